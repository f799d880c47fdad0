"""Rough CPU seconds of a run, to tell whether a hybrid pays. The constants are fitted to benchmarks/hybrid.py."""

from dataclasses import dataclass

import numpy as np
import shapely

from crowdweave.site.choice.patches import Patch
from crowdweave.site.routing.forecast import Forecast
from crowdweave.site.venue.venue import Venue, VenueGroup
from crowdweave_protocol.refresh import period_for

STARTING, PROCESS = 4.0, 1.5  # s for any run, and for each further model
FIELD_CELL = 1e-7  # s to solve one cell of one goal's navigation field
SEAMS, NEAR_SEAM = 6e-3, 1.3  # s for a coupling step; and the work for someone in a patch, against elsewhere
QUEUE = 5.5  # people/m2 over a whole patch while its queue stands


@dataclass
class Price:
    """Of one model."""

    person_second: float  # s
    cell: float  # m, or 0 if it lays none over its floor

    def of(self, person_seconds: float, area: float, goal_seconds: float) -> float:
        cells = area / self.cell**2 if self.cell else 0
        return self.person_second * person_seconds + FIELD_CELL * cells * goal_seconds / period_for(cells)


def _standing(group: VenueGroup) -> float:
    """Seconds for someone in the middle of a group."""
    clock = due = float(group.spec.due(np.array([group.spec.count / 2 - 0.5]).clip(0))[0])
    clock += group.spec.delays.average
    for leg in group.stops:
        clock = max(clock + leg.wait, leg.until)
    return clock - due


def costs(
    venue: Venue, walks: Forecast, patches: list[Patch], step: float, detail: Price, coarse: Price
) -> tuple[float, float]:
    """Of the detailed model alone, and of the hybrid."""
    places = [place for patch in patches for place in patch.places]
    walking, queued = walks.weight * (walks.end - walks.begin), sum(place.queued for place in places)
    standing = sum(group.spec.count * _standing(group) for group in venue.groups)
    duration = max([walks.end.max(initial=0), *(place.until for place in places)])
    everyone, goal_seconds = float(walking.sum() + queued + standing), duration * len(venue.goals)
    area = shapely.MultiPolygon([patch.area for patch in patches])
    shapely.prepare(area)
    times = walks.begin + np.random.default_rng(0).random(len(walking)) * (walks.end - walks.begin)
    in_detail = float(walking[shapely.contains_xy(area, *walks.points(slice(None), times))].sum())
    in_detail += standing * area.area / venue.floor.area
    for patch in patches:
        room = QUEUE * patch.area.area * max(place.busy for place in patch.places)
        in_detail += min(room, sum(place.queued for place in patch.places))
    hybrid = STARTING + PROCESS + SEAMS * duration / step
    hybrid += detail.of(NEAR_SEAM * in_detail, 2 * area.area, goal_seconds)
    hybrid += coarse.of(everyone, venue.floor.area, goal_seconds)
    return STARTING + detail.of(everyone, venue.floor.area, goal_seconds), hybrid
