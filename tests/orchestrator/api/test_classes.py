"""A model that is a class of the caller's, and is not installed."""

import threading

import pytest

import crowdweave
from crowdweave_plugins.social_force.model import SocialForce
from crowdweave_protocol import File, Parameters, parameter
from crowdweave_protocol.kit import TableModel


def strolling(share):
    class Strolling(Parameters):
        dt: float = parameter(0.05, "s", "Time step", 0.001, 1)
        pace: File | None = parameter(None, "", "Another share")

    class Stroller(TableModel):
        name, parameters = "stroller", Strolling

        def step(self):
            pace = float(self.params.pace.text) if self.params.pace else share
            self.move(*(pace * along for along in self.desired_velocities()))

    return Stroller


def lone_walker(**regions):
    return crowdweave.Scenario(
        geometry={"walkable": [0, 0, 21, 2]},
        exits={"end": {"area": [20, 0, 21, 2], "kind": "place"}},
        groups={"one": {"area": [0.9, 0.9, 1.1, 1.1], "count": 1, "speed": 1.0, "exit": "end"}},
        regions=regions,
    )


def test_a_class_runs_the_regions_that_it_is_given(tmp_path):
    scenario = lone_walker(near={"model": strolling(0.5)}, far={"model": "grid", "area": [11, 0, 21, 2]})
    result = scenario.changed({"regions.far.model": strolling(0.5)}).run(tmp_path / "out", seed=2)
    assert result.summary["egress_time"]["last"] == pytest.approx(19 / 0.5, abs=1)
    assert result.summary["handovers"] == 1 and result.summary["models"][0]["step"] == 0.05
    assert 'model = "stroller"' in (result.folder / "scenario.toml").read_text()
    assert crowdweave.Result(result.folder).report().is_file()


def test_its_parameters_are_checked_and_its_files_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pace.txt").write_text("2")
    scenario = lone_walker(all={"model": strolling(1), "params": {"pace": "pace.txt"}})
    assert scenario.to_dict()["regions"]["all"]["params"]["pace"]["text"] == "2"
    with pytest.raises(crowdweave.ScenarioError, match=r"regions\.all\.params\.dt"):
        scenario.changed({"regions.all.params.dt": 5}).check()


def test_only_the_scenario_that_was_given_a_class_knows_it():
    scenario = lone_walker(all={"model": strolling(1)})
    scenario.check()
    with pytest.raises(crowdweave.ScenarioError, match='no model "stroller"'):
        crowdweave.Scenario(**scenario.to_dict()).check()


@pytest.mark.parametrize(
    ("models", "problem"),
    [
        ([dict], "must be a subclass"),
        ([TableModel], "with a `name`"),
        ([type("Mine", (SocialForce,), {})], '"social-force" is taken'),
        ([strolling(1), strolling(2)], '"stroller" is taken'),
        ([strolling(threading.Lock())], "cannot be sent to its process"),
    ],
)
def test_a_class_that_will_not_do_is_refused_with_its_key(models, problem):
    regions = {f"r{n}": {"model": model, "area": [5 * n, 0, 21, 2]} for n, model in enumerate(models)}
    with pytest.raises(crowdweave.ScenarioError, match=rf"regions\.r\d\.model: .*{problem}"):
        lone_walker(**regions).check()
