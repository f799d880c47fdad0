"""Doors with rules, in whole runs. The figures are people over flow."""

import math

import numpy as np
import pytest
import shapely
from shapely import affinity, box

from crowdweave.engine.run.preparation import prepare
from crowdweave.engine.run.resumption import resume
from crowdweave.errors import Interrupted, ScenarioError
from crowdweave.outputs.report import write_report
from crowdweave.site.coupling.approaches import Brakes
from crowdweave.studies.planning.cycle import Settings, optimize
from support.scenarios import ALL_MODELS, Listener, Results, columns, program, simulate, write

slow = pytest.mark.slow
BUILT_IN = [pytest.param({"model": model}, id=model, marks=() if model == "grid" else slow) for model in ALL_MODELS]
REGIONS = [*BUILT_IN, pytest.param(program("minimal_walker.py"), id="a stranger", marks=slow)]
WALL = [[10, 0, 10.2, 2], [10, 3.2, 10.2, 6]]


def two_doors(south, north, count=40, region=None, **sections):
    """A wall across a hall has doors of 1.2 m. People start before the southern one."""
    return {
        "max_time": 300,
        "calibration": "design",
        "geometry": {
            "walkable": [0, 0, 20, 12],
            "obstacles": [[10, 0, 10.2, 2], [10, 3.2, 10.2, 9], [10, 10.2, 10.2, 12]],
        },
        "doors": {
            "south": {"points": [[10.1, 2], [10.1, 3.2]]} | south,
            "north": {"points": [[10.1, 9], [10.1, 10.2]]} | north,
        },
        "exits": {"east": {"area": [18.5, 0, 20, 12]}},
        "groups": {"visitors": {"area": [2, 0, 9, 5], "count": count, "exit": "east"}},
        "regions": {"all": region or {"model": "grid"}},
    } | sections


def passages(results, door):
    table = columns(results.folder / "doors.parquet")
    return np.sort(table["time"][table["door"] == door])


@slow
def test_a_crowd_presses_nobody_through_an_exit_that_is_shut(tmp_path):
    table = {
        "max_time": 50,
        "geometry": {"walkable": [0, 0, 40, 60]},
        "exits": {"east": {"area": [39, 10, 40, 50], "closed": [[0, 200]]}},
        "groups": {"crowd": {"area": [0, 0, 25, 60], "count": 1500, "exit": "east"}},
        "regions": {"all": {"model": "social-force"}},
    }
    assert simulate(tmp_path, table).summary["people"]["inside"] == 1500


@pytest.mark.parametrize("shut", ["door", "exit", "place"])
def test_nobody_passes_what_is_shut_even_on_a_model_that_will_not_stand(tmp_path, shut):
    closed, area = {"closed": [[0, 14]]}, [12, 2, 14, 4] if shut == "place" else [10, 2, 10.2, 3.2]
    table = two_doors(closed if shut == "door" else {}, {}, 8, program("pushy_walker.py"), output={"fps": 8})
    table["geometry"] = {"walkable": [0, 0, 20 if shut == "place" else 10.2, 6], "obstacles": WALL}
    table["exits"]["east"] = {"area": area} | ({} if shut == "door" else closed)
    del table["doors"]["north"]
    results = simulate(tmp_path, table, allow_commands=True)
    rows, line = results.rows, {"door": 10.1, "exit": 10.2, "place": 12.3}[shut]
    early = rows["time"] <= 14
    assert line - 0.4 < rows["x"][early].max() <= line and early.sum() == 8 * (8 * 14 + 1)
    assert results.people["finish_time"].min() >= 14 and results.summary["status"] == "finished"
    assert not [warning for warning in results.summary["warnings"] if "shut" in warning]


