"""What waits to go to each model with its next `advance`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from crowdweave.records.people.ledger import Ledger
from crowdweave.site.coupling.zones import Zone
from crowdweave_protocol import Ghosts, Orders, Probes, Queues, Slopes
from crowdweave_protocol.arrays import Floats, Ints, distinct
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.codec import decode, encode
from crowdweave_protocol.messages import Advance, Shape


@dataclass
class Pending:
    """The fields of one `advance`."""

    release: list[Ints] = field(default_factory=list)
    orders: Orders | None = None
    ghosts: Ghosts | None = None
    watch: Shape | None = None
    probes: Probes | None = None
    tolls: list[Floats] | None = None
    queues: list[Queues] | None = None
    queueing: Ints | None = None
    slopes: Slopes | None = None


class Outbox:
    def __init__(self, zones: list[Zone], ledger: Ledger) -> None:
        self.zones, self.ledger = zones, ledger
        self.pending = [Pending() for _ in zones]
        self._watches: list[Shape | None] = [None] * len(zones)

    def save(self) -> list[bytes]:
        """Each as the `advance` that it would become, with the watch that its model has now."""
        fields: list[dict[str, Any]] = [
            vars(pending) | {"release": np.concatenate([np.zeros(0, np.int32), *pending.release]), "watch": watch}
            for pending, watch in zip(self.pending, self._watches, strict=True)
        ]
        return [encode(Advance(to=0, **each)) for each in fields]

    def restore(self, saved: list[bytes]) -> None:
        for instance, request in enumerate(vars(decode(data)) for data in saved):
            pending = self.pending[instance] = Pending(**{name: request[name] for name in vars(Pending())})
            pending.release = [request["release"]] if len(request["release"]) else []
            self._watches[instance] = pending.watch

    def awake(self) -> list[int]:
        """The instances that have floor to run, or people."""
        counts = self.ledger.counts.tolist()
        return [n for n, zone in enumerate(self.zones) if len(zone.core.edges) or counts[n] or self.pending[n].release]

    def watch(self, instance: int, area: Shape) -> None:
        self.pending[instance].watch = self._watches[instance] = area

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
            fields: dict[str, Any] = vars(self.pending[instance]) | {"release": self.released(instance)}
            requests[instance], self.pending[instance] = Advance(to=to, frames=frames, **fields), Pending()
        return requests
