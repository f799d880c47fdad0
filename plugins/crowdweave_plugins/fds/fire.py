"""A case, laid over the plan."""

from pathlib import Path
from typing import Annotated

import numpy as np
import shapely
from pydantic import Field

from crowdweave_plugins.fds.case import Case, Probes
from crowdweave_plugins.fds.heights import leeways, on_stairs
from crowdweave_plugins.fds.quantities import GASES
from crowdweave_plugins.fds.raster import Raster
from crowdweave_protocol import ControllerParameters, Site, parameter
from crowdweave_protocol.kit import Floats, Ints, from_shape

AS_GOOD = 0.3  # m by which a slice may miss head height unremarked: FDS moves it to its grid, and heads differ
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
        self._on_stairs = on_stairs(site)
        self._leeway = leeways(site, self._on_stairs)
        if not (slices := [part for own in self.case.slices.values() for part in own]):
            has = f"Its horizontal slices are of: {', '.join(self.case.names)}." * bool(self.case.names)
            raise ValueError(f"the case has no horizontal slice of smoke or gases. {has} {self._add_slice()}")
        ends = np.array([[borders[[0, -1]] for borders in part.borders] for part in slices])
        bounds = np.concatenate([ends[:, :, 0].min(axis=0), ends[:, :, 1].max(axis=0)])
        self.raster = raster = Raster(site, bounds)
        heights = np.array([level.elevation for level in site.floors])[raster.floor]
        self._by_spot = {
            name: self.probes(name, raster.x, raster.y, heights, raster.floor) for name in self.case.slices
        }
        if not any(probes.covered.any() for probes in self._by_spot.values()):
            left, bottom, right, top = bounds
            levels = ", ".join(f"{z:.3g}" for z in np.unique(np.hstack([s.heights for s in slices]).round(2)))
            problem = f"the fire covers none of the plan. It spans ({left:g}, {bottom:g}) to ({right:g}, {top:g})"
            raise ValueError(f"{problem}, with slices at z = {levels}. Set params.offset or params.height.")
        self._box = shapely.box(*bounds)
        self._times = {name: [part.times for part, *_ in own.parts] for name, own in self._by_spot.items()}
        self.end = float(min(times[-1] for own in self._times.values() for times in own)) - params.fire_time

    def _add_slice(self) -> str:
        return f"Run FDS with &SLCF QUANTITY='EXTINCTION COEFFICIENT', PBZ={self.params.height:g} /."

    def probes(self, quantity: str, x: Floats, y: Floats, z: Floats, floor: Ints) -> Probes:
        """For people whose feet are at `z`."""
        return self.case.probes(quantity, x, y, z + self.params.height, self._leeway[floor])

    def smoke_times(self) -> Floats:
        """Those of the frames, by the run's clock, as is `end`."""
        return max(self._times.get("extinction", []), key=len, default=np.zeros(0)) - self.params.fire_time

    def smoke(self, time: float) -> Floats:
        """The extinction by square."""
        probes = self._by_spot.get("extinction")
        return self.raster.mean(probes.at(time + self.params.fire_time)) if probes else np.zeros(len(self.raster))

    def warnings(self) -> list[str]:
        warnings, slices = [], self.case.slices
        if "extinction" not in slices:
            warnings.append(
                f"the case has no horizontal slice of smoke, so nobody is slowed by it. {self._add_slice()}"
            )
        if lacking := [name for gas, name in GASES.items() if gas not in slices]:
            outcome = "no dose is gathered" if len(lacking) == len(GASES) else "the dose is too low"
            warnings.append(
                f"the case has no horizontal slice of the VOLUME FRACTION of {', '.join(lacking)}, so {outcome}."
            )
        gaps: dict[str, list[str]] = {}
        misses: dict[str, list[str]] = {}
        for quantity, probes in self._by_spot.items():
            for found, places in ((gaps, self._gaps(probes)), (misses, self._misses(probes))):
                if places:
                    found.setdefault(", ".join(places[:5]), []).append(quantity)
        warnings += [
            f"the slices of {', '.join(quantities)} do not cover {text}. The air there is taken as clean."
            for text, quantities in gaps.items()
        ]
        return warnings + [
            f"the slices of {', '.join(quantities)} are taken at {text}, and not at {self.params.height:g} m. "
            "Smoke gathers from above, so a lower slice shows too little and a higher one too much. "
            "Run FDS with slices at that height, or set params.height."
            for text, quantities in misses.items()
        ]

    def _misses(self, probes: Probes) -> list[str]:
        """The storeys on which a slice stands in for head height."""
        misses = []
        for number in np.flatnonzero(~self._on_stairs):
            level = self.site.floors[number]
            heights = probes.heights[self.raster.floor == number] - level.elevation
            off = heights[abs(heights - self.params.height).round(3) > AS_GOOD]
            if len(off) > (1 - ENOUGH) * len(heights):
                misses.append(f"{round(off.min(), 2):g} m above " + (f'"{level.name}"' if level.name else "the floor"))
        return misses

    def _gaps(self, probes: Probes) -> list[str]:
        gaps = []
        for number, level in enumerate(self.site.floors):
            area, covered = from_shape(level.area), probes.covered[self.raster.floor == number]
            share = area.intersection(self._box).area / area.area * (covered.mean() if len(covered) else 1)
            if share < ENOUGH:
                gaps.append(f"{1 - share:.0%} of " + (f'"{level.name}"' if level.name else "the plan"))
        return gaps
