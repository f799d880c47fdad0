"""Two ids for each person, so that a model can take someone over from itself.

Offers come before releases. Under one id, a model would hold the same person twice for a moment, and then lose both.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from crowdweave.engine.hub.link import Link, Reply
from crowdweave.errors import PluginError
from crowdweave.records.people.ledger import Ledger
from crowdweave_protocol.arrays import Bools, Ints
from crowdweave_protocol.messages import Accepted, Advance, Message, Offer, Report, Reshape, Setup
from crowdweave_protocol.state import Remembers


class Aliases(Remembers):
    """Stands between the hub and its link. The second id is the first plus the scenario's number of people.

    Those in reserve have two beyond all of these, so that a reserve changes nobody's ids and random draws.
    """

    remembered = ("_known_as", "_released_as")

    def __init__(self, link: Link, ledger: Ledger, final: Bools, planned: int) -> None:
        self.link, self.ledger, self.final, self.people = link, ledger, final, len(ledger.owner)
        ids = np.arange(self.people, dtype=np.int32)
        self._person = np.concatenate([ids[:planned], ids[:planned], ids[planned:], ids[planned:]])  # by alias
        first = np.where(ids < planned, ids, ids + planned).astype(np.int32)
        apart = np.where(ids < planned, planned, self.people - planned)
        self._sums = (2 * first + apart).astype(np.int32)  # of the two
        self._known_as, self._released_as = first, first.copy()

    def blame(self, number: int, cause: str) -> PluginError:
        return self.link.blame(number, cause)

    def expect_release(self, ids: Ints) -> None:
        """These are to be released with no offer before, and so under the ids that their models have for them now."""
        self._released_as[ids] = self._known_as[ids]

    def ask(
        self, requests: Mapping[int, Message], answer: type[Reply], meanwhile: Callable[[], None] | None = None
    ) -> dict[int, Reply]:
        sent = {number: self._outgoing(number, request) for number, request in requests.items()}
        replies = self.link.ask(sent, answer, meanwhile)
        for number, reply in replies.items():
            if isinstance(reply, Accepted) and isinstance(offer := sent[number], Offer):
                taken = reply.ids[np.isin(reply.ids, offer.people.id)]
                ids = self._person[taken]
                self._released_as[ids], self._known_as[ids] = self._known_as[ids], taken
                reply.ids = self._own(reply.ids)
            elif isinstance(reply, Report):
                self._read(number, reply)
        return replies

    def _outgoing(self, instance: int, request: Message) -> Message:
        changes: dict[str, Any] = {}
        if isinstance(request, Setup):
            changes["people"] = 2 * self.people
        if isinstance(request, Reshape):
            changes["setup"] = self._outgoing(instance, request.setup)
        if isinstance(request, Reshape | Advance) and request.release is not None:
            changes["release"] = self._released_as[request.release]
        if isinstance(request, Offer):
            ids, other = request.people.id, (self.ledger.owner[request.people.id] == instance) & (not request.returning)
            aliases = np.where(other, self._sums[ids] - self._known_as[ids], self._known_as[ids])
            changes["people"] = replace(request.people, id=aliases.astype(np.int32))
        if isinstance(request, Advance):
            for name in ("orders", "slopes"):
                if (table := getattr(request, name)) is not None:
                    changes[name] = replace(table, id=self._known_as[table.id])
            changes["queueing"] = None if request.queueing is None else self._known_as[request.queueing]
        return request.model_copy(update=changes)

    def _own(self, aliases: Ints) -> Ints:
        """An id that nobody has now becomes -1, which the ledger refuses."""
        ids = self._person.take(aliases, mode="clip")
        return np.asarray(np.where(self._known_as[ids] == aliases, ids, -1), np.int32)

    def _read(self, instance: int, report: Report) -> None:
        for table in (report.people, report.before, report.arrivals, *report.frames):
            if table:
                table.id = self._own(table.id)
        held = self.ledger.owner == instance
        held[report.arrivals.id[self.final[report.arrivals.id]]] = False
        report.id_sum -= int(self._known_as.sum(where=held, dtype=np.int64) - np.flatnonzero(held).sum())
