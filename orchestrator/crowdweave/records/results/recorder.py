"""Everything that a run leaves behind, gathered while it goes."""

import time as wall
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from crowdweave.records.people.ledger import Ledger
from crowdweave.records.people.population import Population
from crowdweave.records.results.capacity import flow_warnings
from crowdweave.records.results.closures import closed_so_far
from crowdweave.records.results.doors import DoorLog
from crowdweave.records.results.escalators import EscalatorLog
from crowdweave.records.results.exits import ExitUse
from crowdweave.records.results.floors import FloorLog
from crowdweave.records.results.folder import clear_outcome
from crowdweave.records.results.landmarks import left_inside
from crowdweave.records.results.measures import Measures
from crowdweave.records.results.occupancy import Occupancy, sampling_rate
from crowdweave.records.results.openings import opening_figures, queue_warnings
from crowdweave.records.results.outdated import resumption_warnings
from crowdweave.records.results.passages import Passages
from crowdweave.records.results.patches import PatchLog
from crowdweave.records.results.provenance import provenance
from crowdweave.records.results.seams import SeamLog, seam_warnings
from crowdweave.records.results.standstills import Standstills
from crowdweave.records.results.starts import arrival_warnings, speed_warnings
from crowdweave.records.results.steering import SteeringLog
from crowdweave.records.results.summary import blank_summary, egress_times, read_summary, write_summary
from crowdweave.records.results.tables import named, write_table
from crowdweave.records.results.trajectories import Trajectories
from crowdweave.records.results.waits import Waits
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.layout import Layout, near_seam_warning
from crowdweave.site.coupling.placement import LONGEST_SHIFT
from crowdweave.site.coupling.stage import Stage
from crowdweave_protocol import Motion, seconds, ticks
from crowdweave_protocol.arrays import Ints
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.messages import Report
from crowdweave_protocol.state import Remembers, State
from crowdweave_protocol.tables import Arrivals

ROWS_PER_FILE = 500_000
SAVE_EVERY = 2.0  # s on the wall: the most that a killed hub loses


