"""Crowds do not shift the border between two doors that the hub has put a wait on."""

import numpy as np
import pytest
import shapely

from crowdweave_plugins.common.fields import potential_from
from crowdweave_plugins.common.navigation import NavigationParameters, Navigator
from crowdweave_plugins.common.threads import ThreadPool
from crowdweave_protocol import Goal, Outlets, Waits
from crowdweave_protocol.kit import to_shape
from crowdweave_protocol.kit.kernels import lattice_on, outline_of

WALLS = outline_of(to_shape(shapely.box(0, 0, 30, 20)))
DOORS, WAIT = np.array([30 + 7j, 30 + 13j]), 2.5


def behind_lines():
    area = shapely.union_all([shapely.box(29.7, y - 0.3, 30, y + 0.3) for y in DOORS.imag])
    rim = shapely.get_coordinates(shapely.box(29.7, 6.7, 30, 7.3, ccw=False))
    waits = Waits(*rim[:-1].T.copy(), *rim[1:].T.copy(), np.full(4, WAIT), np.zeros(4, np.uint8))
    return Goal(area=to_shape(area), final=True, outlets=Outlets.zeros(), barriers=b"", waits=waits)


def beyond_outlets():
    outlets = Outlets(DOORS.real - 0.01, DOORS.imag, np.ones(2), np.zeros(2), np.array([10 + WAIT, 10]))
    return Goal(area=[], final=True, outlets=outlets, barriers=b"", bound=np.array([4, -1]), crowded=np.array([0, 9.0]))


@pytest.mark.parametrize("hexagonal", [False, True])
@pytest.mark.parametrize("goal", [behind_lines(), beyond_outlets()], ids=["lines", "outlets"])
def test_the_border_is_where_the_two_ways_with_their_waits_are_equal(goal, hexagonal):
    lattice = lattice_on(WALLS, WALLS, 0.25, hexagonal)
    places, params = lattice.x + 1j * lattice.y, NavigationParameters(crowd_cost=2.5, swerving=0, refresh=2)
    navigator = Navigator(lattice, WALLS, [goal], np.ones(len(places)), params, ThreadPool(1), grew=lambda: None)
    navigator.see_crowd(0.3 * (abs(places - DOORS[1]) < 4), memory=0)
    navigator.rows(np.array([0]))
    fields, ends = navigator.fields, np.arange(len(places))
    assert np.isfinite(fields.potential).all()
    for _ in range(400):
        beside = lattice.links[ends]
        ahead = (places[beside] - places[ends, None]) * ([1, -1j] @ fields.heading[0][:, ends])[:, None]
        best = np.where(beside < 0, 0, ahead.real).argmax(axis=1)
        going = abs(places[ends, None] - DOORS).min(axis=1) > 0.7
        ends = np.where(going, beside[np.arange(len(ends)), best], ends)
    gain = abs(places - DOORS[1]) - abs(places - DOORS[0]) - WAIT
    assert ((places[ends].imag < 10) == (gain > 0))[abs(gain) > 0.35].all()
    for cell in np.flatnonzero((abs(gain) < 0.5) & (lattice.links >= 0).all(axis=1))[::7]:
        felt = [potential_from(lattice, fields, 0, cell, other) for other in lattice.links[cell]]
        assert felt == pytest.approx([fields.potential[0, cell]] * len(felt), abs=4 * 0.25)
