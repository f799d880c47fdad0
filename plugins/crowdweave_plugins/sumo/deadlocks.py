"""Streams that cross in a junction can block each other for good. Such a deadlock is undone one person at a time.

SUMO's own remedy lets anyone who has waited pass through the others, and so also through a queue.
"""

import math
from collections.abc import Iterable

import shapely

from crowdweave_plugins.sumo.admission import Slot
from crowdweave_plugins.sumo.engine import Lead
from crowdweave_plugins.sumo.ways import Leg
from crowdweave_protocol.kit import Floats

DEADLOCKED = 5.0  # s for which a lead has stood in a junction
CLEAR = 2.0  # m at the start of a lane. With anyone there, those before it are in a queue and not in a deadlock.
STEP_IN = 0.3  # m


def way_out(lead: Lead, leads: Iterable[Lead], stripe_width: float) -> Slot | None:
    """A slot on a deadlocked lead's next lane, if that is empty. Before a crossing there is none: it may be red."""
    if lead.stood_for < DEADLOCKED or lead.leg + 1 == len(lead.walk.legs):
        return None
    stretch, way = leg = lead.walk.legs[lead.leg + 1]
    lane, start = stretch.lane, stretch.end(-way)
    if lane.crossing or any(other.road == lane.edge and _along(other.point, leg) < CLEAR for other in leads):
        return None
    end = lead.walk.end if lead.leg + 2 == len(lead.walk.legs) else stretch.end(way)
    position = start + way * min(STEP_IN, abs(end - start) / 2)
    left = min(lane.stripes(stripe_width).tolist(), key=lambda left: math.dist(lane.point(position, left), lead.point))
    return Slot(leg, position, left, lane.point(position, left))


def _along(point: Floats, leg: Leg) -> float:
    stretch, way = leg
    return float(stretch.centre.project(shapely.Point(point)) - (way < 0) * stretch.centre.length) * way