class Recorder(Remembers):
    remembered = (
        "trajectories",
        "measures",
        "occupancy",
        "seams",
        "patches",
        "standstills",
        "doors",
        "waits",
        "passages",
        "escalators",
        "floors",
        "steering",
        "compute_time",
        "person_seconds",
        "time",
        "wall_time",
        "_frame",
        "_checkpoints",
        "_resumptions",
        "_model_warnings",
    )

    def __init__(self, folder: Path, layout: Layout, population: Population, ledger: Ledger) -> None:
        self.folder, self.layout, self.population, self.ledger = folder, layout, population, ledger
        venue = self.venue = layout.venue
        self.groups = list(venue.scenario.groups)
        self.trajectories = Trajectories(folder / "trajectories", venue, population.group)
        self.measures = Measures(venue, len(population), 2 * layout.width + LONGEST_SHIFT)
        self.occupancy = Occupancy(venue)
        self.standstills = Standstills(layout, population, ledger)
        self.waits = Waits(layout.router, population)
        self.doors = DoorLog(layout, population, ledger, self.waits)
        self.escalators = EscalatorLog(venue)
        self.exits = ExitUse(venue, population.traits.goal, ledger)
        self.passages = Passages(layout, self.exits, self.waits)
        self.steering = SteeringLog(venue, population) if population.steered else None
        self.floors = FloorLog(venue.sheets, ledger) if venue.sheets else None
        self.compute_time, self.person_seconds = np.zeros((2, len(layout.zones)))
        self.time = 0.0
        self.wall_time = {"setup": 0.0, "stepping": 0.0}
        self._frame = 0
        self._latest: tuple[float, Motion] | None = None  # the last frame, with its time
        self.seams, self.patches = SeamLog(layout), PatchLog()
        self._on_duty: list[int] = []
        self._checkpoints = {"count": 0, "wall_time": 0.0}
        self._model_warnings: list[str] = []
        self._resumptions: list[dict[str, Any]] = []
        self._computed_before = np.zeros(len(layout.zones))  # by the processes that ran before a resumption
        self._saved = wall.monotonic()

    def derive(self, layout: Layout) -> None:
        more = 0, len(layout.instances) - len(self.compute_time)
        self.compute_time, self.person_seconds, self._computed_before = (
            np.pad(own, more) for own in (self.compute_time, self.person_seconds, self._computed_before)
        )
        self.seams.derive(layout)

    def note_restart(self, instance: int) -> None:
        self._computed_before[instance] = self.compute_time[instance]
        self.warn_of(instance, "cannot take new goals, so it was started anew from its people.")

    def warn_of(self, instance: int, problem: str) -> None:
        if (warning := f'region "{self.layout.names[instance]}" {problem}') not in self._model_warnings:
            self._model_warnings.append(warning)

    def frames_due(self, until: Ticks) -> list[Ticks]:
        fps = sampling_rate(self.venue)
        times: list[Ticks] = []
        while (time := ticks((self._frame + len(times)) / fps)) < until:
            times.append(time)
        return times

    def record(self, until: Ticks, frames: Mapping[Ticks, Mapping[int, Motion]]) -> None:
        """`frames` has the people by time and instance."""
        for time, frame in frames.items():
            everyone = Motion.join(list(frame.values()))
            if (sheets := self.venue.sheets).portals:
                everyone.x, everyone.y = sheets.to_plane(*sheets.to_plan(everyone.x, everyone.y)[:3])
            self.occupancy.take(self._frame, everyone.x, everyone.y)
            self._latest = seconds(time), everyone
            for region, people in frame.items() if self.venue.scenario.output.fps else ():
                self.trajectories.add(self._frame, seconds(time), region, people)
            self._frame += 1
        self.time = seconds(until)

    def account(
        self, since: Ticks, until: Ticks, reports: Mapping[int, Report], finished: Arrivals, instances: Ints
    ) -> None:
        """Add up a round's work. `instances` held those who have finished in it."""
        for region, report in reports.items():
            self.compute_time[region] = self._computed_before[region] + report.compute_time
            self.person_seconds[region] += (report.count - self.ledger.leaving[region]) * seconds(until - since)
        if len(finished):
            np.add.at(self.person_seconds, instances, finished.time - seconds(since))

    def measure(self, time: float, seen: ObservedStates, finished: Arrivals) -> None:
        self.measures.take(time, seen, finished)
        self.seams.sample(time, seen, self.population.traits.speed)

    def restage(self, time: float, stage: Stage) -> None:
        self.seams.restage(stage)
        self.patches.note(time, self.venue.on_the_plan(stage.patches))
        self._on_duty = stage.on_duty

    def save(self) -> State:
        self.trajectories.flush(self.layout.names, self.layout.models, even_if_empty=False)
        return super().save()

    def note_checkpoint(self, took: float) -> None:
        self._checkpoints["count"] += 1
        self._checkpoints["wall_time"] += took

    def go_on(self, time: Ticks, rebuilt: list[int], places: list[str] | None) -> None:
        """Take back what was written after the checkpoint at `time`. One of an earlier format has `places`."""
        self._computed_before = self.compute_time.copy()
        names = list(dict.fromkeys(self.layout.names[instance] for instance in rebuilt))
        self._resumptions.append(
            {"time": seconds(time), "rebuilt": names} | ({} if places is None else {"places": places})
        )
        if read_summary(self.folder).get("locked"):  # whoever resumes such a run wants to see it go further
            self.standstills.may_end = False
        self.trajectories.drop_later_parts()
        write_summary(self.folder, self.summary("interrupted"))
        clear_outcome(self.folder)

    def save_if_due(self) -> None:
        """The summary says `interrupted` meanwhile, which stays true if the hub is killed."""
        if self.trajectories.rows >= ROWS_PER_FILE or wall.monotonic() - self._saved > SAVE_EVERY:
            self.trajectories.flush(self.layout.names, self.layout.models, even_if_empty=False)
            write_summary(self.folder, self.summary("interrupted"))
            self._saved = wall.monotonic()

    def close(self, status: str, error: str | None = None) -> dict[str, Any]:
        self.trajectories.flush(self.layout.names, self.layout.models, even_if_empty=self.venue.scenario.output.fps > 0)
        self.passages.count_out(self.time)
        self._write_people()
        if self.steering:
            self.steering.write(self.folder)
        self.measures.write_crossings(self.folder / "crossings.parquet")
        self.doors.write(self.folder / "doors.parquet")
        self.occupancy.write(self.folder / "occupancy.parquet")
        self.seams.write(self.folder / "handovers.parquet")
        if self.layout.patched is not None:
            self.patches.write(self.folder / "patches.parquet", self.venue, self.time)
        summary = self.summary(status) | self._verdict(status) | ({"error": error} if error else {})
        summary |= provenance(self.layout)
        write_summary(self.folder, summary)
        return summary

    def summary(self, status: str) -> dict[str, Any]:
        ledger, total = self.ledger, self.population.count
        return blank_summary(self.venue.scenario.name, self.venue.scenario.seed, total) | {
            "status": status,
            "calibration": self.venue.scenario.calibration,
            "people": {
                "total": total,
                "finished": ledger.finished,
                "inside": ledger.inside,
                "waiting": total - ledger.inside - ledger.finished,
            },
            "simulated_time": self.time,
            "egress_time": egress_times(ledger.finish_time[:total]),
            "handovers": self.seams.total,
            "wall_time": self.wall_time,
            "regions": self.region_figures(),
            "lines": self._flagged("lines", self.measures.line_figures()),
            "areas": self._flagged("areas", self.measures.area_figures()),
            "closed": closed_so_far(self.layout.router.building, self.time),
            "warnings": self.layout.warnings,
            "checkpoints": self._checkpoints,
            "resumed": self._resumptions,
        }

    def region_figures(self) -> dict[str, dict[str, Any]]:
        return {name: self._region(name) for name in self.layout.names}

    def _region(self, name: str) -> dict[str, Any]:
        """A region's figures over all its instances. Its model is the one that runs it now."""
        instances = [instance for instance, region in enumerate(self.layout.names) if region == name]
        present = next((instance for instance in instances if instance in self._on_duty), instances[0])
        return {
            "model": self.layout.models[present],
            "compute_time": float(self.compute_time[instances].sum()),
            "person_seconds": float(self.person_seconds[instances].sum()),
            "inside": int((self.ledger.counts - self.ledger.leaving)[instances].sum()),
        }

    def _flagged(self, kind: str, figures: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        return {name: own | {"near_seam": f"{kind}.{name}" in self.seams.touched} for name, own in figures.items()}

    def _verdict(self, status: str) -> dict[str, Any]:
        """The part of the summary that is made only at the end."""
        seams, venue = self.seams.figures(), self.venue
        warnings = [*self.layout.warnings, *self.doors.warnings(self.time), *self.escalators.warnings()]
        warnings += self.standstills.warnings(self.doors.stuck_for_good(self.time))
        warnings += flow_warnings(self.exits, self.measures.first)
        warnings += arrival_warnings(self.layout, self.population, self.ledger.start_time, self.time)
        warnings += speed_warnings(venue, self.population)
        warnings += [*map(near_seam_warning, sorted(self.seams.touched)), *seam_warnings(seams)]
        warnings += queue_warnings(self.waits.stood, self.layout, self.patches.ever_covered())
        warnings += [warning for entry in self._resumptions for warning in resumption_warnings(venue, entry)]
        warnings += self._model_warnings + (self.steering.warnings() if self.steering else [])
        locked = self.standstills.locked and status == "time-limit"
        figures = opening_figures(self.passages, self.doors, self.time)
        return {
            **figures,
            **(self.floors.figures(status == "finished") if self.floors else {}),
            **self._left_inside(figures["openings"]),
            **({"steering": self.steering.figures()} if self.steering else {}),
            **({"guided": True} if venue.scenario.plan else {}),
            "seams": seams,
            "locked": locked,
            "warnings": list(dict.fromkeys(warnings)),
        }

    def _left_inside(self, queues: list[dict[str, Any]]) -> dict[str, Any]:
        if not (self._latest and self.ledger.inside):
            return {}
        (time, people), drawn = self._latest, self.venue.drawn
        people, (east, north) = people[np.isnan(self.ledger.finish_time[people.id])], self.venue.origin - drawn.origin
        return {"left_inside": left_inside(drawn, time, people.x + east, people.y + north, queues)}

    def _write_people(self) -> None:
        people, ledger, exits = self.population, self.ledger, self.exits
        columns = {
            "id": np.arange(len(people)),
            "group": named(people.group, self.groups),
            "speed": people.speed,
            "diameter": people.traits.diameter,
            "start_time": ledger.start_time,
            "finish_time": ledger.finish_time,
            "exit": named(exits.taken, exits.names),
            "delay": people.delay,
        }
        write_table(self.folder / "people.parquet", {name: own[: people.count] for name, own in columns.items()})
