"""Controllers in processes of their own."""

import os
import re
import signal
from pathlib import Path

import pytest

from crowdweave import PluginError, Result, Scenario, ScenarioError
from crowdweave.engine.hub.checkpoint import read_checkpoint
from crowdweave.engine.run.resumption import resume
from crowdweave.studies.conformance.candidate import verdicts_on
from crowdweave.studies.conformance.verdicts import failed
from crowdweave.testing import assert_conforms
from support.command import PATIENCE, children, crowdweave, free_address, needs_proc, started, wait_until
from support.scenarios import Results, program, write
from support.steering import Usher, gated, hall, ran
from support.trajectories import same_trajectories

slow = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
GUIDE = Path(__file__).parents[4] / "docs" / "extending" / "write-a-controller.md"


def metered(*fault, count=100, **sections):
    return gated(count, controllers={"meter": program("meter.py", *fault)}, **sections)


@slow
def test_the_guides_controller_keeps_the_density_down_and_conforms(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for code in re.findall(r"```python\n(.*?)```", GUIDE.read_text(encoding="utf-8"), re.S):
        exec(code, names)
    free = names["station"].changed({"controllers": {}}).run("free").summary
    assert names["result"].summary["areas"]["behind"]["peak_density"] < 0.7 * free["areas"]["behind"]["peak_density"]
    assert set(names["result"].table("events")["action"].to_pylist()) == {"close", "open"}


@slow
@needs_proc
def test_a_controller_that_is_killed_resumed_remote_or_replayed_gives_the_same_run(tmp_path):
    table = metered(output={"fps": 4, "checkpoint_every": 1})
    whole, cut, scenario = ran(tmp_path / "whole", table), tmp_path / "cut", write(tmp_path, table)
    assert whole.summary["steering"]["actions"] >= 4 and whole.summary["status"] == "finished"
    with started("run", scenario, "--out", cut, "--threads", 1, "--allow-commands") as hub:
        wait_until(lambda: (cut / "checkpoint.bin").exists() and read_checkpoint(cut).time >= 25e6, "it has metered")
        os.kill(max(children(hub.pid)), signal.SIGKILL)
        assert 'Controller "meter"' in hub.communicate(timeout=PATIENCE)[1] and hub.returncode == 3
    resume(cut, picture=False, threads=1, allow_commands=True)
    assert same_trajectories(whole, Results(cut)) and Result(cut).table("events") == Result(whole.folder).table(
        "events"
    )

    assert crowdweave("run", scenario, "--replay", cut, "--out", tmp_path / "again", "--threads", 1).returncode == 0
    assert same_trajectories(whole, Results(tmp_path / "again"))
    assert len(readings := Result(whole.folder).table("readings")) == 1
    assert Result(tmp_path / "again").table("readings") == readings

    address, command = free_address(), " ".join(table["controllers"]["meter"]["command"])
    with started("serve", "--controller", "meter", "--connect", address, "--command", command):
        remote = "--set", "controllers.meter={remote=true}", "--listen", address
        done = crowdweave("run", scenario, *remote, "--out", tmp_path / "apart", "--threads", 1)
    assert done.returncode == 0, done.stderr
    assert same_trajectories(whole, Results(tmp_path / "apart"))


def test_a_refused_action_is_told_to_both_and_the_run_goes_on(tmp_path):
    summary = ran(tmp_path, metered("Mistaken", count=5)).summary
    refused, heard = summary["warnings"]
    assert summary["status"] == "finished" and 'stairwell "gaet". Did you mean "gate"?' in refused
    assert heard.startswith("controllers.meter: it heard: close: there is no door")


@slow
def test_one_that_raises_is_named_with_its_log(tmp_path):
    with pytest.raises(PluginError, match=r'(?s)Controller "meter" .* stopped at 3 s: ZeroDivisionError.*meter\.py'):
        ran(tmp_path, metered("Raising", count=5))


@slow
def test_an_expected_place_needs_no_new_start_and_positions_are_the_plans(tmp_path):
    table = hall(20, program("minimal_walker.py"), controllers={"usher": {"model": Usher}})
    table["geometry"] = {"walkable": [0, 100, 24, 110]}
    table["exits"] = {"south": {"area": [9, 100, 11, 100.1]}, "east": {"area": [23.9, 104, 24, 106]}}
    table["groups"]["crowd"]["area"] = [0, 100, 6, 110]
    results = ran(tmp_path / "out", table)
    north = Result(results.folder).table("readings")["value"].to_numpy() > 105
    assert 0 < north.sum() < 20 and ((results.people["exit"] == "east") == north).all()
    assert not [warning for warning in results.summary["warnings"] if "anew" in warning]
    assert same_trajectories(results, ran(tmp_path / "again", table, replay=results.folder))


@pytest.mark.parametrize(
    ("name", "table", "words"),
    [
        ("fire", {"model": "fsd"}, 'controllers.fire.model: there is no controller "fsd". Did you mean "fds"'),
        ("fire", {}, "controllers.fire: give either a `model` or a `command`"),
        ("all", {"model": Usher}, "controllers.all: a region or another source of actions has this name"),
        ("usher", {"model": Usher, "params": {"every": 0}}, "controllers.usher.params.every: 0 is out of range"),
        ("usher", {"model": dict}, "must be a subclass of crowdweave_protocol.Controller"),
    ],
)
def test_a_mistake_in_its_table_is_named(name, table, words):
    with pytest.raises(ScenarioError, match=words):
        Scenario(**hall(controllers={name: table})).check()


@slow
@pytest.mark.parametrize(
    ("fault", "rule"),
    [("Forgetful", "checkpoint"), ("Fickle", "determinism"), ("Mistaken", "actions"), ("Raising", "replies")],
)
def test_conform_finds_each_fault(fault, rule):
    assert failed(verdicts_on(None, program("meter.py", fault)["command"], None, (), True, 60)) == [rule]


@slow
def test_a_sound_program_conforms():
    assert_conforms(command=program("meter.py")["command"], controller=True)