def test_a_full_lattice_takes_back_those_who_hop_through_a_shut_door(tmp_path, monkeypatch):
    """Nobody is told to stand. They have come down a stair, and so have their second ids."""
    monkeypatch.setattr(Brakes, "speeds", lambda self, owners, *_: np.full(len(owners), np.inf))
    table = {
        "max_time": 40,
        "floors": {
            "low": {"elevation": 0, "walkable": [5, 1, 9, 3]},
            "high": {"elevation": 1, "walkable": [0, 0, 3, 4]},
        },
        "stairs": {"s": {"from": "low", "to": "high", "foot": [[5, 1], [5, 3]], "head": [[3, 1], [3, 3]]}},
        "doors": {"d": {"floor": "low", "points": [[7.1, 1], [7.1, 3]], "closed": [[0, 14]]}},
        "exits": {"east": {"floor": "low", "area": [8.9, 1, 9, 3]}},
        "groups": {"g": {"floor": "high", "area": [0, 0, 3, 4], "count": 25, "exit": "east"}},
        "regions": {"all": {"model": "grid"}},
        "output": {"fps": 4},
    }
    results = simulate(tmp_path, table)
    assert 6.9 < results.rows["x"][results.rows["time"] <= 14].max() < 7.1
    assert results.summary["status"] == "finished" and passages(results, "d").min() >= 14


def test_someone_whose_cell_lies_across_a_shut_door_leaves_on_their_own_side(tmp_path):
    table = {
        "max_time": 15,
        "geometry": {"walkable": [0, 0, 8, 2]},
        "doors": {"d": {"points": [[2.4, 0], [2.4, 2]], "closed": [[0, math.inf]]}},
        "exits": {"west": {"area": [0, 0, 0.1, 2]}, "east": {"area": [7.9, 0, 8, 2]}},
        "groups": {"g": {"area": [2.42, 0.8, 2.48, 1.2], "count": 1, "exit": ["west", "east"]}},
        "regions": {"all": {"model": "continuum"}},
    }
    assert simulate(tmp_path, table).people["exit"].tolist() == ["east"]


def test_a_door_in_a_slanted_wall_holds_and_counts(tmp_path):
    def turned(shape):
        return shapely.transform(affinity.rotate(shape, 35, origin=(0, 0)), lambda points: points.round(3))

    table = two_doors({}, {}, 10, max_time=40)
    table["geometry"] = {"walkable": turned(box(4, 0, 13, 6) - box(*WALL[0]) - box(*WALL[1])).wkt}
    ends = shapely.get_coordinates(turned(shapely.LineString([(10.1, 2), (10.1, 3.2)]))).tolist()
    table["doors"] = {"d": {"points": ends, "closed": [[0, 12]]}}
    table["exits"]["east"]["area"] = turned(box(12.9, 2, 13, 4)).wkt
    table["groups"]["visitors"]["area"] = turned(box(5, 1, 9, 5)).wkt
    times = passages(simulate(tmp_path, table), "d")
    assert len(times) == 10 and 12 <= times[0] < 14


def test_people_walk_across_a_shut_place_to_their_other_exit(tmp_path):
    exits = {"meet": {"area": [11, 0, 13, 12], "kind": "place", "closed": [[3, math.inf]]}}
    table = two_doors({}, {}, 10, doors={}, max_time=60)
    table["exits"] |= exits
    table["groups"]["visitors"] |= {"exit": ["meet", "east"], "delay": 3}
    assert simulate(tmp_path, table).summary["exits"]["east"]["people"] == 10


def test_a_wide_person_takes_the_exit_that_fits(tmp_path):
    exits = {"narrow": {"area": [5.7, 2, 6, 2.75]}, "wide": {"area": [0, 2, 0.3, 3]}}
    group = {"area": [4, 1, 5.5, 4], "count": 1, "exit": list(exits)}
    groups = {"walker": group, "wheelchair": group | {"diameter": 0.8}}
    table = {"max_time": 30, "geometry": {"walkable": [0, 0, 6, 5]}, "exits": exits, "groups": groups}
    results = simulate(tmp_path, table)
    assert results.people["exit"].tolist() == ["narrow", "wide"]
    assert [figures["kind"] for figures in results.summary["exits"].values()] == ["door", "door"]


@pytest.mark.parametrize("model", ["hex", pytest.param("social-force", marks=slow)])
def test_an_exit_with_no_room_for_a_passage_passes_what_a_door_does(tmp_path, model):
    table = two_doors({}, {}, 50, {"model": model}, doors={}, exits={"east": {"area": [9.9, 5, 10, 6.2]}})
    figures = simulate(tmp_path, table).summary["exits"]["east"]
    assert figures["kind"] == "door" and figures["flow"] / 1.2 == pytest.approx(1.2, rel=0.07)


