"""Flow over lines, and density and speed in areas. They are taken at every coupling step, whatever the frame rate."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from crowdweave.base.edges import unit
from crowdweave.base.shapes import Geometry, only_area
from crowdweave.records.results.tables import named, write_table
from crowdweave.site.venue.thresholds import floor_near
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol import Motion
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.outline import Outline, all_contained, area_outline, contains, crossing
from crowdweave_protocol.shapes import to_shape
from crowdweave_protocol.state import Remembers
from crowdweave_protocol.tables import Arrivals

CORNER = 0.3  # m by which the straight way between two positions may cut a corner


def _into_the_walls(ends: Floats, floor: Geometry) -> Floats:
    """A line with its ends drawn out as far as they are in a wall, so that nobody slips round a door's jamb."""
    outward = unit(ends - ends[::-1])
    beyond = shapely.linestrings(np.stack([ends, ends + 2 * CORNER * outward], axis=1))
    clear_floor = floor_near(shapely.multilinestrings(beyond), floor, 1).buffer(-1e-3)
    free = np.nan_to_num(
        shapely.distance(shapely.points(ends), shapely.intersection(beyond, clear_floor)), nan=2 * CORNER
    )
    return np.asarray(ends + (free / 2 + 1e-6)[:, None] * outward)


def flow_of(times: Floats) -> dict[str, Any]:
    """People a second between the 10% and the 90% crossing; None while there are too few to say."""
    times = np.sort(times)
    low, high = math.ceil(0.1 * len(times)) - 1, math.ceil(0.9 * len(times)) - 1
    if len(times) < 2 or times[high] == times[low]:
        return {"crossings": len(times), "flow": None, "window": None}
    window = [float(times[low]), float(times[high])]
    return {"crossings": len(times), "flow": (high - low) / (window[1] - window[0]), "window": window}


@kernel
def _note_crossings(
    lines: Floats,
    owners: Ints,
    near: Outline,
    last: Floats,
    since: float,
    ids: Ints,
    x: Floats,
    y: Floats,
    times: Floats,
    first: Floats,
) -> None:
    """`last` has each person's x, y and time when last seen, which counts only if that was at `since`."""
    for i, person in enumerate(ids):
        if not contains(near, x[i], y[i]):
            continue
        for line in range(len(lines) if last[person, 2] == since else 0):
            share = crossing(lines, line, last[person, 0], last[person, 1], x[i], y[i])
            if share <= 1 and math.isnan(first[owners[line], person]):
                first[owners[line], person] = since + share * (times[i] - since)
        last[person, 0], last[person, 1], last[person, 2] = x[i], y[i], times[i]


class Measures(Remembers):
    remembered = ("first", "last", "time", "samples")

    def __init__(self, venue: Venue, people: int, stride: float) -> None:
        """`stride` is the most that anyone's position changes in a coupling step."""
        self.venue = venue
        copies = [venue.points(f"lines.{name}", venue.scenario.lines[name].points) for name in venue.lines]
        self.owners = np.repeat(np.arange(len(copies)), [len(own) for own in copies])
        lines = [shapely.LineString(ends) for own in copies for ends in own]
        aprons = venue.sheets.aprons()  # a flight goes on past its portals
        areas = [only_area(own | (venue.local(f"areas.{n}.area", True) & aprons)) for n, own in venue.areas.items()]
        self.area = shapely.union_all([*shapely.buffer(lines, stride, quad_segs=2), *areas])
        self.near = area_outline(to_shape(self.area))
        self.lines = np.array([_into_the_walls(ends, venue.floor) for own in copies for ends in own]).reshape(-1, 4)
        self.first = np.full((len(copies), people), np.nan)
        self.last = np.full((people if lines else 0, 3), -1.0)
        self.outlines = [area_outline(to_shape(area)) for area in areas]
        self.time = 0.0
        self.samples: list[list[float]] = []  # the time, then for each area its people and the sum of their speeds

    def enter(self, people: Motion) -> None:
        if len(self.lines):
            self.last[people.id] = np.column_stack([people.x, people.y, np.full(len(people), self.time)])

    def _follow(self, people: Motion | Arrivals, times: Floats) -> None:
        ids, x, y = people.id, people.x, people.y
        _note_crossings(self.lines, self.owners, self.near, self.last, self.time, ids, x, y, times, self.first)

    def take(self, time: float, seen: Motion, finished: Arrivals) -> None:
        if len(self.lines):
            self._follow(seen, np.full(len(seen), time))
            self._follow(finished, finished.time)
        self.time = time
        if self.outlines:
            self.samples.append([time])
            for outline in self.outlines:
                inside = all_contained(outline, seen.x, seen.y)
                self.samples[-1] += [float(inside.sum()), float(np.hypot(seen.vx[inside], seen.vy[inside]).sum())]

    def write_crossings(self, path: Path) -> None:
        if len(self.lines):
            lines, ids = np.nonzero(~np.isnan(self.first))
            write_table(path, {"line": named(lines, list(self.venue.lines)), "id": ids, "time": self.first[lines, ids]})

    def line_figures(self) -> dict[str, dict[str, Any]]:
        return {
            name: flow_of(times[~np.isnan(times)]) for name, times in zip(self.venue.lines, self.first, strict=True)
        }

    def area_figures(self) -> dict[str, dict[str, Any]]:
        """Means over the window of the line of the same name, or else over the whole run."""
        lines, figures = self.line_figures(), {}
        samples = np.array(self.samples).reshape(-1, 1 + 2 * len(self.outlines))
        for number, (name, area) in enumerate(self.venue.areas.items()):
            window = lines.get(name, {}).get("window") or [0.0, self.time]
            during = (samples[:, 0] >= window[0]) & (samples[:, 0] <= window[1])
            people, speeds = samples[:, 1 + 2 * number], samples[:, 2 + 2 * number]
            figures[name] = {
                "density": float(people[during].mean() / area.area) if during.any() else None,
                "speed": float(speeds[during].sum() / people[during].sum()) if people[during].any() else None,
                "peak_density": float(people.max(initial=0) / area.area),
                "window": window,
            }
        return figures
