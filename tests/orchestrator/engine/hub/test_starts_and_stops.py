"""When people appear, how long they stand, and where they stop on the way."""

import numpy as np
import pytest

from crowdweave.records.people.population import draw_speeds
from crowdweave.site.scenario.schema import Speed
from support.scenarios import MODELS, corridor, group, in_a_row, simulate
from support.trajectories import assert_sound


@pytest.fixture(scope="module", params=MODELS)
def timetable(request, tmp_path_factory):
    """Each group has a lane of its own, so that nobody is pushed."""
    groups = {
        "trickle": group(area=[0, 0, 3, 3], count=8, rate=2, start=3),
        "late": group(area=[0, 9, 3, 10], count=1, delay=[4, 6]),
        "thirsty": group(area=[0, 15, 2, 17], count=1, speed=1.3, via=[{"area": [6, 20, 9, 23], "wait": 5}]),
    }
    table = corridor(
        geometry={"walkable": [0, 0, 18, 24]},
        exits={"east": {"area": [17, 0, 18, 24]}},
        groups=groups,
        regions={"all": {"model": request.param}},
    )
    results = simulate(tmp_path_factory.mktemp("timetable"), table)
    assert_sound(results)
    return results


def track(results, name):
    return (results.rows[column][results.rows["group"] == name] for column in ("time", "x", "y"))


@pytest.mark.slow
def test_a_rate_lets_people_in_one_by_one_from_the_start_time(timetable):
    assert timetable.people["start_time"][:8] == pytest.approx(3 + np.arange(8) / 2)


def test_a_delay_is_spent_standing_on_the_plan(timetable):
    time, x, y = track(timetable, "late")
    moved = np.hypot(x - x[0], y - y[0])
    assert time[0] == 0 and moved[time < 4].max() < 0.1 and moved[time < 9].max() > 0.5


def test_a_via_is_visited_and_waited_at(timetable):
    time, x, y = track(timetable, "thirsty")
    still = np.hypot(np.gradient(x, time), np.gradient(y, time)) < 0.1
    assert (still & (x >= 6) & (x <= 9) & (y >= 20) & (y <= 23)).sum() / 10 >= 3.5
    assert ((x >= 6) & (x <= 9) & (y >= 20) & (y <= 23)).sum() / 10 >= 5


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_four_people_a_square_metre_all_stand_there_at_time_zero(tmp_path, model):
    groups = {"packed": group(area=[0, 0, 8, 4], count=128)}
    results = simulate(tmp_path, corridor(groups=groups, regions=in_a_row(model), max_time=2))
    assert (results.rows["frame"] == 0).sum() == 128
    assert_sound(results, "time-limit")


@pytest.mark.slow
def test_people_who_find_no_room_wait_their_turn(tmp_path):
    groups = {"rush": group(area=[0, 1, 1, 3], count=30, rate=100)}
    results = simulate(tmp_path, corridor(groups=groups, regions=in_a_row("social-force")))
    assert_sound(results)
    assert (np.diff(results.people["start_time"]) >= 0).all() and results.people["start_time"][-1] > 1


def test_each_takes_the_exit_that_is_nearest_by_walking(tmp_path):
    table = corridor(
        geometry={"walkable": [0, 0, 18, 4], "obstacles": [[0, 1.9, 16, 2.1]]},
        exits={"behind the wall": {"area": [0, 3, 1, 4]}, "ahead": {"area": [9, 0, 10, 1.9]}},
        groups={"walkers": group(area=[0, 0, 3, 1.9], count=4, exit=["behind the wall", "ahead"])},
        regions=in_a_row("social-force"),
    )
    assert set(simulate(tmp_path, table).people["exit"]) == {"ahead"}


def test_drawn_speeds_stay_within_their_limits_without_heaping_up_there():
    speeds = draw_speeds(Speed(mean=1.34, sd=0.6), 20_000, 2.2, np.random.default_rng(1))
    assert speeds.min() > 0.5 and speeds.max() < 2.2
    assert speeds.mean() == pytest.approx(1.34, abs=0.02)
