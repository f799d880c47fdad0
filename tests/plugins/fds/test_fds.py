"""The controller `fds`, on small cases that are written here, and on a real one if ../shared has it."""

import pickle
from pathlib import Path

import numpy as np
import pytest

from crowdweave import Result, Scenario, ScenarioError
from crowdweave.engine.run.resumption import resume
from crowdweave.studies.experiments.fires import write_case
from crowdweave.testing import assert_conforms
from crowdweave_plugins.fds.effects import dose_rate, speed_share
from support.browser import launched, opened
from support.reports import words_of
from support.scenarios import Results, columns
from support.steering import hall, ran, start
from support.trajectories import same_trajectories

pytest.importorskip("fdsreader", reason='needs pip install "crowdweave[fds]"')
slow = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHARED = Path(__file__).parents[4] / "shared"
SMOKE = "SOOT EXTINCTION COEFFICIENT"
GASES = {"CARBON MONOXIDE VOLUME FRACTION": 0.02, "CARBON DIOXIDE VOLUME FRACTION": 0, "OXYGEN VOLUME FRACTION": 0.21}


def burning(folder, slices, box=(0, 0, 24, 10), times=(0, 300), table=None, **params):
    fire = {"model": "fds", "params": {"case": str(write_case(folder / "fire", box, times, slices))} | params}
    return (table or hall(10)) | {"controllers": {"fire": fire}}


def readings(folder, quantity):
    table = columns(folder / "readings.parquet")
    return table["value"][table["quantity"] == quantity]


def test_the_formulas_give_the_check_values():
    times = 100 / (1.25 * speed_share(np.array([0.5, 1, 3, 7.5, 10, 20])))
    assert times == pytest.approx([83.4, 87.0, 105.6, 202.8, 415.3, 800], abs=0.06)
    mixtures = np.array([(1000, 2, 15), (0, 0, 12), (1000, 0, 21), (1000, 3.43, 21)]).T
    assert 1 / dose_rate(*mixtures) == pytest.approx([981.7, 1666.5, 1692.7, 846.5], rel=0.001)


@slow
@pytest.mark.parametrize("model", ["social-force", "grid"])
def test_people_take_the_longer_way_round_thick_smoke(tmp_path, model):
    table = hall(20, {"model": model, "params": {"avoidance": 0}})
    table["geometry"]["obstacles"], smoke = [[8, 3, 16, 8]], np.zeros((2, 24, 10))
    table["groups"]["crowd"] |= {"area": [0, 0, 4, 4], "exit": "east"}
    smoke[:, 9:15, :3] = 2
    for aversion, north in ((5, True), (0, False)):
        results = ran(tmp_path / str(aversion), burning(tmp_path, {SMOKE: smoke}, table=table, aversion=aversion))
        between = results.rows["y"][abs(results.rows["x"] - 12) < 1]
        assert ((between > 8) == north).all() and readings(results.folder, "peak_extinction").max() == 2 * (not north)


@slow
def test_a_fire_is_resumed_replayed_and_reported(tmp_path):
    """Visibility is lost at 0.3/m, which is after 15 s. The dose reaches 1 after 76 s."""
    table = hall(10, max_time=100, output={"fps": 2, "checkpoint_every": 4})
    table["groups"]["late"] = {"area": [20, 4, 22, 6], "count": 1, "exit": "east", "delay": 90}
    table = burning(tmp_path, {SMOKE: [0, 0.32, 1.6]} | GASES, times=(0, 16, 80), table=table)
    whole = ran(tmp_path / "whole", table)
    assert readings(whole.folder, "incapacitated") == pytest.approx([1692.7 / 20**1.036], rel=0.01)
    assert readings(whole.folder, "blinded")[10] == pytest.approx(85, abs=1)
    assert whole.summary["people"]["inside"] == 1
    assert (
        "the fire ends at 80 s, and 1 people" in whole.summary["warnings"][0]
        and "dose of 1" in whole.summary["warnings"][1]
    )
    with start(tmp_path / "cut", table) as run:
        run.advance(to=9)
    resume(tmp_path / "cut", picture=False, threads=1)
    assert same_trajectories(whole, Results(tmp_path / "cut"))
    assert all(
        Result(whole.folder).table(name) == Result(tmp_path / "cut").table(name) for name in ("readings", "maps")
    )
    assert same_trajectories(whole, ran(tmp_path / "again", table, replay=whole.folder))
    assert "someone passed 1 min 24 s after visibility was lost" in words_of(whole.folder / "report.html").replace(
        "\xa0", " "
    )
    with launched("chromium") as browser, opened(browser, whole.folder / "report.html") as page:
        page.locator("#replay-view input").fill("160")
        page.locator("#replay-view canvas").hover()
        assert "smoke 1.60/m" in page.locator("#replay-view .readout").inner_text()
        assert page.locator("#margin-view canvas").is_visible()


