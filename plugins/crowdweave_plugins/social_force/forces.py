"""The forces on one person (Helbing, Farkas and Vicsek 2000, eq. 1-3). docs/reference/models.md has the departures."""

import math
from typing import NamedTuple

import numpy as np

from crowdweave_plugins.common.vectors import (
    WIDTH,
    Mask,
    Vector,
    add_products,
    everywhere,
    indices,
    least,
    load,
    lowest,
    magnitude,
    most,
    root,
    total,
    where,
    with_sign,
)
from crowdweave_plugins.social_force.neighbours import (
    HEADING_X,
    HEADING_Y,
    RADIUS,
    SOLID,
    STRIPS,
    VX,
    VY,
    Crowd,
    X,
    Y,
    column_at,
    not_behind,
    strip_at,
)
from crowdweave_plugins.social_force.parameters import Constants
from crowdweave_protocol.kit import Floats, Ints
from crowdweave_protocol.kit.kernels import Outline, edges_near, helper, length, nearest_on_edge

FAR, TINY = 100.0, 1e-8
LOOSE, ROUGHLY = 0.05, 0.8  # m
ELBOW_ROOM = 0.15  # m between body and wall within which one is slowed
KEEP_RIGHT = 0.05  # m by which someone dead ahead is taken to be on the left
FADED = 7.0  # times `fade`: the gap from which someone behind is not felt. Their push is under a thousandth by then


class Near(NamedTuple):
    """Some others as one person sees them. `ahead` and `aside` are along that person's heading, and to its left."""

    seen: Vector  # 1 or 0. Masks are slow to keep across a loop
    ahead: Vector
    aside: Vector
    distance: Vector
    inverse: Vector  # of the distance
    gap: Vector
    solid: Vector
    pace: Vector  # their velocity along the heading
    oncoming: Vector  # from 0 to 1
    yields: Mask  # whether the person gives way to them


@helper
def decay(gap: Vector, fade: np.float32) -> Vector:
    """exp(-x) for x = gap / fade, as the far quicker (1 - x/32)^32. That is within 2% up to x = 1, and less beyond."""
    value = most(1 - gap * (1 / (32 * fade)), 0.5)
    value *= value
    value *= value
    value *= value
    value *= value
    return value * value


@helper
def _look_at(c: Constants, bodies: Floats, me: int, first: int, count: int, walls: Floats, hiding: int) -> Near:
    """The next `count` from the rank `first` on.

    Of two who converge on a door, each is ahead of the other by their own heading. The mean heading settles who yields.
    """
    ex, ey = bodies[HEADING_X, me], bodies[HEADING_Y, me]
    dx, dy = load(bodies[X], first) - bodies[X, me], load(bodies[Y], first) - bodies[Y, me]
    ox, oy = load(bodies[HEADING_X], first), load(bodies[HEADING_Y], first)
    squared = dx * dx + dy * dy
    inverse = 1 / root(squared + TINY)
    distance, ahead, alike = squared * inverse, dx * ex + dy * ey, ex * ox + ey * oy
    gap = distance - bodies[RADIUS, me] - load(bodies[RADIUS], first)
    in_sight = (indices() < count) & (squared > 0) & (squared < c.sight * c.sight)
    seen = where(in_sight & ((ahead > 0) | (gap < FADED * c.fade)), 1, 0)
    for wall in range(hiding):
        seen = where(not_behind(walls, wall, dx, dy), seen, 0)
    pace = load(bodies[VX], first) * ex + load(bodies[VY], first) * ey
    yields = (ahead + dx * ox + dy * oy > 0) | (alike < -0.5)
    solid, oncoming = load(bodies[SOLID], first), most(0 - alike, 0)
    return Near(seen, ahead, dy * ex - dx * ey, distance, inverse, gap, solid, pace, oncoming, yields)


@helper
def _repulsion(c: Constants, near: Near) -> tuple[Vector, Vector]:
    """Against the heading and to its right: the social repulsion, and that of bodies which are pressed together.

    Someone without a body may be anywhere, even on top of one. They repel no more than a neighbour in a queue.
    """
    cosine, gap = near.ahead * near.inverse, most(near.gap, LOOSE - FAR * near.solid)
    push = decay(gap, c.fade) * (c.strength * (1 + c.behind) / 2 + c.strength * (1 - c.behind) / 2 * cosine)
    share = where(cosine < 0, 1, where(near.yields, c.braking, 0.0 if c.time_gap > 0 else c.braking))
    pressed = least(gap, 0) * -c.stiffness
    return (push * share + pressed) * cosine, (push + pressed) * near.aside * near.inverse


@helper
def _friction(c: Constants, near: Near, bodies: Floats, me: int, first: int) -> tuple[Vector, Vector]:
    """Against the heading and to its right."""
    ex, ey = bodies[HEADING_X, me], bodies[HEADING_Y, me]
    dvx, dvy = load(bodies[VX], first) - bodies[VX, me], load(bodies[VY], first) - bodies[VY, me]
    sliding = (dvy * ex - dvx * ey) * near.ahead - (dvx * ex + dvy * ey) * near.aside
    drag = c.friction * near.solid * most(0 - near.gap, 0) * sliding * near.inverse * near.inverse
    return drag * near.aside, 0 - drag * near.ahead


