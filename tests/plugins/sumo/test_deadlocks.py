"""People who wait for each other in a ring get going again."""

import numpy as np
import pytest
import shapely

from crowdweave_plugins.sumo.model import Sumo
from crowdweave_plugins.sumo.parameters import SumoParameters
from crowdweave_protocol import Ghosts, Goal, People, Setup
from crowdweave_protocol.messages import Group
from crowdweave_protocol.shapes import to_shape
from crowdweave_protocol.tables import Outlets
from support.scenarios import corridor, group, simulate
from support.trajectories import assert_sound

pytestmark = pytest.mark.slow


@pytest.fixture
def alley(tmp_path, build_net):
    """One stripe wide, so that nobody can pass."""
    build_net({"a": (0, 0.35), "b": (18, 0.35)}, {"ab": 0.7})
    floor, end = (to_shape(shapely.box(x, 0, 18, 0.7)) for x in (0, 17))
    goal = Goal(area=end, final=True, outlets=Outlets.zeros(), barriers=np.zeros(0))
    keys = {"region": "alley", "seed": 1, "threads": 1, "v_max": 2.2, "people": 3, "origin": (0, 0)}
    setup = Setup(**keys, domain=floor, floor=floor, goals=[goal], groups=[Group(name="walkers", speed=1.3)])
    model = Sumo(setup, SumoParameters(net={"name": "net.net.xml", "text": (tmp_path / "net.net.xml").read_text()}))
    yield model
    model.close()


def person(number, x):
    people = People.zeros(1)
    people.id[:], people.x[:], people.y[:], people.speed[:], people.diameter[:] = number, x, 0.35, 1.3, 0.4
    return people


def test_a_neighbours_person_is_not_refused_for_those_who_are_stuck_behind_them(alley):
    assert alley.add(People.join([person(0, 3.0), person(1, 2.0)])).all()
    ghost = Ghosts.zeros(1)
    ghost.x[:], ghost.y[:], ghost.diameter[:], ghost.solid[:] = 5.0, 0.35, 0.4, True
    alley.see(ghost)
    for _ in range(40):
        alley.step()
    assert (alley.people().x < 5).all()
    assert alley.add(person(2, 5.0)).all()
    alley.see(Ghosts.zeros())
    for _ in range(50):
        alley.step()
    assert (alley.people().x > 8).all()


@pytest.mark.parametrize("seed", [1, 3])
def test_streams_that_cross_in_a_junction_get_through(tmp_path, build_net, seed):
    build_net({"a": (0, 0), "b": (10, 0, 'radius="0"'), "n": (10, 7), "s": (10, -7)}, {"ab": 4, "bn": 3, "bs": 3})
    table = corridor(
        seed=seed,
        geometry={"walkable": shapely.box(0, -2, 10, 2).union(shapely.box(8.5, -7, 11.5, 7)).wkt},
        exits={"north": {"area": [8.5, 6, 11.5, 7]}, "south": {"area": [8.5, -7, 11.5, -6]}},
        groups={
            "left": group(area=[0, -2, 8, 0], count=35, exit="north"),
            "right": group(area=[0, 0, 8, 2], count=35, exit="south"),
        },
        regions={"street": {"model": "sumo", "params": {"net": "net.net.xml", "patience": 30}}},
    )
    assert_sound(simulate(tmp_path, table))
