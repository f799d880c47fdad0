"""A Vadere scenario's topography, of any release."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from crowdweave.base.limits import MOST_PLACES, MOST_VERTICES, PlanError, check_count
from crowdweave.base.shapes import Geometry, only_area
from crowdweave.importing.draft import Crowd, Draft, Stop, fresh_key, number, reading_part
from crowdweave.importing.spawners import distribution_of, mean_period, waves_of
from crowdweave.records.people.speeds import TAILS
from crowdweave.site.floor_plans.drawing import Reading
from crowdweave.site.floor_plans.notes import Notes, counted, listed, quoted
from crowdweave.site.floor_plans.outlines import mended
from crowdweave.site.floor_plans.scale import check_size
from crowdweave.site.scenario.schema import SLOWEST
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.crowd import TOP_SPEED, USUAL_SPEED, USUAL_SPEED_SD
from crowdweave_protocol.shapes import FARTHEST

READ = ("obstacles", "targets", "sources", "dynamicElements", "measurementAreas", "stairs")
EFFECTS = {
    "targetChangers": "People keep their first targets.",
    "absorbingAreas": "Nobody leaves there; add an exit if they should.",
}
RISER = 0.17  # m, since Vadere knows only the number of treads. A stair has one riser more than that
REACH = 0.1  # m, the default deletionDistance
STANDING_ROOM = 0.3  # m around the position of someone who is placed by hand
MOST_SINGLES = 50  # such people who are each a group


@dataclass
class Target:
    """All targets that share an id; people take the nearest."""

    areas: list[Geometry] = field(default_factory=list)
    absorbs: bool = False
    wait: float = 0.0
    at_once: float = 0  # who may wait; 0 for any number
    exit: str = ""


def topography_in(document: Any) -> dict[str, Any] | None:
    """The part of a JSON file that holds a topography, if it is Vadere's."""
    roots = [document.get("scenario"), document.get("vadere"), document] if isinstance(document, dict) else []
    return next((root for root in roots if isinstance(root, dict) and "topography" in root), None)


def _xy(point: dict[str, Any]) -> tuple[float, float]:
    return number(point["x"], -FARTHEST), number(point["y"], -FARTHEST)


def _shape(shape: dict[str, Any]) -> Geometry:
    kind = shape.get("type", "RECTANGLE").upper()
    if kind == "RECTANGLE":
        x, y = _xy(shape)
        return shapely.box(x, y, x + number(shape["width"]), y + number(shape["height"]))
    if kind == "CIRCLE":
        return shapely.Point(_xy(shape.get("center", shape))).buffer(max(1e-6, number(shape["radius"])))
    if kind == "POLYGON":
        points = [_xy(point) for point in shape["points"]]
        return shapely.Polygon(points + points[:1] * (4 - len(points)))
    raise ValueError(f"the shape {quoted(kind)} is not known")


def _areas(elements: list[Any], what: str, notes: Notes) -> list[Geometry]:
    shapes = []
    for position, element in enumerate(elements, 1):
        with reading_part(f"{what}, number {position}"):
            shapes.append(_shape(element.get("shape", element)))
    check_count(shapely.get_num_coordinates(shapes).sum() if shapes else 0, MOST_VERTICES, "vertices")
    return mended(shapes, what, notes)


def _floor(topography: dict[str, Any], reading: Reading) -> Geometry:
    attributes = topography["attributes"]
    bounds = _shape(attributes["bounds"])
    check_size([bounds], False, reading)
    if attributes.get("bounded", True):
        bounds = bounds.buffer(-number(attributes.get("boundingBoxWidth", 0.5)), join_style="mitre")
    obstacles = _areas(topography.get("obstacles") or [], "obstacles", reading.notes)
    if (floor := only_area(bounds.difference(shapely.union_all(obstacles)))).is_empty:
        raise PlanError("the obstacles cover the whole floor.")
    return floor


def _wait(target: dict[str, Any], name: str, notes: Notes) -> float:
    waiter = target.get("waiter")
    if waiter is None or not waiter.get("enabled") or not waiter.get("distribution"):
        return number(target.get("waitingTime", 0))
    kind, parameters = distribution_of(waiter["distribution"]["type"], waiter["distribution"])
    if (wait := mean_period(kind, parameters)) is None:
        notes.left_out(f"{name}: its waiting time, of the {quoted(kind)} distribution.")
    elif kind != "constant":
        notes.guessed(f"{name}: everyone waits for the mean of its random times, {wait:g} s.")
    return wait or 0.0


