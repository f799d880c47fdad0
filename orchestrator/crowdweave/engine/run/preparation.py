"""Everything that is done and checked before any process starts."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from crowdweave.engine.control.controllers import check_controller
from crowdweave.engine.control.guidance import check_plan
from crowdweave.engine.hub.launch import Launch, controller_launch, launch_of, planner_launch
from crowdweave.engine.hub.memory import check_memory
from crowdweave.errors import Mistakes, ScenarioError, naming
from crowdweave.site.choice.matches import Matcher
from crowdweave.site.choice.regions import chosen, detail_alone
from crowdweave.site.coupling.layout import Layout, instances_of, lay_out
from crowdweave.site.routing.router import Router
from crowdweave.site.scenario.plan import Plan, read_plan
from crowdweave.site.scenario.reader import Source, read_scenario
from crowdweave.site.scenario.schema import COARSE, Calibration
from crowdweave.site.venue.assembly import build_venue
from crowdweave.site.venue.doors import with_doors
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol import Declaration, File, ticks


@dataclass
class Prepared:
    path: Path
    launches: list[Launch]
    layout: Layout  # takes a region with a `command` as continuous, until its program has declared itself
    seconds: float
    controllers: list[Launch] = field(default_factory=list)
    plan: Plan | None = None
    steering_warnings: list[str] = field(default_factory=list)  # of those two; the layout's include them

    @property
    def plugins(self) -> list[Launch]:
        return self.launches + self.controllers

    @property
    def home(self) -> Path:
        return self.launches[0].folder


def _checked(source: Source, home: Path) -> tuple[list[Launch], Venue]:
    mistakes, launches = Mistakes(), []
    for instance, region in instances_of(source.scenario).items():
        with mistakes:
            launches.append(launch_of(instance.region, region, home, instance.key))
    with mistakes:
        planner_launch(source.scenario.planner, home)
    with mistakes:
        venue = build_venue(source, mistakes)
    mistakes.raise_any()
    return launches, venue


def _laid_out(launches: list[Launch], venue: Venue, on_a_cluster: bool, router: Router | None = None) -> Layout:
    instances = dict(zip(instances_of(venue.scenario), launches, strict=True))
    check_memory(venue.drawn, instances, not on_a_cluster)
    declarations = {
        instance: launch.declaration or Declaration(model=launch.label, step=ticks(0.001))
        for instance, launch in instances.items()
    }
    return lay_out(venue, declarations, router)


def _with_chosen_regions(
    source: Source, home: Path, on_a_cluster: bool, measure: Matcher | None
) -> tuple[list[Launch], Layout]:
    """The choice is made on the venue of the detailed model alone, which is also what it falls back on."""
    launches, drawn = _checked(detail_alone(source, home, ""), home)
    router = Router(venue := with_doors(drawn))
    choice = chosen(source, home, venue, router, measure)
    if COARSE in choice.scenario.regions:
        both, hybrid = _checked(choice, home)
        try:
            return both, _laid_out(both, with_doors(hybrid), on_a_cluster, router)
        except ScenarioError as error:
            if not any(key == f"regions.{COARSE}" for key, _ in error.mistakes):
                raise
        choice = detail_alone(source, home, f'The cells of "{source.scenario.auto.coarse}" do not fit this plan.')
    venue.source = venue.drawn.source = choice
    return launches, _laid_out(launches, venue, on_a_cluster, router)


def _add_steering(prepared: Prepared) -> None:
    venue, mistakes, warnings = prepared.layout.venue, Mistakes(), prepared.steering_warnings
    for name, table in venue.scenario.controllers.items():
        with mistakes:
            prepared.controllers.append(launch := controller_launch(name, table, prepared.home))
            warnings += check_controller(launch, venue)
    if isinstance(file := venue.scenario.plan, File):
        with mistakes:
            prepared.plan = read_plan(file.text)
            warnings += check_plan(prepared.plan, venue)
    mistakes.raise_any()
    prepared.layout.warnings += warnings


def prepare(
    path: Path,
    settings: Sequence[str] = (),
    everywhere: str | None = None,
    home: Path | None = None,
    on_a_cluster: bool = False,
    auto: bool = False,
    measure: Matcher | None = None,
    unsteered: bool = False,
    calibration: Calibration | None = None,
) -> Prepared:
    """`home` is where the scenario's own programs run, if not beside the file.

    `on_a_cluster` says that the models may run elsewhere, and so need not fit into this machine's memory.
    `measure` matches the models of regions that are chosen, if that has not been done before.
    `calibration` takes the place of the default.
    """
    started, home = time.perf_counter(), home or path.parent
    with naming(path):
        source = read_scenario(path, settings, everywhere, auto, unsteered, home, calibration)
    prepared = prepare_source(path, source, home, on_a_cluster, measure)
    prepared.seconds = time.perf_counter() - started
    return prepared


def prepare_source(
    path: Path, source: Source, home: Path, on_a_cluster: bool, measure: Matcher | None = None
) -> Prepared:
    """For a scenario that has been read."""
    started = time.perf_counter()
    with naming(path):
        if source.scenario.leaves_regions_open:
            launches, layout = _with_chosen_regions(source, home, on_a_cluster, measure)
        else:
            launches, drawn = _checked(source, home)
            layout = _laid_out(launches, with_doors(drawn), on_a_cluster)
        _add_steering(prepared := Prepared(path, launches, layout, 0.0))
    prepared.seconds = time.perf_counter() - started
    return prepared
