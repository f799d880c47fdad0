"""SUMO as a region. Each person is a body, which the hub sees, and a lead, which SUMO walks."""

import math
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

import numpy as np

from crowdweave_plugins.common.extras import lacking
from crowdweave_plugins.sumo import bodies
from crowdweave_plugins.sumo.admission import Admission
from crowdweave_plugins.sumo.deadlocks import DEADLOCKED, way_out
from crowdweave_plugins.sumo.detours import waypoints
from crowdweave_plugins.sumo.engine import ARRIVAL_SLACK, Engine, Lead
from crowdweave_plugins.sumo.network import Network
from crowdweave_plugins.sumo.parameters import SumoParameters
from crowdweave_plugins.sumo.streets import Streets, nearest_in
from crowdweave_plugins.sumo.ways import Ways
from crowdweave_protocol import (
    Costs,
    Declaration,
    Ghosts,
    Goal,
    Model,
    Motion,
    Orders,
    People,
    Setup,
    Shape,
    seconds,
    ticks,
)
from crowdweave_protocol.kit import Bools, Floats, Ints, crosses_barred, to_shape
from crowdweave_protocol.kit.kernels import outline_of

BODY_LENGTH = 0.215  # m, SUMO's own
LEASH = 1.0  # m that a lead may be ahead of its body before it waits
LEFT_BEHIND = 0.4  # m from its lead, at which a body has lost its claim to that place
HURRY = 1.2  # times their desired speed, at which a body catches up
CATCH_UP = 1.0  # s in which it tries to make good what it lags by beyond the leash
FAR_BEHIND = 4.0  # m from its lead, at which a body presses on even if that stands
MARGIN_TIME = 0.65  # s at v_max: a little more than a domain reaches past a seam with the default coupling step


@dataclass
class Walker:
    point: Floats
    velocity: Floats
    speed: float
    goal: int
    length: float
    aim: Floats
    lead: Lead | None = None  # none while there is no room to set out for a new goal
    ways: Ways | None = None  # by which the lead's walk is the best
    anchor: Floats = field(default_factory=lambda: np.full(2, np.inf))  # where they last made headway

    @property
    def lag(self) -> float:
        return math.dist(self.point, self.aim)

    @property
    def urgent(self) -> bool:
        lead = self.lead
        return lead is not None and (
            lead.walking or lead.at_end or lead.gone or lead.waited > 0 or self.lag > FAR_BEHIND
        )


