"""The checks that the other tests lean on must be able to fail."""

import numpy as np
import pytest
import shapely

from support import trajectories

FLOOR = shapely.box(0, 0, 10, 10).difference(shapely.box(5, 0, 5.03, 8))


def rows(*entries):
    ids, frames, x, y = map(np.array, zip(*entries, strict=True))
    names = np.full(len(ids), "walker")
    return {"id": ids, "frame": frames, "time": frames / 10, "x": x, "y": y, "model": names, "region": names}


@pytest.mark.parametrize(
    ("check", "arguments"),
    [
        (trajectories.assert_once_in_every_frame, [rows((0, 0, 1, 1), (0, 0, 2, 2))]),
        (trajectories.assert_once_in_every_frame, [rows((0, 0, 1, 1), (0, 2, 1, 1))]),
        (trajectories.assert_on_the_floor, [rows((0, 0, 5.01, 1)), FLOOR]),
        (trajectories.assert_no_jump, [rows((0, 0, 1, 1), (0, 1, 1.3, 1)), 2.2]),
        (trajectories.assert_no_wall_crossed, [rows((0, 0, 4.95, 1), (0, 1, 5.05, 1)), FLOOR]),
        (trajectories.assert_no_overlap, [rows((0, 0, 1, 1), (1, 0, 1.1, 1)), np.full(2, 0.36)]),
    ],
    ids=["doubled", "missing", "in a wall", "jump", "through a wall", "overlap"],
)
def test_a_planted_fault_is_found(check, arguments):
    with pytest.raises(AssertionError):
        check(*arguments)
