"""`crowdweave match` writes a scenario whose other models carry as many people as the chosen one."""

import re
import tomllib

import pytest

from crowdweave.engine.run.preparation import prepare
from support.command import crowdweave, with_plugin
from support.scenarios import TEST_MODELS, corridor, in_a_row, write


def fitted(tmp_path, table, to, *more, **options):
    out = tmp_path / "fitted" / "hall.toml"
    done = crowdweave("match", write(tmp_path, table), "--to", to, "--out", out, *more, **options)
    assert done.returncode == 0, done.stderr
    return tomllib.loads(out.read_text()), done.stdout, out


@pytest.mark.slow
def test_an_existing_file_and_an_unknown_model_are_refused(tmp_path):
    path, out = write(tmp_path, corridor()), tmp_path / "mine.toml"
    out.write_text("mine")
    done = crowdweave("match", path, "--to", "grid", "--out", out)
    assert done.returncode == 2 and "--force" in done.stderr
    done = crowdweave("match", path, "--to", "gird", "--out", out, "--force")
    assert done.returncode == 2 and 'Did you mean "grid"?' in done.stderr
    assert out.read_text() == "mine"


@pytest.mark.slow
def test_a_continuum_gives_up_its_jam_density_and_keeps_its_other_parameters(tmp_path):
    field = {"model": "continuum", "params": {"jam_density": 6.0, "nudge": 12.0}}
    table = corridor(
        regions=in_a_row(field, "hex"), swaps=[{"time": 5, "region": "b"} | field], calibration="laboratory"
    )
    (tmp_path / "fitted").mkdir()
    (tmp_path / "fitted" / "hall.toml").write_text("old")
    table, said, out = fitted(tmp_path, table, "hex", "--force")
    params = table["regions"]["a"]["params"]
    assert set(params) == {"diagram", "nudge"} and params["nudge"] == 12
    assert table["swaps"][0]["params"] == params
    assert "params" not in table["regions"]["b"]
    assert "jam_density" in said
    assert abs(float(re.search(r"\(([-+][\d.]+)%\)", said)[1])) < 5
    prepare(out)


@pytest.mark.long
def test_a_strangers_model_can_be_matched_but_is_not_fitted(tmp_path):
    environment = with_plugin(tmp_path / "site", "minimal_walker", TEST_MODELS)
    table = corridor(regions=in_a_row("continuum", "walker"))
    onto, _, out = fitted(tmp_path, table, "walker", env=environment)
    assert dict(map(tuple, onto["regions"]["a"]["params"]["diagram"]))[2] > 0.8, "nothing slows these walkers"
    assert crowdweave("check", out, env=environment).returncode == 0
    other, said, _ = fitted(tmp_path, table, "continuum", "--force", env=environment)
    assert other["regions"] == table["regions"]
    assert "regions.b stays as it is" in said
