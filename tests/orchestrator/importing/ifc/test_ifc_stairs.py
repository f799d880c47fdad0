"""Stairs, ramps and escalators as design programs write them."""

import pytest
from pytest import approx

from crowdweave.engine.run.preparation import prepare
from crowdweave.errors import ScenarioError
from support.ifc import Building, box_of, prism, spiral, steps

pytestmark = pytest.mark.usefixtures("in_this_process")


def two_storeys(**options):
    building = Building(storeys=(0, 3), **options)
    for z in (0, 3):
        building.space("hall", (0, 0, 14, 10), z)
    building.door((-0.2, 2, 0, 3.2))
    return building


def route(result):
    """The heights of the floors that the flights join, from the first on."""
    assert result.ready, result.said
    return [result.heights[name] for name in [result.flights[0]["from"], *(f["to"] for f in result.flights)]]


@pytest.mark.parametrize("landing", ["part", "slab", "none"])
def test_flights_that_turn_back_meet_on_a_landing(tmp_path, landing):
    building = two_storeys()
    there = building.add("IfcStairFlight", "up", *steps(8, 0, 1.2, 0, 4 / 3, 8))
    back = building.add("IfcStairFlight", "back", *steps(10.24, 1.4, 2.6, 1.5, 17 / 6, 8, going=-0.28))
    if landing != "none":
        slab = building.add("IfcSlab", "landing", prism((10.24, 0, 11.44, 2.6), 1.3, 1.5), PredefinedType="LANDING")
    if landing == "part":
        building.add("IfcStair", "stair", parts=[there, slab, back])
    result = building.imported(tmp_path)
    assert route(result) == approx([0, 1.5, 3], abs=0.01)
    assert [box_of(flight) for flight in result.flights] == [(8, 0, 10.24, 1.2), (8, 1.4, 10.24, 2.6)]
    assert [floor.area for floor in result.floors.values()] == approx([131, 131, 3.1], abs=0.3)


def test_both_arms_of_a_stair_that_forks_are_read(tmp_path):
    building = two_storeys()
    arms = [tread for y in (2.6, 6.2) for tread in steps(10.24, y, y + 1.2, 1.5, 17 / 6, 8, going=-0.28)]
    building.add("IfcStair", "stair", *steps(8, 4, 6, 0, 4 / 3, 8), prism((10.24, 2.6, 12, 7.4), 1.3, 1.5), *arms)
    result = building.imported(tmp_path)
    assert result.ready and [flight["to"] for flight in result.flights] == ["stair1_landing1", "L1", "L1"]


@pytest.mark.parametrize(
    ("radii", "degrees"), [((0.08, 0.8), 300), ((0.1, 1.1), 360), ((1, 2.4), 180), ((3, 4.5), 75)], ids=str
)
def test_a_spiral_or_curved_stair_is_cut_into_flights(tmp_path, radii, degrees):
    building = two_storeys()
    building.add("IfcStair", "spiral", *spiral((7, 4), radii, (10, 10 + degrees), 0, 3, 16))
    result = building.imported(tmp_path)
    heights = route(result)
    assert heights == sorted(heights) and (heights[0], heights[-1]) == (0, 3)
    corners = [corner for flight in result.flights for corner in flight["foot"] + flight["head"]]
    jut = 0.4 if radii[1] < 1 else 0.15  # flights of 0.6 m do not fit into the tightest
    assert all(radii[0] - 0.15 < ((x - 7) ** 2 + (y - 4) ** 2) ** 0.5 < radii[1] + jut for x, y in corners)


@pytest.mark.parametrize("ifc_class", ["IfcRamp", "IfcSlab"])
def test_a_sloping_body_is_a_ramp(tmp_path, ifc_class):
    building = Building(storeys=(0, 0.8))
    building.space("foyer", (0, 0, 20, 6))
    building.space("hall", (20, 0, 30, 6), 0.8)
    building.door((-0.2, 2, 0, 3.2))
    building.add(ifc_class, "ramp", prism((10, 0, 20, 1.5), -0.1, [0, 0.8, 0.8, 0]))
    result = building.imported(tmp_path)
    assert route(result) == [0, 0.8] and result.flights[0]["kind"] == "ramp"
    assert box_of(result.flights[0]) == (10, 0, 20, 1.5)


def test_three_steps_join_split_levels(tmp_path):
    building = Building()
    building.space("foyer", (0, 0, 10, 6))
    building.space("stage", (10, 0, 16, 6), 0.54)
    building.door((-0.2, 2, 0, 3.2))
    building.add("IfcStair", "steps", *steps(9.44, 2, 4, 0, 0.36, 2))
    assert route(building.imported(tmp_path)) == [0, 0.54]


def test_an_escalator_is_walked_as_a_stair(tmp_path):
    building = two_storeys()
    building.add("IfcTransportElement", "belt", prism((3, 5, 11, 6.5), -1, 4), PredefinedType="ESCALATOR")
    for z in (0, 3):
        building.slab((0, 0, 14, 10), z)
    result = building.imported(tmp_path)
    assert route(result) == [0, 3] and box_of(result.flights[0]) == (3, 5.25, 11, 6.25)


def test_an_escape_stair_ends_in_an_exit_and_entrance_steps_do_not(tmp_path):
    building = two_storeys()
    building.door((6, 10, 7, 10.2), 3)
    building.slab((5.76, 10.2, 7.5, 11.4), 3)
    building.add("IfcStair", "escape", *steps(1, 10.2, 11.4, 0, 3, 17))
    building.add("IfcStair", "steps", *steps(-2.24, 2, 3.2, -0.68, -0.17, 3), prism((-1.4, 2, -0.2, 3.2), -0.2, 0))
    result = building.imported(tmp_path)
    assert route(result) == approx([0, 3], abs=0.01) and list(result.exits) == ["door_1", "stair1_end"]


def test_a_stair_that_misses_its_floor_is_a_mistake_that_names_it(tmp_path):
    building = two_storeys()
    building.add("IfcStair", "main", *steps(5, 0, 1.2, 0, 3, 17))
    building.add("IfcStair", "Back stair", *steps(5, 8, 9.2, 0, 2, 11))
    result = building.imported(tmp_path)
    assert not result.ready and "meets no floor at (8.4, 8.6), 2.0 m high" in result.said
    with pytest.raises(ScenarioError, match=r"stairs.stair_Back_stair"):
        prepare(result.path)
    assert building.imported(tmp_path, skip_unreachable=True).ready


def test_a_stair_that_runs_into_a_wall_does_not_open_it(tmp_path):
    building = two_storeys()
    building.add("IfcStair", "main", *steps(5, 0, 1.2, 0, 3, 17))
    building.wall((9.76, 0, 9.86, 2), 3)
    result = building.imported(tmp_path)
    assert not result.ready and "stairs.stair1_flight1.head: at (9.8, 0.6) it does not meet" in result.said


def test_a_stair_that_is_drawn_twice_counts_once_and_a_ladder_not_at_all(tmp_path):
    building = two_storeys()
    building.add("IfcStair", "structure", *steps(5, 0, 1.2, -0.03, 2.97, 17))
    building.add("IfcStair", "finish", *steps(4.98, 0, 1.2, 0, 3, 17))
    building.add("IfcStair", "ladder", *steps(5, 8, 8.6, 0, 3, 10, going=0.13))
    result = building.imported(tmp_path)
    assert route(result) == [0, 3] and "as steep as a ladder" in result.said
