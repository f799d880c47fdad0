"""The flights that a map's steps, escalators and sloping footways stand for, by OpenStreetMap's tags."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
import shapely

from crowdweave.base.edges import left_of, spanned, unit
from crowdweave.base.limits import MOST_PLACES, check_count
from crowdweave.base.shapes import Geometry
from crowdweave.importing.draft import Draft, Flight, Storey
from crowdweave.site.floor_plans.drawing import Figure
from crowdweave.site.floor_plans.levels import numbered_levels, tag
from crowdweave.site.floor_plans.notes import Notes, counted, places
from crowdweave.site.venue.flights import NARROWEST, SLOPES
from crowdweave_protocol.arrays import Floats

STOREY = 4.0  # m from one level to the next
FOOTWAYS = ("footway", "path", "corridor", "pedestrian")
WIDTH, BELT_WIDTH, WIDEST = 2.0, 1.0, 50.0  # m where the map gives none, and the most that is believed
STRAIGHT = 0.97  # of a way's length that lies between its ends
KINK = 0.25  # m by which a way may stray without turning
SHORTEST = 0.5  # m of a flight between two turns
STEEPEST_USUAL = 38  # degrees
NEAR = 0.1  # m within which a flight's end must come to its floor


class Climb(NamedTuple):
    """What a way between two levels is, apart from its line."""

    low: float
    high: float
    kind: str
    width: float
    runs_down: bool


def is_climb(figure: Figure) -> bool:
    if figure.geometry.geom_type != "LineString" or figure.geometry.is_closed:
        return False
    highway = tag(figure, "highway")
    return highway == "steps" or (highway in FOOTWAYS and len(numbered_levels(figure, "level")) > 1)


def _spans(way: Figure) -> Iterator[tuple[float, float]]:
    """The lower and the upper level of each copy. `repeat_on` names the levels from which the copies rise."""
    levels = numbered_levels(way, "level")
    if len(levels) < 2:
        return
    degrees = math.degrees(math.atan2(STOREY * (levels[-1] - levels[0]), way.geometry.length))
    spans = list(pairwise(levels)) if degrees > STEEPEST_USUAL else [(levels[0], levels[-1])]
    shifts = sorted({0.0, *(level - levels[0] for level in numbered_levels(way, "repeat_on"))})
    yield from dict.fromkeys((round(low + up, 6), round(high + up, 6)) for up in shifts for low, high in spans)


def _rises(way: Figure) -> bool | None:
    """In its direction of drawing. `incline` is a word, or a signed number of per cent or degrees."""
    incline = tag(way, "incline").replace("\N{MINUS SIGN}", "-")
    if (number := re.fullmatch(r"([+-]?) *[0.,]*[1-9][\d.,]* *(%|°|deg|degrees)?", incline)) is not None:
        return number[1] != "-"
    return {"up": True, "down": False}.get(incline)


def _width(way: Figure) -> float:
    given = re.fullmatch(r"(\d+(?:[.,]\d+)?) *(m|cm)?", tag(way, "width"))
    width = float(given[1].replace(",", ".")) / (100 if given[2] == "cm" else 1) if given else math.nan
    return width if NARROWEST <= width <= WIDEST else BELT_WIDTH if _is_belt(way) else WIDTH


def _is_belt(way: Figure) -> bool:
    return tag(way, "conveying") not in ("", "no")


def _kind(way: Figure) -> str:
    """A belt whose direction is not known is taken to stand still, so that it can be walked both ways."""
    if tag(way, "conveying") in ("forward", "backward"):
        return "escalator"
    return "stair" if tag(way, "highway") == "steps" else "ramp"


def _joins(line: Geometry, floors: list[Geometry]) -> bool:
    return bool(shapely.dwithin(floors, shapely.points(shapely.get_coordinates(line)[[0, -1]]), NEAR).all())


def _legs(line: Geometry, width: float) -> tuple[list[Floats], list[Geometry]]:
    """The two ends of each straight part, and the landings that fill the turns between them."""
    points = shapely.get_coordinates(line.simplify(KINK))
    if math.dist(points[0], points[-1]) > STRAIGHT * line.length:
        return [points[[0, -1]]], []
    lengths = np.hypot(*np.diff(points, axis=0).T)
    headings = np.diff(points, axis=0) / lengths[:, None]
    turns = np.arccos(np.clip((headings[1:] * headings[:-1]).sum(axis=1), -1, 1))
    room = np.r_[0, np.maximum(1, np.tan(turns / 2)) * width / 2, 0]
    straight = np.flatnonzero(lengths - room[:-1] - room[1:] >= SHORTEST)
    if not len(straight) or straight[0] != 0 or straight[-1] != len(lengths) - 1:
        return [], []
    legs = {
        n: np.array([points[n] + room[n] * headings[n], points[n + 1] - room[n + 1] * headings[n]]) for n in straight
    }
    turning = [shapely.LineString([legs[a][1], *points[a + 1 : b + 1], legs[b][0]]) for a, b in pairwise(straight)]
    return list(legs.values()), [turn.buffer(width / 2, cap_style="flat", join_style="mitre") for turn in turning]


def _edges(leg: Floats, width: float) -> Floats:
    return np.asarray(leg[:, None] + np.outer((0.5, -0.5), left_of(unit(leg[1] - leg[0])) * width))


def _add_flights(line: Geometry, climb: Climb, names: dict[float, str], draft: Draft) -> str | None:
    """For a line that is drawn upward. Returns what is wrong with it, if it gives none."""
    if not _joins(line, [draft.storeys[names[level]].floor for level in (climb.low, climb.high)]):
        return "Their ends do not both lie on their floors"
    legs, landings = _legs(line, climb.width)
    edges = [_edges(leg, climb.width) for leg in legs]
    strips = [spanned(*ends) for ends in edges]
    if not legs or any(a.intersection(b).area > 1e-3 for a, b in combinations(strips, 2)):
        return "They turn too tightly for their width"
    runs, rise = np.cumsum([math.dist(*leg) for leg in legs]), STOREY * (climb.high - climb.low)
    least, most = SLOPES[climb.kind]
    if not least <= math.degrees(math.atan2(rise, runs[-1])) <= most:
        return f"They are too short or too long for levels that are {STOREY:g} m apart"
    between = [
        draft.add_storey("landing", Storey(round(STOREY * climb.low + float(rise * run / runs[-1]), 3), area, True))
        for area, run in zip(landings, runs, strict=False)
    ]
    for (foot, head), (low, high) in zip(edges, pairwise([names[climb.low], *between, names[climb.high]]), strict=True):
        flight = (
            Flight(high, low, head, foot, climb.kind) if climb.runs_down else Flight(low, high, foot, head, climb.kind)
        )
        draft.flights[f"{climb.kind}{len(draft.flights) + 1}"] = flight
    return None


def add_climbs(ways: list[Figure], names: dict[float, str], draft: Draft, notes: Notes) -> None:
    """`names` has the floor of each level. Ways that lead on from one another between two levels are one."""
    lines: dict[Climb, list[Geometry]] = defaultdict(list)
    lost: dict[str, list[Geometry]] = defaultdict(list)
    stopped = []
    for way in ways:
        spans = [span for span in _spans(way) if set(span) <= names.keys()]
        if not spans:
            lost["They do not join two of these levels"].append(way.geometry)
        for low, high in spans:
            floors, rises = [draft.storeys[names[level]].floor for level in (low, high)], _rises(way)
            if rises is None and (fits := _joins(way.geometry, floors)) != _joins(way.geometry.reverse(), floors):
                rises = fits
            if rises is None:
                lost["No `incline` says which end is up"].append(way.geometry)
                continue
            runs_down = tag(way, "conveying") == ("backward" if rises else "forward")
            climb = Climb(low, high, _kind(way), _width(way), runs_down)
            lines[climb].append(way.geometry if rises else way.geometry.reverse())
            stopped += [way.geometry] * (_is_belt(way) and climb.kind != "escalator")
    for climb, own in lines.items():
        for line in shapely.get_parts(shapely.line_merge(shapely.MultiLineString(own), directed=True)):
            if problem := _add_flights(line, climb, names, draft):
                lost[problem].append(line)
            check_count(len(draft.flights), MOST_PLACES, "flights")
    widths = f"where the map gives none, a stair or a ramp is {WIDTH:g} m wide and an escalator {BELT_WIDTH:g} m"
    notes.guessed(f"levels are {STOREY:g} m apart, and joined by {counted(len(draft.flights), 'flight')}; {widths}.")
    if stopped:
        notes.guessed(
            f"`conveying` gives no direction for the escalators at {places(stopped)}, so they stand still and are "
            'walked both ways. If one runs, set its kind = "escalator", with `from` and `foot` where people step on.'
        )
    for problem, own in lost.items():
        notes.to_do(f"the steps or ramps at {places(own)} are left out. {problem}. If people take them, add [stairs].")
