"""Following a plan in the simulation. It is all done through goals and orders, so it works on any model."""

import numpy as np
import shapely

from crowdweave.engine.hub.controller import Controller
from crowdweave.records.people.population import Population
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.routing.router import Router
from crowdweave.site.venue.bands import band
from crowdweave.site.venue.gaps import unit
from crowdweave.site.venue.sheets import TILE
from crowdweave.site.venue.venue import Destination, Venue
from crowdweave.studies.planning.feedback import Observations
from crowdweave.studies.planning.network import NOTICE, Network
from crowdweave.studies.planning.schedule import Schedule
from crowdweave.studies.planning.sources import Crowd
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.outline import Outline, all_contained, first_hit, outline_of
from crowdweave_protocol.shapes import to_shape

LEEWAY = 10.0  # people by which a split may run ahead of its ratio, for those at the very side of a gate
AHEAD = 0.5  # the cosine within which a way leads on from a gate
FREE, HELD, GUIDED = range(3)


class Observer(Controller):
    """Changes nothing, and notes when and where each person is first free to make for the exit."""

    def begin(self, population: Population) -> None:
        self.population, people = population, len(population)
        traits = population.group, population.speed, population.last_goals
        self.crowd = Crowd(np.full(people, np.nan), np.zeros((people, 2)), *traits)

    def direct(self, seen: ObservedStates, time: float) -> Ints:
        walking = self.population.final[seen.id] & (self.population.traits.speed[seen.id] > 0)
        rows = np.flatnonzero(walking & np.isnan(self.crowd.ready[seen.id]))
        self.crowd.ready[seen.id[rows]] = time
        self.crowd.points[seen.id[rows]] = np.column_stack([seen.x[rows], seen.y[rows]])
        return np.zeros(0, np.int32)


class Signs:
    """The network as the simulation needs it. Making it adds a goal for each gate to the venue."""

    def __init__(self, network: Network, venue: Venue) -> None:
        self.network, first = network, len(network.sources)
        self.goals = np.full((len(network.commodities), first + len(network.gates)), -1, np.int32)
        self.near: dict[int, Outline] = {}
        self.longest_move = TILE if venue.sheets else np.inf  # a longer one is to another sheet
        lines, owners = [], []
        for node, gate in enumerate(network.gates, first):
            area = venue.exits[gate.exit] if gate.exit else gate.area
            for commodity, goal in enumerate(network.commodities):
                destination = Destination(
                    area, venue.goals[goal].diameter, (gate.exit,) if gate.exit else (), venue.goals[goal].stairs
                )
                self.goals[commodity, node] = venue.goal(destination)
            if not gate.exit:
                self.near[node] = outline_of(to_shape(band(gate.lines, NOTICE, venue.floor)))
                lines += [[pair[[0, 1, 0]]] for pair in shapely.get_coordinates(gate.lines).reshape(-1, 2, 2)]
                owners += [node] * 2 * len(gate.lanes)
        self.lines, self.owners = outline_of(lines), np.array([*owners, -1])
        self.areas = [outline_of(to_shape(source.area)) for source in network.sources]
        self.points = np.array([source.point for source in network.sources] + [gate.point for gate in network.gates])
        self.spans = np.array([np.inf] * first + [gate.width / 2 + NOTICE for gate in network.gates])
        ahead = shapely.get_coordinates(
            [
                line.interpolate(8) if line.length else line.centroid
                for line in shapely.get_geometry([a.line for a in network.arcs], 0)
            ]
        )
        self.sides = unit(ahead - self.points[network.tails])
        self.first_arc = np.searchsorted(network.tails, np.arange(self.goals.shape[1] + 1))


