"""What the hub adds to the length of a walk: the waits at lines, and the squares that people shun."""

import numpy as np
import shapely

from crowdweave_protocol import Costs, Waits
from crowdweave_protocol.kit import Floats
from crowdweave_protocol.kit.kernels import costs_between, lines_of


class RouteCosts:
    def __init__(self, waits: Waits | None, costs: Costs) -> None:
        self.waits, self.values, half = waits or Waits.zeros(), costs.value, costs.side / 2
        self.squares = shapely.STRtree(shapely.box(costs.x - half, costs.y - half, costs.x + half, costs.y + half))

    def __bool__(self) -> bool:
        return bool(len(self.waits) or len(self.values))

    def along(self, points: Floats) -> Floats:
        """The metres that they add to a walk over some points, up to each."""
        starts, ends = points[:-1], points[1:]
        steps, squares = self.squares.query(shapely.points((starts + ends) / 2))
        shunned = np.bincount(steps, self.values[squares], len(starts)) * np.linalg.norm(ends - starts, axis=1)
        waited = costs_between(lines_of(self.waits), self.waits.cost, *starts.T.copy(), *ends.T.copy())
        return np.append(0, np.cumsum(shunned + waited))
