"""The hub's part in a trial. Rules are written in its terms, and every reply is checked on the way."""

from collections.abc import Callable, Iterable, Sequence
from itertools import count
from typing import Any

import numpy as np

from crowdweave.errors import InputError
from crowdweave.studies.conformance import observed_states
from crowdweave.studies.conformance.course import EXIT_DEPTH, GOAL_NAMES, PEOPLE, SPEED, Course
from crowdweave.studies.conformance.ledger import Ledger, Person
from crowdweave.studies.conformance.plugin import Plugin
from crowdweave.studies.conformance.reruns import Reruns
from crowdweave.studies.conformance.verdicts import Breach
from crowdweave_protocol import Orders, People, seconds, ticks
from crowdweave_protocol.arrays import Ints
from crowdweave_protocol.clock import Ticks, clock_after
from crowdweave_protocol.crowd import USUAL_DIAMETER
from crowdweave_protocol.messages import Accepted, Advance, Offer, Ready, Report
from crowdweave_protocol.shapes import to_shape

START = ticks(40)  # where the clock starts, as for a plugin that joins during a run
LONGEST_STEP = ticks(2)
PATIENCE = 60.0  # simulated seconds for a walk of at most 25 m
LANES = (2.0, 1.2, 2.8, 0.6, 3.4)  # the y of the spots that are tried for one person


