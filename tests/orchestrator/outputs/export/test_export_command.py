import csv
import json
import shutil
import sys

import numpy as np
import pytest

from crowdweave.errors import InputError
from crowdweave.outputs.export import formats
from crowdweave.outputs.export.formats import FORMATS, export
from crowdweave.outputs.export.recording import Recording
from crowdweave.outputs.export.sqlite import _orientations
from support.command import crowdweave


@pytest.fixture
def copy(run, tmp_path):
    return shutil.copytree(run.folder, tmp_path / "copy")


def refusal(folder, kind, path, force=False, speed=None):
    with pytest.raises(InputError) as caught:
        export(Recording(folder), kind, path, force, speed)
    return str(caught.value)


def test_a_csv_has_every_row_and_no_formula(run, copy, tmp_path):
    done = crowdweave("export", copy, "--format", "CSV", "--out", file := tmp_path / "new" / "rün 1.csv")
    assert done.returncode == 0 and str(file) in done.stdout
    with file.open(newline="", encoding="utf-8") as text:
        rows = sorted(csv.DictReader(text), key=lambda row: (int(row["id"]), int(row["frame"])))
    assert list(rows[0]) == list(run.rows)
    assert [float(row["y"]) for row in rows] == run.rows["y"].tolist()
    assert {row["group"] for row in rows} == {"'=1+1", 'Bär, "x"\n\'); DROP TABLE t'}
    assert {row["region"] for row in rows} == {"'@field", "' -cells", "discs"}


def test_only_force_replaces_a_file(run, tmp_path):
    (file := tmp_path / "mine.txt").write_text("mine")
    assert "--force" in refusal(run.folder, "txt", file) and file.read_text() == "mine"
    export(Recording(run.folder), "txt", file, force=True)
    assert file.read_text().startswith("# framerate: 4") and list(tmp_path.iterdir()) == [file]


def test_an_interrupted_export_leaves_the_earlier_file(run, tmp_path, monkeypatch):
    def half(recording, path):
        path.write_text("half")
        raise KeyboardInterrupt

    monkeypatch.setattr(formats, "write_csv", half)
    (file := tmp_path / "mine.csv").write_text("mine")
    with pytest.raises(KeyboardInterrupt):
        export(Recording(run.folder), "csv", file, force=True)
    assert file.read_text() == "mine" and list(tmp_path.iterdir()) == [file]


def test_bad_requests_say_what_to_do(copy, tmp_path):
    assert 'Did you mean "jupedsim"?' in refusal(copy, "jupedsym", tmp_path / "a")
    assert "no run folder" in refusal(tmp_path, "csv", tmp_path / "a")
    assert "Give the name of a file" in refusal(copy, "csv", tmp_path, force=True)
    assert "the run's own files" in refusal(copy, "csv", copy / "trajectories" / "all.csv")
    assert "Choose another --out" in refusal(copy, "csv", copy / "scenario.toml", force=True)
    assert "out of range" in refusal(copy, "mp4", tmp_path / "a", speed=float("nan"))
    assert "for the format mp4" in refusal(copy, "csv", tmp_path / "a", speed=2)


@pytest.mark.parametrize("kind", FORMATS)
def test_a_run_without_frames_says_how_to_get_them(copy, tmp_path, kind):
    scenario = copy / "scenario.toml"
    scenario.write_text(scenario.read_text(encoding="utf-8").replace("fps = 4", "fps = 0"), encoding="utf-8")
    assert "--set output.fps=" in refusal(copy, kind, tmp_path / "a") and not (tmp_path / "a").exists()


def test_damaged_and_missing_frames_are_not_passed_over(copy, tmp_path):
    first = copy / "trajectories" / "part-000000.parquet"
    shutil.copy(first, first.with_name(f"part-{len(list(first.parent.iterdir())):06d}.parquet"))
    first.write_bytes(b"PAR1")
    assert f"Cannot read {first}" in refusal(copy, "jupedsim", tmp_path / "a")
    first.unlink()
    assert f"{first} is gone" in refusal(copy, "txt", tmp_path / "a")
    assert list(tmp_path.iterdir()) == [copy]


def test_an_unfinished_run_is_exported_with_a_warning(run, copy, tmp_path):
    (copy / "summary.json").write_text(json.dumps(run.summary | {"status": "interrupted"}))
    (warning,) = export(Recording(copy), "csv", tmp_path / "a", force=False)
    assert "did not reach its end" in warning


def test_a_missing_or_failing_ffmpeg_is_named_with_its_mend(run, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert 'pip install "crowdweave[video]"' in refusal(run.folder, "mp4", tmp_path / "a.mp4")
    (program := tmp_path / "ffmpeg").write_text("#!/bin/sh\necho Unknown encoder >&2\nexit 1\n")
    program.chmod(0o755)
    assert "failed: Unknown encoder" in refusal(run.folder, "mp4", tmp_path / "a.mp4")
    assert list(tmp_path.iterdir()) == [program]


def test_someone_who_stops_faces_as_before():
    columns = {"frame": [0, 0, 1, 1], "id": [0, 1, 0, 1], "vx": [0, 0, 0, -2], "vy": [3, 0, 0, 0]}
    facing = _orientations({name: np.array(values) for name, values in columns.items()}, np.array([[1.0, 0], [1, 0]]))
    assert facing.tolist() == [[0, 1], [1, 0], [0, 1], [-1, 0]]
