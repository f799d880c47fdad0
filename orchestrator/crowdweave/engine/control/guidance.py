"""Following a plan. It is all done through actions, so it works on any model, and a replay repeats it."""

import numpy as np
import scipy  # which imports `spatial` on first use
import shapely
from shapely.affinity import translate

from crowdweave.base.edges import unit
from crowdweave.engine.control.control import Control, Supervisor
from crowdweave.engine.control.observation import people_inside
from crowdweave.engine.control.places import shifts
from crowdweave.engine.hub.checkpoint import fingerprint, has_fingerprint
from crowdweave.errors import ScenarioError
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.scenario.distributions import Speed
from crowdweave.site.scenario.plan import NOTICE, Plan
from crowdweave.site.scenario.reader import PLAN
from crowdweave.site.venue.bands import band
from crowdweave.site.venue.sheets import TILE
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol import seconds
from crowdweave_protocol.arrays import Bools, Floats, Ints, distinct
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.messages import Action
from crowdweave_protocol.outline import Outline, all_contained, first_hit, outline_of
from crowdweave_protocol.shapes import to_shape

LEEWAY = 10.0  # people by which a split may run ahead of its ratio, for those at the very side of a gate
AHEAD = 0.5  # the cosine within which a way leads on from a gate
FREE, HELD, GUIDED = range(3)
BESIDE_THE_CROWD = ("plan", "name", "output", "planner")  # the keys that do not change who starts where


def crowd_mark(venue: Venue) -> str:
    """Runs that have the same start with the same people in the same places."""
    return fingerprint(venue.scenario, without=BESIDE_THE_CROWD)


def commodities_of(plan: Plan, venue: Venue) -> Ints:
    """By goal of the venue: its commodity, or -1."""
    known = {(tuple(c.exits), c.diameter, c.stairs, *c.reserved): number for number, c in enumerate(plan.commodities)}
    return np.array([known.get((goal.exits, goal.diameter, goal.stairs, *goal.reserved), -1) for goal in venue.goals])


def check_plan(plan: Plan, venue: Venue) -> list[str]:
    """Raise unless it is a plan for this place. Returns warnings."""
    floors = {name or None for name in venue.sheets.names}
    mend = "Run `optimize` on this scenario."
    if not {node.floor for node in plan.nodes} | {*plan.starts.floor} <= floors:
        raise ScenarioError("plan", f"it was made for other floors. {mend}")
    for node, shift in zip(plan.nodes, shifts(venue, [node.floor for node in plan.nodes]), strict=True):
        lies_off = (
            node.lines and not node.exit and not translate(shapely.from_wkt(node.area), *shift).intersects(venue.floor)
        )
        if lies_off or node.exit not in (None, *venue.exits):
            raise ScenarioError("plan", f"it leads through {node.name}, which this scenario does not have. {mend}")
    commodities = commodities_of(plan, venue)
    return [
        f'plan: it has nobody with the exits and the body of "{group.name}", so they go their own way.'
        for group in venue.groups
        if any(leg.people and commodities[leg.goal] < 0 for leg in group.ends)
    ]


class Signs:
    """A plan's network in the models' plane."""

    def __init__(self, plan: Plan, venue: Venue) -> None:
        self.tails, self.heads = np.array([(arc.tail, arc.head) for arc in plan.arcs]).T
        self.sides = np.array([arc.side for arc in plan.arcs])
        self.first_arc = np.searchsorted(self.tails, np.arange(len(plan.nodes) + 1))
        moves = shifts(venue, [node.floor for node in plan.nodes])
        self.points = np.array([node.point for node in plan.nodes]) + moves
        self.spans = np.array([node.width / 2 + NOTICE if node.lines else np.inf for node in plan.nodes])
        self.longest_move = TILE if venue.sheets.portals else np.inf  # a longer one is to another sheet
        self.near: dict[int, Outline] = {}  # by gate
        self.areas: dict[int, Outline] = {}  # by source
        self.ways: dict[int, dict[str, object]] = {-1: {}}  # by gate: how a `send` names it
        lines, owners = [], list[int]()
        for number, (node, move) in enumerate(zip(plan.nodes, moves, strict=True)):
            if node.exit:
                self.ways[number] = {"exits": [node.exit]}
            elif node.lines:
                self.ways[number] = {"area": to_shape(shapely.from_wkt(node.area)), "floor": node.floor}
                lanes = translate(shapely.from_wkt(node.lines), *move)
                self.near[number] = outline_of(to_shape(band(lanes, NOTICE, venue.floor)))
                lines += [[pair[[0, 1, 0]]] for pair in shapely.get_coordinates(lanes).reshape(-1, 2, 2)]
                owners += [number] * (2 * len(lines) - len(owners))
            else:
                self.areas[number] = outline_of(to_shape(translate(shapely.from_wkt(node.area), *move)))
        self.lines, self.owners = outline_of(lines), np.array([*owners, -1])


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


