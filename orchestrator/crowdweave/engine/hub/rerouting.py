"""Telling the models of goals that are new, or whose routes have changed."""

from collections.abc import Callable

import numpy as np

from crowdweave.engine.hub.exchange import Exchange
from crowdweave.engine.hub.restore import hand_back
from crowdweave.engine.hub.staging import Staging
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.goals import goal_for
from crowdweave_protocol import Declaration, Goal
from crowdweave_protocol.clock import Ticks


def _lie_alike(one: Goal, other: Goal) -> bool:
    rings = ([ring.tobytes() for polygon in goal.area for ring in polygon] for goal in (one, other))
    return next(rings) == next(rings) and np.array_equal(one.barriers, other.barriers)


class Rerouting:
    """A model without the ability `waits` is set up anew, and only for a goal that is new or lies otherwise."""

    def __init__(self, staging: Staging, exchange: Exchange) -> None:
        self.staging, self.exchange, self.stage, self.outbox = staging, exchange, staging.stage, staging.outbox
        self.link = getattr(staging.link, "link", staging.link)

    def running(self) -> list[int]:
        awake, instances = self.outbox.awake(), self.stage.layout.instances
        return [n for n in sorted(self.staging.set_up) if n in awake or instances[n].zooms]

    def is_rigid(self, instance: int) -> bool:
        """Whether it must be started anew for a new goal."""
        return not self.stage.zones[instance].declaration.takes_new_goals

    def tell(self, changed: list[int], sought: list[int], everyone: Callable[[], ObservedStates], time: Ticks) -> bool:
        """The crowds beyond a seam have changed for all goals that are `sought`. Returns whether any model is new."""
        router, running, anew = self.stage.layout.router, self.running(), []
        for instance, (zone, known) in enumerate(zip(self.stage.zones, self.stage.goals, strict=True)):
            follows, new = "waits" in zone.declaration.abilities, range(len(known), len(router.routes))
            numbers = {*changed, *(sought if follows and not zone.seam.is_empty else ()), *new}
            goals = [goal_for(zone, router, number) for number in sorted(numbers)]
            if not follows and instance in running:
                if not new and all(_lie_alike(goal, known[goal.number]) for goal in goals):
                    continue
                if self.is_rigid(instance) and not self.link.can_restart(instance):
                    continue
                anew.append(instance)
            for goal in goals:
                known[goal.number : goal.number + 1] = [goal]
            if follows and instance in self.staging.set_up:
                self.outbox.reroute(instance, goals)
        if anew:
            self._set_up_anew(anew, everyone(), time)
        return bool(anew)

    def _set_up_anew(self, instances: list[int], everyone: ObservedStates, time: Ticks) -> None:
        for instance in (rigid := list(filter(self.is_rigid, instances))):
            self.link.restart(instance)
            self.staging.set_up.remove(instance)
            self.outbox.watch_again(instance)
            self.exchange.recorder.note_restart(instance)
        self.link.introductions(Declaration)
        self.staging.tell(instances, time)
        for instance in rigid:
            hand_back(self.exchange, everyone, instance)
