"""The built-in models follow the waits in their goals, and nobody crosses a barred line."""

import numpy as np
import pytest
import shapely

from crowdweave_plugins.continuum.model import Continuum
from crowdweave_plugins.grid.model import Grid
from crowdweave_plugins.hex.model import Hex
from crowdweave_plugins.social_force.model import SocialForce
from crowdweave_protocol import Goal, Orders, Outlets, People, Setup, Waits, ticks
from crowdweave_protocol.kit import to_shape
from crowdweave_protocol.messages import Advance, Group, Offer, Restore, Save
from crowdweave_protocol.runner import Runner

pytestmark = pytest.mark.parametrize("model", [SocialForce, Grid, Hex, Continuum], ids=lambda model: model.name)


class Hall:
    """14 m x 8 m, with a wall at x = 7 that has doors at y = 1 to 2.6 and 5.4 to 7. All is turned by `degrees`."""

    def __init__(self, model, degrees=0):
        self.model, self.turn, self.clock = model, np.exp(1j * np.radians(degrees)), 0
        walls = [shapely.box(7, low, 7.2, high) for low, high in [(0, 1), (2.6, 5.4), (7, 8)]]
        self.floor = self.shape(shapely.box(0, 0, 14, 8).difference(shapely.union_all(walls)))

    def place(self, x, y):
        point = (np.asarray(x) + 1j * np.asarray(y)) * self.turn + 10 + 10j
        return point.real, point.imag

    def shape(self, area):
        return to_shape(shapely.transform(area, lambda points: np.column_stack(self.place(*points.T))))

    def goal(self, *lines, area=(13, 0, 14, 8), number=0):
        """A line is x0, y0, x1, y1, its cost and whether it is barred."""
        x0, y0, x1, y1, cost, barred = np.reshape(lines, (-1, 6)).T.astype(float)
        waits = Waits(*self.place(x0, y0), *self.place(x1, y1), cost, barred.astype(np.uint8))
        keys = {"final": True, "outlets": Outlets.zeros(), "barriers": b""}
        return Goal(area=self.shape(shapely.box(*area)), number=number, waits=waits, **keys)

    def set_up(self, *goals):
        keys = {"region": "a", "seed": 1, "threads": 1, "v_max": 2.2, "people": 100, "origin": (0, 0)}
        groups, params = [Group(name="all", speed=1.34)], self.model.parameters()
        setup = Setup(domain=self.floor, floor=self.floor, goals=list(goals), groups=groups, **keys)
        self.runner = Runner(self.model(setup, params), self.model.declare(params), setup)

    def start(self, goal, x, y):
        self.set_up(goal)
        x, y = (values.ravel() for values in np.meshgrid(x, y))
        people = People.zeros(len(x))
        people.id[:], people.diameter[:], people.speed[:] = np.arange(len(x)), 0.4, 1.34
        people.x[:], people.y[:] = self.place(x, y)
        assert len(self.runner.offer(Offer(people=people)).ids) == len(x)
        return self

    def run(self, seconds, **news):
        """Everyone's places, as the hall was drawn, in each quarter of a second."""
        places = []
        for _ in range(round(4 * seconds)):
            self.clock += ticks(0.25)
            (frame,) = self.runner.advance(Advance(to=self.clock, frames=[self.clock], **news)).frames
            places.append((frame.x + 1j * frame.y - 10 - 10j) / self.turn)
            news = {}
        return np.concatenate(places)

    @property
    def inside(self):
        return len(self.runner.model.people())


def eastward(low, high, cost, barred=False, x=7.07):
    return x, low, x, high, cost, barred


def westward(low, high, cost, barred=False, x=7.07):
    return x, high, x, low, cost, barred


SOUTH, NORTH = (1, 2.6), (5.4, 7)
CROWD = np.arange(2, 6.5, 0.7), np.arange(0.6, 4, 0.7)


@pytest.mark.parametrize("degrees", [0, 33])
def test_people_turn_from_a_door_that_gets_a_wait(model, degrees):
    """They have room to turn. A wait is no bar, so it does not stop a body that is jostled in the door's mouth."""
    hall = Hall(model, degrees)
    hall.start(hall.goal(), CROWD[0] - 1.4, CROWD[1])
    places = hall.run(45, goals=[hall.goal(eastward(*SOUTH, 30))])
    assert not hall.inside and places[abs(places.real - 7.4) < 0.2].imag.min() > 4


