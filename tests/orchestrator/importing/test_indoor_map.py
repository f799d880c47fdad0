"""Indoor maps with several levels: halls of 30 by 10 m, and what joins them."""

import pytest
import shapely

from crowdweave.importing.indoor_map import read_levels
from crowdweave.site.floor_plans.drawing import Reading
from support.importing import imported, ring, saved

EAST = [[10, 5], [18, 5]]


def feature(kind, points, **tags):
    return {"type": "Feature", "properties": tags, "geometry": {"type": kind, "coordinates": points}}


def steps(points=EAST, **tags):
    return feature("LineString", points, **{"highway": "steps", "level": "0;1", "incline": "up"} | tags)


def station(*features):
    hall = feature("Polygon", [ring(0, 0, 30, 10)], indoor="area", level="0-3")
    door = feature("Polygon", [ring(29.5, 4, 30, 6)], role="exit", level="0")
    return {"type": "FeatureCollection", "features": [hall, door, *features]}


def read(*features, level="0,1"):
    """The draft, its flights as kind, elevations and the middles of their ends, and the notes."""
    draft = read_levels(station(*features), reading := Reading(level=level))
    flights = [
        (
            flight.kind,
            *(draft.storeys[name].elevation for name in (flight.start, flight.to)),
            *(tuple(edge.mean(axis=0).round(3)) for edge in (flight.foot, flight.head)),
        )
        for flight in draft.flights.values()
    ]
    return draft, flights, "\n".join(reading.notes.lines())


@pytest.mark.parametrize(
    "tags", [{"level": "0-1", "repeat_on": "1;2"}, {"repeat_on": "0-2"}, {"level": "0-3"}, {"level": "3;2;1;0"}]
)
def test_repeated_steps_join_each_level_to_the_next(tags):
    assert read(steps(**tags), level="0,1,2,3")[1] == [("stair", z, z + 4, (10, 5), (18, 5)) for z in (0, 4, 8)]


def test_long_steps_pass_a_level_by():
    assert read(steps([[5, 5], [21, 5]], level="0-2"), level="0,1,2")[1] == [("stair", 0, 8, (5, 5), (21, 5))]


@pytest.mark.parametrize(
    ("inclines", "ends"),
    [(["up", "50%", "+26.6°", "50", 50, "Up"], [(10, 5), (18, 5)]), (["down", "-50 %", "-0,5°"], [(18, 5), (10, 5)])],
)
def test_the_incline_tells_the_foot(inclines, ends):
    for incline in inclines:
        assert read(steps(incline=incline))[1] == [("stair", 0, 4, *ends)]


@pytest.mark.parametrize(
    ("conveying", "incline", "flight"),
    [
        ("forward", "up", ("escalator", 0, 4, (10, 5), (18, 5))),
        ("backward", "up", ("escalator", 4, 0, (18, 5), (10, 5))),
        ("forward", "down", ("escalator", 4, 0, (10, 5), (18, 5))),
        ("backward", "down", ("escalator", 0, 4, (18, 5), (10, 5))),
        ("yes", "up", ("stair", 0, 4, (10, 5), (18, 5))),
        ("reversible", "up", ("stair", 0, 4, (10, 5), (18, 5))),
    ],
)
def test_an_escalator_runs_only_if_the_map_says_which_way(conveying, incline, flight):
    draft, flights, said = read(steps(conveying=conveying, incline=incline))
    assert flights == [flight] and shapely.LineString(next(iter(draft.flights.values())).foot).length == 1
    assert ("`conveying` gives no direction for the escalators at (14.0, 5.0)" in said) == (flight[0] == "stair")


@pytest.mark.parametrize(
    ("way", "why"),
    [
        (steps(incline="0%"), "No `incline`"),
        (steps(level="0"), "do not join two of these levels"),
        (steps([[10, 5], [10, 15]]), "do not both lie on their floors"),
        (steps([[10, 5], [13, 5]], highway="footway"), "too short or too long"),
        (steps([[10, 5], [18, 5], [10, 5.5]]), "turn too tightly"),
    ],
)
def test_steps_that_give_no_flight_are_named_with_the_cause(way, why):
    _, flights, said = read(way)
    assert not flights and "To do: the steps or ramps at (" in said and why in said


def test_a_footway_is_a_ramp_and_neither_a_stair_area_nor_a_lift_is_floor():
    draft, flights, said = read(
        feature("Polygon", [ring(10, 10, 14, 15)], indoor="area", stairs="yes", level="0-1"),
        feature("Point", [20, 5], highway="elevator", level="0;1"),
        feature("Polygon", [ring(0, 8, 2, 10)], highway="elevator", level="0", repeat_on="1"),
        steps([[2, 2], [25, 2]], highway="footway"),
    )
    assert flights == [("ramp", 0, 4, (2, 2), (25, 2))]
    assert [storey.floor.area for storey in draft.storeys.values()] == [296, 296]
    assert "To do: the stair areas at (12.0, 12.5)" in said and "the lifts at (20.0, 5.0), (1.0, 9.0)" in said
    assert "on these layers" not in said


def test_steps_in_two_pieces_within_a_stairwell_are_one_flight():
    well = feature("Polygon", [ring(9, 10, 19, 13)], indoor="room", stairs="yes", level="0-1")
    _, flights, said = read(well, steps([[10, 12], [14, 12]]), steps([[18, 12], [14, 12]], incline="down"))
    assert flights == [("stair", 0, 4, (10, 12), (18, 12))] and "To do" not in said


def test_steps_that_turn_back_get_a_landing_and_pass_the_check(tmp_path):
    way = steps([[10, 3], [15, 3], [15, 5.2], [10, 5.2]])
    assert read(way)[1] == [("stair", 0, 2, (10, 3), (14, 3)), ("stair", 2, 4, (14, 5.2), (10, 5.2))]
    result = imported(saved(station(way), tmp_path / "map.geojson"), level="0,1", groups=["1,1,5,9"], people=20)
    assert result.ready and {group["floor"] for group in result.groups.values()} == {"level_0", "level_1"}


def test_the_floors_that_its_ends_touch_tell_the_foot_too(tmp_path):
    features = [
        feature("Polygon", [ring(0, 0, 12, 10)], indoor="area", level="0"),
        feature("Polygon", [ring(15, 0, 40, 10)], indoor="corridor", level="-1"),
        feature("LineString", [[10, 3], [17, 3]], highway="steps", level="-1;0", width="3 m"),
    ]
    path = saved({"type": "FeatureCollection", "features": features}, tmp_path / "station.geojson")
    result = imported(path, level="-1,0", exits=["0,4,0.1,6"], groups=["32,0,40,10"], people=20)
    ends = {"foot": [[17, 1.5], [17, 4.5]], "head": [[10, 1.5], [10, 4.5]]}
    assert result.ready and result.table["stairs"] == {"stair1": {"from": "level_minus_1", "to": "level_0"} | ends}
    assert (result.exits["exit_1"]["floor"], result.groups["group_1"]["floor"]) == ("level_0", "level_minus_1")
