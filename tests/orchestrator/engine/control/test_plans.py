"""Following the plan of an optimisation in other runs, and the studies from Python."""

import json
from pathlib import Path

import pytest

import crowdweave
from crowdweave import Scenario, ScenarioError
from crowdweave.engine.run.preparation import prepare
from crowdweave.engine.run.resumption import resume
from crowdweave.engine.run.runner import run
from crowdweave.errors import Interrupted
from support import command
from support.scenarios import Listener, Results, write
from support.steering import exits_taken, hall, ran
from support.trajectories import same_trajectories

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def shortest_ways(model="grid"):
    """Left alone, all 150 take the near exit of 1.2 m, and not the far one of 2 m."""
    table = hall(150, {"model": model, "params": {"avoidance": 0}})
    table["groups"]["crowd"]["exit"] = ["south", "east"]
    return table


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    return Scenario(**shortest_ways()).optimize(tmp_path_factory.mktemp("plan"), cycles=2, threads=1)


def test_the_plan_and_its_replay_repeat_the_best_run(found, tmp_path):
    best = Results(found.best.folder)
    assert best.summary["egress_time"]["p99"] < 0.7 * found.summary["baseline"]
    assert same_trajectories(best, ran(tmp_path / "planned", shortest_ways() | {"plan": found.plan}))
    assert same_trajectories(best, ran(tmp_path / "replayed", shortest_ways(), replay=best.folder))


def test_another_seed_and_model_follow_it_through_a_checkpoint(found, tmp_path):
    table = shortest_ways("social-force") | {"seed": 7, "output": {"checkpoint_every": 5}}
    done = command.crowdweave(
        "run", write(tmp_path, table), "--plan", found.folder, "--out", tmp_path / "whole", "--threads", 1
    )
    whole = Results(tmp_path / "whole")
    assert done.returncode == 0 and whole.summary["guided"], done.stderr
    assert exits_taken(whole)["east"] == pytest.approx(exits_taken(Results(found.best.folder))["east"], abs=15)
    assert whole.summary["egress_time"]["p99"] < 0.75 * found.summary["baseline"]
    with pytest.raises(Interrupted):
        run(prepare(whole.folder / "scenario.toml"), tmp_path / "cut", threads=1, listener=Listener(17))
    resume(tmp_path / "cut", picture=False, threads=1)
    assert same_trajectories(whole, Results(tmp_path / "cut"))


def test_an_ensemble_follows_it(found, tmp_path):
    many = Scenario(**shortest_ways(), plan=found.folder).ensemble(
        tmp_path, 1, vary={"groups.crowd.count": [100, 170]}, jobs=1
    )
    (fewer,), (more,) = many.results()
    assert 30 < fewer.summary["exits"]["east"]["people"] < more.summary["exits"]["east"]["people"] < 130


def test_a_plan_that_is_damaged_or_for_another_place_is_refused(found, tmp_path):
    other = shortest_ways()
    other["exits"]["west"], other["groups"]["crowd"]["exit"] = other["exits"].pop("east"), "south"
    with pytest.raises(ScenarioError, match=r"plan: it leads through .*east.*, which this scenario does not have"):
        Scenario(**other, plan=found.plan).check()
    plan = json.loads(found.plan.read_text(encoding="utf-8"))
    for change, words in (
        ({"arcs": plan["arcs"][1:]}, "do not fit together"),
        ({"format": 2}, "Upgrade"),
        ({"step": "x"}, "step"),
    ):
        (tmp_path / "plan.json").write_text(json.dumps(plan | change), encoding="utf-8")
        with pytest.raises(ScenarioError, match=words):
            Scenario(**shortest_ways(), plan=tmp_path)


def test_a_drawing_is_imported_from_python(tmp_path):
    drawing = Path(__file__).parents[4] / "examples" / "foyer.dxf"
    notes = crowdweave.import_plan(
        drawing,
        tmp_path / "foyer.toml",
        people=37,
        layers={"walkable": "Floor", "groups": ["Audience"]},
        exits=[[0, 0, 30, 1]],
    )
    groups = Scenario.load(tmp_path / "foyer.toml").to_dict()["groups"]
    assert sum(group["count"] for group in groups.values()) == 37 and any(note.startswith("Read") for note in notes)
