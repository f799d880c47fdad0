"""The manual's links lead somewhere, and what it tells a user to type works."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import pytest

from support.command import PATIENCE
from support.scenarios import Results

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*/*.md"), *ROOT.glob("protocol/*.md"), *ROOT.glob("examples/*/*.md")]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.M | re.S)


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def blocks(name):
    return BLOCK.findall((ROOT / "docs" / name).read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)$", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        if not re.match(r"\w+:", link):
            path, _, anchor = unquote(link).partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def output_of(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    options = {"cwd": folder, "env": os.environ | {"PATH": path}, "timeout": PATIENCE}
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_every_relative_link_and_anchor_resolves():
    broken = [
        f"{page.name}: {target.name}#{anchor}"
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_readme_lists_every_page_in_the_row_of_its_group():
    rows = re.findall(r"^\| (\w+) \| (\[.*)$", prose(ROOT / "README.md"), re.M)
    listed = {(group.lower(), ROOT / page) for group, row in rows for page in re.findall(r"\((docs/.*?)\)", row)}
    assert listed == {(page.parent.name, page) for page in ROOT.glob("docs/**/*.md")}


@pytest.mark.slow
def test_the_tutorial_leads_from_the_plan_to_the_report(tmp_path):
    shutil.copy(ROOT / "examples" / "foyer.dxf", tmp_path)
    printed = ""
    for language, text in blocks("guides/tutorial.md"):
        if language == "sh":
            printed = output_of(["sh", "-ec", text], tmp_path)
        elif language == "toml":
            with (tmp_path / "foyer.toml").open("a", encoding="utf-8") as scenario:
                scenario.write(text)
        else:
            assert text.strip() in printed
    assert all((tmp_path / name).is_file() for name in ("plan.png", "both/report.html", "both.csv"))
    quoted = map(float, re.findall(r"about (\d+) s", prose(ROOT / "docs/guides/tutorial.md")))
    for folder, seconds in zip(("both", "east"), quoted, strict=True):
        assert Results(tmp_path / folder).summary["egress_time"]["last"] == pytest.approx(seconds, rel=0.1)


@pytest.mark.slow
def test_the_building_tutorial_gives_its_time(tmp_path):
    printed = "".join(
        output_of(["sh", "-ec", text], tmp_path) for kind, text in blocks("guides/building.md") if kind == "sh"
    )
    (seconds,) = map(float, re.findall(r"about (\d+) s", prose(ROOT / "docs/guides/building.md")))
    assert "all 120 people finished" in printed and (tmp_path / "plan.png").is_file()
    assert Results(tmp_path / "run").summary["egress_time"]["last"] == pytest.approx(seconds, rel=0.1)


@pytest.mark.slow
def test_the_python_page_runs_as_a_script_with_no_main_guard(tmp_path):
    pytest.importorskip("pedpy", reason="install the extra pedpy")
    (tmp_path / "study.py").write_text("".join(text for _, text in blocks("guides/python.md")), encoding="utf-8")
    printed = output_of([sys.executable, "study.py"], tmp_path).splitlines()
    assert len(printed) == 2 and printed[1] == "80 people crossed" and (tmp_path / "density.png").is_file()


@pytest.mark.slow
def test_the_steering_page_turns_its_crowd_and_replays_it(tmp_path):
    code = [text for kind, text in blocks("guides/steering.md") if kind == "python"]
    (tmp_path / "steer.py").write_text("".join(code), encoding="utf-8")
    west = int(output_of([sys.executable, "steer.py"], tmp_path).split()[0])
    exits = Results(tmp_path / "again").summary["exits"]
    assert 10 < west <= exits["west"]["people"] <= west + 3 and exits["east"]["people"] == 120 - exits["west"]["people"]


@pytest.mark.slow
def test_a_class_from_the_authors_page_conforms_and_runs_in_a_script(tmp_path):
    code = [text for _, text in blocks("extending/write-a-model.md") if "Sidestepper" in text]
    (tmp_path / "mine.py").write_text("".join(code), encoding="utf-8")
    output_of(["crowdweave", "example", "crossing"], tmp_path)
    output_of([sys.executable, "mine.py"], tmp_path)
    summary = Results(tmp_path / "sidestepped").summary
    assert (summary["status"], summary["regions"]["all"]["model"]) == ("finished", "sidestepper")