def _targets(elements: list[Any], draft: Draft, notes: Notes) -> dict[Any, Target]:
    targets: dict[Any, Target] = {}
    for element in elements:
        name = f"target {element.get('id', -1)}"
        with reading_part(name):
            target = targets.setdefault(element.get("id", -1), Target())
            target.areas += _areas([element], name, notes)
            target.absorbs = element.get("absorber", {}).get("enabled", element.get("absorbing", True))
            target.wait = _wait(element, name, notes)
            target.at_once = number(element.get("parallelEvents") or element.get("parallelWaiters") or 0, -1)
            if target.wait and target.at_once > 0 and not target.absorbs:
                notes.left_out(f"{name}: its limit on how many wait at once.")
            if target.wait and not element.get("waiter", element).get("individualWaiting", True):
                notes.left_out(f"{name}: its traffic-light phases. Each person waits {target.wait:g} s.")
            reach = number(element.get("absorber", element).get("deletionDistance", REACH), -math.inf)
            if target.absorbs and reach > REACH:
                notes.left_out(f"{name}: its deletionDistance of {reach:g} m. People walk up to the target itself.")
            if float(element.get("leavingSpeed", element.get("nextSpeed", -1))) >= 0:
                notes.left_out(f"{name}: the new speed that it gives people.")
    for key, target in targets.items():
        if target.absorbs and target.areas:
            target.exit = draft.add_exit(f"target_{key}", shapely.union_all(target.areas))
    return targets


def _way(
    ids: list[Any], name: str, targets: dict[Any, Target], draft: Draft, notes: Notes
) -> tuple[list[Stop], list[str]]:
    """Vadere's targets are visited in turn, until one absorbs."""
    if lost := [key for key in ids if key not in targets or not targets[key].areas]:
        notes.left_out(f"{name}: its target {quoted(lost[0])}, which the file does not have.")
    if not (ids := [key for key in ids if key not in lost]):
        notes.guessed(f"{name} has no target, so its people take the nearest exit.")
        return [], []
    last = next((position for position, key in enumerate(ids) if targets[key].absorbs), len(ids) - 1)
    if ids[last + 1 :]:
        notes.left_out(f"{name}: its targets after {ids[last]}, which absorbs everyone.")
    if not (end := targets[ids[last]]).exit:
        end.exit = draft.add_exit(f"target_{ids[last]}", shapely.union_all(end.areas))
        notes.guessed(f"target {ids[last]} is an exit, though in Vadere it absorbs nobody and people stay there.")
    if end.wait and end.at_once > 0 and end.absorbs:
        draft.max_flows[end.exit] = end.at_once / end.wait
        notes.guessed(f"target {ids[last]}: {end.at_once:g} at a time for {end.wait:g} s is its `max_flow`.")
    elif end.wait:
        notes.left_out(f"target {ids[last]}: the wait of {end.wait:g} s there. People finish as they enter an exit.")
    return [Stop(shapely.union_all(targets[key].areas), targets[key].wait) for key in ids[:last]], [end.exit]


def _body(attributes: dict[str, Any], notes: Notes) -> dict[str, Any]:
    """Vadere's default speeds are Weidmann's, as a scenario's are."""
    mean = number(attributes.get("speedDistributionMean", USUAL_SPEED))
    sd = number(attributes.get("speedDistributionStandardDeviation", USUAL_SPEED_SD))
    low, high = number(attributes.get("minimumSpeed", SLOWEST)), number(attributes.get("maximumSpeed", TOP_SPEED))
    if sd and ((low, high) != (SLOWEST, TOP_SPEED) or min(mean - low, high - mean) < TAILS * sd):
        speeds = np.linspace(max(low, min(high, mean - 5 * sd)), min(high, max(low, mean + 5 * sd)), 1001)
        squares = ((speeds - mean) / sd) ** 2
        weights = np.exp((squares.min() - squares) / 2)
        mean = round(float(np.average(speeds, weights=weights)), 3)
        sd = round(math.sqrt(np.average((speeds - mean) ** 2, weights=weights)), 3)
        notes.guessed(f"speeds of {mean:g} m/s, sd {sd:g}, stand for Vadere's, which are cut to {low:g} to {high:g}.")
    return {"speed": {"mean": mean, "sd": sd}, "diameter": 2 * number(attributes.get("radius", 0.195))}


