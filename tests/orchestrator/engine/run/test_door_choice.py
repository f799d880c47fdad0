"""People leave a long queue for a door that gets them out sooner, and do not swing between the two."""

import numpy as np
import pytest

from crowdweave.engine.run.resumption import resume
from crowdweave.errors import Interrupted
from support.scenarios import ALL_MODELS, Listener, Results, simulate
from support.trajectories import assert_same_run

FLOW = {"social-force": 1.9, "grid": 1.7, "hex": 1.3, "continuum": 1.2}  # people/(m s), about as validated
SPEED = 1.34
BEYOND_A_SEAM = [[10, -5, 40, 25]]
ROUND_EACH_DOOR = [[-5, 5, 4, 15], [26, 5, 35, 15]]


def hall(model, near=0.8, far=4.0, count=400, length=30, parts=(), inner=None, params=None, **sections):
    """A crowd stands by the west door of a hall. The `parts` are regions of the model `inner`."""
    regions = {f"part{n}": {"model": inner, "area": area} for n, area in enumerate(parts)}
    return {
        "max_time": 400,
        "calibration": "laboratory",  # which has those flows
        "geometry": {"walkable": [0, 0, length, 20]},
        "exits": {
            "near": {"area": [0, 10 - near / 2, 0.3, 10 + near / 2]},
            "far": {"area": [length - 0.3, 10 - far / 2, length, 10 + far / 2]},
        },
        "groups": {"crowd": {"area": [1, 2, 12, 18], "count": count, "exit": ["near", "far"]}},
        "regions": {"hall": {"model": model, "params": params or {}}} | regions,
        "output": {"fps": 1},
    } | sections


def tracks(results):
    return np.split(results.rows["x"], np.flatnonzero(np.diff(results.rows["id"])) + 1)


def gone_far(results):
    return sum(x[-1] > 20 for x in tracks(results))


def turns(track):
    """How often someone walked 3 m back from where they had come to."""
    count, way, farthest = 0, 0, track[0]
    for place in track:
        if way * (place - farthest) > 0:
            farthest = place
        elif abs(place - farthest) > 3:
            count, way, farthest = count + abs(way), np.sign(place - farthest), place
    return count


def by_hand(count, near, far, walk):
    """When two doors of these capacities finish together, if the far one starts after a walk."""
    return (count + far * walk / SPEED) / (near + far)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["social-force", "continuum", "grid", "hex"])
def test_a_queue_moves_over_to_a_wide_door(tmp_path, model):
    results = simulate(tmp_path, hall(model))
    assert results.summary["egress_time"]["last"] == pytest.approx(
        by_hand(400, 0.8 * FLOW[model], 4 * FLOW[model], 21), rel=0.2
    )
    assert sum(map(turns, tracks(results))) <= 12


@pytest.mark.slow
@pytest.mark.parametrize("model", ALL_MODELS)
def test_equal_doors_share_a_crowd_that_does_not_swing(tmp_path, model):
    results = simulate(tmp_path, hall(model, 1.2, 1.2, seed=2))
    assert gone_far(results) == pytest.approx(200 - 1.2 * FLOW[model] * 18 / SPEED / 2, abs=15)
    assert sum(map(turns, tracks(results))) <= 12


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "parts", "inner"),
    [
        ("social-force", BEYOND_A_SEAM, "grid"),
        ("continuum", ROUND_EACH_DOOR, "social-force"),
    ],
)
def test_the_idle_door_may_lie_in_another_region(tmp_path, model, parts, inner):
    results = simulate(tmp_path, hall(model, parts=parts, inner=inner))
    assert results.summary["egress_time"]["last"] < 85  # the near door alone takes 290 s
    assert sum(turns(x) > 0 for x in tracks(results)) <= 40


@pytest.mark.slow
@pytest.mark.parametrize("model", ["continuum", "social-force"])
def test_a_door_wider_than_twice_its_passage_has_a_capacity_too(tmp_path, model):
    table = hall(model, near=7, far=7, length=60)
    table["groups"]["crowd"] |= {"area": [1, 0, 30, 20], "count": 1700}
    assert simulate(tmp_path, table).summary["exits"]["far"]["people"] == pytest.approx(
        850 - 7 * FLOW[model] * 30 / SPEED / 2, rel=0.15
    )


@pytest.mark.slow
def test_parallel_doors_inside_the_plan(tmp_path):
    walls = [[20, 0, 20.2, 2.6], [20, 3.4, 20.2, 15.8], [20, 18.2, 20.2, 20]]
    table = hall(
        "social-force",
        geometry={"walkable": [0, 0, 28, 20], "obstacles": walls},
        exits={"out": {"area": [25, 0, 28, 20]}},
        groups={"crowd": {"area": [10, 0.5, 19, 9], "count": 250, "exit": "out"}},
        lines={"wide": {"points": [[20.1, 15.8], [20.1, 18.2]]}},
    )
    summary = simulate(tmp_path, table).summary
    assert summary["lines"]["wide"]["crossings"] == pytest.approx(250 * 2.4 / 3.2, rel=0.1)
    assert summary["egress_time"]["last"] < 65


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [{"count": 100, "near": 1.2, "length": 120}, {"count": 15}, {"count": 100, "params": {"avoidance": 0}}],
    ids=["too far", "few people", "no avoidance"],
)
def test_everyone_keeps_to_the_near_door(tmp_path, case):
    results = simulate(tmp_path, hall("grid", **case))
    assert results.summary["status"] == "finished"
    assert gone_far(results) == 0


@pytest.mark.slow
def test_people_who_wait_by_order_are_no_queue(tmp_path):
    table = hall("grid", max_time=30)
    table["groups"] = {
        "waiting": {"area": [1, 1, 9, 8], "count": 150, "exit": ["near", "far"], "delay": 60},
        "leaving": {"area": [6, 10, 11, 14], "count": 12, "exit": ["near", "far"]},
    }
    results = simulate(tmp_path, table)
    assert (results.summary["people"]["finished"], gone_far(results)) == (12, 0)


@pytest.mark.slow
def test_a_divided_crowd_resumes_exactly_on_other_threads(tmp_path):
    table = hall(
        "social-force", count=150, parts=BEYOND_A_SEAM, inner="grid", output={"fps": 1, "checkpoint_every": 3.1}
    )
    with pytest.raises(Interrupted):
        simulate(tmp_path, table, listener=Listener(7), threads=2)
    resume(tmp_path / "out", picture=False, threads=2)
    assert_same_run(simulate(tmp_path / "whole", table), Results(tmp_path / "out"))
