"""A venue with its models: the coupling step, every region's zones, and every model's view of the goals."""

from dataclasses import dataclass

import numpy as np

from crowdweave.coupling.passages import check_passages, points_on_routes
from crowdweave.coupling.zones import Zone, goals_for, strip_width, zone_of
from crowdweave.errors import Mistakes, ScenarioError
from crowdweave.routing.routes import Router
from crowdweave.scenario.shapes import to_shape
from crowdweave.venue.venue import Venue
from crowdweave_protocol import Declaration, Goal, Setup, seconds, ticks
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.messages import Group
from crowdweave_protocol.outline import Outline, outline_of

DEFAULT_STEP = 0.25  # s
MOST_CELLS = 50_000_000


@dataclass
class Layout:
    venue: Venue
    router: Router
    walls: Outline
    step: Ticks
    width: float
    names: list[str]
    zones: list[Zone]
    goals: list[list[Goal]]
    warnings: list[str]

    def setup(self, region: int, threads: int) -> Setup:
        scenario, zone = self.venue.scenario, self.zones[region]
        return Setup(
            region=self.names[region],
            seed=int(np.random.SeedSequence([scenario.seed, 1, region]).generate_state(1)[0]),
            threads=threads,
            v_max=scenario.coupling.v_max,
            people=sum(group.count for group in scenario.groups.values()),
            origin=tuple(self.venue.origin.tolist()),
            domain=to_shape(zone.domain_area),
            floor=to_shape(zone.floor_area),
            goals=self.goals[region],
            groups=[Group(name=name, speed=group.speed.mean) for name, group in scenario.groups.items()],
        )


def _coupling_step(venue: Venue, declarations: dict[str, Declaration]) -> Ticks:
    name, slowest = max(declarations.items(), key=lambda item: item[1].step)
    if (chosen := venue.scenario.coupling.step) is None:
        return max(ticks(DEFAULT_STEP), slowest.step)
    if ticks(chosen) < slowest.step:
        problem = f'{chosen:g} s is shorter than the {seconds(slowest.step):g} s step of region "{name}".'
        raise ScenarioError("coupling.step", f"{problem} Lengthen it, or shorten regions.{name}.params.dt.")
    return ticks(chosen)


def lay_out(venue: Venue, declarations: dict[str, Declaration]) -> Layout:
    step = _coupling_step(venue, declarations)
    for name, declaration in declarations.items():
        if declaration.cell and venue.cores[name].area / declaration.cell**2 > MOST_CELLS:
            raise ScenarioError(f"regions.{name}", f"it would have over {MOST_CELLS:,} cells. Use larger ones.")
    sizes = [declaration.cell for declaration in declarations.values()] + list(venue.passable)
    width = strip_width(venue.scenario.coupling.v_max, seconds(step), sizes)
    router = Router(venue)
    zones = [zone_of(venue.cores[name], venue.floor, width, declarations[name]) for name in declarations]
    goals = [goals_for(zone, venue, router) for zone in zones]
    routes = points_on_routes(venue, router) if any(zone.lattice for zone in zones) else {}
    warnings, mistakes = list(venue.warnings), Mistakes()
    for name, zone, its_goals in zip(declarations, zones, goals, strict=True):
        with mistakes:
            warnings += check_passages(name, zone, its_goals, venue, routes)
        if not zone.seam.is_empty and zone.core_area.difference(zone.seam.buffer(width / 2)).is_empty:
            warnings.append(f"regions.{name}: it is narrower than the {width:.2g} m strip, so nobody is handed to it.")
    mistakes.raise_any()
    walls = outline_of(to_shape(venue.floor))
    return Layout(venue, router, walls, step, width, list(declarations), zones, goals, warnings)
