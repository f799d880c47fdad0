"""Everything that a run leaves behind, gathered while it goes."""

import json
import math
import time as wall
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from crowdweave.coupling.align import Sightings
from crowdweave.coupling.layout import Layout
from crowdweave.coupling.placement import LONGEST_SHIFT
from crowdweave.hub.ledger import Ledger
from crowdweave.hub.population import Population
from crowdweave.results.density import PeakDensity
from crowdweave.results.folder import FORMAT, replacing
from crowdweave.results.measures import Measures
from crowdweave.results.tables import HANDOVERS, PEOPLE, named, write_table
from crowdweave.results.trajectories import Trajectories
from crowdweave_protocol import Motion, seconds, ticks
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.messages import Report
from crowdweave_protocol.tables import Arrivals

ROWS_PER_FILE = 500_000
SAVE_EVERY = 2.0  # s on the wall: the most that a killed hub loses
GLIMPSES = 0.2  # frames a second that feed the density map when no trajectories are kept


def egress_times(finish_times: Floats) -> dict[str, float | None]:
    """When half, 99% and all of everyone had finished; None for a share that never did."""
    times = np.sort(finish_times)  # NaN, for those who have not finished, sorts last
    ranks = {"p50": math.ceil(0.5 * len(times)), "p99": math.ceil(0.99 * len(times)), "last": len(times)}
    return {name: float(times[rank - 1]) if rank and times[rank - 1] >= 0 else None for name, rank in ranks.items()}


