"""Patches of a detailed model open at a queue and close behind it, in whole runs."""

import numpy as np
import pytest
import shapely

from support.command import crowdweave
from support.scenarios import Results, corridor, door, group, program, simulate
from support.trajectories import assert_sound, same_trajectories

pytestmark = pytest.mark.slow

ZOOM = {"model": "social-force", "above": 2.0, "below": 1.0}


def queue(**sections):
    """Eighty people queue at a door. One more comes long after, so that the run outlasts the patch."""
    return (
        corridor(
            max_time=300,
            geometry={"walkable": [0, 0, 30, 4], "obstacles": door(22)},
            exits={"east": {"area": [29, 0, 30, 4]}},
            groups={"crowd": group(area=[0, 0, 18, 4], count=80), "last": group(count=1, start=100)},
            regions={"hall": {"model": "continuum"}},
            zoom=ZOOM,
            output={"fps": 4},
        )
        | sections
    )


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("queue"), queue())


def test_one_patch_opens_at_the_queue_and_closes_after_it(results):
    assert_sound(results)
    patches, rows = results.patches, results.rows
    assert set(patches["patch"]) == {0}
    assert patches["start"][0] > 0 and patches["end"][-1] < 100
    assert list(patches["start"][1:]) == list(patches["end"][:-1])
    assert shapely.from_wkt(patches["wkt"][0]).contains(shapely.Point(21, 2))
    assert set(rows["model"][rows["region"] == "zoom"]) == {"social-force"}
    assert set(rows["region"][rows["group"] == "last"]) == {"hall"}
    assert np.bincount(results.handovers["id"]).max() <= 4, "someone flips to and fro"


def test_the_run_folder_records_the_patches(results):
    patches = results.patches
    assert list(patches) == ["patch", "start", "end", "area", "wkt"]
    assert patches["area"] == pytest.approx(shapely.area(shapely.from_wkt(patches["wkt"])))
    assert results.summary["regions"]["zoom"]["model"] == "social-force"
    assert results.summary["regions"]["zoom"]["person_seconds"] > 0


def test_a_seed_repeats_a_zoom(tmp_path, results):
    again = simulate(tmp_path, queue())
    assert same_trajectories(results, again)
    assert list(results.patches["wkt"]) == list(again.patches["wkt"])


def test_a_patch_over_the_whole_floor_leaves_nobody_behind_as_it_shrinks(tmp_path):
    """The model under the patch has nothing to run meanwhile, and has to wake up again."""
    groups = {
        "west": group(area=[0, 0, 9, 4], count=90, delay=2),
        "east": group(area=[9, 0, 16, 4], count=70, delay=2),
        "lingering": group(area=[0, 0, 1, 4], count=1, start=6, delay=110),
    }
    geometry = {"walkable": [0, 0, 18, 4], "obstacles": door(16.2, 1.6)}
    results = simulate(tmp_path, queue(geometry=geometry, exits={"east": {"area": [17, 0, 18, 4]}}, groups=groups))
    assert_sound(results)
    assert results.patches["area"][0] == pytest.approx(18 * 4 - 0.2 * 2.4)
    assert results.rows["region"][results.rows["group"] == "lingering"][[0, -1]].tolist() == ["zoom", "hall"]


@pytest.mark.parametrize(
    ("base", "detail"),
    [
        ("continuum", "grid"),
        ("continuum", "hex"),
        ("social-force", "continuum"),
        ("grid", "social-force"),
    ],
)
def test_every_built_in_model_can_be_the_zooms(tmp_path, base, detail):
    zoom = ZOOM | {"model": detail, "above": 1.6}
    table = queue(regions={"hall": {"model": base}}, zoom=zoom, output={"fps": 10})
    table["groups"]["second"] = group(count=55, start=20, delay=8)  # another patch opens while the first holds people
    results = simulate(tmp_path, table)
    assert_sound(results)
    assert set(results.rows["model"][results.rows["region"] == "zoom"]) == {detail}
    assert len(results.patches["patch"]) > 1, "the model was never reshaped"


def test_the_model_under_a_patch_need_not_navigate(tmp_path):
    crowd = {"crowd": group(area=[8, 0, 14, 4], count=70, delay=3)}
    table = queue(regions={"hall": program("minimal_walker.py")}, groups=crowd)
    table["geometry"] = {"walkable": [0, 0, 30, 4]}
    results = simulate(tmp_path, table, allow_commands=True)
    assert results.summary["people"]["finished"] == 70
    assert set(results.handovers["to_model"]) == {"social-force", "walker"}
    assert_sound(results, bodiless=["walker"])


@pytest.mark.parametrize("model", ["grid", "social-force"])
def test_a_region_may_be_swapped_under_a_patch(tmp_path, model):
    results = simulate(tmp_path, queue(swaps=[{"time": 20, "region": "hall", "model": model}]))
    assert_sound(results)
    assert results.patches["start"][0] < 20
    assert (results.patches["end"][-1] == 20) == (model == ZOOM["model"])
    assert set(results.rows["model"][results.rows["group"] == "last"]) == {model}


def test_the_bundled_example_zooms_in_on_its_door(tmp_path):
    assert crowdweave("example", "queue", "--out", tmp_path).returncode == 0
    done = crowdweave("run", tmp_path / "queue.toml", "--out", tmp_path / "run", "--threads", 1)
    assert done.returncode == 0, done.stderr
    results = Results(tmp_path / "run")
    assert_sound(results)
    assert shapely.from_wkt(results.patches["wkt"][0]).contains(shapely.Point(29, 8))
    assert (results.folder / "run.png").is_file()
