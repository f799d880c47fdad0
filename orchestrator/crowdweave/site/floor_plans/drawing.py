"""What every reader gives: figures in metres, each on a layer, and the role that each layer plays."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from crowdweave.base.limits import PlanError
from crowdweave.base.shapes import Geometry
from crowdweave.errors import InputError, suggestion
from crowdweave.site.floor_plans.notes import Notes, listed, pasteable, quoted

ROLES = {
    "walkable": ("walkable", "walkablearea"),
    "obstacles": ("obstacle",),
    "walls": ("wall",),
    "doors": ("door",),
    "windows": ("window",),
    "openings": ("opening",),
    "exits": ("exit",),
    "groups": ("group", "distribution", "start", "startarea", "source"),
    "waypoints": ("waypoint",),
    "journeys": ("journey",),
    "parameters": ("parameter",),
    "ignore": (),
}
WALL_PARTS = ("doors", "windows", "openings")  # roles that mean nothing without walls
BUILDERS_WORDS = {  # among the words of a layer's name, as in "A-WALL-EXT"; the first role that has one wins
    "ignore": "iden anno text txt dim dims tag tags note notes demo stem fndn footing ovhd head header above "
    "border frame title sheet grid roof",
    "openings": "opening openings opng öffnung öffnungen",
    "doors": "door doors tür türen tuer tueren porte portes puerta puertas deur deuren",
    "windows": "window windows glaz glazing fenster fenêtre fenêtres ventana ventanas ramen",
    "obstacles": "col cols column columns pillar pillars stütze stützen poteau poteaux",
    "walls": "wall walls partition partitions wand wände waende wanden mur murs cloison cloisons muro muros muri",
}


@dataclass
class Figure:
    geometry: Geometry  # one polygon, line or point
    layer: str
    role: str | None
    properties: dict[str, Any] = field(default_factory=dict)
    band: list[Geometry] = field(default_factory=list)  # what a wide line covers, should it turn out to be a wall


@dataclass
class Drawing:
    figures: list[Figure]
    doubtful_scale: bool = False  # nothing but habit says that these are metres
    outlined: bool = False  # areas are told by their outlines, so one within another is a hole
    for_builders: bool = False  # its walls are known only by a word in their layers' names, or by --layer


def folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip().casefold()


def role_named(name: str) -> str | None:
    """The role that a name such as "jps-exits" or "Walkable Area" spells out."""
    word = re.sub(r"[\s_-]", "", folded(name)).removeprefix("jps").removesuffix("s")
    return next((role for role, words in ROLES.items() if word in words), None)


def builders_role(name: str) -> str | None:
    """The role that a word in a layer's name suggests. An external reference puts its own name before it."""
    words = set(re.findall(r"[^\W\d_]+", folded(re.split(r"\$\d+\$|\|", name)[-1])))
    return next((role for role, known in BUILDERS_WORDS.items() if words & set(known.split())), None)


@dataclass
class Reading:
    """How the user wants a file read, and the notes that reading it leaves."""

    layers: list[tuple[str, str]] = field(default_factory=list)  # role and name
    unit: str | None = None
    crs: str | None = None
    level: str | None = None  # of an indoor map
    in_part: bool = False  # only some layers are asked for, so the others are not missed
    in_metres: bool = False  # by the rules of the project that the file is part of
    grid: str | None = None  # the projection of earlier files, which later ones must share
    notes: Notes = field(default_factory=Notes)
    other_levels: bool = False  # whether those are read too, and so are not missed

    def chosen_role(self, names: Iterable[str]) -> str | None:
        """The role that the user gave to any of a figure's names. The last choice wins."""
        known = [folded(name) for name in names] if self.layers else []
        return next((role for role, wanted in reversed(self.layers) if _picks(wanted, known)), None)

    def check_layers(self, names: Iterable[str]) -> None:
        known = {folded(name): name for name in names}
        for _, wanted in self.layers:
            if not _picks(wanted, list(known)):
                offer = listed(map(pasteable, known.values()), 40)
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
