"""The scenario with its regions filled in: a hybrid where that pays, and else the detailed model alone."""

import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.affinity import translate

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.site.building.building import Building
from crowdweave.site.building.openings import Opening
from crowdweave.site.choice.costs import Price, costs
from crowdweave.site.choice.matches import Matcher, Pair, matched
from crowdweave.site.choice.patches import Patch, cover
from crowdweave.site.choice.places import places_for_detail
from crowdweave.site.coupling.growth import margin_for
from crowdweave.site.coupling.layout import DEFAULT_STEP, can_grow
from crowdweave.site.routing.forecast import Forecast, forecast
from crowdweave.site.routing.router import Router
from crowdweave.site.scenario.calibration import calibrated
from crowdweave.site.scenario.distributions import Speed
from crowdweave.site.scenario.models import model_named
from crowdweave.site.scenario.reader import Source, from_table
from crowdweave.site.scenario.schema import COARSE, DETAIL, Calibration, Region
from crowdweave.site.scenario.validation import validated
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol import Declaration, Model, seconds

SAMPLE, ONE_IN = 2000, 50  # people whose routes are followed; of a great crowd more, or a gate would be missed
RESOLVED = 2.0  # cells across a passage, from which on they lead through it at any angle
WORTH_IT = 0.75  # of the detailed model's cost, since the forecast is rough and a seam is never quite unseen
CLUTTERED = 2.0  # m2 of floor for each corner, below which no open floor is left, as among seats
MOST_REASONS = 50
STRIP, OVERLAP = 0.5, 1.5  # m; and strip widths, as far as someone gets who is refused once
LONGEST_STEP = 1.0  # s


class _Hybrid(NamedTuple):
    cost: float  # as a share of the detailed model's
    step: float
    area: Geometry
    patches: list[Patch]


@dataclass
class _Side:
    """One of the two models."""

    model: type[Model]
    params: dict[str, Any]
    key: str
    calibration: Calibration

    @property
    def calibrated(self) -> dict[str, Any]:
        return calibrated(self.model.name, self.params, self.calibration)

    @property
    def checked(self) -> Any:
        return validated(self.model.parameters, self.calibrated, self.key)

    @property
    def declaration(self) -> Declaration:
        return self.model.declare(self.checked)

    @property
    def price(self) -> Price:
        declared = self.declaration
        return Price(1e-6 * self.model.step_cost / seconds(declared.step), declared.cell or self.model.navigation_cell)


def _sides(source: Source) -> tuple[_Side, _Side]:
    auto, given, calibration = source.scenario.auto, source.scenario.regions, source.scenario.calibration
    detail, coarse = model_named(auto.detail, "auto.detail"), model_named(auto.coarse, "auto.coarse")
    params = coarse.coarse_params() | given.get(COARSE, Region()).params
    return (
        _Side(detail, given.get(DETAIL, Region()).params, f"regions.{DETAIL}.params", calibration),
        _Side(coarse, params, f"regions.{COARSE}.params", calibration),
    )


def _rewritten(source: Source, home: Path, table: dict[str, Any]) -> Source:
    return replace(from_table(table, home), warnings=source.warnings)


def detail_alone(source: Source, home: Path, reason: str) -> Source:
    table, auto = tomllib.loads(source.text), source.scenario.auto
    model_named(auto.detail, "auto.detail")
    own = table.get("regions", {}).get(DETAIL, {})
    return _rewritten(source, home, table | {"regions": {DETAIL: {"model": auto.detail, "reasons": [reason]} | own}})


def _steps(source: Source, gates: list[Opening], *sides: _Side) -> list[float]:
    """Longer steps make seams cheaper and patches larger. Bodies in two tiles would lose sight of each other,
    and people would be held far before a gate.
    """
    if step := source.scenario.coupling.step:
        return [step]
    shortest = max(DEFAULT_STEP, *(seconds(side.declaration.step) for side in sides))
    tiled = source.scenario.regions.get(DETAIL, Region()).tiles > 1
    if tiled or gates or source.scenario.stairs or 2 * shortest > LONGEST_STEP:
        return [shortest]
    return [shortest, 2 * shortest]