@pytest.mark.parametrize("region", REGIONS)
def test_a_door_opens_on_time_and_serves_one_at_a_time(tmp_path, region):
    table = two_doors({"service": 2, "closed": [[0, 15]]}, {"closed": [[0, math.inf]]}, 25, region)
    results = simulate(tmp_path, table, allow_commands=True)
    times, figures = passages(results, "south"), results.summary["doors"]["south"]
    assert len(times) == figures["people"] == 25 and 17 <= times[0] < 20
    assert figures["flow"] == pytest.approx(0.5, rel=0.05) and figures["longest_queue"] >= 23
    assert figures["wait"]["mean"] == pytest.approx(15 + 2 * 13 - 4, abs=4)
    assert "Doors and gates" in write_report(results.folder).read_text(encoding="utf-8")


@slow
@pytest.mark.parametrize("region", REGIONS)
def test_people_go_round_a_door_that_shuts(tmp_path, region):
    results = simulate(tmp_path, two_doors({"closed": [[5, math.inf]]}, {}, 60, region), allow_commands=True)
    south, north = passages(results, "south"), passages(results, "north")
    assert results.summary["status"] == "finished" and len(south) + len(north) == 60
    assert 0 < south.max() < 5.5


@slow
@pytest.mark.parametrize("region", REGIONS)
def test_a_one_way_door_is_not_passed_backward(tmp_path, region):
    table = two_doors({"one_way": [-1, 0]}, {"one_way": [1, 0], "max_flow": 0.8}, region=region)
    doors = simulate(tmp_path, table, allow_commands=True).summary["doors"]
    assert (doors["south"]["people"], doors["north"]["people"]) == (0, 40)
    assert doors["north"]["flow"] == pytest.approx(0.8, rel=0.07)


@slow
def test_a_row_of_turnstiles_in_a_field_keeps_its_pace(tmp_path):
    sides = [(1 + 1.2 * n, 1.6 + 1.2 * n) for n in range(3)]
    walls = [[10, low, 11, high] for low, high in np.reshape([0, *np.ravel(sides), 5], (-1, 2)).tolist()]
    doors = {f"gate{n}": {"points": [[10.5, low], [10.5, high]], "service": 4} for n, (low, high) in enumerate(sides)}
    table = two_doors({}, {}, 120, {"model": "continuum"}, doors=doors)
    table["geometry"] = {"walkable": [0, 0, 20, 5], "obstacles": walls}
    assert simulate(tmp_path, table).summary["exits"]["east"]["flow"] == pytest.approx(3 / 4, rel=0.05)


@slow
def test_a_cap_that_is_too_high_to_bind_adds_nothing_to_a_fields_flow(tmp_path):
    table = two_doors({"max_flow": 2, "closed": [[0, 10]]}, {"closed": [[0, math.inf]]}, 100, {"model": "continuum"})
    assert 1.0 < simulate(tmp_path, table).summary["doors"]["south"]["flow"] / 1.2 < 1.33


@slow
def test_a_crowd_shares_itself_out_by_the_doors_caps(tmp_path):
    table = two_doors({"max_flow": 0.3}, {"max_flow": 0.9}, 120, {"model": "social-force"})
    summary = simulate(tmp_path, table).summary
    assert summary["doors"]["south"]["people"] == pytest.approx(30, abs=6)
    assert summary["egress_time"]["last"] == pytest.approx(120 / 1.2 + 12, rel=0.1)


@slow
@pytest.mark.parametrize("area", [[19.9, 5, 20, 6], [14, 4, 17, 7]], ids=["a door", "a place"])
@pytest.mark.parametrize("model", ["social-force", "continuum"])
def test_an_exit_keeps_its_cap_and_its_times(tmp_path, model, area):
    exits = {"east": {"area": area, "max_flow": 0.6, "closed": [[0, 25]]}}
    results = simulate(tmp_path, two_doors({}, {}, 30, {"model": model}, exits=exits))
    times = np.sort(results.people["finish_time"])
    assert 25 <= times[0] < 28 and times[-1] - times[0] == pytest.approx(29 / 0.6, rel=0.05)
    assert results.summary["exits"]["east"]["wait"]["longest"] > 40


