"""The straight runs and the landings that stairs, ramps and escalators are made of."""

from dataclasses import dataclass, field, replace

import numpy as np

from crowdweave.base.edges import left_of, length, spanned, unit
from crowdweave.base.shapes import Geometry
from crowdweave.importing.ifc.meshes import STEP
from crowdweave.importing.ifc.rooms import Patch
from crowdweave_protocol.arrays import Floats

FOOT, HEAD = 0, 1


@dataclass(eq=False)
class Run:
    edges: Floats  # its foot and its head, as pairs of points
    heights: list[float]  # of those two, to within a riser
    kind: str = "stair"

    @property
    def area(self) -> Geometry:
        return spanned(*self.edges)

    @property
    def going(self) -> Floats:
        return np.asarray(self.edges[HEAD].mean(axis=0) - self.edges[FOOT].mean(axis=0))

    @property
    def width(self) -> float:
        return length(self.edges[FOOT][1] - self.edges[FOOT][0])

    @property
    def grade(self) -> float:
        return (self.heights[HEAD] - self.heights[FOOT]) / length(self.going)

    def doubles(self, other: "Run") -> bool:
        """Whether the two are one run that the model holds twice, as its structure and as its finish."""
        near = all(abs(a - b) <= STEP for a, b in zip(self.heights, other.heights, strict=True))
        return bool(near and self.area.intersection(other.area).area > self.area.area / 2)

    def outward(self, end: int) -> Floats:
        return unit(self.going) * (1 if end == HEAD else -1)

    def beyond(self, end: int, metres: float, inset: float = 0.0) -> Geometry:
        """The area before one end. With negative `metres`, it lies on the run."""
        edge = self.edges[end] + inset * (self.edges[end][::-1] - self.edges[end]) / self.width
        return spanned(edge, edge + metres * self.outward(end))

    def reversed(self) -> "Run":
        return replace(self, edges=self.edges[::-1].copy(), heights=list(self.heights))


End = tuple[Run, int]


def ends_of(runs: list[Run]) -> list[End]:
    return [(run, end) for run in runs for end in (FOOT, HEAD)]


@dataclass
class Parts:
    runs: list[Run] = field(default_factory=list)
    landings: list[Patch] = field(default_factory=list)
    remark: str = ""  # on how it differs from what is drawn


def edges_of(origin: Floats, onward: Floats, along: tuple[float, float], across: tuple[float, float]) -> Floats:
    """The foot and the head of a rectangle, from its extents along a unit vector and to the left of it."""
    return np.asarray((origin + np.outer(along, onward))[:, None] + np.outer(across, left_of(onward)))
