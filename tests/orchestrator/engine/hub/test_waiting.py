"""Stops on the way hold nobody up for longer than their wait."""

import numpy as np
import pytest

from support.scenarios import ALL_MODELS, corridor, group, simulate
from support.trajectories import assert_sound


def waiting_room(model, count, room, wait):
    """A hall with a room behind a door of 1.2 m."""
    return corridor(
        max_time=600,
        geometry={"walkable": [0, 0, 10.2 + room, 10], "obstacles": [[10, 0, 10.2, 4.4], [10, 5.6, 10.2, 10]]},
        exits={"east": {"area": [0, 0, 1, 2]}},
        groups={"g": group(area=[0, 3, 8, 10], count=count, via=[{"area": [10.2, 0, 10.2 + room, 10], "wait": wait}])},
        regions={"all": {"model": model}},
        output={"fps": 4},
    )


@pytest.mark.slow
@pytest.mark.parametrize("model", ALL_MODELS)
def test_everyone_waits_inside_a_room_and_clear_of_its_door(tmp_path, model):
    results = simulate(tmp_path, waiting_room(model, 60, room=9.8, wait=60))
    assert_sound(results)
    x, y = (results.rows[axis][results.rows["time"] == 60] for axis in "xy")
    assert (x > 10.2).sum() == 60 and np.hypot(x - 10.2, y - 5).min() > 1.5
    assert results.summary["egress_time"]["last"] < 200


@pytest.mark.slow
@pytest.mark.parametrize("model", ALL_MODELS)
def test_a_room_too_small_for_all_is_used_in_turns(tmp_path, model):
    assert_sound(simulate(tmp_path, waiting_room(model, 120, room=2, wait=20)))


@pytest.mark.slow
@pytest.mark.parametrize("model", ALL_MODELS)
def test_a_crowd_passes_a_small_waypoint(tmp_path, model):
    via = [{"area": {"center": [15, 5], "radius": 0.5}}]
    table = corridor(
        geometry={"walkable": [0, 0, 30, 10]},
        exits={"east": {"area": [29, 0, 30, 10]}},
        groups={"g": group(area=[0, 0, 8, 10], count=100, via=via)},
        regions={"all": {"model": model}},
        output={"fps": 0},
    )
    assert 45 < simulate(tmp_path, table).summary["egress_time"]["last"] < 90


@pytest.mark.slow
def test_people_spread_over_a_waiting_area_that_is_open_at_both_ends(tmp_path):
    """200 people on 192 m2: every quarter of its length has about its share."""
    table = corridor(
        max_time=41,
        geometry={"walkable": [0, 0, 44, 12]},
        exits={"east": {"area": [43.9, 4, 44, 8]}},
        groups={"g": group(area=[0, 0, 14, 12], count=200, via=[{"area": [20, 0, 36, 12], "until": 120}])},
        regions={"all": {"model": "social-force"}},
        output={"fps": 0.1},
    )
    rows = simulate(tmp_path, table).rows
    assert np.histogram(rows["x"][rows["time"] == 40], [20, 24, 28, 32, 36.3])[0] == pytest.approx([50] * 4, abs=20)
