"""Tests of what a door or a short corridor passes."""

import numpy as np

from crowdweave.studies.experiments.bench import Bench, Plot
from crowdweave.studies.experiments.case import Case
from crowdweave.studies.experiments.tracks import crossing_times, line_flow
from crowdweave.studies.validation.rows import Row, between, clearly_under, in_order, information, near, under

PEOPLE = 150


def greatest_flow(bench: Bench) -> list[Row]:
    """A hundred people leave a room of 8 x 5 m by a 1 m exit in the middle of a short wall. The exit has no `max_flow`:
    its flow comes from how people walk.

    It passes at most 1.33 people a second, from the first to the last.
    """
    case = Case(max_time=400, fps=2)
    case.add_floor([0, 0, 8, 5])
    case.add_exit([7.9, 2, 8, 3])
    case.add_group([0, 0, 7.8, 5], 100)
    runs = {seed: np.sort(bench.run(case.table(), seed).finish_time) for seed in bench.seeds}
    bench.plots.append(
        Plot("time (s)", "people out", {f"seed {n}": (own, np.arange(1, 101)) for n, own in runs.items()})
    )
    return [between(f"flow with seed {seed} (1/s)", 99 / np.ptp(own), high=1.33) for seed, own in runs.items()]


def _two_rooms(width: float, length: float, goal: float = 9) -> Case:
    """The second room is 10 m long, or as much longer as its goal needs."""
    case, end = Case(max_time=600, fps=2), 10 + length + max(10, goal + 1)
    case.add_floor([0, 0, 10, 10], [10, 5 - width / 2, 10 + length, 5 + width / 2], [10 + length, 0, end, 10])
    case.add_exit([10 + length + goal, 0, end, 10])
    case.add_group([0, 0, 5, 10], PEOPLE)
    return case


def _last_past(bench: Bench, case: Case, x: float) -> float:
    """Whoever vanishes in a goal right behind the line has passed it when last seen."""
    walks = (run.tracks.each() for run in bench.runs(case.table()))
    return float(np.mean([max(time[place[:, 0] < x][-1] for time, place in own) for own in walks]))


def _flow_through(bench: Bench, width: float, length: float) -> float:
    """At its mouth, so that its length adds no walk."""
    line = [[10.1, 0], [10.1, 10]]
    return float(np.mean([line_flow(run.tracks, line)[0] for run in bench.runs(_two_rooms(width, length).table())]))


def goal_behind(bench: Bench) -> list[Row]:
    """150 people pass a door 1 m wide and 0.2 m long between two rooms. Their goal lies 0 to 10 m behind it.

    The first room is clear soonest with the goal at 0 m, here by {clearly} against 10 m. That time rises and levels
    off, here to within 5%.
    """
    goals = (0, 1, 2, 5, 10)
    times = [_last_past(bench, _two_rooms(1, 0.2, goal), 10) for goal in goals]
    bench.plots.append(Plot("goal behind the door (m)", "first room clear (s)", {bench.model: (goals, times)}))
    labels = [f"room clear with the goal at {goal} m (s)" for goal in goals]
    middle = [information(label, time) for label, time in zip(labels[1:-1], times[1:-1], strict=True)]
    return [
        under(labels[0], times[0], min(times[1:])),
        *middle,
        near(labels[-1], times[-1], times[-2], 0.05),
        clearly_under("time with the goal at 0 m, over that at 10 m", times[0] / times[-1], 1),
    ]


def bottleneck_length(bench: Bench) -> list[Row]:
    """150 people pass a bottleneck 1 m wide between two rooms of 10 x 10 m. It is 0.2 m long, and then 5 m.

    The long one is slower. Here the flow into it must be lower by {clearly}, since the longer walk alone makes anyone
    later.
    """
    flows = [_flow_through(bench, 1, length) for length in (0.2, 5)]
    return in_order(["flow through 0.2 m (1/s)", "flow through 5 m (1/s)"], flows, rising=False)


def doors_in_a_row(bench: Bench) -> list[Row]:
    """150 people pass three rooms 10, 10 and 5 m long and 10 m wide, by two doors 1 m wide and 0.2 m long.

    The people in the first two rooms, and both flows, are plotted. Here the crowd must also queue at the first door,
    so that the second room never holds a third of it.
    """
    case = Case(max_time=600, fps=2)
    case.add_floor([0, 0, 10, 10], [10, 4.5, 20.4, 5.5], [10.2, 0, 20.2, 10], [20.4, 0, 25.4, 10])
    case.add_exit([24, 0, 25.4, 10])
    case.add_group([0, 0, 5, 10], PEOPLE)
    tracks, lines = bench.run(case.table()).tracks, [[[x, 0], [x, 10]] for x in (10.1, 20.3)]
    clock = np.arange(0, tracks.time.max() + 1, 5)
    first, second = (np.sort(crossing_times(tracks, line)).searchsorted(clock) for line in lines)
    rooms = {"first room": (clock, PEOPLE - first), "second room": (clock, first - second)}
    flows = {"first door": (clock[1:], np.diff(first) / 5), "second door": (clock[1:], np.diff(second) / 5)}
    bench.plots += [Plot("time (s)", "people", rooms), Plot("time (s)", "flow (1/s)", flows)]
    one, other = (line_flow(tracks, line)[0] for line in lines)
    return [
        information("flow through the first door (1/s)", one),
        information("flow through the second door (1/s)", other),
        under("most people in the second room", int((first - second).max()), PEOPLE / 3),
    ]


def bottleneck_width(bench: Bench) -> list[Row]:
    """150 people pass a bottleneck 5 m long between two rooms. It is 0.8, 1.0 and 1.2 m wide.

    The flow rises with the width, here by {clearly} each time.
    """
    widths = (0.8, 1.0, 1.2)
    flows = [_flow_through(bench, width, 5) for width in widths]
    bench.plots.append(Plot("width (m)", "flow (1/s)", {bench.model: (widths, flows)}))
    return in_order([f"flow through {width:g} m (1/s)" for width in widths], flows, rising=True)
