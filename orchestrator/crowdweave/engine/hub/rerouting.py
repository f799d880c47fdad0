"""Telling the models of their floor and their goals, when either has changed."""

from collections.abc import Callable

import numpy as np

from crowdweave.engine.hub.exchange import Exchange
from crowdweave.engine.hub.link import Link
from crowdweave.engine.hub.restore import hand_back
from crowdweave.engine.hub.staging import Staging
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.goals import goal_for
from crowdweave.site.routing.routes import Routes
from crowdweave_protocol import Declaration, Goal
from crowdweave_protocol.arrays import Bools
from crowdweave_protocol.clock import Ticks


def _lie_alike(one: Goal, other: Goal) -> bool:
    rings = ([ring.tobytes() for polygon in goal.area for ring in polygon] for goal in (one, other))
    return next(rings) == next(rings) and one.final == other.final and np.array_equal(one.barriers, other.barriers)


class Rerouting:
    """A model without the ability `waits` is set up anew, and only for a goal that is new or lies otherwise."""

    def __init__(self, staging: Staging, link: Link) -> None:
        self.staging, self.link, self.outbox, self.zones = staging, link, staging.outbox, staging.stage.zones
        self.router = staging.layout.router
        self._known: dict[int, tuple[Routes, Bools]] = {}  # by goal
        self._crowding = self.router.crowding

    def running(self) -> list[int]:
        """The instances that are set up, less those that a swap has ended."""
        awake, instances = {*self.outbox.awake(), *self.staging.stage.on_duty}, self.staging.layout.instances
        return [n for n in sorted(self.outbox.goals) if n in awake or instances[n].zooms]

    def rerouted(self) -> list[int]:
        """The goals that are new or have other routes, since the last call."""
        changed = []
        for goal, (routes, barred) in enumerate(zip(self.router.routes, self.router.barred, strict=True)):
            if not (known := self._known.get(goal)) or known[0] is not routes or known[1] is not barred:
                self._known[goal] = routes, barred
                changed.append(goal)
        return changed

    def tell(
        self,
        rerouted: list[int],
        sought: list[int],
        exchange: Exchange,
        everyone: Callable[[], ObservedStates],
        time: Ticks,
    ) -> None:
        """Set up the models that have new floor, and give the others their new goals.

        When the crowds have been counted anew, those beyond a seam have changed for all goals that are `sought`.
        """
        crowded, self._crowding = sought if self.router.crowding is not self._crowding else [], self.router.crowding
        anew, restarted, self.staging.due = self.staging.due, [], []
        for instance in self.running() if rerouted or crowded else ():
            zone, known = self.zones[instance], self.outbox.goals[instance]
            abilities = zone.declaration.abilities
            if "waits" in abilities:
                numbers = {*rerouted, *(() if zone.seam.is_empty else crowded)} if instance not in anew else ()
                self.outbox.reroute(instance, [goal_for(zone, self.router, number) for number in numbers])
                continue
            more = len(self.router.routes) > len(known)
            if not more and all(_lie_alike(goal_for(zone, self.router, n), known[n]) for n in rerouted):
                continue
            if zone.declaration.takes_new_goals or ("reshape" in abilities and not more):
                anew.append(instance)
            elif self.link.can_restart(instance):
                restarted.append(instance)
            else:
                problem = "cannot take new goals, nor be started anew on another machine, so its people kept their ways"
                exchange.recorder.warn_of(instance, f"{problem} when a door shut or opened. Run it on the hub's.")
        if restarted:
            self._restart(restarted, exchange)
        if anew or restarted:
            self.staging.set_up(sorted({*anew, *restarted}), time)
        for instance in restarted:
            hand_back(exchange, everyone(), instance)

    def _restart(self, instances: list[int], exchange: Exchange) -> None:
        for instance in instances:
            self.link.restart(instance)
            del self.outbox.goals[instance]
            exchange.recorder.note_restart(instance)
        self.link.introductions(Declaration)
