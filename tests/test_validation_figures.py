"""The figures and verdicts of docs/evidence/validation.md are those that `validate` gives, as far as chance allows."""

import re
from pathlib import Path

import pytest

from crowdweave.site.scenario.models import given_models
from crowdweave.studies.experiments.bench import Bench
from crowdweave.studies.validation.cases import chosen_cases, run_cases
from support.models.wrong_models import AlongTheAxes, Bodiless
from support.scenarios import ALL_MODELS

ROOT = Path(__file__).resolve().parents[1]
PAGE = (ROOT / "docs" / "evidence" / "validation.md").read_text(encoding="utf-8").replace("²", "2")
CASES, SEEDS = ["replays", "corridors", "weidmann", "directions", "doors"], 2

# The page has five seeds, and another processor rounds differently and so draws other runs.
SPREAD = {"flow": {"rel": 0.08}, "density": {"rel": 0.1}, "speed": {"rel": 0.08, "abs": 0.03}, "mean": {"abs": 2.5}}


def table(heading):
    """The rows of the table under a heading, each by the names of its columns."""
    section = PAGE.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    head, _, *rows = (line.replace("`", "").split("|")[1:-1] for line in re.findall(r"^\|.*", section, re.M))
    return [{name.strip(): cell.strip() for name, cell in zip(head, row, strict=True)} for row in rows]


def published(model):
    """A model's cells on the page, by the case and quantity that `validate` names. A miss is in bold."""
    cells = {}
    for row in table("Laboratory replays"):
        cells["replays" if row["Run"] == "All six" else row["Run"], row["Quantity"]] = row[model]
    for row in table("Speed and density"):
        cells[row["Case"], f"speed at {row['People/m2']}/m2 (m/s)"] = row[model]
    for row in table("Doors"):
        cells["doors", f"flow through {row['Width']} (1/(m s))"] = row[model]
    return cells


def figure(cell):
    return float(found[0]) if (found := re.match(r"[\d.]+", cell.strip("*"))) else None


def measured(model, cases, seeds):
    findings = run_cases(chosen_cases(cases), Bench(model, {}, seeds, print, direct=True))
    return {(row.case, row.quantity): row for finding in findings for row in finding.rows}


@pytest.mark.slow
@pytest.mark.parametrize("model", ALL_MODELS)
def test_each_model_gives_the_published_figures(model):
    rows, cells = measured(model, CASES, SEEDS), published(model)
    pinned = {
        key: pytest.approx(figure(cell), **SPREAD[key[1].split()[0]])
        for key, cell in cells.items()
        if figure(cell) is not None
    }
    assert len(pinned) >= 30, "a table was not read"
    assert {key: rows[key].simulated for key in pinned} == pinned
    assert {row.verdict for row in rows.values() if row.case == "directions"} == {"pass"}
    if model == "social-force":  # the others lie within chance of some limits
        assert [key for key, cell in cells.items() if rows[key].verdict == "miss" and "**" not in cell] == []


@pytest.mark.slow
@pytest.mark.parametrize("model", ["hex", "continuum"])
def test_a_model_that_is_given_weidmanns_curve_follows_it(model):
    (finding,) = run_cases(["weidmann"], Bench(model, {}, 1, print, direct=True), "laboratory")
    assert finding.verdict == "pass", finding.rows


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "model"),
    [
        *((case, Bodiless) for case in ("bottleneck-300", "corridors", "weidmann", "doors")),
        ("directions", AlongTheAxes),
    ],
)
def test_a_wrong_model_misses_a_figure(case, model):
    with given_models({model.name: model}):
        rows = measured(model.name, [case], 1).values()
    assert any(row.verdict == "miss" and row.simulated is not None for row in rows)


def test_the_readme_quotes_the_published_flow_error():
    error = figure(published("social-force")["replays", "mean flow error (%)"])
    assert f"mean flow error of {error:.1f}%" in (ROOT / "README.md").read_text(encoding="utf-8")
