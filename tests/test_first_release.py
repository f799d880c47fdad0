"""What users have from the first release. The archives are from commit 22f3d09, and are never made anew."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from crowdweave import Result
from crowdweave.engine.run.resumption import resume
from crowdweave.outputs.report import write_report
from support.command import PATIENCE, crowdweave, with_plugin
from support.node import NODE_FOLDER, needs_node
from support.scenarios import Results, corridor, in_a_row, write
from support.trajectories import assert_same_places, assert_sound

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


def test_a_run_on_all_four_models_goes_on_with_its_people_and_with_doors(stored):
    before = Results(stored / "stopped")
    rows, squares = before.rows, Result(stored / "stopped").table("occupancy").to_pydict()
    summary = resume(stored / "stopped", ["max_time=300"], threads=1, picture=False)
    assert summary["resumed"] == [{"time": 8.0, "rebuilt": ["a", "b", "c", "d"], "places": ["west", "east"]}]
    assert summary["calibration"] == "laboratory" and {own["kind"] for own in summary["exits"].values()} == {"door"}
    assert_same_places(rows, Results(stored / "stopped").rows, 8.0)
    after = Result(stored / "stopped").table("occupancy").to_pydict()
    peaks = dict(zip(zip(after["x"], after["y"], strict=True), after["peak"], strict=True))
    early = zip(squares["x"], squares["y"], squares["peak"], squares["peak_time"], strict=True)
    assert all(peaks[x, y] >= peak for x, y, peak, time in early if time < 8)
    assert [warning.split(":")[0] for warning in summary["warnings"] if OUTDATED in warning] == [
        "exits.west",
        "exits.east",
    ]
    assert_sound(Results(stored / "stopped"))


@pytest.mark.slow
def test_an_ensemble_keeps_its_runs_and_warns_of_their_exits(stored):
    done = crowdweave("ensemble", stored / "hall.toml", "--out", stored / "ensemble", "--seeds", 2, "--all", "grid")
    assert done.returncode == 0 and "2 done before" in done.stdout + done.stderr
    assert OUTDATED in " ".join(done.stderr.split())
    variant = json.loads((stored / "ensemble" / "ensemble.json").read_text(encoding="utf-8"))["variants"][0]
    assert variant["egress_p99"]["mean"]["value"] == 25.8125


@pytest.mark.slow
def test_an_ensemble_is_extended_by_a_seed(stored):
    done = crowdweave("ensemble", stored / "hall.toml", "--out", stored / "ensemble", "--seeds", 3, "--all", "grid")
    assert done.returncode == 0 and "2 done before" in done.stdout + done.stderr
    variant = json.loads((stored / "ensemble" / "ensemble.json").read_text(encoding="utf-8"))["variants"][0]
    assert variant["counts"]["finished"] == 3 and any(OUTDATED in warning for warning in variant["warnings"])


@pytest.mark.parametrize("folder", ["run", "stopped", "optimisation/best"])
def test_a_run_opens_and_exports_all_its_rows(stored, folder):
    result = Result(stored / folder)
    assert len(result.table("people")) == result.summary["people"]["total"]
    lines = result.export("csv", stored / "rows.csv").read_text(encoding="utf-8").splitlines()
    assert len(lines) - 1 == len(result.table("trajectories")) > 0


@pytest.fixture
def released(tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "stored" / "examples-1.tar.xz", tmp_path)
    return tmp_path / "examples"


@pytest.mark.slow
def test_its_python_page_runs(released):
    pytest.importorskip("pedpy", reason="install the extra pedpy")
    page = (released.parent / "docs" / "python.md").read_text(encoding="utf-8")
    (released / "study.py").write_text("".join(re.findall(r"^```python\n(.*?)^```$", page, re.M | re.S)), "utf-8")
    done = subprocess.run([sys.executable, "study.py"], cwd=released, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0 and "80 people crossed" in done.stdout, done.stderr


@pytest.mark.slow
def test_its_python_walker_conforms_and_runs_a_region(released):
    environment = with_plugin(released / "site", "walker", released / "walker")
    scenario = write(released, corridor(regions=in_a_row("grid", "walker")))
    for words in (["conform", "walker"], ["run", scenario, "--out", released / "out"]):
        done = crowdweave(*words, env=environment)
        assert done.returncode == 0, done.stdout + done.stderr
    assert_sound(Results(released / "out"), bodiless=["walker"])


@pytest.mark.slow
@needs_node
def test_its_node_walker_runs_its_scenario(released):
    (released / "node" / "node_modules").symlink_to(NODE_FOLDER / "node_modules")
    done = crowdweave("run", released / "node" / "doorway.toml", "--out", released / "out", "--allow-commands")
    assert "all 120 people finished" in done.stdout, done.stderr
