"""Several levels of an indoor map, with its stairwells and lifts."""

from dataclasses import replace
from typing import Any

import shapely

from crowdweave.base.limits import MOST_PLACES, PlanError, check_count
from crowdweave.base.shapes import Geometry, only_area
from crowdweave.importing.draft import Draft, Storey
from crowdweave.importing.drawn import draft_of
from crowdweave.importing.map_flights import STOREY, add_climbs, is_climb
from crowdweave.site.floor_plans.drawing import Drawing, Figure, Reading
from crowdweave.site.floor_plans.floor_plan import plan_of
from crowdweave.site.floor_plans.geojson import read_geojson
from crowdweave.site.floor_plans.levels import is_lift, is_stair_area, levels_of
from crowdweave.site.floor_plans.notes import Notes, places


def _area(figure: Figure) -> Geometry:
    """A closed way may come as a line."""
    shape = figure.geometry
    ring = shape.geom_type == "LineString" and shape.is_closed and len(shape.coords) > 3
    return only_area(shapely.make_valid(shapely.Polygon(shape) if ring else shape))


class _Passages:
    """What leads from level to level. Each is met on all its levels, and kept once."""

    def __init__(self) -> None:
        self.ways: dict[object, Figure] = {}
        self.lifts: list[Geometry] = []
        self.stairwells: list[Geometry] = []
        self.low_steps: list[Geometry] = []

    def take_from(self, drawing: Drawing) -> Geometry:
        """Take them out of one level's drawing. Returns the area in which they leave no level floor."""
        free = [figure for figure in drawing.figures if figure.role in (None, "walkable", "obstacles")]
        ways, voids = [figure for figure in free if is_climb(figure)], []
        self.ways |= {(way.geometry.wkb, *sorted(way.properties.items())): way for way in ways}
        for figure in filter(is_lift, free):
            self.lifts.append(figure.geometry)
            voids.append(figure)
        for figure in filter(is_stair_area, free):
            area = _area(figure)
            if any(area.intersection(way.geometry).length > way.geometry.length / 2 for way in ways):
                figure.role = "walkable"  # its ways are its flights, and the rest of it their landings
            elif len(levels_of(figure)) < 2 and figure.role == "walkable":
                self.low_steps.append(area)
            else:
                self.stairwells.append(figure.geometry)
                voids.append(figure)
        taken = set(map(id, ways + voids))
        drawing.figures = [figure for figure in drawing.figures if id(figure) not in taken]
        return shapely.union_all([_area(figure) for figure in voids])

    def note(self, notes: Notes) -> None:
        if self.lifts:
            notes.left_out(f"the lifts at {places(self.lifts)}. Nobody takes a lift.")
        if self.stairwells:
            problem = "are left out, since the map does not say how their steps run"
            notes.to_do(f"the stair areas at {places(self.stairwells)} {problem}. If people take them, add [stairs].")
        if self.low_steps:
            problem = "lie on one level, so people cross them as level floor"
            notes.to_do(f"the stair areas at {places(self.low_steps)} {problem}. If they rise far, add [stairs].")


def read_levels(document: Any, reading: Reading) -> Draft:
    draft, notes, names, passages = Draft(shapely.MultiPolygon()), reading.notes, dict[float, str](), _Passages()
    try:
        levels = sorted({float(level) + 0 for level in str(reading.level).split(",")})
    except ValueError:
        raise PlanError(f"--level {reading.level}: write several levels as numbers, such as --level=-1,0.") from None
    check_count(len(levels), MOST_PLACES, "floors")
    for level in levels:
        drawing = read_geojson(document, own := replace(reading, level=f"{level:g}", other_levels=True))
        void = passages.take_from(drawing)
        flat = draft_of(plan_of(drawing, own), notes)
        storey = Storey(STOREY * level, only_area(flat.floor.difference(void)))
        name = names[level] = draft.add_storey(f"level_{level:g}".replace("-", "minus_"), storey)
        for key, area in flat.exits.items():
            draft.add_exit(key, area, name)
        for key, crowd in flat.groups.items():
            draft.add_group(key, replace(crowd, exits=[], floor=name))
    add_climbs(list(passages.ways.values()), names, draft, notes)
    passages.note(notes)
    return draft
