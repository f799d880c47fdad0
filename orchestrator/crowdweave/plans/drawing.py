"""What every reader gives: figures in metres, each on a layer, and the role that each layer plays."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from crowdweave.errors import InputError, suggestion
from crowdweave.plans.limits import PlanError
from crowdweave.plans.notes import Notes, listed, quoted
from crowdweave.scenario.shapes import Geometry

ROLES = {
    "walkable": ("walkable", "walkablearea"),
    "obstacles": ("obstacle", "wall"),
    "exits": ("exit",),
    "groups": ("group", "distribution", "start", "startarea", "source"),
    "waypoints": ("waypoint",),
    "journeys": ("journey",),
    "ignore": (),
}


@dataclass
class Figure:
    geometry: Geometry  # one polygon, line or point
    layer: str
    role: str | None
    properties: dict[str, Any] = field(default_factory=dict)


@dataclass
class Drawing:
    figures: list[Figure]
    doubtful_scale: bool = False  # nothing but habit says that these are metres
    outlined: bool = False  # areas are told by their outlines, so one within another is a hole


def folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip().casefold()


def role_named(name: str) -> str | None:
    """The role that a name such as "jps-exits" or "Walkable Area" spells out."""
    word = re.sub(r"[\s_-]", "", folded(name)).removeprefix("jps").removesuffix("s")
    return next((role for role, words in ROLES.items() if word in words), None)


@dataclass
class Reading:
    """How the user wants a file read, and the notes that reading it leaves."""

    layers: list[tuple[str, str]] = field(default_factory=list)  # role and name
    unit: str | None = None
    crs: str | None = None
    in_part: bool = False  # only some layers are asked for, so the others are not missed
    in_metres: bool = False  # by the rules of the project that the file is part of
    grid: str | None = None  # the projection of earlier files, which later ones must share
    notes: Notes = field(default_factory=Notes)

    def chosen_role(self, names: Iterable[str]) -> str | None:
        """The role that the user gave to any of a figure's names. The last choice wins."""
        known = [folded(name) for name in names] if self.layers else []
        return next((role for role, wanted in reversed(self.layers) if _picks(wanted, known)), None)

    def check_layers(self, names: Iterable[str]) -> None:
        known = {folded(name): name for name in names}
        for _, wanted in self.layers:
            if not _picks(wanted, list(known)):
                offer = listed(map(quoted, known.values()), 40)
                raise PlanError(f"nothing is drawn on a layer {quoted(wanted)}. It has {offer or 'no layers'}.")


def _picks(wanted: str, names: list[str]) -> bool:
    pattern = folded(wanted)
    return pattern in names or ("*" in pattern and any(fnmatchcase(name, pattern) for name in names))


def layer_choices(options: Sequence[str]) -> list[tuple[str, str]]:
    choices = []
    for option in options:
        word, _, name = option.partition("=")
        if not name.strip():
            raise InputError(f"--layer {option}: write ROLE=NAME, such as obstacles=Walls.")
        if (role := folded(word) if folded(word) in ROLES else role_named(word)) is None:
            raise InputError(f"--layer {option}: there is no role {quoted(word)}. {suggestion(word, ROLES)}")
        choices.append((role, name))
    return choices
