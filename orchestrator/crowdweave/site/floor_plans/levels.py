"""The levels of an indoor map, by OpenStreetMap's tags `level` and `repeat_on`."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from crowdweave.base.limits import PlanError
from crowdweave.site.floor_plans.drawing import Figure, Reading, folded
from crowdweave.site.floor_plans.notes import listed, places

INDOOR_FLOOR = ("corridor", "area")
NUMBER = r"-?\d{1,3}(?:\.\d+)?"


def _plain(level: str) -> str:
    return f"{float(level) + 0:g}" if re.fullmatch(NUMBER, level := level.strip()) else level


def tag(figure: Figure, key: str) -> str:
    return folded(str(figure.properties.get(key, "")))


def levels_of(figure: Figure, keys: Sequence[str] = ("level", "repeat_on")) -> list[str]:
    """Empty for a feature that names none. A range holds its ends, and the whole levels between them."""
    levels: list[str] = []
    for entry in ";".join(str(figure.properties.get(key, "")) for key in keys).split(";"):
        if span := re.fullmatch(f"({NUMBER}) *- *({NUMBER})", entry.strip()):
            low, high = sorted(map(float, span.groups()))
            levels += (f"{level + 0:g}" for level in (low, *range(math.ceil(low), math.floor(high) + 1), high))
        elif entry.strip():
            levels.append(_plain(entry))
    return list(dict.fromkeys(levels))


def numbered_levels(figure: Figure, key: str) -> list[float]:
    return sorted(float(level) for level in levels_of(figure, [key]) if re.fullmatch(NUMBER, level))


def is_lift(figure: Figure) -> bool:
    return "elevator" in (tag(figure, key) for key in ("highway", "room", "indoor", "building:part"))


def is_stair_area(figure: Figure) -> bool:
    shape = figure.geometry
    if shape.geom_type != "Polygon" and not (shape.geom_type == "LineString" and shape.is_closed):
        return False
    named = {tag(figure, key) for key in ("highway", "area:highway", "room", "indoor", "building:part")}
    return tag(figure, "stairs") not in ("", "no") or bool(named & {"steps", "stairs", "staircase", "escalator"})


def _named(figures: list[Figure]) -> str:
    counts = Counter(level for figure in figures for level in levels_of(figure))
    order = sorted(counts, key=lambda level: (float(level) if re.fullmatch(NUMBER, level) else 1e3, level))
    return listed((f"{level} ({counts[level]:,})" for level in order), 40)


def level_hint(figures: list[Figure]) -> str:
    """What to add to a refusal, if the figures lie on several levels."""
    if len({tuple(levels) for figure in figures if (levels := levels_of(figure))}) < 2:
        return ""
    return f" Its shapes are on these levels: {_named(figures)}. Pick one with --level."


def on_level(figures: list[Figure], reading: Reading) -> list[Figure]:
    """The features of the level that is asked for, whose corridors and areas are the floor. Else all of them."""
    found = {level for figure in figures for level in levels_of(figure)}
    if reading.level is None:
        if found - {"0"}:
            said = f"the map has shapes on these levels: {_named(figures)}."
            if level_hint([figure for figure in figures if figure.role not in (None, "ignore")]):
                reading.notes.to_do(f"{said} Several are mixed into one floor. Pick one with --level.")
            else:
                reading.notes.guessed(f"{said} Only on level 0 are map tags read as obstacles. --level picks one.")
        return figures
    if (level := _plain(reading.level)) not in found:
        raise PlanError(f"nothing is on level {level}. It has {_named(figures) or 'no levels'}.")
    kept = [figure for figure in figures if level in levels_of(figure) or not levels_of(figure)]
    others = [figure for figure in figures if levels_of(figure) and level not in levels_of(figure)]
    if others and not reading.other_levels:
        reading.notes.left_out(f"the shapes on the other levels: {_named(others)}.")
    if not any(figure.role == "walkable" for figure in kept):
        for figure in kept:
            if figure.role is None and levels_of(figure) and figure.properties.get("indoor") in INDOOR_FLOOR:
                figure.role = "walkable"
                reading.notes.guessed(f"the corridors and areas of level {level} are the floor.")
    stairs = [figure.geometry for figure in kept if figure.role == "walkable" and is_stair_area(figure)]
    if stairs and not reading.other_levels:
        reading.notes.guessed(f"the stair areas at {places(stairs)} are level floor, since only one level is read.")
    return kept
