"""The seam report: hand-overs, refusals and shifts, and the density and speed across each seam."""

from itertools import chain, combinations
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.records.results.measuring_areas import MeasuringArea, holds_up, sliced
from crowdweave.records.results.places import plan_columns
from crowdweave.records.results.tables import GrowingTable, named, write_table
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.layout import Layout
from crowdweave.site.coupling.stage import Stage
from crowdweave.site.venue.bands import band
from crowdweave_protocol import seconds
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.outline import all_contained, outline_of
from crowdweave_protocol.shapes import to_shape
from crowdweave_protocol.state import Remembers, State

SAMPLE_EVERY, LEAST_STEPS = 1.0, 4  # s, and coupling steps
BANDS = ("relaxation_before", "strip_before", "strip_after", "relaxation_after")
LONG_ENOUGH = 10.0  # s for which a seam must hold people up to count as a bottleneck


class SeamLog(Remembers):
    remembered = ("total", "_handovers", "_uncounted", "_refusals", "_held", "_sampled")

    def __init__(self, layout: Layout) -> None:
        self.layout, self._every = layout, max(SAMPLE_EVERY, LEAST_STEPS * seconds(layout.step))
        self.area: Geometry = shapely.MultiPolygon()  # all strips and relaxation zones there are now
        self.touched: set[str] = set()  # the dotted keys of the lines and areas that have lain in one
        self.total = 0
        self._measuring_areas: dict[tuple[int, int], list[MeasuringArea]] = {}
        self._samples: dict[tuple[int, int], list[Floats]] = {}  # time, people, m2, walkers and their summed speeds
        self._handovers = GrowingTable(7, float)  # the time, id, sender, receiver, x, y and shift
        self._uncounted: list[Floats] = []  # those since the last sample
        self._refusals = np.zeros((len(layout.instances),) * 2, np.int64)
        self._held = np.zeros_like(self._refusals)  # samples in which a seam held its main stream up
        self._sampled = -np.inf

    def derive(self, layout: Layout) -> None:
        more = 0, len(layout.instances) - len(self._held)
        self._refusals, self._held = np.pad(self._refusals, more), np.pad(self._held, more)

    def restage(self, stage: Stage) -> None:
        width, floor = self.layout.width, stage.floor
        self._measuring_areas, zones = {}, []
        for (a, first), (b, second) in combinations(enumerate(stage.zones), 2):
            seam = shapely.line_merge(first.seam.intersection(second.seam.buffer(1e-3, quad_segs=1)))
            for piece in shapely.get_parts(seam):
                if piece.length > 0.01:
                    strip = band(piece, width, floor)
                    zones.append(band(piece, width + self.layout.venue.scenario.coupling.relaxation, floor))
                    outer = zones[-1].difference(strip)
                    sides = [(outer, first), (strip, first), (strip, second), (outer, second)]
                    bands = [only_area(area.intersection(zone.core_area), least=1e-3) for area, zone in sides]
                    outlines = [outline_of(to_shape(area)) for area in (zones[-1], *bands)]
                    self._measuring_areas.setdefault((a, b), []).append(
                        MeasuringArea(outlines[0], tuple(outlines[1:]), [x.area for x in bands])
                    )
        self.area = shapely.union_all(zones)
        self.touched |= self.layout.venue.measuring_areas_in(self.area)

    def save(self) -> State:
        return super().save() | {
            "touched": sorted(self.touched),
            "nets": [area.net for area in chain(*self._measuring_areas.values())],
            "samples": [[*pair, np.array(samples)] for pair, samples in self._samples.items()],
        }

    def restore(self, state: State) -> None:
        """The measuring areas must stand as they did."""
        super().restore(state)
        self.touched = set(state["touched"])
        self._samples = {(a, b): list(samples) for a, b, samples in state["samples"]}
        for area, net in zip(chain(*self._measuring_areas.values()), state["nets"], strict=True):
            area.net = net

    def hand_over(self, time: float, senders: Ints, crossers: ObservedStates, accepted: Bools) -> None:
        """`crossers` has each person's receiver as `owner`, and their new spot as `held_x`, `held_y`."""
        np.add.at(self._refusals, (senders[~accepted], crossers.owner[~accepted]), 1)
        if accepted.any():
            shift = np.hypot(crossers.held_x - crossers.x, crossers.held_y - crossers.y)
            times, x, y = np.full(len(shift), time), crossers.held_x, crossers.held_y
            columns = np.array([times, crossers.id, senders, crossers.owner, x, y, shift])[:, accepted]
            self._handovers.add(*columns)
            self.total += int(accepted.sum())
            self._uncounted.append(columns)

    def sample(self, time: float, seen: ObservedStates, desired: Floats) -> None:
        """Those who were told to stand count toward the density, and not toward the speed."""
        if time - self._sampled < self._every - 1e-9 or not (len(seen) or self.total):
            return
        self._sampled = time
        self._count_by_stretch()
        people = sliced(seen, desired)
        for (a, b), areas in self._measuring_areas.items():
            readings = [area.read(people) for area in areas]
            self._samples.setdefault((a, b), []).append(np.vstack([np.full(4, time), np.sum(readings, axis=0)]))
            for sender, receiver, way in ((a, b, 1), (b, a, -1)):
                main = [own[:, ::way] for area, own in zip(areas, readings, strict=True) if area.net * way >= 0]
                self._held[sender, receiver] += any(map(holds_up, main))

    def _count_by_stretch(self) -> None:
        _, _, senders, receivers, x, y, _ = np.ascontiguousarray(np.hstack([np.zeros((7, 0)), *self._uncounted]))
        self._uncounted = []
        for (a, b), areas in self._measuring_areas.items():
            way = 1 * ((senders == a) & (receivers == b)) - ((senders == b) & (receivers == a))
            for area in areas:
                area.net += int(way[all_contained(area.whole, x, y)].sum())

    def figures(self) -> list[dict[str, Any]]:
        """One entry for each direction in which anyone was to cross."""
        time, _, senders, receivers, _, _, shift = self._handovers.columns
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
                | self._across(a, b, time[rows])
            )
        return entries

    def _across(self, a: int, b: int, times: Floats) -> dict[str, Any]:
        """Means between the 10% and the 90% hand-over, and for how long the seam held the main stream up."""
        samples = np.array(self._samples.get((min(a, b), max(a, b)), [])).reshape(-1, 5, 4)
        time, people, areas, walkers, speeds = (samples if a < b else samples[:, :, ::-1]).transpose(1, 0, 2)
        low, high = np.percentile(times, [10, 90]) if len(times) else (0, np.inf)
        during = (time[:, 0] >= low - self._every) & (time[:, 0] <= high + self._every)
        sums = [column[during].sum(axis=0) for column in (people, areas, walkers, speeds)]
        profile = {
            name: {"density": float(count / area) if area else None, "speed": float(speed / moving) if moving else None}
            for name, count, area, moving, speed in zip(BANDS, *sums, strict=True)
        }
        held_up = float(self._held[a, b] * self._every)
        return {
            "across": profile,
            "held_up": held_up,
            "bottleneck": bool(held_up >= max(LONG_ENOUGH, 0.25 * during.sum() * self._every)),
        }

    def write(self, path: Path) -> None:
        time, ids, senders, receivers, x, y, shift = self._handovers.columns
        ends = {"from": senders.astype(int), "to": receivers.astype(int)}
        columns = {"time": time, "id": ids} | {end: named(own, self.layout.names) for end, own in ends.items()}
        columns |= plan_columns(self.layout.venue, x, y) | {"shift": shift}
        write_table(path, columns | {f"{end}_model": named(own, self.layout.models) for end, own in ends.items()})


def seam_warnings(figures: list[dict[str, Any]]) -> list[str]:
    return [
        f'the seam from "{seam["from"]}" to "{seam["to"]}" was itself a bottleneck for {seam["held_up"]:.0f} s: '
        "the head of a queue stood there. Move it, or fit the models with `crowdweave match`."
        for seam in figures
        if seam["bottleneck"]
    ]
