"""A floor whose cells would not fit is refused before any is made."""

import pytest

from crowdweave.engine.hub.memory import memory_here
from crowdweave.engine.run.preparation import prepare
from crowdweave.errors import ScenarioError
from support.command import crowdweave
from support.scenarios import ALL_MODELS, corridor, program, write


def plain_of(folder, side, **sections):
    return write(folder, corridor(geometry={"walkable": [0, 0, side, side]}, **sections))


@pytest.mark.parametrize("model", ALL_MODELS)
def test_every_model_is_refused_with_its_limit(tmp_path, model):
    with pytest.raises(ScenarioError, match=r"regions.hall: .* limit is 50,000,000 cells.* in metres"):
        prepare(plain_of(tmp_path, 4000, regions={"hall": {"model": model}}))


def test_run_exits_2_and_writes_nothing(tmp_path):
    scenario = plain_of(tmp_path, 15_000, regions={"hall": {"model": "social-force"}})
    done = crowdweave("run", scenario, "--out", tmp_path / "out")
    assert done.returncode == 2 and "3,600,000,000 cells of 0.25 m" in done.stderr and "3,125,000 m2" in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_model_is_judged_by_the_floor_that_it_gets(tmp_path):
    regions = {"plain": program("minimal_walker.py"), "gate": {"model": "social-force", "area": [0, 0, 30, 30]}}
    assert len(prepare(plain_of(tmp_path, 2000, regions=regions, zoom={"model": "social-force"})).launches) == 3
    swaps = [{"time": 5, "region": "plain", "model": "social-force"}]
    with pytest.raises(ScenarioError, match=r"swaps.0: .* 63,985,600 cells"):
        prepare(plain_of(tmp_path, 2000, regions=regions, swaps=swaps))


@pytest.mark.skipif(memory_here() > 400e9, reason="this machine has room for them")
def test_tiles_must_fit_into_the_machine_together(tmp_path):
    with pytest.raises(ScenarioError, match=r"regions.hall: the cells would take at least 435.2 GB, and the limit"):
        prepare(plain_of(tmp_path, 20_000, regions={"hall": {"model": "social-force", "tiles": 256}}))
