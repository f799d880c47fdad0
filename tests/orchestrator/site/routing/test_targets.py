import numpy as np
import pytest
import shapely

from crowdweave.engine.run.preparation import prepare
from crowdweave.site.routing.targets import Pedestrians, targets
from support.scenarios import corridor, group, write

RADIUS, STRIDE = 0.2, 0.5
WALLS = [[10, 0, 10.2, 8], [10, 11, 10.2, 20]]  # with a door of 3 m, after which everyone turns left


@pytest.fixture(scope="module")
def aim(tmp_path_factory):
    table = corridor(
        geometry={"walkable": [0, 0, 14, 20], "obstacles": WALLS},
        exits={"east": {"area": [10.2, 18, 14, 20], "kind": "place"}},
        groups={"walkers": group()},
        regions={"all": {"model": "social-force"}},
    )
    layout = prepare(write(tmp_path_factory.mktemp("hall"), table)).layout
    origin = complex(*layout.venue.origin)

    def aim(points, held_up):
        local, each = np.array(points) - origin, np.ones(len(points))
        people = Pedestrians(local.real.copy(), local.imag.copy(), RADIUS * each, held_up * each)
        x, y = targets(layout.router, np.zeros(len(points), np.int32), people, STRIDE)
        return x + 1j * y + origin

    return aim


def test_a_queue_spreads_over_the_door_in_order_and_free_walkers_cut_the_corner(aim):
    queue = 10 + 9.5j - 3 * np.exp(1j * np.linspace(1, -1, 9))

    def in_the_door(held_up):
        steps = aim(queue, held_up) - queue
        return queue.imag + (10 - queue.real) * steps.imag / steps.real

    assert (np.diff(in_the_door(1.0)) > 0).all() and in_the_door(1.0)[[0, -1]] == pytest.approx([8.2, 10.8], abs=0.3)
    assert in_the_door(0.0).min() > 9.5  # all in the half by the corner


@pytest.mark.parametrize("held_up", [0.0, 0.5, 1.0])
def test_whoever_follows_the_targets_keeps_clear_of_the_jambs_and_never_stands(aim, held_up):
    walls = shapely.union_all([shapely.box(*wall) for wall in WALLS])
    points = np.array([9.7 + 14j, 9.7 + 4j, 6 + 12j, 6 + 10.9j, 6 + 6j])
    for _ in range(150):
        if not len(points := points[points.imag < 17]):
            return
        steps = aim(points, held_up) - points
        assert abs(steps).min() >= STRIDE - 1e-9
        points = points + 0.15 * steps / abs(steps)
        assert walls.distance(shapely.points(points.real, points.imag)).min() > 0.8 * RADIUS
    pytest.fail(f"{points} have not arrived")
