"""Whole runs with the real SUMO."""

import shutil

import numpy as np
import pytest
import shapely

from support.command import crowdweave
from support.scenarios import Results, corridor, door, group, in_a_row, simulate
from support.trajectories import assert_sound, same_trajectories

pytestmark = pytest.mark.slow

STRAIGHT = {"a": (0, 2), "b": (18, 2)}
PRESSING = ["social-force"]  # in a queue its people are pressed against SUMO's, who do not yield


def sumo(**params):
    return {"model": "sumo", "params": {"net": "net.net.xml"} | params}


@pytest.mark.parametrize("edge", ["ab", "ba"])
def test_people_stand_until_their_delay_is_over_and_then_walk_at_their_own_speed(tmp_path, build_net, edge):
    build_net(STRAIGHT, {edge: 4})
    groups = {"walkers": group(count=3, speed=1.1, delay=3)}
    results = simulate(tmp_path, corridor(regions={"street": sumo()}, groups=groups))
    assert_sound(results)
    rows = results.rows
    for person in range(3):
        x, y, time = (rows[name][rows["id"] == person] for name in ("x", "y", "time"))
        assert np.ptp(x[time <= 3]) == np.ptp(y[time <= 3]) == 0
        assert (x[time <= 13][-1] - x[time <= 8][-1]) / 5 == pytest.approx(1.1, abs=0.01)


def test_people_turn_round_at_a_stop_and_the_same_seed_repeats_it(tmp_path, build_net):
    build_net(STRAIGHT, {"ab": 4})
    groups = {"walkers": group(exit="west", area=[2, 0, 6, 4], via=[{"area": [12, 0, 15, 4], "wait": 2}])}
    table = corridor(regions={"street": sumo(dawdling=0.2)}, exits={"west": {"area": [0, 0, 1, 4]}}, groups=groups)
    results = simulate(tmp_path, table)
    assert_sound(results)
    assert set(results.rows["id"][results.rows["x"] >= 12]) == set(range(12))
    again = tmp_path / "again"
    again.mkdir()
    shutil.copy(tmp_path / "net.net.xml", again)
    assert same_trajectories(results, simulate(again, table))


def test_people_turn_to_another_exit_when_theirs_shuts_without_a_restart(tmp_path, build_net):
    build_net(STRAIGHT, {"ab": 4})
    exits = {"west": {"area": [0, 0, 1, 4], "closed": [[2, 150]]}, "east": {"area": [17, 0, 18, 4]}}
    groups = {"walkers": group(area=[6, 0, 8, 4], count=5, speed=1.0, exit=["west", "east"])}
    results = simulate(tmp_path, corridor(regions={"street": sumo()}, exits=exits, groups=groups))
    assert_sound(results)
    assert set(results.people["exit"]) == {"east"} and results.summary["egress_time"]["last"] < 20
    assert not results.summary["warnings"]


def test_a_queue_at_a_slow_door_sends_some_the_longer_way(tmp_path, build_net):
    """All 30 would take 75 s through the door, and the other exit is 15 s away at most."""
    build_net(STRAIGHT, {"ab": 4})
    table = corridor(
        regions={"street": sumo()},
        exits={"west": {"area": [0, 0, 1, 4]}, "east": {"area": [17, 0, 18, 4]}},
        doors={"slow": {"points": [[2, 0], [2, 4]], "max_flow": 0.4}},
        groups={"walkers": group(area=[4, 0, 8.5, 4], count=30, exit=["west", "east"])},
    )
    results = simulate(tmp_path, table)
    assert_sound(results)
    assert 2 <= (results.people["exit"] == "west").sum() <= 12 and results.summary["egress_time"]["last"] < 40


def test_people_enter_and_leave_where_the_lane_ends_at_the_seams(tmp_path, build_net):
    build_net({"a": (6, 2), "b": (12, 2)}, {"ab": 4})
    results = simulate(tmp_path, corridor(regions=in_a_row("social-force", sumo(), "social-force")))
    assert_sound(results)
    assert results.summary["handovers"] == 24


def test_a_full_street_backs_its_queue_up_into_the_neighbour(tmp_path, build_net):
    build_net({"a": (0, 2), "b": (10, 2, 'radius="0"'), "c": (18, 2)}, {"ab": 4, "bc": 0.8})
    geometry = {"walkable": [0, 0, 18, 4], "obstacles": [[10.5, 0, 18, 1.6], [10.5, 2.4, 18, 4]]}
    regions = {"hall": {"model": "social-force"}, "street": sumo() | {"area": [7, 0, 18, 4]}}
    groups = {"walkers": group(count=70, area=[0, 0, 6, 4])}
    results = simulate(tmp_path, corridor(geometry=geometry, regions=regions, groups=groups))
    assert_sound(results, bodiless=PRESSING)
    assert results.rows["time"][results.rows["region"] == "hall"].max() > 15


