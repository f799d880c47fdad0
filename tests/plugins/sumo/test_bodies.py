"""How bodies follow SUMO's positions. These need no SUMO."""

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import pdist

from crowdweave_plugins.sumo import bodies
from crowdweave_plugins.sumo.detours import corners_in, waypoints
from support.floors import outline

pytestmark = pytest.mark.slow


def follow(floor, points, aims, steps=40):
    """Those who go east and those who go west have different goals."""
    walls, corners, points, aims = outline(floor), corners_in(floor), np.array(points, float), np.array(aims, float)
    strides, goals = np.full(len(points), 0.15), (aims[:, 0] > points[:, 0]).astype(np.int32)
    for _ in range(steps):
        urgent = np.linalg.norm(aims - points, axis=1) > 0.5
        crowd = bodies.Bodies(points, waypoints(walls, corners, points, aims), strides, goals, urgent)
        points = points + bodies.moves(crowd, np.zeros((0, 2)), walls, walls)
        yield points


def test_a_body_goes_round_a_sharp_corner_that_hides_its_aim():
    floor = shapely.box(0, 0, 4, 4).difference(shapely.Polygon([(2, 1.5), (2.5, 4), (1.5, 4)]))
    track = np.concatenate(list(follow(floor, [(2.3, 2.3)], [(1.7, 2.3)])))
    assert floor.covers(shapely.LineString(track))
    assert np.allclose(track[-1], (1.7, 2.3))


def test_bodies_that_meet_head_on_pass_at_a_distance():
    tracks = np.array(list(follow(shapely.box(0, 0, 4, 4), [(1, 2), (3, 2)], [(3, 2), (1, 2)])))
    assert np.linalg.norm(tracks[:, 0] - tracks[:, 1], axis=1).min() >= bodies.CLOSEST - 1e-6
    assert np.allclose(tracks[-1], [(3, 2), (1, 2)])


@pytest.mark.parametrize("opposed", [0, 10])
def test_a_crowd_passes_a_crooked_neck_that_takes_one_body_at_a_time(opposed):
    neck = shapely.LineString([(3, 1), (5, 1), (5, 3), (7, 3)]).buffer(0.2, join_style="mitre")
    floor = shapely.union_all([shapely.box(0, 0, 4, 4), neck, shapely.box(6, 0, 10, 4)])
    points = np.array([(0.4 + 0.6 * (n // 5), 0.6 + 0.7 * (n % 5)) for n in range(20)])
    aims = (10, 4) - points
    points[:opposed], aims[:opposed] = aims[:opposed], points[:opposed].copy()
    tracks = np.array(list(follow(floor, points, aims, 600 if opposed else 200)))
    assert np.linalg.norm(tracks[-1] - aims, axis=1).max() < 0.5
    assert min(pdist(frame).min() for frame in tracks) >= bodies.CLOSEST - 1e-6
    assert all(floor.covers(shapely.LineString(track)) for track in tracks.swapaxes(0, 1))
