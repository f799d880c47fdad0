"""Each model's flows and lone walkers' times on flights, with the design crowd. See docs/evidence/standards.md."""

import argparse
import math
from typing import NamedTuple

import numpy as np

from crowdweave.studies.experiments.bench import Bench
from crowdweave.studies.experiments.case import Case
from crowdweave.studies.experiments.tracks import Tracks, line_flow, time_between

WIDTHS, BELTS, PACE = (1, 1.2, 1.5, 2, 3), (0.5, 0.65, 0.75), 0.7
APART = 12.07  # m between two set-ups, so that each lies in another way on the cells


class Flight(NamedTuple):
    width: float
    up: bool
    people: int
    belt: float | None = None


def across(x: float, number: int, width: float = 10) -> list[list[float]]:
    return [[x, number * APART - width / 2], [x, number * APART + width / 2]]


def side_by_side(bench: Bench, seed: int, flights: list[Flight], run: float, rise: float, **group: object) -> Tracks:
    case = Case(max_time=400, fps=10 if group else 2)
    for number, (width, up, people, belt) in enumerate(flights):
        (_, low), (_, high) = across(0, number)
        case.add_storey("lower", 0, [-10, low, 0, high])
        case.add_storey("upper", rise, [run, low, run + 10, high])
        kind = {"kind": "escalator", "speed": belt} if belt else {}
        case.add_flight("lower", "upper", across(0, number, width), across(run, number, width), **kind)
        start, end = ("lower", "upper") if up else ("upper", "lower")
        case.add_exit([run + 9, low, run + 10, high] if up else [-10, low, -9, high], f"exit{number}", floor=end)
        area = [-10, low, -3, high] if up else [run + 3, low, run + 10, high]
        case.add_group(area, people, f"exit{number}", floor=start, **group)
    return bench.run(case.table(), seed).tracks


def flows(bench: Bench, flights: list[Flight]) -> np.ndarray:
    """People a metre and second, as a mean over the seeds."""
    runs = [side_by_side(bench, seed, flights, 5, 3) for seed in bench.seeds]
    found = [[line_flow(tracks, across(4, number))[0] for number in range(len(flights))] for tracks in runs]
    return np.mean(found, axis=0) / [flight.width for flight in flights]


def time_errors(bench: Bench, run: float) -> np.ndarray:
    flights, rise = [Flight(2, up, 1) for up in (True, False) * 4], 0.6 * run
    tracks = side_by_side(bench, 1, flights, run, rise, stair_speed={"up": PACE, "down": PACE})
    times = [time_between(tracks, across(0, number), across(run, number)) for number in range(len(flights))]
    return np.abs(times) * PACE / math.hypot(run, rise) - 1


def row(bench: Bench) -> str:
    stairs = flows(bench, [Flight(width, up, round(70 * width)) for up in (False, True) for width in WIDTHS])
    cells = [f"`{bench.model}`", *(f"{own.min():.2f} to {own.max():.2f}" for own in stairs.reshape(2, -1))]
    belts = flows(bench, [Flight(1, True, 140, belt) for belt in BELTS * 2]).reshape(2, -1).mean(axis=0)
    cells.append(", ".join(f"{60 * flow:.0f}" for flow in belts))
    cells += [f"{own.min():+.0%} to {own.max():+.0%}" for own in (time_errors(bench, run) for run in (8.6, 3))]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", action="append", help="repeatable; by default the four that are built in")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    print("| Model | Down | Up | Escalator | Alone on 10 m | Alone on 3.5 m |\n" + "|---" * 6 + "|")
    for model in options.model or ["social-force", "grid", "hex", "continuum"]:
        print(row(Bench(model, {}, options.seeds, print, "design")), flush=True)


if __name__ == "__main__":
    main()