@slow
@pytest.mark.parametrize("models", [("grid", "social-force"), ("social-force", "hex"), ("continuum", "social-force")])
def test_a_door_works_on_a_seam(tmp_path, models):
    regions = {"west": {"model": models[0]}, "east": {"model": models[1], "area": [10.1, 0, 20, 12]}}
    table = two_doors({"max_flow": 0.5, "closed": [[0, 20]]}, {"closed": [[0, math.inf]]}, 30, regions=regions)
    times = passages(simulate(tmp_path, table), "south")
    assert len(times) == 30 and times[0] >= 20 and times[-1] - times[0] == pytest.approx(58, rel=0.07)


@slow
def test_a_crowd_that_is_shut_in_is_reported_and_one_that_waits_long_is_not(tmp_path):
    shut_in = simulate(tmp_path / "in", two_doors({"closed": [[5, math.inf]]}, {"one_way": [-1, 0]})).summary
    assert shut_in["locked"] and len(shut_in["warnings"]) == 1 and "shut in for good" in shut_in["warnings"][0]
    waiting = simulate(tmp_path / "late", two_doors({"closed": [[0, 200]]}, {"one_way": [-1, 0]})).summary
    assert (waiting["status"], waiting["warnings"]) == ("finished", [])


@slow
def test_a_resumed_run_with_doors_is_the_same_run(tmp_path):
    service = {"distribution": "uniform", "min": 1, "max": 3}
    table = two_doors({"service": service, "closed": [[20, 30]]}, {"max_flow": 0.3}, output={"checkpoint_every": 5})
    whole = simulate(tmp_path / "whole", table)
    with pytest.raises(Interrupted):
        simulate(tmp_path / "cut", table, listener=Listener(stop_at=17))
    resume(tmp_path / "cut" / "out", picture=False)
    resumed = Results(tmp_path / "cut" / "out")
    assert resumed.summary["doors"] == whole.summary["doors"]
    assert np.array_equal(resumed.rows["x"], whole.rows["x"])


@slow
def test_the_planner_knows_caps_and_closing_times(tmp_path):
    table = two_doors({"max_flow": 0.4}, {"max_flow": 0.8, "closed": [[0, 30]]}, 100)
    outcome = optimize(prepare(write(tmp_path, table)), tmp_path / "plan", Settings(cycles=2), False, print)
    cycle = outcome["cycles"][0]  # 0.4 t + 0.8 (t - 30) = 99, and the walk to the exit
    assert cycle["bound"] == pytest.approx(102.5 + 8, abs=6) and cycle["simulated"] < 1.15 * cycle["bound"]


@pytest.mark.parametrize(
    ("door", "words"),
    [
        ({"points": [[10.1, 2], [10.1, 2.7]]}, r"south.points: the door does not span an opening.*\(10.1, 2.7\)"),
        ({"points": [[5, 2], [5, 3]]}, "south.points: the door does not span an opening"),
        ({"points": [[10.1, 4], [10.1, 5]]}, "south.points: the line crosses no floor"),
        ({"points": [[1, 1], [1, 1]]}, "south.points: they are one point"),
        ({"one_way": [0, 1]}, "south.one_way: this does not lead across the door"),
        ({"one_way": [0, 0]}, "south.one_way: this does not lead across the door"),
        ({"closed": [[9, 3]]}, r"south.closed.0: \[9, 3\] is no stretch of time"),
        ({"closed": [[0, math.nan]]}, "south.closed.0: .* is no stretch of time"),
        ({"max_flow": 0}, "south.max_flow: 0 is out of range"),
        ({"service": -1}, "south.service.*out of range"),
        ({"service": {"distribution": "uniform", "min": 1}}, "south.service: .*Add `max`"),
    ],
)
def test_a_door_that_cannot_work_is_refused(tmp_path, door, words):
    with pytest.raises(ScenarioError, match=words):
        prepare(write(tmp_path, two_doors(door, {})))


def test_a_door_may_overshoot_fall_a_little_short_or_lie_on_an_exit(tmp_path):
    table = two_doors({"points": [[10.1, 1], [10.1, 4]]}, {"points": [[10.1, 9.1], [10.1, 10.1]]})
    table["exits"]["east"]["area"] = [19.9, 5, 20, 6]
    table["doors"]["last"] = {"points": [[20, 5], [20, 6]], "service": 1}
    widths = [gate.width for gate in prepare(write(tmp_path, table)).layout.router.building.gates]
    assert widths == pytest.approx([1.2, 1.2, 1], abs=0.01)
