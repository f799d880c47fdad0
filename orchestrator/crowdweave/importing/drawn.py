"""The exits and groups of a drawn plan, with the journeys that join them."""

import re
from typing import Any

import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.importing.draft import Crowd, Draft, Stop, number, reading_part
from crowdweave.site.floor_plans.drawing import Figure, role_named
from crowdweave.site.floor_plans.floor_plan import FloorPlan
from crowdweave.site.floor_plans.notes import Notes, listed, pasteable, places, quoted

NEAR = 0.3  # m by which a journey's vertex may miss its area
COUNT_KEYS = ("count", "people", "number")
BODY_KEYS = {"radius": ("diameter", 2), "v0": ("speed", 1), "desired_speed": ("speed", 1)}  # our key, and the factor


def _name(figure: Figure, fallback: str) -> str:
    name = str(figure.properties.get("name", ""))
    return name if name and not role_named(name) else fallback


def _count(properties: dict[str, Any], name: str) -> int | None:
    for key in COUNT_KEYS:
        if key in properties:
            with reading_part(f"the {key} of {quoted(name)}"):
                if (count := number(value := properties[key])) % 1 or re.search(r"\.\d{3}", str(value)):
                    raise ValueError(f"{value} is no plain whole number")
                return int(count)
    return None


def _at(point: Geometry, areas: list[Geometry]) -> int | None:
    distances = shapely.distance(point, areas) if areas else []
    return min((n for n, distance in enumerate(distances) if distance <= NEAR), key=distances.__getitem__, default=None)


def _parameters(plan: FloorPlan, notes: Notes) -> dict[int, dict[str, str]]:
    """By start area: the KEY=VALUE pairs of the texts that stand in it."""
    found: dict[int, dict[str, str]] = {}
    for figure in plan.parameters:
        text, where = str(figure.properties.get("text", "")), places([figure.geometry])
        pairs = {
            key.lower(): value
            for key, value in re.findall(r"(\w+) *[=:] *([^\s;]*[^\s;,])", re.sub(r",(?=\D)", " ", text))
        }
        start = _at(figure.geometry, [start.geometry for start in plan.starts])
        if start is None or not pairs:
            why = "it stands in no start area" if pairs else "it is no KEY=VALUE"
            notes.left_out(f"{quoted(text)} on layer {quoted(figure.layer)} at {where}: {why}.")
            continue
        if unknown := [key for key in pairs if key not in (*COUNT_KEYS, *BODY_KEYS)]:
            notes.left_out(f"the parameters {listed(map(quoted, unknown))} at {where}. There is no counterpart.")
        found.setdefault(start, {}).update(pairs)
    return found


def _body(written: dict[str, str], name: str) -> dict[str, Any]:
    with reading_part(f"the parameters of {quoted(name)}"):
        return {ours: factor * number(written[key]) for key, (ours, factor) in BODY_KEYS.items() if key in written}


def _ways(plan: FloorPlan, draft: Draft, notes: Notes) -> dict[int, list[tuple[float, list[Stop], list[str]]]]:
    """By start area: the journeys that lead from it to an exit, drawn in either direction."""
    starts, stops = [figure.geometry for figure in plan.starts], [figure.geometry for figure in plan.waypoints]
    exits, unused = list(draft.exits.values()), set(range(len(stops)))
    ways: dict[int, list[tuple[float, list[Stop], list[str]]]] = {}
    for journey in plan.journeys:
        points = shapely.points(shapely.get_coordinates(journey.geometry))
        points = points if _at(points[0], starts) is not None else points[::-1]
        start, end = _at(points[0], starts), _at(points[-1], exits)
        if start is None or end is None:
            notes.left_out(f"the journey that ends at {places(points[[0, -1]])}: it joins no start area to an exit.")
            continue
        passed = [_at(point, stops) for point in points[1:-1]]
        if bends := [point for point, stop in zip(points[1:-1], passed, strict=True) if stop is None]:
            notes.left_out(f"a journey's bend at {places(bends)}, where there is no waypoint.")
        unused -= set(passed)
        via = [Stop(stops[stop]) for stop in passed if stop is not None]
        ways.setdefault(start, []).append((1.0, via, [list(draft.exits)[end]]))
    if unused:
        notes.left_out(f"the waypoints that are on no journey, at {places([stops[n] for n in sorted(unused)])}.")
    if ways:
        mend = f"For the nearest exit, add --layer ignore={pasteable(plan.journeys[0].layer)}."
        notes.guessed(f"people follow the journeys that are drawn, to those exits, however far. {mend}")
    return ways


def draft_of(plan: FloorPlan, notes: Notes) -> Draft:
    draft = Draft(plan.floor, outer_doors=plan.rooms.doors if plan.rooms else None)
    for position, figure in enumerate(plan.exits, 1):
        draft.add_exit(_name(figure, f"exit_{position}"), figure.geometry)
    ways, written = _ways(plan, draft, notes), _parameters(plan, notes)
    for position, figure in enumerate(plan.starts):
        name = _name(figure, f"group_{position + 1}")
        if len(ways.get(position, [])) > 1:
            notes.guessed(f"the people of {quoted(name)} split evenly over its journeys.")
        own = written.get(position, {})
        crowd = Crowd(figure.geometry, _count(figure.properties | own, name), keys=_body(own, name))
        draft.add_split(name, crowd, ways.get(position, [(1.0, [], [])]))
    return draft
