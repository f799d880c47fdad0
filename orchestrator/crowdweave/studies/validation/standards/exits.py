"""Tests of who takes which exit."""

import math
from typing import Any

import numpy as np
import shapely

from crowdweave.studies.experiments.bench import Bench, Outcome
from crowdweave.studies.experiments.case import Case
from crowdweave.studies.validation.rows import Row, above, between, information
from crowdweave_protocol.arrays import Floats

HALL = (0, 0, 30, 20)


def _walk_across(outcome: Outcome) -> float:
    """A time in which the slowest can walk the hall's diagonal. Whoever takes longer has queued."""
    return round(math.hypot(*HALL[2:]) / float(outcome.desired_speed.min()))


def _last_seen(outcome: Outcome) -> Floats:
    """The run's own record has the exit that someone was sent to, wherever the model took them."""
    return np.array([positions[-1] for _, positions in outcome.tracks.each()])


def _hall(profile: str, margin: float, nearest: bool, shut: bool) -> Case:
    case = Case(max_time=1500, fps=0.5)
    case.add_floor(HALL)
    for side, x in (("west", 4), ("east", 25)):
        case.add_exit([x, 0, x + 1, 0.1], f"south-{side}")
        case.add_exit([x, 19.9, x + 1, 20], f"north-{side}", closed=[[0, math.inf]] * shut)
    if not nearest:
        case.add_group([margin, margin, 30 - margin, 20 - margin], 1000, list(case.exits), profile=profile)
        return case
    for side, left, right in (("west", margin, 15), ("east", 15, 30 - margin)):
        for wall, bottom, top in (("south", margin, 10), ("south" if shut else "north", 10, 20 - margin)):
            case.add_group([left, bottom, right, top], 250, f"{wall}-{side}", profile=profile)
    return case


def closed_exits(bench: Bench, profile: str, margin: float, choice: str) -> list[Row]:
    """1,000 people of the profile {profile} stand in a hall of 30 x 20 m, {margin} m clear of its walls. Each long wall
    has two exits of 1 m, 4 m from the corners, and people take the {choice} one. Then those of one wall are shut.

    That about doubles the time, here 1.7 to 2.2 times. Here the time must also come from queues: it is longer than the
    slowest would need for the hall's diagonal.
    """
    four, two = (bench.run(_hall(profile, margin, choice == "nearest", shut).table()) for shut in (False, True))
    times = [float(outcome.finish_time.max()) for outcome in (four, two)]
    return [
        above("time with four exits (s)", times[0], _walk_across(four)),
        information("time with two exits (s)", times[1]),
        between("ratio of the times", times[1] / times[0], 1.7, 2.2),
    ]


def _at_their_own_exit(bench: Bench, corridor: float, to_the_main_exit: set[int]) -> int:
    """The cabins are numbered from 1, row by row."""
    case, assigned, top = Case(max_time=200), [], 5.1 + corridor
    case.add_floor([0, 5.1, 18, top], [7.8, top, 9, top + 5.1])
    case.add_exit([7.8, top + 5, 9, top + 5.1], "main")
    case.add_exit([17.9, 5.1, 18, top], "second")
    for cabin in range(12):
        x, y, name = 3 * (cabin % 6), (top + 0.1) * (cabin < 6), "main" if cabin + 1 in to_the_main_exit else "second"
        room, count = [x + 0.1, y, x + (1.7 if cabin == 2 else 3), y + 5], 1 if cabin == 2 else 2
        case.add_floor(room, [x + 0.5, *((top, x + 1.4, y) if cabin < 6 else (5, x + 1.4, 5.1))])
        case.add_group(room, count, name, profile="imo-men-30-50")
        assigned += [case.exits[name][0]] * count
    return int(shapely.dwithin(assigned, shapely.points(_last_seen(bench.run(case.table()))), 1.5).sum())


