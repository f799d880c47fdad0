"""Cases of speed against density."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

from crowdweave.studies.experiments.bench import Bench
from crowdweave.studies.experiments.corridors import State, steady_states
from crowdweave.studies.validation import references
from crowdweave.studies.validation.rows import Curve, Row, information, near, under

HELD = 0.1  # the share by which the measured density may differ from the one asked for
STANDSTILL = 0.02  # m/s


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
