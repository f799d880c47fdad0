"""The part of a .net.xml that people walk on, in the run's local coordinates."""

import xml.etree.ElementTree as ET
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely

from crowdweave_plugins.sumo.netfile import network_in
from crowdweave_plugins.sumo.parameters import SumoParameters
from crowdweave_protocol.kit import FARTHEST, Floats

DEFAULT_WIDTH = 3.2  # m, of a lane for which the file gives none
BESIDE_LANE, BESIDE_AREA = 0.2, 0.5  # m of floor; a walking area's outline may be no more than a line
NO_LANES = 'it has no lane for people. Give edges allow="pedestrian", or use netconvert --sidewalks.guess.'


class NetError(ValueError):
    """The net does not fit the plan. The message names the place and the mend."""


@dataclass(eq=False)
class Lane:
    """A sidewalk, footpath or crossing. Positions run along its centre line, and `left` across it."""

    id: str
    edge: str
    crossing: bool
    width: float
    points: Floats
    junctions: tuple[str, str]

    @cached_property
    def marks(self) -> Floats:
        return np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(self.points, axis=0).T))])

    @property
    def length(self) -> float:
        return float(self.marks[-1])

    def _segment(self, position: Floats | float) -> np.ndarray:
        return np.asarray(np.searchsorted(self.marks[1:-1], position))

    def heading(self, position: Floats | float) -> Floats:
        segment = self._segment(position)
        along = self.points[segment + 1] - self.points[segment]
        return np.asarray(along / np.linalg.norm(along, axis=-1, keepdims=True))

    def point(self, position: Floats | float, left: Floats | float = 0.0) -> Floats:
        segment, heading = self._segment(position), self.heading(position)
        centre = self.points[segment] + (position - self.marks[segment])[..., None] * heading
        return np.asarray(centre + np.asarray(left)[..., None] * heading[..., ::-1] * (-1, 1))

    def end_section(self, direction: int) -> shapely.Geometry:
        """From one side to the other, where the lane ends in a direction."""
        return shapely.LineString(self.point(self.length * (direction > 0), np.array([-0.5, 0.5]) * self.width))

    def ground(self) -> shapely.Geometry:
        """Its surface with a margin. The buffer of the whole line alone would drop a short segment at a sharp bend."""
        lines = [shapely.LineString(self.points), *map(shapely.LineString, pairwise(self.points))]
        surface = shapely.union_all(shapely.buffer(lines, self.width / 2, quad_segs=4, cap_style="flat"))
        return surface.buffer(BESIDE_LANE, join_style="mitre", mitre_limit=2)

    def stripes(self, stripe_width: float) -> Floats:
        """How far left the middle of each stripe is. SUMO leaves what remains of the width unused, on the right."""
        count = int(self.width / stripe_width)
        return np.asarray((self.width - stripe_width) / 2 - stripe_width * np.arange(max(1, count)))


@dataclass
class WalkingArea:
    """Where lanes meet. Each end is a lane and the direction, 1 or -1, in which it leads here."""

    id: str
    surface: shapely.Geometry
    ends: list[tuple[Lane, int]] = field(default_factory=list)

    def ground(self) -> shapely.Geometry:
        """Its surface, joined to the whole width of each lane. Its own outline may touch only a lane's corner."""
        parts = [self.surface]
        for lane, direction in self.ends:
            section = lane.end_section(direction)
            near = self.surface.intersection(section.buffer(section.distance(self.surface) + lane.width / 2))
            parts.append(shapely.GeometryCollection([section, near]).convex_hull)
        return shapely.union_all(shapely.buffer(parts, BESIDE_AREA, join_style="bevel", cap_style="square"))


