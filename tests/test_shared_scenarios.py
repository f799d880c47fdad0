"""Whole runs of large scenarios. An audit in ../shared, which has no code of crowdweave, judges them if it is there."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
SCENARIOS = ROOT / "benchmarks" / "scenarios"

pytestmark = pytest.mark.slow
needs_shared = pytest.mark.skipif(not (SHARED / "audit.py").is_file(), reason="needs ../shared")
AUDITED = [
    pytest.param(SHARED / "scenarios" / "building.toml", marks=needs_shared),
    pytest.param(SHARED / "scenarios" / "berlin.toml", marks=[needs_shared, pytest.mark.long]),
    pytest.param(SHARED / "upcoming" / "station.toml", marks=needs_shared),
]


def python(*arguments: object) -> None:
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr


def run_to_the_end(scenario: Path, out: Path) -> int:
    """Run a scenario, see that everyone finished, and return how many that is."""
    python("-m", "crowdweave", "run", scenario, "--out", out)
    summary = json.loads((out / "summary.json").read_text())
    total = summary["people"]["total"]
    assert summary["people"] == {"total": total, "finished": total, "inside": 0, "waiting": 0}
    assert summary["status"] == "finished"
    return total


@pytest.mark.parametrize("scenario", AUDITED, ids=lambda scenario: scenario.stem)
def test_everyone_finishes_and_the_audit_finds_no_fault(scenario: Path, tmp_path: Path) -> None:
    run_to_the_end(scenario, tmp_path)
    python(SHARED / "audit.py", scenario, tmp_path)


@pytest.mark.long
def test_the_festival_finishes_with_nobody_lost(tmp_path: Path) -> None:
    total = run_to_the_end(SCENARIOS / "festival.toml", tmp_path)
    people = pq.read_table(tmp_path / "people.parquet")
    assert total == 50_000
    assert sorted(people["id"].to_pylist()) == list(range(total))
    assert people["finish_time"].null_count == people["exit"].null_count == 0


@pytest.mark.long
@needs_shared
def test_a_plan_empties_the_detour_far_sooner_than_the_shortest_way(tmp_path: Path) -> None:
    scenario = SHARED / "scenarios" / "detour.toml"
    python("-m", "crowdweave", "optimize", scenario, "--out", tmp_path)
    outcome = json.loads((tmp_path / "optimize.json").read_text())
    best, lines = outcome["cycles"][outcome["best"]], json.loads((tmp_path / "best/summary.json").read_text())["lines"]
    shortest = tmp_path / "shortest"
    python("-m", "crowdweave", "run", scenario, "--out", shortest, "--set", "regions.all.params.avoidance=0")
    assert best["simulated"] <= 0.55 * json.loads((shortest / "summary.json").read_text())["egress_time"]["p99"]
    assert best["simulated"] < outcome["baseline"]
    assert best["simulated"] == pytest.approx(best["bound"], rel=0.1)
    assert best["simulated"] <= 1.25 * outcome["cycles"][0]["bound"]
    assert min(line["crossings"] for line in lines.values()) > 100
    python(SHARED / "audit.py", scenario, tmp_path / "best")


@needs_shared
@pytest.mark.parametrize(("first", "last"), [(1, 4), pytest.param(5, 20, marks=pytest.mark.long)])
def test_ordinary_buildings_have_no_fault(first: int, last: int, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    python(SHARED / "venues.py", first, last)
