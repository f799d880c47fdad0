"""Flights as real plans have them: close to other floor, wider than their doors, and at any angle."""

import numpy as np
import pytest
import shapely
from shapely import LineString, affinity, box

from crowdweave.engine.run.preparation import prepare
from crowdweave.site.coupling.goals import goal_for
from support.flights import REGIONS, slow
from support.scenarios import simulate, write


def turned(value, degrees):
    """A table with its shapes turned, and rounded to the millimetre."""
    if isinstance(value, dict):
        return {key: turned(item, degrees) for key, item in value.items()}
    if not isinstance(value, shapely.Geometry):
        return value
    shape = affinity.rotate(value, degrees, origin=(0, 0))
    return np.round(shape.coords, 3).tolist() if isinstance(shape, LineString) else shapely.to_wkt(shape, 3)


def building(lower, upper, foot, head, span=(2, 4), region=None):
    """People go from the lower floor's west to the upper floor's east, by a flight from x = `foot` to x = `head`."""
    lower, upper = (shapely.union_all([box(*part) for part in parts]) for parts in (lower, upper))
    foot_edge, head_edge = (LineString([(x, y) for y in span]) for x in (foot, head))
    east = upper.bounds[2]
    return {
        "max_time": 60,
        "floors": {
            "lower": {"elevation": 0, "walkable": lower},
            "upper": {"elevation": 0.6 * (head - foot), "walkable": upper},
        },
        "stairs": {"steps": {"from": "lower", "to": "upper", "foot": foot_edge, "head": head_edge}},
        "exits": {"out": {"floor": "upper", "area": box(east - 1, 0, east, 6), "kind": "place"}},
        "groups": {"staff": {"floor": "lower", "area": box(2, 0, 5, 6), "count": 12, "exit": "out"}},
        "regions": {"all": region or {"model": "social-force"}},
        "output": {"fps": 4},
    }


def laid_out(folder, table, degrees=0):
    return prepare(write(folder, turned(table, degrees))).layout


@pytest.mark.parametrize(("wall", "degrees"), [(10.5, 0), (10.52, 0), (10.54, 31)])
def test_a_stair_that_leads_nowhere_draws_nobody_to_the_room_behind_it(tmp_path, wall, degrees):
    """The flight's apron ends just short of that room, and a closed cupboard lies beside it."""
    lower = [(0, 0, 6, 6), (0, 5, 14, 6), (wall, 0, 14, 6), (6.2, 4.03, 9, 4.8)]
    table = building(lower, [(9, 2, 10.3, 4)], 6, 9)
    table["exits"]["out"] |= {"floor": "lower", "area": box(0, 0, 1, 6)}
    layout = laid_out(tmp_path, table, degrees)
    outlets = goal_for(layout.zones[0], layout.router, 0).outlets
    assert set(layout.venue.sheets.locate(outlets.x, outlets.y).sheet) == {1}


def test_nobody_starts_on_a_flight_that_their_area_covers(tmp_path):
    table = building([(0, 0, 12, 6)], [(0, 0, 12, 6)], 4, 8)
    table["groups"]["staff"]["area"] = box(0, 0, 12, 6)
    assert laid_out(tmp_path, table).venue.groups[0].area.area == pytest.approx(12 * 6 - 4 * 2, abs=0.3)


@pytest.mark.parametrize("degrees", [0, 31])
def test_every_route_gets_past_the_corners_of_a_flight(tmp_path, degrees):
    layout = laid_out(tmp_path, building([(0, 0, 6, 6)], [(6, 0, 11, 6)], 5.7, 6), degrees)
    area, rng = layout.venue.groups[0].area.union(layout.venue.sheets.placed(None, "lower")), np.random.default_rng(1)
    points = rng.uniform(area.bounds[:2], area.bounds[2:], (300, 2))
    x, y = points[shapely.contains_xy(area, *points.T)].T.copy()
    for _ in range(10):
        x, y = layout.router.through(goals := np.zeros(len(x), int), *layout.router.next_points(goals, x, y)[:2])
    assert layout.router.next_points(goals, x, y)[2].max() < 0.05


@pytest.mark.parametrize("region", [*REGIONS, pytest.param({"model": "jupedsim"}, id="jupedsim", marks=slow)])
def test_a_door_at_the_top_of_wide_steps_lets_everyone_through_and_nobody_into_its_wall(tmp_path, region):
    if region.get("model") == "jupedsim":
        pytest.importorskip("jupedsim")
    table = building([(0, 0, 6, 6)], [(6.3, 1.2, 7.5, 2.2), (7.5, 0, 11, 6)], 6, 6.3, (1, 5), region)
    results = simulate(tmp_path, table := turned(table, 31), allow_commands=True)
    rows = results.rows
    above = shapely.points(rows["x"], rows["y"])[rows["floor"] == "upper"]
    assert results.summary["status"] == "finished" and results.summary["egress_time"]["last"] < 30
    assert shapely.distance(shapely.from_wkt(table["floors"]["upper"]["walkable"]), above).max() < 0.07
