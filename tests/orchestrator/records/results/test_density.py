from collections import Counter

import numpy as np
import pytest
import shapely

from crowdweave.engine.run.preparation import prepare
from crowdweave.records.results.density import Density, fruin_level
from crowdweave.records.results.occupancy import FULL, Occupancy, read_counts
from crowdweave.records.results.tiling import Tiling, floor_areas
from crowdweave_protocol.state import pieces_of, unpack
from support.scenarios import corridor, write


@pytest.fixture
def venue(tmp_path):
    """Its last row of squares holds 0.75 m of floor across."""
    table = corridor(geometry={"walkable": [0, 0, 18, 4.75]}, regions={"all": {"model": "grid"}}, output={"fps": 2})
    return prepare(write(tmp_path, table)).layout.venue


def test_the_counts_are_those_of_a_plain_tally_also_across_a_checkpoint(venue, tmp_path):
    frames = [np.random.default_rng(n).uniform((0, 0), (2 + n, 4), (15 * n, 2)) for n in range(12)]
    occupancy = Occupancy(venue)
    for number, points in enumerate(frames):
        if number == 5:
            state, occupancy = unpack(b"".join(pieces_of(occupancy.save()))), Occupancy(venue)
            occupancy.restore(state)
        occupancy.take(number, *points.T.copy())
    occupancy.write(tmp_path / "occupancy.parquet")
    squares = read_counts(tmp_path, Tiling(venue))
    tallies = [Counter(map(tuple, points // 2 * 2 + 1)) for points in frames]
    assert set(map(tuple, squares.centres)) == set().union(*tallies)
    for number, centre in enumerate(map(tuple, squares.centres)):
        counts = np.array([tally[centre] for tally in tallies])
        assert (squares.peak[number], squares.peak_time[number]) == (counts.max(), counts.argmax() / 2)
        assert np.array_equal(squares.seconds[number], np.bincount(counts, minlength=FULL + 1)[1:] / 2)


def test_density_is_over_floor_only(venue):
    occupancy = Occupancy(venue)
    for frame, (by_the_wall, in_the_open) in enumerate([(9, 16), (3, 50)]):
        y = np.repeat([4.4, 1.0], [by_the_wall, in_the_open])
        occupancy.take(frame, np.ones(len(y)), y)
    density = Density(occupancy.counts())
    assert density.peak.tolist() == [12.5, 6.0]
    assert density.seconds_above(4).tolist() == [0.5, 0.5]
    assert density.mean_while_used()[1] == 4


def test_the_squares_share_out_a_floor_with_many_walls():
    floor = shapely.Point(21, 21).buffer(20).difference(shapely.MultiPoint([(9, 20), (30.5, 17)]).buffer(3))
    centres = np.mgrid[1:44:2, 1:44:2].reshape(2, -1).T.astype(float)
    plain = shapely.area(shapely.intersection(shapely.box(*(centres - 1).T, *(centres + 1).T), floor))
    assert floor_areas(centres, floor) == pytest.approx(plain, abs=1e-5)


def test_fruins_levels_go_by_square_feet_a_person():
    assert fruin_level(1 / (np.array([36, 34, 24, 14, 9, 4.9]) * 0.0929)).tolist() == [0, 1, 2, 3, 4, 5]
