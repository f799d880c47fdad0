"""Drives a Model as the protocol asks: its clock, its frames, its arrivals and its reports."""

import time

import numpy as np

from crowdweave_protocol.arrays import Bools, Ints, distinct
from crowdweave_protocol.clock import Ticks, clock_after, seconds
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.messages import (
    Accepted,
    Advance,
    Declaration,
    Goal,
    Offer,
    Ready,
    Report,
    Reshape,
    Restore,
    Save,
    Saved,
    Setup,
)
from crowdweave_protocol.model import Model
from crowdweave_protocol.outline import Outline, area_outline, rows_contained
from crowdweave_protocol.state import Pieces, unpack
from crowdweave_protocol.tables import Arrivals, Ghosts, Motion, Orders, People

STATE_FORMAT = 1


@kernel
def _newly_there(everyone: Ints, arrived: Ints, silent: Bools, marks: Bools) -> Ints:
    """The rows in `everyone` of those who have `arrived` and are not `silent`, which they are from now on."""
    rows, wanted, count = np.empty(len(arrived), np.int64), 0, 0
    for person in arrived:
        if not 0 <= person < len(silent):
            raise ValueError("arrived() gave an id that nobody has")
        if not silent[person]:
            silent[person] = marks[person] = True
            wanted += 1
    for row in range(len(everyone) if wanted else 0):
        if marks[everyone[row]] and count < wanted:
            rows[count] = row
            count += 1
    for person in arrived:
        marks[person] = False
    return rows[:count]


