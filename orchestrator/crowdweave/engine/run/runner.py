"""One run, from a prepared scenario to a closed run folder."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from crowdweave.engine.control.control import Control, Supervisor
from crowdweave.engine.control.controllers import ControllerLink
from crowdweave.engine.control.guidance import RouteGuidance
from crowdweave.engine.control.journal import Journal
from crowdweave.engine.hub.checkpoint import Checkpoint, Checkpoints, fingerprint, restoring, write_checkpoint
from crowdweave.engine.hub.interrupts import deferred_interrupts
from crowdweave.engine.hub.link import Link
from crowdweave.engine.hub.process import cores, cores_of_tile
from crowdweave.engine.hub.restore import check_plugins
from crowdweave.engine.hub.simulation import Simulation
from crowdweave.engine.remote.placement import Placement
from crowdweave.engine.run.migration import earlier_places, migrate
from crowdweave.engine.run.options import Options
from crowdweave.engine.run.preparation import Prepared
from crowdweave.errors import ActionError, CrowdweaveError, Interrupted, naming
from crowdweave.records.people.ledger import Ledger
from crowdweave.records.people.population import Population
from crowdweave.records.results.folder import (
    CHECKPOINT,
    JOURNAL,
    held_folder,
    log_path,
    prepare_folder,
    remove,
    replacing,
    unwritable,
)
from crowdweave.records.results.recorder import Recorder
from crowdweave.records.results.summary import blank_summary, read_summary, write_summary
from crowdweave.site.coupling.layout import Layout, lay_out
from crowdweave.site.scenario.reader import PYTHON
from crowdweave_protocol import ControllerDeclaration, Declaration
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.messages import Action
from crowdweave_protocol.process import give_memory_back


class Run:
    """`checkpoint` is the one to go on from, in a folder that the caller holds.

    Whatever one of its methods raises, but for an ActionError, has ended its processes and left its folder readable.
    """

    def __init__(self, prepared: Prepared, folder: Path, options: Options, checkpoint: Checkpoint | None) -> None:
        self.started = time.perf_counter() - prepared.seconds
        self.prepared, self.folder, self.options, self.checkpoint = prepared, folder, options, checkpoint
        self.scenario = prepared.layout.venue.scenario
        with naming(prepared.path):
            options.check(prepared.plugins)
        steered = options.stepped or options.supervisors or prepared.controllers or prepared.plan
        self.population = Population(prepared.layout.venue, checkpoint.steered if checkpoint else bool(steered))
        self.ledger = Ledger(len(self.population), len(prepared.launches))
        self.recorder: Recorder | None = None
        self.checkpoints: Checkpoints | None = None
        self.control: Control | None = None
        self._held, self._plugins = ExitStack(), ExitStack()  # the folder and the gateway; and the link
        self._heed: Callable[[], None] | None = None  # while Ctrl-C is put off
        self.is_open = True
        self._concluded = False  # whether the present coupling time is past being steered

    def carry_out(self) -> dict[str, Any]:
        with self._guarded():
            self.start()
            self._end()
        return self._present()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        if self._heed:
            yield
            return
        with deferred_interrupts() as self._heed:
            try:
                yield
            except ActionError:
                raise
            except BaseException as error:
                self.stop(error)
                raise
            finally:
                self._heed = None

    def start(self) -> None:
        notice, coupling = self.options.listener.notice, self.scenario.coupling
        with self._guarded():
            placement = Placement(self.options.reach, coupling.grace, notice, self._held)
            self._open_folder()
            link = self.options.link(coupling.timeout, notice, lambda: self._heed and self._heed(), placement.gateway)
            self._begin(link, self._start_plugins(self._plugins.enter_context(link), placement))
            give_memory_back()
            self.simulation.recorder.wall_time["setup"] += time.perf_counter() - self.started

    def advance(self, to: Ticks) -> None:
        """To the first coupling time from then on, at which everyone is seen, or to the end."""
        with self._guarded():
            self._simulate(to)

    def do(self, action: Action) -> None:
        assert self.control
        with self._guarded():
            self.control.do(action, PYTHON, by_hand=True)

    def finish(self) -> dict[str, Any]:
        with self._guarded():
            self._end()
        return self._present()

    def _end(self) -> None:
        self._simulate(None)
        self._tell_progress()
        if self.control:
            self.control.end()
        self._plugins.close()
        self.is_open = False
        finished = self.ledger.finished == self.population.count
        self._summary = self.simulation.recorder.close("finished" if finished else "time-limit")
        if finished:
            remove(self.folder / CHECKPOINT)
            remove(self.folder / JOURNAL)
        self._held.close()

    def _present(self) -> dict[str, Any]:
        recorder, summary, notice = self.simulation.recorder, self._summary, self.options.listener.notice
        for warning in summary["warnings"][len(recorder.layout.warnings) :]:
            notice(f"Warning: {warning}")
        if self.options.report:
            self.options.report(self.folder, notice, recorder.venue)
        if self.options.picture(summary) if callable(self.options.picture) else self.options.picture:
            from crowdweave.records.results.pictures import draw_run

            draw_run(recorder, summary, self.folder / "run.png")
        return summary

    def _open_folder(self) -> None:
        every, last = self.scenario.output.checkpoint_every, self.checkpoint
        if last is None:
            self._held.enter_context(held_folder(self.folder))
            prepare_folder(self.folder, self.options.force)
            write_summary(self.folder, blank_summary(self.scenario.name, self.scenario.seed, self.population.count))
            self.recorder = Recorder(self.folder, self.prepared.layout, self.population, self.ledger)
            self._write_scenario()
        try:
            (self.folder / "logs").mkdir(exist_ok=True)  # a folder may have been passed on without them
        except OSError as error:
            raise unwritable(self.folder / "logs", error) from None
        if every != 0 and self.options.checkpoints:
            if last is None:
                last = Checkpoint(str(self.prepared.home.absolute()), fingerprint(self.scenario))
                last.steered = self.population.steered
                last.supervisors = {own.name: own.save() for own in self.options.supervisors if own.resumes}
                write_checkpoint(self.folder, last)
            self.checkpoints = Checkpoints(self.folder, last, every, self.population.count)

    def _write_scenario(self) -> None:
        with replacing(self.folder / "scenario.toml") as draft:
            draft.write_text(self.prepared.layout.venue.source.text_as_run, encoding="utf-8")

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
        placement.start(link, launches + self.prepared.controllers, partial(log_path, self.folder), threads, cap)
        declarations = link.introductions(Declaration)
        if declarations != [zone.declaration for zone in layout.zones]:
            with naming(self.prepared.path):
                layout = lay_out(layout.venue, dict(zip(layout.instances, declarations, strict=True)))
            layout.warnings += self.prepared.steering_warnings
        for warning in layout.warnings:
            self.options.listener.notice(f"Warning: {warning}")
        return layout.copy(self.population.steered)

    def _control(self, simulation: Simulation) -> Control:
        prepared, options = self.prepared, self.options
        declarations = simulation.link.introductions(ControllerDeclaration, "controller")
        supervisors: list[Supervisor] = [RouteGuidance(prepared.plan)] if prepared.plan else []
        for number, (launch, declaration) in enumerate(zip(prepared.controllers, declarations, strict=True)):
            supervisors.append(ControllerLink(launch, declaration, len(declarations) - number))
        with naming(prepared.path):
            return Control(simulation, supervisors + options.supervisors, prepared.home, options.allow_commands)

    def _begin(self, link: Link, layout: Layout) -> None:
        """When a run goes on, its folder stays as it is until everything has been restored."""
        self.population.venue = layout.venue
        recorder = Recorder(self.folder, layout, self.population, self.ledger)
        threads = [min(own, self.options.threads or own) for own in link.threads()]
        self.simulation = simulation = Simulation(layout, link, self.population, self.ledger, recorder, threads)
        self.control = control = self._control(simulation) if self.population.steered else None
        places = self._restore(self.checkpoint) if self.checkpoint else None
        if control and (self.checkpoint or self.checkpoints):
            unsaved = simulation.time + 1 if self._concluded else 0  # a checkpoint has the actions of its own time
            if missed := control.keep_journal(Journal(self.folder), unsaved):
                self.options.listener.notice(f"Actions that were taken after that, and are done again: {missed:,}.")
        self.recorder = recorder
        if self.checkpoint:
            self._write_scenario()
            recorder.go_on(self.checkpoint.time, simulation.rebuilt, places)
        if places is not None:
            self._write_checkpoint()  # the summary that the earlier one needs has just been replaced
        if not simulation.time:
            if control:
                control.begin()
            simulation.begin()
            if control:
                control.note_positions()

    def _restore(self, checkpoint: Checkpoint) -> list[str] | None:
        """If it has an earlier format, returns the exits that were places then."""
        simulation, control, places = self.simulation, self.control, None
        if not (saved := checkpoint.simulation):
            return None
        if checkpoint.earlier:
            places = earlier_places(checkpoint.earlier, read_summary(self.folder), self.scenario)
            migrate(saved, checkpoint.earlier["format"], simulation, control, places)
        else:
            openings = len(simulation.layout.router.building.openings)
            with restoring(self.folder, saved, people=len(self.population), openings=openings, ways=2 * openings):
                if control:
                    control.restore_layout(saved["control"], saved["recorder"]["steering"])
                check_plugins(simulation.layout, saved["plugins"])
                simulation.restore(saved)
            simulation.restore_models(saved["plugins"])
        if control:
            control.restore(saved["control"])
        self._concluded = True
        return places

    def _simulate(self, to: Ticks | None) -> None:
        simulation, control, wall_time = self.simulation, self.control, self.simulation.recorder.wall_time
        stepping = time.perf_counter() - wall_time["stepping"]
        while simulation.running and (to is None or simulation.time < to):
            if not self._concluded:
                self._conclude(attended=to is not None)
            simulation.step(control is not None and self._needs_everyone(control, to))
            if control:
                control.note_positions()
            self._concluded, wall_time["stepping"] = False, time.perf_counter() - stepping

    def _needs_everyone(self, control: Control, to: Ticks | None) -> bool:
        """The supervisors see everyone after the last step, which is also the one that finds the crowd locked."""
        simulation = self.simulation
        then = simulation.time + simulation.layout.step
        last = then >= min(simulation.end, simulation.end if to is None else to)
        return control.sees_everyone(then) or last or simulation.standstills.may_lock_at(simulation.time)

    def _conclude(self, attended: bool) -> None:
        simulation, checkpoints = self.simulation, self.checkpoints
        if self.control:
            self.control.act(attended)
        simulation.conclude()
        if not simulation.time:
            return
        if checkpoints and simulation.can_be_saved and checkpoints.due(simulation.time):
            self._write_checkpoint()
        self._tell_progress()

    def _write_checkpoint(self) -> None:
        simulation, begun = self.simulation, time.monotonic()
        if self.checkpoints:
            state = ({"control": self.control.save()} if self.control else {}) | simulation.save()
            simulation.recorder.note_checkpoint(self.checkpoints.write(simulation.time, state, begun))

    def _tell_progress(self) -> None:
        ledger = self.ledger
        self.options.listener.progress(
            self.simulation.recorder.time, ledger.finished, ledger.inside, self.population.count
        )

    def stop(self, error: BaseException) -> None:
        """Leave the folder readable. If that fails too, as on a full disk, the first cause is the one to tell."""
        interrupted, self.is_open = isinstance(error, Interrupted | KeyboardInterrupt), False
        with self._held:
            self._plugins.__exit__(type(error), error, None)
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
