"""A project of JuPedSim's web editor: its config.json, on the floor of its geometry.wkt."""

from dataclasses import replace
from typing import Any

import shapely

from crowdweave.base.limits import MOST_VERTICES, check_count
from crowdweave.base.shapes import Geometry, only_area
from crowdweave.errors import ScenarioError
from crowdweave.importing.draft import Crowd, Draft, Stop, fresh_key, line_across, number, reading_part
from crowdweave.importing.forks import ways_through
from crowdweave.site.floor_plans.notes import Notes, quoted
from crowdweave.site.floor_plans.outlines import mended
from crowdweave.site.scenario.distributions import Distribution
from crowdweave.site.scenario.validation import validated
from crowdweave_protocol.crowd import USUAL_SPEED_SD
from crowdweave_protocol.shapes import FARTHEST

PREMOVEMENT = {"uniform": (0, 60), "gamma": (1.291, 103.901), "lognormal": (4.586, 0.967), "weibull": (139.285, 1.195)}
PARAMETERS = {"gamma": ("shape", "scale"), "lognormal": ("mu", "sigma"), "weibull": ("scale", "shape")}
READ = ("project_version", "config", "exits", "distributions", "checkpoints", "obstacles", "journeys", "journeys_v2")
Way = tuple[float, list[Stop], list[str]]


def is_project(document: Any) -> bool:
    return isinstance(document, dict) and "type" not in document and bool({"exits", "distributions"} & set(document))


def _areas(config: dict[str, Any], section: str, notes: Notes) -> dict[str, Geometry]:
    found = {}
    for name, entry in (config.get(section) or {}).items():
        with reading_part(quoted(name)):
            if section == "obstacles" and not entry.get("coordinates"):
                notes.read("the obstacles that have no outline in config.json as the holes of geometry.wkt.")
                continue
            check_count(len(entry["coordinates"]), MOST_VERTICES, "vertices")
            ring = [(number(x, -FARTHEST), number(y, -FARTHEST)) for x, y in entry["coordinates"]]
            for area in mended([shapely.Polygon(ring)], quoted(name), notes):
                found[name] = area
            if entry.get("speed_factor") not in (None, 1):
                notes.left_out(f"{quoted(name)}: its speed factor.")
            if entry.get("waiting_time_distribution") not in (None, "constant"):
                notes.guessed(f"{quoted(name)}: everyone waits for the mean of its random times.")
    return found


def _limit_flows(
    config: dict[str, Any], draft: Draft, exits: dict[str, str], stops: dict[str, Stop], notes: Notes
) -> None:
    """A checkpoint's limit becomes a door, if its area lies across a passage."""
    for name, entry in ((config.get("exits") or {}) | (config.get("checkpoints") or {})).items():
        if entry.get("enable_throughput_throttling") and entry.get("max_throughput"):
            most = number(entry["max_throughput"], 1e-4)
            if name in exits:
                draft.max_flows[exits[name]] = most
            elif name in stops and (line := line_across(stops[name].area, draft.floor)):
                draft.doors[fresh_key(name, draft.doors.keys() | draft.exits.keys())] = line, most
                notes.guessed(f"{quoted(name)}: its limit of {most:g} people/s holds for all who pass there.")
            else:
                notes.left_out(f"{quoted(name)}: its limit of {most:g} people/s, since people can walk round it.")


def _delay(parameters: dict[str, Any]) -> list[float] | dict[str, Any]:
    kind = parameters.get("premovement_distribution", "gamma")
    given = parameters.get("premovement_param_a"), parameters.get("premovement_param_b")
    a, b = (number(own if own is not None else usual, -99) for own, usual in zip(given, PREMOVEMENT[kind], strict=True))
    if kind == "uniform":
        return [a, b]
    delay = {"distribution": kind} | dict(zip(PARAMETERS[kind], (a, b), strict=True))
    try:
        validated(Distribution, delay)
    except ScenarioError as error:
        raise ValueError(f"its pre-movement time: {' '.join(error.mistakes[0]).strip().rstrip('.')}") from None
    return delay


