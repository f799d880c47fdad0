"""Cutting a region into tiles that hold about as many people each, for as long as the run lasts."""

from itertools import product

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.errors import ScenarioError
from crowdweave.site.routing.forecast import forecast
from crowdweave.site.routing.router import Router
from crowdweave.site.venue.sampling import Sampler
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Floats

SAMPLE, MOMENTS = 6000, 20
ANGLES = np.radians([0, 90, 45, 135])
OFFSETS = (0, -0.03, 0.03, -0.1, 0.1)  # of the people, by which a cut may pass the even share
SEAM_REACH, SEAM_COST = 3.0, 0.5  # m within which someone is work for the hub too, and how much
NARROWEST = 3.0  # m


def expected_tracks(venue: Venue, router: Router) -> Floats:
    """Rows of moment, x and y, for a sample of everyone."""
    walks, found = forecast(venue, router, SAMPLE), []
    for moment, time in enumerate(np.linspace(0, walks.end.max(initial=0), MOMENTS)):
        now = (walks.begin <= time) & (time < walks.end)
        found.append([np.full(now.sum(), moment), *walks.points(now, time)])
    return np.hstack(found)


def _cost(moments: Floats, beyond: Floats, share: float) -> float:
    """The work of the busier side, summed over time. `beyond` is each sample's signed distance from the cut."""
    near = SEAM_COST * (abs(beyond) < SEAM_REACH)
    first, second = (np.bincount(moments.astype(int), side + near, MOMENTS) for side in (beyond < 0, beyond >= 0))
    return float(np.maximum(first / share, second / (1 - share)).sum())


def _halves(area: Geometry, normal: Floats, level: float) -> tuple[Geometry, Geometry]:
    far, along = 2 * float(np.hypot(*area.bounds[2:])), normal[::-1] * [1, -1]
    corners = [
        (level + far * depth) * normal + far * side * along for depth, side in ((0, -1), (0, 1), (-1, 1), (-1, -1))
    ]
    before = shapely.Polygon(corners)
    return only_area(area.intersection(before)), only_area(area.difference(before))


def tiles_of(core: Geometry, count: int, tracks: Floats, key: str) -> list[Geometry]:
    """Straight cuts, one after the other. A cut along the stream stays fair as the crowd moves, so it tends to win."""
    if count == 1:
        return [core]
    tracks = tracks[:, shapely.contains_xy(core, tracks[1], tracks[2])]
    evenly = np.array([np.zeros(SAMPLE), *Sampler(core).draw(SAMPLE, np.random.default_rng(0))])
    share = (count // 2) / count
    for samples in (tracks, evenly) if tracks.shape[1] >= 20 * count else (evenly,):
        cuts: list[tuple[float, int, Floats, float]] = []
        for angle, offset in product(ANGLES, OFFSETS):
            along = (normal := np.array([np.cos(angle), np.sin(angle)]).round(12)) @ samples[1:]
            level = round(float(np.quantile(along, share + offset)), 2)
            cuts.append((_cost(samples[0], along - level, share), len(cuts), normal, level))
        for _, _, normal, level in sorted(cuts):
            first, second = _halves(core, normal, level)
            if all(not half.buffer(-NARROWEST / 2).is_empty for half in (first, second)):
                return tiles_of(first, count // 2, tracks, key) + tiles_of(second, count - count // 2, tracks, key)
    raise ScenarioError(f"{key}.tiles", f"the tiles would be narrower than {NARROWEST:g} m. Use fewer.")