class RouteGuidance(Supervisor):
    """Holds people until the plan releases them, and sends them from gate to gate by its ratios.

    In the paper, the ratios go by the clock, and someone who is pushed onto another way walks back to their own. Unless
    `as_published`, they go by the people who have passed, so that each way gets its number though the crowd is early or
    late, and whoever passes another gate goes on from there.
    """

    name = PLAN
    remembered = ("sent", "credit", "state", "start", "arc", "entered", "released", "left", "last", "passed")

    def __init__(self, plan: Plan) -> None:
        self.plan, self.ratios, starts = plan, np.array(plan.ratios), plan.starts
        self.first_arcs, self.releases, self.commodities = map(np.array, (starts.arc, starts.release, starts.commodity))
        self.walks: list[Floats] = [np.zeros((3, 0))]  # rows of an arc, when someone entered it, and what it took them

    def attach(self, control: Control) -> None:
        super().attach(control)
        plan, venue, self.population = self.plan, self.simulation.layout.venue, self.simulation.population
        self.signs, self.commodity_of = Signs(plan, venue), commodities_of(plan, venue)
        self.sent = np.zeros((len(plan.commodities), len(plan.nodes)))
        self.due = np.zeros((*self.sent.shape, self.ratios.shape[2]))  # the same by the end of each interval
        np.add.at(self.due.swapaxes(0, 1), self.signs.tails, np.cumsum(plan.flows, axis=2).swapaxes(0, 1))
        self.credit, people = np.zeros(self.ratios.shape[:2]), len(self.population)
        self.state, (self.start, self.arc) = (
            np.full(people, FREE),
            np.full((2, people), -1),
        )  # `start` is a row of the plan's
        self.entered, self.released, self.left = np.full((3, people), np.nan)
        self.last, self.passed = np.zeros((people, 2)), np.full((people, 3), -1)
        self.simulation.wayfinding.arcs = self.arc
        self.as_planned = has_fingerprint(venue.scenario, plan.run, BESIDE_THE_CROWD)
        spots = np.column_stack([plan.starts.x, plan.starts.y]) + shifts(venue, plan.starts.floor)
        self._starts = scipy.spatial.KDTree(self._alike(spots, np.array(plan.starts.ready), self.commodities))

    @staticmethod
    def _alike(spots: Floats, times: Floats, commodities: Ints) -> Floats:
        return np.column_stack([spots, Speed().average * times, 1e9 * commodities])

    def begin(self) -> None:
        for way in filter(None, self.signs.ways.values()):
            self.control.do(Action.model_validate({"do": "expect"} | way), self.name)

    def sees_everyone(self, time: Ticks) -> bool:
        return True

    def act(self) -> None:
        self.end()
        seen, time = people_inside(self.simulation), seconds(self.simulation.time)
        ids, population = seen.id, self.population
        self._pass_gates(seen[(self.state[ids] == GUIDED) & (self.arc[ids] >= 0)], time)
        new = self._take_on(
            seen[(self.state[ids] == FREE) & population.final[ids] & (population.traits.speed[ids] > 0)], time
        )
        going = seen[(self.state[ids] == HELD) & (self.releases[self.start[ids]] <= time)]
        self.state[going.id], self.released[going.id] = GUIDED, time
        self.last[going.id] = np.column_stack([going.x, going.y])
        for people, speed in ((np.setdiff1d(new, going.id), np.zeros(1)), (np.setdiff1d(going.id, new), None)):
            if len(people):
                self.control.do(Action(do="set_speed", ids=people, values=speed), self.name)
        arcs = self.first_arcs[self.start[going.id]]
        self._send(going.id, self.signs.tails[arcs], arcs, time)

    def _take_on(self, people: ObservedStates, time: float) -> Ints:
        """In another run, each is treated like the one who was ready nearest to them in place and time."""
        commodities = self.commodity_of[self.population.last_goals[people.id]] if len(people) else people.id
        people, commodities = people[commodities >= 0], commodities[commodities >= 0]
        if len(people):
            alike = self._alike(np.column_stack([people.x, people.y]), np.full(len(people), time), commodities)
            planned = self.as_planned & (people.id < len(self.releases))
            self.start[people.id] = np.where(planned, people.id, self._starts.query(alike)[1])
            self.state[people.id] = HELD
        return people.id

    def _pass_gates(self, people: ObservedStates, time: float) -> None:
        ids, signs = people.id, self.signs
        aim = signs.heads[self.arc[ids]]
        before = self.last[ids]
        edges = _edges_crossed(signs.lines, self.last, ids, people.x, people.y)
        edges[np.hypot(*(self.last[ids] - before).T) > signs.longest_move] = -1
        crossed = signs.owners[edges]
        there = (crossed == aim) | _inside_their_own(signs.near, aim, people.x, people.y)
        astray = ~there & (crossed >= 0) & (self.passed[ids] != crossed[:, None]).all(axis=1)
        astray &= not self.plan.as_published
        if astray.any():
            astray[astray] = ~self._on_their_way(ids[astray], before[astray], signs.lines.edges[edges[astray]])
        starting = np.flatnonzero(np.isnan(self.left[ids]))
        sources = signs.tails[self.first_arcs[self.start[ids[starting]]]]
        at_home = _inside_their_own(signs.areas, sources, people.x[starting], people.y[starting])
        leaving = ids[starting[~at_home | there[starting] | astray[starting]]]
        self.left[leaving] = self.entered[leaving] = time
        self._note_walks(ids[there], time)
        turning = there | astray
        self._send_on(ids[turning], np.where(there, aim, crossed)[turning], time)

    def _on_their_way(self, ids: Ints, before: Floats, edges: Floats) -> Bools:
        """Whether the way to their own gate leads on from the one that these people have just passed."""
        here, along = self.last[ids], unit(edges[:, 2:4] - edges[:, :2])
        moved, router = here - before, self.simulation.layout.router
        through = unit(moved - along * (moved * along).sum(axis=1, keepdims=True))
        onward = unit(router.next_points(self.simulation.steering.traits.goal[ids], *here.T)[:2].T - here)
        return np.asarray((through * onward).sum(axis=1) > AHEAD)

    def _ratios(self, time: float) -> Floats:
        """By commodity and arc."""
        intervals = (self.due <= self.sent[:, :, None]).sum(axis=2)[:, self.signs.tails]
        if self.plan.as_published:
            intervals[:] = time // self.plan.step
        intervals = intervals.clip(max=self.ratios.shape[2] - 1)
        return np.take_along_axis(self.ratios, intervals[:, :, None], 2)[:, :, 0].copy()

    def _send_on(self, ids: Ints, nodes: Ints, time: float) -> None:
        if not len(ids):
            return
        signs, ratios, commodity = self.signs, self._ratios(time), self.commodities[self.start[ids]]
        offsets = np.clip((self.last[ids] - signs.points[nodes]) / signs.spans[nodes, None], -1, 1)
        arcs = choose_arcs(signs.first_arc, ratios, self.credit, nodes, commodity, signs.sides, offsets)
        np.add.at(self.sent, (commodity, nodes), 1)
        self._send(ids, nodes, arcs, time)

    def _send(self, ids: Ints, nodes: Ints, arcs: Ints, time: float) -> None:
        """Whoever stands at a node from which the plan sends nobody takes their own way to their exits."""
        self.arc[ids], gates = arcs, np.where(arcs >= 0, self.signs.heads[arcs], -1)
        self.entered[ids], self.passed[ids] = time, np.column_stack([nodes, self.passed[ids, :-1]])
        for gate in np.subtract(distinct(gates + 1), 1):
            action = Action.model_validate({"do": "send", "ids": ids[gates == gate]} | self.signs.ways[gate])
            if self.control.attempt(action, self.name):
                self._send(ids[gates == gate], nodes[gates == gate], np.full((gates == gate).sum(), -1), time)

    def _note_walks(self, ids: Ints, time: Floats | float) -> None:
        if len(ids):
            self.walks.append(np.array([self.arc[ids], self.entered[ids], time - self.entered[ids]]))

    def end(self) -> None:
        """Take in those who have finished."""
        times = self.simulation.ledger.finish_time
        ids = np.flatnonzero((self.arc >= 0) & ~np.isnan(times))
        never_left = ids[np.isnan(self.left[ids])]
        self.left[never_left] = self.entered[never_left] = times[never_left]
        self._note_walks(ids, times[ids])
        self.arc[ids] = -1
