"""A venue with its models: the coupling step, and every region's zones."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from shapely import MultiPolygon

from crowdweave.base.shapes import Geometry
from crowdweave.errors import Mistakes, ScenarioError
from crowdweave.site.coupling.goals import doors_for, goals_for
from crowdweave.site.coupling.passages import SampledRoutes, check_passages, closed_doors
from crowdweave.site.coupling.tiles import expected_tracks, tiles_of
from crowdweave.site.coupling.zones import Zone, strip_width, transit_area, zone_of
from crowdweave.site.routing.router import Router
from crowdweave.site.scenario.calibration import calibrated, calibration_warning
from crowdweave.site.scenario.schema import Region, Scenario
from crowdweave.site.venue.doors import with_doors
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol import Declaration, Goal, Setup, seconds, ticks
from crowdweave_protocol.clock import Ticks, clock_after
from crowdweave_protocol.messages import Group
from crowdweave_protocol.outline import Outline, outline_of
from crowdweave_protocol.shapes import to_shape

DEFAULT_STEP = 0.25  # s
MOST_CELLS = 50_000_000


@dataclass(frozen=True)
class ModelInstance:
    """One model's turn at one region, in a process of its own. A swap, a tile and the zoom each add one."""

    key: str  # where the scenario asks for it
    region: str
    start: Ticks = 0
    zooms: bool = False
    tile: int = 0


@dataclass
class Layout:
    """The lists are by instance: the regions', the swaps', and last the zoom's."""

    venue: Venue
    router: Router
    walls: Outline
    step: Ticks
    width: float
    instances: list[ModelInstance]
    cores: list[Geometry]
    zones: list[Zone]
    warnings: list[str]
    reserve: int = 0  # ids for people who may be added

    @property
    def names(self) -> list[str]:
        return [instance.region for instance in self.instances]

    @property
    def models(self) -> list[str]:
        return [zone.declaration.model for zone in self.zones]

    @property
    def patched(self) -> int | None:
        """The instance that gets patches during the run: the zoom's, or the first of a region that grows."""
        regions = self.venue.scenario.regions
        return next((n for n, part in enumerate(self.instances) if part.zooms or regions[part.region].grows), None)

    def copy(self, steered: bool) -> "Layout":
        """For a run, which changes its routes, and adds to it if it is steered."""
        router = self.router.copy(self.venue)
        lists: dict[str, Any] = {name: list(getattr(self, name)) for name in ("instances", "cores", "zones")}
        return replace(self, venue=router.venue, router=router, reserve=self.venue.scenario.reserve * steered, **lists)

    def setup(self, instance: int, threads: int, zone: Zone, goals: list[Goal], time: Ticks) -> Setup:
        scenario = self.venue.scenario
        return Setup(
            region=self.instances[instance].region,
            seed=int(np.random.SeedSequence([scenario.seed, 1, instance]).generate_state(1)[0]),
            threads=threads,
            v_max=scenario.coupling.v_max,
            people=sum(group.count for group in scenario.groups.values()) + self.reserve,
            origin=tuple(self.venue.origin.tolist()),
            domain=to_shape(zone.domain_area),
            floor=to_shape(zone.floor_area),
            goals=goals,
            groups=[Group(name=name, speed=group.speeds.average) for name, group in scenario.groups.items()],
            clock=clock_after(time, zone.declaration.step),
            doors=doors_for(self.router),
        )


def _coupling_step(venue: Venue, declarations: dict[ModelInstance, Declaration]) -> Ticks:
    instance, slowest = max(declarations.items(), key=lambda item: item[1].step)
    if (chosen := venue.scenario.coupling.step) is None:
        return max(ticks(DEFAULT_STEP), slowest.step)
    if ticks(chosen) < slowest.step:
        problem = f'{chosen:g} s is shorter than the {seconds(slowest.step):g} s step of region "{instance.region}".'
        raise ScenarioError("coupling.step", f"{problem} Lengthen it, or shorten {instance.key}.params.dt.")
    return ticks(chosen)


def can_grow(declaration: Declaration) -> bool:
    return declaration.space == "continuous" and "reshape" in declaration.abilities


def _check_model(venue: Venue, instance: ModelInstance, declaration: Declaration) -> None:
    area = venue.floor if instance.zooms else venue.cores[instance.region]
    share = 1 if instance.zooms else venue.scenario.regions[instance.region].tiles
    if declaration.cell and area.area / share / declaration.cell**2 > MOST_CELLS:
        raise ScenarioError(instance.key, f"it would have over {MOST_CELLS:,} cells. Use larger ones.")
    if instance.zooms and "reshape" not in declaration.abilities:
        problem = f'"{declaration.model}" cannot follow a crowd: it does not declare the ability `reshape`.'
        raise ScenarioError("zoom.model", f'{problem} Choose one that does, such as "social-force".')
    grows = not instance.zooms and venue.scenario.regions[instance.region].grows
    if grows and not can_grow(declaration):
        problem = f'"{declaration.model}" cannot grow. That takes continuous space and the ability `reshape`.'
        raise ScenarioError(
            f"{instance.key}.grows", f'{problem} Remove this, or choose a model such as "social-force".'
        )


def _tiles(venue: Venue, router: Router) -> dict[str, list[Geometry]]:
    regions = venue.scenario.regions
    is_tiled = any(region.tiles > 1 for region in regions.values())
    tracks = expected_tracks(venue, router) if is_tiled else np.zeros((3, 0))
    return {name: tiles_of(core, regions[name].tiles, tracks, f"regions.{name}") for name, core in venue.cores.items()}


