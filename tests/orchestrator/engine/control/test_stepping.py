"""Stepping a run from Python, steering it, and replaying that."""

import math
import os

import numpy as np
import pytest
import shapely

from crowdweave import ActionError, InputError, Result, Scenario
from crowdweave.engine.control.control import Supervisor
from crowdweave.engine.control.observation import people_inside
from crowdweave.engine.run.resumption import resume
from crowdweave_protocol import Squares
from support.command import children, needs_proc
from support.reports import words_of
from support.scenarios import ALL_MODELS, Results, corridor, park, program, simulate
from support.steering import exits_taken, gated, hall, ran, start
from support.trajectories import assert_once_in_every_frame, same_trajectories

slow = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BUILT_IN = [pytest.param(model, marks=() if model == "grid" else slow) for model in ALL_MODELS]
MODELS = [*BUILT_IN, pytest.param(program("minimal_walker.py"), id="a stranger", marks=slow)]


def two_floors():
    stairs = {"from": "lower", "to": "upper", "foot": [[10, 4], [10, 6]], "head": [[15, 4], [15, 6]]}
    return hall(
        geometry=None,
        floors={
            "lower": {"elevation": 0, "walkable": [0, 0, 10, 10]},
            "upper": {"elevation": 3, "walkable": [15, 0, 25, 10]},
        },
        stairs={"steps": stairs},
        exits={
            "south": {"floor": "lower", "area": [2, 0, 4, 0.1]},
            "east": {"floor": "upper", "area": [24.9, 4, 25, 6]},
        },
        groups={"crowd": {"floor": "upper", "area": [17, 0, 22, 10], "count": 40, "exit": "south"}},
    )


@pytest.mark.parametrize(
    "table",
    [corridor(), pytest.param(two_floors(), marks=slow), pytest.param(gated(), marks=slow)],
    ids=["seams", "floors", "doors"],
)
def test_stepping_with_no_action_gives_the_plain_run(tmp_path, table):
    plain, seen = ran(tmp_path / "plain", table), {}
    with start(tmp_path / "stepped", table) as run:
        for time in (0, 1, 2.9, 6):
            run.advance(to=time)
            seen[run.time] = run.people()
        run.advance()
        assert run.time == 6.25
        result = run.finish()
    assert same_trajectories(plain, Results(result.folder)) and not run.running
    assert list(seen) == [0, 1, 3, 6] and result.summary["people"] == plain.summary["people"]
    rows, people = plain.rows, seen[6]
    assert people.column_names == list(rows) and people["id"].to_pylist() == rows["id"][rows["time"] == 6].tolist()
    assert people["x"].to_numpy() == pytest.approx(rows["x"][rows["time"] == 6], abs=0.6)


@pytest.mark.parametrize("model", MODELS)
def test_people_are_sent_held_and_added_and_a_replay_is_the_same_run(tmp_path, model):
    with start(tmp_path / "steered", hall(40, model)) as run:
        run.advance(to=2)
        run.send(np.arange(10), exit="east")
        run.set_speed([39], 0)
        assert run.add("crowd", 5).tolist() == [40, 41, 42, 43, 44]
        run.advance(to=8)
        run.close("south")
        run.advance(to=30)
        now = run.measurements()
        assert (
            now["exits"]["south"]["shut"]
            and now["inside"] + now["finished"] == 45
            and now["exits"]["east"]["people"] == 10
        )
        run.open("south")
        run.advance(to=70)
        assert run.people()["id"].to_pylist() == [39]
        run.set_speed(39, None)
        steered = Results(run.finish().folder)
    people = steered.people
    assert exits_taken(steered) == {"east": 10, "south": 35} and people["finish_time"][39] > 70
    assert not ((people["exit"] == "south") & (people["finish_time"] > 9) & (people["finish_time"] < 30)).any()
    assert people["start_time"][40:].min() == 2.25
    assert_once_in_every_frame(steered.rows)
    assert same_trajectories(steered, ran(tmp_path / "again", hall(40, model), replay=steered.folder))
    assert "Sent 10 people to “east”" in words_of(steered.folder / "report.html")


@slow
@pytest.mark.parametrize("model", ["social-force", "continuum"])
def test_a_crowd_turns_to_its_other_exit_and_a_speed_holds(tmp_path, model):
    table = hall(50, model)
    table["groups"] = {"crowd": table["groups"]["crowd"] | {"exit": ["south", "east"], "delay": 40}}
    table["groups"]["one"] = {"area": [15, 4.8, 15.4, 5.2], "count": 1, "exit": "east"}
    with start(tmp_path, table) as run:
        run.set_speed(50, 1.0)
        run.scale_speed(50, 0.25)
        run.advance(to=44)
        run.close("south")
        results = Results(run.finish().folder)
    assert results.people["finish_time"][50] == pytest.approx(8.8 / 0.25, rel=0.05)
    assert exits_taken(results)["east"] > 45 and results.summary["warnings"] == []


@slow
def test_swaps_and_places_on_floors_are_resumed_and_replayed(tmp_path):
    table = two_floors() | {"output": {"fps": 4, "checkpoint_every": 2}}

    def steer(run):
        run.advance(to=3)
        run.swap("all", "social-force")
        run.send(range(5), area=shapely.box(22, 8, 24, 10), floor="upper")
        run.add("crowd", 6)
        run.advance(to=9)
        run.close("south")
        run.send([7, 8, 44], ["east"])
        run.advance(to=20)
        run.open("south")
        run.advance(to=25)

    with start(tmp_path / "whole", table) as run:
        steer(run)
        assert set(run.people()["model"].to_pylist()) == {"social-force"}
        whole = Results(run.finish().folder)
    with start(tmp_path / "cut", table) as run:
        steer(run)
    assert Result(tmp_path / "cut").summary["status"] == "interrupted"
    resume(tmp_path / "cut", picture=False, threads=1)
    assert exits_taken(whole) == {"east": 3, "south": 43}
    assert same_trajectories(whole, Results(tmp_path / "cut"))
    assert same_trajectories(whole, ran(tmp_path / "again", table, replay=whole.folder))
    rows = whole.rows
    assert set(rows["id"][(rows["x"] > 21.7) & (rows["y"] > 7.7) & (rows["time"] > 3)]) >= set(range(5))


