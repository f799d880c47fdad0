import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import shapely

import crowdweave
from crowdweave import InputError, Result, Scenario, ScenarioError
from support.command import PATIENCE
from support.scenarios import corridor, in_a_row, program, write


def hall(**keys):
    return Scenario(
        name="<b>hall</b>",
        geometry={"walkable": shapely.box(0, 0, 12, 4), "obstacles": (shapely.Point(6, 2).buffer(0.5),)},
        exits={"east": {"area": np.array([11, 0, 12, 4])}},
        groups={"walkers": {"area": shapely.box(0, 0, 3, 4), "count": np.int64(10), "exit": "east", "rate": None}},
        regions={"all": {"model": "grid"}},
        lines={"door": {"points": shapely.LineString([(4, 0), (4, 4)])}},
        **keys,
    )


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """It runs outside the main thread, where no signal handler can be set."""
    with ThreadPoolExecutor() as pool:
        return pool.submit(hall().run, tmp_path_factory.mktemp("run"), seed=7, threads=1).result()


def test_importing_the_package_loads_no_library():
    code = "import sys, crowdweave; assert not {'numpy', 'pydantic', 'shapely'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, timeout=PATIENCE)
    assert all(getattr(crowdweave, name).__name__ == name for name in crowdweave.__all__)


def test_a_result_has_the_summary_and_the_tables(result):
    assert result.summary == Result(result.folder).summary
    assert result.summary["seed"] == 7 and result.summary["lines"]["door"]["crossings"] == 10
    assert len(result.table("people")) == 10 and len(result.table("handovers")) == 0
    assert set(result.table("trajectories")["id"].to_pylist()) == set(range(10))
    assert "10 of 10" in repr(result) and "&lt;b&gt;hall" in result._repr_html_()
    with pytest.raises(InputError, match='Did you mean "people"'):
        result.table("peple")
    with pytest.raises(InputError, match="zoom"):
        result.table("patches")


def test_a_result_gives_plots_exports_and_the_report(result, tmp_path):
    assert result.plot().axes[0].lines[1].get_ydata()[-1] == 10
    assert result.plot("density").axes[0].images[0].get_array().max() > 0.5
    assert sum(len(dots.get_xdata()) for dots in result.plot("frame", time=2).axes[0].lines) == 10
    with pytest.raises(InputError, match="outside the run"):
        result.plot("frame", time=1e4)
    assert result.export("csv", tmp_path / "a.csv").read_text().startswith("frame,time,id")
    assert result.report() == result.folder / "report.html"


def test_changes_give_a_copy_that_is_saved_and_loaded_whole(tmp_path):
    first, name = hall(), 'a "b"\n\x7f😀'
    second = first.changed({"name": name, "groups.walkers.speed": {"mean": 1.0}, "exits.east.area": (10, 0, 12, 4)})
    assert "speed" not in first.to_dict()["groups"]["walkers"] and second.to_dict()["name"] == name
    assert Scenario.load(second.save(tmp_path / "a.toml")).to_dict() == Scenario(**second.to_dict()).to_dict()
    assert second.check() == []
    with pytest.raises(InputError, match="In Python, --force is force=True"):
        first.save(tmp_path / "a.toml")


def test_loading_can_supply_what_a_file_lacks_and_keeps_its_folder(tmp_path, monkeypatch):
    write(tmp_path, corridor(exits={}, geometry={"walkable": "floor.wkt"}))
    (tmp_path / "floor.wkt").write_text(shapely.box(0, 0, 18, 4).wkt)
    monkeypatch.chdir(tmp_path)
    scenario = Scenario.load("hall.toml", {"exits.east.area": shapely.box(17, 0, 18, 4)})
    monkeypatch.chdir(tmp_path.parent)
    assert "'hall': 12 people" in repr(scenario.changed({"geometry.walkable": "floor.wkt"}))


def test_mistakes_are_the_commands_own(tmp_path):
    with pytest.raises(ScenarioError, match=r'scenario: max_tme: unknown key\. Did you mean "max_time"'):
        hall(max_tme=5)
    with pytest.raises(ScenarioError, match="seed: a scenario cannot hold a set"):
        hall(seed={1})
    with pytest.raises(ScenarioError, match=r"hall\.toml: groups\.walkers\.count: 500 people"):
        Scenario.load(write(tmp_path, corridor()), {"groups.walkers.count": 500}).check()
    with pytest.raises(InputError, match="threads=0"):
        hall().run(tmp_path / "out", threads=0)
    with pytest.raises(ScenarioError, match="allow_commands=True"):
        Scenario(**corridor(regions=in_a_row(program("minimal_walker.py")))).run(tmp_path / "out")