def lay_out(venue: Venue, declarations: dict[ModelInstance, Declaration], router: Router | None = None) -> Layout:
    """The layout has a venue of its own if a model cannot take people through a door's passage."""
    step, floor, instances = _coupling_step(venue, declarations), venue.floor, list(declarations)
    for instance, declaration in declarations.items():
        _check_model(venue, instance, declaration)
    coupling, router = venue.scenario.coupling, router or Router(venue)
    sizes = [coupling.strip or d.cell if d.space == "field" else d.cell for d in declarations.values()]
    width = strip_width(coupling.v_max, seconds(step), [coupling.strip or 0, *sizes, *venue.passable])
    tiles = _tiles(venue, router)
    # A patch may open anywhere, so a zoom with cells is checked on the whole floor.
    cores = [
        tiles[p.region][p.tile] if not p.zooms else floor if declarations[p].cell else MultiPolygon() for p in instances
    ]
    zones = [
        zone_of(core, floor, width, declarations[instance], coupling.overlap, venue.brinks)
        for instance, core in zip(instances, cores, strict=True)
    ]
    if closed := {name for zone in zones for name in closed_doors(zone, venue)}:
        metered = {name for name, opening in venue.ways_out.items() if opening.metered and not opening.doors}
        return lay_out(with_doors(venue.drawn, closed | metered), declarations)
    goals = [goals_for(zone, router) for zone in zones]
    routes = SampledRoutes(venue, router)
    warnings, mistakes = list(venue.warnings), Mistakes()
    for instance, region in instances_of(venue.scenario).items() if venue.scenario.calibration == "design" else ():
        warnings += [] if instance.tile else calibration_warning(instance.key, region)
    for instance, zone, its_goals in zip(instances, zones, goals, strict=True):
        with mistakes:
            warnings += check_passages(instance.key, zone, its_goals, venue, routes)
        has_seam = len(zones) > 1 and not zone.seam.is_empty
        if has_seam and zone.core_area.difference(zone.seam.buffer(width / 2)).is_empty:
            warnings.append(f"{instance.key}: it is narrower than the {width:.2g} m strip, so nobody is handed to it.")
        if zone.lattice is not None:  # only that check needs the links, which are much of a lattice's memory
            zone.lattice = zone.lattice._replace(links=zone.lattice.links[:0].copy())
    mistakes.raise_any()
    if (venue.lines or venue.areas) and len(zones) > 1:
        disturbed = venue.measuring_areas_in(transit_area(zones, width + venue.scenario.coupling.relaxation, floor))
        warnings += [near_seam_warning(key) for key in sorted(disturbed)]
    return Layout(venue, router, outline_of(to_shape(floor)), step, width, instances, cores, zones, warnings)


def swapped_in(
    layout: Layout, region: str, declaration: Declaration, start: Ticks
) -> tuple[list[tuple[ModelInstance, Geometry, Zone]], list[str]]:
    """What a model needs to take a region over unplanned, by tile; and the warnings. The step and the strips stay."""
    venue, key, coupling = layout.venue, f"regions.{region}", layout.venue.scenario.coupling
    if venue.scenario.regions[region].grows:
        raise ScenarioError(key, "a region that grows cannot be swapped. Set its `grows` to false.")
    if declaration.step > layout.step:
        problem = f'"{declaration.model}" takes steps of {seconds(declaration.step):g} s'
        raise ScenarioError(key, f"{problem}, over the coupling step. Give it a shorter dt, or set coupling.step.")
    if declaration.cell > layout.width and not (coupling.strip and declaration.space == "field"):
        problem = f'the cells of "{declaration.model}" are wider than the {layout.width:.2g} m strip.'
        raise ScenarioError(key, f"{problem} Give it smaller ones, or set coupling.strip.")
    parts, warnings = [], []
    for planned, core in zip(layout.instances, layout.cores, strict=True):
        if planned.key == key:
            instance = ModelInstance(f"swap of {region}", region, start, tile=planned.tile)
            _check_model(venue, instance, declaration)
            zone = zone_of(core, venue.floor, layout.width, declaration, coupling.overlap, venue.brinks)
            if closed := closed_doors(zone, venue):
                problem = f'"{declaration.model}" cannot take people through the door of exit "{min(closed)}".'
                raise ScenarioError(key, f"{problem} Plan the swap in the scenario, or choose another model.")
            goals = goals_for(zone, layout.router)
            warnings += check_passages(key, zone, goals, venue, SampledRoutes(venue, layout.router))
            parts.append((instance, core, zone))
    return parts, warnings


def near_seam_warning(key: str) -> str:
    return f"{key}: it touches a seam's strip or relaxation zone, where hand-overs disturb what it measures."


def instances_of(scenario: Scenario) -> dict[ModelInstance, Region]:
    """Every process that a scenario needs, and what is to run in it."""
    regions = scenario.regions
    instances = {
        ModelInstance(f"regions.{name}", name, tile=n): region
        for name, region in regions.items()
        for n in range(region.tiles)
    }
    for number, swap in enumerate(scenario.swaps):
        for tile in range(regions[swap.region].tiles):
            instance = ModelInstance(f"swaps.{number}", swap.region, ticks(swap.time), tile=tile)
            instances[instance] = Region(model=swap.model, params=swap.params)
    if (zoom := scenario.zoom) is not None:
        instances[ModelInstance("zoom", "zoom", zooms=True)] = Region(model=zoom.model, params=zoom.params)
    return {
        instance: region.model_copy(update={"params": calibrated(region.model, region.params, scenario.calibration)})
        for instance, region in instances.items()
    }
