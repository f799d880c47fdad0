"""Which models suit a draft: bodies where they are affordable or the way is narrow, and a field elsewhere."""

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.importing.draft import DIAMETER, Draft, Region
from crowdweave.importing.fitting import headcount, rounded
from crowdweave.site.venue.gaps import gaps_in, sealed
from crowdweave_protocol.outline import outline_of
from crowdweave_protocol.shapes import polygons, to_shape

DETAILED, CHEAP = "social-force", "continuum"
AFFORDABLE_AREA = 20_000  # m2 of floor for the detailed model
AFFORDABLE_PEOPLE = 10_000
TOWN = 200_000  # m2 from which the field's cells are coarser
CELL, TOWN_CELL = 0.5, 1.0  # m
NARROW = 2.0  # cells; the field may close or misjudge a narrower passage
MANY_GAPS = 20_000
SURROUNDINGS = 5.0  # m around a narrow passage or an exit that go with it


def _narrow_places(draft: Draft, cell: float) -> Geometry:
    floor = sealed(
        draft.floor, min((c.keys.get("diameter", DIAMETER) for c in draft.groups.values()), default=DIAMETER)
    )[0]
    exits = shapely.union_all(list(draft.exits.values()))
    if draft.exits:
        floor = shapely.MultiPolygon([piece for piece in polygons(floor) if piece.intersects(exits)])
    if floor.is_empty:
        return floor
    gaps = gaps_in(outline_of(to_shape(floor)), NARROW * cell)
    if len(gaps) > MANY_GAPS:  # as between seats, where one gap in each square stands for the others
        gaps = gaps[np.unique(gaps.mean(axis=1) // (SURROUNDINGS / 2), axis=0, return_index=True)[1]]
    spots = [*map(shapely.LineString, gaps), *polygons(exits.intersection(floor))]
    # Growing further and shrinking back joins patches that would leave a sliver of field between them.
    patches = shapely.union_all(
        [spot.buffer(SURROUNDINGS + 2, cap_style="square", join_style="mitre") for spot in spots]
    )
    return rounded(patches.buffer(-2, join_style="mitre").simplify(0.5))


def regions_for(draft: Draft) -> dict[str, Region]:
    area = draft.floor.area
    if area > AFFORDABLE_AREA or headcount(draft) > AFFORDABLE_PEOPLE:
        cell = TOWN_CELL if area > TOWN else CELL
        field = Region(
            CHEAP, "A density field, which is cheap on a large floor.", None, {"cell": cell} if area > TOWN else {}
        )
        if (narrow := _narrow_places(draft, cell)).is_empty:
            return {"open": field}
        if narrow.intersection(draft.floor).area < area / 2:
            reason = f"Bodies within {SURROUNDINGS:g} m of exits, and of passages under {NARROW * cell:g} m wide."
            return {"open": field, "narrow": Region(DETAILED, reason, narrow)}
    return {"all": Region(DETAILED, "Everyone is a body in continuous space, which suits doors and corridors.")}