@slow
@slow
def test_a_run_on_chosen_regions_is_steered_and_replayed(tmp_path):
    table = park(max_time=70)
    with start(tmp_path / "steered", table) as run:
        run.advance(20)
        run.close("east")
        run.add("visitors", 50)
        steered = Results(run.finish().folder)
    assert list(steered.summary["regions"]) == ["coarse", "detail"]
    assert steered.summary["people"] == {"total": 10_050, "finished": 0, "inside": 10_050, "waiting": 0}
    assert same_trajectories(steered, ran(tmp_path / "again", table, replay=steered.folder))


def test_people_avoid_squares_that_cost_more(tmp_path):
    table = hall(20, "social-force")
    table["geometry"]["obstacles"] = [[8, 3, 16, 8]]
    table["groups"]["crowd"] |= {"area": [0, 0, 4, 4], "exit": "east"}
    with start(tmp_path, table) as run:
        run.avoid(Squares(x=[12], y=[1.5], side=[3], value=[10], floor=[0]))
        rows = Results(run.finish().folder).rows
    assert rows["y"][abs(rows["x"] - 12) < 1].min() > 8


@slow
def test_everyone_is_seen_at_the_end_of_a_run_that_locks(tmp_path):
    class Onlooker(Supervisor):
        def end(self):
            self.last_seen = len(people_inside(self.simulation))

    table = hall(10, max_time=900)
    table["groups"]["crowd"]["exit"], table["doors"] = "east", {"gate": {"points": [[14.1, 4], [14.1, 6]]}}
    table["doors"]["gate"]["closed"] = [[1, float("inf")]]
    summary = simulate(tmp_path, table, supervisors=[onlooker := Onlooker()]).summary
    assert summary["locked"] and onlooker.last_seen == 10


@slow
def test_a_crowd_that_is_shut_in_is_given_up_only_after_the_last_word(tmp_path):
    with start(tmp_path / "first", hall(10, max_time=900)) as run:
        run.close("south")
        run.advance(to=200)
        assert run.running
        summary = run.finish().summary
    assert summary["locked"] and summary["simulated_time"] < 400 and "shut in for good" in summary["warnings"][0]
    assert (
        ran(tmp_path / "again", hall(10, max_time=900), replay=tmp_path / "first").summary["simulated_time"]
        == summary["simulated_time"]
    )


def test_a_wrong_action_is_named_and_changes_nothing(tmp_path):
    table = hall(5, reserve=3)
    table["geometry"]["obstacles"] = [[14, 0, 14.2, 10]]
    wrongs = {
        'no door, exit, flight or stairwell "suth". Did you mean "south"': lambda: run.close("suth"),
        "no person 5. The ids run from 0 to 4": lambda: run.send([1, 5], "south"),
        'no exit "west"': lambda: run.send(1, "west"),
        'person 1 has no route to "east"': lambda: run.send(1, "east"),
        "off the walkable area": lambda: run.send(1, area=[30, 0, 31, 1]),
        "is no area": lambda: run.send(1, area=[1, 2]),
        "are no ids": lambda: run.set_speed([0.5], 1),
        "9 is out of range": lambda: run.set_speed(1, 9),
        "nan will not do": lambda: run.set_speed(1, math.nan),
        "3 values for 2 people": lambda: run.scale_speed([0, 1], [1, 1, 1]),
        "raise the scenario's `reserve`": lambda: run.add("crowd", 4),
        'no group "fans"': lambda: run.add("fans", 1),
        'no region "hall"': lambda: run.swap("hall", "hex"),
        'no model "hax"': lambda: run.swap("all", "hax"),
        "over the coupling step": lambda: run.swap("all", "continuum", {"cell": 1.5, "dt": 0.5}),
        "should be a valid string": lambda: run.open(3),
    }
    with start(tmp_path / "out", table) as run:
        run.advance(to=1)
        for words, wrong in wrongs.items():
            with pytest.raises(ActionError, match=words):
                wrong()
        with pytest.raises(InputError, match="at 1 s already"):
            run.advance(to=0.5)
        result = run.finish()
    assert len(result.table("events")) == 0 and same_trajectories(
        Results(result.folder), ran(tmp_path / "plain", table)
    )
    with pytest.raises(InputError, match="has ended"):
        run.close("south")
    with pytest.raises(InputError, match=r"has no events\.parquet"):
        Scenario(**table).run(tmp_path / "again", replay=tmp_path / "plain")


@needs_proc
def test_no_process_outlives_an_exception_or_a_cell_that_is_run_again(tmp_path):
    before = children(os.getpid())
    earlier = start(tmp_path, hall(5))
    with pytest.raises(ZeroDivisionError), start(tmp_path, hall(5), force=True) as run:
        run.advance(to=1)
        assert len(children(os.getpid()) - before) == 1 and not earlier.running
        run.advance(to=1 / 0)
    assert children(os.getpid()) == before
    assert Result(tmp_path).summary["status"] == "interrupted" and len(Result(tmp_path).table("trajectories")) == 20
