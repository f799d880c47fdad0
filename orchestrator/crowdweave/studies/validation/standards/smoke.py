"""Tests of smoke and gases. Each writes a small case in the formats of FDS, and runs `fds` on it."""

from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import ArrayLike

from crowdweave.studies.experiments.bench import Bench, Outcome
from crowdweave.studies.experiments.case import Case
from crowdweave.studies.experiments.fires import write_case
from crowdweave.studies.experiments.tracks import time_between
from crowdweave.studies.validation.rows import Row, near

SPEEDS, EXTINCTIONS = (1.25, 1, 0.75, 0.5, 0.25), (0.5, 1, 3, 7.5, 10)
# CO in ppm, CO2 and O2 in per cent, and the seconds after which the devices of FDS itself reach a dose of 1.
HAZARDS = ((1000, 2, 15, 981.7), (0, 0, 12, 1666.5), (1000, 0, 21, 1692.7), (1000, 3.43, 21, 846.5))


def _in_a_fire(
    bench: Bench, case: Case, box: list[float], by_row: Mapping[str, ArrayLike], to_the_end: bool
) -> Outcome:
    """Each quantity has a value for each of the equal rows into which `box` is cut, at all times."""
    with TemporaryDirectory(prefix="crowdweave-", ignore_cleanup_errors=True) as folder:
        slices = {name: np.tile(values, (2, 2, 1)) for name, values in by_row.items()}
        fire = {"model": "fds", "params": {"case": str(write_case(Path(folder), box, [0, case.max_time], slices))}}
        return bench.run(case.table() | {"controllers": {"fire": fire}}, to_the_end=to_the_end)


def speed_in_smoke(bench: Bench, speeds: Sequence[float] = SPEEDS) -> list[Row]:
    """One person walks 100 m along a corridor 2 m wide, to a 1 m exit. Their speed in clear air is 0.25 to 1.25 m/s,
    and the extinction K is 0.5 to 10 per metre.

    They take the time of a speed of max(0.1, 1 - 0.057 K / 0.706) times their own, here within 2%.
    """
    case, pairs = Case(max_time=2400, fps=0.5), list(product(speeds, EXTINCTIONS))
    for row, (speed, _) in enumerate(pairs):
        y = 4 * row + 1
        case.add_floor([-3, y, 103, y + 2])
        case.add_exit([102.9, y + 0.5, 103, y + 1.5])
        case.add_group([-2.8, y + 0.8, -2.4, y + 1.2], 1, speed=speed)
    smoke = {"SOOT EXTINCTION COEFFICIENT": [extinction for _, extinction in pairs]}
    tracks, rows = _in_a_fire(bench, case, [-4, 0, 108, 4 * len(pairs)], smoke, True).tracks, []
    for row, (speed, extinction) in enumerate(pairs):
        took = time_between(tracks, *([[x, 4 * row], [x, 4 * row + 4]] for x in (0, 100)))
        by_hand = 100 / (speed * max(0.1, 1 - 0.057 * extinction / 0.706))
        rows.append(near(f"time at {speed:g} m/s and {extinction:g}/m (s)", took, round(by_hand, 1), 0.02))
    return rows


def incapacitation(bench: Bench, hazards: Sequence[tuple[float, ...]] = HAZARDS) -> list[Row]:
    """One person is held in the middle of a room of 10 x 10 m, in four mixtures of CO, CO2 and oxygen.

    Their fractional effective dose reaches 1 when that of FDS's own devices does, here within 2%.
    """
    monoxide, dioxide, oxygen, known_times = np.array(hazards).T
    case = Case(max_time=round(1.05 * known_times.max()), fps=0)
    for y in range(1, 12 * len(hazards), 12):
        case.add_floor([0, y, 10, y + 10])
        case.add_exit([9.9, y + 4.5, 10, y + 5.5])
        case.add_group([4.8, y + 4.8, 5.2, y + 5.2], 1, delay=case.max_time)
    gases = {"CARBON MONOXIDE": monoxide / 1e6, "CARBON DIOXIDE": dioxide / 100, "OXYGEN": oxygen / 100}
    slices = {f"{gas} VOLUME FRACTION": values for gas, values in gases.items()}
    times = _in_a_fire(bench, case, [0, 0, 14, 12 * len(hazards)], slices, False).readings.get("incapacitated", {})
    return [
        near(f"time at {co:g} ppm CO, {co2:g}% CO2, {o2:g}% O2 (s)", times.get(person, case.max_time), known, 0.02)
        for person, (co, co2, o2, known) in enumerate(hazards)
    ]