@kernel
def choose_arcs(
    first_arc: Ints, ratios: Floats, credit: Floats, nodes: Ints, commodities: Ints, sides: Floats, offsets: Floats
) -> Ints:
    """An arc out of each node, or -1. What rounding to whole people leaves over is carried on, so the ratios hold.

    Within that, people branch off to the side on which they walk, and do not weave through each other. `offsets` is
    where each stands in their gate, and `sides` the direction in which each arc leaves it.
    """
    arcs = np.full(len(nodes), -1, np.int64)
    for i, node in enumerate(nodes):
        own, best = commodities[i], -np.inf
        for arc in range(first_arc[node], first_arc[node + 1]):
            credit[own, arc] += ratios[own, arc]
            claim = credit[own, arc] + LEEWAY * (offsets[i, 0] * sides[arc, 0] + offsets[i, 1] * sides[arc, 1])
            if ratios[own, arc] > 0 and claim > best:
                arcs[i], best = arc, claim
        if arcs[i] >= 0:
            credit[own, arcs[i]] -= 1
    return arcs


@kernel
def _edges_crossed(lines: Outline, last: Floats, ids: Ints, x: Floats, y: Floats) -> Ints:
    edges = np.empty(len(ids), np.int64)
    for i, person in enumerate(ids):
        edges[i] = first_hit(lines, last[person, 0], last[person, 1], x[i], y[i])[1]
        last[person, 0], last[person, 1] = x[i], y[i]
    return edges


def _inside_their_own(outlines: dict[int, Outline], which: Ints, x: Floats, y: Floats) -> Bools:
    inside = np.zeros(len(which), bool)
    for number in np.unique(which).tolist():
        if number in outlines:
            rows = np.flatnonzero(which == number)
            inside[rows] = all_contained(outlines[number], x[rows], y[rows])
    return inside


