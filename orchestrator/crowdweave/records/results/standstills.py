"""People who have stopped moving, and runs that are locked for good.

Someone at the back of a long queue may stand for minutes. So people are judged by crowds: whoever stands in touching
squares is one crowd, which reaches along flights from floor to floor. It moves if any of them walks on or finishes, or
if many creep away from their spots. A few who creep prove nothing, since the rim of a locked crowd keeps turning.
"""

from typing import Any

import numpy as np

from crowdweave.base.graphs import components
from crowdweave.records.people.ledger import Ledger
from crowdweave.records.people.population import Population
from crowdweave.records.results.landmarks import by_an_opening
from crowdweave.records.results.tiling import SIDE
from crowdweave.site.coupling.layout import Layout
from crowdweave.site.routing.squares import numbered
from crowdweave.site.venue.sheets import Sheets
from crowdweave_protocol import Motion, seconds, ticks
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.state import Remembers

LOOK_EVERY = 10.0  # s
JOSTLING = 2.0  # m that someone must cover to have moved; less for the very slow
CREEPING = 0.1  # the share of a crowd that must newly get so far from their spots, if nobody does it between two looks
STILL_STANDING, STOOD, LOCKED = 30.0, 60.0, 120.0  # s: to be named at the end; to be named if it passed; to end a run
MOST_NAMED = 5  # places, and people at each


def crowds_of(x: Floats, y: Floats) -> Ints:
    """For each point, a number that it shares with all that it is linked to by touching squares."""
    row, column = (np.maximum(y, 0) / SIDE).astype(np.int64), (np.maximum(x, 0) / SIDE).astype(np.int64)
    width = column.max() + 2
    first, homes = numbered(row * width + column)
    squares = row[first] * width + column[first]
    beside = squares[:, None] + np.array([1, width - 1, width, width + 1])
    found = np.minimum(squares.searchsorted(beside), len(squares) - 1)
    touching = squares[found] == beside
    return np.asarray(components(len(squares), touching.nonzero()[0], found[touching])[homes])


def crowds_on_floors(x: Floats, y: Floats, sheets: Sheets) -> Ints:
    """A flight lies in parts on several sheets. Crowds that touch along it are one."""
    crowds, at = crowds_of(x, y), sheets.locate(x.astype(float), y.astype(float), SIDE / 2)
    if not len(rows := np.flatnonzero(at.flight >= 0)):
        return crowds
    flights, count = at.flight[rows], crowds.max() + 1
    along_flights = count + crowds_of(SIDE + at.share[rows] * sheets.runs[flights], 2 * SIDE * flights)
    return np.asarray(components(along_flights.max() + 1, crowds[rows], along_flights)[crowds])