def test_the_wait_at_the_only_way_changes_nobodys_walk(model):
    walks = []
    for cost in (0, 20_000):
        hall = Hall(model, 20)
        walks.append(hall.start(hall.goal(eastward(*SOUTH, cost), eastward(*NORTH, cost + 9)), [1, 5], [1]).run(12))
    assert not hall.inside and walks[1] == pytest.approx(walks[0], abs=0.02)


@pytest.mark.parametrize("degrees", [0, 33])
def test_a_barred_line_holds_a_crowd_until_it_opens_and_bars_one_way_only(model, degrees):
    hall = Hall(model, degrees)
    shut = hall.goal(eastward(*SOUTH, 5, True), eastward(*NORTH, 10_000, True))
    places = hall.start(shut, *CROWD).run(12)
    assert 6.5 < places.real.max() < 7.072
    if model is Continuum:
        lattice, density = hall.runner.model.lattice, hall.runner.model.state.density
        assert not density[:, ((lattice.x + 1j * lattice.y - 10 - 10j) / hall.turn).real > 7.072].any()
    hall.run(35, goals=[hall.goal(westward(*SOUTH, 10_000, True), eastward(*NORTH, 10_000, True))])
    assert not hall.inside


@pytest.mark.parametrize("line", [eastward(*SOUTH, 10_000, True), westward(*SOUTH, 10_000, True), eastward(*SOUTH, 40)])
def test_those_who_walk_past_a_line_stay_on_their_side(model, line):
    """The goal lies round the corner, so the way leads close along the wall."""
    hall = Hall(model, 12)
    others = [eastward(*NORTH, 10_000, True), westward(*NORTH, 10_000, True)] if line[1] > line[3] else []
    area = (6, 7.2, 7, 8) if others else (7.2, 3.4, 8, 4.4)
    places = hall.start(hall.goal(line, *others, area=area), np.arange(3.2, 7, 0.7), np.arange(0.5, 2.7, 0.7)).run(35)
    assert not hall.inside and places[places.imag < 3].real.max() < 7.3


def test_a_line_that_is_barred_in_the_midst_of_a_stream_strands_nobody(model):
    hall = Hall(model, 33)
    hall.start(hall.goal(), *CROWD).run(4)
    hall.run(45, goals=[hall.goal(eastward(*SOUTH, 10_000, True), westward(*SOUTH, 10_000, True))])
    assert not hall.inside


def test_a_thin_exit_behind_a_barred_line_takes_nobody(model):
    hall = Hall(model)
    hall.start(hall.goal(eastward(0, 8, 5, True, x=13.98), area=(13.98, 0, 14, 8)), [12], [2, 4, 6]).run(5)
    assert hall.inside == 3
    hall.run(3, goals=[hall.goal(eastward(0, 8, 5, x=13.98), area=(13.98, 0, 14, 8))])
    assert not hall.inside


def send(hall, number):
    """Everyone, to a new goal at either end by turns."""
    orders = Orders.zeros(hall.inside)
    orders.id[:], orders.goal[:], orders.speed[:] = hall.runner.model.people().id, number, 1.34
    goal = hall.goal(eastward(*SOUTH, number, True), area=(13, 0, 14, 8) if number % 2 else (0, 0, 1, 8), number=number)
    return {"goals": [goal], "orders": orders}


def test_goals_that_nobody_has_any_longer_take_no_room(model):
    hall = Hall(model)
    hall.start(hall.goal(), [4], [2, 4])
    for number in range(1, 20):
        hall.run(1, **send(hall, number))
    assert hall.inside == 2 and len(hall.runner.model.navigator.fields.potential) <= 4


def test_a_restored_model_goes_on_exactly_from_the_goals_that_it_last_had(model):
    hall, twin = Hall(model), Hall(model)
    hall.start(hall.goal(), *CROWD).run(1)
    for number in (1, 2, 3):
        hall.run(0.75, **send(hall, number))
    twin.set_up(*hall.runner.goals)
    twin.runner.restore(Restore(state=hall.runner.save(Save()).state))
    twin.clock = hall.clock
    for news in ({}, {"goals": [hall.goal(eastward(*NORTH, 30), number=3)]}, send(hall, 4)):
        assert hall.run(1.5, **news).tolist() == twin.run(1.5, **news).tolist()