def test_a_queue_in_the_neighbour_backs_up_into_the_street(tmp_path, build_net):
    build_net({"a": (0, 2), "b": (10, 2)}, {"ab": 4})
    geometry = {"walkable": [0, 0, 18, 4], "obstacles": door(10.2, 0.9)}
    groups = {"walkers": group(count=70, area=[0, 0, 7, 4])}
    results = simulate(tmp_path, corridor(geometry=geometry, regions=in_a_row(sumo(), "social-force"), groups=groups))
    assert_sound(results, bodiless=PRESSING)
    assert results.rows["time"][results.rows["model"] == "sumo"].max() > 15


def test_people_keep_to_sidewalks_and_crossings_in_utm_coordinates(tmp_path, build_net):
    east, north = 691_000, 5_334_000

    def box(x0, y0, x1, y1):
        return [east + x0, north + y0, east + x1, north + y1]

    arms = {"w": (east - 25, north), "e": (east + 25, north), "s": (east, north - 25), "n": (east, north + 25)}
    road = 'numLanes="1" speed="10" sidewalkWidth="2"'
    edges = {name: road for arm in arms for name in (f"{arm}c", f"c{arm}")}
    build_net(arms | {"c": (east, north, 'type="traffic_light"')}, edges, ["--crossings.guess"])
    floor = shapely.union_all([shapely.box(*box(*b)) for b in ([-25, -6, 25, 6], [-6, -25, 6, 25], [-8, -8, 8, 8])])
    table = corridor(
        geometry={"walkable": floor.wkt},
        exits={"east": {"area": box(24, 3, 25, 6)}, "south": {"area": box(-6, -25, 6, -24)}},
        groups={
            "walkers": group(area=box(-24, -5, -12, -3.4), count=15),
            "others": group(area=box(12, 3.4, 22, 5), count=10, exit="south"),
            "across": group(area=box(12, -5, 22, -3.4), count=5),
        },
        regions={"streets": sumo()},
        max_time=400,
    )
    results = simulate(tmp_path, table)
    assert_sound(results)
    across, along = np.sort(np.abs([results.rows["x"] - east, results.rows["y"] - north]), axis=0)
    assert (across[(along > 9) & (along < 23)] > 3.2).all()


def test_nobody_leaps_at_a_bend_or_in_a_junction(tmp_path, build_net):
    bent = 'width="3" allow="pedestrian" spreadType="center" shape="0,0 10,0 10,10 20,14"'
    build_net({"a": (0, 0), "b": (20, 14, 'radius="0"'), "c": (20, 25)}, {"ab": bent, "cb": 2})
    line = shapely.LineString([(0, 0), (10, 0), (10, 10), (20, 14), (20, 25)])
    table = corridor(
        geometry={"walkable": line.buffer(1.5, cap_style="flat", join_style="mitre").wkt},
        exits={"east": {"area": [18, 24, 22, 25]}},
        groups={"walkers": group(area=[0, -1.5, 11, 6], count=50)},
        regions={"street": sumo()},
    )
    assert_sound(simulate(tmp_path, table))


@pytest.mark.parametrize("params", [{"coordinates": "net", "offset_y": 2.0}, {"offset_x": -300.0, "offset_y": -98.0}])
def test_a_net_with_an_offset_can_be_moved_onto_the_plan(tmp_path, build_net, params):
    build_net({"a": (300, 100), "b": (318, 100)}, {"ab": 4}, ["--walkingareas"])
    assert_sound(simulate(tmp_path, corridor(regions={"street": sumo(**params)})))


@pytest.mark.parametrize(("calibration", "expected"), [("laboratory", 4.03), ("design", 2.37)])
def test_the_flow_through_a_narrowing_is_as_documented(tmp_path, build_net, calibration, expected):
    build_net({"a": (0, 2), "b": (30, 2, 'radius="0"'), "c": (42, 2)}, {"ab": 4, "bc": 2})
    table = corridor(
        geometry={"walkable": [0, 0, 42, 4], "obstacles": [[30.6, 0, 42, 1], [30.6, 3, 42, 4]]},
        exits={"east": {"area": [41, 1, 42, 3]}},
        groups={"walkers": group(area=[0, 0, 29, 4], count=200)},
        regions={"street": sumo()},
        calibration=calibration,
    )
    rows = simulate(tmp_path, table).rows
    times = np.sort([rows["time"][(rows["id"] == person) & (rows["x"] > 33.5)][0] for person in range(200)])
    assert 160 / (times[179] - times[19]) == pytest.approx(expected, rel=0.05)


def test_the_example_finishes(tmp_path, build_net):
    assert crowdweave("example", "streets", cwd=tmp_path).returncode == 0
    assert crowdweave("run", "streets.toml", "--out", "out", cwd=tmp_path).returncode == 0
    assert_sound(Results(tmp_path / "out"), bodiless=PRESSING)
