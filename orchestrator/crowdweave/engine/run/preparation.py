"""Everything that is done and checked before any process starts."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from crowdweave.engine.hub.launch import Launch, launch_of, planner_launch
from crowdweave.engine.hub.memory import check_memory
from crowdweave.errors import Mistakes, naming
from crowdweave.site.coupling.layout import Layout, instances_of, lay_out
from crowdweave.site.scenario.reader import read_scenario
from crowdweave.site.venue.doors import with_doors
from crowdweave.site.venue.legacy import legacy_venue
from crowdweave.site.venue.venue import build_venue
from crowdweave_protocol import Declaration, ticks


@dataclass
class Prepared:
    path: Path
    launches: list[Launch]
    layout: Layout  # takes a region with a `command` as continuous, until its program has declared itself
    seconds: float


def prepare(
    path: Path,
    settings: Sequence[str] = (),
    everywhere: str | None = None,
    home: Path | None = None,
    doors: bool = True,
    on_a_cluster: bool = False,
) -> Prepared:
    """`home` is where the scenario's own programs run, if not beside the file.

    Without `doors` every exit is a place, as it was in the runs whose checkpoints have format 1.
    `on_a_cluster` says that the models may run elsewhere, and so need not fit into this machine's memory.
    """
    started, home = time.perf_counter(), home or path.parent
    with naming(path):
        source = read_scenario(path, settings, everywhere)
        mistakes, launches = Mistakes(), []
        instances = instances_of(source.scenario)
        for instance, region in instances.items():
            with mistakes:
                launches.append(launch_of(instance.region, region, home, instance.key))
        with mistakes:
            planner_launch(source.scenario.planner, home)
        with mistakes:
            venue = build_venue(source, mistakes)
        mistakes.raise_any()
        check_memory(venue, dict(zip(instances, launches, strict=True)), not on_a_cluster)
        venue = with_doors(venue) if doors else legacy_venue(venue)
        declarations = {
            instance: launch.declaration or Declaration(model=launch.label, step=ticks(0.001))
            for instance, launch in zip(instances, launches, strict=True)
        }
        return Prepared(path, launches, lay_out(venue, declarations), time.perf_counter() - started)
