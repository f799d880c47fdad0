"""How a density field's people, who have no bodies, slow down those who walk into them."""

import math

import numpy as np

from crowdweave_plugins.common.diagrams import Diagram, speed_at
from crowdweave_plugins.common.view import CREEP
from crowdweave_protocol.kit import Floats
from crowdweave_protocol.kit.kernels import Outline, clear, kernel, length

SIGHT = 1.2  # m: the radius of the half disc before someone
SPOTS = np.array([(r, a) for r in SIGHT * np.sqrt([1 / 6, 1 / 2, 5 / 6]) for a in np.pi * (np.arange(5) - 2) / 5])


@kernel
def paces(walls: Outline, diagram: Diagram, people: Floats, markers: Floats) -> Floats:
    """The share of their desired speed that the markers ahead leave to each. Rows: x, y, and for people a heading."""
    shares = np.ones(people.shape[1])
    for i in range(len(shares)):
        x, y, heading = people[0, i], people[1, i], people[2, i]
        ex, ey, ahead = math.cos(heading), math.sin(heading), 0
        for k in range(markers.shape[1]):
            dx, dy = markers[0, k] - x, markers[1, k] - y
            if dx * ex + dy * ey > 0 and length(dx, dy) < SIGHT and clear(walls, x, y, x + dx, y + dy):
                ahead += 1
        if ahead:
            floor = 1
            for spot in range(len(SPOTS)):
                reach, angle = SPOTS[spot, 0], heading + SPOTS[spot, 1]
                floor += clear(walls, x, y, x + reach * math.cos(angle), y + reach * math.sin(angle))
            area = math.pi * SIGHT**2 / 2 * floor / (len(SPOTS) + 1)
            shares[i] = max(CREEP, speed_at(diagram, ahead / area))
    return shares
