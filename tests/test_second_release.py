"""What users have from the second release. The archives are from commit 12b9b0a, and are never made anew.

None of their scenarios names a calibration, except that of the run `steered`.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from crowdweave import Result, Scenario
from crowdweave.engine.run.preparation import prepare
from crowdweave.engine.run.resumption import resume
from crowdweave.errors import InputError, Interrupted
from crowdweave.outputs.report import write_report
from support.command import crowdweave
from support.scenarios import Listener, Results
from support.trajectories import assert_same_places

TO_THE_END = {"settings": ["max_time=600"], "threads": 1, "picture": False}


@pytest.fixture
def stored(tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "stored" / "folders-2.tar.xz", tmp_path)
    return tmp_path


def test_a_scenario_gets_the_design_crowd_and_a_run_folder_keeps_its_own(stored):
    paths = stored / "building.toml", stored / "run" / "scenario.toml"
    assert [prepare(path).layout.venue.scenario.calibration for path in paths] == ["design", "laboratory"]
    with pytest.raises(InputError, match="not the scenario that the run began with"):
        resume(stored / "stopped", ["max_time=600", "calibration=design"])


@pytest.mark.parametrize(("folder", "figure"), [("run", "128"), ("optimisation", "west"), ("ensemble", "22.9")])
def test_its_report_has_its_own_figures_and_crowd(stored, folder, figure):
    page = write_report(stored / folder).read_text(encoding="utf-8")
    assert figure in page and "Calibration: laboratory" in page


@pytest.mark.parametrize("folder", ["run", "steered", "optimisation/best"])
def test_a_run_opens_and_exports_all_its_rows(stored, folder):
    result = Result(stored / folder)
    assert len(result.table("people")) == result.summary["people"]["total"]
    lines = result.export("csv", stored / "rows.csv").read_text(encoding="utf-8").splitlines()
    assert len(lines) - 1 == len(result.table("trajectories")) > 0


def test_a_building_goes_on_with_its_people_its_doors_and_its_crowd(stored):
    """It is broken off once more, so the second resumption is from today's format."""
    folder = stored / "stopped"
    before = Results(folder).rows
    with pytest.raises(Interrupted):
        resume(folder, listener=Listener(32), **TO_THE_END)
    summary = resume(folder, **TO_THE_END)
    assert (summary["status"], summary["calibration"]) == ("finished", "laboratory")
    assert [(entry["time"], len(entry["rebuilt"])) for entry in summary["resumed"]] == [(24, 4), (30, 0)]
    assert [warning.partition(":")[0] for warning in summary["warnings"]] == ["lines.lowest_flight", "checkpoint"]
    assert_same_places(before, Results(folder).rows, 24)
    assert sum(own["people"] for own in summary["exits"].values()) == summary["people"]["finished"] == 92
    assert summary["lines"]["lowest_flight"]["crossings"] == 55
    passages = Result(folder).table("doors").to_pydict()
    door, time = np.array(passages["door"]), np.array(passages["time"])
    assert (door == "late").sum() == 15 and time[door == "late"].min() >= 40
    assert (door == "gate").sum() == summary["exits"]["yard"]["people"] >= 25


@pytest.mark.slow
def test_a_steered_run_keeps_the_goals_and_the_people_that_actions_gave_it(stored):
    summary = resume(stored / "steered", **TO_THE_END)
    assert (summary["calibration"], summary["people"]["finished"]) == ("design", 97)
    exits = Results(stored / "steered").people["exit"]
    assert set(exits[40:83]) == {"yard"} and set(exits[83:92]) == {"street"}


@pytest.mark.slow
def test_a_run_that_follows_a_plan_goes_on_following_it(stored):
    summary = resume(stored / "guided", **TO_THE_END)
    assert summary["guided"] and summary["people"]["finished"] == 80
    assert summary["exits"]["east"]["people"] == pytest.approx(0.46 * 80, abs=5)


@pytest.mark.slow
def test_an_ensemble_is_extended_with_its_own_crowd_unless_it_is_forced(stored):
    def crowds():
        summaries = (stored / "ensemble").glob("runs/*/summary.json")
        return [json.loads(path.read_bytes())["calibration"] for path in summaries]

    done = crowdweave("ensemble", stored / "hall.toml", "--out", stored / "ensemble", "--seeds", 3)
    assert "2 done before" in done.stdout and "laboratory crowd" in " ".join(done.stderr.split())
    assert crowds() == ["laboratory"] * 3
    hall = Scenario.load(stored / "hall.toml")
    with pytest.raises(InputError, match="another scenario"):
        hall.changed({"calibration": "design"}).ensemble(stored / "ensemble", 3)
    hall.ensemble(stored / "ensemble", 1, force=True)
    assert crowds() == ["design"]
    done = crowdweave("ensemble", stored / "hall.toml", "--out", stored / "ensemble", "--seeds", 1)
    assert "1 done before" in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "kind"), [("wide", "door"), ("narrow", "place")])
def test_a_door_that_it_took_for_a_place_is_a_door_again_unless_someone_has_no_other(tmp_path, folder, kind):
    """A wheelchair is wider than the west door, and may also take the east one in `wide`."""
    shutil.unpack_archive(Path(__file__).parent / "stored" / "places-2.tar.xz", tmp_path)
    before = Results(tmp_path / folder).rows
    summary = resume(tmp_path / folder, **TO_THE_END)
    assert (summary["people"]["finished"], summary["exits"]["west"]["kind"]) == (41, kind)
    assert any(warning.startswith("exits.west: an earlier release") for warning in summary["warnings"])
    assert_same_places(before, Results(tmp_path / folder).rows, 8)


@pytest.mark.slow
def test_a_resumption_that_ends_before_its_models_are_up_can_be_tried_again(tmp_path):
    """The scenario gains `kind = "place"`, with which the stored checkpoint would not know it."""

    def interrupted(*_):
        raise Interrupted("Interrupted.")

    shutil.unpack_archive(Path(__file__).parent / "stored" / "places-2.tar.xz", tmp_path)
    with pytest.raises(Interrupted):
        resume(tmp_path / "narrow", link=interrupted, **TO_THE_END)
    assert resume(tmp_path / "narrow", **TO_THE_END)["people"]["finished"] == 41
