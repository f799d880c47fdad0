"""Cases of speed, against density and direction."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from crowdweave.studies.experiments.bench import Bench
from crowdweave.studies.experiments.case import Case
from crowdweave.studies.experiments.corridors import Corridor, State, steady_states
from crowdweave.studies.experiments.tracks import free_speed
from crowdweave.studies.validation import references
from crowdweave.studies.validation.rows import Curve, Row, compared, near

HELD = 0.1  # the share by which the measured density may differ from the one asked for
# Uneven, so that they fall on, between and askew to the axes of both squares and hexagons.
DEGREES = (0, 22.5, 45, 75, 90, 120, 150, 190, 217, 250, 285, 325)


def _on_curve(
    states: list[State], curve: Curve, speed_at: Callable[[float], float], share: float, margin: float = 0
) -> list[Row]:
    """Whether each density was held, and then whether each speed is that of the curve."""
    held, speeds = [], []
    for state in states:
        row = near("density held (1/m2)", state.density, state.asked, HELD)
        held.append(row if row.verdict == "pass" else replace(row, note="the model does not hold this density"))
        row = near(f"speed at {state.asked:g}/m2 (m/s)", state.speed, speed_at(state.density), share, margin)
        speeds.append(replace(row, curve=curve, at=state.density))
    return held + speeds


def series(bench: Bench) -> list[Row]:
    """A 3 m corridor, as in the corridor series and with its free speeds."""
    states = steady_states(bench, Corridor(3), (0.5, 1, 1.5, 2), references.LABORATORY_SPEED)
    return _on_curve(states, "series", references.series_speed, 0.2)


def weidmann(bench: Bench) -> list[Row]:
    """An 8 m corridor, with everyone at Weidmann's free speed."""
    states = steady_states(bench, Corridor(8), (0.5, 1, 1.5, 2, 3, 4), references.WEIDMANN_SPEED)
    return _on_curve(states, "weidmann", references.weidmann_speed, 0.1, 0.05)


def opposed_streams(bench: Bench) -> list[Row]:
    """A series that no model was fitted to. Its streams came in apart, and these start mixed, so it only compares."""
    densities, speeds = references.OPPOSED_STREAMS.T
    corridor = Corridor(3.6, 160, [(65, 95)], (15, 30), opposed=True)
    states = steady_states(bench, corridor, densities.tolist(), references.LABORATORY_SPEED)
    return [
        compared(f"speed at {state.asked:g}/m2 (m/s)", state.speed, float(np.interp(state.density, densities, speeds)))
        for state in states
    ]


def directions(bench: Bench) -> list[Row]:
    """One person after another walks 30 m from the middle of an open floor."""
    case, speed = Case(max_time=150), references.WEIDMANN_SPEED
    case.add_floor([-33, -33, 33, 33])
    for number, degrees in enumerate(DEGREES):
        x, y = 30 * math.cos(math.radians(degrees)), 30 * math.sin(math.radians(degrees))
        case.add_exit([x - 0.6, y - 0.6, x + 0.6, y + 0.6], f"exit-{number}")
        case.add_group([-0.5, -0.5, 0.5, 0.5], 1, f"exit-{number}", speed=speed, start=4 * number)
    return [
        near(f"free speed at {degrees:g} degrees (m/s)", free_speed(*walk), speed, 0.05)
        for degrees, walk in zip(DEGREES, bench.run(case.table()).tracks.each(), strict=True)
    ]