class Trial:
    def __init__(self, new_plugin: Callable[[], Plugin]) -> None:
        """`new_plugin` gives a process that is not started yet, and that is ended with the trial."""
        self.new_plugin = new_plugin
        self.plugin = new_plugin()
        self.ledger = Ledger()
        self.breaches: list[Breach] = []  # those after which it went on
        self._ids = ((PEOPLE - 1 + 377 * n) % PEOPLE for n in count())  # so that no id is a row number
        self._ordered: set[int] = set()
        self._watch_sent: object = None

    def begin(self, exit_depth: float = EXIT_DEPTH) -> None:
        self.declaration = self.plugin.start()
        self.step = self.declaration.step
        if self.step > LONGEST_STEP:
            problem = f"The plugin's step is {seconds(self.step):g} s, and the trial floor suits at most 2 s."
            raise InputError(f"{problem} Shorten it with --param dt=SECONDS.")
        self.navigates = "navigation" in self.declaration.abilities
        # Whole steps never fill a round, so that most rounds end in a look-ahead.
        self.round = clock_after(ticks(0.5), self.step) + 2 * self.step // 5
        self.time = clock_after(START, self.step)
        self.course = Course(self.declaration, exit_depth=exit_depth)
        self.reruns = Reruns(self.plugin, self.declaration, self.new_plugin)
        self.plugin.ask(self.course.setup(self.time), Ready)

    @property
    def clock(self) -> Ticks:
        return clock_after(self.time, self.step)

    def offer(
        self, points: Iterable[tuple[float, float]], goal: int, speed: float = SPEED, who: int | None = None
    ) -> list[Person]:
        """Offer someone at each point that is free, and return those who are accepted."""
        taken, offered = [(person.x, person.y) for person in self.ledger.held.values()], []
        for point in points:
            if (spot := self.course.spot(*point, taken)) is not None:
                taken.append(spot)
                number = next(self._ids) if who is None else who
                offered.append(Person(number, goal, speed, *spot, track=[(seconds(self.clock), *spot)]))
        return self._offer(offered) if offered else []

    def offer_in_exchange(self, other: Person, goal: int) -> list[Person]:
        """Offer someone on the very spot of another."""
        track = [(seconds(self.clock), other.x, other.y)]
        return self._offer([Person(next(self._ids), goal, SPEED, other.x, other.y, track)], in_exchange=True)

    def _offer(self, offered: list[Person], **fields: Any) -> list[Person]:
        orders, rest = self.orders_for(offered), np.zeros(len(offered))
        x, y = np.array([(person.x, person.y) for person in offered], float).T
        wishes = orders.speed, orders.target_x, orders.target_y, rest.astype(np.int32), orders.goal
        people = People(orders.id, x, y, rest, rest, rest + USUAL_DIAMETER, *wishes)
        return self.ledger.admit(offered, self.plugin.ask(Offer(people=people, **fields), Accepted).ids)

    def enter(self, x: float, goal: int, speed: float = SPEED, who: int | None = None) -> Person:
        """Get one person in, somewhere across the long arm."""
        for _ in range(3):
            for y in LANES:
                if accepted := self.offer([(x, y)], goal, speed, who):
                    return accepted[0]
            self.advance()
        raise Breach(f"It refused every offer across the corridor at x = {x:g}, in three rounds.", "room", fatal=True)

    def order(self, person: Person, goal: int, speed: float) -> None:
        person.goal, person.speed, person.arrived = goal, speed, False
        self._ordered.add(person.id)

    def orders_for(self, people: Sequence[Person]) -> Orders:
        ids, goals = (np.array([getattr(p, name) for p in people], np.int32) for name in ("id", "goal"))
        speed, x, y = (np.array([getattr(p, name) for p in people], float) for name in ("speed", "x", "y"))
        return Orders(ids, goals, speed, *self.course.targets(goals, x, y))

    def request(self, length: Ticks | None = None, release: Sequence[Person] = (), **fields: Any) -> Advance:
        """The next `advance` as the hub would write it. `fields` go in as they are."""
        length = length or self.round
        usual: dict[str, Any] = {"frames": sorted({self.time, self.time + 4 * length // 7})}
        if release:
            usual["release"] = self.release(release)
        if due := [p for p in self.ledger.held.values() if p.id in self._ordered or not self.navigates]:
            usual["orders"] = self.orders_for(due)
        for person in due:
            person.arrived = False
        self._ordered.clear()
        if self._watch_sent != (view := (self.ledger.watch, self.course)):
            usual["watch"], self._watch_sent = to_shape(self.ledger.watch), view
        return Advance(to=self.time + length, **usual | fields)

    def release(self, people: Sequence[Person]) -> Ints:
        """Strike people off, and return their ids for the message that tells the plugin."""
        for person in people:
            self.ledger.strike(person.id, "release")
        return np.array([person.id for person in people], np.int32)

    def advance(self, length: Ticks | None = None, release: Sequence[Person] = (), **fields: Any) -> Report:
        request = self.request(length, release, **fields)
        return self.take(request, self.plugin.ask(request, Report))

    def take(self, request: Advance, report: Report) -> Report:
        """Check a report, and note what it says."""
        people, since, self.time = dict(self.ledger.held), self.time, request.to
        if report.clock != self.clock:
            what = f"With a step of {self.step} ticks, `to` = {request.to} gave `clock` = {report.clock}"
            raise Breach(f"{what}, not {self.clock}.", "clock" if people else "empty-clock", fatal=True)
        self.ledger.settle(report, self.navigates)
        self.breaches += observed_states.check_arrivals(report, people, self.course, since, request.to)
        self.breaches += observed_states.check_frames(request, report, people, since, self.step)
        for table in (report.people, *report.frames):
            self.breaches += observed_states.check_places(table, self.course)
        for who in report.arrivals.id.tolist():
            people[who].arrived = True
        for who, x, y in zip(*(getattr(report.people, name).tolist() for name in ("id", "x", "y")), strict=True):
            person = people[who]
            person.x, person.y, person.reported = x, y, True
            person.track.append((seconds(self.clock), x, y))
            self.breaches += observed_states.check_pace(person, self.course)
        return report

    def wait(self, duration: float, until: Callable[[], bool] = lambda: False, **fields: Any) -> bool:
        """Advance for some seconds, or less if `until` comes true. Returns whether it did."""
        end = self.time + ticks(duration)
        while self.time < end:
            self.advance(**fields)
            if until():
                return True
        return False

    def see_arrive(self, person: Person, how: str = "") -> None:
        if person.arrived or self.wait(PATIENCE, lambda: person.arrived):
            return
        goal = GOAL_NAMES[person.goal]
        if self.course.distance_to(person.goal, person.x, person.y) == 0:
            raise Breach(f"No arrival was reported for {person}, who is inside {goal}.", "arrivals")
        raise Breach(f"After {PATIENCE:g} s, {person} has not reached {goal}{how}.")

    def clear(self) -> None:
        if self.ledger.held:
            self.advance(release=list(self.ledger.held.values()))
