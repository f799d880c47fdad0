"""The guide "Write a model" shows a package that really works."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from crowdweave.studies.conformance.rules import RULES
from crowdweave.testing import assert_conforms
from support.command import PATIENCE, crowdweave
from support.scenarios import Results, corridor, in_a_row, program, simulate, write
from support.trajectories import assert_sound

ROOT = Path(__file__).resolve().parents[4]
PACKAGE = ROOT / "examples" / "walker"


def page(name):
    return (ROOT / "docs" / "extending" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["walker.py", "pyproject.toml", "test_walker.py"])
def test_the_guide_shows_the_file_as_it_is(name):
    language, text = "toml" if name.endswith(".toml") else "python", (PACKAGE / name).read_text(encoding="utf-8")
    assert f"`{name}`:\n\n```{language}\n{text}```\n" in page("write-a-model.md")


def test_the_manual_lists_every_rule():
    table = page("conform.md").partition("## The rules")[2].partition("## The floor")[0]
    listed = [name for row in table.splitlines() if row.startswith("| `") for name in row.split("|")[1].split(",")]
    assert sorted(name.strip(" `") for name in listed) == sorted(rule.name for rule in RULES)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "model"), [("write-a-model.md", "Sidestepper"), ("routes.md", "Pathfinder")])
def test_a_model_of_the_guide_conforms_with_the_abilities_that_the_kit_gives_it(name, model):
    (code,) = (code for code in re.findall(r"```python\n(.*?)```", page(name), re.S) if f"class {model}" in code)
    exec(code, names := {"__name__": "guide"})
    assert {"checkpoint", "exchange", "reshape"} <= set(names[model].declare(names[model].parameters()).abilities)
    assert_conforms(names[model])


@pytest.mark.slow
def test_a_plugin_with_tolls_and_queues_runs_and_is_never_asked(tmp_path):
    table = corridor(regions=in_a_row(program("tolling_walker.py"), program("tolling_walker.py")))
    results = simulate(tmp_path, table, allow_commands=True)
    assert results.summary["people"]["finished"] == results.summary["handovers"] == 12


@pytest.mark.slow
def test_the_installed_package_is_listed_conforms_and_runs_a_region(tmp_path):
    source, site = shutil.copytree(PACKAGE, tmp_path / "source"), tmp_path / "site"
    search = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": search}}

    def call(*words):
        done = subprocess.run(
            [sys.executable, "-m", *words], capture_output=True, text=True, timeout=PATIENCE, **options
        )
        assert done.returncode == 0, done.stdout + done.stderr

    call("pip", "install", "--no-deps", "--target", site, source)
    (source / "walker.py").unlink()
    assert "Walks straight to the hub's targets" in crowdweave("models", **options).stdout
    call("pytest", source)
    call("crowdweave", "run", write(tmp_path, corridor(regions=in_a_row("grid", "walker"))), "--out", "run")
    results = Results(tmp_path / "run")
    assert_sound(results, bodiless=["walker"])
    assert results.summary["regions"]["b"]["model"] == "walker" and results.summary["handovers"] >= 12
