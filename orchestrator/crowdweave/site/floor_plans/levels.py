"""The levels of an indoor map, by OpenStreetMap's tags `level` and `repeat_on`."""

import re
from collections import Counter

from crowdweave.base.limits import PlanError
from crowdweave.site.floor_plans.drawing import Figure, Reading
from crowdweave.site.floor_plans.notes import listed

INDOOR_FLOOR = ("corridor", "area")
NUMBER = r"-?\d{1,3}(?:\.\d+)?"


def _plain(level: str) -> str:
    return f"{float(level) + 0:g}" if re.fullmatch(NUMBER, level := level.strip()) else level


def levels_of(figure: Figure) -> list[str]:
    """Empty for a feature that names none."""
    levels: list[str] = []
    for entry in ";".join(str(figure.properties.get(key, "")) for key in ("level", "repeat_on")).split(";"):
        if span := re.fullmatch(r"(-?\d{1,3})-(-?\d{1,3})", entry.strip()):
            low, high = sorted(map(int, span.groups()))
            levels += map(str, range(low, high + 1))
        elif entry.strip():
            levels.append(_plain(entry))
    return levels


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
    return kept
