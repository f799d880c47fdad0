"""The numerical examples of the two papers, with density as a share of the jam's.

Neither paper gives its inflow density, so it is an argument.
"""

import numpy as np

from crowdweave_plugins.common.diagrams import diagram_from
from crowdweave_plugins.continuum.bare import Door, Room, Stream
from crowdweave_plugins.continuum.fluxes import Law

SQUARE = (-1.0, -1.0, 1.0, 1.0)
DOOR = (-0.3, 0.3)
LINEAR_MODEL = Law(diagram_from("linear", 1), diffusion=0.01)
GRADIENT_MODEL = Law(diagram_from("linear", 1), evasion=1.0)


def encounter(law: Law, *, inflow: float, cell: float, diffusion_through_doors: bool = False) -> Room:
    """Berres et al., section 3: each stream enters by the door that the other leaves by, on the shortest path."""

    def toward(door: float) -> Stream:
        # Aim at the centres of the cells in the door, so that the last step leads through it.
        reach = DOOR[1] - cell / 2
        return Stream(lambda x, y: (np.sign(door) * np.maximum(1 - door * x, cell / 2), y.clip(-reach, reach) - y))

    doors = [Door("west", {0: inflow}, DOOR), Door("east", {1: inflow}, DOOR)]
    streams = [toward(1), toward(-1)]
    return Room(law, streams, box=SQUARE, cell=cell, doors=doors, diffusion_through_doors=diffusion_through_doors)


def crossing(law: Law, *, inflow: float, cell: float, span: tuple[float, float] = DOOR) -> Room:
    """Bärwolff et al. (2017), section 2.7: one stream from the west and one from the south, in fixed directions."""
    doors = [Door("west", {0: inflow}, span), Door("south", {1: inflow}, span), Door("east"), Door("north")]
    return Room(law, [Stream((1, 0)), Stream((0, 1))], box=SQUARE, cell=cell, doors=doors)
