"""A whole ensemble: find what is missing, have it run, and write the results."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from crowdweave.engine.hub.interrupts import deferred_interrupts
from crowdweave.engine.hub.process import cores
from crowdweave.engine.remote import cluster
from crowdweave.errors import InputError, Interrupted, PluginError
from crowdweave.outputs.report import try_report
from crowdweave.records.ensemble import PICTURE
from crowdweave.records.results.folder import REPORT, held_folder, remove
from crowdweave.studies.ensemble.engines import on_dask, on_this_machine
from crowdweave.studies.ensemble.folder import earlier_run, keep_run, open_folder
from crowdweave.studies.ensemble.member import Member
from crowdweave.studies.ensemble.record import record_of, write_record
from crowdweave.studies.ensemble.statistics import runs_needed
from crowdweave.studies.ensemble.variants import Variant, checked_variants, label_of

GROWTH = 1.25  # of the seeds, from one look at the 95th percentile to the next


def _is_decided(variant: dict[str, Any]) -> bool:
    """More seeds do not help with runs that fail, or with a percentile that lies beyond `max_time`."""
    beyond = "value" in variant["egress_p99"]["percentiles"]["p95"]["beyond_max_time"]
    return bool(variant["settled"] or beyond or not variant["egress_p99"]["runs"])


@dataclass
class Study:
    """An ensemble as the command and Python ask for it. They call `prepare`, `carry_out` and `raise_failures`."""

    folder: Path
    home: Path  # where the scenario's own programs run
    seeds: int
    settle: float | None  # per cent; `seeds` are then the most that are run
    threads: int
    jobs: int | None
    scheduler: str | None
    allow_commands: bool
    force: bool
    tell: Callable[[str], None]
    variants: list[Variant] = field(init=False)

    def prepare(self, path: Path, vary: Sequence[str], trajectories: bool, **reading: Any) -> None:
        """Check the request and every variant. `reading` is as for `checked_variants`."""
        if self.jobs and self.scheduler:
            problem = "--jobs is for this machine. With --scheduler, each worker thread takes one run."
            raise InputError(f"{problem} Remove one.")
        if self.settle and self.seeds < runs_needed(95):
            problem = f"--settle needs {runs_needed(95)} runs for its first interval."
            raise InputError(f"{problem} Raise --seeds, which is the most.")
        earlier = None if self.force else self.folder
        self.variants = checked_variants(path, vary, trajectories, self.allow_commands, earlier, **reading)

    def carry_out(self) -> dict[str, Any]:
        """Returns what ensemble.json holds. Whatever ends it, the tables show the runs that were kept."""
        with ExitStack() as held:
            # A wrong address must not cost anyone their earlier results, so it is tried first.
            client = held.enter_context(cluster.connect(self.scheduler)) if self.scheduler else None
            held.enter_context(held_folder(self.folder))
            open_folder(self.folder, self.variants, self.force)
            for seeds in self._rounds():
                record = self._round(seeds, client)
                if all(_is_decided(variant) for variant in record["variants"]):
                    break
            from crowdweave.studies.ensemble.picture import draw_ensemble

            draw_ensemble(record, self.folder / PICTURE)
        return record

    def raise_failures(self, record: dict[str, Any]) -> None:
        if failed := [run for result in record["variants"] for run in result["runs"] if run["status"] == "failed"]:
            raise PluginError(
                f"{len(failed)} run(s) failed. The first is {self.folder / failed[0]['folder']}: {failed[0]['error']}\n"
                "The same command, without --force, tries them again."
            )

    def _rounds(self) -> Iterator[range]:
        """The seeds that have been run after each."""
        first, count = self.variants[0].scenario.seed, runs_needed(95) if self.settle else self.seeds
        while count < self.seeds:
            yield range(first, first + count)
            count = math.ceil(GROWTH * count)
        yield range(first, first + self.seeds)

    def _round(self, seeds: Sequence[int], client: Any) -> dict[str, Any]:
        # Seed by seed, so that an ensemble that is cut short has about as many runs of each variant.
        runs = {variant.run_name(seed): (variant, seed) for seed in seeds for variant in self.variants}
        summaries = {name: found for name, run in runs.items() if (found := earlier_run(self.folder, *run))}
        self._write(seeds, summaries)
        for stale in (PICTURE, REPORT):
            remove(self.folder / stale)
        self.tell(f"{len(runs)} run(s): {len(summaries)} done before, {len(runs) - len(summaries)} to do.")
        try:
            self._run_missing(runs, summaries, client)
        except (KeyboardInterrupt, Interrupted):
            kept = f"{len(summaries)} of {len(runs)} runs are in {self.folder}"
            raise Interrupted(f"Interrupted. {kept}. The same command, without --force, does the rest.") from None
        finally:
            record = self._write(seeds, summaries)
            try_report(self.folder, self.tell)
        return record

    def _write(self, seeds: Sequence[int], summaries: dict[str, dict[str, Any]]) -> dict[str, Any]:
        with deferred_interrupts() as heed:
            record = record_of(self.variants, seeds, summaries, self.settle)
            write_record(self.folder, record)
            heed()
        return record

    def _run_missing(
        self, runs: dict[str, tuple[Variant, int]], summaries: dict[str, dict[str, Any]], client: Any
    ) -> None:
        shared = (str(self.home.absolute()), self.threads, self.allow_commands, version("crowdweave"))
        members = [Member(name, run[0].text, run[1], *shared) for name, run in runs.items() if name not in summaries]
        if client and members and not client.nthreads():
            self.tell(f"Waiting for a worker of {self.scheduler}")
            cluster.workers_of(client)
        jobs = self.jobs or max(1, cores() // self.threads)
        with closing(on_dask(members, client) if client else on_this_machine(members, jobs)) as outcomes:
            for member, outcome in outcomes:
                variant, seed = runs[member.name]
                with deferred_interrupts() as heed:
                    summaries[member.name] = summary = keep_run(self.folder, variant, seed, outcome)
                    title = label_of(variant.values | {"seed": str(seed)})
                    self.tell(f"[{len(summaries)}/{len(runs)}] {title}: {summary['status']}")
                    heed()
