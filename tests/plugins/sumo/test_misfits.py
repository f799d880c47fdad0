"""A net that does not fit the plan ends the run with the place and the mend."""

import pytest

from support.command import crowdweave
from support.scenarios import corridor, door, group, in_a_row, write

pytestmark = pytest.mark.slow

SUMO = {"model": "sumo", "params": {"net": "net.net.xml"}}
STRAIGHT = {"a": (0, 2), "b": (18, 2)}
IN_TWO = {"a": (0, 2), "b": (8, 2), "c": (10, 2), "d": (18, 2)}
FLOOR = {"walkable": [0, 0, 18, 4]}

MISFITS = {
    "far away": ({"a": (100, 2), "b": (118, 2)}, {"ab": 4}, {}, ["(100.0, 2.0) to (118.0, 2.0)", "offset_x"]),
    "cars only": (STRAIGHT, {"ab": 'disallow="pedestrian"'}, {}, ["no lane for people", "sidewalks.guess"]),
    "displaced": ({"a": (0, 2.5), "b": (18, 2.5)}, {"ab": 4}, {}, ['"ab_0", 4 m wide, sticks out', "(0.0, 2.5)"]),
    "a door": (STRAIGHT, {"ab": 4}, {"geometry": FLOOR | {"obstacles": door(9)}}, ["sticks out", "at (8.9, 2.0)"]),
    "short of the exit": (IN_TWO, {"ab": 4}, {}, ["no lane reaches the exit at (17.5, 2.0)"]),
    "short of the seam": (IN_TWO, {"ab": 4}, {"regions": in_a_row(SUMO, "grid")}, ["no lane reaches the seam near"]),
    "narrow exit": (STRAIGHT, {"ab": 4}, {"exits": {"east": {"area": [17, 0, 18, 1]}}}, ["covers only about"]),
    "no route": (IN_TWO, {"ab": 4, "cd": 4}, {}, ["no lanes in the region lead from", '"ab_0"']),
    "off the lanes": ({"a": (6, 2), "b": (18, 2)}, {"ab": 4}, {}, ["from the nearest lane", "`reach`"]),
}


def complaint(folder, table):
    run = crowdweave("run", write(folder, table), "--out", folder / "out")
    assert run.returncode == 3, run.stdout + run.stderr
    return " ".join(run.stderr.split())


@pytest.mark.parametrize("misfit", MISFITS)
def test_a_misfit_is_named(tmp_path, build_net, misfit):
    nodes, edges, sections, words = MISFITS[misfit]
    build_net(nodes, edges)
    said = complaint(tmp_path, corridor(**{"regions": {"street": SUMO}} | sections))
    assert all(word in said for word in words), said


def test_a_net_that_lacks_an_attribute_is_named(tmp_path, build_net):
    (tmp_path / "net.net.xml").write_text("<net><location/></net>")
    assert "net.net.xml: it is no SUMO net" in complaint(tmp_path, corridor(regions={"street": SUMO}))


def test_people_who_meet_in_a_single_file_never_pass_through_each_other(tmp_path, build_net):
    build_net(STRAIGHT, {"ab": 0.8})
    table = corridor(
        geometry={"walkable": [0, 1.6, 18, 2.4]},
        exits={"east": {"area": [17, 0, 18, 4]}, "west": {"area": [0, 0, 1, 4]}},
        groups={"out": group(count=2), "back": group(count=2, area=[13, 0, 17, 4], exit="west")},
        regions={"street": {"model": "sumo", "params": {"net": "net.net.xml", "patience": 400}}},
        max_time=500,
    )
    assert "has been stuck for 400 s" in complaint(tmp_path, table)
