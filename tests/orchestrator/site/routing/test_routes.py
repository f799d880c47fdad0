import math

import numpy as np
import pytest
import shapely

from crowdweave.site.routing.guide import truncated
from crowdweave.site.routing.network import Network
from crowdweave.site.routing.routes import Routes, Target
from crowdweave.site.routing.sight import Extras
from crowdweave.site.venue.sheets import one_sheet
from crowdweave_protocol.outline import outline_of
from support.floors import outline, random_floor, segments, xy

ROOM, EXIT = shapely.box(0, 0, 20, 20), shapely.box(19, 0, 20, 1)
TURN = 0.7  # m that a route may gain by keeping 0.35 m clear of one corner
AIM = 0.22  # m that it may gain by aiming inside the exit


def routes_on(floor, goal=EXIT):
    network = Network(floor, one_sheet(floor, np.zeros(2), {}), Extras(outline_of([]), np.zeros(0, int)))
    return Routes(Target(network, goal, stairs=True), np.zeros(0))


@pytest.mark.parametrize(
    ("walls", "taut"),
    [
        ([], [(1, 1), (19, 1)]),
        ([(10, 0, 10.03, 15)], [(1, 1), (10, 15), (10.03, 15), (19, 1)]),
        ([(5, 0, 6, 15), (12, 5, 13, 20)], [(1, 1), (5, 15), (6, 15), (12, 5), (19, 1)]),
        ([(10, 0, 11, 4), (10, 5, 11, 18)], [(1, 1), (10, 4), (11, 4), (19, 1)]),
    ],
    ids=["open", "thin wall", "slalom", "nearer door"],
)
def test_a_route_is_as_long_as_a_taut_string_but_for_its_clearance(walls, taut):
    floor = ROOM.difference(shapely.union_all([shapely.box(*wall) for wall in walls]))
    distance = routes_on(floor)(*xy(taut[0]))[2, 0]
    assert 0 <= distance - shapely.LineString(taut).length <= AIM + TURN * (len(taut) - 2)


def test_there_is_no_way_left_at_the_goal_and_none_from_a_closed_room():
    route = routes_on(ROOM.difference(shapely.box(10, 0, 10.03, 20)))
    assert route(*xy([(19.5, 0.5), (1, 1)]))[2].tolist() == [0, math.inf]


@pytest.mark.parametrize("seed", range(8))
def test_following_the_waypoints_reaches_the_goal_without_crossing_a_wall(seed):
    rng = np.random.default_rng(seed)
    floor = max(random_floor(rng).geoms, key=lambda part: part.area)
    goal, (x, y) = shapely.box(6, 6, 8, 8).intersection(floor), rng.uniform(0, 8, (2, 200))
    x, y = (column[shapely.contains_xy(floor, x, y)] for column in (x, y))
    route = routes_on(floor, goal)
    promised, walked = route(x, y)[2], np.zeros(len(x))
    for _ in range(30):
        to_x, to_y, _ = route(x, y)
        assert shapely.covers(floor, segments(x, y, to_x, to_y)).all()
        walked += np.hypot(to_x - x, to_y - y)
        x, y = to_x, to_y
    assert shapely.contains_xy(goal, x, y).all() and (walked <= promised + 1e-4).all()


def test_a_target_beyond_the_domain_is_cut_just_inside_its_edge():
    x, y = truncated(outline(shapely.box(0, 0, 5, 10)), *xy([(1, 1), (1, 1)]), *xy([(9, 7), (4, 4)]))
    assert 4.95 < x[0] < 5 and (y[0] - 1) / (x[0] - 1) == pytest.approx(0.75)
    assert (x[1], y[1]) == (4, 4)


def test_behind_a_wall_the_route_is_cut_and_not_the_straight_line():
    floor, here = ROOM.difference(shapely.box(10, 0, 10.03, 15)), xy((1, 1))
    waypoint = routes_on(floor)(*here)[:2]
    x, y = truncated(outline(shapely.box(0, 0, 5.5, 20)), *here, *waypoint)
    assert (x[0], y[0]) == pytest.approx((5.5, 8), abs=0.35)


def test_routes_among_too_many_corners_to_pair_are_nearly_the_shortest(monkeypatch):
    seats = [shapely.Point(x, y).buffer(0.2, 2) for x in (1, 2, 3, 4, 15, 16, 17) for y in range(2, 19)]
    floor = ROOM.difference(shapely.union_all([*seats, shapely.box(9, 0, 9.1, 16)]))
    x, y = np.random.default_rng(1).integers(0, 19, (2, 100)) + 0.5
    shortest = routes_on(floor)(x, y)[2]
    monkeypatch.setattr("crowdweave.site.routing.graph.MOST_NODES", 100)
    monkeypatch.setattr("crowdweave.site.routing.graph.LONELY", 20)
    assert routes_on(floor)(x, y)[2] == pytest.approx(shortest, rel=0.05)
