"""The continuum model's parameters, and the checks between them."""

import math
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import PlainValidator, model_validator

from crowdweave_plugins.common.diagrams import DIAGRAM_CHOICES, DiagramChoice, diagram_from
from crowdweave_plugins.common.navigation import NavigationParameters
from crowdweave_plugins.continuum.fluxes import Law
from crowdweave_plugins.continuum.solver import longest_step
from crowdweave_protocol import parameter
from crowdweave_protocol.crowd import JAM_DENSITY, USUAL_SPEED

SHORTEST_STEP = 0.001  # s


def _unit_vector(given: Any) -> tuple[float, float]:
    pair = isinstance(given, list | tuple) and len(given) == 2 and all(type(part) in (int, float) for part in given)
    if not pair or not 0 < (length := math.hypot(*given)) < math.inf:
        raise ValueError(f"{repr(given)[:60]} is no direction. Use [x, y] other than [0, 0], such as [1, 0] for east")
    return given[0] / length, given[1] / length


Direction: TypeAlias = Annotated[tuple[float, float], PlainValidator(_unit_vector)]


class ContinuumParameters(NavigationParameters):
    dt: float = parameter(0.25, "s", "Time step", SHORTEST_STEP, 1)
    cell: float = parameter(0.5, "m", "Side of a finite volume", 0.1, 2)
    diagram: DiagramChoice = parameter("weidmann", "", f"Speed by density: {DIAGRAM_CHOICES}")
    jam_density: float = parameter(JAM_DENSITY, "1/m2", "Density at which a named diagram stops walking", 4.5, 10)
    evasion: float = parameter(0.15, "m/s", "Speed away from denser places: b of eq. 2", 0, 5)
    gradient: Literal["proportional", "unit"] = parameter(
        "proportional", "", 'How evasion follows the gradient: "proportional" (eq. 6) or "unit" (eq. 5)'
    )
    diffusion: float = parameter(0.0, "m2/s", "Linear spreading of each species: epsilon of Berres et al.", 0, 5)
    cross_diffusion: float = parameter(0.0, "m2/s", "Spreading by the other species, at most `diffusion`: delta", 0, 5)
    heading: Literal["shortest", "fixed", "poisson"] = parameter(
        "shortest", "", 'Where people head: "shortest" path, "fixed" directions or "poisson" potentials (eq. 3-4)'
    )
    directions: dict[str, Direction] = parameter({}, "", 'For "fixed": [x, y] by group name, as in { fans = [1, 0] }')
    global_source: float = parameter(0.02, "1/m", 'For "poisson": the source on the whole floor', 0.0001, 10)
    own_source: float = parameter(0.02, "m", 'For "poisson": the source per density of those with one\'s goal', 0, 10)
    foreign_source: float = parameter(0.05, "m", 'For "poisson": the source per density of all others', 0, 10)
    capacity_cap: bool = parameter(True, "", "Hold the flow with evasion to the diagram's capacity: true or false")
    squeeze: float = parameter(0.15, "m/s", "Speed at which opposed streams pass each other in a jam", 0, 0.5)
    nudge: float = parameter(10.0, "s", "Time over which the density is drawn to that of the markers", 2, 1000)
    spacing: float = parameter(0.0, "", "Gap that markers keep in a crowd, as a share of their mean distance", 0, 1.2)

    def law(self) -> Law:
        return Law(
            diagram_from(self.diagram, self.jam_density),
            evasion=self.evasion,
            unit_gradient=self.gradient == "unit",
            diffusion=self.diffusion,
            cross_diffusion=self.cross_diffusion,
            squeeze=self.squeeze,
            capacity_cap=self.capacity_cap,
        )

    def directions_of(self, groups: list[str]) -> list[tuple[float, float] | None]:
        if unknown := sorted(set(self.directions) - set(groups)):
            raise ValueError(f'params.directions: there is no group "{unknown[0]}". Use one of: {", ".join(groups)}.')
        return [self.directions.get(group) for group in groups]

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.heading == "fixed" and not self.directions:
            raise ValueError('heading = "fixed" needs directions by group name, such as directions = { fans = [1, 0] }')
        if self.directions and self.heading != "fixed":
            raise ValueError('directions have no effect here; add heading = "fixed", or leave them out')
        for source in ("global_source", "own_source", "foreign_source"):
            if source in self.model_fields_set and self.heading != "poisson":
                raise ValueError(f'{source} has no effect here; add heading = "poisson", or leave it out')
        if "jam_density" in self.model_fields_set and self.jam_density != (jam := self.law().diagram.jam):
            raise ValueError(f"the diagram's table ends at {jam:g}, which is the jam density; leave jam_density out")
        return self

    @model_validator(mode="after")
    def _stable(self) -> Self:
        """For the usual speed. For faster groups the model splits its steps."""
        if self.cross_diffusion > self.diffusion:
            raise ValueError(
                f"cross_diffusion = {self.cross_diffusion:g} is unstable at any dt, as it exceeds diffusion; "
                f"use 0 to {self.diffusion:g}, or raise diffusion"
            )
        longest = longest_step(self.law(), self.cell, USUAL_SPEED)
        if longest < SHORTEST_STEP:
            raise ValueError(
                f"no dt from {SHORTEST_STEP} is stable; use a larger cell, less evasion or diffusion, "
                "or a less steep diagram"
            )
        if self.dt > longest:
            raise ValueError(
                f"dt = {self.dt} is unstable with this cell, diagram, evasion and diffusion; "
                f"use {SHORTEST_STEP} to {math.floor(longest * 1000) / 1000:g}"
            )
        return self
