"""JuPedSim as a plugin. It walks people to the hub's targets."""

from itertools import chain
from typing import Any

import numpy as np
import shapely

from crowdweave_plugins.common.diagrams import diagram_from
from crowdweave_plugins.common.extras import lacking
from crowdweave_plugins.jupedsim.markers import paces
from crowdweave_plugins.jupedsim.parameters import JuPedSimParameters
from crowdweave_plugins.jupedsim.room import Body, Room, pieces_of
from crowdweave_protocol import Declaration, Motion, People, Setup, ticks
from crowdweave_protocol.crowd import JAM_DENSITY
from crowdweave_protocol.kit import Area, Bools, Ints, PeopleTable, Records, TableModel, from_shape, to_shape

FIELDS = [("agent", "<i8"), ("room", "<i4"), ("last_x", "<f8"), ("last_y", "<f8")]
LOOK_EVERY = 0.05  # s; reading the positions costs more than a step does
VELOCITY_MEMORY = 0.1  # s; the speed models report no velocity, and their single steps zigzag
GHOST_LEAD = 1.5  # rounds of its way at which a ghost aims
ELBOW_ROOM = 0.1  # m
BODY = 0.25  # m from the walls within which no centre may come


class JuPedSim(TableModel):
    """The real JuPedSim, with a choice of its operational models."""

    name = "jupedsim"
    parameters = JuPedSimParameters
    matched_by = "time_gap"

    def __init__(self, setup: Setup, params: JuPedSimParameters) -> None:
        super().__init__(setup, params)
        self.rooms = [Room(piece, params, setup.seed) for piece in pieces_of(setup.domain)]
        roomy = from_shape(setup.floor).buffer(-BODY)
        areas = [shapely.get_parts(from_shape(goal.area)) for goal in setup.goals]
        reachable = [[part if part.intersects(roomy) else part.buffer(BODY) for part in parts] for parts in areas]
        self.goals = [Area(to_shape(shapely.union_all(parts))) for parts in reachable]
        self.diagram = diagram_from("weidmann", JAM_DENSITY)
        self.table = PeopleTable(setup.people, FIELDS)
        self.ghost_agents: list[tuple[Room, int]] = []
        self.occupied: list[Room] = []
        self.steps = self.steps_taken = self.brief_rounds = self.steps_unseen = 0

    @classmethod
    def missing(cls) -> str | None:
        lack = lacking("jupedsim", "jupedsim")
        return lack and f'{lack}, or without its viewer\'s 1.2 GB: pip install --no-deps "jupedsim<2" deprecated wrapt'

    @classmethod
    def declare(cls, params: JuPedSimParameters) -> Declaration:
        return Declaration(model=cls.name, step=ticks(params.dt), abilities=["ghosts", "new_goals", "reshape"])

    @classmethod
    def design_params(cls, given: dict[str, Any]) -> dict[str, Any] | None:
        """As `match --to design` fits the default model. The others have not been fitted."""
        default = JuPedSimParameters.model_fields["operational"].default
        return {"time_gap": 1.05} if given.get("operational", default) == default else None

    def add(self, people: People) -> Bools:
        records = self.table.draft(people)
        able = self._has_elbow_room(records)
        able[able] = self._enter(records[able], squeezed=False)
        return able

    def take_back(self, people: People) -> Bools:
        return self._enter(self.table.draft(people), squeezed=True)

    def _has_elbow_room(self, records: Records) -> Bools:
        """JuPedSim takes someone who all but touches its queue, and then repels them back over the seam."""
        people = self.table.records
        if not self.steps or not len(people):
            return np.ones(len(records), bool)
        offered, held = (shapely.points(each["x"], each["y"]) for each in (records, people))
        (_, nearest), distance = shapely.STRtree(held).query_nearest(offered, return_distance=True, all_matches=False)
        return np.asarray(distance >= (records["diameter"] + people["diameter"][nearest]) / 2 + ELBOW_ROOM)

    def _enter(self, records: Records, squeezed: bool) -> Bools:
        able = np.zeros(len(records), bool)
        for number, room in enumerate(self.rooms):
            if not (self.table.records["room"] == number).any():
                self._dismiss_ghost_agents(room)
                room.sweep()
            rows = np.flatnonzero(room.area.contains(records["x"], records["y"]))
            for row, target in zip(rows, self._targets(room, records[rows]), strict=True):
                x, y, vx, vy, diameter, speed = records[["x", "y", "vx", "vy", "diameter", "speed"]][row].tolist()
                if (agent := room.add(Body(x, y, vx, vy, diameter / 2, speed), target, squeezed)) is not None:
                    records["agent"][row], records["room"][row], able[row] = agent, number, True
        records["last_x"], records["last_y"] = records["x"], records["y"]
        self.table.extend(records[able])
        return able

    def _targets(self, room: Room, records: Records) -> list[tuple[float, float]]:
        return room.within(records["x"], records["y"], records["target_x"], records["target_y"])

    def reshape(self, setup: Setup) -> None:
        records = self.table.records
        type(self).__init__(self, setup, self.params)
        if not (able := self._enter(records, squeezed=True)).all():
            raise RuntimeError(f"JuPedSim does not take person {records['id'][~able][0]} back on the new domain")

    def remove(self, ids: Ints) -> None:
        for record in self.table.records[self.table.rows(ids)]:
            self.rooms[record["room"]].remove([int(record["agent"])])
        super().remove(ids)

    def begin_round(self, steps: int) -> None:
        """Pass the orders on. Ghosts without a body lower the speed of those who have them ahead."""
        for room in self.rooms:
            self._dismiss_ghost_agents(room)
        people, markers = self.table.records, self.ghosts[self.ghosts.solid == 0]
        self.steps, self.steps_taken, self.ghosts = steps, 0, self.ghosts[self.ghosts.solid != 0]
        self.brief_rounds = self.brief_rounds + 1 if steps < 2 else 0
        if self.brief_rounds > 1 and len(self.ghosts):  # a run's last round may be cut short
            raise ValueError("ghosts need two of JuPedSim's steps in a coupling step. Shorten params.dt")
        dx, dy = people["target_x"] - people["x"], people["target_y"] - people["y"]
        backing = dx * people["vx"] + dy * people["vy"] < 0  # or a queue would shed its last rows into the field
        heading = np.arctan2(dy, dx) + np.pi * backing
        views = np.array([people["x"], people["y"], heading])
        speeds = people["speed"] * paces(self.floor.outline, self.diagram, views, np.array([markers.x, markers.y]))
        self.occupied = []
        for number in np.unique(people["room"]):
            own, room = people["room"] == number, self.rooms[number]
            self.occupied.append(room)
            orders = zip(self._targets(room, people[own]), speeds[own].tolist(), strict=True)
            room.steer(dict(zip(people["agent"][own].tolist(), orders, strict=True)))

    def step(self) -> None:
        """Agents cannot be put anywhere, so ghosts are made anew in each round.

        JuPedSim judges a newcomer by where everyone was before the last step. So ghosts leave before a round's last
        step, or they would keep themselves out, and those who were just released can come only after its first.
        """
        if self.steps_taken < min(2, self.steps - 1) and len(self.ghosts):
            self._bring_in_ghosts(self.occupied)
        self.steps_taken, self.steps_unseen = self.steps_taken + 1, self.steps_unseen + 1
        for room in self.occupied:
            if self.steps_taken == self.steps:
                self._dismiss_ghost_agents(room)
            room.step()
        if (elapsed := self.steps_unseen * self.params.dt) >= LOOK_EVERY or self.steps_taken == self.steps:
            people, self.steps_unseen = self._located(), 0
            for axis in "xy":
                velocity = (people[axis] - people[f"last_{axis}"]) / elapsed
                people[f"v{axis}"] += min(1.0, elapsed / VELOCITY_MEMORY) * (velocity - people[f"v{axis}"])
                people[f"last_{axis}"] = people[axis]

    def _located(self) -> Records:
        people, found = self.table.records, dict(chain.from_iterable(room.positions() for room in self.occupied))
        people["x"], people["y"] = np.reshape([found[agent] for agent in people["agent"].tolist()], (-1, 2)).T
        return people

    def _bring_in_ghosts(self, rooms: list[Room]) -> None:
        waiting, lead = np.ones(len(self.ghosts), bool), GHOST_LEAD * self.steps * self.params.dt
        for room in rooms:
            if not len(rows := np.flatnonzero(room.area.contains(self.ghosts.x, self.ghosts.y))):
                continue
            near = self.ghosts[rows]
            targets = room.within(near.x, near.y, near.x + lead * near.vx, near.y + lead * near.vy)
            vx, vy = (np.reshape(targets, (-1, 2)).T - [near.x, near.y]) / lead  # so that none runs off the floor
            bodies = np.column_stack([near.x, near.y, vx, vy, near.diameter / 2, np.hypot(vx, vy)]).tolist()
            for row, body, target in zip(rows, bodies, targets, strict=True):
                if (agent := room.add(Body(*body), target, squeezed=True, ghost=True)) is not None:
                    self.ghost_agents.append((room, agent))
                    waiting[row] = False
        self.ghosts = self.ghosts[waiting]

    def _dismiss_ghost_agents(self, room: Room) -> None:
        room.remove(agent for home, agent in self.ghost_agents if home is room)
        self.ghost_agents = [(home, agent) for home, agent in self.ghost_agents if home is not room]

    def people(self) -> Motion:
        if self.steps_unseen:
            self._located()
        return self.table.motion()

    def arrived(self) -> Ints:
        """An area that is too thin for a centre to enter is reached by touching it."""
        if self.steps_unseen:
            return np.zeros(0, np.int32)
        people, there = self.table.records, np.zeros(len(self.table.records), bool)
        for goal in np.unique(people["goal"]):
            rows = people["goal"] == goal
            there[rows] = self.goals[goal].contains(people["x"][rows], people["y"][rows])
        return np.asarray(people["id"][there])
