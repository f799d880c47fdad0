"""Cases in which people hardly meet: speeds, starts and routes."""

import math

import shapely

from crowdweave.studies.experiments.bench import Bench
from crowdweave.studies.experiments.case import Case
from crowdweave.studies.experiments.tracks import Unmeasurable, crossing_times, departure, free_speed, trespassers
from crowdweave.studies.validation.references import WEIDMANN_SPEED
from crowdweave.studies.validation.rows import Row, between, near

# Uneven, so that they fall on, between and askew to the axes of both squares and hexagons.
DEGREES = (0, 22.5, 45, 75, 90, 120, 150, 190, 217, 250, 285, 325)


def corridor_time(bench: Bench) -> list[Row]:
    """After RiMEA 1: one person at 1.33 m/s along 2 x 40 m."""
    case = Case(max_time=80)
    case.add_floor([-2, 0, 44, 2])
    case.add_exit([42, 0, 44, 2])
    case.add_group([-1.5, 0.5, -0.5, 1.5], 1, speed=1.33)
    tracks = bench.run(case.table()).tracks
    start, end = (crossing_times(tracks, [[x, 0], [x, 2]]) for x in (0, 40))
    if not len(start) or not len(end):
        raise Unmeasurable("the person was not seen to pass both ends")
    return [between("time over 40 m (s)", float(end[0] - start[0]), 26, 34)]


def delays(bench: Bench) -> list[Row]:
    """After RiMEA 5: ten people in 8 x 5 m with a 1 m exit. Each is under way within 2 s of their own time."""
    case, seconds = Case(max_time=160), (40, 90, 10, 60, 30, 100, 70, 20, 80, 50)
    case.add_floor([0, 0, 8, 5], [8, 2, 10, 3])
    case.add_exit([9, 2, 10, 3])
    for number, delay in enumerate(seconds):
        x, y = 0.5 + 1.4 * (number // 2), 0.7 + 2.6 * (number % 2)
        case.add_group([x, y, x + 1, y + 1], 1, delay=delay)
    starts = [departure(*walk) for walk in bench.run(case.table()).tracks.each()]
    return [
        between(f"start after a delay of {delay} s (s)", start, delay, delay + 2)
        for delay, start in sorted(zip(seconds, starts, strict=True))
    ]


def corner(bench: Bench) -> list[Row]:
    """After RiMEA 6: twenty people round a left corner, 2 m wide."""
    case = Case(max_time=120, fps=10)
    case.add_floor([0, 0, 12, 2], [10, 0, 12, 13])
    case.add_exit([10, 12, 12, 13])
    case.add_group([0, 0, 6, 2], 20)
    return [between("people through a wall", trespassers(bench.run(case.table()).tracks, case.floor), 0, 0)]


def own_speeds(bench: Bench) -> list[Row]:
    """After RiMEA 7: fifty people, 3 m apart, cross 40 m of open floor."""
    case = Case(max_time=150)
    case.add_floor([0, 0, 42, 150])
    case.add_exit([41, 0, 42, 150])
    for y in range(1, 150, 3):
        case.add_group([0.5, y, 1.5, y + 1], 1)
    outcome = bench.run(case.table())
    speeds = zip(outcome.desired_speed.tolist(), (free_speed(*walk) for walk in outcome.tracks.each()), strict=True)
    return [
        near(f"speed of person {number} (m/s)", walked, desired, 0.05)
        for number, (desired, walked) in enumerate(sorted(speeds), 1)
    ]


def assigned_exits(bench: Bench) -> list[Row]:
    """After RiMEA 10: twelve rooms along a corridor. Two of them are sent to the farther exit."""
    case, assigned = Case(max_time=150), []
    case.add_floor([-3, 5, 27, 7])
    case.add_exit([-3, 5, -2, 7], "west")
    case.add_exit([26, 5, 27, 7], "east")
    for room in range(12):
        x, y = 4 * (room // 2), 7.4 * (room % 2)
        name, count = "west" if room < 8 else "east", 1 if room == 5 else 2
        case.add_floor([x, y, x + 3.6, y + 4.6], [x + 1.2, 4.6, x + 2.2, 7.4])
        case.add_group([x, y, x + 3.6, y + 4.6], count, name)
        assigned += [shapely.box(*case.exits[name][0])] * count
    last_seen = [shapely.Point(positions[-1]) for _, positions in bench.run(case.table()).tracks.each()]
    right = int(shapely.dwithin(assigned, last_seen, 1.5).sum())
    return [between("people last seen at their own exit", right, len(assigned), len(assigned))]


def directions(bench: Bench) -> list[Row]:
    """One person after another walks 30 m from the middle of an open floor."""
    case = Case(max_time=150)
    case.add_floor([-33, -33, 33, 33])
    for number, degrees in enumerate(DEGREES):
        x, y = 30 * math.cos(math.radians(degrees)), 30 * math.sin(math.radians(degrees))
        case.add_exit([x - 0.6, y - 0.6, x + 0.6, y + 0.6], f"exit-{number}")
        case.add_group([-0.5, -0.5, 0.5, 0.5], 1, f"exit-{number}", speed=WEIDMANN_SPEED, start=4 * number)
    return [
        near(f"free speed at {degrees:g} degrees (m/s)", free_speed(*walk), WEIDMANN_SPEED, 0.05)
        for degrees, walk in zip(DEGREES, bench.run(case.table()).tracks.each(), strict=True)
    ]
