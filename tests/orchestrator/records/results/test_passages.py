"""Each opening counts the people who pass it, from sightings that are a second apart."""

import numpy as np
import pytest
import shapely
from shapely import affinity, box

from crowdweave.records.results import recorder
from support.flights import flight, split_level
from support.scenarios import corridor, door, simulate
from support.sightings import Sightings


def hall(folder):
    return Sightings(folder, corridor(geometry={"walkable": [0, 0, 18, 4], "obstacles": door(9)}))


@pytest.mark.parametrize(("thickness", "turn"), [(0.03, 0), (0.4, 0), (0.2, 33)])
def test_someone_who_turns_round_a_jamb_between_two_sightings_has_passed_that_door_and_no_other(
    tmp_path, thickness, turn
):
    def turned(shape):
        return affinity.rotate(shape, turn, origin=(0, 0))

    walls = [box(9, low, 9 + thickness, high) for low, high in ((0, 2), (3, 5), (6, 8))]
    table = corridor(geometry={"walkable": turned(box(0, 0, 18, 8).difference(shapely.union_all(walls))).wkt})
    table["exits"] = {"east": {"area": turned(box(17, 0, 18, 8)).wkt}}
    table["groups"]["walkers"]["area"] = turned(box(0, 0, 4, 4)).wkt
    before, after, near, far = shapely.get_coordinates(
        turned(shapely.MultiPoint([(8.7, 3.5), (9.7, 3.7), (9, 2.5), (9, 5.5)]))
    )
    log = Sightings(tmp_path, table).see([before], 1).see([after], 1)
    assert log.passages.passed[[log.nearest(*near), log.nearest(*far)]].tolist() == [1, 0]


def test_being_jostled_over_the_line_counts_once_and_coming_back_counts_again(tmp_path):
    log = hall(tmp_path)
    for x in (8.8, 9.3, 8.9, 9.3, 8.9, 9.4, 10.5):
        log.see([(x, 2)], 1)
    gap = log.nearest(9, 2)
    assert log.passages.times(gap).tolist() == [5.5]
    log.see([(9.5, 2)], 1).see([(8.5, 2)], 1)
    assert log.passages.times(gap).tolist() == [5.5, 8.5]


@pytest.mark.parametrize("run", [0.9, 5])
def test_both_ends_of_a_flight_count_everyone(tmp_path, monkeypatch, run):
    made, passages = [], recorder.Passages
    monkeypatch.setattr(recorder, "Passages", lambda *parts: made.append(passages(*parts)) or made[-1])
    table = split_level(25, run=run, rise=0.6 * run, stairs={"steps": flight(4, 1.2, run)}, output={"fps": 0})
    assert simulate(tmp_path, table).summary["status"] == "finished"
    ends = [n for n, opening in enumerate(made[-1].waits.router.building.openings) if opening.flight == 0]
    assert np.array_equal(made[-1].passed[ends], [25, 25])
