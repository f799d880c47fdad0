import os

import numpy as np
import pytest
import shapely

from crowdweave.errors import ScenarioError
from crowdweave.preparation import prepare
from crowdweave.run import Audience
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
    assert sum(core.area for core in cores) == pytest.approx(shapely.union_all(cores).area) == 2400
    for x in (0, 40):
        crowd = shapely.box(x, 0, x + 10, 20)
        assert [core.intersection(crowd).area / 200 for core in cores] == pytest.approx([1 / tiles] * tiles, abs=0.06)


def test_a_tiled_region_is_one_region_in_the_results_and_is_swapped_as_one(tmp_path):
    swaps = [{"time": 20, "region": "hall", "model": "grid"}]
    results = simulate(tmp_path, hall(2, [0, 10, 10, 20], swaps=swaps, output={"fps": 4}))
    assert_sound(results)
    assert list(results.summary["regions"]) == ["hall"] == list(np.unique(results.rows["region"]))
    assert set(results.rows["model"][results.rows["time"] > 25]) == {"grid"}
    assert len(list((results.folder / "logs").iterdir())) == 4


def test_more_tiles_than_fit_are_refused(tmp_path):
    with pytest.raises(ScenarioError, match=r"regions\.a\.tiles.*Use fewer"):
        prepare(write(tmp_path, corridor(regions={"a": {"model": "grid", "tiles": 20}})))


@needs_proc
def test_tiles_keep_to_cores_of_their_own(tmp_path):
    if len(cores := os.sched_getaffinity(0)) < 2:
        pytest.skip("needs two cores")
    before, shares = children(os.getpid()), []

    class Onlooker(Audience):
        def progress(self, *_):
            shares[:] = [os.sched_getaffinity(pid) for pid in children(os.getpid()) - before]

    simulate(tmp_path, hall(2, [0, 10, 10, 20], max_time=0.5), audience=Onlooker())
    assert shares[0].isdisjoint(shares[1]) and shares[0] | shares[1] == cores
