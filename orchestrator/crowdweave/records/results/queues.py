"""Queues whose heads stand in a field or on a lattice, so that a coarse model decides how fast they drain."""

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from crowdweave.base.shapes import Geometry
from crowdweave.records.results.density import Density
from crowdweave.records.results.landmarks import by_an_opening
from crowdweave.records.results.occupancy import Counts, Occupancy
from crowdweave.records.results.tiling import SIDE
from crowdweave.site.coupling.layout import Layout
from crowdweave_protocol.arrays import Floats, Ints

JAMMED = 2.5  # people per m2
LONG_ENOUGH = 30.0  # s
LEAST_SQUARES = (3, 10)  # in a small and in a large crowd; fewer are a stream that hugs a corner
LEAST_SHARE = 0.1  # of everyone: between those two, a queue must be large enough to hold so many
DETAILED = "social-force"  # the model to advise where the run has no detailed one
AS_LONG = 0.8  # of the longest jam; a queue's squares differ this much by chance


def _jams(counts: Counts) -> tuple[Floats, Floats]:
    """The centres of the squares that were jammed for long, and for how many seconds."""
    busy = counts.seconds[:, int(JAMMED) :].sum(axis=1) >= LONG_ENOUGH  # spares cutting every square against the walls
    density = Density(counts[busy])
    seconds = density.seconds_above(JAMMED)
    return density.counts.centres[seconds >= LONG_ENOUGH], seconds[seconds >= LONG_ENOUGH]


def _queues(points: Geometry, least: float) -> list[Ints]:
    """Squares that touch make one queue."""
    pairs = shapely.STRtree(points).query(points, "dwithin", 1.5 * SIDE)
    _, labels = connected_components(coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (len(points),) * 2))
    return [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) >= least)]


def queue_warnings(occupancy: Occupancy, layout: Layout, patches: Geometry) -> list[str]:
    """A queue's head is where it stood longest. Each region is named once, with its longest queue."""
    venue, models = layout.venue, dict(zip(layout.names, layout.models, strict=True))
    fine = [number for number, zone in enumerate(layout.zones) if zone.declaration.space == "continuous"]
    detailed = {layout.names[number] for number in fine}
    coarse = [name for name in venue.cores if name not in detailed]
    if not coarse or any(layout.instances[number].zooms for number in fine):
        return []
    centres, seconds = _jams(occupancy.counts())
    everyone = sum(group.spec.count for group in venue.groups)
    if len(seconds) < (least := np.clip(LEAST_SHARE * everyone / (JAMMED * SIDE**2), *LEAST_SQUARES)):
        return []
    points, warnings = shapely.points(centres), dict[str, str]()
    in_detail, finer = np.zeros(len(points), bool), layout.models[fine[0]] if fine else DETAILED
    for area in [patches, *(venue.cores[name] for name in detailed)]:
        in_detail |= shapely.dwithin(area, points, SIDE / 2)
    for gate in layout.router.building.gates:  # its rules drain the queue, and no model does
        in_detail |= shapely.dwithin(gate.lines, points, 2 * SIDE) & bool(gate.capacity < np.inf or gate.rules.closed)
    for queue in sorted(_queues(points, least), key=lambda queue: -seconds[queue].max()):
        head = queue[seconds[queue].argmax()]
        if not (in_detail[queue] & (seconds[queue] >= AS_LONG * seconds[head])).any():
            name = coarse[np.argmin([venue.cores[name].distance(points[head]) for name in coarse])]
            place = by_an_opening(venue, layout.router.building, *centres[head])
            warnings.setdefault(
                name,
                f"regions.{name}: a queue stood for {seconds[head]:.0f} s with its head near {place}, so "
                f"{models[name]} decided how fast it drained. Draw a region of {finer} round that "
                "place, or compare with `--all`.",
            )
    return list(warnings.values())
