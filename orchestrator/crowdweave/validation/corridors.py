"""Speed against density, in corridors that start evenly filled.

Plans have no periodic ends. So a middle stretch is measured once people are up to speed, and before the crowd's tail
(at up to 2.2 m/s) or the thinning from its head (at up to 1.5 m/s) gets there.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

from crowdweave.validation import references
from crowdweave.validation.bench import Bench
from crowdweave.validation.plan import Plan
from crowdweave.validation.rows import Curve, Row, information, near, under
from crowdweave.validation.tracks import mean_density, mean_progress

LENGTH = 100  # m
STRETCH = (35, 75)  # m
WINDOW = (6.0, 14.0)  # s
SLICE = 10  # m that are filled at a time, which keeps chance from making the crowd uneven
HELD = 0.1  # the share by which the measured density may differ from the one asked for
STANDSTILL = 0.02  # m/s


class State(NamedTuple):
    asked: float
    density: float
    speed: float


def _fill(plan: Plan, y: float, width: float, density: float, speed: Any) -> None:
    """Random spots jam near 5 per m2, so such crowds have small bodies, in two groups that overlap."""
    layers, diameter = (2, 0.3) if density >= 5 else (1, 0.36)
    count = round(density * width * SLICE)
    for x in range(0, LENGTH, SLICE):
        for layer in range(layers):
            plan.add_group([x, y, x + SLICE, y + width], (count + layer) // layers, speed=speed, diameter=diameter)


def steady_states(bench: Bench, width: float, densities: Sequence[float], speed: Any) -> list[State]:
    plan = Plan(max_time=WINDOW[1] + 1)
    sides = [number * (width + 3) for number in range(len(densities))]
    for y, density in zip(sides, densities, strict=True):
        plan.add_floor([0, y, LENGTH + 4, y + width])
        plan.add_exit([LENGTH + 2, y, LENGTH + 4, y + width])
        _fill(plan, y, width, density, speed)
    tracks = bench.run(plan.table(), to_the_end=False).tracks
    boxes = [[STRETCH[0], y, STRETCH[1], y + width] for y in sides]
    return [
        State(density, mean_density(tracks, box, WINDOW), mean_progress(tracks, box, WINDOW))
        for density, box in zip(densities, boxes, strict=True)
    ]


def _held(state: State, unit: str) -> Row:
    row = near(f"density held ({unit})", state.density, state.asked, HELD)
    return row if row.verdict == "pass" else replace(row, note="the model does not hold this density")


def _on_curve(state: State, curve: Curve, speed_at: Callable[[float], float], share: float, margin: float = 0) -> Row:
    row = near(f"speed at {state.asked:g}/m2 (m/s)", state.speed, speed_at(state.density), share, margin)
    return replace(row, curve=curve, at=state.density)


def falling(states: Sequence[State], unit: str) -> list[Row]:
    """Each speed lies under the one before, until the crowd stands."""
    rows = []
    for before, state in pairwise(states):
        quantity = f"speed falls, {before.asked:g} to {state.asked:g}{unit} (m/s)"
        rows.append(replace(under(quantity, state.speed, max(before.speed, STANDSTILL)), at=state.density))
    return rows


def speed_and_density(bench: Bench) -> list[Row]:
    """After RiMEA 4: a 3 m corridor, as in the corridor series and with its free speeds."""
    states = steady_states(bench, 3, (0.5, 1, 1.5, 2, 3, 4, 5, 6), references.LABORATORY_SPEED)
    compared = [state for state in states if state.asked <= references.SERIES_ENDS]
    return [
        *(_held(state, "1/m2") for state in states),
        *(_on_curve(state, "series", references.series_speed, 0.2) for state in compared),
        *falling(states, "/m2"),
    ]


def weidmann(bench: Bench) -> list[Row]:
    """An 8 m corridor, with everyone at Weidmann's free speed."""
    states = steady_states(bench, 8, (0.5, 1, 1.5, 2, 3, 4), references.WEIDMANN_SPEED)
    return [
        *(_held(state, "1/m2") for state in states),
        *(_on_curve(state, "weidmann", references.weidmann_speed, 0.1, 0.05) for state in states),
    ]


def single_file(bench: Bench) -> list[Row]:
    """After RiMEA 16: a lane too narrow to overtake in."""
    width, per_metre = 0.6, (0.5, 1, 1.5, 2)
    found = steady_states(bench, width, [count / width for count in per_metre], references.LABORATORY_SPEED)
    states = [State(count, state.density * width, state.speed) for count, state in zip(per_metre, found, strict=True)]
    return [
        *(_held(state, "1/m") for state in states),
        information("speed at 0.5/m (m/s)", states[0].speed),
        *falling(states, "/m"),
        under("speed at 2/m (m/s)", states[-1].speed, 0.5),
    ]
