"""What waits to go to each model with its next `advance`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from crowdweave.records.people.ledger import Ledger
from crowdweave.site.coupling.layout import Layout
from crowdweave.site.coupling.zones import Zone
from crowdweave_protocol import Costs, Ghosts, Goal, Motion, Orders, Slopes
from crowdweave_protocol.arrays import Ints, distinct
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.codec import decode, encode
from crowdweave_protocol.messages import Advance, Shape
from crowdweave_protocol.outline import Outline, area_outline, rows_contained
from crowdweave_protocol.state import Remembers, State


@dataclass
class Pending:
    """The fields of one `advance`."""

    release: list[Ints] = field(default_factory=list)
    orders: Orders | None = None
    ghosts: Ghosts | None = None
    watch: Shape | None = None
    goals: list[Goal] | None = None
    queueing: Ints | None = None
    slopes: Slopes | None = None
    costs: Costs | None = None


class Outbox(Remembers):
    def __init__(self, zones: list[Zone], ledger: Ledger) -> None:
        self.zones, self.ledger = zones, ledger
        self.pending = [Pending() for _ in zones]
        self.goals: dict[int, list[Goal]] = {}  # by instance that is set up: those that its model has been sent
        self._watches: dict[int, Shape | None] = {}
        self._widened: set[int] = set()  # the instances whose models have all of their floor as their watch
        self._outlines: dict[int, Outline] = {}
        self._costs: Costs | None = None

    def derive(self, layout: Layout) -> None:
        self.pending += [Pending() for _ in layout.instances[len(self.pending) :]]

    def save(self) -> State:
        """Each letter is the `advance` that it would become, with the watch that its model has now."""
        letters = []
        for instance, pending in enumerate(self.pending):
            release = np.concatenate([np.zeros(0, np.int32), *pending.release])
            fields: dict[str, Any] = vars(pending) | {"release": release, "watch": self._watches.get(instance)}
            letters.append(encode(Advance(to=0, **fields)))
        return {"letters": letters, "goals": {n: encode(Advance(to=0, goals=own)) for n, own in self.goals.items()}}

    def restore(self, state: State) -> None:
        self.goals = {instance: vars(decode(data))["goals"] for instance, data in state["goals"].items()}
        for instance, request in enumerate(vars(decode(data)) for data in state["letters"]):
            pending = self.pending[instance] = Pending(**{name: request[name] for name in vars(Pending())})
            pending.release = [request["release"]] if len(request["release"]) else []
            self._watches[instance] = pending.watch

    def awake(self) -> list[int]:
        """The instances that have floor to run, or people."""
        counts = self.ledger.counts.tolist()
        return [n for n, zone in enumerate(self.zones) if len(zone.core.edges) or counts[n] or self.pending[n].release]

    def watch(self, instance: int, area: Shape) -> None:
        self.pending[instance].watch = self._watches[instance] = area
        self._outlines.pop(instance, None)

    def widen(self, instances: set[int], everywhere: Shape) -> None:
        """Have these report everyone in the next round, and all others no more than their watch."""
        for instance in self.awake():
            pending = self.pending[instance]
            if instance in instances and (instance not in self._widened or pending.watch is not None):
                pending.watch = everywhere
                self._widened.add(instance)
            elif instance in self._widened and instance not in instances:
                pending.watch = self._watches.get(instance)
                self._widened.remove(instance)

    def start_over(self, instance: int, goals: list[Goal]) -> None:
        """For a model that is set up anew with these goals, and so forgets its watch and its costs."""
        pending, self.goals[instance] = self.pending[instance], goals
        pending.goals, pending.watch = None, self._watches.get(instance)
        pending.costs = self._costs if self.zones[instance].declaration.takes_costs else None

    def shun(self, costs: Costs) -> None:
        self._costs = costs
        for instance in self.goals:
            self.pending[instance].costs = costs if self.zones[instance].declaration.takes_costs else None

    def in_its_watch(self, instance: int, people: Motion) -> Ints | None:
        """The rows that a model would have reported if its watch had not been widened. None if it has not been."""
        if instance not in self._widened:
            return None
        if instance not in self._outlines:
            self._outlines[instance] = area_outline(self._watches[instance] or [])
        return rows_contained(self._outlines[instance], people.x, people.y)

    def reroute(self, instance: int, goals: list[Goal]) -> None:
        latest = {goal.number: goal for goal in [*(self.pending[instance].goals or ()), *goals]}
        self.pending[instance].goals = [latest[number] for number in sorted(latest)] or None

    def release(self, ids: Ints, senders: Ints) -> None:
        for instance in distinct(senders):
            self.pending[instance].release.append(ids[senders == instance])

    def released(self, instance: int) -> Ints | None:
        """Take out whom an instance is to let go of."""
        ids, self.pending[instance].release = self.pending[instance].release, []
        return np.concatenate(ids) if ids else None

    def requests(self, to: Ticks, frames: list[Ticks]) -> dict[int, Advance]:
        """Empty the outbox."""
        requests = {}
        for instance in self.awake():
            for goal in self.pending[instance].goals or ():
                self.goals[instance][goal.number : goal.number + 1] = [goal]
            fields: dict[str, Any] = vars(self.pending[instance]) | {"release": self.released(instance)}
            requests[instance], self.pending[instance] = Advance(to=to, frames=frames, **fields), Pending()
        return requests
