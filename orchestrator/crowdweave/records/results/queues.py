"""Queues whose heads stand in a field or on a lattice, so that a coarse model decides how fast they drain."""

import math

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.records.results.landmarks import by_an_opening
from crowdweave.site.building.constrictions import DEPTH
from crowdweave.site.coupling.layout import Layout
from crowdweave_protocol.arrays import Floats

LONG_ENOUGH = 30.0  # s
DETAILED = "social-force"  # the model to advise where the run has no detailed one


def queue_warnings(stood: Floats, layout: Layout, patches: Geometry) -> list[str]:
    """`stood` has by opening the seconds of a large queue. Each region is named once, with its longest."""
    venue, building, models = layout.venue, layout.router.building, dict(zip(layout.names, layout.models, strict=True))
    fine = [number for number, zone in enumerate(layout.zones) if zone.declaration.space == "continuous"]
    detailed = {layout.names[number] for number in fine}
    coarse = [name for name in venue.cores if name not in detailed]
    if not coarse or any(layout.instances[number].zooms for number in fine):
        return []
    in_detail = [patches, *(venue.cores[name] for name in detailed)]
    finer = layout.models[fine[0]] if fine else DETAILED
    warnings: dict[str, str] = {}
    for number in sorted(np.flatnonzero(stood >= LONG_ENOUGH), key=lambda number: -stood[number]):
        opening = building.openings[number]
        head = shapely.Point(opening.edges[0].mean(axis=0))
        by_rules = opening.capacity < math.inf or opening.rules.closed
        if not by_rules and not shapely.dwithin(in_detail, opening.lines, DEPTH).any():
            name = min(coarse, key=lambda name: venue.cores[name].distance(head))
            warnings.setdefault(
                name,
                f"regions.{name}: a queue stood for {stood[number]:.0f} s with its head near "
                f"{by_an_opening(venue, building, head.x, head.y)}, so {models[name]} decided how fast it drained. "
                f"Draw a region of {finer} round that place, or compare with `--all`.",
            )
    return list(warnings.values())
