"""From the places that need detail to the area of a region, with the reason for each of its patches."""

from dataclasses import dataclass

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.site.choice.places import Place
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.shapes import polygons

SKIN = 0.005  # m by which an area reaches into walls, so that no sliver of floor is left along them
LISTED = 3  # reasons for one patch


@dataclass
class Patch:
    area: Geometry  # on the floor
    places: list[Place]

    def reason(self, venue: Venue) -> str:
        queues = {place.kind for place in self.places if place.queued}
        kinds = dict.fromkeys(
            place.kind + (" with a queue" if place.kind in queues else " that is nearly full" * place.taxed)
            for place in self.places
        )
        named = list(kinds)[:LISTED]
        more = f", and {len(kinds) - LISTED} more" if len(kinds) > LISTED else ""
        return f"{self.area.area:,.0f} m2 round {venue.spot(self.area)}: {', '.join(named)}{more}."


def cover(floor: Geometry, places: list[Place], margins: Floats, least: float) -> tuple[Geometry, list[Patch]]:
    """The floor within each place's margin but not behind a wall, with whatever that leaves under the `least` width.

    Returns an area to draw, which runs through walls and so has few corners, and its patches.
    """
    shapes = shapely.STRtree([place.shape for place in places])
    around = shapely.union_all(shapely.buffer(shapes.geometries, margins + least / 2, quad_segs=4))
    around = around.buffer(-least / 2, join_style="mitre").simplify(0.05)
    behind = [part for part in polygons(around.intersection(floor)) if not len(shapes.query(part, "intersects"))]
    around = around.difference(shapely.MultiPolygon(behind).buffer(SKIN, join_style="mitre"))
    left = [part for part in polygons(floor.difference(around)) if part.buffer(-least).is_empty]
    left = [part for part in left if part.dwithin(around, SKIN / 2)]
    around = only_area(around.union(shapely.MultiPolygon(left).buffer(2 * SKIN, join_style="mitre")))
    patches = [
        Patch(part, [places[number] for number in np.sort(shapes.query(part, "intersects"))])
        for part in polygons(only_area(around.intersection(floor)))
    ]
    return around, [patch for patch in patches if patch.places]
