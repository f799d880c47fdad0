import os

import numpy as np
import pytest
import shapely

from crowdweave.engine.run.preparation import prepare
from crowdweave.engine.run.progress import ProgressListener
from crowdweave.errors import ScenarioError
from support.command import children, needs_proc
from support.scenarios import corridor, group, simulate, write
from support.trajectories import assert_sound


def hall(tiles, crowd, **sections):
    return (
        corridor(
            geometry={"walkable": [0, 0, 60, 40]},
            exits={"east": {"area": [59, 0, 60, 40]}},
            groups={"g": group(area=crowd, count=150)},
            regions={"hall": {"model": "social-force", "tiles": tiles}},
        )
        | sections
    )


@pytest.mark.parametrize("tiles", [2, 3, 4])
def test_tiles_share_out_the_people_and_not_the_floor_and_follow_the_stream(tmp_path, tiles):
    cores = prepare(write(tmp_path, hall(tiles, [0, 0, 10, 20]))).layout.cores
    assert (
        sum(core.area for core in cores) == pytest.approx(shapely.union_all(cores).area) == 2400 + 40
    )  # and the passage behind the exit
    for x in (0, 40):
        crowd = shapely.box(x, 0, x + 10, 20)
        assert [core.intersection(crowd).area / 200 for core in cores] == pytest.approx([1 / tiles] * tiles, abs=0.06)


@pytest.mark.slow
def test_a_tiled_region_is_one_region_in_the_results_and_is_swapped_as_one(tmp_path):
    swaps = [{"time": 20, "region": "hall", "model": "grid"}]
    results = simulate(tmp_path, hall(2, [0, 10, 10, 20], swaps=swaps, output={"fps": 4}))
    assert_sound(results)
    assert list(results.summary["regions"]) == ["hall"] == list(np.unique(results.rows["region"]))
    assert set(results.rows["model"][results.rows["time"] > 25]) == {"grid"}
    assert len(list((results.folder / "logs").iterdir())) == 4


@pytest.mark.slow
@pytest.mark.parametrize(
    "exits", [[[149, 0, 150, 80]], [[0, 0, 150, 1], [0, 79, 150, 80]]], ids=["along the stream", "on a watershed"]
)
@pytest.mark.parametrize("late", [False, True], ids=["at once", "later"])
def test_a_crowd_does_not_flock_to_a_cut(tmp_path, exits, late):
    exits = {f"e{n}": {"area": area} for n, area in enumerate(exits)}
    groups = {"g": group(area=[1, 1, 120, 79], count=14_000, exit=list(exits), start=6 * late)}
    groups["early"] = group(area=[1, 1, 120, 79], count=20, exit=list(exits))
    table = corridor(max_time=20.1, geometry={"walkable": [0, 0, 150, 80]}, exits=exits, groups=groups)
    near = []
    for regions in ({}, {"north": {"model": "grid", "area": [0, 40, 150, 80]}}):
        regions = {"hall": {"model": "grid"}} | regions
        rows = simulate(tmp_path / str(len(regions)), table | {"regions": regions, "output": {"fps": 0.1}}).rows
        near.append(((rows["time"] == 20) & (abs(rows["y"] - 40) < 6) & (rows["x"] < 50)).sum())
    assert near[1] < 1.15 * near[0] + 10


def test_more_tiles_than_fit_are_refused(tmp_path):
    with pytest.raises(ScenarioError, match=r"regions\.a\.tiles.*Use fewer"):
        prepare(write(tmp_path, corridor(regions={"a": {"model": "grid", "tiles": 20}})))


@pytest.mark.slow
@needs_proc
def test_tiles_keep_to_cores_of_their_own(tmp_path):
    if len(cores := os.sched_getaffinity(0)) < 2:
        pytest.skip("needs two cores")
    before, shares = children(os.getpid()), []

    class Observer(ProgressListener):
        def progress(self, *_):
            shares[:] = [os.sched_getaffinity(pid) for pid in children(os.getpid()) - before]

    simulate(tmp_path, hall(2, [0, 10, 10, 20], max_time=0.5), listener=Observer())
    assert shares[0].isdisjoint(shares[1]) and shares[0] | shares[1] == cores
