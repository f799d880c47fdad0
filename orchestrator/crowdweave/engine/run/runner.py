"""One run, from a prepared scenario to a closed run folder."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from crowdweave.engine.hub.checkpoint import Checkpoint, Checkpoints, fingerprint, write_checkpoint
from crowdweave.engine.hub.controller import Controller
from crowdweave.engine.hub.interrupts import deferred_interrupts
from crowdweave.engine.hub.launch import Launch
from crowdweave.engine.hub.link import Link
from crowdweave.engine.hub.process import cores, cores_of_tile
from crowdweave.engine.hub.restore import check_plugins
from crowdweave.engine.hub.simulation import Simulation
from crowdweave.engine.remote.placement import Placement, Reach
from crowdweave.engine.run.preparation import Prepared
from crowdweave.engine.run.progress import ProgressListener
from crowdweave.errors import CrowdweaveError, Interrupted, ScenarioError, naming
from crowdweave.records.people.ledger import Ledger
from crowdweave.records.people.population import Population
from crowdweave.records.results.folder import CHECKPOINT, held_folder, log_path, prepare_folder, remove, replacing
from crowdweave.records.results.recorder import Recorder
from crowdweave.records.results.summary import blank_summary, write_summary
from crowdweave.site.coupling.layout import Layout, lay_out
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol import Declaration
from crowdweave_protocol.process import give_memory_back


@dataclass
class Options:
    threads: int | None = None
    force: bool = False
    allow_commands: bool = False
    picture: bool | Callable[[dict[str, Any]], bool] = True  # a function asks the summary
    report: Callable[[Path, Callable[[str], None], Venue], None] | None = None  # writes it, however the run ends
    listener: ProgressListener = field(default_factory=ProgressListener)
    controller: Controller | None = None
    reach: Reach = field(default_factory=Reach)
    link: Callable[..., Link] = Link


def refuse_commands(launches: list[Launch], allowed: bool) -> None:
    for launch in launches:
        for key, command in () if allowed else launch.programs.items():
            raise ScenarioError(key, f"this would run {command}. If you trust the scenario, add --allow-commands.")


class Run:
    """`checkpoint` is the one to go on from, in a folder that the caller holds."""

    def __init__(self, prepared: Prepared, folder: Path, options: Options, checkpoint: Checkpoint | None) -> None:
        self.started = time.perf_counter() - prepared.seconds
        self.prepared, self.folder, self.options, self.checkpoint = prepared, folder, options, checkpoint
        self.scenario = prepared.layout.venue.scenario
        with naming(prepared.path):
            refuse_commands(prepared.launches, options.allow_commands)
            options.reach.check(prepared.launches)
        self.population = Population(prepared.layout.venue)
        self.ledger = Ledger(len(self.population), len(prepared.launches))
        self.recorder: Recorder | None = None
        self.checkpoints: Checkpoints | None = None

    def carry_out(self) -> dict[str, Any]:
        notice = self.options.listener.notice
        with ExitStack() as held:
            placement = Placement(self.options.reach, self.scenario.coupling.grace, notice, held)
            heed_interrupt = held.enter_context(deferred_interrupts())
            self._open_folder(held)
            try:
                with self.options.link(
                    self.scenario.coupling.timeout, notice, heed_interrupt, placement.gateway
                ) as link:
                    self._simulate(self._begin(link, self._start_plugins(link, placement)))
                assert self.recorder
                summary = self.recorder.close(
                    "finished" if self.ledger.finished == len(self.population) else "time-limit"
                )
            except Exception as error:
                self._give_up(error)
                raise
            if summary["status"] == "finished":
                remove(self.folder / CHECKPOINT)
        for warning in summary["warnings"][len(self.recorder.layout.warnings) :]:
            notice(f"Warning: {warning}")
        if self.options.report:
            self.options.report(self.folder, notice, self.recorder.venue)
        if self.options.picture(summary) if callable(self.options.picture) else self.options.picture:
            from crowdweave.records.results.pictures import draw_run

            draw_run(self.recorder, summary, self.folder / "run.png")
        return summary

    def _open_folder(self, held: ExitStack) -> None:
        every, last = self.scenario.output.checkpoint_every, self.checkpoint
        if last is None:
            held.enter_context(held_folder(self.folder))
            prepare_folder(self.folder, self.options.force)
            write_summary(self.folder, blank_summary(self.scenario.name, self.scenario.seed, len(self.population)))
            self.recorder = Recorder(self.folder, self.prepared.layout, self.population, self.ledger)
        with replacing(self.folder / "scenario.toml") as draft:
            draft.write_text(self.prepared.layout.venue.source.text, encoding="utf-8")
        if every != 0 and self.options.controller is None:
            if last is None:
                last = Checkpoint(str(self.prepared.launches[0].folder.absolute()), fingerprint(self.scenario))
                write_checkpoint(self.folder, last)
            self.checkpoints = Checkpoints(self.folder, last, every, len(self.population))

    def _start_plugins(self, link: Link, placement: Placement) -> Layout:
        launches, layout, cap = self.prepared.launches, self.prepared.layout, self.options.threads
        instances = list(zip(layout.instances, launches, strict=True))
        at_once = {(instance.region, instance.tile) for instance, launch in instances if not launch.remote}
        threads, tiles = cap or max(1, cores() // max(1, len(at_once))), Counter(region for region, _ in at_once)
        if len(at_once) * threads <= cores() and not self.options.reach.scheduler:
            launches = [
                replace(launch, cores=cores_of_tile(instance.tile, tiles[instance.region]))
                for instance, launch in instances
            ]
        placement.start(link, launches, partial(log_path, self.folder), threads, cap)
        declarations = link.introductions(Declaration)
        if declarations != [zone.declaration for zone in layout.zones]:
            with naming(self.prepared.path):
                layout = lay_out(layout.venue, dict(zip(layout.instances, declarations, strict=True)))
        for warning in layout.warnings:
            self.options.listener.notice(f"Warning: {warning}")
        return layout

    def _begin(self, link: Link, layout: Layout) -> Simulation:
        """When a run goes on, its folder stays as it is until everything has been restored."""
        recorder = Recorder(self.folder, layout, self.population, self.ledger)
        threads = [min(own, self.options.threads or own) for own in link.threads()]
        simulation = Simulation(layout, link, self.population, self.ledger, recorder, threads, self.options.controller)
        if self.checkpoint and (saved := self.checkpoint.simulation):
            check_plugins(layout.names, [zone.declaration for zone in layout.zones], saved["plugins"])
            simulation.restore(saved)
        self.recorder = recorder
        if self.checkpoint:
            recorder.go_on(self.checkpoint.time, simulation.rebuilt)
        if not simulation.time:
            simulation.begin()
        return simulation

    def _simulate(self, simulation: Simulation) -> None:
        recorder, ledger, checkpoints = simulation.recorder, self.ledger, self.checkpoints
        give_memory_back()
        recorder.wall_time["setup"] += time.perf_counter() - self.started
        stepping = time.perf_counter() - recorder.wall_time["stepping"]
        while simulation.running:
            simulation.step()
            if checkpoints and simulation.can_be_saved and checkpoints.due(simulation.time):
                begun = time.monotonic()
                recorder.note_checkpoint(checkpoints.write(simulation.time, simulation.save(), begun))
            recorder.wall_time["stepping"] = time.perf_counter() - stepping
            self.options.listener.progress(recorder.time, ledger.finished, ledger.inside, len(ledger.owner))

    def _give_up(self, error: Exception) -> None:
        """Leave the folder readable. If that fails too, as on a full disk, the first cause is the one to tell."""
        interrupted = isinstance(error, Interrupted)
        with suppress(CrowdweaveError):
            if self.recorder:
                self.recorder.close(*(("interrupted",) if interrupted else ("failed", str(error))))
                if self.options.report:
                    self.options.report(self.folder, lambda _: None, self.recorder.venue)
        if interrupted and self.recorder:
            error.args = (f"Interrupted at {self.recorder.time:g} s. The frames so far are in {self.folder}.",)
        if isinstance(error, CrowdweaveError) and self.checkpoints:
            flags = self.options.reach.flags() + " --allow-commands" * self.options.allow_commands
            error.advice = self.checkpoints.advice(flags)


def run(prepared: Prepared, folder: Path, **options: Any) -> dict[str, Any]:
    """Run a scenario into a folder and return its summary. Whatever ends it, the folder is left readable."""
    return Run(prepared, folder, Options(**options), None).carry_out()
