"""A part of benchmarks/seam_table.py: every scenario on one seed, with each model once upstream and once downstream."""

import runpy
import subprocess
import sys
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest

from crowdweave.site.scenario.models import given_models
from support.command import PATIENCE
from support.models.wrong_models import SlowToAdmit

SCRIPT = Path(__file__).resolve().parents[1] / "benchmarks" / "seam_table.py"
TABLE = SimpleNamespace(**runpy.run_path(str(SCRIPT)))
PAIRS = [("continuum", "social-force"), ("social-force", "grid"), ("grid", "hex"), ("hex", "continuum")]

pytestmark = pytest.mark.slow


@cache
def figures(scenario, models):
    return TABLE.measure((scenario, models, 1), direct=True, audited=TABLE.AUDIT.is_file(), calibration="design")


def entry(scenario, pair):
    return TABLE.cell(scenario, pair, {models: [figures(scenario, models)] for models in (pair, pair[:1], pair[1:])})


@pytest.mark.parametrize("scenario", TABLE.SCENARIOS)
def test_four_pairs_keep_their_limits(scenario):
    entries = {pair: entry(scenario, pair) for pair in PAIRS}
    assert {pair: text for pair, (text, good) in entries.items() if not good} == {}
    if scenario == "seam-queue":
        assert figures(scenario, ("grid", "hex"))["seam_overlaps_per_handover"] < 0.025


def test_a_seam_that_holds_people_up_misses_its_limit():
    with given_models({SlowToAdmit.name: SlowToAdmit}):
        text, good = entry("seam-open", ("grid", SlowToAdmit.name))
    assert not good and float(text.strip("*").partition("%")[0]) < 80


def test_a_clone_prints_the_table_without_the_audit():
    options = ["--seeds=1", "--jobs=1", "--direct", "--no-audit", "--scenario=seam-open", "--pair=grid,grid"]
    done = subprocess.run([sys.executable, SCRIPT, *options], capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "no audit" in done.stderr
    alone = float(done.stdout.splitlines()[2].split("|")[3].split()[0])
    assert alone == pytest.approx(figures("seam-open", ("grid",))["lines"]["main"]["flow"], rel=0.02)