def _sidewalk(edge: ET.Element) -> ET.Element | None:
    """The lane on which SUMO lets people walk: the first that is theirs alone, or else the first that they may use."""

    def admits(lane: ET.Element) -> bool:
        if "allow" in lane.attrib:
            return bool({"pedestrian", "all"} & set(lane.attrib["allow"].split()))
        return not {"pedestrian", "all"} & set(lane.get("disallow", "").split())

    lanes = [lane for lane in edge.findall("lane") if admits(lane)]
    return min(lanes, key=lambda lane: lane.get("allow") != "pedestrian", default=None)


def _points(shape: str) -> Floats:
    points = np.array([point.split(",")[:2] for point in shape.split()], float).reshape(-1, 2)
    if not (abs(points) < FARTHEST).all():
        raise ValueError("a coordinate is out of range")
    return np.asarray(points[np.r_[True, np.diff(points, axis=0).any(axis=1)]])


class Network:
    """`text` is the net as SUMO is to load it, and `shift` takes a point from there to the run's coordinates."""

    def __init__(self, params: SumoParameters, origin: tuple[float, float]) -> None:
        self.name, self.origin = params.net.name, np.array(origin)
        self.lanes: dict[str, Lane] = {}
        self.areas: dict[str, WalkingArea] = {}
        try:
            root = network_in(params.net.text)
            self.net_offset = _points(root.findall("location")[0].attrib["netOffset"])[0]
            self.shift = np.array([params.offset_x, params.offset_y]) - self.origin
            if params.coordinates == "original":
                self.shift -= self.net_offset
            for edge in root.findall("edge"):
                self._read_edge(edge)
            for connection in root.findall("connection"):
                self._connect(connection.attrib["from"], connection.attrib["to"])
        except (ValueError, KeyError, IndexError) as error:
            raise self.error(f"it is no SUMO net ({error}). Give the .net.xml that netconvert writes.") from None
        self.text = ET.tostring(root, encoding="unicode")

    def error(self, problem: str) -> NetError:
        return NetError(f"{self.name}: {problem}")

    def place(self, point: Floats) -> str:
        """A point as the user knows it from the plan."""
        x, y = point + self.origin
        return f"({x:.1f}, {y:.1f})"

    def floor(self) -> shapely.Geometry:
        """All that people walk on, with a margin."""
        if not self.lanes:
            raise self.error(NO_LANES)
        parts = [lane.ground() for lane in self.lanes.values()] + [area.ground() for area in self.areas.values()]
        return shapely.union_all(parts).simplify(0.05)

    def _read_edge(self, edge: ET.Element) -> None:
        function, name = edge.get("function", "normal"), edge.attrib["id"]
        if function not in ("normal", "crossing", "walkingarea") or (sidewalk := _sidewalk(edge)) is None:
            return
        points = _points(sidewalk.attrib["shape"])
        if function == "walkingarea":
            self.areas[name] = WalkingArea(name, _surface(points + self.shift))
        elif len(points) > 1:
            width = float(sidewalk.get("width", DEFAULT_WIDTH))
            if not 0 < width < 1000:
                raise ValueError(f'the width of edge "{name}" is out of range')
            junctions = edge.get("from", ""), edge.get("to", "")
            lane = Lane(sidewalk.attrib["id"], name, function == "crossing", width, points + self.shift, junctions)
            self.lanes[name] = lane
            # SUMO gives all lanes of an edge one length, whatever their shapes. People would seem to change speed.
            sidewalk.set("shape", " ".join(f"{x},{y}" for x, y in points.tolist()))
            for each in edge.findall("lane"):
                each.set("length", repr(lane.length))

    def _connect(self, start: str, end: str) -> None:
        if start in self.lanes and end in self.areas:
            self.areas[end].ends.append((self.lanes[start], 1))
        elif start in self.areas and end in self.lanes:
            self.areas[start].ends.append((self.lanes[end], -1))


def _surface(ring: Floats) -> shapely.Geometry:
    return shapely.make_valid(shapely.Polygon(ring)) if len(ring) > 2 else shapely.MultiPoint(ring).convex_hull
