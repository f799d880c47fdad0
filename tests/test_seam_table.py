"""A quick part of benchmarks/seam_table.py."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from support.command import PATIENCE

ROOT = Path(__file__).resolve().parents[1]
PAIRS = ["continuum,social-force", "social-force,grid", "grid,continuum"]

pytestmark = pytest.mark.slow


def seam_table(*options):
    command = [
        sys.executable,
        ROOT / "benchmarks" / "seam_table.py",
        "--seeds",
        "1",
        "--jobs",
        "1",
        "--calibration=laboratory",
        *options,
    ]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)


@pytest.mark.long
def test_three_pairs_keep_their_limits():
    done = seam_table("--direct", *(f"--pair={pair}" for pair in PAIRS))
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.long
def test_models_in_the_hubs_process_give_the_figures_of_real_processes(tmp_path):
    def figures(name, *options):
        done = seam_table("--scenario=seam-island", "--pair=continuum,grid", "--json", tmp_path / name, *options)
        assert (tmp_path / name).is_file(), done.stderr
        return json.loads((tmp_path / name).read_text())

    assert figures("direct.json", "--direct") == figures("real.json")


def test_a_clone_measures_a_pair_without_the_audit():
    done = seam_table("--direct", "--no-audit", "--scenario=seam-island", "--scenario=seam-open", "--pair=grid,grid")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "no audit" in done.stderr
    alone = done.stdout.splitlines()[2].split("|")
    assert [float(cell.split()[0]) for cell in alone[3:5]] == pytest.approx([47.7, 8.97], rel=0.1)


def test_two_lattices_seldom_take_the_same_gap_in_a_queue(tmp_path):
    seam_table("--direct", "--seeds=2", "--scenario=seam-queue", "--pair=grid,hex", "--json", tmp_path / "runs.json")
    overlaps = [run["seam_overlaps_per_handover"] for _, run in json.loads((tmp_path / "runs.json").read_text())]
    assert max(overlaps) < 0.025
