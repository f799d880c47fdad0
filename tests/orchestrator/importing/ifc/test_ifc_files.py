"""Whole files, from the bytes to the scenario."""

import zipfile
from pathlib import Path

import pytest
import shapely
from pytest import approx

from crowdweave.errors import InputError
from support.ifc import box_of, building_from, width_at
from support.importing import imported, saved

MODELS = Path(__file__).with_name("models")


@pytest.fixture
def model(tmp_path, in_this_process):
    def read(name):
        result = building_from(MODELS / f"{name}.ifc", tmp_path)
        assert result.ready and "To do" not in result.said
        return result

    return read


@pytest.mark.parametrize(
    ("name", "area", "wall", "exit_x", "words"),
    [
        ("two_rooms", 200.2, 10.1, 20.3, "door_1 at (20.3, 1.5)"),
        ("glass_partition", 199.7, 10, 20.1, "door_1 at (20.1, 1.5)"),
        ("gfa_space", 200.2, 10.1, 20.3, 'are no rooms: "Gross floor area"'),
        ("inner_door_as_exit", 200.2, 10.1, 20.3, 'no floor behind them: "door" at (-0.1, 4.5)'),
        ("lift_lobby", 200.2, 10.1, 20.3, "door_1 at (20.3, 1.5)"),
        ("thick_wall", 201.1, 10.55, 21.2, "door_1 at (21.2, 1.5)"),
    ],
)
def test_two_rooms_are_joined_by_their_door_alone(model, name, area, wall, exit_x, words):
    result = model(name)
    (floor,), (door,) = result.floors.values(), result.doors.values()
    assert floor.area == approx(area, abs=0.05) and shapely.get_num_geometries(floor) == 1
    assert floor.intersection(shapely.LineString([(wall, 0), (wall, 10)])).bounds == approx((wall, 8.5, wall, 9.5))
    assert width_at(door, (exit_x, 0), (exit_x, 10)) == approx(1) and door.contains(shapely.Point(exit_x, 1.5))
    assert result.people == approx(200, rel=0.02) and words in result.said


def test_a_room_with_a_count_has_that_many_people(model):
    result = model("occupancy")
    assert {name: group["count"] for name, group in result.groups.items()} == {"Office_A": 8, "on_Ground": 98}
    assert result.starts["Office_A"].bounds[2] <= 10 < result.starts["on_Ground"].bounds[0]
    assert "Read: the file's own counts of people: 8 in Office_A" in result.said


def test_the_ground_is_found_on_a_raised_site(model):
    result = model("site_at_120")
    assert result.heights == {"Basement": -3, "Ground": 0}
    assert [floor.area for floor in result.floors.values()] == approx([194.3] * 2, abs=0.3)
    assert [way["floor"] for way in result.exits.values()] == ["Ground"] * 2
    assert [box_of(flight) for flight in result.flights] == [(5, 0, 9.76, 1.2)]
    assert "the outer doors of Basement, at (-0.1, 4.4), are no exits" in result.said


def test_a_ramp_with_no_slope_takes_it_from_its_floors(model):
    result = model("ramp")
    ends = {"foot": [[10, 4], [10, 6]], "head": [[16, 4], [16, 6]]}
    assert result.flights == [{"kind": "ramp", "from": "Ground", "to": "Raised"} | ends]
    assert [floor.area for floor in result.floors.values()] == approx([99, 600], abs=0.05)
    assert result.people == approx(700, rel=0.02) and '"lift" at (1.5, 1.5)' in result.said


def test_a_stair_over_two_storeys_serves_the_one_between(model):
    result = model("stair_over_two_storeys")
    assert [(flight["from"], flight["to"]) for flight in result.flights] == [("L0", "L1"), ("L1", "L2")]
    assert all(184 <= floor.area <= 195 for floor in result.floors.values())
    assert result.floors["L1"].covers(shapely.box(9.8, 0, 11, 2.6)) and 550 <= result.people <= 580


def test_winders_stay_within_their_stair(model):
    result = model("winders")
    assert [box_of(flight) for flight in result.flights] == [(8.92, 3.9, 10, 4.9), (9.19, 5.1, 10, 6.1)]
    assert result.floors.pop("stair1_landing1").bounds == approx((10, 3.9, 11.1, 6.1), abs=0.05)
    assert all(106 <= floor.area <= 107 for floor in result.floors.values())


def test_a_zipped_model_is_read_in_a_process_of_its_own(tmp_path):
    pytest.importorskip("ifcopenshell", reason="install the extra ifc")
    with zipfile.ZipFile(tmp_path / "house.ifczip", "w") as archive:
        archive.write(MODELS / "two_rooms.ifc", "house.ifc")
    result = building_from(tmp_path / "house.ifczip", tmp_path, people=30)
    assert result.ready and result.people == 30


@pytest.mark.parametrize(
    ("text", "words"),
    [("ISO-10303-21;\nDATA;\n#1=IFCSPACE(", "cut short"), ("ISO-10303-21;\nEND-ISO-10303-21;", "no spaces")],
)
def test_a_broken_file_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        imported(saved(text, tmp_path / "house.ifc"))
