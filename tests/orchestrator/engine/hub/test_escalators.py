"""Escalators carry one way, and stand still while their run-off is blocked."""

import math

import numpy as np
import pytest

from crowdweave.engine.run.resumption import resume
from crowdweave.errors import Interrupted
from support.flights import REGIONS, flight, flow_off, slow, split_level, times_on
from support.scenarios import Listener, Results, program, simulate
from support.steering import start
from support.trajectories import same_trajectories

RIDE = math.hypot(5, 3) / 0.5


def belt_and_steps(count, region, **sections):
    """People go up by the escalator, and a stair at the far side leads back down."""
    stairs = {"belt": flight(1, 1, kind="escalator"), "steps": flight(8, 2)}
    table = split_level(count, region, up=True, stairs=stairs, group={"area": [6, 0, 10, 3]})
    table["exits"]["out"]["area"] = [18, 0, 20, 0.1]
    return table | sections


def furthest_back(results):
    rows = results.rows
    on = np.flatnonzero(rows["floor"] == "belt")
    rides = np.split(rows["x"][on], 1 + np.flatnonzero((np.diff(on) > 1) | (np.diff(rows["id"][on]) > 0)))
    return max((np.maximum.accumulate(x) - x).max() for x in rides)


@pytest.mark.parametrize("region", REGIONS)
def test_riders_go_on_to_the_top_when_their_exit_shuts(tmp_path, region):
    table = belt_and_steps(8, region)
    table["exits"]["out"]["closed"] = [[6, math.inf]]
    table["exits"]["back"] = {"floor": "lower", "area": [-30, 0, -29.9, 2]}
    table["floors"]["lower"]["walkable"] = [-30, 0, 10, 10]
    table["groups"]["staff"]["exit"] = ["out", "back"]
    results = simulate(tmp_path, table, allow_commands=True)
    assert results.summary["exits"]["back"]["people"] == 8 and furthest_back(results) < 0.3
    assert len(times_on(results, "upper")) == len(times_on(results, "steps")) >= 4


@slow
def test_riders_whom_a_shut_door_would_turn_back_wait_above(tmp_path):
    table = belt_and_steps(5, {"model": "grid"}, max_time=40)
    del table["stairs"]["steps"]
    table["exits"]["out"]["closed"] = [[7, math.inf]]
    table["exits"]["back"] = {"floor": "lower", "area": [-30, 0, -29.9, 2]}
    table["floors"]["lower"]["walkable"] = [-30, 0, 10, 10]
    table["groups"]["staff"]["exit"] = ["out", "back"]
    results = simulate(tmp_path, table)
    assert results.summary["floors"]["upper"]["inside"] == 5 and furthest_back(results) < 0.3
    assert any("5 people" in warning and "shut in for good" in warning for warning in results.summary["warnings"])


@slow
@pytest.mark.parametrize("model", ["social-force", "hex"])
def test_no_rider_turns_back_for_the_stair_beside(tmp_path, model):
    stairs = {"belt": flight(4, 1, kind="escalator"), "steps": flight(5.2, 1.5)}
    results = simulate(tmp_path, split_level(100, {"model": model}, up=True, stairs=stairs))
    assert furthest_back(results) < 0.3 and len(times_on(results, "belt")) > 20
    assert not results.summary["warnings"]


def test_the_belt_carries_those_who_start_on_it_at_once(tmp_path):
    table = belt_and_steps(1, {"model": "grid"})
    table["groups"]["staff"] |= {"floor": "belt", "area": [10.5, 1, 11.5, 2], "delay": 20}
    table["exits"]["out"] = {"floor": "lower", "area": [0, 0, 0.1, 2]}
    results = simulate(tmp_path, table)
    riding = results.rows["time"][results.rows["x"] > 14.5][0]
    assert riding < RIDE and len(times_on(results, "steps")) == 1 and furthest_back(results) < 0.3