def _hybrids(
    source: Source, venue: Venue, building: Building, walks: Forecast, detail: _Side, coarse: _Side
) -> Iterator[_Hybrid]:
    coupling, cell = source.scenario.coupling, coarse.declaration.cell
    widths = coupling.overlap if "overlap" in coupling.model_fields_set else OVERLAP
    needy = places_for_detail(venue, building, walks, least := max(RESOLVED * cell, 1.0))
    for step in _steps(source, building.gates, detail, coarse):
        strip = max(coupling.v_max * step, coupling.strip or STRIP)
        margins = np.array([margin_for(strip, cell, widths, place.queued > 0) for place in needy])
        area, patches = cover(venue.floor, needy, margins, least)
        if patches and not area.covers(venue.floor):
            alone, hybrid = costs(venue, walks, patches, step, detail.price, coarse.price)
            yield _Hybrid(hybrid / alone, step, area, patches)


def _speed(source: Source) -> float:
    """That of the largest group, in steps of a tenth from the default. So few matches are needed."""
    usual, largest = Speed().average, max(source.scenario.groups.values(), key=lambda group: group.count)
    return round(usual * max(0.4, round(largest.speeds.average / usual, 1)), 3)


def _coarse_params(
    source: Source, detail: _Side, coarse: _Side, in_detail: dict[str, Any], measure: Matcher | None
) -> dict[str, Any]:
    """What both models mean alike, such as `avoidance`, holds for both, and needs no match of its own."""
    theirs, ours = detail.model.parameters.model_fields, coarse.model.parameters.model_fields
    alike = [name for name in in_detail if name != "dt" and name in ours]
    shared = {name: in_detail[name] for name in alike if ours[name].description == theirs[name].description}
    given = source.scenario.regions.get(COARSE, Region()).params
    if coarse.model.matched_by is None or coarse.model.matched_by in given:
        return shared | coarse.params
    own = {name: value for name, value in detail.calibrated.items() if name not in shared}
    pair = Pair(detail.model.name, own, coarse.model.name, coarse.model.coarse_params(), _speed(source))
    return matched(pair, measure) | shared | given


def _drawn(venue: Venue, area: Geometry) -> dict[str, Any]:
    """A region's keys for a local area."""
    if not (sheets := venue.sheets):
        return {"area": shapely.set_precision(translate(area, *venue.origin), 1e-3).wkt}
    own = {flight.name: flight.strip(0, 1).buffer(0.1, join_style="mitre") for flight in sheets.flights}
    for name, level, shift in zip(sheets.names, sheets.levels, sheets.shifts, strict=False):
        part = translate(area.intersection(translate(level.envelope, *shift).buffer(0.1, join_style="mitre")), *-shift)
        own[name] = only_area(shapely.set_precision(part, 1e-3))
    return {"area_by_floor": {name: part.wkt for name, part in own.items() if not part.is_empty}}


def chosen(source: Source, home: Path, venue: Venue, router: Router, measure: Matcher | None) -> Source:
    """`venue` is that of `detail_alone`."""
    detail, coarse = _sides(source)
    name = detail.model.name
    if venue.floor.area < CLUTTERED * shapely.get_num_coordinates(venue.floor):
        return detail_alone(source, home, f'The floor has too little open space for "{coarse.model.name}".')
    sample = max(SAMPLE, sum(group.count for group in source.scenario.groups.values()) // ONE_IN)
    hybrids = list(_hybrids(source, venue, router.building, forecast(venue, router, sample), detail, coarse))
    if not hybrids:
        return detail_alone(source, home, "No part of the floor needs more detail than another.")
    if (best := min(hybrids)).cost > WORTH_IT:
        return detail_alone(source, home, f'A hybrid would save too little against "{name}" alone.')

    table = tomllib.loads(source.text)
    given, patches = table.get("regions", {}), sorted(best.patches, key=lambda patch: -patch.area.area)
    reasons = [patch.reason(venue) for patch in patches[:MOST_REASONS]]
    reasons += [f"And {len(patches) - MOST_REASONS} smaller patches."] * (len(patches) > MOST_REASONS)
    grows = can_grow(detail.declaration) and not (source.scenario.zoom or source.scenario.swaps)
    in_detail = detail.model.params_for_part(venue.floor.area, detail.checked) | detail.params
    params = _coarse_params(source, detail, coarse, in_detail, measure)
    patched = {"model": name, **_drawn(venue, best.area), "grows": grows, "reasons": reasons}
    table["regions"] = {
        COARSE: {"model": coarse.model.name} | given.get(COARSE, {}) | {"params": params},
        DETAIL: patched | given.get(DETAIL, {}) | {"params": in_detail},
    }
    table["coupling"] = {"step": best.step, "strip": STRIP, "overlap": OVERLAP} | table.get("coupling", {})
    return _rewritten(source, home, table)
