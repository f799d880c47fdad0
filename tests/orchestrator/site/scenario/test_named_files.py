"""A scenario may name any file of the user's. One that is not what its key asks for is neither kept nor shown."""

import gzip
import os

import pytest

from crowdweave.base import text
from crowdweave.errors import ScenarioError
from crowdweave.outputs.report.inputs import _scenario_text
from crowdweave.site.scenario.reader import read_scenario
from crowdweave_protocol import File, Model, Parameters
from crowdweave_protocol.discovery import installed
from support.command import crowdweave
from support.scenarios import corridor, write

SECRET = "hunter2"
PRIVATE = {
    "key.pem": f"{SECRET} is my password\n",
    "settings.xml": f'<{SECRET} password="{SECRET}"/>',
    "token.json": f'{{"type": "{SECRET}", "{SECRET}": "{SECRET}"}}',
    "notes.json": SECRET,
    "notes.dxf": SECRET,
}


def naming(key, name):
    sumo = {"model": "sumo", "params": {"net": name}}
    return {
        "geometry.walkable": corridor(geometry={"walkable": name}),
        "exits.east.area": corridor(exits={"east": {"area": name}}),
        "regions.a.params.net": corridor(regions={"a": sumo | {"remote": True}}),
        "swaps.0.params.net": corridor(swaps=[sumo | {"time": 1, "region": "a"}]),
        "zoom.params.net": corridor(zoom=sumo),
    }[key]


def refusal(folder, key, name):
    with pytest.raises(ScenarioError) as caught:
        read_scenario(write(folder, naming(key, name)))
    assert key in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("name", PRIVATE)
@pytest.mark.parametrize(
    "key", ["geometry.walkable", "exits.east.area", "regions.a.params.net", "swaps.0.params.net", "zoom.params.net"]
)
def test_another_kind_of_file_is_refused_and_not_quoted(tmp_path, key, name):
    (tmp_path / name).write_text(PRIVATE[name])
    assert SECRET not in refusal(tmp_path, key, name).lower()


def test_nothing_is_written_of_a_run_whose_net_is_another_file(tmp_path):
    (tmp_path / "key.pem").write_text(SECRET)
    scenario = write(tmp_path, naming("swaps.0.params.net", "key.pem"))
    run = crowdweave("run", scenario, "--out", tmp_path / "out")
    assert run.returncode == 2
    assert "key.pem: it is no SUMO net" in " ".join(run.stderr.split())
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
@pytest.mark.parametrize("key", ["geometry.walkable", "zoom.params.net"])
def test_a_pipe_is_not_waited_for(tmp_path, key):
    os.mkfifo(tmp_path / "pipe")
    assert "a device or a pipe" in refusal(tmp_path, key, "pipe")


def test_a_gzipped_file_is_unpacked_only_up_to_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MOST_BYTES", 10_000)
    (tmp_path / "net.gz").write_bytes(packed := gzip.compress(b" " * 1_000_000))
    assert "more than 10,000 bytes when it is unpacked" in refusal(tmp_path, "zoom.params.net", "net.gz")
    (tmp_path / "net.gz").write_bytes(packed[:20])
    assert "damaged or cut short" in refusal(tmp_path, "zoom.params.net", "net.gz")


def test_a_file_that_no_model_checks_is_named_if_it_lies_elsewhere_and_stays_out_of_the_report(tmp_path, monkeypatch):
    class Trusting(Model):
        class parameters(Parameters):
            notes: File

    def read(name):
        region = {"model": "trusting", "params": {"notes": name}}
        return read_scenario(write(tmp_path / "received", corridor(regions={"a": region})))

    monkeypatch.setitem(installed().models, "trusting", Trusting)
    (tmp_path / "key.pem").write_text(PRIVATE["key.pem"])
    source = read("../key.pem")
    assert "key.pem lies outside the scenario's folder" in source.warnings[0]
    assert SECRET not in _scenario_text(source.text)
    assert not read("hall.toml").warnings
