"""Exits and lines that pass more people than real crowds do for their width."""

import numpy as np
import shapely

from crowdweave.records.results.exits import ExitUse
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Floats

MOST_FLOW = 2.8  # people/(m s): the most in laboratory bottlenecks (Daamen and Hoogendoorn 2010)
BY_CHANCE = 10  # people who may pass in a bunch
AT_ONCE = 1.0  # s of that flow which may pass in one moment, as a row of a lattice does
ONE_FILE = 0.4  # m; a shorter line can still count a whole file of people
ON_THE_EDGE = 0.01  # m beside the floor within which a line, as one on a threshold, is still on it
STARTED_THERE = 0.5  # s; whoever finishes so soon after appearing did not pass the exit's width


def excess(key: str, times: Floats, width: float) -> list[str]:
    """A warning for the stretch of time with the most people over the limit, so that no lull can hide a rush."""
    times, most = np.sort(times[~np.isnan(times)]), MOST_FLOW * max(width, ONE_FILE)
    ahead = np.arange(len(times)) - most * times
    over = ahead - np.minimum.accumulate(ahead)
    if over.max(initial=0) <= BY_CHANCE + AT_ONCE * most:
        return []
    last = over.argmax()
    first = ahead[:last].argmin()
    flow = (last - first) / max(times[last] - times[first], AT_ONCE)
    return [
        f"{key}: from {times[first]:.0f} s to {times[last]:.0f} s it passed {flow:.1f} people/s on {width:.2f} m, or "
        f"{flow / width:.1f} people/(m s). Real crowds pass at most {MOST_FLOW:g}, so this flow is too high and the "
        "egress time may be too short. Check the opening, the speeds and the model there."
    ]


def _width_on_floor(venue: Venue, points: Floats) -> float:
    line = shapely.LineString(points)
    return float(line.intersection(venue.floor.intersection(line.buffer(1)).buffer(ON_THE_EDGE)).length)


def flow_warnings(exits: ExitUse, crossings: Floats) -> list[str]:
    """`crossings` has a row for each line, with each person's time or NaN."""
    venue, finish_times, warnings = exits.venue, exits.ledger.finish_time, []
    walked = finish_times - exits.ledger.start_time > STARTED_THERE
    for number, (name, way_out) in enumerate(venue.ways_out.items()):
        if way_out.width:  # a place that covers all of its floor has no rim
            warnings += excess(f"exits.{name}", finish_times[walked & (exits.taken == number)], way_out.width)
    for (name, points), times in zip(venue.lines.items(), crossings, strict=True):
        warnings += excess(f"lines.{name}", times, _width_on_floor(venue, points))
    return warnings