@slow
def test_each_floor_has_the_slice_at_its_own_height(tmp_path):
    floors = {
        "lower": {"elevation": 0, "walkable": [0, 0, 10, 10]},
        "upper": {"elevation": 3, "walkable": [0, 0, 10, 10]},
    }
    exits = {name: {"floor": name, "area": [9.9, 4, 10, 6]} for name in floors}
    groups = {name: {"floor": name, "area": [0, 4, 2, 6], "count": 1, "exit": name} for name in floors}
    table = hall(geometry=None, floors=floors, exits=exits, groups=groups)
    results = ran(tmp_path / "out", burning(tmp_path, {SMOKE: 4}, (100, 0, 110, 10), table=table, offset=[-100, 0, 3]))
    assert readings(results.folder, "peak_extinction").tolist() == [0, 4]
    assert any('do not cover 100% of "lower"' in warning for warning in results.summary["warnings"])


@pytest.mark.parametrize(
    ("slices", "box", "words"),
    [
        ({SMOKE: 1} | GASES, (0, 0, 12, 10), "do not cover 50% of the plan"),
        ({SMOKE: 1}, (0, 0, 24, 10), "so no dose is gathered"),
        ({SMOKE: 1, "OXYGEN VOLUME FRACTION": 0.2}, (0, 0, 24, 10), "CARBON DIOXIDE, so the dose is too low"),
        (GASES, (0, 0, 24, 10), "no horizontal slice of smoke"),
    ],
)
def test_what_a_fire_lacks_is_said(tmp_path, slices, box, words):
    (warning,) = Scenario(**burning(tmp_path, slices, box)).check()
    assert warning.startswith("controllers.fire: ") and words in warning


def test_a_fire_that_is_of_no_use_is_refused(tmp_path):
    with pytest.raises(ScenarioError, match=r"covers none of the plan. It spans \(50, 0\) to \(60, 10\)"):
        Scenario(**burning(tmp_path, {SMOKE: 1}, (50, 0, 60, 10))).check()
    with pytest.raises(ScenarioError, match="Its horizontal slices are of: TEMPERATURE"):
        Scenario(**burning(tmp_path, {"TEMPERATURE": 20})).check()
    table = burning(tmp_path, {SMOKE: 1})
    (tmp_path / "fire" / "fire_1.sf").unlink()
    with pytest.raises(ScenarioError, match=r"cannot read .*fire_1\.sf"):
        Scenario(**table).check()
    (tmp_path / "fire" / "fire.smv").write_text("CHID\n fire\nGRID\n nonsense")
    with pytest.raises(ScenarioError, match=r"cannot read .*fire\.smv"):
        Scenario(**table).check()


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_pickle_in_the_cases_folder_is_neither_loaded_nor_removed(tmp_path):
    table = burning(tmp_path, {SMOKE: 1} | GASES)
    (tmp_path / "fire" / "fire.pickle").write_bytes(data := pickle.dumps(Trap(tmp_path / "sprung")))
    assert Scenario(**table).check() == []
    assert not (tmp_path / "sprung").exists() and (tmp_path / "fire" / "fire.pickle").read_bytes() == data


@slow
def test_it_conforms(tmp_path):
    gases = {name: [0, value] for name, value in GASES.items()}
    assert_conforms("fds", params={"case": str(write_case(tmp_path, [0, 0, 20, 10], [0, 10], {SMOKE: [0, 3]} | gases))})


@slow
@pytest.mark.skipif(not (SHARED / "smoke").is_dir(), reason="needs ../shared")
def test_people_meet_the_extinction_of_a_real_fire(tmp_path):
    def probe(x, y):
        return {"area": [x - 0.01, y - 0.01, x + 0.01, y + 0.01], "count": 1, "exit": "door", "delay": 200}

    changes = {"groups": {"hall": probe(15.05, 5.05), "office": probe(5.05, 7.05)}, "max_time": 180}
    result = Scenario.load(SHARED / "upcoming" / "smoke.toml", changes).run(tmp_path)
    assert readings(result.folder, "extinction") == pytest.approx([0.356, 0], abs=0.001)