class RouteGuidance(Controller):
    """Holds people until the plan releases them, and sends them from gate to gate by its ratios.

    In the paper, the ratios go by the clock, and someone who is pushed onto another way walks back to their own. Unless
    `as_published`, they go by the people who have passed, so that each way gets its number though the crowd is early or
    late, and whoever passes another gate goes on from there.
    """

    def __init__(self, signs: Signs, router: Router, schedule: Schedule, as_published: bool) -> None:
        self.signs, self.router, self.schedule, self.as_published = signs, router, schedule, as_published
        self.tails, self.heads = signs.network.tails, signs.network.heads
        self.sent = np.zeros(signs.goals.shape)  # by commodity and node
        self.due = np.zeros((*signs.goals.shape, schedule.flows.shape[2]))  # the same by the end of each interval
        np.add.at(self.due.swapaxes(0, 1), self.tails, schedule.flows.cumsum(axis=2).swapaxes(0, 1))
        self.credit = np.zeros(schedule.ratios.shape[:2])
        self.walks: list[Floats] = [np.zeros((3, 0))]

    def begin(self, population: Population) -> None:
        self.population, people, network = population, len(population), self.signs.network
        self.state, self.arc = np.full(people, FREE), np.full(people, -1)
        self.source, self.commodity = np.full(people, -1), np.zeros(people, np.int64)
        for number, source in enumerate(network.sources):
            self.source[source.ids], self.commodity[source.ids] = number, network.commodity_of(source)
        self.entered, self.released, self.left = np.full((3, people), np.nan)
        self.last, self.passed = np.zeros((people, 2)), np.full((people, 3), -1)

    def leads(self, ids: Ints) -> Bools:
        return np.asarray(self.state[ids] != FREE)

    def direct(self, seen: ObservedStates, time: float) -> Ints:
        traits, ids = self.population.traits, seen.id
        walking = seen[(self.state[ids] == GUIDED) & (self.arc[ids] >= 0)]
        turned = self._pass_gates(walking, time)
        new = ids[
            (self.state[ids] == FREE) & self.population.final[ids] & (traits.speed[ids] > 0) & (self.source[ids] >= 0)
        ]
        self.state[new], traits.speed[new] = HELD, 0
        going = seen[(self.state[ids] == HELD) & (self.schedule.release.time[ids] <= time)]
        self.state[going.id], self.released[going.id] = GUIDED, time
        traits.speed[going.id], self.last[going.id] = (
            self.population.speed[going.id],
            np.column_stack([going.x, going.y]),
        )
        self._send(going.id, self.source[going.id], self.schedule.release.arc[going.id], time)
        return np.unique(np.concatenate([turned, new, going.id]))

    def _pass_gates(self, people: ObservedStates, time: float) -> Ints:
        ids, signs = people.id, self.signs
        aim = self.heads[self.arc[ids]]
        before = self.last[ids]
        edges = _edges_crossed(signs.lines, self.last, ids, people.x, people.y)
        edges[np.hypot(*(self.last[ids] - before).T) > signs.longest_move] = -1
        crossed = signs.owners[edges]
        there = (crossed == aim) | _inside_their_own(signs.near, aim, people.x, people.y)
        astray = ~there & (crossed >= 0) & (self.passed[ids] != crossed[:, None]).all(axis=1) & (not self.as_published)
        if astray.any():
            astray[astray] = ~self._on_their_way(ids[astray], before[astray], signs.lines.edges[edges[astray]])
        starting = np.flatnonzero(np.isnan(self.left[ids]))
        at_home = _inside_their_own(
            dict(enumerate(signs.areas)), self.source[ids[starting]], people.x[starting], people.y[starting]
        )
        leaving = ids[starting[~at_home | there[starting] | astray[starting]]]
        self.left[leaving] = self.entered[leaving] = time
        self._note_walks(ids[there], time)
        turning = there | astray
        self._send_on(ids[turning], np.where(there, aim, crossed)[turning], time)
        return np.asarray(ids[turning])

    def _on_their_way(self, ids: Ints, before: Floats, edges: Floats) -> Bools:
        """Whether the way to their own gate leads on from the one that these people have just passed."""
        here, along = self.last[ids], unit(edges[:, 2:4] - edges[:, :2])
        moved = here - before
        through = unit(moved - along * (moved * along).sum(axis=1, keepdims=True))
        onward = unit(self.router.next_points(self.population.traits.goal[ids], *here.T)[:2].T - here)
        return np.asarray((through * onward).sum(axis=1) > AHEAD)

    def _ratios(self, time: float) -> Floats:
        """By commodity and arc."""
        ratios = self.schedule.ratios
        intervals = (self.due <= self.sent[:, :, None]).sum(axis=2)[:, self.tails]
        if self.as_published:
            intervals[:] = time // self.schedule.step
        return np.take_along_axis(ratios, intervals.clip(max=ratios.shape[2] - 1)[:, :, None], 2)[:, :, 0].copy()

    def _send_on(self, ids: Ints, nodes: Ints, time: float) -> None:
        if not len(ids):
            return
        signs, ratios, commodity = self.signs, self._ratios(time), self.commodity[ids]
        offsets = np.clip((self.last[ids] - signs.points[nodes]) / signs.spans[nodes, None], -1, 1)
        arcs = choose_arcs(signs.first_arc, ratios, self.credit, nodes, commodity, signs.sides, offsets)
        np.add.at(self.sent, (commodity, nodes), 1)
        self._send(ids, nodes, arcs, time)

    def _send(self, ids: Ints, nodes: Ints, arcs: Ints, time: float) -> None:
        """Whoever stands at a node from which the plan sends nobody takes their own way to their exits."""
        if not len(ids):
            return
        self.arc[ids], commodity = arcs, self.commodity[ids]
        self.entered[ids], self.passed[ids] = time, np.column_stack([nodes, self.passed[ids, :-1]])
        own = np.array(self.signs.network.commodities)[commodity]
        self.population.redirect(ids, np.where(arcs >= 0, self.signs.goals[commodity, self.heads[arcs]], own))

    def _note_walks(self, ids: Ints, time: Floats | float) -> None:
        if len(ids):
            self.walks.append(np.array([self.arc[ids], self.entered[ids], time - self.entered[ids]]))

    def finish(self, ids: Ints, times: Floats) -> None:
        never_left = np.isnan(self.left[ids])
        self.left[ids[never_left]] = self.entered[ids[never_left]] = times[never_left]
        self._note_walks(ids[self.arc[ids] >= 0], times[self.arc[ids] >= 0])

    def observations(self) -> Observations:
        arc, entered, took = np.hstack(self.walks)
        return Observations(arc.astype(int), entered, took, self.released, self.left)
