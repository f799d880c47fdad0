import numpy as np
import shapely

from crowdweave.site.coupling.bodies import bodies_of
from crowdweave.site.coupling.giving_way import Crowd, queueing, steps_aside
from support.floors import outline


def crowd(points, headings, movable=True, walking=False):
    points, each = np.array(points, complex), np.ones(len(points), bool)
    bodies = bodies_of(points.real.copy(), points.imag.copy(), 0.2 * each, 0)
    walls = outline(shapely.box(0, 0, 10, 10).difference(shapely.box(0, 5.5, 8, 5.55)))
    return Crowd(bodies, points, np.array(headings, complex), each & movable, each & walking, walls, 1.0)


def test_only_the_head_of_a_queue_has_nobody_to_wait_for():
    assert list(queueing(crowd([3 + 5j, 3.5 + 5j, 4 + 5j], [1, 1, 1]), np.arange(3))) == [True, True, False]


def test_someone_who_faces_another_waits_only_while_that_one_gets_on():
    for walking in (False, True):
        assert queueing(crowd([3 + 5j, 3.5 + 5j], [1, -1], walking=walking), np.arange(1))[0] == walking


def test_the_opposed_line_backs_off_and_those_behind_a_wall_or_at_rest_are_left_alone():
    points = [3 + 5j, 3.5 + 4.95j, 4.1 + 4.6j, 3.2 + 5.8j, 3 + 4.4j, 2.3 + 5j]
    people = crowd(points, [1, -1, -1, -1, 1, 1], movable=np.arange(6) != 4)
    steps, given_to = steps_aside(people, np.array([0, 1]))
    assert list(given_to) == [-1, 0, 0, -1, -1, -1]
    assert (steps[1:3].real > 0).all() and (steps[1:3].imag < 0).all()
