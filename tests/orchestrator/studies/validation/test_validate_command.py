"""`crowdweave validate`, on its cheapest cases."""

import csv
import json
import re

import pytest

from crowdweave.studies.experiments.bench import Bench
from crowdweave.studies.experiments.case import Case
from crowdweave.studies.validation.cases import CASES, rows_of, run_cases
from crowdweave.studies.validation.rows import information
from support.command import crowdweave


@pytest.mark.slow
def test_results_are_written_and_replaced_only_with_force(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    done = crowdweave("validate", "--out", tmp_path, "--case", "corridor-low", "--seeds", 1)
    assert done.returncode == 0, done.stdout + done.stderr
    record = json.loads((tmp_path / "validation.json").read_text())
    assert (record["format"], record["missed"], record["rows"][0]["expected"]) == (1, [], 1.28)
    rows = csv.DictReader((tmp_path / "validation.csv").read_text().splitlines())
    assert [row["verdict"] for row in rows] == ["pass"] * 3
    assert record["calibration"] == "laboratory"
    assert "replays.png" in (tmp_path / "validation.md").read_text()
    assert (tmp_path / "replays.png").exists()

    assert crowdweave("validate", "--out", tmp_path, "--case", "rimea-1").returncode == 2
    assert crowdweave("validate", "--out", tmp_path, "--case", "rimea-1", "--force", "--direct").returncode == 0
    assert not (tmp_path / "replays.png").exists()
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.slow
def test_a_standard_test_passes_by_default_on_a_clean_page(tmp_path):
    done = crowdweave("validate", "--out", tmp_path, "--case", "imo-4", "--seeds", 2, "--direct")
    assert done.returncode == 0, done.stdout + done.stderr
    page = (tmp_path / "validation.html").read_text(encoding="utf-8").partition("<main>")[2].partition("</main>")[0]
    assert "1 passed" in page and "<dd>design</dd>" in page and "data:image/png" in page
    assert "`" not in page and not re.search("<td[^>]*></td>", page)
    assert done.stdout.split()[:6] == ["case", "calibration", "quantity", "simulated", "tolerance", "verdict"]


def test_a_sketch_has_the_exits():
    (finding,) = run_cases(["rimea-1"], Bench("social-force", {}, 1, print, direct=True))
    assert [area.bounds for area in finding.sketch.exits] == [(42, 0, 44, 2)]


@pytest.mark.parametrize(
    ("chosen", "crowds"),
    [
        (None, ["laboratory", "design", "design", "design"]),
        ("design", ["design"] * 4),
        ("laboratory", ["laboratory", "laboratory", "laboratory", "design"]),
    ],
)
def test_only_cases_with_laboratory_data_have_that_crowd_unasked(monkeypatch, chosen, crowds):
    cases = ["doors", "weidmann", "imo-4", "design"]
    for case in cases:
        monkeypatch.setitem(CASES, case, lambda bench: [information(bench.calibration, 0)])
    rows = rows_of(run_cases(cases, Bench("grid", {}, 1, print), chosen))
    assert [row.quantity for row in rows] == [row.calibration for row in rows] == crowds


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--model", "social-farce"], 'Did you mean "social-force"?'),
        (["--case", "door"], 'Did you mean "doors"?'),
        (["--param", "dt=-1"], "--param dt: -1 is out of range"),
        (["--calibration", "lab"], "use design or laboratory"),
        (["--param", "dt"], "--param dt: write KEY=VALUE"),
    ],
)
def test_bad_input_is_refused_before_anything_is_made(tmp_path, options, message):
    done = crowdweave("validate", "--out", tmp_path / "out", *options)
    assert done.returncode == 2
    assert message in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_force_spares_a_users_file(tmp_path):
    (tmp_path / "validation.md").write_text("mine")
    assert crowdweave("validate", "--out", tmp_path, "--case", "rimea-1", "--force").returncode == 2
    assert (tmp_path / "validation.md").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize(("gap", "reason"), [(0, "1 of 1 people were left after 1 s"), (1, "there is no route")])
def test_a_case_that_cannot_be_run_is_a_miss_with_its_reason(monkeypatch, gap, reason):
    case = Case(max_time=1)
    case.add_floor([0, 0, 5, 2], [5 + gap, 0, 10, 2])
    case.add_exit([9, 0, 10, 2])
    case.add_group([0, 0, 2, 2], 1)
    monkeypatch.setitem(CASES, "hopeless", lambda bench: bench.run(case.table()))
    (row,) = run_cases(["hopeless"], Bench("social-force", {}, 1, print, direct=True))[0].rows
    assert row.verdict == "miss"
    assert reason in row.note
