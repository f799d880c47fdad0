"""A case, laid over the plan."""

from pathlib import Path
from typing import Annotated

import numpy as np
import shapely
from pydantic import Field

from crowdweave_plugins.fds.case import Case, Probes
from crowdweave_plugins.fds.raster import Raster
from crowdweave_protocol import ControllerParameters, Site, parameter
from crowdweave_protocol.kit import Floats, Ints, from_shape

ON_FLOORS, ON_FLIGHTS = 1.0, 2.5  # m by which a slice may miss the height that is asked for
GASES = {"CO": "CARBON MONOXIDE", "CO2": "CARBON DIOXIDE", "O2": "OXYGEN"}
ENOUGH = 0.98  # of a floor, for it to count as covered


class FdsParameters(ControllerParameters):
    case: str = parameter(..., "", "The .smv file of the fire, relative to the scenario")
    every: float = parameter(0.5, "s", "Time between two looks", 0.05, 10)
    height: float = parameter(2.0, "m", "Height above the floor of the slices to take; the nearest within 1 m", 0, 5)
    offset: Annotated[list[float], Field(min_length=3, max_length=3)] = parameter(
        [0.0, 0.0, 0.0], "m", "Added to the fire's x, y and z to give the plan's"
    )
    fire_time: float = parameter(0.0, "s", "The fire's time when the run begins", -1e6, 1e6)
    visibility: float = parameter(10.0, "m", "Visibility below which it counts as lost", 0.1, 30)
    aversion: float = parameter(5.0, "m", "Metres added to a metre for each 1/m of extinction beyond that", 0, 100)
    incapacitation: float = parameter(1.0, "", "Dose at which someone stops for good", 0.01, 1000)


class Fire:
    def __init__(self, site: Site, params: FdsParameters, folder: Path) -> None:
        """Raises a ValueError if the case is of no use on this site."""
        self.site, self.params, self.case = site, params, Case(folder / params.case, params.offset)
        self._leeway = np.array([ON_FLIGHTS if level.flight else ON_FLOORS for level in site.floors])
        if not (sheets := [sheet for own in self.case.sheets.values() for sheet in own]):
            has = f"Its horizontal slices are of: {', '.join(self.case.names)}." * bool(self.case.names)
            raise ValueError(f"the case has no horizontal slice of smoke or gases. {has} {self._add_slice()}")
        ends = np.array([[borders[[0, -1]] for borders in sheet.borders] for sheet in sheets])
        bounds = np.concatenate([ends[:, :, 0].min(axis=0), ends[:, :, 1].max(axis=0)])
        self.raster = raster = Raster(site, bounds)
        heights = np.array([level.elevation for level in site.floors])[raster.floor]
        self._by_spot = {
            name: self.probes(name, raster.x, raster.y, heights, raster.floor) for name in self.case.sheets
        }
        if not any(probes.covered.any() for probes in self._by_spot.values()):
            left, bottom, right, top = bounds
            levels = ", ".join(f"{z:.3g}" for z in sorted({round(sheet.z, 2) for sheet in sheets}))
            problem = f"the fire covers none of the plan. It spans ({left:g}, {bottom:g}) to ({right:g}, {top:g})"
            raise ValueError(f"{problem}, with slices at z = {levels}. Set params.offset or params.height.")
        self._box = shapely.box(*bounds)

    def _add_slice(self) -> str:
        return f"Run FDS with &SLCF QUANTITY='EXTINCTION COEFFICIENT', PBZ={self.params.height:g} /."

    def probes(self, quantity: str, x: Floats, y: Floats, z: Floats, floor: Ints) -> Probes:
        """For people whose feet are at `z`."""
        return self.case.probes(quantity, x, y, z + self.params.height, self._leeway[floor])

    @property
    def end(self) -> float:
        """By the run's clock."""
        return self.case.end - self.params.fire_time

    def smoke(self, time: float) -> Floats:
        """The extinction by square."""
        probes = self._by_spot.get("extinction")
        return self.raster.mean(probes.at(time + self.params.fire_time)) if probes else np.zeros(len(self.raster))

    def warnings(self) -> list[str]:
        warnings, sheets = [], self.case.sheets
        if "extinction" not in sheets:
            warnings.append(
                f"the case has no horizontal slice of smoke, so nobody is slowed by it. {self._add_slice()}"
            )
        if lacking := [name for gas, name in GASES.items() if gas not in sheets]:
            outcome = "no dose is gathered" if len(lacking) == len(GASES) else "the dose is too low"
            warnings.append(
                f"the case has no horizontal slice of the VOLUME FRACTION of {', '.join(lacking)}, so {outcome}."
            )
        gaps: dict[str, list[str]] = {}
        for quantity, probes in self._by_spot.items():
            if text := ", ".join(self._gaps(probes)[:5]):
                gaps.setdefault(text, []).append(quantity)
        return warnings + [
            f"the slices of {', '.join(quantities)} do not cover {text}. The air there is taken as clean."
            for text, quantities in gaps.items()
        ]

    def _gaps(self, probes: Probes) -> list[str]:
        gaps = []
        for number, level in enumerate(self.site.floors):
            area, covered = from_shape(level.area), probes.covered[self.raster.floor == number]
            share = area.intersection(self._box).area / area.area * (covered.mean() if len(covered) else 1)
            if share < ENOUGH:
                gaps.append(f"{1 - share:.0%} of " + (f'"{level.name}"' if level.name else "the plan"))
        return gaps
