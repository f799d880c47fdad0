"""A run says so when its flows, arrivals or speeds are not to be trusted, and a sound one says nothing."""

import json

import numpy as np
import pytest

from crowdweave.cli.catalogue import EXAMPLES
from crowdweave.engine.run.preparation import prepare
from crowdweave.engine.run.runner import run
from crowdweave.outputs.report import write_report
from crowdweave.records.ensemble import distinct_warnings
from crowdweave.records.results.capacity import excess
from support.command import crowdweave
from support.reports import words_of
from support.scenarios import corridor, door, group, in_a_row, program, simulate, write

TOO_QUICK = {"mean": 2.15, "sd": 0.3}


def keys_of(summary):
    return [warning.partition(":")[0] for warning in summary["warnings"]]


def test_neither_the_quickest_real_door_nor_a_bunch_of_a_few_is_too_much():
    assert not excess("door", np.arange(5000) / 2.77, 1.0)
    assert not excess("door", np.full(10, 7.0), 0.6)
    assert not excess("door", np.repeat(np.arange(100.0), 250), 100.0)
    assert not excess("door", np.full(3, np.nan), 1.0)


def test_a_lull_hides_no_rush():
    (warning,) = excess("door", np.concatenate([np.arange(100) * 5.0, 600 + np.arange(101) / 10]), 2.0)
    assert "from 600 s to 610 s it passed 10.0 people/s on 2.00 m, or 5.0 people/(m s)" in warning


def test_a_door_and_a_line_that_pass_too_many_are_named_and_every_exit_has_its_figures(tmp_path):
    table = corridor(
        geometry={"walkable": [0, 0, 18, 4], "obstacles": door(9)},
        exits={"east": {"area": [17.9, 1.5, 18, 2.5]}, "island": {"area": [13, 1, 15, 3]}},
        groups={"ghosts": group(count=60)},
        regions=in_a_row(program("minimal_walker.py")),
        lines={"door": {"points": [[9.1, -20], [9.1, 20]]}},
    )
    results = simulate(tmp_path, table, allow_commands=True)
    east, island = results.summary["exits"].values()
    assert keys_of(results.summary) == ["regions.a", "exits.east", "lines.door"]
    times = np.sort(results.people["finish_time"])
    assert east == pytest.approx({"kind": "door", "width": 1, "people": 60, "flow": 48 / (times[53] - times[5])})
    assert island == pytest.approx({"kind": "place", "width": 8, "people": 0, "flow": None}, abs=0.05)
    write_report(results.folder)
    assert f"east door 1.00 {east['flow']:.2f}" in words_of(results.folder / "report.html")
    earlier = {key: value for key, value in results.summary.items() if key not in ("exits", "locked")}
    (results.folder / "summary.json").write_text(json.dumps(earlier))
    write_report(results.folder)
    assert "east 60 100%" in words_of(results.folder / "report.html")


def test_late_arrivals_and_missed_speeds_are_named_by_group(tmp_path):
    groups = {
        "crammed": group(area=[1, 0.3, 1.4, 0.7], count=30, rate=10),
        "sitting": group(area=[0, 2, 2, 4], count=20, delay=30),
        "shut out": group(area=[0, 2, 2, 4], count=15, start=1, delay=30),
        "quick": group(area=[10, 0, 14, 4], speed=TOO_QUICK),
        "sound": group(area=[2, 2, 4, 4], rate=1, speed={"mean": 0.5, "sd": 0.25}),
        "not yet due": group(start=100),
    }
    summary = simulate(tmp_path, corridor(groups=groups, regions=in_a_row("social-force"), max_time=20)).summary
    assert keys_of(summary) == ["groups.crammed.rate", "groups.shut out.area", "groups.quick.speed"]
    assert "due at 3 s appeared at" in summary["warnings"][0] and "still not appeared at 20 s" in summary["warnings"][1]


def test_an_ensemble_tells_each_kind_of_warning_once():
    variants = [
        {"label": "a", "warnings": ["exits.d1: 3.5 by 1, 2", "exits.d1: 14 by 7", "exits.d2: 3 by 4", "known"]},
        {"label": "b", "warnings": ["exits.d2: 3 by 4"]},
    ]
    assert distinct_warnings({"variants": variants}, ["known"]) == [
        "exits.d1: 3.5 by 1, 2 This is with a. ensemble.json lists 1 more like it.",
        "exits.d2: 3 by 4",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("command", [["ensemble", "--seeds", 2], ["optimize", "--cycles", 1]], ids=lambda c: c[0])
def test_commands_of_many_runs_pass_their_warnings_on(tmp_path, command):
    groups = {"g": group(area=[1, 0.3, 1.4, 0.7], count=30, rate=30, speed=TOO_QUICK)}
    scenario = write(tmp_path, corridor(groups=groups, regions=in_a_row("grid")))
    done = crowdweave(command[0], scenario, "--out", tmp_path / "out", *command[1:])
    for text in (done.stderr, words_of(tmp_path / "out" / "report.html")):
        assert "groups.g.rate: arrivals fell behind" in text and "groups.g.speed: the drawn speeds" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, id=path.stem, marks=[pytest.mark.long] * (path.stem == "concert"))
        for path in sorted(EXAMPLES.glob("*.toml"))
    ],
)
def test_no_bundled_example_draws_a_warning(tmp_path, path):
    if extra := {"jupedsim": "jupedsim", "streets": "libsumo"}.get(path.stem):
        pytest.importorskip(extra, reason=f"needs the extra that installs {extra}")
    summary = run(prepare(path, ["output.fps=0"]), tmp_path, threads=1, picture=False, allow_commands=True)
    uncalibrated = path.stem == "files"  # another program's crowd is its own
    assert summary["status"] == "finished" and len(summary["warnings"]) == uncalibrated
    assert all('no parameters for calibration = "design"' in warning for warning in summary["warnings"])
