"""The floor as the mass of one goal may spread over it: never across a line that is barred to the goal's people."""

from typing import NamedTuple

import numpy as np

from crowdweave_plugins.common.blur import Blur
from crowdweave_plugins.common.navigation import NEAR_BLUR, Navigator
from crowdweave_plugins.continuum.mesh import Mesh
from crowdweave_protocol.kit import Ints
from crowdweave_protocol.kit.kernels import reversed_links


class Spreading(NamedTuple):
    barred: Ints  # links
    mesh: Mesh  # for a person's footprint
    blur: Blur  # for the nudge


class Barring:
    def __init__(self, navigator: Navigator, mesh: Mesh) -> None:
        self._navigator, self._free = navigator, Spreading(np.zeros(0, np.int64), mesh, navigator.near_look)
        self._by_goal: dict[int, Spreading] = {}

    def of(self, goal: int) -> Spreading:
        crossings, lattice = self._navigator.seeds[goal].crossings, self._navigator.lattice
        if not len(barred := np.unique(crossings.links[crossings.barred])):
            return self._free
        if not np.array_equal(barred, self._by_goal.get(goal, self._free).barred):
            outward, inward, faces = lattice.links.copy(), lattice.links.copy(), self._free.mesh.faces.copy()
            outward.flat[barred], inward.flat[reversed_links(lattice, barred)], faces.T.flat[barred] = -1, -1, 0
            mesh = self._free.mesh._replace(links=outward, faces=faces)
            self._by_goal[goal] = Spreading(barred, mesh, Blur(lattice._replace(links=inward), NEAR_BLUR))
        return self._by_goal[goal]
