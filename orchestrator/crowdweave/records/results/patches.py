"""The zoom's patches over time."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from shapely.affinity import translate

from crowdweave.base.shapes import Geometry
from crowdweave.records.results.places import origins_of
from crowdweave.records.results.tables import texts, write_table
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.shapes import polygons
from crowdweave_protocol.state import Remembers, State


@dataclass(eq=False)
class Spell:
    """One patch for as long as it kept one shape."""

    patch: int
    area: Geometry
    start: float
    end: float = np.nan


class PatchLog(Remembers):
    """A patch keeps its number as it grows and shrinks. Of those that merge, the largest lives on."""

    def __init__(self) -> None:
        self.spells: list[Spell] = []
        self.patches = 0
        self._open: list[Spell] = []

    def note(self, time: float, patches: Geometry) -> None:
        earlier, self._open = sorted(self._open, key=lambda spell: -spell.area.area), []
        for spell in earlier:
            spell.end = time
        for area in sorted(polygons(patches), key=lambda part: -part.area):
            parent = next((spell for spell in earlier if spell.area.intersection(area).area > 0), None)
            if parent is not None:
                earlier.remove(parent)
            if parent is not None and parent.area.equals(area):
                parent.end, spell = np.nan, parent
            else:
                self.spells.append(spell := Spell(parent.patch if parent else self.patches, area, time))
                self.patches += parent is None
            self._open.append(spell)

    def save(self) -> State:
        spells = [[spell.patch, spell.area.wkb, spell.start, spell.end] for spell in self.spells]
        return {"spells": spells, "open": [self.spells.index(spell) for spell in self._open], "patches": self.patches}

    def restore(self, state: State) -> None:
        self.spells = [Spell(patch, shapely.from_wkb(area), *times) for patch, area, *times in state["spells"]]
        self._open, self.patches = [self.spells[number] for number in state["open"]], state["patches"]

    def ever_covered(self) -> Geometry:
        return shapely.union_all([spell.area for spell in self.spells])

    def write(self, path: Path, venue: Venue, end: float) -> None:
        areas = [spell.area for spell in self.spells]
        origins, floors = origins_of(venue, shapely.get_coordinates(shapely.point_on_surface(areas)))
        shapes = [translate(area, *origin) for area, origin in zip(areas, origins, strict=True)]
        columns = {
            "patch": np.array([spell.patch for spell in self.spells], int),
            "start": np.array([spell.start for spell in self.spells]),
            "end": np.array([max(end, spell.start) if np.isnan(spell.end) else spell.end for spell in self.spells]),
            "area": np.array([spell.area.area for spell in self.spells]),
            "wkt": texts([shape.wkt for shape in shapes]),
        }
        write_table(path, columns | floors)
