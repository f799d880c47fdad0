"""On random floors and crowds, no hand-over loses, doubles or overlaps anyone, or goes through a wall."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from crowdweave.base.shapes import only_area
from crowdweave.records.people.ledger import FINISHED, WAITING, Ledger
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.handover import Seams, Traits
from crowdweave.site.coupling.zones import zone_of
from crowdweave_protocol import Declaration
from crowdweave_protocol.tables import Arrivals
from support.floors import outline, random_floor, segments

SENDER, RECEIVER = 0, 1


def random_seam(rng, space):
    """Two regions on a random floor, and a crowd of up to 4 people/m2 of whom those near the seam want to cross."""
    floor, width = random_floor(rng), rng.uniform(0.5, 1.3)
    east = shapely.Polygon([(rng.uniform(3, 5), 0), (8, 0), (8, 8), (rng.uniform(3, 5), 8)])
    declarations = Declaration(model="m", step=1), Declaration(model="m", step=1, space=space, cell=0.4)
    cores = only_area(floor.difference(east)), only_area(floor.intersection(east))
    zones = [zone_of(core, floor, width, declared) for core, declared in zip(cores, declarations, strict=True)]
    x, y = rng.uniform(0, 8, (2, rng.integers(60, 260)))
    x, y = (column[shapely.contains_xy(floor, x, y)] for column in (x, y))
    owner = shapely.contains_xy(east, x, y).astype(np.int32)
    if zones[RECEIVER].declaration.on_lattice:
        lattice = zones[RECEIVER].lattice
        cells = rng.choice(np.flatnonzero(lattice.own), owner.sum(), replace=False)
        x[owner == RECEIVER], y[owner == RECEIVER] = lattice.x[cells], lattice.y[cells]
    seen = ObservedStates(np.arange(len(x), dtype=np.int32), x, y, *rng.uniform(-1.5, 1.5, (2, len(x))), x, y, owner)
    traits = Traits(rng.choice([0.25, 0.36, 0.5], len(x)), np.zeros(len(x), np.int32), np.ones(len(x)))
    rows = np.flatnonzero((owner == SENDER) & shapely.dwithin(east, shapely.points(x, y), width))
    return floor, Seams(zones, outline(floor), width, traits, None), seen, rows


@pytest.mark.parametrize("space", ["continuous", "square", "hex", "field"])
def test_everyone_placed_is_near_free_and_on_their_side_of_every_wall(space):
    placed = 0
    for seed in range(25):
        rng = np.random.default_rng(seed)
        floor, seams, seen, rows = random_seam(rng, space)
        x, y = seams.place(seen, rows, RECEIVER, rng.uniform(0, 0.1), seams.bodies(seen, len(rows)))
        assert len(x) == len(rows) and np.array_equal(np.isnan(x), np.isnan(y))
        rows, x, y = (column[~np.isnan(x)] for column in (rows, x, y))
        placed += len(rows)
        ways = segments(seen.x[rows], seen.y[rows], x, y)
        assert shapely.covers(floor.buffer(1e-9), ways).all(), seed
        assert (shapely.length(ways) <= 1).all(), seed
        assert shapely.contains_xy(seams.zones[RECEIVER].domain_area, x, y).all(), seed

        after = np.column_stack([seen.x, seen.y])
        after[rows] = np.column_stack([x, y])
        apart, radius = cdist(after[rows], after), seams.traits.diameter / 2
        apart[np.arange(len(rows)), rows] = np.inf
        if space == "continuous":
            assert (apart >= radius[rows, None] + radius - 1e-9).all(), seed
            assert (shapely.distance(floor.boundary, shapely.points(x, y)) >= radius[rows] - 1e-9).all(), seed
        elif space != "field":
            lattice, in_cells = seams.zones[RECEIVER].lattice, (seen.owner == RECEIVER) | np.isin(seen.id, rows)
            assert (cdist(after[rows], np.column_stack([lattice.x, lattice.y])).min(axis=1) == 0).all(), seed
            assert (apart[:, in_cells] >= 0.4 - 1e-9).all(), seed
    assert placed > 100


def test_ghosts_are_the_neighbours_people_and_pass_no_wall():
    floor, seams, seen, _ = random_seam(np.random.default_rng(1), "field")
    for region in (SENDER, RECEIVER):
        real = seen[(seen.owner != region) & shapely.contains_xy(seams.zones[region].floor_area, seen.x, seen.y)]
        ghosts = seams.ghosts(seen, region, 0.2)
        assert len(ghosts) == len(real) > 0
        assert shapely.covers(floor, segments(real.x, real.y, ghosts.x, ghosts.y)).all()
        assert (ghosts.solid == (region == RECEIVER)).all(), "a field's markers are no bodies"


@given(st.lists(st.tuples(st.sets(st.integers(0, 19)), st.sampled_from([0, 1, 2, FINISHED]))))
def test_the_ledger_balances_after_any_hand_overs(moves):
    ledger, where = Ledger(20, 3), dict.fromkeys(range(20), WAITING)
    for people, owner in moves:
        barred = (FINISHED, WAITING) if owner == FINISHED else (FINISHED,)
        ids = np.array([person for person in people if where[person] not in barred], np.int32)
        if owner == FINISHED:
            ledger.finish(Arrivals(ids, *np.zeros((3, len(ids)))))
            ledger.remove(ids)
        else:
            ledger.transfer(ids, owner, 0.0)
        where |= dict.fromkeys(ids.tolist(), owner)
    held = [[person for person in where if where[person] == region] for region in range(3)]
    assert ledger.owner.tolist() == list(where.values())
    assert ledger.counts.tolist() == list(map(len, held)) and ledger.id_sums.tolist() == list(map(sum, held))
    assert (ledger.inside, ledger.finished) == (sum(map(len, held)), list(where.values()).count(FINISHED))
