"""Doors, flights, goals and costs that change during a run, and what a checkpoint and a replay make of them."""

import numpy as np
import pytest

from crowdweave import ActionError, Result
from crowdweave.engine.hub.checkpoint import read_checkpoint
from crowdweave.engine.run.resumption import resume
from crowdweave_protocol import Squares
from support.scenarios import Results
from support.steering import exits_taken, hall, ran, start
from support.trajectories import same_trajectories

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def two_stairs():
    """A door lets the crowd on to two flights in batches. A seam lies on the way, and another at each flight."""
    ends = {"from": "lower", "to": "upper"}
    batches = {"max_people": 4, "closed": [[time, time + 1] for time in range(7, 80, 7)]}
    return hall(
        geometry=None,
        floors={
            "lower": {"elevation": 0, "walkable": [0, 0, 6, 6]},
            "upper": {"elevation": 2, "walkable": [9, 0, 18, 6], "obstacles": [[12, 0, 12.2, 2], [12, 4, 12.2, 6]]},
        },
        stairs={
            "north": ends | {"foot": [[6, 4], [6, 5]], "head": [[9, 4], [9, 5]]},
            "south": ends | {"foot": [[6, 1], [6, 2]], "head": [[9, 1], [9, 2]]},
        },
        doors={"lobby": {"floor": "upper", "points": [[12.1, 2], [12.1, 4]], "max_flow": 1.5} | batches},
        exits={
            "west": {"floor": "lower", "area": [0, 2, 0.1, 3.2], "max_flow": 0.6},
            "side": {"floor": "lower", "area": [1, 5.9, 2.2, 6]},
        },
        groups={"crowd": {"floor": "upper", "area": [10, 0, 17, 6], "count": 30, "exit": ["west", "side"]}},
        regions={"back": {"model": "grid", "floor": "upper", "area": [14, 0, 18, 6]}, "all": {"model": "social-force"}},
        output={"fps": 4, "checkpoint_every": 6},
    )


def steer(run):
    run.close("north")
    run.advance(to=2)
    run.avoid(Squares(x=[3], y=[1], side=[2], value=[3], floor=[0]))
    for step in range(4):
        run.send([29], area=[16, step, 17, step + 1], floor="upper")
        run.advance()
    run.advance(to=9)
    assert run.measurements()["stairs"]["north"]["shut"] and not run.measurements()["stairs"]["south"]["shut"]
    run.open("north")
    run.advance(to=12)
    run.close("side")
    run.send([28], area=[16, 5, 17, 6], floor="upper")
    run.advance(to=15)
    run.open("side")


@pytest.mark.slow
def test_a_resumed_run_and_a_replay_are_the_run_with_all_its_changes(tmp_path):
    with start(tmp_path / "whole", two_stairs()) as run:
        steer(run)
        whole = Results(run.finish().folder)
    with start(cut := tmp_path / "cut", two_stairs()) as run:
        steer(run)
    checkpoint = read_checkpoint(cut)
    lobby, since, _ = checkpoint.simulation["building"]["closed"].T
    assert checkpoint.time == 12e6 and (since[lobby == 0] % 7).any()  # it was full before it was due to shut
    resume(cut, picture=False, threads=1)
    assert whole.summary["people"]["finished"] == 30 and set(exits_taken(whole)) == {"west", "side"}
    on_north = whole.rows["time"][whole.rows["floor"] == "north"]
    assert len(on_north) and on_north.min() > 9
    for again in (Results(cut), ran(tmp_path / "again", two_stairs(), replay=whole.folder)):
        assert same_trajectories(whole, again)
        assert Result(again.folder).table("doors") == Result(whole.folder).table("doors")


def test_a_place_that_nobody_is_bound_for_gives_its_goal_to_the_next(tmp_path):
    with start(tmp_path, hall(2, output={"fps": 4, "checkpoint_every": 3})) as run:
        for step in range(10):
            run.send([0], area=[20, step / 2, 21, step / 2 + 1])
            run.advance()
        run.send([0], area=[0, 9, 1, 10])
        run.advance(to=4)
        assert len(read_checkpoint(tmp_path).simulation["control"]["goals"]) == 2
        results = Results(run.finish().folder)
    x, y = (results.rows[name][results.rows["id"] == 0] for name in "xy")
    assert np.hypot(x - 0.5, y - 9.5).min() < 1 and x.max() < 11 and exits_taken(results) == {"south": 2}


def test_nobody_is_sent_to_an_exit_that_is_too_narrow_or_not_theirs(tmp_path):
    table = hall(1, "social-force", doors={"gate": {"points": [[14.1, 4], [14.1, 6]], "only": ["crowd"]}})
    table["groups"]["chairs"] = {"area": [2, 2, 5, 5], "count": 1, "exit": "south", "diameter": 0.8}
    table["exits"] |= {"slot": {"area": [0, 5, 0.1, 5.7]}, "staff": {"area": [3, 9.9, 4.2, 10], "only": ["crowd"]}}
    with start(tmp_path, table) as run:
        for name, why in {"slot": "too narrow", "staff": "for other groups only", "east": "has no route"}.items():
            with pytest.raises(ActionError, match=f"person 1 .*{why}"):
                run.send([0, 1], name)
        run.send([0, 1], ["slot", "south"])
        assert Results(run.finish().folder).people["exit"].tolist() == ["slot", "south"]
