"""A net comes plain or gzipped, and SUMO gets nothing of it but the network."""

import gzip
import xml.etree.ElementTree as ET

import pytest

from crowdweave_plugins.sumo.model import Sumo
from crowdweave_plugins.sumo.netfile import network_in
from crowdweave_plugins.sumo.parameters import SumoParameters
from crowdweave_protocol import File
from support.command import PATIENCE, free_address, started
from support.scenarios import Results, corridor, group, simulate, write
from support.trajectories import assert_sound

KEPT = "my thesis"


@pytest.fixture
def victim(tmp_path, build_net):
    """A file that net.net.xml.gz asks SUMO to write, in several ways."""
    nodes = {"a": (0, 2), "b": (18, 2), "w": (0, 30), "c": (30, 30, 'type="traffic_light"'), "e": (60, 30)}
    build_net(nodes, {"ab": 4, "wc": "", "ce": ""}, ["--walkingareas", "--tls.default-type", "actuated"])
    (victim := tmp_path / "thesis.txt").write_text(KEPT)
    net = ET.parse(tmp_path / "net.net.xml").getroot()
    ET.SubElement(net, "vTypeProbe", id="probe", type="", period="1", file=str(victim))
    ET.SubElement(net.find("junction"), "edgeData", id="data", file=str(victim))
    ET.SubElement(net.find("tlLogic"), "param", key="file", value=str(victim))
    (tmp_path / "net.net.xml.gz").write_bytes(gzip.compress(ET.tostring(net)))
    return victim


def street(**keys):
    region = {"model": "sumo", "params": {"net": "net.net.xml.gz"}} | keys
    return corridor(regions={"street": region}, groups={"walkers": group(count=2, area=[10, 0, 14, 4])})


def test_a_gzipped_net_runs_and_its_outputs_are_not_written(tmp_path, victim):
    assert_sound(simulate(tmp_path, street()))
    assert victim.read_text() == KEPT


@pytest.mark.slow
def test_nor_are_they_written_where_the_region_is_served(tmp_path, victim):
    address, scenario = free_address(), write(tmp_path, street(remote=True))
    with (
        started("run", scenario, "--out", tmp_path / "out", "--listen", address) as hub,
        started("serve", "sumo", "--region", "street", "--connect", address),
    ):
        hub.communicate(timeout=PATIENCE)
    assert_sound(Results(tmp_path / "out"))
    assert victim.read_text() == KEPT


def test_no_name_of_a_file_is_passed_on():
    net = """<net xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="FILE">
        <location netOffset="0,0" projParameter="+init=FILE:1"/><include href="FILE"/>
        <edge id="a" file="FILE"><lane id="a_0"><param key="ring1" value="FILE"/></lane></edge>
        <tlLogic id="b"><param key="file" value="FILE"/><param key="ring1" value="1,2"/></tlLogic></net>"""
    passed = ET.tostring(network_in(net), encoding="unicode")
    assert "FILE" not in passed
    assert '<lane id="a_0" />' in passed
    assert '<param key="ring1" value="1,2" />' in passed


def test_entities_are_refused():
    with pytest.raises(ValueError, match="entities"):
        network_in('<!DOCTYPE net [<!ENTITY a "aaaa">]><net><location netOffset="&a;"/></net>')


def test_a_plain_file_will_do_as_the_parameter():
    file = File(**Sumo.trial_params()["net"])
    assert SumoParameters(net=file).net.text == file.text
