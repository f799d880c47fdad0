"""The figures of docs/evidence/validation.md are those that `validate` gives."""

import json
import re
from pathlib import Path

import pytest

from support.command import crowdweave

ROOT = Path(__file__).resolve().parents[1]
PAGE = (ROOT / "docs" / "evidence" / "validation.md").read_text(encoding="utf-8").replace("²", "2")
SHARED = ["rimea-1", "rimea-6", "rimea-10"]
CASES = {
    "social-force": ["replays", "corridors", "weidmann", "directions", "doors"],
    "grid": [*SHARED, "directions", "doors"],
    "hex": [*SHARED, "directions", "weidmann"],
    "continuum": [*SHARED, "weidmann"],
}
PINNED = {"social-force": 34, "grid": 5, "hex": 6, "continuum": 6}  # so that a table which is not read is noticed

# Another processor rounds differently, and so draws other runs. These are meant to hold for other seeds too.
SPREAD = {"flow": {"rel": 0.05}, "density": {"rel": 0.08}, "speed": {"rel": 0.05, "abs": 0.02}, "mean": {"abs": 1.5}}


def table(heading):
    """The rows of the table under a heading, each by the names of its columns."""
    section = PAGE.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]
    head, _, *rows = (re.sub("[`*]", "", line).split("|")[1:-1] for line in re.findall(r"^\|.*", section, re.M))
    return [{name.strip(): cell.strip() for name, cell in zip(head, row, strict=True)} for row in rows]


def published(model):
    """A model's figures on the page, by the case and quantity that `validate` names."""
    cells = {}
    for row in table("Laboratory replays"):
        cells["replays" if row["Run"] == "All six" else row["Run"], row["Quantity"]] = row[model]
    for row in table("Speed and density"):
        case = "weidmann" if row["Reference"] == "Weidmann" else "corridors"
        cells[case, f"speed at {row['People/m2']}/m2 (m/s)"] = row[model]
    for row in table("Doors"):
        cells["doors", f"flow through {row['Width']} (1/(m s))"] = row[model]
    return {key: float(cell.split()[0]) for key, cell in cells.items() if cell[0].isdigit()}


@pytest.mark.slow
@pytest.mark.parametrize("model", [pytest.param("social-force", marks=pytest.mark.long), "grid", "hex", "continuum"])
def test_each_model_passes_its_cases_with_the_published_figures(tmp_path, model):
    cases = [word for case in CASES[model] for word in ("--case", case)]
    done = crowdweave("validate", "--model", model, "--calibration", "laboratory", "--out", tmp_path, *cases)
    assert done.returncode == 0, done.stdout + done.stderr

    rows = json.loads((tmp_path / "validation.json").read_text(encoding="utf-8"))["rows"]
    found = {(row["case"], row["quantity"]): row["simulated"] for row in rows}
    pinned = {
        (case, quantity): pytest.approx(figure, **SPREAD[quantity.split()[0]])
        for (case, quantity), figure in published(model).items()
        if (case, quantity) in found
    }
    assert len(pinned) == PINNED[model]
    assert {key: found[key] for key in pinned} == pinned


def test_the_readme_quotes_the_published_flow_error():
    error = published("social-force")["replays", "mean flow error (%)"]
    assert f"mean flow error of {error:.1f}%" in (ROOT / "README.md").read_text(encoding="utf-8")
