"""Asking each model what its crowds cost and how long its queues take, and telling the others."""

import numpy as np

from crowdweave.engine.hub.outbox import Outbox
from crowdweave.site.coupling.handover import Traits
from crowdweave.site.coupling.loops import RoutingLoops
from crowdweave.site.coupling.queues import QueueNews
from crowdweave.site.coupling.stage import Stage
from crowdweave.site.coupling.tolls import Tolls
from crowdweave_protocol import ticks
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.messages import Report
from crowdweave_protocol.state import Remembers

ASK_EVERY, LEAST_STEPS = ticks(2.0), 4


class Congestion(Remembers):
    remembered = ("tolls", "queues", "loops")

    def __init__(self, stage: Stage, outbox: Outbox, traits: Traits) -> None:
        self.stage, self.outbox, self.traits = stage, outbox, traits
        self._unsettled = False
        self.forget()

    def forget(self) -> None:
        """Start afresh, as is needed when the outlets have moved."""
        self.tolls = Tolls(self.stage.zones, self.stage.goals)
        self.queues = QueueNews(self.stage.zones, self.stage.floor, self.tolls)
        self.loops = RoutingLoops(self.queues)
        for pending in self.outbox.pending:
            pending.tolls = pending.queues = None

    def ask(self, time: Ticks, step: Ticks) -> None:
        due, ledger = self._unsettled or time % max(ASK_EVERY, LEAST_STEPS * step) < step, self.outbox.ledger
        if due and ledger.inside and len(instances := self._levying()) > 1:
            sought = np.bincount(self.traits.goal[ledger.owner >= 0], minlength=self.tolls.goals) > 0
            for instance in instances:
                self.tolls.ask(instance, sought)
                self.outbox.pending[instance].probes = self.queues.questions(instance, sought) or None

    def pass_on(self, reports: dict[int, Report]) -> None:
        answers = {instance: report.tolls for instance, report in reports.items() if report.tolls is not None}
        moved = [self.tolls.note(instance, tolls) for instance, tolls in answers.items()]
        moved += [self.queues.note(instance, report.queues) for instance, report in reports.items() if report.queues]
        self._unsettled = any(moved) | self._end_loops(reports)
        if answers:
            self.tell(self.outbox.awake())

    def _end_loops(self, reports: dict[int, Report]) -> bool:
        """Returns whether there were any. Their ways get dearer than a real one is likely to be."""
        answered = [instance for instance, report in reports.items() if report.queues]
        for instance in answered:
            self.loops.note(instance, reports[instance].ends)
        if not answered or not len(rows := self.loops.cut()):
            return False
        penalty = 2 * (self.tolls.longest + max(0, self.queues.queues.wait.max()))
        self.queues.queues.distance[rows] += penalty
        self.tolls.values[rows[rows < self.queues.outlets]] += penalty
        return True

    def tell(self, instances: list[int]) -> None:
        for instance in set(instances) & set(self._levying()):
            self.outbox.pending[instance].tolls = self.tolls.owed_by(instance)
            self.outbox.pending[instance].queues = self.queues.heard_by(instance)

    def _levying(self) -> list[int]:
        return [n for n in self.outbox.awake() if "tolls" in self.stage.zones[n].declaration.abilities]
