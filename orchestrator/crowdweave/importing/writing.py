"""A draft as a commented TOML file that needs no other."""

import textwrap
from typing import Any

import shapely
import tomlkit

from crowdweave.base.shapes import Geometry
from crowdweave.importing.draft import Crowd, Draft, Stop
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
}


def comment(text: str) -> list[str]:
    return textwrap.wrap(printable(text), WIDTH, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False)


def _item(value: Any) -> Any:
    """Tables go on one line, and numbers lose the noise of their last digits."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _item(inner) for key, inner in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_item, value))
        return array
    return printable(value) if isinstance(value, str) else tomlkit.value(f"{value:.12g}")


def _value(value: Any) -> str:
    return str(tomlkit.item(_item(value)).as_string())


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


def _floor(name: str | None) -> list[str]:
    return [f"floor = {_value(name)}"] if name else []


def _stop(stop: Stop) -> str:
    wait = f", wait = {_value(stop.wait)}" if stop.wait else ""
    return f"{{ {', '.join([*_floor(stop.floor), 'area = ' + shape_text(stop.area)])}{wait} }}"


def _group(name: str, crowd: Crowd) -> list[str]:
    exits = crowd.exits or [MISSING_EXIT]
    lines = [
        f"[groups.{_key(name)}]",
        *_floor(crowd.floor),
        f"area = {shape_text(crowd.area)}",
        f"count = {crowd.count}",
    ]
    lines.append(f"exit = {_value(exits)}" + ("  # each person takes the nearest" if len(exits) > 1 else ""))
    lines += [f"{key} = {_value(value)}  # {REMARKS[key]}" for key, value in crowd.keys.items()]
    if crowd.via:
        lines += ["via = [  # stops on the way, in order", *(f"  {_stop(stop)}," for stop in crowd.via), "]"]
    return [*lines, ""]


def _templates(draft: Draft) -> list[str]:
    """Tables for what is missing. Their boxes are blank, since any that ran would pass for the real ones."""
    lines, floor = [], [f"# {line}" for line in _floor(next(iter(draft.storeys), None))]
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
        lines += [f"[stairs.{_key(key)}]", *(f"{name} = {_value(value)}" for name, value in keys.items()), ""]
    for key, problem in draft.unread_flights.items():
        lines += [*comment(f"To do: {problem}. Fill in the flight, or delete its table."), f"[stairs.{_key(key)}]"]
        lines += [
            '# from = "FLOOR"',
            '# to = "FLOOR"',
            "# foot = [[x0, y0], [x1, y1]]",
            "# head = [[x0, y0], [x1, y1]]",
            "",
        ]
    lines += ["# The floor, with the obstacles as its holes. `obstacles = [[x0, y0, x1, y1]]` cuts out more."]
    for key, storey in draft.storeys.items():
        lines += [f"[floors.{_key(key)}]", f"elevation = {_value(storey.elevation)}"]
        lines += [f"walkable = {shape_text(storey.floor)}", ""]
    return lines if draft.storeys else [*lines, "[geometry]", f"walkable = {shape_text(draft.floor)}", ""]


def scenario_text(draft: Draft, name: str, heading: list[str]) -> str:
    def head(section: str, key: str, remark: str = "") -> list[str]:
        return [f"[{section}.{_key(key)}]{remark}", *_floor(draft.floors_of.get(f"{section}.{key}"))]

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
        limit = [f"max_flow = {_value(draft.max_flows[key])}  # people a second"] if key in draft.max_flows else []
        lines += [*head("exits", key), f"area = {shape_text(area)}", *limit, ""]
    for key, (line, most) in draft.doors.items():
        lines += [*head("doors", key), f"points = {_value(shapely.get_coordinates(line).round(4).tolist())}"]
        lines += [f"max_flow = {_value(most)}  # people a second", ""]
    for key, crowd in draft.groups.items():
        lines += _group(key, crowd)
    for key, area in draft.areas.items():
        lines += [*head("areas", key, "  # density and speed are measured here"), f"area = {shape_text(area)}", ""]
    lines += ["# To measure the flow through a door:", "# [lines.door]", "# points = [[x0, y0], [x1, y1]]", ""]
    if (fastest := max(map(mean_speed, draft.groups.values()), default=0)) > TOP_SPEED:
        lines += ["[coupling]", f"v_max = {_value(round(1.3 * fastest, 1))}  # m/s; room for the fastest group", ""]
    if draft.flights:
        lines += ["[output]", f"fps = {FRAMES_ON_STAIRS}  # at fewer, people cross a landing between two frames", ""]
    if not draft.regions:
        lines += ["# With no regions, they are chosen. To put one model everywhere:", "# [regions.all]"]
        lines += ['# model = "social-force"', ""]
    for key, region in draft.regions.items():
        lines += [*comment(region.reason), f"[regions.{key}]", f"model = {_value(region.model)}"]
        lines += [f"params = {_value(region.params)}", ""]
    return "\n".join([*lines, *_floors(draft)])
