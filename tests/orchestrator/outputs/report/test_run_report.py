import json
import re
from collections import Counter

import numpy as np
import pytest

from crowdweave.engine.run.preparation import prepare
from crowdweave.engine.run.resumption import resume
from crowdweave.engine.run.runner import run
from crowdweave.errors import InputError, Interrupted
from crowdweave.outputs.report import frames, try_report, write_report
from crowdweave.outputs.report.words import duration
from crowdweave.records.results.measures import flow_of
from crowdweave.records.results.occupancy import Occupancy
from crowdweave.records.run_record import read_venue
from support.command import crowdweave
from support.reports import data_of, squares_of, words_of
from support.scenarios import Listener, columns, corridor, group, in_a_row, simulate, write

ONE_MODEL = {"all": {"model": "grid"}}


def said(seconds):
    return " ".join(duration(seconds).split())


def edit_summary(folder, change):
    path = folder / "summary.json"
    path.write_text(json.dumps(change(json.loads(path.read_bytes()))))


def test_the_answer_comes_first_and_is_that_of_the_trajectories(original):
    rows, words = original.rows, words_of(original.folder / "report.html")
    most = max(Counter(zip(rows["frame"], rows["x"] // 2, rows["y"] // 2, strict=True)).values())
    answer = words.partition("Replay")[0]
    assert f"All 30 people out after {said(original.summary['egress_time']['last'])}" in answer
    assert f"Worst density {most / 4:.1f} people/m² {most} people on 4 m²" in answer
    assert re.search(r"around \(69000\d\.0, 533000\d\.0\)", answer)
    assert original.summary["warnings"] and all(warning in answer for warning in original.summary["warnings"])
    jam = original.summary["models"][0]["max_density"]
    assert "counted every 0.1 s" in words and f"stands still at {jam:.3g}" in words and "cells, one a person" in words


def answer_with(folder, *frames):
    """The top of the report if so many people stood off the seams and on one, frame by frame."""
    occupancy = Occupancy(venue := read_venue(folder))
    for number, counts in enumerate(frames):
        occupancy.take(number, np.repeat([3.0, 7.0], counts), np.ones(sum(counts)))
    occupancy.write(folder / "occupancy.parquet")
    return words_of(write_report(folder, venue)).partition("Replay")[0]


def test_only_the_crowding_that_is_on_a_seam_is_put_in_doubt(moved):
    answer = answer_with(moved, [18, 30])
    assert "The worst density is on a seam" in answer and "Off the seams, the worst is 4.5" in answer
    answer = answer_with(moved, [30, 18], [2, 18], [2, 18])
    assert "The longest time above 4 people/m² is on a seam" in answer and "the worst is" not in answer
    assert "Off the seams, the longest is 0.1 s" in answer
    assert "has room for" in answer  # 7.5 people/m2 in a field
    assert "is on a seam" not in answer_with(moved, [20, 20])


def test_a_lone_person_makes_no_worst_place(moved):
    assert "No two people were ever counted in one place" in answer_with(moved, [1, 1])
    assert "Show in the replay" not in words_of(moved / "report.html")
    answer_with(moved, [2, 1])
    assert words_of(moved / "report.html").count("Show in the replay") == 1


def test_the_crossing_times_give_the_summarys_flow(original):
    (line,) = original.summary["lines"].values()
    assert flow_of(columns(original.folder / "crossings.parquet")["time"])["flow"] == line["flow"]


def test_names_stay_text(original, hostile):
    report = original.folder / "report.html"
    text = report.read_text(encoding="utf-8")
    assert text.count("</script>") == 2 and "<img" not in text and "<!--" not in text
    for kind in ("hall", "exit", "group", "region", "line", "area"):
        assert f"{kind} {hostile}" in words_of(report)


@pytest.mark.slow
def test_the_command_writes_the_same_report_in_a_moved_folder(original, moved):
    done = crowdweave("report", moved)
    assert (done.returncode, done.stderr) == (0, "") and str(moved / "report.html") in done.stdout
    assert (moved / "report.html").read_bytes() == (original.folder / "report.html").read_bytes()


def test_a_folder_without_the_newer_records_gives_the_same_maps_and_replay(original, moved):
    for name in ("occupancy.parquet", "crossings.parquet"):
        (moved / name).unlink()
    edit_summary(moved, lambda old: {key: old[key] for key in old.keys() - {"models", "coupling", "software"}})
    assert data_of(write_report(moved)) == data_of(original.folder / "report.html")
    assert "the folder has no crossing times" in words_of(moved / "report.html")


def test_a_model_that_is_not_installed_is_drawn_as_discs(moved):
    edit_summary(moved, lambda old: old | {"models": None})
    (moved / "scenario.toml").write_text((moved / "scenario.toml").read_text().replace('"hex"', '"theirs"'))
    assert "as discs (theirs)" in words_of(write_report(moved))


def test_thinning_is_told_and_leaves_the_maps_alone(original, moved, monkeypatch):
    assert "thinned to" not in words_of(original.folder / "report.html")
    monkeypatch.setattr(frames, "MOST_POSITIONS", 200)
    report = write_report(moved)
    assert re.search(r"thinned to one in \d+ of the \d+ recorded frames.*one person in \d+", words_of(report))
    assert data_of(report)["density"] == data_of(original.folder / "report.html")["density"]


@pytest.mark.parametrize(("positions", "count"), [(0, 0), (100, 10**6), (2 * 10**7, 811), (10**10, 3600), (10**8, 5)])
def test_a_replay_keeps_to_its_budget(positions, count):
    thinning = frames.thinning_for(positions, count)
    assert positions / thinning.frames / thinning.people <= frames.MOST_POSITIONS
    assert count / thinning.frames <= frames.MOST_FRAMES


def test_a_failed_or_killed_run_says_so_before_any_figure(moved, hostile):
    for table in moved.glob("*.parquet"):
        table.unlink()
    edit_summary(moved, lambda old: old | {"status": "failed", "error": f"it broke {hostile}"})
    top = words_of(write_report(moved)).partition("Worst density so far")[0]
    assert "This is not a result: the run failed" in top and f"it broke {hostile}" in top


def test_a_run_that_nobody_finished_has_no_egress_time(tmp_path):
    folder = simulate(tmp_path, corridor(regions=ONE_MODEL, max_time=1, output={"fps": 0})).folder
    words = words_of(write_report(folder))
    assert re.search("Not everyone got out.* 12 of 12 people were not out.* Egress time not known", words)
    assert "There is no replay" in words and "counted every 5 s" in words
    assert squares_of(folder / "report.html")["peak"].sum() == 12 / 4


def test_a_run_with_nobody_in_it(tmp_path):
    folder = simulate(tmp_path, corridor(regions=ONE_MODEL, groups={"nobody": group(count=0)})).folder
    assert "Egress time no people" in words_of(write_report(folder))


@pytest.mark.slow
def test_an_interrupted_run_has_a_report_which_resuming_replaces(tmp_path):
    table, out = corridor(regions=ONE_MODEL, output={"checkpoint_every": 2}), tmp_path / "out"
    with pytest.raises(Interrupted):
        run(prepare(write(tmp_path, table)), out, threads=1, listener=Listener(stop_at=5), report=try_report)
    assert "This is not a result: the run was interrupted at 5 s" in words_of(out / "report.html")
    resume(out, threads=1, report=try_report)
    assert "not a result" not in words_of(out / "report.html") and "Resumed at 4 s" in words_of(out / "report.html")
    counted = data_of(out / "report.html")["density"]
    (out / "occupancy.parquet").unlink()
    assert data_of(write_report(out))["density"] == counted


def test_a_report_that_cannot_be_written_is_only_a_warning(moved):
    (moved / "report.html").mkdir()
    try_report(moved, (told := []).append)
    assert "the results are saved" in told[0] and "crowdweave report" in told[0]


def test_other_folders_are_refused(moved, tmp_path):
    with pytest.raises(InputError, match="holds no results"):
        write_report(tmp_path)
    (moved / "people.parquet").write_text("half a file")
    with pytest.raises(InputError, match="seems damaged"):
        write_report(moved)


@pytest.mark.slow
def test_swaps_tiles_and_patches_are_drawn_in_their_own_forms(tmp_path):
    table = corridor(
        groups={"walkers": group(count=60)},
        regions=in_a_row("continuum", {"model": "grid", "tiles": 2}),
        swaps=[{"time": 6, "region": "a", "model": "hex"}],
        zoom={"model": "social-force", "above": 2, "below": 1},
    )
    replay = data_of(write_report(simulate(tmp_path, table).folder))["replay"]
    assert [model["space"] for model in replay["models"]] == ["field", "square", "hex", "continuous"]
    assert replay["patches"]
