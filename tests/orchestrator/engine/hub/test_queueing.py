"""Every rule of a gate holds on any model, and its queue keeps its order."""

import math

import numpy as np
import pytest

from crowdweave.engine.run.resumption import resume
from crowdweave.errors import Interrupted
from support.flights import flight, split_level, times_on
from support.scenarios import Listener, Results, columns, program, simulate
from support.trajectories import same_trajectories

slow = pytest.mark.slow
GRID, PUSHY, WALKER = {"model": "grid"}, program("pushy_walker.py"), program("minimal_walker.py")


def hall(door, count, region, **sections):
    """A wall across it has a door of 1.2 m."""
    return {
        "max_time": 120,
        "geometry": {"walkable": [0, 0, 14, 6], "obstacles": [[9.9, 0, 10.1, 2.4], [9.9, 3.6, 10.1, 6]]},
        "doors": {"gate": {"points": [[10, 2.4], [10, 3.6]]} | door},
        "exits": {"east": {"area": [13.9, 2, 14, 4]}},
        "groups": {"visitors": {"area": [3, 0, 9, 6], "count": count, "exit": "east"}},
        "regions": {"all": region},
    } | sections


def run(folder, table):
    results = simulate(folder, table, allow_commands=True)
    return results, columns(results.folder / "doors.parquet")


def test_a_cap_holds_on_a_model_that_will_not_stand(tmp_path):
    results, passages = run(tmp_path, hall({"max_flow": 0.5}, 8, PUSHY))
    assert results.summary["status"] == "finished" and np.ptp(passages["time"]) == pytest.approx(14, abs=1.5)


@pytest.mark.parametrize("rule", [{"one_way": [-1, 0]}, {"max_people": 2}], ids=["one way", "full"])
def test_nobody_is_pushed_through_a_door_that_is_barred(tmp_path, rule):
    results, _ = run(tmp_path, hall(rule, 5, PUSHY, max_time=12))
    assert len(set(results.rows["id"][results.rows["x"] > 10])) == rule.get("max_people", 0)


def test_people_who_walk_through_each_other_queue_behind_each_other(tmp_path):
    results, _ = run(tmp_path, hall({"closed": [[0, 60]]}, 20, WALKER, max_time=13))
    x, y = (results.rows[axis][results.rows["time"] == 12] for axis in "xy")
    assert x.max() > 9.5 and (np.hypot(x - 10, y - 3) < 1).sum() <= 8


@pytest.mark.parametrize("rule", [{}, {"max_people": 50}], ids=["plain", "with passes"])
def test_a_field_comes_through_a_door_that_opens_at_the_flow_of_its_width(tmp_path, rule):
    """1.2 m pass about 1.45 people a second."""
    _, passages = run(tmp_path, hall({"closed": [[0, 20]]} | rule, 40, {"model": "continuum"}, max_time=26))
    assert passages["time"].min() >= 20 and 1 <= (passages["time"] < 22).sum() <= 5 <= len(passages["time"]) <= 12


