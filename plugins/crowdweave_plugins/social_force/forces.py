"""The forces on one person (Helbing, Farkas and Vicsek 2000, eq. 1-3). docs/models.md lists the departures."""

import math

import numpy as np

from crowdweave_plugins.social_force.neighbours import HEADING_X, HEADING_Y, RADIUS, SOLID, VX, VY, X, Y
from crowdweave_plugins.social_force.parameters import Constants
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.jit import helper, vectorised
from crowdweave_protocol.outline import Outline, edges_near, length, nearest_on_edge

ZERO, HALF, ONE, FAR, TINY, MICRO = (np.float32(value) for value in (0, 0.5, 1, 100, 1e-8, 1e6))
LOOSE = np.float32(0.05)  # m
ELBOW_ROOM = 0.15  # m between body and wall within which one is slowed
KEEP_RIGHT = np.float32(0.05)  # m by which someone dead ahead is taken to be on the left


@helper
def decay(x: np.float32) -> np.float32:
    """exp(-x) as (1 - x/32)^32, which runs in SIMD lanes. It is within 2% up to x = 1 and falls faster beyond."""
    value = max(ONE - x * np.float32(1 / 32), HALF)
    value *= value
    value *= value
    value *= value
    value *= value
    return value * value


@helper
def _yields(ex: np.float32, ey: np.float32, dx: np.float32, dy: np.float32, ox: np.float32, oy: np.float32) -> bool:
    """Whether someone with the heading e gives way to another at d with the heading o.

    Of two who converge on a door, each is ahead of the other by their own heading. The mean heading settles it.
    """
    return bool((dx * (ex + ox) + dy * (ey + oy) > 0) | (ex * ox + ey * oy < -HALF))


@helper
def _sidestep(aside: np.float32, berth: np.float32) -> np.float32:
    """How much someone is in the way: from 1 dead ahead to 0 at a berth's distance, and negative on the right."""
    share = max(ZERO, ONE - abs(aside) / berth)
    return share if aside > 0 else -share


@vectorised
def from_people(
    c: Constants, bodies: Floats, me: int, near: Floats, shown: Floats, count: int
) -> tuple[float, float, float, float]:
    """The force of the neighbours in x and y, how far the nearest in the way is, and about how many are oncoming."""
    x, y, vx, vy, radius = bodies[X, me], bodies[Y, me], bodies[VX, me], bodies[VY, me], bodies[RADIUS, me]
    ex, ey = bodies[HEADING_X, me], bodies[HEADING_Y, me]
    precedence = ZERO if c.time_gap > 0 else c.braking
    along = across = opposed = fx = fy = ZERO
    headway = np.int32(FAR * MICRO)  # in whole micrometres: the least of integers runs in SIMD lanes
    for k in range(count):
        dx, dy, ox, oy = near[X, k] - x, near[Y, k] - y, near[HEADING_X, k], near[HEADING_Y, k]
        squared = dx * dx + dy * dy
        visible = shown[k]
        seen = visible if (squared > 0) & (squared < c.sight * c.sight) else ZERO
        inverse = ONE / np.sqrt(squared + TINY)
        distance, solid = squared * inverse, seen * near[SOLID, k]
        ahead, aside = dx * ex + dy * ey, dy * ex - dx * ey
        cosine, gap = ahead * inverse, distance - radius - near[RADIUS, k]
        yields, oncoming = _yields(ex, ey, dx, dy, ox, oy), max(ZERO, -(ex * ox + ey * oy))
        their_pace = near[VX, k] * ex + near[VY, k] * ey

        # Someone without a body may be anywhere, even on top of one. They repel no more than a neighbour in a queue.
        push = (
            seen
            * c.strength
            * decay((gap if solid > 0 else max(gap, LOOSE)) / c.fade)
            * (c.behind + (ONE - c.behind) * HALF * (ONE + cosine))
        )
        along -= push * cosine * (ONE if cosine < 0 else c.braking if yields else precedence)
        across -= push * aside * inverse

        attention = seen * max(ZERO, cosine) * (ONE - distance / c.sight)
        opposed += attention * oncoming
        urge = c.sidestep * oncoming + c.overtaking * max(ZERO, vx * ex + vy * ey - their_pace)
        across -= attention * urge * _sidestep(aside + KEEP_RIGHT, c.berth)

        pressed = solid * max(ZERO, -gap) * inverse
        sliding = c.friction * ((near[VY, k] - vy) * dx - (near[VX, k] - vx) * dy) * inverse
        fx -= pressed * (c.stiffness * dx + sliding * dy)
        fy -= pressed * (c.stiffness * dy - sliding * dx)

        off_lane = aside * aside / (c.lane * c.lane)
        spacing = distance + off_lane * off_lane + c.passing * oncoming
        spacing += c.anticipation * c.time_gap * max(ZERO, their_pace)
        spacing = spacing if (seen > 0) & (ahead > 0) & yields & (spacing < FAR) else FAR
        headway = min(headway, np.int32(spacing * MICRO))
    return (
        float(fx + along * ex - across * ey),
        float(fy + along * ey + across * ex),
        float(headway / MICRO),
        float(opposed),
    )


@helper
def from_walls(
    c: Constants, walls: Outline, x: float, y: float, radius: float, bodies: Floats, me: int
) -> tuple[float, float, float]:
    """The force of the exact walls, and how much one brushes them, from 0 to 1.

    A corner counts once, and no repulsion holds anyone back from a narrow lane.
    """
    ex, ey, vx, vy = bodies[HEADING_X, me], bodies[HEADING_Y, me], bodies[VX, me], bodies[VY, me]
    edges = walls.edges
    fx = fy = brushing = 0.0
    begin, end = edges_near(walls, x, y)
    for slot in range(begin, end):
        edge = walls.members[slot]
        px, py, share = nearest_on_edge(edges, edge, x, y)
        dx, dy = x - px, y - py
        if share == 1 or dx * dx + dy * dy > walls.reach**2:
            continue
        if share == 0:
            if dx * (px - edges[edge, 4]) + dy * (py - edges[edge, 5]) < 0:
                continue
        elif (edges[edge, 2] - edges[edge, 0]) * dy < (edges[edge, 3] - edges[edge, 1]) * dx:
            continue  # the far face of a thin wall
        distance = length(dx, dy) + 1e-9
        nx, ny = dx / distance, dy / distance
        push = c.wall_strength * math.exp((radius - distance) / c.wall_fade)
        against = min(0.0, nx * ex + ny * ey) if c.time_gap > 0 else 0.0
        overlap = max(0.0, radius - distance)
        brushing = max(brushing, min(1.0, 1 - (distance - radius) / ELBOW_ROOM))
        sliding = c.friction * (vy * nx - vx * ny)
        fx += push * (nx - against * ex) + overlap * (c.stiffness * nx + sliding * ny)
        fy += push * (ny - against * ey) + overlap * (c.stiffness * ny - sliding * nx)
    return fx, fy, brushing
