"""Cases in which crowds queue: doors, halls and a corner."""

from dataclasses import replace

import numpy as np

from crowdweave.studies.experiments.bench import Bench
from crowdweave.studies.experiments.case import Case
from crowdweave.studies.experiments.tracks import line_flow, peak_density
from crowdweave.studies.validation.references import DOOR_FLOWS, LABORATORY_DOORS
from crowdweave.studies.validation.rows import Row, above, between, information, under

DOOR_WIDTHS = (1.2, 1.6, 2.0, 3.0, 4.0)  # m
DOOR_RANGE = (1.2, 2.5)  # people/(m s)
QUEUE = 2.0  # people/m2 before an opening


def _published(width: float) -> str:
    values = [
        f"{source}: {door.flows[0]:g} to {door.flows[1]:g}"
        for source, door in DOOR_FLOWS.items()
        if door.widths[0] <= width <= door.widths[1]
    ]
    return "; ".join(values + ([f"Jülich: {LABORATORY_DOORS[width]:.2f}"] if width in LABORATORY_DOORS else []))


def doors(bench: Bench) -> list[Row]:
    """Rooms 12 m wide, with 80 people at 2.5 per m2 for each metre of a door in a 0.4 m wall."""
    case, lines = Case(max_time=250), []
    for number, width in enumerate(DOOR_WIDTHS):
        x, count = 14 * number, round(80 * width)
        left, right = x + 6 - width / 2, x + 6 + width / 2
        case.add_floor([x, 0, x + 12, 12], [left, 12, right, 12.4], [x, 12.4, x + 12, 17])
        case.add_exit([x, 16, x + 12, 17])
        case.add_group([x, 12 - count / (2.5 * 12), x + 12, 12], count)
        lines.append([[x, 12.2], [x + 12, 12.2]])
    runs = (bench.run(case.table(), seed).tracks for seed in bench.seeds)
    flows = np.mean([[line_flow(tracks, line)[0] for line in lines] for tracks in runs], axis=0).tolist()
    return [
        replace(
            between(f"flow through {width:g} m (1/(m s))", flow / width, *DOOR_RANGE), at=width, note=_published(width)
        )
        for width, flow in zip(DOOR_WIDTHS, flows, strict=True)
    ]


def _hall(north: dict[str, float], south: dict[str, float]) -> Case:
    """30 x 20 m, with 1 m exits in its long walls, given by name and by where they begin."""
    case = Case(max_time=1200, fps=0)
    case.add_floor([0, 0, 30, 20])
    for name, x in north.items():
        case.add_floor([x, 20, x + 1, 22])
        case.add_exit([x, 21, x + 1, 22], name)
    for name, x in south.items():
        case.add_floor([x, -2, x + 1, 0])
        case.add_exit([x, -2, x + 1, -1], name)
    return case


def closed_exits(bench: Bench) -> list[Row]:
    """After RiMEA 9: 1,000 people leave a hall by four exits, then by the two of one wall."""
    times = []
    for north in ({"north-west": 7.0, "north-east": 22.0}, {}):
        case = _hall(north, {"south-west": 7, "south-east": 22})
        case.add_group([0, 0, 30, 20], 1000, list(case.exits))
        times.append(float(bench.run(case.table()).finish_time.max()))
    return [
        information("time with four exits (s)", times[0]),
        information("time with two exits (s)", times[1]),
        between("ratio of the times", times[1] / times[0], 1.7, 2.2),
    ]


def exit_choice(bench: Bench) -> list[Row]:
    """After RiMEA 11: 1,000 people, packed at 4 per m2 from one side of a hall, choose between two exits."""
    case = _hall({"nearer": 18, "farther": 24}, {})
    case.add_group([0, 0, 12.5, 20], 1000, list(case.exits))
    taken = [name for seed in bench.seeds for name in bench.run(case.table(), seed).exit]
    return [
        above("share at the nearer exit (%)", 100 * taken.count("nearer") / len(taken), 50),
        between("share at the farther exit (%)", 100 * taken.count("farther") / len(taken), low=5),
    ]


def two_rooms(bench: Bench) -> list[Row]:
    """After RiMEA 12: 150 people pass a 1 x 5 m corridor, then a 1 m door in a wall of 0.2 m.

    A queue shows as the highest 5 s mean of the density in the 2 x 2 m before an opening.
    """
    case = Case(max_time=400)
    case.add_floor([0, 0, 10, 10], [10, 4.5, 15, 5.5], [15, 0, 25, 10], [25, 4.5, 25.2, 5.5], [25.2, 0, 32, 10])
    case.add_exit([31, 0, 32, 10])
    case.add_group([0, 0, 5, 10], 150)
    runs = (bench.run(case.table(), seed).tracks for seed in bench.seeds)
    peaks = [[peak_density(tracks, [x - 2, 4, x, 6], 5) for x in (10, 25)] for tracks in runs]
    at_corridor, at_exit = np.mean(peaks, axis=0).tolist()
    return [
        above("density before the corridor (1/m2)", at_corridor, QUEUE),
        under("density before the exit (1/m2)", at_exit, QUEUE),
    ]


def wide_corner(bench: Bench) -> list[Row]:
    """After RiMEA 15: 500 people on each of three ways, 20 m wide.

    The straight ways are as long as the corner's inner wall, and as that plus a quarter circle of the way's width.
    """
    case, count = Case(max_time=400, fps=0), 500
    case.add_floor([0, 0, 20, 45], [22, 0, 42, 76.4], [44, 0, 64, 54], [64, 34, 75, 54])
    for box in ([0, 44, 20, 45], [22, 75.4, 42, 76.4], [74, 34, 75, 54]):
        case.add_exit(box)
    for x in (0, 22, 44):
        case.add_group([x, 0, x + 20, 7], count, speed=1.34)
    short, long, bent = bench.run(case.table()).finish_time.reshape(3, count).max(axis=1).tolist()
    return [
        information("time on the short straight (s)", short),
        information("time on the long straight (s)", long),
        between("time round the corner (s)", bent, short, long),
    ]
