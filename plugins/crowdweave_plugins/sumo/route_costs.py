"""What the hub adds to the length of a walk: the waits at lines, and the squares that people shun."""

import numpy as np
import shapely

from crowdweave_protocol import Costs, Waits
from crowdweave_protocol.kit import Bools, Floats


def crossed(lines: Waits, starts: Floats, ends: Floats) -> Bools:
    """By move and line: whether it passes from the line's left to its right."""
    a, b = (points[:, :1] + 1j * points[:, 1:] for points in (starts, ends))
    p, q = lines.x0 + 1j * lines.y0, lines.x1 + 1j * lines.y1
    before, after, first, last = (
        ((point - origin) * (tip - origin).conj()).imag > 0
        for point, origin, tip in ((a, p, q), (b, p, q), (p, a, b), (q, a, b))
    )
    return np.asarray(before & ~after & (first != last))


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
        return np.append(0, np.cumsum(shunned + crossed(self.waits, starts, ends) @ self.waits.cost))
