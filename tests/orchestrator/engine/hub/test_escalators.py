"""Escalators carry one way, and stand still while their run-off is blocked."""

import math

import numpy as np
import pytest

from support.flights import REGIONS, flight, slow, split_level, times_on
from support.scenarios import simulate

RIDE = math.hypot(5, 3) / 0.5


def belt_and_steps(count, region, **sections):
    """People go up by the escalator, and a stair at the far side leads back down."""
    stairs = {"belt": flight(1, 1, kind="escalator"), "steps": flight(8, 2)}
    table = split_level(count, region, up=True, stairs=stairs, group={"area": [6, 0, 10, 3]})
    table["exits"]["out"]["area"] = [18, 0, 20, 0.1]
    return table | sections


def furthest_back(results):
    rows = results.rows
    ways = [rows["x"][(rows["floor"] == "belt") & (rows["id"] == n)] for n in np.unique(rows["id"])]
    return max((np.maximum.accumulate(x) - x).max(initial=0) for x in ways)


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
@pytest.mark.parametrize("model", ["social-force", "grid", "hex", "continuum"])
def test_no_rider_turns_back_for_the_stair_beside(tmp_path, model):
    stairs = {"belt": flight(4, 1, kind="escalator"), "steps": flight(5.2, 1.5)}
    results = simulate(tmp_path, split_level(100, {"model": model}, up=True, stairs=stairs))
    assert furthest_back(results) < 0.3 and len(times_on(results, "belt")) > 30
    assert not results.summary["warnings"]


def test_the_belt_carries_those_who_start_on_it_at_once(tmp_path):
    table = belt_and_steps(1, {"model": "grid"})
    table["groups"]["staff"] |= {"floor": "belt", "area": [10.5, 1, 11.5, 2], "delay": 20}
    table["exits"]["out"] = {"floor": "lower", "area": [0, 0, 0.1, 2]}
    results = simulate(tmp_path, table)
    riding = results.rows["time"][results.rows["x"] > 14.5][0]
    assert riding < RIDE and len(times_on(results, "steps")) == 1 and furthest_back(results) < 0.3


def gated_landing(count, region, **door):
    """A landing of 2 m x 3 m lies between the escalator's head and a gate."""
    table = split_level(count, region, up=True, stairs={"belt": flight(4.5, 1, kind="escalator")}, output={"fps": 2})
    table["floors"]["upper"] |= {"walkable": [15, 3.5, 20, 6.5], "obstacles": [[17, 3, 17.2, 4.5], [17, 5.5, 17.2, 7]]}
    table["exits"]["out"]["area"], table["groups"]["staff"]["area"] = [19.9, 3.5, 20, 6.5], [4, 1, 9, 9]
    return table | {"doors": {"gate": {"floor": "upper", "points": [[17.1, 4.5], [17.1, 5.5]]} | door}}


@pytest.mark.parametrize("region", REGIONS)
def test_a_blocked_run_off_stops_the_belt_until_it_is_clear(tmp_path, region):
    results = simulate(tmp_path, gated_landing(60, region, closed=[[0, 110]]), allow_commands=True)
    rows, summary = results.rows, results.summary
    shut = rows["time"] < 110
    assert np.bincount(rows["frame"][shut & (rows["floor"] == "upper")]).max() <= 4 * 6
    boarded = times_on(results, "belt")[:, 0]
    assert not ((boarded > 45) & (boarded < 110)).any() and furthest_back(results) < 0.3
    assert summary["status"] == "finished" and summary["egress_time"]["last"] < 110 + 60 / 0.7
    (warning,) = (warning for warning in summary["warnings"] if "calibration" not in warning)
    assert warning.startswith('stairs.belt: the run-off of this escalator, at (15.0, 5.0) on "upper", was blocked')
