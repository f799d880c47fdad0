"""Who is where: every person is waiting, in exactly one model, or finished."""

import numpy as np

from crowdweave.coupling.zones import Zone
from crowdweave_protocol import Motion
from crowdweave_protocol.arrays import Bools, Ints
from crowdweave_protocol.clock import Ticks, clock_after
from crowdweave_protocol.codec import ProtocolError
from crowdweave_protocol.messages import Advance, Report
from crowdweave_protocol.outline import all_contained
from crowdweave_protocol.state import Remembers
from crowdweave_protocol.tables import Arrivals

WAITING, FINISHED = -1, -2


class Ledger(Remembers):
    remembered = ("owner", "start_time", "finish_time", "finish_point", "counts", "id_sums", "finished")

    def __init__(self, people: int, regions: int) -> None:
        self.owner = np.full(people, WAITING, np.int32)
        self.start_time = np.full(people, np.nan)
        self.finish_time = np.full(people, np.nan)
        self.finish_point = np.full((2, people), np.nan)
        self.counts = np.zeros(regions, np.int64)
        self.id_sums = np.zeros(regions, np.int64)
        self.finished = 0
        self._marks = np.zeros(people, np.int32)

    @property
    def inside(self) -> int:
        return int(self.counts.sum())

    @property
    def waiting(self) -> int:
        return len(self.owner) - self.inside - self.finished

    def transfer(self, ids: Ints, owner: int, time: float) -> None:
        """Give people to a region, from another or from outside."""
        new = self.owner[ids] == WAITING
        self.start_time[ids[new]] = time
        self._strike(ids[~new])
        self.owner[ids] = owner
        self.counts[owner] += len(ids)
        self.id_sums[owner] += ids.sum(dtype=np.int64)

    def finish(self, arrivals: Arrivals) -> None:
        self._strike(arrivals.id)
        self.owner[arrivals.id] = FINISHED
        self.finish_time[arrivals.id] = arrivals.time
        self.finish_point[:, arrivals.id] = arrivals.x, arrivals.y
        self.finished += len(arrivals)

    def _strike(self, ids: Ints) -> None:
        np.subtract.at(self.counts, self.owner[ids], 1)
        np.subtract.at(self.id_sums, self.owner[ids], ids.astype(np.int64))

    def check_ids(self, ids: Ints, region: int, what: str) -> None:
        """Raise unless these are people of the region, each named once."""
        if not len(ids):
            return
        known = (ids >= 0) & (ids < len(self.owner))
        if not known.all() or (self.owner[ids] != region).any():
            stranger = ids[~known][0] if not known.all() else ids[self.owner[ids] != region][0]
            raise ProtocolError(f"id {stranger} in {what} is unknown to it: it does not hold that person")
        self._marks[ids] = rows = np.arange(len(ids), dtype=np.int32)
        if (doubled := self._marks[ids] != rows).any():
            raise ProtocolError(f"id {ids[doubled][0]} is doubled in {what}")

    def check_report(
        self, region: int, zone: Zone, request: Advance, report: Report, since: Ticks, final: Bools
    ) -> None:
        """Raise unless a report accounts for everyone. `final` says by id whether someone's goal is an exit."""
        if report.clock != (due := clock_after(request.to, zone.declaration.step)):
            raise ProtocolError(f"its clock stands at {report.clock} ticks, not at {due}")
        self.check_ids(report.arrivals.id, region, "its arrivals")
        if not all_contained(zone.bounds, report.arrivals.x, report.arrivals.y).all():
            raise ProtocolError("an arrival lies outside its domain")
        times = report.arrivals.time * 1e6
        if ((times < since - 1) | (times > request.to + 1)).any():
            raise ProtocolError("the time of an arrival lies outside this round")
        gone = report.arrivals.id[final[report.arrivals.id]]
        count, id_sum = self.counts[region] - len(gone), self.id_sums[region] - gone.sum(dtype=np.int64)
        if report.count != count:
            raise ProtocolError(f"the head count is off: it holds {report.count} people and should hold {count}")
        if report.id_sum != id_sum:
            raise ProtocolError("the head count is off: it holds the right number of people, but not the right ones")
        self._check_people(report.people, region, zone, "its report")
        if len(gone) and np.isin(report.people.id, gone).any():
            raise ProtocolError("it reports someone both as finished and as still there")
        if "navigation" not in zone.declaration.abilities and len(report.people) != count:
            raise ProtocolError(f"it reports {len(report.people)} of {count} people, but needs targets for all")
        if report.before is not None and not np.array_equal(report.before.id, report.people.id):
            raise ProtocolError("`before` does not list the same people as `people`")
        if report.tolls is not None and (len(report.tolls) != len(request.probes or ()) or (report.tolls < 0).any()):
            raise ProtocolError("`tolls` must hold one number for each probe, and none below 0")
        if len(report.frames) != len(request.frames):
            raise ProtocolError(f"it sent {len(report.frames)} frames where {len(request.frames)} were due")
        for frame in report.frames:
            self._check_people(frame, region, zone, "a frame")
            if (present := len(frame) - np.isin(gone, frame.id).sum()) != count:
                raise ProtocolError(f"a frame shows {present} of its {count} people")

    def _check_people(self, people: Motion, region: int, zone: Zone, what: str) -> None:
        self.check_ids(people.id, region, what)
        if not (inside := all_contained(zone.bounds, people.x, people.y)).all():
            raise ProtocolError(f"person {people.id[~inside][0]} in {what} is outside its domain")
