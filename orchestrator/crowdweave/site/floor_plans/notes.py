"""What was repaired, guessed or left out on the way from a file to a scenario."""

import os
import re
from collections.abc import Iterable, Sequence
from functools import partial

import shapely

from crowdweave.base.shapes import Geometry

SHOWN = 5  # places or names in one note
KINDS = ("Read", "Repaired", "Guessed", "Left out", "To do")  # in the order in which they are listed


def printable(text: str) -> str:
    """One line with no control code, fit for a comment or a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def quoted(name: object) -> str:
    text = printable(str(name))
    return f'"{text}"' if len(text) <= 80 else f'"{text[:77]}..."'


def pasteable(name: str) -> str:
    """A layer's name as a shell hands it on. Where no quotes would do, the wildcard stands in."""
    if name.isprintable() and len(name) <= 80 and not re.search(r'[$`!"\\%]', name):
        return f'"{name}"'
    if name.isprintable() and len(name) <= 200 and "'" not in name and os.name != "nt":
        return f"'{name}'"
    return '"' + re.sub(r"[^\w .=-]+", "*", name[:79] + "*" * (len(name) > 79)) + '"'


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(words: Iterable[str], most: int = SHOWN) -> str:
    unique = list(dict.fromkeys(words))
    return ", ".join(unique[:most]) + (f" and {len(unique) - most:,} more" if len(unique) > most else "")


def places(geometries: Sequence[Geometry]) -> str:
    """Where to look in the plan."""
    return listed(f"({x:.1f}, {y:.1f})" for x, y in shapely.get_coordinates(shapely.centroid(geometries)))


def sized(areas: Sequence[Geometry]) -> str:
    """How much floor some areas cover, and where the largest are."""
    return f"{sum(area.area for area in areas):,.1f} m2, near {places(sorted(areas, key=lambda area: -area.area))}"


class Notes:
    def __init__(self) -> None:
        self.by_kind: dict[str, dict[str, None]] = {kind: {} for kind in KINDS}
        self.read = partial(self._add, "Read")
        self.repaired = partial(self._add, "Repaired")
        self.guessed = partial(self._add, "Guessed")
        self.left_out = partial(self._add, "Left out")
        self.to_do = partial(self._add, "To do")

    def _add(self, kind: str, text: str) -> None:
        self.by_kind[kind][printable(text)] = None

    def lines(self) -> list[str]:
        return [f"{kind}: {text}" for kind, texts in self.by_kind.items() for text in texts]