def _body(parameters: dict[str, Any], name: str, notes: Notes) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    if (speed := next((key for key in ("v0", "desired_speed") if parameters.get(key) is not None), None)) is not None:
        keys["speed"] = number(parameters[speed])
        if parameters.get(f"{speed}_distribution") not in (None, "constant"):
            keys["speed"] = {"mean": keys["speed"], "sd": number(parameters.get(f"{speed}_std") or USUAL_SPEED_SD)}
    if parameters.get("radius") is not None:
        keys["diameter"] = 2 * number(parameters["radius"])
    if parameters.get("radius_distribution") not in (None, "constant"):
        notes.left_out(f"{name}: the spread of its body sizes.")
    if parameters.get("use_premovement"):
        keys["delay"] = _delay(parameters)
    return keys


def _crowds(area: Geometry, parameters: dict[str, Any], name: str, notes: Notes) -> list[Crowd]:
    crowd = Crowd(area, keys=_body(parameters, name, notes))
    if (mode := parameters.get("distribution_mode") or "by_number") != "by_number":
        notes.left_out(f"{name}: its filling {quoted(mode)}, which gives no count.")
    elif parameters.get("number") is not None:
        crowd.count = int(number(parameters["number"]))
    if schedule := parameters.get("flow_schedule"):
        crowds = [replace(crowd, count=int(number(parameters.get("initial_number") or 0)))]
    elif parameters.get("use_flow_spawning") and crowd.count:
        crowds, schedule = [], [parameters]
    else:
        return [crowd]
    for flow in schedule:
        count, start, end = (number(flow[key]) for key in ("number", "flow_start_time", "flow_end_time"))
        timing = ({"start": start} if start else {}) | ({"rate": count / (end - start)} if end > start else {})
        crowds.append(replace(crowd, count=int(count), keys=crowd.keys | timing))
    return [crowd for crowd in crowds if crowd.count]


def _journeys(config: dict[str, Any], name: str, notes: Notes) -> list[tuple[float, list[str]]]:
    """A start area's journeys, each a weight and its stages."""
    newer = {journey["id"]: journey["sequence"] for journey in config.get("journeys_v2") or []}
    if weights := config["distributions"][name].get("journey_weights"):
        return [(number(one["weight"]), newer[one["journey_id"]]) for one in weights if one["weight"]]
    older = [journey for journey in config.get("journeys") or [] if name in journey["stages"]]
    if len(older) > 1:
        notes.guessed(f"the people of {quoted(name)} split evenly over its journeys.")
    return [way for journey in older for way in ways_through(config, journey, name, notes)]


def read_project(config: dict[str, Any], floor: Geometry, notes: Notes) -> Draft:
    notes.read("a JuPedSim web project.")
    notes.left_out("JuPedSim's operational model, its parameters and its seed.")
    with reading_part("config.json"):
        draft = Draft(only_area(floor.difference(shapely.union_all(list(_areas(config, "obstacles", notes).values())))))
        settings = (config.get("config") or {}).get("simulation_settings", {}).get("simulationParams", {})
        draft.max_time = number(settings.get("max_simulation_time", 0))
        exits = {name: draft.add_exit(name, area) for name, area in _areas(config, "exits", notes).items()}
        stops = {
            name: Stop(area, number(config["checkpoints"][name].get("waiting_time") or 0))
            for name, area in _areas(config, "checkpoints", notes).items()
        }
        _limit_flows(config, draft, exits, stops, notes)
        unused = set(stops)
        for name, area in _areas(config, "distributions", notes).items():
            with reading_part(quoted(name)):
                ways: list[Way] = []
                for weight, stages in _journeys(config, name, notes):
                    for stage in stages:
                        if stage not in exits and stage not in stops and stage not in config["distributions"]:
                            notes.left_out(f"{quoted(name)}: its stage {quoted(stage)}, which the file does not have.")
                    ways.append(
                        (weight, [stops[s] for s in stages if s in stops], [exits[s] for s in stages if s in exits])
                    )
                    unused -= set(stages)
                for crowd in _crowds(area, config["distributions"][name].get("parameters") or {}, quoted(name), notes):
                    draft.add_split(name, crowd, ways or [(1.0, [], [])])
    for name in sorted(unused):
        notes.left_out(f"the checkpoint {quoted(name)}, which is on no journey.")
    for key, value in config.items():
        if value and key not in (*READ, "transitions", "waypoint_routing"):
            notes.left_out(f"the project's {quoted(key)}. There is no counterpart.")
    return draft
