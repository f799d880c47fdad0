"""Eq. 3-5 of Biedermann et al. (2014)."""

import numpy as np
import pytest
import shapely

from crowdweave.site.coupling.align import aligned, extrapolated, interpolated
from crowdweave_protocol import Declaration, Motion, ticks
from crowdweave_protocol.messages import Report
from crowdweave_protocol.tables import Arrivals
from support.floors import outline

WALLS = outline(shapely.box(0, 0, 10, 10).difference(shapely.box(5, 0, 5.03, 8)))


def person(*state):
    return Motion(np.zeros(1, np.int32), *np.array(state, float)[:, None])


def test_velocity_is_blended_and_carries_the_earlier_position_on():
    now = interpolated(person(1, 2, 1, 0), person(1.2, 2.1, 2, 1), elapsed=0.025, step=0.1)
    assert np.ravel([now.vx, now.vy, now.x, now.y]) == pytest.approx([1.25, 0.25, 1.03125, 2.00625])


def test_extrapolation_follows_the_velocity():
    assert np.ravel(extrapolated(person(1, 2, 1, -2), 0.05, WALLS)) == pytest.approx([1.05, 1.9])


def test_extrapolation_stops_short_of_a_thin_wall():
    assert np.ravel(extrapolated(person(4.95, 2, 2, 0), 0.1, WALLS)) == pytest.approx([4.95, 2])


@pytest.mark.parametrize(("space", "x"), [("continuous", 1.05), ("square", 1.1)])
def test_a_model_that_ran_ahead_is_taken_back_unless_it_has_cells(space, x):
    states = {"before": person(1, 2, 1, 0), "people": person(1.1, 2, 1, 0)}
    report = Report(clock=ticks(0.3), count=1, id_sum=0, arrivals=Arrivals.zeros(), **states)
    seen = aligned(report, 0, Declaration(model="m", step=ticks(0.1), space=space, cell=0.4), ticks(0.25), WALLS)
    assert (seen.x[0], seen.held_x[0]) == pytest.approx((x, 1.1))
