"""Who is where: every person is waiting, in exactly one model, or finished.

Someone who has finished at a door is `leaving`, and still has an owner, until the end of the passage behind it.
"""

import numpy as np

from crowdweave.site.coupling.layout import Layout
from crowdweave.site.coupling.zones import Zone
from crowdweave_protocol import Motion
from crowdweave_protocol.arrays import Bools, Ints
from crowdweave_protocol.clock import Ticks, clock_after
from crowdweave_protocol.codec import ProtocolError
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.messages import Advance, Report
from crowdweave_protocol.outline import all_contained
from crowdweave_protocol.state import Remembers, State
from crowdweave_protocol.tables import Arrivals

WAITING, FINISHED = -1, -2


@kernel
def _strike(ids: Ints, owners: Ints, counts: Ints, id_sums: Ints) -> None:
    for person in ids:
        counts[owners[person]] -= 1
        id_sums[owners[person]] -= person


@kernel
def _first_wrong(ids: Ints, owners: Ints, region: int, marks: Ints, mark: int) -> int:
    """The row of the first id that is not the region's or that has come before, or -1. `mark` must be a new one."""
    for row, person in enumerate(ids):
        if not 0 <= person < len(owners) or owners[person] != region or marks[person] == mark:
            return row
        marks[person] = mark
    return -1


class Ledger(Remembers):
    remembered = ("owner", "start_time", "finish_time", "finish_point", "counts", "id_sums", "finished")

    def __init__(self, people: int, regions: int) -> None:
        self.owner = np.full(people, WAITING, np.int32)
        self.start_time = np.full(people, np.nan)
        self.finish_time = np.full(people, np.nan)
        self.finish_point = np.full((2, people), np.nan)
        self.counts = np.zeros(regions, np.int64)
        self.id_sums = np.zeros(regions, np.int64)
        self.leaving = np.zeros(regions, np.int64)
        self.finished = 0
        self._order = np.zeros(people, np.int32)  # of finishing
        self._marks, self._checks = np.zeros(people, np.int32), 0

    def restore(self, state: State) -> None:
        super().restore(state)
        np.add.at(self.leaving, self.owner[(self.owner >= 0) & ~np.isnan(self.finish_time)], 1)
        self._order[: self.finished] = np.flatnonzero(~np.isnan(self.finish_time))

    def finished_after(self, count: int) -> Ints:
        """Those who have finished since so many had."""
        return self._order[count : self.finished]

    @property
    def inside(self) -> int:
        return int(sum(self.counts.tolist()) - sum(self.leaving.tolist()))

    def derive(self, layout: Layout) -> None:
        self.counts, self.id_sums, self.leaving = (
            np.pad(own, (0, len(layout.instances) - len(own))) for own in (self.counts, self.id_sums, self.leaving)
        )

    def transfer(self, ids: Ints, owner: int, time: float) -> None:
        """Give people to a region, from another or from outside."""
        new = self.owner[ids] == WAITING
        self.start_time[ids[new]] = time
        _strike(ids[~new], self.owner, self.counts, self.id_sums)
        if len(out := ids[~np.isnan(self.finish_time[ids])]):
            np.subtract.at(self.leaving, self.owner[out], 1)
            self.leaving[owner] += len(out)
        self.owner[ids] = owner
        self.counts[owner] += len(ids)
        self.id_sums[owner] += ids.sum(dtype=np.int64)

    def finish(self, arrivals: Arrivals) -> None:
        np.add.at(self.leaving, self.owner[arrivals.id], 1)
        self.finish_time[arrivals.id] = arrivals.time
        self.finish_point[:, arrivals.id] = arrivals.x, arrivals.y
        self._order[self.finished : self.finished + len(arrivals)] = arrivals.id
        self.finished += len(arrivals)

    def remove(self, ids: Ints) -> None:
        """These people, who have finished, have left their models."""
        np.subtract.at(self.leaving, self.owner[ids], 1)
        _strike(ids, self.owner, self.counts, self.id_sums)
        self.owner[ids] = FINISHED

    def check_ids(self, ids: Ints, region: int, what: str) -> None:
        """Raise unless these are people of the region, each named once."""
        self._checks += 1
        if not len(ids) or (row := _first_wrong(ids, self.owner, region, self._marks, self._checks)) < 0:
            return
        if ids[row] in ids[:row]:
            raise ProtocolError(f"id {ids[row]} is doubled in {what}")
        raise ProtocolError(f"id {ids[row]} in {what} is unknown to it: it does not hold that person")

    def check_report(
        self, region: int, zone: Zone, request: Advance, report: Report, since: Ticks, final: Bools
    ) -> None:
        """Raise unless a report accounts for everyone. `final` says by id whether someone's goal is an exit."""
        if report.clock != (due := clock_after(request.to, zone.declaration.step)):
            raise ProtocolError(f"its clock stands at {report.clock} ticks, not at {due}")
        gone, count, id_sum = report.arrivals.id, int(self.counts[region]), int(self.id_sums[region])
        if len(gone):
            self._check_arrivals(report.arrivals, region, zone, since, request.to)
            gone = gone[final[gone]]
            count, id_sum = count - len(gone), id_sum - int(gone.sum(dtype=np.int64))
        if report.count != count:
            raise ProtocolError(f"the head count is off: it holds {report.count} people and should hold {count}")
        if report.id_sum != id_sum:
            raise ProtocolError("the head count is off: it holds the right number of people, but not the right ones")
        self._check_people(report.people, region, zone, "its report")
        if len(gone) and self._were_checked(gone).any():
            raise ProtocolError("it reports someone both as finished and as still there")
        if "navigation" not in zone.declaration.abilities and len(report.people) != count:
            raise ProtocolError(f"it reports {len(report.people)} of {count} people, but needs targets for all")
        if report.before is not None and report.before.id.tobytes() != report.people.id.tobytes():
            raise ProtocolError("`before` does not list the same people as `people`")
        if len(report.frames) != len(request.frames):
            raise ProtocolError(f"it sent {len(report.frames)} frames where {len(request.frames)} were due")
        for frame in report.frames:
            self._check_people(frame, region, zone, "a frame")
            if (present := len(frame) - (self._were_checked(gone).sum() if len(gone) else 0)) != count:
                raise ProtocolError(f"a frame shows {present} of its {count} people")

    def _were_checked(self, ids: Ints) -> Bools:
        """Whether the last list of ids that was checked had each of these."""
        return np.asarray(self._marks[ids] == self._checks)

    def _check_arrivals(self, arrivals: Arrivals, region: int, zone: Zone, since: Ticks, until: Ticks) -> None:
        self.check_ids(arrivals.id, region, "its arrivals")
        if not all_contained(zone.bounds, arrivals.x, arrivals.y).all():
            raise ProtocolError("an arrival lies outside its domain")
        if arrivals.time.min() * 1e6 < since - 1 or arrivals.time.max() * 1e6 > until + 1:
            raise ProtocolError("the time of an arrival lies outside this round")

    def _check_people(self, people: Motion, region: int, zone: Zone, what: str) -> None:
        self.check_ids(people.id, region, what)
        if len(people) and not (inside := all_contained(zone.bounds, people.x, people.y)).all():
            raise ProtocolError(f"person {people.id[~inside][0]} in {what} is outside its domain")