def _add_placed(
    people: list[Any], body: dict[str, Any], targets: dict[Any, Target], draft: Draft, notes: Notes
) -> None:
    if cars := [person for person in people if person.get("type", "PEDESTRIAN") != "PEDESTRIAN"]:
        notes.left_out(f"{counted(len(cars), 'car')} among the dynamic elements.")
    people = [person for person in people if person.get("type", "PEDESTRIAN") == "PEDESTRIAN"]
    batches: dict[Any, list[Any]] = {}
    for position, person in enumerate(people):
        ids = tuple(person.get("targetIds") or [])
        batches.setdefault((ids, position if len(people) <= MOST_SINGLES else 0), []).append(person)
    for (ids, _), batch in batches.items():
        spots = shapely.buffer(
            shapely.points([_xy(person["position"]) for person in batch]), STANDING_ROOM, quad_segs=2
        )
        keys = dict(body)
        if all(speeds := [number(person.get("freeFlowSpeed", 0)) for person in batch]):
            keys["speed"] = {"mean": round(float(np.mean(speeds)), 3), "sd": round(float(np.std(speeds)), 3)}
        via, exits = _way(list(ids), "a placed person", targets, draft, notes)
        draft.add_group("placed", Crowd(shapely.union_all(spots), len(batch), exits, via, keys))
    if people:
        notes.guessed(f"the {len(people):,} placed one by one start within {STANDING_ROOM:g} m of those positions.")


def _list_stimuli(root: dict[str, Any], notes: Notes) -> None:
    for info in root.get("stimulusInfos") or root.get("eventInfos") or []:
        if stimuli := info.get("stimuli") or info.get("events"):
            frame = info.get("timeframe") or info.get("eventTimeframe") or {}
            when = f" from {frame['startTime']} to {frame.get('endTime')} s" if "startTime" in frame else ""
            kinds = listed(quoted(stimulus.get("type")) for stimulus in stimuli)
            notes.left_out(f"the stimulus {kinds}{when} (stimulusInfos). People walk on as if there were none.")


def _steps(element: dict[str, Any], area: Geometry) -> tuple[Floats, Floats, float]:
    """The foot, the head and the rise of the rectangle round a stair."""
    x, y = (number(element.get("upwardDirection", {"x": 1, "y": 0})[axis], -1e9) for axis in "xy")
    axes = np.array([[x, y], [-y, x]]) * (1 / math.hypot(x, y))
    along, across = (shapely.get_coordinates(area) @ axes.T).T
    foot, head = (np.array([[end, across.min()], [end, across.max()]]) @ axes for end in (along.min(), along.max()))
    return foot, head, RISER * (number(element.get("treadCount", 1), 1) + 1)


def read_vadere(root: dict[str, Any], reading: Reading) -> Draft:
    notes, topography = reading.notes, root["topography"]
    notes.read("a Vadere scenario, in metres.")
    notes.left_out("Vadere's locomotion model, psychology, seed and output processors.")
    with reading_part("the topography"):
        draft = Draft(_floor(topography, reading))
        finish = number((root.get("attributesSimulation") or {}).get("finishTime", 1e7))
        draft.max_time = finish if finish < 1e7 else 0
        body = _body(topography.get("attributesPedestrian") or {}, notes)
        targets = _targets(topography.get("targets") or [], draft, notes)
        for source in topography.get("sources") or []:
            name = f"source {source.get('id', -1)}"
            with reading_part(name):
                if source.get("dynamicElementType", "PEDESTRIAN") != "PEDESTRIAN":
                    notes.left_out(f"{name}, which lets in no pedestrians.")
                    continue
                if any((source.get("groupSizeDistribution") or [])[1:]):
                    notes.left_out(f"{name}: its group sizes. Everyone walks alone.")
                if (source.get("spawner") or {}).get("eventElement") or source.get("attributesPedestrian"):
                    notes.left_out(f"{name}: its own kind of person. Set the group's speed and diameter.")
                via, exits = _way(source.get("targetIds") or [], name, targets, draft, notes)
                if not (waves := waves_of(source, name, finish, notes)):
                    notes.left_out(f"{name}, which lets nobody in.")
                mend = "Each interval of a time series is one, so use longer intervals."
                check_count(len(draft.groups) + len(waves), MOST_PLACES, "groups", mend)
                for area in _areas([source], name, notes):
                    for wave in waves:
                        timing = {key: value for key, value in (("start", wave.start), ("rate", wave.rate)) if value}
                        draft.add_group(name.replace("-1", ""), Crowd(area, wave.people, exits, via, body | timing))
        _add_placed(topography.get("dynamicElements") or [], body, targets, draft, notes)
        for element in topography.get("measurementAreas") or []:
            for area in _areas([element], "measurement areas", notes):
                draft.areas[fresh_key(f"area_{element.get('id', '')}", draft.areas)] = area
    with reading_part("the stairs"):
        for element in topography.get("stairs") or []:
            draft.steps += [_steps(element, area) for area in _areas([element], "stairs", notes)]
    with reading_part("the stimuli"):
        _list_stimuli(root, notes)
    for key, value in topography.items():
        if value and key not in READ and not key.startswith("attributes"):
            count = f" ({len(value)})" if isinstance(value, list) else ""
            notes.left_out(f"the topography's {quoted(key)}{count}. {EFFECTS.get(key, 'There is no counterpart.')}")
    return draft
