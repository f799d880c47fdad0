"""A whole ensemble: find what is missing, have it run, and write the results."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from crowdweave.engine.hub.interrupts import deferred_interrupts
from crowdweave.engine.hub.process import cores
from crowdweave.engine.remote import cluster
from crowdweave.errors import Interrupted
from crowdweave.outputs.report import try_report
from crowdweave.records.ensemble import PICTURE
from crowdweave.records.results.folder import REPORT, held_folder, remove
from crowdweave.studies.ensemble.engines import on_dask, on_this_machine
from crowdweave.studies.ensemble.folder import earlier_run, keep_run, open_folder
from crowdweave.studies.ensemble.member import Member
from crowdweave.studies.ensemble.record import record_of, write_record
from crowdweave.studies.ensemble.statistics import runs_needed
from crowdweave.studies.ensemble.variants import Variant, label_of

GROWTH = 1.25  # of the seeds, from one look at the 95th percentile to the next


def _is_decided(variant: dict[str, Any]) -> bool:
    """More seeds do not help with runs that fail, or with a percentile that lies beyond `max_time`."""
    beyond = "value" in variant["egress_p99"]["percentiles"]["p95"]["beyond_max_time"]
    return bool(variant["settled"] or beyond or not variant["egress_p99"]["runs"])


@dataclass
class Study:
    variants: list[Variant]
    seeds: Sequence[int]
    folder: Path
    home: Path  # where the scenario's own programs run
    threads: int
    jobs: int | None
    scheduler: str | None
    allow_commands: bool
    tell: Callable[[str], None]
    settle: float | None = None  # per cent; `seeds` are then the most that are run

    def carry_out(self, force: bool) -> dict[str, Any]:
        """Returns what ensemble.json holds. Whatever ends it, the tables show the runs that were kept."""
        with ExitStack() as held:
            # A wrong address must not cost anyone their earlier results, so it is tried first.
            client = held.enter_context(cluster.connect(self.scheduler)) if self.scheduler else None
            held.enter_context(held_folder(self.folder))
            open_folder(self.folder, self.variants, force)
            for count in self._rounds():
                record = self._round(self.seeds[:count], client)
                if all(_is_decided(variant) for variant in record["variants"]):
                    break
            from crowdweave.studies.ensemble.picture import draw_ensemble

            draw_ensemble(record, self.folder / PICTURE)
        return record

    def _rounds(self) -> Iterator[int]:
        """How many seeds have been run after each."""
        count = runs_needed(95) if self.settle else len(self.seeds)
        while count < len(self.seeds):
            yield count
            count = math.ceil(GROWTH * count)
        yield len(self.seeds)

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
