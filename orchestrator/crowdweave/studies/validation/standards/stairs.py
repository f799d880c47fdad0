"""Tests on stairs, ramps and escalators."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from crowdweave.studies.experiments.bench import Bench, Plot
from crowdweave.studies.experiments.case import Case
from crowdweave.studies.experiments.tracks import (
    Box,
    Tracks,
    Unmeasurable,
    Window,
    crossing_times,
    line_flow,
    mean_density,
    mean_progress,
    mean_speed,
    time_between,
)
from crowdweave.studies.validation.rows import (
    Row,
    above,
    between,
    clearly_above,
    clearly_under,
    in_order,
    information,
    near,
    under,
)
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.crowd import USUAL_SPEED

WAYS = {"up": 1, "down": -1}
BANDS = {  # RiMEA 13, as polynomials in the density: the mean and the sd of the quick, and of the slow
    "up": [((0.18, -0.55, 1.02), (-0.14, 0.35)), ((0.01, 0.48), (-0.02, 0.10))],
    "down": [((0.33, -1.02, 1.39), (-0.11, 0.29)), ((-0.08, 0.67), (-0.06, 0.14))],
}
BAND_DENSITIES = (0.6, 0.9, 1.2, 1.5)  # people/m2: the range in which the band holds, in three classes
ARRIVALS: dict[str, dict[str, Any]] = {"all at once": {}, "1.2 a second": {"rate": 1.2}, "0.8 a second": {"rate": 0.8}}
QUEUE = 1.88  # people/m2 above which flow falls (SFPE Handbook)


def _across(x: float, y: float = 0, width: float = 2) -> list[list[float]]:
    return [[x, y - width / 2], [x, y + width / 2]]


def _both_ways(speed: float) -> dict[str, float]:
    return dict.fromkeys(WAYS, speed)


def _flight_case(rise: float, run: float, width: float = 2, before: float = 2, after: float = 2, **keys: Any) -> Case:
    """A flight along x from 0, with a level way at each end, and the exit beyond."""
    case = Case(max_time=600)
    case.add_storey("start", 0, [-before, -width / 2, 0, width / 2])
    case.add_storey("end", rise, [run, -width / 2, run + after, width / 2])
    case.add_flight("start", "end", _across(0, 0, width), _across(run, 0, width), **keys)
    case.add_exit([run + after - 0.1, -width / 2, run + after, width / 2], floor="end")
    return case


def _time_alone(bench: Bench, rise: float, run: float, **keys: Any) -> float:
    case = _flight_case(rise, run, before=5, after=3, **keys)
    case.fps = 10
    case.add_group([-4.8, -0.5, -3.8, 0.5], 1, floor="start", speed=1.0, stair_speed=_both_ways(1.0))
    return time_between(bench.run(case.table()).tracks, _across(0), _across(run))


def stair_time(bench: Bench, ways: str, length: float = 10) -> list[Row]:
    """One person goes {ways} a stair 2 m wide and {length} m long, at 30 degrees, with 1 m/s along the slope.

    That takes {length} s, here within 5%.
    """
    run = length * math.sqrt(3) / 2
    return [
        near(f"time {way} (s)", _time_alone(bench, WAYS[way] * length / 2, run), length, 0.05)
        for way in ways.split(" and ")
    ]


def escalator(bench: Bench) -> list[Row]:
    """One person of 1 m/s takes an escalator 2 m wide, 3 m high and 4.24 m long, up and down. Its belt runs at 0.5 m/s.
    People stand on it, and do not walk.

    The time is the belt's, here within 5%.
    """
    times = {way: _time_alone(bench, 3 * sign, 3, kind="escalator", speed=0.5) for way, sign in WAYS.items()}
    return [near(f"time {way} (s)", time, math.hypot(3, 3) / 0.5, 0.05) for way, time in times.items()]


def _crowd_on_a_flight(bench: Bench, rise: float, run: float, width: float, seed: int = 1, **group: Any) -> Tracks:
    case = _flight_case(rise, run, width)
    case.add_storey("start", 0, [-12, -5, -2, 5])
    case.add_group([-12, -5, -2, 5], 100, floor="start", **group)
    return bench.run(case.table(), seed).tracks


def stair_widths(bench: Bench, widths: tuple[float, ...] = (1.0, 1.2, 1.4, 1.6, 1.8)) -> list[Row]:
    """A hundred people of 1 m/s go up a stair 3 m high at 45 degrees, and down one. It is 1 to 1.8 m wide.

    The flow rises with the width, here by {clearly} each time.
    """

    def flow(rise: float, width: float) -> float:
        group = {"speed": 1.0, "stair_speed": _both_ways(1.0)}
        runs = (_crowd_on_a_flight(bench, rise, 3, width, seed, **group) for seed in bench.seeds)
        return float(np.mean([line_flow(tracks, _across(2.5))[0] for tracks in runs]))

    rows, curves = [], {}
    for way, sign in WAYS.items():
        curves[way] = widths, [flow(3 * sign, width) for width in widths]
        rows += in_order([f"flow {way} at {width:g} m (1/s)" for width in widths], curves[way][1], rising=True)
    bench.plots.append(Plot("width (m)", "flow (1/s)", dict(curves)))
    return rows


def _band(way: str, density: Floats) -> tuple[Floats, Floats]:
    means, sds = np.array([[np.polyval(each, density) for each in kind] for kind in BANDS[way]]).swapaxes(0, 1)
    return (means - sds).min(axis=0), (means + sds).max(axis=0)


def _states_on_the_stair(tracks: Tracks) -> Floats:
    """Rows of density and speed, one for each 2 s in which the density is one that the band holds for."""
    box, windows = (0.0, -1.0, 5.0, 1.0), [(time, time + 2) for time in np.arange(0, tracks.time.max(), 2)]
    states = [
        (density, mean_progress(tracks, box, window))
        for window in windows
        if BAND_DENSITIES[0] <= (density := mean_density(tracks, box, window)) <= BAND_DENSITIES[-1]
    ]
    return np.reshape(states, (-1, 2))


def _in_the_band(way: str, arrival: str, states: Floats) -> Row:
    density, speed = states.T
    low, high = _band(way, density)
    share = 100 * float(np.mean((low <= speed) & (speed <= high)))
    row = between(f"samples in the band, {way}, {arrival} (%)", share, low=90)
    return replace(row, note=f"{len(states)} samples, at {speed.min():.2f} to {speed.max():.2f} m/s")


def _down_against_up(states: dict[str, Floats]) -> list[Row]:
    rows = []
    for low, high in pairwise(BAND_DENSITIES):
        up, down = (own[(low <= own[:, 0]) & (own[:, 0] <= high), 1] for own in (states["up"], states["down"]))
        if len(up) and len(down):
            rows.append(clearly_above(f"speed down over up at {low:g} to {high:g}/m2", down.mean() / up.mean(), 1))
    if not rows:
        raise Unmeasurable("the stair never had the same density going up and going down")
    return rows


def stair_speeds(bench: Bench) -> list[Row]:
    """A hundred people of RiMEA's population leave a room of 10 x 10 m by a way 2 m wide: 2 m level, 5 m of stair and
    2 m level. They go up, and then down. Speed and density on the stair are taken in plan, every 2 s. So that it is
    seen at all densities, the people also come at 1.2 and 0.8 a second.

    The speeds at 0.6 to 1.5 people per m2 lie in the band of field data, and are greater down than up. Here that holds
    for nine samples in ten of every run, and down is quicker by {clearly} in each third of that range.
    """
    rows, states = [], {}
    for way, sign in WAYS.items():
        runs = {
            arrival: _states_on_the_stair(_crowd_on_a_flight(bench, 3 * sign, 5, 2, profile="rimea", **keys))
            for arrival, keys in ARRIVALS.items()
        }
        rows += [_in_the_band(way, arrival, own) for arrival, own in runs.items() if len(own)]
        states[way], densities = np.concatenate(list(runs.values())), np.linspace(*BAND_DENSITIES[::3])
        points = {arrival: tuple(own.T) for arrival, own in runs.items()}
        band = densities, *_band(way, densities)
        bench.plots.append(Plot("density (1/m2)", f"speed {way} (m/s)", points, band, joined=False))
    return rows + _down_against_up(states)


def _queue(tracks: Tracks, place: str, box: Box, window: Window, free_speed: float) -> list[Row]:
    return [
        above(f"density before {place} (1/m2)", mean_density(tracks, box, window), QUEUE),
        under(f"speed before {place} (m/s)", mean_speed(tracks, box, window), round(0.6 * free_speed, 2)),
    ]


def queue_at_a_stair(bench: Bench, depth: float, people: int, way: str) -> list[Row]:
    """{people} men of 30 to 50 leave a room of 8 x {depth} m by a corridor of 2 x 12 m, and go {way} a stair 2 m wide
    and 3 m long.

    They queue at the room's exit, pass the corridor steadily, and queue at the stair. Here a queue has over 1.88 people
    per m2 at under 60% of the free speed, and a steady flow has no gap of 3 s. The stair must cause its queue, by
    passing {clearly} less than the corridor brings at first.
    """
    case = _flight_case(1.8 * WAYS[way], 3, before=12)
    case.add_storey("start", 0, room := [-20, -depth / 2, -12, depth / 2])
    case.add_group(room, people, floor="start", profile="imo-men-30-50")
    outcome = bench.run(case.table())
    tracks, free = outcome.tracks, float(outcome.desired_speed.mean())
    crossings = [np.sort(crossing_times(tracks, _across(x))) for x in (-12, -8, 0)]
    leaving, passing, climbing = (np.quantile(times, (0.1, 0.5, 0.9)) for times in crossings)
    steady = crossings[1][(crossings[1] >= passing[0]) & (crossings[1] <= passing[2])]
    brought, taken = 0.4 * people / np.diff(passing)[0], 0.8 * people / np.ptp(climbing)
    return [
        *_queue(tracks, "the room's exit", (-14, -1, -12, 1), tuple(leaving[:2]), free),
        under("longest gap in the corridor (s)", float(np.diff(steady).max()), 3),
        information("flow in the corridor, first half (1/s)", brought),
        clearly_under("flow on the stair (1/s)", taken, brought),
        *_queue(tracks, "the stair", (-3, -1, -1, 1), tuple(climbing[1:]), free),
    ]


def behind_a_wheelchair(bench: Bench, length: float) -> list[Row]:
    """24 people of 1.25 m/s leave a room of 5 x 4 m by a ramp 1.5 m wide, which falls 1 m in {length} m, and a room of
    5 m with a 1 m exit. Before them goes someone 0.76 m wide, at 0.8 m/s and at 0.4 on the ramp. Then an ordinary
    person does.

    The 24 are out later the first time, here by {clearly}.
    """
    slow = {"speed": 0.8, "diameter": 0.76, "ramp_speed": _both_ways(0.4), "stairs": False}
    case, times = Case(max_time=300), []
    case.add_storey("start", 1, [-5, -2, 0, 2])
    case.add_storey("end", 0, [length, -2, length + 5, 2])
    case.add_flight("start", "end", _across(0, 0, 1.5), _across(length, 0, 1.5), kind="ramp")
    case.add_exit([length + 4.9, -0.5, length + 5, 0.5], floor="end")
    case.add_group([-5, -2, -1.5, 2], 24, floor="start", speed=1.25)
    for first in (slow, {"speed": 1.25}):
        del case.groups[1:]
        case.add_group([-0.9, -0.3, -0.4, 0.3], 1, floor="start", **first)
        times.append(float(np.mean([run.finish_time[:24].mean() for run in bench.runs(case.table())])))
    return [
        information("their mean time behind an ordinary person (s)", times[1]),
        clearly_above("their mean time behind the wide one (s)", times[0], times[1]),
    ]


def _share_by_the_stairs(bench: Bench, drop: float, people: int) -> float:
    case = Case(max_time=300)
    case.add_storey("upstairs", drop, [0, 0, 5, 20], [25, 0, 30, 20], [0, 15, 30, 20])
    case.add_storey("downstairs", 0, [10, 3, 20, 7])
    for foot, head in ((10, 5), (20, 25)):
        case.add_flight("downstairs", "upstairs", _across(foot, 5), _across(head, 5))
    case.add_exit([27, 0, 29, 0.1], floor="upstairs")
    case.add_group([2, 7, 3, 8] if people == 1 else [0, 0, 5, 8], people, floor="upstairs", speed=USUAL_SPEED)
    return 100 * len(crossing_times(bench.run(case.table()).tracks, _across(15, 5, 4))) / people


def route_choice(bench: Bench, people: int) -> list[Row]:
    """Start and goal are upstairs, at the ends of a U. The short way leads down a stair, along a corridor and up again.
    The long way stays upstairs. The stairs drop 5 m, and then 2 m.

    The route follows the rule: people take the quicker way. For a lone walker that is the long one at 5 m, and the
    short one at 2 m. A crowd is mixed where queues even the two out.
    """
    rows = [
        between(f"lone walkers on the short way at {drop} m (%)", _share_by_the_stairs(bench, drop, 1), share, share)
        for drop, share in ((5, 0), (2, 100))
    ]
    if people > 1:
        share = _share_by_the_stairs(bench, 5, people)
        answer = {0.0: "long", 100.0: "short"}.get(share, "mixed")
        rows.append(replace(information(f"share of {people} on the short way at 5 m (%)", share), note=answer))
    return rows


def _three_storeys(speed: Any, per_room: int) -> Case:
    case = Case(max_time=3000, fps=0.2)
    rows = ((0, 11, 3), (4.1, 8, 4), (7.05, 8, 10), (11.1, 11, 11))  # y, rooms, and the y of their doors
    for storey in range(3):
        name = f"storey{storey}"
        case.add_storey(name, 4 * storey, [0, 3, 22, 4], [0, 10, 22, 11], [20, 3, 22, 11])
        rooms = [(x, y, door) for y, count, door in rows for x in range(0, 2 * count, 2) if storey or x < 18 or y < 11]
        for x, y, door in rooms:
            case.add_storey(
                name, 4 * storey, room := [x + 0.05, y, x + 1.95, y + 2.85], [x + 0.5, door - 0.2, x + 1.5, door + 0.2]
            )
            case.add_group(room, per_room, floor=name, speed=speed)
        if storey:
            case.add_storey(landing := f"landing{storey}", 4 * storey - 2, [16.1, 4.2, 18, 8])
            case.add_flight(f"storey{storey - 1}", landing, _across(20, 7), _across(18, 7))
            case.add_flight(landing, name, _across(18, 5.1, 1.8), _across(20, 5.1, 1.8))
    case.add_storey("storey0", 0, [18, 10, 22, 14])
    case.add_exit([19, 13.9, 21, 14], floor="storey0")
    return case


def parameter_study(bench: Bench, per_room: int) -> list[Row]:
    """Three storeys of 22 x 14 m have 112 rooms with {per_room} people each, and a stair with a landing. All walk at
    0.5, at 0.75 and at 1 m/s. Then their speeds are spread evenly from 0.5 to 1 m/s.

    The total time is plotted against the speed. Here it falls by {clearly} each time that rises.
    """
    speeds, spread = (0.5, 0.75, 1.0), {"distribution": "uniform", "min": 0.5, "max": 1.0}
    cases = (_three_storeys(speed, per_room) for speed in (*speeds, spread))
    *times, mixed = (float(bench.run(case.table()).finish_time.max()) for case in cases)
    bench.plots.append(
        Plot("speed (m/s)", "total time (s)", {"all alike": (speeds, times), "spread": ([0.75], [mixed])})
    )
    return [
        *in_order([f"total time at {speed:g} m/s (s)" for speed in speeds], times, rising=False),
        information("total time at 0.5 to 1 m/s (s)", mixed),
    ]
