"""The spaces of a building: its floor, cut at its openings."""

import numpy as np
import shapely

from crowdweave.base.edges import inward
from crowdweave.base.graphs import components
from crowdweave.base.shapes import Geometry
from crowdweave.site.building.openings import INTO_WALLS, Opening
from crowdweave.site.venue.bands import HAIR
from crowdweave_protocol.arrays import Bools, Ints


class Spaces:
    """A flight has a space on each sheet that it reaches. The rim of a place cuts nothing."""

    def __init__(self, floor: Geometry, openings: list[Opening]) -> None:
        edges = np.concatenate([opening.barriers[: opening.first_rim] for opening in openings])
        lines = shapely.union_all([floor.boundary, *shapely.linestrings(edges)], grid_size=HAIR)
        faces = shapely.get_parts(shapely.polygonize([lines]))
        shapely.prepare(floor)
        self.areas: Geometry = faces[shapely.contains(floor, shapely.point_on_surface(faces))]
        # By edge of an opening: that opening, and in two rows the space on its left and that on its right.
        self.owners: Ints = np.repeat(np.arange(len(openings)), [opening.first_rim for opening in openings])
        beside = edges.mean(axis=1) + INTO_WALLS * np.array([inward(edges), -inward(edges)])
        self.sides: Ints = shapely.STRtree(self.areas).nearest(shapely.points(beside).ravel()).reshape(2, -1)

    def rooms(self, parting: Bools) -> list[Geometry]:
        """The spaces, joined through all openings but those that are `parting`."""
        room = components(len(self.areas), *self.sides[:, ~parting[self.owners]])
        return [shapely.coverage_union_all(self.areas[room == number]) for number in np.unique(room)]