class Sumo(Model):
    """Eclipse SUMO's striping model, on the sidewalks and crossings of a .net.xml."""

    name = "sumo"
    parameters = SumoParameters
    params: SumoParameters

    def __init__(self, setup: Setup, params: SumoParameters) -> None:
        super().__init__(setup, params)
        self.network = Network(params, setup.origin)
        self.streets = Streets(self.network, setup)
        self.admission = Admission(self.streets, params)
        self.domain = outline_of(setup.domain)
        self.margin = MARGIN_TIME * setup.v_max
        self.ways: dict[int, Ways] = {}
        self.outdated: set[int] = set()  # the goals whose ways are to be found again
        self.costs = Costs.zeros()
        self.walkers: dict[int, Walker] = {}
        self.ghosts = Ghosts.zeros()
        self.stuck_for = 0.0
        self.round_end = setup.clock
        self.engine = Engine(self.network, params, setup)

    @classmethod
    def design_params(cls, given: dict[str, Any]) -> dict[str, Any]:
        """With SUMO's own gap a lane passes 2 people/(m s). This one gives the design flow."""
        return {"min_gap": 0.8}

    @classmethod
    def declare(cls, params: SumoParameters) -> Declaration:
        abilities = ["ghosts", "navigation", "own_floor", "waits"]
        return Declaration(model=cls.name, step=ticks(params.dt), abilities=abilities, patience=params.patience)

    @classmethod
    def missing(cls) -> str | None:
        return lacking("sumo", "libsumo")

    @classmethod
    def trial_params(cls) -> dict[str, Any]:
        net = files("crowdweave_plugins.sumo") / "trial.net.xml"
        return {"net": {"name": net.name, "text": net.read_text(encoding="utf-8")}, "reach": 2.0}

    @classmethod
    def own_floor(cls, params: SumoParameters) -> Shape:
        return to_shape(Network(params, (0, 0)).floor())

    def close(self) -> None:
        self.engine.close()

    def begin_round(self, steps: int) -> None:
        self.round_end += steps * ticks(self.params.dt)

    def add(self, people: People) -> Bools:
        if not self.walkers:
            self.engine.idle_until(seconds(self.round_end))
        taken = np.zeros(len(people), bool)
        points = np.array([walker.point for walker in self.walkers.values()]).reshape(-1, 2)
        for row, point in enumerate(np.column_stack([people.x, people.y])):
            self.admission.check_reach(point)
            if (diameter := float(people.diameter[row])) > self.params.stripe_width:
                raise ValueError(f"people {diameter:g} m wide do not fit SUMO's stripes. Raise `stripe_width` to that.")
            if (np.linalg.norm(points - point, axis=1) < bodies.CLOSEST).any():
                continue
            self._set_out(walker := self._walker(people, row))
            if walker.lead:
                self.walkers[int(people.id[row])] = walker
                taken[row], points = True, np.vstack([points, point])
        return taken

    def take_back(self, people: People) -> Bools:
        """Each sets out with the first step in which their lane has room."""
        self.walkers |= {person: self._walker(people, row) for row, person in enumerate(people.id.tolist())}
        return np.ones(len(people), bool)

    def _walker(self, people: People, row: int) -> Walker:
        point, velocity = np.array([[people.x[row], people.y[row]], [people.vx[row], people.vy[row]]])
        length = max(BODY_LENGTH, float(people.diameter[row]) - self.params.min_gap)
        return Walker(point, velocity, float(people.speed[row]), int(people.goal[row]), length, point)

    def remove(self, ids: Ints) -> None:
        for person in ids.tolist():
            self._drop_lead(self.walkers.pop(person))

    def steer(self, orders: Orders) -> None:
        for person, goal, speed in zip(orders.id.tolist(), orders.goal.tolist(), orders.speed.tolist(), strict=True):
            walker = self.walkers[person]
            if goal != walker.goal:
                self._drop_lead(walker)
            walker.goal, walker.speed = goal, speed

    def reroute(self, goals: list[Goal]) -> None:
        self.outdated.update(goal.number for goal in goals)

    def avoid(self, costs: Costs) -> None:
        self.costs = costs
        self.outdated.update(self.ways)

    def _ways_to(self, number: int) -> Ways:
        """Queues may turn the hub's routes to a seam that no lane reaches. People then keep the ways that they had."""
        if number not in self.ways or number in self.outdated:
            goal = self.setup.goals[number]
            ways = Ways(self.streets, goal, self.costs, self.margin, self.params.reach)
            queues_beyond = goal.bound is not None and (goal.bound >= 0).any()
            if len(goal.outlets) and not (number in self.ways and (goal.waits or queues_beyond or self.costs)):
                ways.check_seams(goal)
            self.ways[number] = ways if ways.finishes else self.ways.get(number, ways)
            self.outdated.discard(number)
        return self.ways[number]

    def _reconsider(self, walker: Walker, lead: Lead) -> None:
        """Whoever has a better walk now sets out anew, but not from a crossing."""
        ways, (stretch, way) = self._ways_to(walker.goal), lead.walk.legs[lead.leg]
        if ways is walker.ways or stretch.lane.crossing:
            return
        walker.ways, position = ways, stretch.position_of(lead.point)
        leg = min((stretch, way), (stretch, -way), key=lambda leg: ways.distance(leg, position))
        if ways.distance(leg, position) < math.inf:
            walk = ways.walk(leg, position)
            if (walk.legs, walk.end) != (lead.walk.legs[lead.leg :], lead.walk.end):
                self._drop_lead(walker)

    def see(self, ghosts: Ghosts) -> None:
        self.ghosts = ghosts

    def people(self) -> Motion:
        state = np.array([[*walker.point, *walker.velocity] for walker in self.walkers.values()]).reshape(-1, 4)
        return Motion(np.fromiter(self.walkers, np.int32), *np.ascontiguousarray(state.T))

    def step(self) -> None:
        walkers, dt = list(self.walkers.values()), self.params.dt
        self._undo_a_deadlock(walkers)
        for walker in walkers:
            if walker.lead:
                self._reconsider(walker, walker.lead)
            if walker.lead is None:
                self._set_out(walker)
            if walker.lead:
                self._pace(walker, walker.lead)
        self.engine.step()
        targets, speeds = zip(*(self._aim(walker) for walker in walkers), strict=True)
        points, streets = np.array([walker.point for walker in walkers]), self.streets
        aims = streets.onto_floor(np.array(targets), [walker.lead.road if walker.lead else "" for walker in walkers])
        self.ghosts.drift(dt)
        ghosts = np.column_stack([self.ghosts.x, self.ghosts.y])[self.ghosts.solid.astype(bool)]
        crowd = bodies.Bodies(
            points,
            waypoints(streets.walls.outline, streets.corners, points, aims),
            dt * np.minimum(speeds, self.setup.v_max),
            np.array([walker.goal for walker in walkers], np.int32),
            np.array([walker.urgent for walker in walkers]),
        )
        moves = bodies.moves(crowd, ghosts, streets.walls.outline, self.domain)
        if (stopped := crosses_barred(self.setup.goals, crowd.goals, *points.T, *(points + moves).T)).any():
            moves[stopped], self.stuck_for = 0, 0.0
        for walker, point, velocity, aim in zip(walkers, points + moves, moves / dt, aims, strict=True):
            walker.point, walker.velocity, walker.aim = point, velocity, aim
        self._watch_for_gridlock(walkers)

    def _pace(self, walker: Walker, lead: Lead) -> None:
        """A lead waits for its body, but not for one that a junction has held up.

        SUMO's people take no notice of a walking area's outline, which is often a mere sliver. Were they to wait for
        the bodies that must keep to it, the floor's margin would decide how many cross in a green phase.
        """
        followed, lane = walker.lag <= LEASH, self.network.lanes.get(lead.road)
        lead.loose = lane is None or lane.crossing or (lead.loose and not followed)
        if lead.loose and lead.at_end:
            self.engine.remove(lead)  # it would hold up those behind it
        lead.waited = 0.0 if followed or lead.loose or lead.gone else lead.waited + self.params.dt
        self.engine.pace(lead, 0.0 if lead.waited else walker.speed)

    def _set_out(self, walker: Walker) -> None:
        """Leads that have gone past the walker without their bodies make way. Else each would wait for the other."""
        ways = walker.ways = self._ways_to(walker.goal)
        spacing = walker.length + self.params.min_gap
        others = [(other, other.lead) for other in self.walkers.values() if other.lead and not other.lead.gone]
        points = np.array([(other.point, lead.point) for other, lead in others]).reshape(-1, 2, 2)
        lag, near = (np.linalg.norm(points[:, 1] - point, axis=1) for point in (points[:, 0], walker.point))
        astray = (lag > np.maximum(near, LEFT_BEHIND)) & np.array([not lead.loose for _, lead in others], bool)
        stride = walker.speed * self.params.dt
        if slot := self.admission.slot(walker.point, ways, stride, spacing, points[~astray, 1]):
            for row in np.flatnonzero(astray & self.admission.in_the_way(slot, spacing, points[:, 1])):
                self._drop_lead(others[row][0])
            walker.lead = self.engine.add(slot, ways.walk(slot.leg, slot.position), walker.length)

    def _undo_a_deadlock(self, walkers: list[Walker]) -> None:
        """Whoever is nearest to their empty lane sets out anew on it, and their body edges through the others."""
        for walker in walkers:
            if walker.lead and walker.lead.waited > DEADLOCKED:
                self._drop_lead(walker)  # its body may be behind someone who waits for this lead
        leads, width = self.engine.leads.values(), self.params.stripe_width
        free = [(walker, slot) for walker in walkers if walker.lead and (slot := way_out(walker.lead, leads, width))]
        if free:
            walker, slot = min(free, key=lambda each: math.dist(each[0].point, each[1].point))
            self._drop_lead(walker)
            walker.lead = self.engine.add(slot, self.ways[walker.goal].walk(slot.leg, slot.position), walker.length)
            walker.lead.loose, walker.aim = True, slot.point

    def _drop_lead(self, walker: Walker) -> None:
        if walker.lead:
            self.engine.remove(walker.lead)
        walker.lead = None

    def _aim(self, walker: Walker) -> tuple[Floats, float]:
        """Where a body is going, and how fast it may."""
        lead = walker.lead
        if lead is None:
            return walker.point, 0.0
        haste = max(0.0, walker.lag - LEASH) / CATCH_UP if lead.loose and walker.speed else 0.0
        if not (lead.at_end or lead.gone):
            return lead.point, HURRY * walker.speed + haste
        # SUMO cannot hold anyone at the very end of a walk, so the body goes the last steps to its goal or seam alone.
        stretch, way = lead.walk.legs[-1]
        lane, heading = stretch.lane, way * stretch.lane.heading(lead.walk.end)
        to_end = lane.point(lead.walk.end) - lead.point
        if np.linalg.norm(to_end) > lane.width + self.params.min_gap + ARRIVAL_SLACK + LEASH:
            self._drop_lead(walker)
            return walker.point, 0.0
        if lead.walk.aside is not None:
            return nearest_in(lead.walk.aside, lead.point), walker.speed + haste
        return lead.point + heading * (float(to_end @ heading) + lead.walk.overrun), walker.speed + haste

    def _watch_for_gridlock(self, walkers: list[Walker]) -> None:
        """People may be waiting for someone who stands, or for a neighbour. Otherwise a standstill is for good."""
        self.stuck_for += self.params.dt
        for walker in walkers:
            if walker.speed == 0 or math.dist(walker.point, walker.anchor) > LEASH:
                walker.anchor, self.stuck_for = walker.point, 0.0
            elif walker.lead and walker.lead.walk.overrun and (walker.lead.at_end or len(self.ghosts)):
                self.stuck_for = 0.0
        if self.stuck_for > self.params.patience:
            points = np.array([walker.point for walker in walkers])
            middle = points[np.linalg.norm(points - np.median(points, axis=0), axis=1).argmin()]
            raise self.network.error(
                f"everyone in the region has been stuck for {self.params.patience:g} s, around "
                f"{self.network.place(middle)}. Opposed streams in SUMO can lock for good: set `reserve_oncoming`, "
                "widen the lanes, or give that place to another model. If they wait at a signal, raise `patience`."
            )