class Runner:
    """One model between `setup` and `stop`."""

    def __init__(self, model: Model, declaration: Declaration, setup: Setup) -> None:
        self.model = model
        self.declaration = declaration
        self.watch = area_outline([])
        self._take_floor(setup)
        self.goal = np.zeros(setup.people, np.int32)
        self.silent = np.zeros(setup.people, bool)  # who stands still, or has been reported at their goal
        self._marks = np.zeros(setup.people, bool)
        # The state one step ago, by id. It is noted only before steps that a frame or a report falls into.
        self.earlier = np.zeros((4, setup.people))
        self.compute_time = 0.0
        self._unsent: Pieces | None = None

    def _take_floor(self, setup: Setup) -> None:
        self.clock: Ticks = setup.clock
        self._ahead = setup.clock > 0  # whether the clock may be past the hub's
        self.floor = area_outline(setup.floor)
        self.goals = setup.goals
        self.final = np.array([goal.final for goal in setup.goals], bool)
        self.areas: dict[int, Outline] = {}

    def reshape(self, request: Reshape) -> Ready:
        started = time.process_time()
        if request.release is not None:
            self.model.remove(request.release)
        self.model.reshape(request.setup)
        self._take_floor(request.setup)
        self.compute_time += time.process_time() - started
        return Ready()

    def save(self, request: Save) -> Saved:
        """The next piece of the state. All are taken from the model as it stands, so none is ever held twice."""
        if not self._unsent:
            ids = np.array(self.model.people().id)
            state = {"ids": ids, "goal": self.goal[ids], "silent": self.silent[ids], "clock": self.clock}
            state |= {"earlier": self.earlier[:, ids] if self._ahead else None, "model": self.model.save()}
            self._unsent = Pieces(state | {"format": STATE_FORMAT})
        piece = self._unsent.take(request.piece or self._unsent.left)
        left, self._unsent = self._unsent.left, self._unsent if self._unsent.left else None
        return Saved(state=piece, left=left or None)

    def restore(self, request: Restore) -> Ready:
        state = unpack(request.state)
        if state["format"] > STATE_FORMAT:
            raise ValueError(f"this release reads states of format {STATE_FORMAT}, not {state['format']}. Upgrade it")
        ids, self.clock, self._ahead = state["ids"], state["clock"], state["earlier"] is not None
        self.goal[ids], self.silent[ids] = state["goal"], state["silent"]
        if self._ahead:
            self.earlier[:, ids] = state["earlier"]
        self.model.restore(state["model"])
        return Ready()

    def offer(self, request: Offer) -> Accepted:
        started = time.process_time()
        model = self.model
        take = model.take_back if request.returning else model.take_in_exchange if request.in_exchange else model.add
        taken = request.people[np.asarray(take(request.people), bool)]
        self._assign(taken)
        if self._ahead:
            self._note_earlier(taken)
        self.compute_time += time.process_time() - started
        return Accepted(ids=taken.id)

    def advance(self, request: Advance) -> Report:
        started = time.process_time()
        self._take_in(request)
        step = self.declaration.step
        due = sorted(request.frames, reverse=True)
        frames, arrivals = [], []
        while due and due[-1] <= self.clock:
            frames.append(self._frame(due.pop()))
        occupied = len(self.model.people()) > 0
        self.model.begin_round(steps := (clock_after(request.to, step) - self.clock) // step)
        for _ in range(steps):
            self.clock += step
            if occupied:
                if request.to < self.clock or (due and due[-1] < self.clock):
                    self._note_earlier(self.model.people())
                self.model.step()
            while due and due[-1] < self.clock:
                frames.append(self._frame(due.pop()))
            if occupied and (arrived := self._arrivals(min(self.clock, request.to))) is not None:
                arrivals.append(arrived)
                occupied = len(self.model.people()) > 0
            if due and due[-1] == self.clock:
                frames.append(self._frame(due.pop()))
        everyone, self._ahead = self.model.people(), self.clock > request.to
        watched = self._watched(everyone) if len(everyone) else Motion.zeros()
        self.compute_time += time.process_time() - started
        return Report(
            clock=self.clock,
            count=len(everyone),
            id_sum=int(np.add.reduce(everyone.id, dtype=np.int64)) if len(everyone) else 0,
            people=watched,
            before=self._earlier(watched.id) if self._ahead else None,
            arrivals=Arrivals.join(arrivals),
            frames=frames,
            compute_time=self.compute_time,
        )

    def _watched(self, everyone: Motion) -> Motion:
        if "navigation" in self.declaration.abilities:
            everyone = everyone[rows_contained(self.watch, everyone.x, everyone.y)]
        return Motion.copy_of(everyone)

    def _take_in(self, request: Advance) -> None:
        if request.watch is not None:
            self.watch = area_outline(request.watch)
        if request.release is not None:
            self.model.remove(request.release)
        if request.goals:
            self._reroute(request.goals)
        if (orders := request.orders) is not None:
            self._assign(orders)
            self.model.steer(orders)
        if request.queueing is not None:
            self.model.queue_up(request.queueing)
        if request.slopes is not None:
            self.model.climb(request.slopes)
        if request.costs is not None:
            self.model.avoid(request.costs)
        if "ghosts" in self.declaration.abilities:
            self.model.see(Ghosts.zeros() if request.ghosts is None else request.ghosts)

    def _reroute(self, goals: list[Goal]) -> None:
        """The list is changed in place, since it is the model's `setup.goals` too."""
        for goal in goals:
            if not 0 <= goal.number <= len(self.goals):
                raise ValueError(f"goal {goal.number} cannot follow the {len(self.goals)} goals so far")
            self.goals[goal.number : goal.number + 1] = [goal]
            self.areas.pop(goal.number, None)
        self.final = np.array([goal.final for goal in self.goals], bool)
        self.model.setup.goals = self.goals
        self.model.reroute(goals)

    def _assign(self, people: People | Orders) -> None:
        self.goal[people.id] = people.goal
        self.silent[people.id] = people.speed == 0

    def _note_earlier(self, people: Motion) -> None:
        self.earlier[:, people.id] = people.x, people.y, people.vx, people.vy

    def _earlier(self, ids: Ints) -> Motion:
        return Motion(ids, *self.earlier.take(ids, axis=1)) if len(ids) else Motion.zeros()

    def _frame(self, when: Ticks) -> Motion:
        """Everyone at a time within the last step. On a lattice they hold the step's new cell throughout."""
        if not len(everyone := self.model.people()):
            return Motion.zeros()
        now = Motion.copy_of(everyone)
        if when == self.clock or self.declaration.on_lattice:
            return now
        back = (self.clock - when) / self.declaration.step
        x, y = now.x + back * (self.earlier[0, now.id] - now.x), now.y + back * (self.earlier[1, now.id] - now.y)
        on_floor = rows_contained(self.floor, x, y)
        now.x[on_floor], now.y[on_floor] = x[on_floor], y[on_floor]
        return now

    def _arrivals(self, when: Ticks) -> Arrivals | None:
        """Those who have newly reached their goal. If it was their last, they leave the model."""
        ids = self.model.arrived()
        if ids is None:
            ids = self._inside_their_goals()
        if not len(ids):
            return None
        everyone = self.model.people()
        rows = _newly_there(np.asarray(everyone.id, np.int32), np.asarray(ids, np.int32), self.silent, self._marks)
        if not len(rows):
            return None
        arrivals = Arrivals(everyone.id[rows], everyone.x[rows], everyone.y[rows], np.full(len(rows), seconds(when)))
        self.model.remove(arrivals.id[self.final[self.goal[arrivals.id]]])
        return arrivals

    def _inside_their_goals(self) -> Ints:
        everyone = Motion.copy_of(self.model.people())
        goals = self.goal[everyone.id]
        found = [np.zeros(0, np.int32)]
        for goal in distinct(goals):
            if goal not in self.areas:
                self.areas[goal] = area_outline(self.goals[goal].area)
            rows = np.flatnonzero(goals == goal)
            found.append(everyone.id[rows[rows_contained(self.areas[goal], everyone.x[rows], everyone.y[rows])]])
        return np.concatenate(found)