def assigned_exits(bench: Bench, corridor: float) -> list[Row]:
    """Two rows of six cabins, 3 x 5 m, lie on a corridor {corridor} m wide. Cabin 3 is narrower, beside the main exit
    of 1.2 m, and has one person; the others have two. Cabins 1 to 4 and 7 to 10 are sent to the main exit, and the rest
    to the corridor's end. Since those are also their nearest exits, here all but cabin 3 are then sent to the end.

    Each of the 23 takes the exit assigned.
    """
    return [
        between(f"people last seen at their own exit, {sent}", _at_their_own_exit(bench, corridor, cabins), 23, 23)
        for sent, cabins in (("sent to the nearest", {1, 2, 3, 4, 7, 8, 9, 10}), ("sent to the end", {3}))
    ]


def exit_choice(bench: Bench) -> list[Row]:
    """1,000 people are packed at 4 per m2 into the left of a hall of 30 x 20 m, 2 m clear of its left and bottom walls.
    Its top wall has two exits of 1 m, 21 m from the left and 5 m further on.

    With every seed, most take the nearer one and queue, and some take the other. Here some are 5%, and a queue lasts
    longer than the slowest would need for the hall's diagonal.
    """
    case, rows = Case(max_time=1500, fps=0.2), []
    case.add_floor(HALL)
    case.add_exit([21, 19.9, 22, 20], "nearer")
    case.add_exit([27, 19.9, 28, 20], "farther")
    case.add_group([2, 2, 2 + 1000 / 4 / 18, 20], 1000, list(case.exits), profile="rimea")
    for seed in bench.seeds:
        outcome = bench.run(case.table(), seed)
        nearer = np.array(outcome.exit) == "nearer"
        last = float(outcome.finish_time[nearer].max(initial=0))
        rows += [
            above(f"share at the nearer exit with seed {seed} (%)", 100 * float(nearer.mean()), 50),
            between(f"share at the farther exit with seed {seed} (%)", 100 * float((~nearer).mean()), low=5),
            above(f"last one through the nearer exit with seed {seed} (s)", last, _walk_across(outcome)),
        ]
    return rows


def _share_of_exit_2(bench: Bench, exits: Any, x: float, count: int, **exit_1: Any) -> float:
    """So many people take their turns in one room, in place of so many runs."""
    case = Case(max_time=20 * count + 60, fps=1)
    case.add_floor([0, 0, 10, 15])
    case.add_exit([0, 11.5, 0.1, 12.5], "exit-1", **exit_1)
    case.add_exit([9.9, 11.5, 10, 12.5], "exit-2")
    case.add_group([x - 0.5, 0.5, x + 0.5, 1.5], count, exits, speed=1.0, rate=1 / 15)
    return 100 * float(np.mean(_last_seen(bench.run(case.table()))[:, 0] > 5))


def affiliation(bench: Bench, times: int) -> list[Row]:
    """A room of 10 x 15 m has a 1 m exit in each long wall. One person starts midway at its far end, {times} times
    over. First they know neither exit, and take the one that they find nearer. Then they know exit 2. What people know
    is an input, and no finding: it is given as a share of 80% for that exit.

    Exit 2's share rises, here by 10 points.
    """
    neither = _share_of_exit_2(bench, ["exit-1", "exit-2"], 5, times)
    knowing = _share_of_exit_2(bench, {"exit-1": 0.2, "exit-2": 0.8}, 5, times)
    return [
        information("share of exit 2, knowing neither (%)", neither),
        above("share of exit 2, knowing it (%)", knowing, neither + 10),
    ]


def exit_shuts(bench: Bench) -> list[Row]:
    """A room of 10 x 15 m has a 1 m exit in each long wall. One person starts at its far end, nearer to exit 1, and
    heads for that. Then the same, but exit 1 shuts at 1 s.

    Exit 1 is not used once it is shut.
    """
    both = ["exit-1", "exit-2"]
    as_built, shut = (_share_of_exit_2(bench, both, 3.5, 1, **keys) for keys in ({}, {"closed": [[1, math.inf]]}))
    return [
        between("share of exit 2 with both open (%)", as_built, 0, 0),
        between("share of exit 2 with exit 1 shut (%)", shut, 100, 100),
    ]