@helper
def _evasion(c: Constants, near: Near, own_pace: float) -> tuple[Vector, Vector]:
    """The push to the right, away from the oncoming and the slower who are in the way, and the oncoming's weight."""
    attention = most(near.ahead, 0) * (near.inverse - 1 / c.sight)
    urge = c.sidestep * near.oncoming + c.overtaking * most(own_pace - near.pace, 0)
    aside = near.aside + KEEP_RIGHT
    in_the_way = most(1 - magnitude(aside) * (1 / c.berth), 0)
    return attention * urge * with_sign(in_the_way, aside), attention * near.oncoming


@helper
def _spacing(c: Constants, near: Near) -> Vector:
    """How far ahead someone counts for the headway.

    Someone without a body marks the field only roughly. People who keep their distance would queue behind them.
    """
    off_lane = near.aside * near.aside * (1 / c.lane**2)
    spacing = near.distance + off_lane * off_lane + c.passing * near.oncoming
    spacing += c.anticipation * c.time_gap * most(near.pace, 0)
    spacing += (1 - near.solid) * (ROUGHLY * (1 - c.retreat))
    return where((near.seen * near.ahead > 0) & near.yields, spacing, FAR)


@helper
def _window(c: Constants, behind: float, along: float, across: float) -> tuple[float, float]:
    """How far to look down and up one axis, given the heading's parts along and across it."""
    sight = float(c.sight)
    back = min(sight, max(behind, sight * abs(across)))
    return (sight if along <= 0 else back), (sight if along >= 0 else back)


@helper
def find_stretches(c: Constants, crowd: Crowd, me: int, found: Ints) -> None:
    """The first and the end rank of someone's possible neighbours, in each strip that they may see."""
    bodies, bins = crowd.bodies, crowd.bins
    x, y, ex, ey = bodies[X, me], bodies[Y, me], bodies[HEADING_X, me], bodies[HEADING_Y, me]
    behind = bodies[RADIUS, me] + crowd.largest + FADED * c.fade
    (west, east), (south, north) = _window(c, behind, ex, ey), _window(c, behind, ey, ex)
    first_column, end_column = column_at(bins, x - west), column_at(bins, x + east) + 1
    first_strip, last_strip = strip_at(bins, y - south), strip_at(bins, y + north)
    for number in range(STRIPS):  # unsigned indices spare the tests for negative ones
        numbers = bins.numbers[np.uint64(min(first_strip + number, last_strip))]
        found[number, 0] = crowd.starts[np.uint32(numbers[np.uint64(first_column)])]
        end = crowd.starts[np.uint32(numbers[np.uint64(end_column)])]
        found[number, 1] = end * (first_strip + number <= last_strip)


@helper
def from_people(
    c: Constants, bodies: Floats, me: int, stretches: Ints, walls: Floats, hiding: int
) -> tuple[float, float, float, float]:
    """The force of the neighbours along the heading and to its left, how far the nearest in the way is, and about how
    many are oncoming. The first `hiding` rows of `walls` hide those behind them.
    """
    own_pace = bodies[VX, me] * bodies[HEADING_X, me] + bodies[VY, me] * bodies[HEADING_Y, me]
    back, right, opposed, headway = everywhere(0), everywhere(0), everywhere(0), everywhere(FAR)
    for number in range(STRIPS):
        first, end = stretches[number, 0], stretches[number, 1]
        while first < end:
            near = _look_at(c, bodies, me, first, end - first, walls, hiding)
            (against, aside), (evading, oncoming) = _repulsion(c, near), _evasion(c, near, own_pace)
            if c.friction > 0:
                dragging, sliding = _friction(c, near, bodies, me, first)
                against, aside = against + dragging, aside + sliding
            back, right = add_products(back, near.seen, against), add_products(right, near.seen, aside + evading)
            opposed, headway = add_products(opposed, near.seen, oncoming), least(_spacing(c, near), headway)
            first += WIDTH
    return -float(total(back)), -float(total(right)), float(lowest(headway)), float(total(opposed))


@helper
def from_bodies(c: Constants, crowd: Crowd, me: int, walls: Floats, hiding: int) -> tuple[float, float]:
    """The force of the neighbours on someone without a heading, along x and y."""
    bodies, bins = crowd.bodies, crowd.bins
    x, y, reach = bodies[X, me], bodies[Y, me], bodies[RADIUS, me] + crowd.largest + FADED * c.fade
    first_column, end_column = column_at(bins, x - reach), column_at(bins, x + reach) + 1
    fx, fy = everywhere(0), everywhere(0)
    for strip in range(strip_at(bins, y - reach), strip_at(bins, y + reach) + 1):
        first, end = crowd.starts[bins.numbers[strip, first_column]], crowd.starts[bins.numbers[strip, end_column]]
        while first < end:
            near = _look_at(c, bodies, me, first, end - first, walls, hiding)
            social = decay(near.gap, c.fade) * (c.strength * (1 + c.behind) / 2)
            push = near.seen * (social + most(0 - near.gap, 0) * c.stiffness) * near.solid * near.inverse
            fx = add_products(fx, push, x - load(bodies[X], first))
            fy = add_products(fy, push, y - load(bodies[Y], first))
            first += WIDTH
    return float(total(fx)), float(total(fy))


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
