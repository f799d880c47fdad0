"""The seam report: hand-overs, refusals and shifts, and the density and speed across each seam."""

from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from crowdweave.coupling.align import Sightings
from crowdweave.coupling.layout import Layout
from crowdweave.coupling.stage import Stage
from crowdweave.results.tables import HANDOVERS, named, write_table
from crowdweave.scenario.shapes import Geometry, only_area, to_shape
from crowdweave.venue.bands import band
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.outline import Outline, all_contained, outline_of

SAMPLE_EVERY = 1.0  # s
BANDS = ("relaxation_before", "strip_before", "strip_after", "relaxation_after")
# A seam is the bottleneck while people queue before it, for long enough to matter, and either walk off freely behind it
# or are far thinner there. The second shows a receiver that is slow even when its people are not hindered.
THINNING = 2.0  # the least ratio of the densities before and behind
QUEUEING, WALKING, SPEED_UP = 0.45, 0.55, 1.8  # m/s, m/s, and the least ratio of the two speeds
FEW, LONG_ENOUGH = 3, 10.0  # people, s


@dataclass
class Gauge:
    """The four bands along the seam of two posts, from the first's side to the second's."""

    outlines: list[Outline]
    areas: list[float]


class SeamLog:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.area: Geometry = shapely.MultiPolygon()  # all strips and relaxation zones there are now
        self.touched: set[str] = set()  # the dotted keys of the lines and areas that have lain in one
        self.total = 0
        self._gauges: dict[tuple[int, int], Gauge] = {}
        self._samples: dict[tuple[int, int], list[Floats]] = {}  # time, people, m2, walkers and their summed speeds
        self._handovers: list[Floats] = []
        self._refusals = np.zeros((len(layout.posts),) * 2, np.int64)
        self._sampled = -np.inf

    def restage(self, stage: Stage) -> None:
        width, floor = self.layout.width, stage.floor
        self._gauges, zones = {}, []
        for (a, first), (b, second) in combinations(enumerate(stage.zones), 2):
            seam = shapely.line_merge(first.seam.intersection(second.seam.buffer(1e-3, quad_segs=1)))
            if seam.length > 0.01:
                strip = band(seam, width, floor)
                zones.append(band(seam, width + self.layout.venue.scenario.coupling.relaxation, floor))
                outer = zones[-1].difference(strip)
                sides = [(outer, first), (strip, first), (strip, second), (outer, second)]
                bands = [only_area(area.intersection(zone.core_area), least=1e-3) for area, zone in sides]
                self._gauges[a, b] = Gauge(
                    [outline_of(to_shape(area)) for area in bands], [area.area for area in bands]
                )
        self.area = shapely.union_all(zones)
        self.touched |= self.layout.venue.gauges_in(self.area)

    def hand_over(self, time: float, senders: Ints, crossers: Sightings, accepted: Bools) -> None:
        """`crossers` has each person's receiver as `owner`, and their new spot as `held_x`, `held_y`."""
        np.add.at(self._refusals, (senders[~accepted], crossers.owner[~accepted]), 1)
        if accepted.any():
            shift = np.hypot(crossers.held_x - crossers.x, crossers.held_y - crossers.y)
            rows = [
                np.full(len(shift), time),
                crossers.id,
                senders,
                crossers.owner,
                crossers.held_x,
                crossers.held_y,
                shift,
            ]
            self._handovers.append(np.array(rows)[:, accepted])
            self.total += int(accepted.sum())

    def sample(self, time: float, seen: Sightings, desired: Floats) -> None:
        """Those who were told to stand count toward the density, and not toward the speed."""
        if time - self._sampled < SAMPLE_EVERY - 1e-9:
            return
        self._sampled = time
        for pair, gauge in self._gauges.items():
            sample = np.full((5, 4), time)
            for number, outline in enumerate(gauge.outlines):
                rows = np.flatnonzero(all_contained(outline, seen.x, seen.y))
                walkers = rows[desired[seen.id[rows]] > 0]
                speeds = np.hypot(seen.vx[walkers], seen.vy[walkers]).sum()
                sample[1:, number] = len(rows), gauge.areas[number], len(walkers), speeds
            self._samples.setdefault(pair, []).append(sample)

    def _table(self) -> Floats:
        self._handovers = [np.hstack([np.zeros((7, 0)), *self._handovers])]
        return self._handovers[0]

    def figures(self) -> list[dict[str, Any]]:
        """One entry for each direction in which anyone was to cross."""
        time, _, senders, receivers, _, _, shift = self._table()
        tried = self._refusals > 0
        tried[senders.astype(int), receivers.astype(int)] = True
        entries = []
        for a, b in np.argwhere(tried).tolist():
            rows = (senders == a) & (receivers == b)
            entries.append(
                {
                    "from": self.layout.names[a],
                    "to": self.layout.names[b],
                    "from_model": self.layout.models[a],
                    "to_model": self.layout.models[b],
                    "handovers": int(rows.sum()),
                    "refusals": int(self._refusals[a, b]),
                    "shift": {"mean": float(shift[rows].mean()), "max": float(shift[rows].max())}
                    if rows.any()
                    else None,
                }
                | self._across(a, b, time[rows], int(((senders == b) & (receivers == a)).sum()))
            )
        return entries

    def _across(self, a: int, b: int, times: Floats, against: int) -> dict[str, Any]:
        """Means between the 10% and the 90% hand-over, and for how long the seam held the main stream up."""
        samples = np.array(self._samples.get((min(a, b), max(a, b)), [])).reshape(-1, 5, 4)
        time, people, areas, walkers, speeds = (samples if a < b else samples[:, :, ::-1]).transpose(1, 0, 2)
        low, high = np.percentile(times, [10, 90]) if len(times) else (0, np.inf)
        during = (time[:, 0] >= low - SAMPLE_EVERY) & (time[:, 0] <= high + SAMPLE_EVERY)
        sums = [column[during].sum(axis=0) for column in (people, areas, walkers, speeds)]
        profile = {
            name: {"density": float(count / area) if area else None, "speed": float(speed / moving) if moving else None}
            for name, count, area, moving, speed in zip(BANDS, *sums, strict=True)
        }
        outer = (0, 3) if self.layout.venue.scenario.coupling.relaxation else (1, 2)
        before, after = (speeds[:, side] / np.maximum(walkers[:, side], 1) for side in outer)
        density = people / np.maximum(areas, 1e-9)
        thinner = (areas[:, outer[1]] > 0) & (density[:, outer[0]] > THINNING * density[:, outer[1]])
        queueing = (walkers[:, outer[0]] >= FEW) & (before < QUEUEING)
        held = queueing & (thinner | (after > np.maximum(WALKING, SPEED_UP * before)))
        held_up = float(held.sum() * max(SAMPLE_EVERY, self.layout.step / 1e6)) if len(times) >= against else 0.0
        return {
            "across": profile,
            "held_up": held_up,
            "bottleneck": bool(held_up >= max(LONG_ENOUGH, 0.25 * during.sum())),
        }

    def write(self, path: Path) -> None:
        time, ids, senders, receivers, x, y, shift = self._table()
        origin = self.layout.venue.origin
        columns: dict[str, Any] = {"time": time, "id": ids, "x": x + origin[0], "y": y + origin[1], "shift": shift}
        for side, posts in (("from", senders.astype(int)), ("to", receivers.astype(int))):
            columns |= {side: named(posts, self.layout.names), f"{side}_model": named(posts, self.layout.models)}
        write_table(path, HANDOVERS, columns)


def seam_warnings(figures: list[dict[str, Any]]) -> list[str]:
    return [
        f'the seam from "{seam["from"]}" to "{seam["to"]}" was itself a bottleneck for {seam["held_up"]:.0f} s: '
        "the head of a queue stood there. Move it, or fit the models with `crowdweave match`."
        for seam in figures
        if seam["bottleneck"]
    ]
