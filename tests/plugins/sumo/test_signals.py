"""A signalled crossroads whose walking areas are drawn as mere lines, as those of real nets often are."""

import gzip
import xml.etree.ElementTree as ET

import numpy as np
import pytest
import shapely

from crowdweave.errors import InputError
from crowdweave_plugins.sumo.network import Network
from crowdweave_plugins.sumo.parameters import SumoParameters
from support.importing import imported
from support.scenarios import corridor, group, simulate
from support.trajectories import assert_sound

pytestmark = pytest.mark.slow

RED, GREEN = 20, 10  # s, in that order, for all crossings
START, EXIT = [-20, -5.2, -9, -3.2], [19, -6, 20, -3]


@pytest.fixture
def network(tmp_path, build_net):
    arms = {"w": (-20, 0), "e": (20, 0), "s": (0, -20), "n": (0, 20)}
    edges = {name: 'numLanes="1" sidewalkWidth="2"' for arm in arms for name in (f"{arm}c", f"c{arm}")}
    options = ["--crossings.guess", "--offset.disable-normalization"]
    build_net(arms | {"c": (0, 0, 'type="traffic_light"')}, edges, options)
    path = tmp_path / "net.net.xml"

    def read():
        return Network(SumoParameters(net={"name": path.name, "text": path.read_text()}), (0, 0))

    net = ET.parse(path)
    for name, area in read().areas.items():
        ends = [lane.point(lane.length * (way > 0)) for lane, way in area.ends]
        net.find(f"edge[@id='{name}']/lane").set("shape", " ".join(f"{x},{y}" for x, y in ends + ends[-2::-1]))
    program = net.find("tlLogic")
    links = len(program[0].get("state"))
    program[:] = [ET.Element("phase", duration=str(time), state=s * links) for time, s in ((RED, "r"), (GREEN, "g"))]
    net.write(path)
    return read()


def crossing(folder, network, margin, **keys):
    """People go east over one crossing, on a floor that is the net with a margin."""
    lanes = [shapely.LineString(a.points).buffer(a.width / 2, cap_style="flat") for a in network.lanes.values()]
    parts = shapely.buffer([*lanes, *(area.surface for area in network.areas.values())], margin, quad_segs=2)
    table = corridor(
        calibration="laboratory",
        geometry={"walkable": shapely.union_all(parts).wkt},
        exits={"east": {"area": EXIT}},
        groups={"walkers": group(area=START, speed=1.3, **keys)},
        regions={"streets": {"model": "sumo", "params": {"net": "../net.net.xml"}}},
    )
    assert_sound(results := simulate(folder, table))
    return results


def test_a_crowd_crosses_in_one_green_phase_whatever_the_floors_margin(tmp_path, network):
    tight, wide = (crossing(tmp_path / str(margin), network, margin, count=24) for margin in (0.2, 0.9))
    assert tight.people["finish_time"].max() < 2 * RED + GREEN
    assert tight.people["finish_time"].max() == pytest.approx(wide.people["finish_time"].max(), rel=0.05)


def test_signals_run_on_while_the_region_is_empty(tmp_path, network):
    rows = crossing(tmp_path / "late", network, 0.2, count=3, start=RED + GREEN / 2).rows
    times = rows["time"][np.abs(rows["x"]) < 1]
    assert times.min() > 2 * RED + GREEN
    assert times.max() < 2 * (RED + GREEN)


def test_import_makes_the_floor_and_the_region_of_a_gzipped_net(tmp_path, network):
    (packed := tmp_path / "town.net.xml.gz").write_bytes(gzip.compress((tmp_path / "net.net.xml").read_bytes()))
    boxes = {"exits": [",".join(map(str, EXIT))], "groups": [",".join(map(str, START))]}
    result = imported(packed, out=tmp_path / "study" / "town.toml", people=5, **boxes)
    assert result.ready
    assert result.table["regions"] == {
        "streets": {"model": "sumo", "params": {"net": "../town.net.xml.gz", "coordinates": "net"}}
    }
    assert not shapely.intersects_xy(result.floor, [0, -12, 0], [0, 0, 12]).any()
    assert result.floor.buffer(-0.4).geom_type == "Polygon"
    assert_sound(simulate(tmp_path / "study", result.table | {"output": {"fps": 10}}))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('<location netOffset="0,0"/>', "it has no lane for people"),
        ('<location netOffset="0,0"/><edge id="a"><lane id="b" shape="0,0 nan,1"/></edge>', "out of range"),
        ("<location", "not valid XML at line 1"),
    ],
)
def test_import_says_why_a_net_gives_no_floor(tmp_path, content, words):
    (path := tmp_path / "town.net.xml").write_text(f"<net>{content}</net>")
    with pytest.raises(InputError, match=words):
        imported(path)
