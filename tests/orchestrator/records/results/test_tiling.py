"""Counting on floors, flights and landings."""

import numpy as np
import pyarrow.parquet as pq
import pytest
import shapely

from crowdweave.records.results.density import Density, read_density
from crowdweave.records.results.occupancy import Occupancy
from crowdweave.records.results.tiling import Tiling
from support.flights import split_level, stairwell
from support.reports import venue_of


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    return venue_of(tmp_path_factory.mktemp("stairwell"), stairwell())


def standing(venue, *crowds):
    """Points of the plane, from crowds of a surface's name, a number of people, and their x and y."""
    names, counts, x, y = zip(*crowds, strict=True)
    surfaces = [venue.sheets.surfaces.index(name) for name in names]
    return venue.sheets.to_plane(
        *(np.repeat(own, counts) for own in (np.array(x, float), np.array(y, float), surfaces))
    )


def peaks(density):
    names = np.array(density.tiling.sheets.surfaces)[density.tiling.surfaces(density.counts.tiles)]
    return dict(zip(names.tolist(), density.peak.tolist(), strict=True))


# The first three stand in one square of the landing's sheet. The second flight's people are on both sides of its cut.
CROWDS = [
    ("well_f0_flight1", 5, 12.5, 1),
    ("well_f0_flight2", 3, 12.5, 1.8),
    ("well_f0_landing1", 9, 13, 1),
    ("well_f0_flight2", 4, 10.2, 2.5),
]


def test_each_flight_and_landing_is_counted_by_itself(venue, tmp_path):
    occupancy = Occupancy(venue)
    occupancy.take(0, *standing(venue, *CROWDS, ("f1", 14, 9, 1)))
    occupancy.write(tmp_path / "occupancy.parquet")
    density, flight, landing = read_density(tmp_path, venue), 2.8 * 1.4, 1.4 * 3
    expected = {
        "well_f0_flight1": 5 / flight,
        "well_f0_flight2": 7 / flight,
        "well_f0_landing1": 9 / landing,
        "f1": 3.5,
    }
    assert peaks(density) == pytest.approx(expected, rel=0.01)
    assert density.peak[density.on_open_floor] == pytest.approx([3.5], rel=0.01)  # though the flights' walls graze it
    rows = {row["floor"]: row for row in pq.read_table(tmp_path / "occupancy.parquet").to_pylist()}
    assert [rows["well_f0_flight1"][key] for key in ("x", "y", "section", "peak")] == pytest.approx([11.4, 0.7, 1, 5])
    assert [rows["f1"][key] for key in ("x", "y", "section", "peak")] == [9, 1, 0, 14]


def test_a_wide_slanted_flight_is_shared_out_among_its_sections(tmp_path):
    steps = {"from": "lower", "to": "upper", "foot": [[10, 1], [10, 5]], "head": [[19, 5], [19, 9]]}
    tiling = Tiling(venue := venue_of(tmp_path, split_level(run=9, stairs={"steps": steps})))
    sections = np.arange(tiling.squares, tiling.count)
    assert len(sections) == 8 and tiling.floor(sections) == pytest.approx(np.full(8, 4.5), rel=0.01)
    along, across = np.random.default_rng(1).uniform(0.01, 0.99, (2, 500))
    x, y = venue.sheets.to_plane(10 + 9 * along, 1 + 4 * along + 4 * across, np.full(500, 2))
    outlines = tiling.outlines(sections)
    assert shapely.dwithin(
        [outlines[tile - tiling.squares] for tile in tiling.at(x, y)], shapely.points(x, y), 0.01
    ).all()


def test_counts_of_an_earlier_release_stay_in_squares_and_say_what_they_add_up(venue, tmp_path):
    occupancy = Occupancy(venue)
    occupancy.restore(occupancy.save() | {"sections": False})
    occupancy.take(0, *standing(venue, *CROWDS[:3]))
    occupancy.write(tmp_path / "occupancy.parquet")
    density = read_density(tmp_path, venue)
    assert density.counts.peak.tolist() == [17] and density.floor[0] == pytest.approx(3.84, abs=0.02)
    assert density.tiling.flights_counted_in(density.counts.tiles[0]) == ["well_f0_flight1", "well_f0_flight2"]


def test_someone_alone_on_a_scrap_of_floor_is_no_crowd(tmp_path):
    table = split_level()
    table["floors"]["lower"]["walkable"] = [0, 0, 10, 10.4]
    occupancy = Occupancy(venue := venue_of(tmp_path, table))
    occupancy.take(0, *standing(venue, ("lower", 1, 5, 10.2)))
    density = Density(occupancy.counts())
    assert density.peak.tolist() == density.mean_while_used().tolist() == [0.25]
