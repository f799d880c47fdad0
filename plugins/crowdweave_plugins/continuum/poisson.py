"""Potentials from Poisson equations (Bärwolff et al. 2017, eq. 3 and 4).

The sign is the opposite of the paper's: people walk downhill, and sources raise the potential. No source is negative,
so the sum has no hollow in which anyone could be caught.
"""

import numpy as np

from crowdweave_plugins.continuum.mesh import Mesh
from crowdweave_protocol.kit import Bools, Floats, Ints


class Poisson:
    """-Laplace(u) = source in the `free` cells, with given values in the others and no slope into walls.

    A way must lead from each free cell to one that is not. The matrix is factorised once.
    """

    def __init__(self, mesh: Mesh, links: Ints, free: Bools) -> None:
        # SciPy takes longer to import than a small run takes to start.
        from scipy.sparse import csr_array, diags_array
        from scipy.sparse.linalg import splu

        self.free, self.areas = free, mesh.areas[free]
        sides, cells = np.nonzero((mesh.faces > 0) & (links.T >= 0))
        openings = mesh.faces[sides, cells].astype(float) / mesh.size
        between = csr_array((openings, (cells, links[cells, sides])), shape=(len(free), len(free)))[free]
        self.to_given = between[:, ~free]
        matrix = diags_array(between.sum(axis=1)) - between[:, free] if free.any() else None
        self.factors = None if matrix is None else splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A")

    def solve(self, source: Floats, given: Floats) -> Floats:
        """The equation is linear, so one solution for the summed sources is the sum of eq. 4."""
        potential = given.astype(float)
        if self.factors is not None:
            known = source[self.free] * self.areas + self.to_given @ potential[~self.free]
            potential[self.free] = self.factors.solve(known)
        return potential


def downhill(mesh: Mesh, links: Ints, potential: Floats) -> Floats:
    """Unit vectors by axis and cell, toward the lower neighbour on each axis. Zero where none is lower."""
    passable = (mesh.faces > 0) & (links.T >= 0) & np.isfinite(potential)
    drops = np.subtract(potential, potential[links.T], out=np.zeros(passable.shape), where=passable).clip(min=0)
    slope = np.where(drops[:2] >= drops[2:], drops[:2], -drops[2:])
    return np.asarray(slope / np.maximum(np.hypot(*slope), 1e-300))
