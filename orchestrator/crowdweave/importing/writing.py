"""A draft as a commented TOML file that needs no other."""

import textwrap
from typing import Any

import shapely
import tomlkit

from crowdweave.base.shapes import Geometry
from crowdweave.importing.draft import Crowd, Draft
from crowdweave.importing.fitting import mean_speed
from crowdweave.site.floor_plans.notes import printable
from crowdweave_protocol.crowd import TOP_SPEED
from crowdweave_protocol.shapes import polygons

WIDTH = 118
FRAMES_ON_STAIRS = 4  # a second
MISSING_EXIT = "main"
REMARKS = {
    "speed": "m/s",
    "diameter": "m",
    "start": "s",
    "rate": "people a second",
    "delay": "s of standing still",
    "max_flow": "people a second",
}


def comment(text: str) -> list[str]:
    return textwrap.wrap(printable(text), WIDTH, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False)


def _value(value: Any) -> str:
    """Tables go on one line, and numbers lose the noise of their last digits."""
    if isinstance(value, shapely.Geometry):
        return shape_text(value)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_key(key)} = {_value(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    return tomlkit.string(printable(value)).as_string() if isinstance(value, str) else f"{value:.12g}"


def _key(name: str) -> str:
    return tomlkit.key(printable(name)).as_string()


def shape_text(area: Geometry) -> str:
    """The shortest form that fits: a box, a ring, a circle, or WKT."""
    parts = polygons(area)
    if len(parts) == 1 and not parts[0].interiors:
        if parts[0].equals(area.envelope):
            return _value([round(edge, 4) for edge in area.bounds])
        if len(ring := shapely.get_coordinates(area)[:-1]) <= 6:
            return _value(ring.round(4).tolist())
        centre, radius = area.centroid, round(float(shapely.minimum_bounding_radius(area)), 4)
        if radius < 3 and radius - centre.distance(area.boundary) < radius / 500:
            return _value({"center": [round(centre.x, 4), round(centre.y, 4)], "radius": radius})
    text = shapely.to_wkt(parts[0] if len(parts) == 1 else area, rounding_precision=4)
    if len(text) < WIDTH - 12:
        return f'"{text}"'
    rows = [""]
    for point in text.split(", "):
        if rows[-1] and (len(rows[-1]) + len(point) > WIDTH - 2 or point.startswith("(")):
            rows.append("")
        rows[-1] += f"{point}, "
    return '"""\n' + "\n".join(row.rstrip() for row in rows).removesuffix(",") + '"""'


def _entries(**keys: Any) -> list[str]:
    """A line for each key that has a value, with its unit."""
    lines = {key: f"{key} = {_value(value)}" for key, value in keys.items() if value is not None}
    return [f"{line}  # {REMARKS[key]}" if key in REMARKS else line for key, line in lines.items()]


def _group(name: str, crowd: Crowd) -> list[str]:
    exits = crowd.exits or [MISSING_EXIT]
    lines = [f"[groups.{_key(name)}]", *_entries(floor=crowd.floor, area=crowd.area, count=crowd.count)]
    lines.append(f"exit = {_value(exits)}" + ("  # each person takes the nearest" if len(exits) > 1 else ""))
    lines += _entries(**crowd.keys)
    if stops := [", ".join(_entries(floor=stop.floor, area=stop.area, wait=stop.wait or None)) for stop in crowd.via]:
        lines += ["via = [  # stops on the way, in order", *(f"  {{ {stop} }}," for stop in stops), "]"]
    return [*lines, ""]


def _templates(draft: Draft) -> list[str]:
    """Tables for what is missing. Their boxes are blank, since any that ran would pass for the real ones."""
    lines, floor = [], [f"# {line}" for line in _entries(floor=next(iter(draft.storeys), None))]
    if not draft.exits:
        lines += ["# Fill in the exit, and remove the # signs:", f"# [exits.{MISSING_EXIT}]"]
        lines += [*floor, "# area = [x0, y0, x1, y1]", ""]
    if not draft.groups:
        lines += ["# Fill in the crowd, and remove the # signs:", "# [groups.visitors]", "# area = [x0, y0, x1, y1]"]
        lines += [*floor, "# count = 100", f"# exit = {_value(list(draft.exits) or [MISSING_EXIT])}", ""]
    return lines


def _floors(draft: Draft) -> list[str]:
    lines = []
    for key, flight in draft.flights.items():
        foot, head = flight.foot.round(4).tolist(), flight.head.round(4).tolist()
        ends = {"from": flight.start, "to": flight.to, "foot": foot, "head": head}
        keys = ends if flight.kind == "stair" else {"kind": flight.kind} | ends
        lines += [f"[stairs.{_key(key)}]", *_entries(**keys), ""]
    for key, problem in draft.unread_flights.items():
        lines += [*comment(f"To do: {problem}. Fill in the flight, or delete its table."), f"[stairs.{_key(key)}]"]
        lines += ['# from = "FLOOR"', '# to = "FLOOR"']
        lines += ["# foot = [[x0, y0], [x1, y1]]", "# head = [[x0, y0], [x1, y1]]", ""]
    lines += ["# The floor, with the obstacles as its holes. `obstacles = [[x0, y0, x1, y1]]` cuts out more."]
    for key, storey in draft.storeys.items():
        lines += [f"[floors.{_key(key)}]", *_entries(elevation=storey.elevation, walkable=storey.floor), ""]
    return lines if draft.storeys else [*lines, "[geometry]", *_entries(walkable=draft.floor), ""]


def scenario_text(draft: Draft, name: str, heading: list[str]) -> str:
    def place(section: str, key: str, remark: str = "", **keys: Any) -> list[str]:
        floor = draft.floors_of.get(f"{section}.{key}")
        return [f"[{section}.{_key(key)}]{remark}", *_entries(floor=floor, **keys), ""]

    lines = [row for text in heading for row in comment(text)]
    lines += [
        "",
        f"name = {_value(name)}",
        f"max_time = {_value(draft.max_time)}  # s; the run ends once all are out",
        'calibration = "design"  # an everyday crowd; "laboratory" is young people in a hurry',
        "",
    ]
    lines += _templates(draft)
    for key, area in draft.exits.items():
        lines += place("exits", key, area=area, max_flow=draft.max_flows.get(key))
    for key, (line, most) in draft.doors.items():
        lines += place("doors", key, points=shapely.get_coordinates(line).round(4).tolist(), max_flow=most)
    for key, crowd in draft.groups.items():
        lines += _group(key, crowd)
    for key, area in draft.areas.items():
        lines += place("areas", key, "  # density and speed are measured here", area=area)
    lines += ["# To measure the flow through a door:", "# [lines.door]", "# points = [[x0, y0], [x1, y1]]", ""]
    if (fastest := max(map(mean_speed, draft.groups.values()), default=0)) > TOP_SPEED:
        lines += ["[coupling]", f"v_max = {_value(round(1.3 * fastest, 1))}  # m/s; room for the fastest group", ""]
    if draft.flights:
        lines += ["[output]", f"fps = {FRAMES_ON_STAIRS}  # at fewer, people cross a landing between two frames", ""]
    if not draft.regions:
        lines += ["# With no regions, they are chosen. To put one model everywhere:", "# [regions.all]"]
        lines += ['# model = "social-force"', ""]
    for key, region in draft.regions.items():
        lines += [*comment(region.reason), f"[regions.{key}]", *_entries(model=region.model, params=region.params), ""]
    return "\n".join([*lines, *_floors(draft)])
