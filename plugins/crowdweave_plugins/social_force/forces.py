"""The forces on one person (Helbing, Farkas and Vicsek 2000, eq. 1-3). docs/models.md lists the departures."""

import math

import numpy as np

from crowdweave_plugins.social_force.neighbours import HEADING_X, HEADING_Y, RADIUS, SOLID, VX, VY, X, Y
from crowdweave_plugins.social_force.parameters import Constants
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.jit import helper, vectorised
from crowdweave_protocol.outline import Outline, edges_near, length, nearest_on_edge

ZERO, HALF, ONE, FAR, TINY = (np.float32(value) for value in (0, 0.5, 1, 100, 1e-8))
KEEP_RIGHT = np.float32(0.05)  # m by which someone dead ahead is taken to be on the left


@vectorised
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


@vectorised
def from_people(c: Constants, bodies: Floats, me: int, near: Floats, count: int) -> tuple[float, float, float, float]:
    """What the neighbours do to one person: a repulsion along and across their heading, and a body force in x and y."""
    ex, ey, vx, vy = bodies[HEADING_X, me], bodies[HEADING_Y, me], bodies[VX, me], bodies[VY, me]
    radius = bodies[RADIUS, me]
    strength, per_fade, behind = np.float32(c.strength), np.float32(1 / c.fade), np.float32(c.behind)
    braking, sidestep, per_sight = np.float32(c.braking), np.float32(c.sidestep), np.float32(1 / c.sight)
    stiffness, friction = np.float32(c.stiffness), np.float32(c.friction)
    overtaking, per_berth = np.float32(c.overtaking), np.float32(1 / c.berth)
    precedence = ZERO if c.time_gap > 0 else braking
    along = across = fx = fy = ZERO
    for k in range(count):
        dx, dy, solid = near[X, k], near[Y, k], near[SOLID, k]
        distance = np.sqrt(dx * dx + dy * dy + TINY)
        nx, ny = dx / distance, dy / distance
        gap = distance - radius - near[RADIUS, k]
        cosine, sine = nx * ex + ny * ey, ny * ex - nx * ey
        push = solid * strength * decay(gap * per_fade) * (behind + (ONE - behind) * HALF * (ONE + cosine))
        yields = _yields(ex, ey, dx, dy, near[HEADING_X, k], near[HEADING_Y, k])
        along -= push * cosine * (ONE if cosine < 0 else braking if yields else precedence)
        across -= push * sine

        oncoming = max(ZERO, -(near[HEADING_X, k] * ex + near[HEADING_Y, k] * ey))
        closing = max(ZERO, (vx - near[VX, k]) * ex + (vy - near[VY, k]) * ey)
        offset = sine * distance + KEEP_RIGHT
        in_the_way = max(ZERO, ONE - abs(offset) * per_berth) * max(ZERO, ONE - distance * per_sight)
        across -= (
            (sidestep * oncoming + overtaking * closing)
            * max(ZERO, cosine)
            * (in_the_way if offset > 0 else -in_the_way)
        )

        overlap = solid * max(ZERO, -gap)
        sliding = friction * ((near[VY, k] - vy) * nx - (near[VX, k] - vx) * ny)
        fx -= overlap * (stiffness * nx + sliding * ny)
        fy -= overlap * (stiffness * ny - sliding * nx)
    return float(along), float(across), float(fx), float(fy)


@vectorised
def headway(c: Constants, bodies: Floats, me: int, near: Floats, count: int) -> float:
    """The distance to the nearest person in one's way."""
    ex, ey, per_lane = bodies[HEADING_X, me], bodies[HEADING_Y, me], np.float32(1 / c.lane)
    passing, anticipation = np.float32(c.passing), np.float32(c.anticipation * c.time_gap)
    nearest = FAR
    for k in range(count):
        dx, dy, ox, oy = near[X, k], near[Y, k], near[HEADING_X, k], near[HEADING_Y, k]
        ahead, aside = dx * ex + dy * ey, (dy * ex - dx * ey) * per_lane
        yields = _yields(ex, ey, dx, dy, ox, oy)
        spacing = (
            np.sqrt(dx * dx + dy * dy) + (aside * aside) * (aside * aside) + passing * max(ZERO, -(ex * ox + ey * oy))
        )
        spacing += anticipation * max(ZERO, near[VX, k] * ex + near[VY, k] * ey)
        nearest = min(nearest, spacing if (ahead > 0) & yields else FAR)
    return float(nearest)


@helper
def from_walls(
    c: Constants, walls: Outline, x: float, y: float, radius: float, bodies: Floats, me: int
) -> tuple[float, float]:
    """The force of the exact walls. A corner counts once, and no repulsion holds anyone back from a narrow lane."""
    ex, ey, vx, vy = bodies[HEADING_X, me], bodies[HEADING_Y, me], bodies[VX, me], bodies[VY, me]
    edges = walls.edges
    fx = fy = 0.0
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
        sliding = c.friction * (vy * nx - vx * ny)
        fx += push * (nx - against * ex) + overlap * (c.stiffness * nx + sliding * ny)
        fy += push * (ny - against * ey) + overlap * (c.stiffness * ny - sliding * nx)
    return fx, fy