class Standstills(Remembers):
    remembered = ("spot", "last", "since", "standing", "passed", "stirred", "finished", "may_end")

    def __init__(self, layout: Layout, population: Population, ledger: Ledger) -> None:
        self.layout, self.population, self.ledger = layout, population, ledger
        self.last_change = max(
            [population.due.max(initial=0), *(seconds(instance.start) for instance in layout.instances)]
        )
        # By id: the spot that someone has kept to, where the last look found them, and when their crowd last moved.
        self.spot, self.last = (np.full((2, len(population)), np.nan, np.float32) for _ in range(2))
        self.since = np.zeros(len(population), np.float32)
        self.standing: list[dict[str, Any]] = []  # the largest standstills of the last look
        self.passed: list[dict[str, Any]] = []  # the longest that are over
        self.stirred = 0.0  # when anyone last moved, or had a reason not to
        self.finished = 0
        self.may_end = True
        self.locked = False

    @property
    def patience(self) -> float:
        return max(zone.declaration.patience or 0 for zone in self.layout.zones)

    def looks_at(self, time: Ticks) -> bool:
        return time % ticks(LOOK_EVERY) < self.layout.step

    def may_lock_at(self, time: Ticks) -> bool:
        """Whether a look is due that ends the run unless someone has moved."""
        return self.looks_at(time) and self._is_overdue(seconds(time))

    def _is_overdue(self, time: float) -> bool:
        return self.may_end and time - self.stirred >= LOCKED + self.patience

    def look(self, time: float, everyone: Motion, in_turn: Ints) -> None:
        """A crowd with anyone `in_turn` at a door is a queue, however long it stands."""
        now = np.full_like(self.last, np.nan)
        now[:, everyone.id] = everyone.x, everyone.y
        present, ordered = ~np.isnan(now[0]), self.population.traits.speed == 0
        leash = np.minimum(
            JOSTLING, LOOK_EVERY / 2 * np.where(ordered, self.population.speed, self.population.traits.speed)
        )
        walked, strayed = (~(np.square(now - then).sum(axis=0) <= leash**2) for then in (self.last, self.spot))
        waiting, still, standing = present & ordered, ~walked & ~ordered, []
        if still.any():
            ids = np.flatnonzero(~np.isnan(self.last[0]))  # as of the last look, so that those who left since count
            x, y = self.last.take(ids, axis=1)
            crowds = crowds_on_floors(x, y, self.layout.venue.sheets)
            moving = np.bincount(crowds, walked[ids] | np.isin(ids, in_turn)) > 0
            moving |= np.bincount(crowds, strayed[ids]) >= CREEPING * np.bincount(crowds)
            still[ids[moving[crowds]]] = False
            standing = self._standstills(time, ids, crowds, still, waiting)
        self._compare(standing, still)
        self.since[~still], self.last = time, now
        np.copyto(self.spot, now, where=strayed)
        if (present & ~still).any() or self.ledger.finished > self.finished or time < self.last_change:
            self.stirred, self.finished = time, self.ledger.finished
        self.locked = self._is_overdue(time)

    def _standstills(self, time: float, ids: Ints, crowds: Ints, still: Bools, waiting: Bools) -> list[dict[str, Any]]:
        stuck = still[ids] & (time - self.since[ids] >= STILL_STANDING + self.patience)
        sizes = np.bincount(crowds[stuck])
        largest = np.argsort(-sizes, kind="stable")[: min(MOST_NAMED, np.count_nonzero(sizes))]
        return [
            self._described(ids[stuck & (crowds == crowd)], time, bool(waiting[ids[crowds == crowd]].any()))
            | {"others": int(sizes.sum() - sizes[largest].sum())}
            for crowd in largest
        ]

    def _described(self, ids: Ints, time: float, among_waiting: bool) -> dict[str, Any]:
        points = self.last[:, ids].T
        x, y = points[np.linalg.norm(points - np.median(points, axis=0), axis=1).argmin()].tolist()
        return {
            "count": len(ids),
            "ids": ids[:MOST_NAMED].tolist(),
            "groups": np.unique(self.population.group[ids]).tolist(),
            "point": [x, y],
            "since": float(self.since[ids].max()),
            "until": time,
            "among_waiting": among_waiting,
        }

    def _compare(self, standing: list[dict[str, Any]], still: Bools) -> None:
        """Keep the long standstills that have just ended."""
        over = [entry for entry in filter(self._lasted, self.standing) if not still[entry["ids"][0]]]
        self.passed = sorted(self.passed + over, key=lambda entry: entry["since"] - entry["until"])[:MOST_NAMED]
        self.standing = standing

    def _who_and_where(self, entry: dict[str, Any]) -> str:
        venue, count = self.layout.venue, entry["count"]
        groups = " and ".join(f'"{venue.groups[number].name}"' for number in entry["groups"][:MOST_NAMED])
        groups += " and other groups" * (len(entry["groups"]) > MOST_NAMED)
        ids = ", ".join(map(str, entry["ids"])) + ", ..." * (count > MOST_NAMED)
        who = f"1 person of {groups} (id {ids})" if count == 1 else f"{count:,} people of {groups} (ids {ids})"
        return f"{who} stopped moving near {by_an_opening(venue, self.layout.router.building, *entry['point'])}"

    def warnings(self, shut_in: Ints) -> list[str]:
        mend = "Look at that place: widen it, part opposed streams, or give it to another model."
        standing = [entry for entry in self.standing if np.isnan(self.ledger.finish_time[entry["ids"]]).all()]
        explained = [entry for entry in standing if entry["ids"][0] in shut_in]
        standing = [entry for entry in standing if entry not in explained]
        warnings = [
            f"{self._who_and_where(entry)}, and {'was' if entry['count'] == 1 else 'were'} stuck from "
            f"{entry['since']:.0f} s to the end{', behind people who wait' * entry['among_waiting']}. {mend}"
            for entry in standing
        ]
        if standing and (others := standing[0]["others"]):
            warnings.append(f"{others:,} more stopped moving in other places.")
        passed = [
            entry for entry in self.standing if entry not in standing + explained and self._lasted(entry)
        ] + self.passed
        return warnings + [
            f"{self._who_and_where(entry)} from {entry['since']:.0f} s to {entry['until']:.0f} s, which the egress "
            f"time may include. {mend}"
            for entry in passed
        ]

    def _lasted(self, entry: dict[str, Any]) -> bool:
        """Whether a standstill is worth naming once it is over. A wait behind those who wait by order is not."""
        return entry["until"] - entry["since"] >= STOOD + self.patience and not entry["among_waiting"]