@slow
def test_riders_who_are_sent_back_or_told_to_stand_ride_on(tmp_path):
    with start(tmp_path, belt_and_steps(6, {"model": "social-force"})) as run:
        run.advance(to=6)
        people = run.people()
        riders = people["id"].to_numpy()[people["x"].to_numpy() > 10.3]
        run.send(riders, area=[6, 0, 8, 2], floor="lower")
        run.set_speed(riders, 0)
        run.advance(to=10)
        run.set_speed(riders, 1.3)
        results = Results(run.finish().folder)
    assert len(riders) >= 3 and len(times_on(results, "steps")) == len(riders) and furthest_back(results) < 0.3
    assert results.summary["status"] == "finished" and times_on(results, "upper")[riders, 0].max() < 6 + RIDE


def gated_landing(count, region, **door):
    """A landing of 2 m x 3 m lies between the escalator's head and a gate."""
    table = split_level(count, region, up=True, stairs={"belt": flight(4.5, 1, kind="escalator")}, output={"fps": 2})
    table["floors"]["upper"] |= {"walkable": [15, 3.5, 20, 6.5], "obstacles": [[17, 3, 17.2, 4.5], [17, 5.5, 17.2, 7]]}
    table["exits"]["out"]["area"], table["groups"]["staff"]["area"] = [19.9, 3.5, 20, 6.5], [4, 1, 9, 9]
    return table | {"doors": {"gate": {"floor": "upper", "points": [[17.1, 4.5], [17.1, 5.5]]} | door}}


@pytest.mark.parametrize("region", REGIONS)
def test_a_blocked_run_off_stops_the_belt_until_it_is_clear(tmp_path, region):
    results = simulate(tmp_path, gated_landing(50, region, closed=[[0, 80]]), allow_commands=True)
    rows, summary = results.rows, results.summary
    shut = rows["time"] < 80
    assert np.bincount(rows["frame"][shut & (rows["floor"] == "upper")]).max() <= 4 * 6
    boarded = times_on(results, "belt")[:, 0]
    assert not ((boarded > 45) & (boarded < 80)).any() and furthest_back(results) < 0.3
    assert summary["status"] == "finished" and summary["egress_time"]["last"] < 80 + 50 / 0.7
    (warning,) = (warning for warning in summary["warnings"] if "calibration" not in warning)
    assert warning.startswith('stairs.belt: the run-off of this escalator, at (15.0, 5.0) on "upper", was blocked')


@slow
def test_a_run_is_resumed_with_its_belt_standing(tmp_path):
    table = gated_landing(40, {"model": "grid"}, closed=[[0, 35]])
    table["output"]["checkpoint_every"] = 5
    whole = simulate(tmp_path / "whole", table)
    with pytest.raises(Interrupted):
        simulate(tmp_path / "cut", table, listener=Listener(stop_at=27))
    resume(cut := tmp_path / "cut" / "out", picture=False, threads=1)
    assert same_trajectories(whole, Results(cut)) and Results(cut).summary["warnings"] == whole.summary["warnings"]


@slow
def test_the_queue_for_one_escalator_does_not_stop_the_other_beside_it(tmp_path):
    down = {"kind": "escalator", "from": "upper", "to": "lower", "foot": [[15, 5.3], [15, 6.3]]}
    stairs = {"belt": flight(4, 1, kind="escalator"), "down": down | {"head": [[10, 5.3], [10, 6.3]]}}
    table = split_level(50, {"model": "grid"}, up=True, stairs=stairs, output={"fps": 2})
    for floor in table["floors"].values():
        floor["walkable"] = [0, 0, 25, 10]
    table["exits"]["street"] = {"floor": "lower", "area": [0, 0, 1, 10]}
    table["groups"]["leaving"] = {"floor": "upper", "area": [18, 0, 23, 10], "count": 50, "exit": "street"}
    summary = simulate(tmp_path, table).summary
    assert summary["status"] == "finished" and summary["egress_time"]["last"] < 80


@slow
def test_people_who_walk_through_each_other_board_at_the_belts_capacity(tmp_path):
    table = split_level(60, program("minimal_walker.py"), up=True, stairs={"belt": flight(4, 1, kind="escalator")})
    results = simulate(tmp_path, table, allow_commands=True)
    assert 90 < 60 * flow_off(results, "belt") < 125
    assert not any("escalator" in warning for warning in results.summary["warnings"])
