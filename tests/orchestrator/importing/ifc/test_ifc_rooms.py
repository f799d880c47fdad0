"""Rooms, walls and doors as design programs write them."""

import pytest
import shapely
from pytest import approx
from shapely.affinity import rotate, translate

from crowdweave.engine.run.preparation import prepare
from crowdweave.errors import ScenarioError
from support.ifc import Building, prism, steps, width_at

pytestmark = pytest.mark.usefixtures("in_this_process")


def hall(**options):
    """10 by 6 m, with an exit in the west. Its east wall is returned too."""
    building = Building(**options)
    building.space("hall", (0, 0, 10, 6))
    _, east, _, west = building.walls_round((0, 0, 10, 6))
    building.door((-0.2, 2, 0, 3), wall=west)
    return building, east


@pytest.mark.parametrize(
    "options",
    [
        {"schema": "IFC2X3", "unit": "ft"},
        {"schema": "IFC4X3", "unit": "mm"},
        {"unit": "mm", "site": (691_000, 5_336_000, 519), "degrees": 33},
    ],
)
def test_the_unit_and_the_site_change_nothing_but_the_place(tmp_path, options):
    building, east = hall(**options)
    building.space("office", (10.2, 0, 14, 6))
    building.door((10, 2, 10.2, 3), wall=east, lining=0.05)
    building.add("IfcColumn", "column", prism((4, 4, 4.5, 4.5), 0, 3))
    result, (x, y, _) = building.imported(tmp_path), options.get("site", (0, 0, 0))
    floor = rotate(translate(result.floors["L0"], -x, -y), -options.get("degrees", 0), (0, 0))
    right = shapely.union_all([shapely.box(0, 0, 10, 6), shapely.box(10, 2.05, 11, 2.95), shapely.box(10.2, 0, 14, 6)])
    assert floor.symmetric_difference(right.difference(shapely.box(4, 4, 4.5, 4.5))).area < 0.03
    assert result.ready and result.heights == {"L0": 0} and len(result.exits) == 1


FRAMED = [prism((10.05, y0, 10.15, y1), 0, 2.1) for y0, y1 in ((2, 2.06), (2.06, 2.94), (2.94, 3))]


@pytest.mark.parametrize(
    ("door", "width"),
    [
        ({"lining": 0.05}, 0.9),
        ({"lining": 0.05, "leaf": 0.04}, 0.86),
        ({"lining": 0.05, "properties": {"Clear Width": 0.83}}, 0.83),
        ({"body": FRAMED}, 0.88),
        ({"OverallWidth": 0.9}, 0.9),
    ],
)
def test_a_door_has_its_clear_width(tmp_path, door, width):
    building, east = hall()
    building.space("office", (10.1, 0, 14, 6))
    building.door((9, 2, 11.2, 3), wall=east, **{"body": [prism((10, 2, 10.2, 3), 0, 2.1)]} | door)
    assert width_at(building.imported(tmp_path).floors["L0"], (10.1, 0), (10.1, 6)) == approx(width, abs=0.002)


def test_an_exit_has_its_clear_width_and_two_leaves_are_one_exit(tmp_path):
    building, east = hall()
    building.door((10, 0.5, 10.2, 1.5), wall=east, lining=0.05)
    building.door((10, 3, 10.2, 4), wall=east)
    building.door((10, 4, 10.2, 5), wall=east)
    doors = building.imported(tmp_path).doors.values()
    assert sorted(door.bounds[3] - door.bounds[1] for door in doors) == approx([0.9, 1, 2])


def test_glass_in_an_opening_and_walls_within_a_space_bar_the_way(tmp_path):
    building, east = hall()
    building.space("office", (10.2, 0, 14, 6))
    building.opening(east, (10, 1, 10.2, 5), height=2.5)
    plates = [building.add("IfcPlate", "glass", prism((10.09, y, 10.11, y + 1.5), 0, 2.5)) for y in (1, 3.5)]
    building.add("IfcCurtainWall", "front", parts=[*plates, building.door((10.08, 2.5, 10.12, 3.5))])
    building.wall((5, 0, 5.1, 4), height=1.1)
    building.add("IfcRailing", "rail", prism((7, 3, 7.04, 6), 0.96, 1), prism((7, 3, 7.04, 3.04), 0, 1))
    floor = building.imported(tmp_path).floors["L0"]
    assert [width_at(floor, (x, 0), (x, 6)) for x in (10.1, 5.05, 7.02)] == approx([1, 2, 3], abs=0.01)


@pytest.mark.parametrize("z", [-0.15, -0.45])
def test_rooms_a_step_apart_are_one_floor(tmp_path, z):
    building, east = hall()
    building.space("lobby", (10.2, 0, 14, 6), z=-0.15)
    building.space("porch", (14, 0, 16, 6), z=z)
    building.door((10, 2, 10.2, 3), wall=east)
    result = building.imported(tmp_path)
    assert result.ready and result.heights == {"L0": 0} and result.floors["L0"].area == approx(95)


