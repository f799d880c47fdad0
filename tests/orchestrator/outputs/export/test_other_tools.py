"""The real PedPy, JuPedSim and ffmpeg read the exports."""

import shutil

import numpy as np
import pytest
import shapely

from crowdweave import Result, Scenario
from crowdweave.outputs.export import recording
from crowdweave.outputs.export.formats import export
from crowdweave.outputs.export.recording import Recording
from crowdweave.records.results.measures import flow_of

pytestmark = pytest.mark.slow


@pytest.fixture
def pedpy():
    return pytest.importorskip("pedpy", reason="install the extra pedpy")


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    """So that frames are split between batches, as in a large run."""
    monkeypatch.setattr(recording, "BATCH", 1000)


def written(run, kind, folder):
    export(Recording(run.folder), kind, folder / kind, force=False)
    return folder / kind


@pytest.mark.filterwarnings("ignore:PedPy needs")
@pytest.mark.parametrize("way", ["jupedsim", "txt", "objects"])
def test_pedpy_measures_the_flow_and_density_of_the_summary(pedpy, run, tmp_path, way):
    objects = Result(run.folder).to_pedpy()
    load = {"jupedsim": pedpy.load_trajectory_from_jupedsim_sqlite, "txt": pedpy.load_trajectory_from_txt}.get(way)
    tracks = load(trajectory_file=written(run, way, tmp_path)) if load else objects.trajectories
    assert tracks.frame_rate == 4 and len(tracks.data) == len(run.rows["id"])
    for name, line in run.summary["lines"].items():
        _, crossings = pedpy.compute_n_t(traj_data=tracks, measurement_line=objects.lines[name])
        theirs = flow_of(crossings.frame.to_numpy() / tracks.frame_rate)
        density = pedpy.compute_classic_density(traj_data=tracks, measurement_area=objects.areas[name])
        mean = density.density[(density.frame / tracks.frame_rate).between(*theirs["window"])].mean()
        assert theirs["crossings"] == line["crossings"] == 150
        assert theirs["flow"] == pytest.approx(line["flow"], rel=0.01)
        assert mean == pytest.approx(run.summary["areas"][name]["density"], rel=0.01)


def test_pedpy_takes_a_floor_of_several_parts_with_everyone_on_it(pedpy, run, tmp_path):
    left_out, joined = export(Recording(run.folder), "jupedsim", file := tmp_path / "run.sqlite", force=False)
    assert "1 part(s) where nobody walks" in left_out and "2 parts are joined" in joined
    floor = pedpy.load_walkable_area_from_jupedsim_sqlite(trajectory_file=file)
    assert floor.area == pytest.approx(32 * 6, abs=0.01)
    tracks = pedpy.load_trajectory_from_jupedsim_sqlite(trajectory_file=file)
    assert pedpy.is_trajectory_valid(traj_data=tracks, walkable_area=floor)


def test_pedpy_counts_those_who_stop_on_a_line(pedpy, run, tmp_path):
    tracks = pedpy.load_trajectory_from_txt(trajectory_file=written(run, "txt", tmp_path))
    bottom = run.rows["y"].min() - 1
    for centre in np.unique(run.rows["x"][run.rows["model"] == "grid"].round(6))[8:12]:
        line = pedpy.MeasurementLine([(centre, bottom), (centre, bottom + 10)])
        assert len(pedpy.compute_n_t(traj_data=tracks, measurement_line=line)[1]) == 153


def test_what_pedpy_cannot_measure_is_told(pedpy, run, tmp_path):
    folder = shutil.copytree(run.folder, tmp_path / "copy")
    scenario = Scenario.load(folder / "scenario.toml")
    keys = scenario.to_dict()
    door = keys["exits"]["east"]["area"]
    changes = {"lines.late.points": [door[:2], door[2:]], "areas.split.area": keys["geometry"]["walkable"]}
    scenario.changed(changes).save(folder / "scenario.toml", force=True)
    with pytest.warns(UserWarning) as caught:
        assert "split" not in Result(folder).to_pedpy().areas
    assert [str(warning.message).partition(":")[0] for warning in caught][2:] == ["lines.late", "areas.split"]


def test_jupedsim_reads_every_frame(run, tmp_path):
    jupedsim = pytest.importorskip("jupedsim", reason="install the extra jupedsim")
    theirs, rows = jupedsim.Recording(str(written(run, "jupedsim", tmp_path))), run.rows
    assert theirs.fps == 4 and theirs.num_frames == rows["frame"].max() + 1
    assert theirs.frame(0).agents == [] and theirs.geometry_id_for_frame(0) == theirs.geometry_id_for_frame(80)
    assert (theirs.bounds().xmin, theirs.bounds().ymax) == theirs.geometry().bounds[::3]
    agents, chosen = theirs.frame(80).agents, rows["frame"] == 80
    assert [agent.id for agent in agents] == rows["id"][chosen].tolist()
    points = np.array([agent.position for agent in agents])
    assert np.abs(points - np.column_stack([rows["x"], rows["y"]])[chosen]).max() < 1e-6
    assert shapely.contains_xy(theirs.geometry(), points).all()
    facing = np.array([agent.orientation for agent in agents])
    assert np.allclose(np.hypot(*facing.T), 1) and facing[:, 0].mean() > 0.8


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_video_shows_people_who_move(run, tmp_path):
    ffmpeg = pytest.importorskip("imageio_ffmpeg", reason="install the extra video")
    export(Recording(run.folder), "mp4", file := tmp_path / "-a b:ä%d.mp4", force=False, speed=60)
    facts, *pictures = ffmpeg.read_frames(str(file))
    assert facts["codec"] == "h264" and facts["fps"] == 30 and len(pictures) == run.rows["frame"].max() // 8 + 1
    images = [np.frombuffer(picture, np.uint8).reshape(-1, 3).astype(int) for picture in pictures]
    blue = [(np.abs(image - [0x1D, 0x4E, 0x89]).max(axis=1) < 25).sum() for image in images]
    assert blue[12] > blue[0] + 2000
