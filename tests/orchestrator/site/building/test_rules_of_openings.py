"""Doors for some groups only, and flights and stairwells that shut."""

import math
import tomllib

import numpy as np
import pytest

from crowdweave.engine.run.preparation import prepare
from crowdweave.errors import ActionError, ScenarioError
from crowdweave.site.routing.router import FORBIDDEN
from support.flights import flight, split_level, stairwell
from support.scenarios import corridor, group, write

NEAR, FAR = ({"points": [[9.1, y], [9.1, y + 1]]} for y in (0.5, 2.5))
PLACES = {"near": {"area": [6, 1, 7, 2], "only": ["staff"]}, "east": {"area": [17, 0, 18, 4]}}


def two_doors(**sections):
    wall = [[9, 0, 9.2, 0.5], [9, 1.5, 9.2, 2.5], [9, 3.5, 9.2, 4]]
    table = corridor(geometry={"walkable": [0, 0, 18, 4], "obstacles": wall}, regions={"a": {"model": "social-force"}})
    return table | {"groups": {"staff": group(), "guests": group(), "press": group()}} | sections


def router_of(folder, table):
    return prepare(write(folder, table)).layout.router


def passed(router, name, x, y):
    """The keys of the openings on a group's route from a point, and its cost."""
    (goal,) = (own.legs[-1].goal for own in router.venue.groups if own.name == name)
    route = router.routes[goal].itineraries(np.array([x], float), np.array([y], float))
    return [router.building.openings[way // 2].key for way in route.ways], route.cost[0]


def test_only_the_named_groups_are_led_through_a_reserved_door(tmp_path):
    router = router_of(tmp_path, two_doors(doors={"near": NEAR | {"only": ["staff"]}, "far": FAR}))
    assert passed(router, "staff", 8, 1)[0][0] == "doors.near"
    assert passed(router, "guests", 8, 1)[0][0] == "doors.far"
    assert [own.legs[0].goal for own in router.venue.groups] == [0, 1, 1]


def test_a_group_leaves_out_those_of_its_exits_that_are_for_others(tmp_path):
    groups = {name: group(exit=["near", "east"]) for name in ("staff", "guests")}
    router = router_of(tmp_path, two_doors(exits=PLACES, groups=groups))
    assert [goal.exits for goal in router.venue.goals] == [("east", "near"), ("east",)]
    assert passed(router, "guests", 5, 1.5)[1] < FORBIDDEN
    sent = router.venue.destination("guests", router.venue.exits["near"], ("near",))
    assert router.route_to(sent)(np.array([2.0]), np.array([2.0]))[2] > FORBIDDEN


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"doors": {"near": NEAR | {"only": ["staf"]}}}, 'doors.near.only: there is no group "staf". Did you mean'),
        ({"doors": {"near": NEAR | {"only": []}}}, "doors.near.only"),
        ({"doors": {"near": NEAR | {"max_people": 0}}}, "doors.near.max_people: 0 is out of range"),
        (
            {"doors": {"near": NEAR | {"only": ["staff", "press"]}, "far": FAR | {"only": ["staff"]}}},
            r'doors.near.only: it leaves the group "guests" no way from \(2.0, 2.0\)',
        ),
        (
            {"exits": PLACES, "groups": {"staff": group(), "guests": group(exit="near")}},
            'groups.guests.exit: "near" is for other groups only',
        ),
        (
            {"exits": PLACES, "groups": {"staff": group(), "guests": group(exit={"near": 0.1, "east": 0.9})}},
            'groups.guests.exit: "near" is for other groups only',
        ),
        ({"stairwells": {"east": {"closed": [[0, 5]]}}}, "stairwells.east: it has no `floors` and `flights`"),
        ({"stairwells": {"east": {"floors": ["a", "b"]}}}, "stairwells.east.flights: this key is missing"),
    ],
)
def test_a_rule_that_cannot_hold_is_a_mistake(tmp_path, sections, message):
    with pytest.raises(ScenarioError, match=message):
        router_of(tmp_path, two_doors(**sections))


def test_nobody_is_led_onto_a_shut_flight_and_those_on_it_walk_off(tmp_path):
    stairs = {"near": flight(1, 2, closed=[[0, math.inf]]), "far": flight(7, 2)}
    router = router_of(tmp_path, split_level(stairs=stairs))
    points = router.venue.sheets.to_plane(np.array([16.0, 14.0]), np.array([2.0, 2.0]), np.array([1, 2]))
    before, on_it = (passed(router, "staff", *point) for point in np.transpose(points))
    assert before[0][:2] == ["stairs.far.head", "stairs.far.foot"]
    assert on_it[0][0] == "stairs.near.foot"
    assert on_it[1] < FORBIDDEN


def test_a_stairwell_shuts_at_its_storeys_also_when_read_from_a_run_folder(tmp_path):
    table = stairwell()
    table["stairwells"]["well"]["closed"] = [[60, math.inf]]
    table["exits"]["well"] = {"floor": "f0", "area": [3, 7.9, 5, 8]}
    text = router_of(tmp_path, table).venue.source.text
    building = router_of(tmp_path, tomllib.loads(text)).building
    shut = np.flatnonzero(building.opens(60) > 60).tolist()
    ends = [f"stairs.well_{floor}_{end}" for floor in ("f0", "f1") for end in ("flight1.foot", "flight2.head")]
    assert [building.openings[number].key for number in shut] == ends
    assert building.named("stairwells.well") == shut
    assert [building.openings[number].flight for number in building.named("well_f1_flight1")] == [2, 2]
    assert building.named("well") == [building.numbers["exits.well"]]
    with pytest.raises(ActionError, match='Did you mean "out"'):
        building.named("outt")


@pytest.mark.parametrize("floor", ["lower", "upper"])
@pytest.mark.parametrize("x", [10.01, 11, 14.99])
def test_a_door_across_a_flight_is_passed_whichever_of_its_floors_is_named(tmp_path, floor, x):
    router = router_of(tmp_path, split_level(doors={"gate": {"floor": floor, "points": [[x, 4], [x, 6]]}}))
    (start_x,), (start_y,) = router.venue.sheets.to_plane(np.array([20.0]), np.array([5.0]), np.array([1]))
    assert "doors.gate" in passed(router, "staff", start_x, start_y)[0]


def test_the_cap_of_a_metered_exit_is_its_flow_in_the_choice_of_routes(tmp_path):
    exits = {"east": {"area": [17.9, 1.8, 18, 2.2]}}
    building = router_of(tmp_path, two_doors(exits=exits)).building
    assert building.flows[2 * building.numbers["exits.east"]] == pytest.approx(0.4 * 0.9 * 1.34, rel=0.01)