@slow
def test_opposed_crowds_of_a_field_share_a_gate_that_opens_for_seven_at_a_time(tmp_path):
    table = hall({"max_people": 7, "closed": [[25, 30], [55, 60]]}, 20, {"model": "continuum"}, max_time=85)
    table["exits"]["west"] = {"area": [0, 2, 0.1, 4]}
    table["groups"]["others"] = {"area": [10.5, 0, 14, 6], "count": 20, "exit": "west"}
    assert np.bincount((run(tmp_path, table)[1]["time"] // 30).astype(int)).tolist() == [7, 7, 7]


def test_passes_go_in_the_order_of_coming(tmp_path):
    """In a crowd that is left to itself, those at the sides stay there to the end."""
    table = hall({"service": 2}, 40, GRID)
    table["groups"]["visitors"] |= {"area": [0, 0, 2, 6], "arrivals": [[0, 0], [30, 40]]}
    _, passages = run(tmp_path, table)
    place = np.argsort(np.argsort(passages["time"]))
    coming = np.argsort(np.argsort(passages["time"] - passages["wait"]))
    assert len(place) == 40 and (place - coming).max() <= 15


@slow
def test_no_lane_stands_idle_while_someone_waits_in_it(tmp_path):
    """Those beside its mouth may have waited longer, but cannot get past. Four lanes of 5 s pass 160 in 200 s."""
    table = hall({}, 160, {"model": "social-force"}, max_time=260)
    piers = [(0, 2.5), (3.3, 4.5), (5.3, 6.5), (7.3, 8.5), (9.3, 12)]
    table["geometry"] = {"walkable": [0, 0, 14, 12], "obstacles": [[9, low, 11, high] for low, high in piers]}
    table["doors"] = {f"lane{y}": {"points": [[10, y + 0.5], [10, y + 1.3]], "service": 5} for y in (2, 4, 6, 8)}
    table["groups"]["visitors"] |= {"area": [0, 0, 2, 12], "arrivals": [[0, 0], [60, 160]]}
    _, passages = run(tmp_path, table)
    busy = (passages["time"] > 30) & (passages["time"] < 190)
    gaps = [np.diff(np.sort(passages["time"][busy & (passages["door"] == lane)])) for lane in table["doors"]]
    assert max(map(max, gaps)) < 7.5 and np.concatenate(gaps).mean() == pytest.approx(5, rel=0.02)


@slow
@pytest.mark.parametrize("model", ["grid", "hex"])
def test_the_queue_of_the_next_gate_does_not_slip_in_before_wheelchairs(tmp_path, model):
    lanes = {"a": (1.7, 2.25), "b": (2.55, 3.1), "c": (3.4, 3.95), "wide": (4.25, 5.15)}
    piers = [(0, 1.7), (2.25, 2.55), (3.1, 3.4), (3.95, 4.25), (5.15, 9)]
    table = hall({}, 130, {"model": model}, max_time=150)
    table["geometry"] = {"walkable": [0, 0, 14, 9], "obstacles": [[10, low, 11.5, high] for low, high in piers]}
    table["doors"] = {name: {"points": [[10.75, y] for y in ends], "service": 2.4} for name, ends in lanes.items()}
    table["groups"]["visitors"] |= {"area": [0, 1, 2, 5], "arrivals": [[0, 0], [50, 130]]}
    chairs = {"area": [5, 6, 8, 9], "count": 3, "diameter": 0.8, "speed": 0.7, "start": 20, "exit": "east"}
    table["groups"]["wheelchairs"] = chairs
    _, passages = run(tmp_path, table)
    theirs, others = passages["wait"][passages["id"] >= 130], passages["wait"][passages["id"] < 130]
    assert len(theirs) == 3 and theirs.max() < min(1.5 * others.mean(), others.max())


def test_those_who_walk_past_a_one_way_door_are_not_held(tmp_path):
    table = hall({"one_way": [-1, 0], "service": 30}, 12, {"model": "hex"})
    table["exits"]["east"]["area"], table["groups"]["visitors"]["area"] = [8.5, 5.9, 9.9, 6], [8.5, 0, 9.9, 2.4]
    results, passages = run(tmp_path, table)
    assert results.summary["egress_time"]["last"] < 15 and not len(passages["id"])


def train(count, region, area):
    exits = {"east": {"area": area, "max_people": 7, "closed": [[0, 8], [20, 30], [40, 50]]}}
    return hall({}, count, region, doors={}, exits=exits, output={"checkpoint_every": 5})


@pytest.mark.parametrize(
    ("region", "area"),
    [
        (GRID, [13.9, 2, 14, 4]),
        pytest.param(PUSHY, [12, 2, 14, 4], marks=slow),
        pytest.param({"model": "continuum"}, [12, 2, 14, 4], marks=slow),
        pytest.param({"model": "social-force"}, [13.9, 2, 14, 4], marks=slow),
    ],
)
def test_a_train_takes_exactly_so_many_each_time(tmp_path, region, area):
    results, _ = run(tmp_path, train(24, region, area) | {"max_time": 65})
    times = results.people["finish_time"].astype(float)
    assert np.histogram(times[np.isfinite(times)], [0, 8, 20, 30, 40, 50, 65])[0].tolist() == [0, 7, 0, 7, 0, 7]


@slow
def test_a_run_is_resumed_with_its_train_gone_or_half_full(tmp_path):
    table = train(20, GRID, [13.9, 2, 14, 4])
    table["exits"]["east"]["max_flow"] = 0.9
    whole = simulate(tmp_path / "whole", table)
    with pytest.raises(Interrupted):
        simulate(tmp_path / "cut", table, listener=Listener(stop_at=16))
    with pytest.raises(Interrupted):
        resume(cut := tmp_path / "cut" / "out", picture=False, threads=1, listener=Listener(stop_at=33))
    resume(cut, picture=False, threads=1)
    assert same_trajectories(whole, Results(cut))


@pytest.mark.parametrize("region", [GRID, pytest.param(PUSHY, marks=slow)])
def test_a_reserved_door_passes_only_its_groups(tmp_path, region):
    table = hall({"only": ["staff"]}, 8, region)
    table["geometry"]["obstacles"][1] = [9.9, 3.6, 10.1, 4.8]
    table["groups"]["staff"] = table["groups"]["visitors"] | {"area": [3, 1, 9, 3], "count": 3}
    results, passages = run(tmp_path, table)
    assert results.summary["status"] == "finished" and sorted(passages["id"]) == [8, 9, 10]


@pytest.mark.parametrize("region", [GRID, pytest.param(PUSHY, marks=slow)])
def test_nobody_steps_onto_a_shut_flight_and_those_on_it_walk_off(tmp_path, region):
    table = split_level(12, region, stairs={"steps": flight(4, 1.2, closed=[[4, 25]])}, output={"fps": 4})
    table["groups"]["staff"] |= {"area": [15.2, 3, 18, 6], "rate": 2}
    results, _ = run(tmp_path, table)
    on, off = times_on(results, "steps").T
    assert len(on) == 12 and 0 < (on < 4.3).sum() == (on < 25).sum() == (off < 25).sum() < 12
    assert not any("shut" in warning for warning in results.summary["warnings"])


@slow
def test_a_door_within_a_metered_exit_keeps_its_rule(tmp_path):
    table = hall({"service": 3}, 6, GRID)
    table["exits"]["east"] = {"area": [9.7, 2.4, 10.3, 3.6], "kind": "door"}
    table["geometry"]["walkable"] = [0, 0, 10.6, 6]
    results, passages = run(tmp_path, table)
    assert len(passages["id"][passages["door"] == "gate"]) == 6 and results.summary["egress_time"]["last"] > 18


@slow
@pytest.mark.parametrize("model", ["social-force", "grid", "jupedsim"])
def test_a_turnstile_serves_both_directions(tmp_path, model):
    if model == "jupedsim":
        pytest.importorskip("jupedsim", reason='needs pip install "crowdweave[jupedsim]"')
    table = hall({"points": [[10, 2.7], [10, 3.3]], "service": 2}, 10, {"model": model})
    table["geometry"] = {"walkable": [0, 0, 20, 6], "obstacles": [[9.4, 0, 10.6, 2.7], [9.4, 3.3, 10.6, 6]]}
    table["exits"] = {"east": {"area": [19.9, 2, 20, 4]}, "west": {"area": [0, 2, 0.1, 4]}}
    table["groups"]["leaving"] = {"area": [11, 0, 17, 6], "count": 10, "exit": "west"}
    assert (run(tmp_path, table)[0].summary["egress_time"]["last"] or math.inf) < 20 * 2 + 25