class Recorder:
    def __init__(self, folder: Path, layout: Layout, population: Population, ledger: Ledger) -> None:
        self.folder, self.layout, self.population, self.ledger = folder, layout, population, ledger
        venue = self.venue = layout.venue
        self.models = [zone.declaration.model for zone in layout.zones]
        self.groups = list(venue.scenario.groups)
        self.trajectories = Trajectories(folder / "trajectories", venue.origin, population.group, self.groups)
        self.measures = Measures(venue, len(population), 2 * layout.width + LONGEST_SHIFT)
        self.peak = PeakDensity(venue.floor)
        self.compute_time, self.person_seconds = np.zeros((2, len(layout.zones)))
        self.time = 0.0
        self.wall_time = {"setup": 0.0, "stepping": 0.0}
        self._frame = 0
        self._handovers: list[Floats] = [np.zeros((7, 0))]
        self._saved = wall.monotonic()

    def frames_due(self, since: Ticks, until: Ticks) -> list[Ticks]:
        fps = self.venue.scenario.output.fps or GLIMPSES
        times: list[Ticks] = []
        while (time := ticks((self._frame + len(times)) / fps)) < until:
            times.append(time)
        return times

    def record(self, since: Ticks, until: Ticks, frames: list[Ticks], reports: Mapping[int, Report]) -> None:
        for number, time in enumerate(frames):
            everyone = Motion.join([report.frames[number] for report in reports.values()])
            self.peak.take(everyone.x, everyone.y)
            for region, report in reports.items() if self.venue.scenario.output.fps else ():
                self.trajectories.add(self._frame, seconds(time), region, report.frames[number])
            self._frame += 1
        for region, report in reports.items():
            self.compute_time[region] = report.compute_time
            left = report.arrivals.time[self.population.final[report.arrivals.id]]
            self.person_seconds[region] += report.count * seconds(until - since) + (left - seconds(since)).sum()
        self.time = seconds(until)

    def measure(self, time: float, seen: Sightings, finished: Arrivals) -> None:
        self.measures.take(time, seen, finished)

    def enter(self, people: Motion) -> None:
        self.measures.enter(people)

    def hand_over(self, time: float, senders: Ints, crossers: Sightings, accepted: Bools) -> None:
        """`crossers` has each person's receiver as `owner`, and their new spot as `held_x`, `held_y`."""
        if accepted.any():
            shift = np.hypot(crossers.held_x - crossers.x, crossers.held_y - crossers.y)
            rows = [
                np.full(len(crossers), time),
                crossers.id,
                senders,
                crossers.owner,
                crossers.held_x,
                crossers.held_y,
                shift,
            ]
            self._handovers.append(np.array(rows)[:, accepted])

    def save_if_due(self) -> None:
        """The summary says `interrupted` meanwhile, which stays true if the hub is killed."""
        if self.trajectories.rows >= ROWS_PER_FILE or wall.monotonic() - self._saved > SAVE_EVERY:
            self.trajectories.flush(self.layout.names, self.models, even_if_empty=False)
            write_summary(self.folder, self.summary("interrupted"))
            self._saved = wall.monotonic()

    def close(self, status: str, error: str | None = None) -> dict[str, Any]:
        self.trajectories.flush(self.layout.names, self.models, even_if_empty=self.venue.scenario.output.fps > 0)
        self._write_people()
        self._write_handovers()
        summary = self.summary(status) | ({"error": error} if error else {})
        write_summary(self.folder, summary)
        return summary

    def summary(self, status: str) -> dict[str, Any]:
        ledger = self.ledger
        regions = zip(
            self.layout.names, self.models, self.compute_time, self.person_seconds, ledger.counts, strict=True
        )
        return blank_summary(self.venue.scenario.name, self.venue.scenario.seed, len(self.population)) | {
            "status": status,
            "people": {
                "total": len(self.population),
                "finished": ledger.finished,
                "inside": ledger.inside,
                "waiting": ledger.waiting,
            },
            "simulated_time": self.time,
            "egress_time": egress_times(ledger.finish_time),
            "handovers": sum(batch.shape[1] for batch in self._handovers),
            "wall_time": self.wall_time,
            "regions": {
                name: {"model": model, "compute_time": float(cost), "person_seconds": float(load), "inside": int(count)}
                for name, model, cost, load, count in regions
            },
            "lines": self.measures.line_figures(),
            "areas": self.measures.area_figures(),
            "warnings": self.layout.warnings,
        }

    def _write_people(self) -> None:
        people, ledger, exits = self.population, self.ledger, list(self.venue.exits)
        taken = np.full(len(people), -1, np.int32)
        for number, party in enumerate(self.venue.parties):
            ids = np.flatnonzero((people.group == number) & ~np.isnan(ledger.finish_time))
            points = shapely.points(ledger.finish_point[:, ids].T)
            nearest = np.argmin([shapely.distance(self.venue.exits[name], points) for name in party.spec.exit], axis=0)
            taken[ids] = np.array([exits.index(name) for name in party.spec.exit])[nearest]
        columns = {
            "id": np.arange(len(people)),
            "group": named(people.group, self.groups),
            "speed": people.speed,
            "diameter": people.traits.diameter,
            "start_time": ledger.start_time,
            "finish_time": ledger.finish_time,
            "exit": named(taken, exits),
        }
        write_table(self.folder / "people.parquet", PEOPLE, columns)

    def _write_handovers(self) -> None:
        columns: dict[str, Any] = dict(zip(HANDOVERS.names, np.hstack(self._handovers), strict=True))
        columns |= {side: named(columns[side].astype(int), self.layout.names) for side in ("from", "to")}
        columns |= {"x": columns["x"] + self.venue.origin[0], "y": columns["y"] + self.venue.origin[1]}
        write_table(self.folder / "handovers.parquet", HANDOVERS, columns)


def blank_summary(name: str, seed: int, people: int) -> dict[str, Any]:
    """The summary of a run that has not taken a step."""
    return {
        "format": FORMAT,
        "version": version("crowdweave"),
        "name": name,
        "seed": seed,
        "status": "interrupted",
        "people": {"total": people, "finished": 0, "inside": 0, "waiting": people},
        "simulated_time": 0.0,
        "egress_time": egress_times(np.zeros(0)),
        "handovers": 0,
        "wall_time": {"setup": 0.0, "stepping": 0.0},
        "regions": {},
        "lines": {},
        "areas": {},
        "warnings": [],
    }


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    with replacing(folder / "summary.json") as draft:
        draft.write_text(json.dumps(summary, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
