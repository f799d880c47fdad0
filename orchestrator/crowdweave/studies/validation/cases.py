"""All cases by name, and running a choice of them."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from crowdweave.errors import InputError, suggestion
from crowdweave.studies.experiments.bench import Bench
from crowdweave.studies.experiments.tracks import Unmeasurable
from crowdweave.studies.validation import corridors, crowds, walkers
from crowdweave.studies.validation.references import REPLAYS
from crowdweave.studies.validation.replays import mean_flow_error, replay
from crowdweave.studies.validation.rows import Row, follow_one_curve, not_measured

RIMEA: dict[str, Callable[[Bench], list[Row]]] = {
    "rimea-1": walkers.corridor_time,
    "rimea-4": corridors.speed_and_density,
    "rimea-5": walkers.delays,
    "rimea-6": walkers.corner,
    "rimea-7": walkers.own_speeds,
    "rimea-9": crowds.closed_exits,
    "rimea-10": walkers.assigned_exits,
    "rimea-11": crowds.exit_choice,
    "rimea-12": crowds.two_rooms,
    "rimea-15": crowds.wide_corner,
    "rimea-16": corridors.single_file,
}
CASES: dict[str, Callable[[Bench], list[Row]]] = {
    **{name: partial(replay, name) for name in REPLAYS},
    **RIMEA,
    "weidmann": corridors.weidmann,
    "directions": walkers.directions,
    "doors": crowds.doors,
}
SETS = {"replays": list(REPLAYS), "rimea": list(RIMEA)}


def chosen_cases(names: Sequence[str]) -> list[str]:
    """The cases that some names of cases or sets stand for. No name stands for all."""
    for name in names:
        if name not in CASES and name not in SETS:
            raise InputError(f'--case: there is no case "{name}". {suggestion(name, [*SETS, *CASES])}')
    wanted = {case for name in names for case in SETS.get(name, [name])}
    return [case for case in CASES if case in wanted or not names]


def run_cases(cases: Sequence[str], bench: Bench) -> list[Row]:
    rows: list[Row] = []
    for number, case in enumerate(cases, 1):
        started = time.perf_counter()
        try:
            found = CASES[case](bench)
        except Unmeasurable as reason:
            found = [not_measured("run", str(reason))]
        rows += [replace(row, case=case) for row in found]
        if list(cases[:number]) == SETS["replays"]:
            rows.append(replace(mean_flow_error(rows), case="replays"))
        bench.tell(f"Ran {case} in {time.perf_counter() - started:.0f} s ({number} of {len(cases)}).")
    return follow_one_curve(rows)
