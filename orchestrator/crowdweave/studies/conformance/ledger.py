"""Whom the plugin should hold. Unlike the hub's ledger, it remembers enough to tell why a head count is off."""

from collections import Counter
from dataclasses import dataclass, field

import shapely

from crowdweave.studies.conformance.course import FLOOR, STOPS
from crowdweave.studies.conformance.verdicts import Breach
from crowdweave_protocol.arrays import Ints
from crowdweave_protocol.messages import Report

EVERYWHERE = FLOOR.envelope.buffer(1000, join_style="mitre")
FATES = {"accepting": "was refused", "release": "was released", "arrivals": "has arrived at an exit"}


@dataclass
class Person:
    id: int
    goal: int
    speed: float
    x: float
    y: float
    track: list[tuple[float, float, float]] = field(default_factory=list)  # time, x, y; first the offer
    arrived: bool = False  # since their last orders
    reported: bool = False

    def __str__(self) -> str:
        return f"person {self.id} at ({self.x:.2f}, {self.y:.2f})"


def doubled(ids: Ints) -> int | None:
    return next((who for who, times in Counter(ids.tolist()).items() if times > 1), None)


class Ledger:
    """A breach here is fatal: once the two sides disagree on who is there, all else is an echo."""

    def __init__(self) -> None:
        self.held: dict[int, Person] = {}
        self.gone: dict[int, str] = {}  # by id: the rule that is broken if they turn up
        self.watch = EVERYWHERE

    def admit(self, offered: list[Person], ids: Ints) -> list[Person]:
        if (twice := doubled(ids)) is not None:
            raise Breach(f"`accepted` has id {twice} twice.", "accepting", fatal=True)
        if strangers := set(ids.tolist()) - {person.id for person in offered}:
            raise Breach(f"`accepted` has id {min(strangers)}, which was not offered.", "accepting", fatal=True)
        taken = [person for person in offered if person.id in ids]
        self.gone |= {person.id: "accepting" for person in offered if person.id not in ids}
        self.held |= {person.id: person for person in taken}
        return taken

    def strike(self, who: int, rule: str) -> None:
        del self.held[who]
        self.gone[who] = rule

    def settle(self, report: Report, navigates: bool) -> None:
        """Strike off those who have finished, and raise unless the report accounts for the rest."""
        self._check_known(report.arrivals.id, "`arrivals`", "arrivals")
        for who in report.arrivals.id.tolist():
            if self.held[who].goal not in STOPS:
                self.strike(who, "arrivals")
        self._check_known(report.people.id, "`people`", "ids")
        if report.before is not None and report.before.id.tolist() != report.people.id.tolist():
            raise Breach("`before` does not have the ids of `people` in the same order.", "ids", fatal=True)
        missing = [person for who, person in self.held.items() if who not in report.people.id]
        if (report.count, report.id_sum) != (len(self.held), sum(self.held)):
            raise self._miscount(report, missing)
        for person in missing:
            if not navigates:
                raise Breach(f"`people` lacks {person}, whom `count` includes.", "count", fatal=True)
            if self.watch.contains(shapely.Point(person.x, person.y)):
                raise Breach(f"`people` lacks {person}, who is inside `watch`.", "navigation", fatal=True)

    def _check_known(self, ids: Ints, table: str, rule: str) -> None:
        if (twice := doubled(ids)) is not None:
            raise Breach(f"{table} has person {twice} twice.", rule, fatal=True)
        for who in sorted(set(ids.tolist()) - set(self.held)):
            fate = self.gone.get(who, "ids")
            raise Breach(f"{table} has id {who}, who {FATES.get(fate, 'was never offered')}.", fate, fatal=True)

    def _miscount(self, report: Report, missing: list[Person]) -> Breach:
        if not missing or report.count >= len(self.held):
            due = f"{len(self.held)} and {sum(self.held)}"
            return Breach(f"`count` and `id_sum` are {report.count} and {report.id_sum}, not {due}.", "count", True)
        person = missing[0]
        if person.id in report.arrivals.id:
            return Breach(f"It removed {person} at a goal that is not `final`.", "arrivals", fatal=True)
        if not person.reported:
            return Breach(f"It accepted {person}, and does not hold them.", "accepting", fatal=True)
        return Breach(f"It lost {person}, who had neither arrived nor been released.", "count", fatal=True)
