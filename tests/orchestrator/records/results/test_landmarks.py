import numpy as np

from crowdweave.records.results.landmarks import left_inside, where_left
from support.flights import stairwell
from support.reports import venue_of
from support.steering import gated


def test_people_are_placed_by_the_nearest_door_or_exit(tmp_path):
    left = left_inside(venue_of(tmp_path, gated()), 5, np.array([13.6, 12.5, 20.5]), np.full(3, 5.0))
    assert where_left({"inside": 4, "waiting": 7}, left) == [
        "2 within 2 m of door “gate”",
        "1 between 3 and 4 m from exit “east”",
        "1 elsewhere on the plan",
        "7 not yet on the plan",
    ]


def test_so_they_are_by_a_gap_that_had_a_queue(tmp_path):
    gap = {"name": "1.0 m gap at (5.0, 5.0)", "floor": None, "points": [[5, 4.5], [5, 5.5]]}
    left = left_inside(venue_of(tmp_path, gated()), 5, np.array([4.5]), np.array([5.0]), [gap])
    assert where_left({"inside": 1, "waiting": 0}, left) == ["1 within 1 m of the 1.0 m gap at (5.0, 5.0)"]


def test_only_what_is_on_their_own_floor_counts(tmp_path):
    venue = venue_of(tmp_path, stairwell())
    people = [("f1", 0.5, 2.5), ("f1", 9.5, 2.5), ("f1", 9.5, 0.5), ("well_f0_flight2", 11, 2), ("f0", 9.5, 4)]
    names, x, y = zip(*people, strict=True)
    points = venue.sheets.to_plane(np.array(x), np.array(y), np.array([*map(venue.sheets.surfaces.index, names)]))
    assert where_left({"inside": 5, "waiting": 0}, left_inside(venue, 5, *points)) == [
        "3 on “f1”, of whom 2 within 10 m of flight “well_f0_flight2”, 1 within 1 m of flight “well_f1_flight1”",
        "1 on “f0” between 2 and 3 m from flight “well_f0_flight1”",
        "1 on “well_f0_flight2”",
    ]
