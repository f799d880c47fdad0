"""How bodies follow SUMO's positions. These need no SUMO."""

import numpy as np
import shapely

from crowdweave_plugins.sumo import bodies
from support.floors import outline


def follow(floor, points, aims):
    walls, points, aims = outline(floor), np.array(points, float), np.array(aims, float)
    for _ in range(40):
        points = points + bodies.moves(points, aims, np.full(len(points), 0.15), np.zeros((0, 2)), walls, walls)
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
