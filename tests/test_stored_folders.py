"""Folders of the first release. `stored/folders-1.tar.xz` is from commit 22f3d09, and is never made anew."""

import json
import shutil
from pathlib import Path

import pytest

from crowdweave.engine.run.resumption import resume
from crowdweave.outputs.report import write_report
from support.command import crowdweave
from support.scenarios import Results
from support.trajectories import assert_sound

OUTDATED = "an earlier release took this door for a place"


@pytest.fixture
def stored(tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "stored" / "folders-1.tar.xz", tmp_path)
    return tmp_path


@pytest.mark.parametrize(("folder", "figure"), [("run", "29.6"), ("optimisation", "34.2"), ("ensemble", "25.8")])
def test_its_report_has_its_own_figures(stored, folder, figure):
    page = write_report(stored / folder).read_text(encoding="utf-8")
    assert figure in page
    assert OUTDATED in page or folder == "ensemble"


def test_a_run_on_all_four_models_goes_on_with_the_exits_that_it_began_with(stored):
    summary = resume(stored / "stopped", ["max_time=300"], threads=1, picture=False)
    assert summary["resumed"] == [{"time": 8.0, "rebuilt": []}]
    assert [warning.split(":")[0] for warning in summary["warnings"] if OUTDATED in warning] == [
        "exits.west",
        "exits.east",
    ]
    assert_sound(Results(stored / "stopped"))


def test_an_ensemble_keeps_its_runs_and_warns_of_their_exits(stored):
    done = crowdweave("ensemble", stored / "hall.toml", "--out", stored / "ensemble", "--seeds", 2, "--all", "grid")
    assert done.returncode == 0 and "2 done before" in done.stdout + done.stderr
    assert OUTDATED in " ".join(done.stderr.split())
    variant = json.loads((stored / "ensemble" / "ensemble.json").read_text(encoding="utf-8"))["variants"][0]
    assert variant["egress_p99"]["mean"]["value"] == 25.8125
