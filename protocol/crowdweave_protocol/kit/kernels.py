"""For a model whose loops are compiled by Numba: the decorators, and walls and cells as a kernel can ask them."""

from crowdweave_protocol.arrays import distinct
from crowdweave_protocol.crossings import Crossings, costs_between, crosses, lines_of, reversed_links
from crowdweave_protocol.eikonal import front_between
from crowdweave_protocol.jit import helper, kernel, require_numba, vectorised
from crowdweave_protocol.lattice import (
    MIN_CLEARANCE,
    TILE,
    Lattice,
    cell_at,
    lattice_on,
    nearest_cell,
    nearest_cells,
    place_of,
    sees,
    tile_at,
)
from crowdweave_protocol.navigation import FieldSolver, Seeds, cost_by_cell, seeds_of, solve_field, waits_on
from crowdweave_protocol.outline import (
    Outline,
    all_contained,
    clear,
    clearance,
    contains,
    edges_near,
    first_hit,
    length,
    nearest_on_edge,
    outline_of,
)

__all__ = [
    "MIN_CLEARANCE",
    "TILE",
    "Crossings",
    "FieldSolver",
    "Lattice",
    "Outline",
    "Seeds",
    "all_contained",
    "cell_at",
    "clear",
    "clearance",
    "contains",
    "cost_by_cell",
    "costs_between",
    "crosses",
    "distinct",
    "edges_near",
    "first_hit",
    "front_between",
    "helper",
    "kernel",
    "lattice_on",
    "length",
    "lines_of",
    "nearest_cell",
    "nearest_cells",
    "nearest_on_edge",
    "outline_of",
    "place_of",
    "reversed_links",
    "seeds_of",
    "sees",
    "solve_field",
    "tile_at",
    "vectorised",
    "waits_on",
]

require_numba(__name__)