def test_a_room_with_no_door_is_a_mistake_that_names_it(tmp_path):
    building, _ = hall()
    building.space("Store 7", (10.2, 0, 13, 3))
    building.space("riser", (10.2, 4, 11.2, 5))
    for options in ({}, {"groups": ["0,0,5,5"]}):
        result = building.imported(tmp_path, **options)
        assert not result.ready and 'no exit can be reached from "Store 7" on L0' in result.said
        with pytest.raises(ScenarioError, match=r"groups.unreached_Store_7.exit: there is no route"):
            prepare(result.path)
    assert 'is taken for no room: "riser"' in result.said
    result = building.imported(tmp_path, skip_unreachable=True)
    assert result.ready and result.floors["L0"].area == approx(60) and '"Store 7"' in result.said


def test_a_storey_with_no_stair_is_a_mistake_but_a_roof_is_not(tmp_path):
    building, _ = hall(storeys=(0, 3, 6))
    building.space("studio", (0, 0, 10, 6), z=3)
    building.space("R301 Roof", (0, 0, 10, 6), z=6)
    result = building.imported(tmp_path)
    assert not result.ready and list(result.groups) == ["on_L0", "unreached_L1"] and list(result.floors) == ["L0", "L1"]
    assert result.groups["unreached_L1"]["count"] == 60


def test_shafts_flats_and_terraces_are_no_rooms(tmp_path):
    building, east = hall()
    building.space("Lift 1", (10.2, 0, 12.7, 2.5))
    building.door((10, 1, 10.2, 2), wall=east)
    building.space("Flat A", (-0.2, -0.2, 12.9, 2.5), PredefinedType="GFA")
    building.space("terrace", (-4, 0, -0.2, 6), PredefinedType="EXTERNAL")
    result = building.imported(tmp_path)
    assert result.ready and result.floors["L0"].area == approx(60) and len(result.exits) == 1


@pytest.mark.parametrize("with_spaces", [[], [0]])
def test_storeys_with_no_spaces_are_found_between_walls_and_slabs(tmp_path, with_spaces):
    building = Building(storeys=(0, 3, 6))
    for z in (0, 3):
        west = building.walls_round((0, 0, 12, 6), z)[3]
        building.door((-0.2, 2, 0, 3), z, west)
        building.door((3, 4, 3.1, 5), z, building.wall((3, 0, 3.1, 6), z))
        building.slab((-2, -0.2, 12.2, 6.2), z, hole=(5, 0.1, 9.76, 2) if z else None)
    for z in with_spaces:
        building.space("west", (0, 0, 3, 6), z)
        building.space("east", (3.1, 0, 12, 6), z)
    building.slab((-0.2, -0.2, 12.2, 6.2), 6)
    building.add("IfcStair", "stair", *steps(5, 0, 1.2, 0, 3, 17))
    result = building.imported(tmp_path)
    assert result.ready and [way["floor"] for way in result.exits.values()] == ["L0"]
    assert {name: f.area for name, f in result.floors.items()} == approx({"L0": 65.8, "L1": 62}, abs=0.3)
    assert list(result.groups) == ["on_L0", "on_L1"]


def test_heights_above_the_sea_leave_the_ground_to_the_outer_doors(tmp_path):
    building = Building(storeys=(117, 120))
    for z, width in ((117, 0.8), (120, 2)):
        building.space("hall", (0, 0, 12, 6), z)
        building.door((-0.2, 2, 0, 2 + width), z)
    building.add("IfcStair", "stair", *steps(5, 0, 1.2, 117, 120, 17))
    assert [way["floor"] for way in building.imported(tmp_path).exits.values()] == ["L1"]


def test_a_space_may_have_only_an_outline(tmp_path):
    building, east = hall(unit="mm", schema="IFC2X3", site=(0, 0, 40))
    building.outline("office", (10.2, 0, 14, 6), 2.6)
    building.outline("cupboard", (14, 0, 15, 6), 1.2)
    building.door((10, 2, 10.2, 3), wall=east)
    result = building.imported(tmp_path)
    assert result.ready and result.floors["L0"].area == approx(83)


def test_a_window_down_to_the_floor_is_shut_and_an_opening_for_reference_counts(tmp_path):
    building, east = hall()
    building.space("office", (10, 0, 14, 6))
    window = building.add("IfcWindow", "window", prism((10.05, 4, 10.1, 5.5), 0, 2.1))
    building.file.createIfcRelFillsElement(
        building.guid(), None, None, None, building.opening(east, (9, 4, 11, 5.5)), window
    )
    door = building.door((10, 2, 10.2, 3), wall=east, body=[prism((9.2, 2, 10.2, 2.04), 0, 2.1)])
    door.FillsVoids[0].RelatingOpeningElement.Representation.Representations[0].RepresentationIdentifier = "Reference"
    floor = building.imported(tmp_path).floors["L0"]
    assert width_at(floor, (10.1, 0), (10.1, 6)) == approx(1, abs=0.05) and floor.area == approx(83, abs=0.02)


@pytest.mark.parametrize(("wall_is_external", "exits"), [(False, 1), (True, 2)])
def test_a_door_that_is_marked_as_inner_is_an_exit_only_in_an_outer_wall(tmp_path, wall_is_external, exits):
    building, _ = hall()
    building.space("annex", (2, -4, 6, -0.2))
    building.door((3, -0.2, 4, 0))
    wall = building.add("IfcWall", "wall", prism((2, -4.2, 6, -4), 0, 3), properties={"IsExternal": wall_is_external})
    building.door((3, -4.2, 4, -4), wall=wall, properties={"IsExternal": False})
    assert len(building.imported(tmp_path).exits) == exits
