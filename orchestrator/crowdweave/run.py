"""One run, from a prepared scenario to a closed run folder."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from crowdweave.coupling.layout import Layout, lay_out
from crowdweave.errors import Interrupted, ScenarioError
from crowdweave.hub.launch import Launch
from crowdweave.hub.ledger import Ledger
from crowdweave.hub.link import Link
from crowdweave.hub.population import Population
from crowdweave.hub.simulation import Simulation
from crowdweave.hub.steward import Steward
from crowdweave.preparation import Prepared, naming
from crowdweave.results.folder import log_path, prepare_folder, replacing
from crowdweave.results.recorder import Recorder, blank_summary, write_summary
from crowdweave_protocol import Declaration


class Audience:
    """Is told how a run goes. This one does not listen."""

    def notice(self, text: str) -> None:
        pass

    def progress(self, time: float, finished: int, inside: int, total: int) -> None:
        pass


@contextmanager
def deferred_interrupts() -> Iterator[Callable[[], None]]:
    """Note Ctrl-C and its kin, and give a function that raises if one came. So the books are never left half done."""
    caught: list[int] = []

    def heed() -> None:
        if caught:
            raise Interrupted("Interrupted.")

    names = ("SIGINT", "SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    numbers = [number for number in numbers if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN]
    earlier = [signal.signal(number, lambda number, _: caught.append(number)) for number in numbers]
    try:
        yield heed
    finally:
        for number, handler in zip(numbers, earlier, strict=True):
            signal.signal(number, handler)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def refuse_commands(launches: list[Launch], allowed: bool) -> None:
    for launch in launches:
        for key, command in () if allowed else launch.programs.items():
            raise ScenarioError(key, f"this would run {command}. If you trust the scenario, add --allow-commands.")


def _start_plugins(prepared: Prepared, link: Link, folder: Path, threads: int, audience: Audience) -> Layout:
    for launch in prepared.launches:
        link.start(launch, log_path(folder, launch.region), threads)
    layout = prepared.layout
    declarations = link.introductions(Declaration)
    if declarations != [zone.declaration for zone in layout.zones]:
        with naming(prepared.path):
            layout = lay_out(layout.venue, dict(zip(layout.posts, declarations, strict=True)))
    for warning in layout.warnings:
        audience.notice(f"Warning: {warning}")
    return layout


def _simulate(simulation: Simulation, recorder: Recorder, audience: Audience, started: float) -> None:
    simulation.begin()
    stepping = time.perf_counter()
    recorder.wall_time["setup"] = stepping - started
    ledger = simulation.ledger
    while simulation.running:
        simulation.step()
        recorder.wall_time["stepping"] = time.perf_counter() - stepping
        recorder.save_if_due()
        audience.progress(recorder.time, ledger.finished, ledger.inside, len(ledger.owner))


def run(
    prepared: Prepared,
    folder: Path,
    *,
    threads: int | None = None,
    force: bool = False,
    allow_commands: bool = False,
    picture: bool | Callable[[dict[str, Any]], bool] = True,
    audience: Audience | None = None,
    steward: Steward | None = None,
) -> dict[str, Any]:
    """Run a scenario into a folder and return its summary. Whatever ends it, the folder is left readable.

    `picture` may be a function, which decides by the summary whether one is worth drawing.
    """
    started = time.perf_counter() - prepared.seconds
    venue, audience = prepared.layout.venue, audience or Audience()
    with naming(prepared.path):
        refuse_commands(prepared.launches, allow_commands)
    population = Population(venue)
    ledger = Ledger(len(population), len(prepared.launches))
    with deferred_interrupts() as heed_interrupt:
        prepare_folder(folder, force)
        write_summary(folder, blank_summary(venue.scenario.name, venue.scenario.seed, len(population)))
        with replacing(folder / "scenario.toml") as draft:
            draft.write_text(venue.source.text, encoding="utf-8")
        recorder = Recorder(folder, prepared.layout, population, ledger)
        try:
            with Link(venue.scenario.coupling.timeout, audience.notice, heed_interrupt) as link:
                threads = threads or max(1, cores() // len(set(prepared.layout.names)))
                layout = _start_plugins(prepared, link, folder, threads, audience)
                if layout is not prepared.layout:
                    recorder = Recorder(folder, layout, population, ledger)
                _simulate(
                    Simulation(layout, link, population, ledger, recorder, threads, steward),
                    recorder,
                    audience,
                    started,
                )
        except Interrupted:
            recorder.close("interrupted")
            raise Interrupted(f"Interrupted at {recorder.time:g} s. The frames so far are in {folder}.") from None
        except Exception as error:
            recorder.close("failed", str(error))
            raise
        summary = recorder.close("finished" if ledger.finished == len(population) else "time-limit")
    for warning in summary["warnings"][len(layout.warnings) :]:
        audience.notice(f"Warning: {warning}")
    if picture(summary) if callable(picture) else picture:
        from crowdweave.results.pictures import draw_run

        draw_run(recorder, summary, folder / "run.png")
    return summary
