"""One step of the social-force model, for a share of the people."""

import math
from typing import Any

import numpy as np

from crowdweave_plugins.common.doorways import slope_share
from crowdweave_plugins.common.fields import Fields
from crowdweave_plugins.common.random_numbers import uniform
from crowdweave_plugins.social_force.forces import find_stretches, from_bodies, from_people, from_walls
from crowdweave_plugins.social_force.ground import Ground, has_strayed, orient_one
from crowdweave_plugins.social_force.neighbours import STRIPS, Crowd, walls_in_view
from crowdweave_plugins.social_force.parameters import Constants
from crowdweave_plugins.social_force.squeezing import keep_apart
from crowdweave_protocol.kit import Bools, Floats, Ints, Records
from crowdweave_protocol.kit.kernels import Outline, first_hit, helper, kernel, length

WARY = 3.0  # one who comes head-on makes for full caution from two thirds of the sight
MARGIN = 1.01  # of a step that must be free, so that nobody comes to rest exactly on an edge
CLEAR_WAY = 1.2  # m of headway from which it is not a queue that holds someone
WRIGGLE = 0.1  # s^0.5: the sideways noise for each m/s2 of pressing
MOST_WALLS = 256  # within reach of one person
FIELDS = [("heading_x", "<f4"), ("heading_y", "<f4"), ("column", "<i4"), ("row", "<i4"), ("settled", "?")]
FIELDS += [("way_clear", "?"), ("facing", "?")]
FIELDS += [("urge", "<f4"), ("tucked", "<f4")]  # m/s2 of pressing on, and m of radius saved by turning sideways


@helper
def _glide(person: Any, domain: Outline, dt: float) -> None:
    """Move on, but never across a wall or the domain's cut edge: along it instead, and failing that not at all."""
    for _ in range(2):
        dx, dy = person.vx * dt, person.vy * dt
        _, edge = first_hit(domain, person.x, person.y, person.x + MARGIN * dx, person.y + MARGIN * dy)
        if edge < 0:
            person.x += dx
            person.y += dy
            return
        tx, ty = domain.edges[edge, 2] - domain.edges[edge, 0], domain.edges[edge, 3] - domain.edges[edge, 1]
        along = (person.vx * tx + person.vy * ty) / (tx * tx + ty * ty)
        inward = 1e-3 / length(tx, ty)
        person.vx, person.vy = along * tx - inward * ty, along * ty + inward * tx
    person.vx = person.vy = 0


@helper
def _accelerate(
    person: Any, crowd: Crowd, rank: int, walls: Outline, c: Constants, key: int, in_view: Floats, near: Ints
) -> None:
    hiding = walls_in_view(walls, person.x, person.y, in_view)
    along, across, headway, opposed = from_people(c, crowd.bodies, rank, near, in_view, hiding)
    radius = person.diameter / 2 - person.tucked
    wall_x, wall_y, brushing = from_walls(c, walls, person.x, person.y, radius, crowd.bodies, rank)
    person.way_clear, person.facing = headway > CLEAR_WAY, opposed > 0
    wanted, per_relaxation = person.speed * (1 - c.caution * min(1.0, WARY * opposed)), 1 / c.relaxation
    closer = max(1.0, slope_share(person)) ** 2  # riders on an escalator stand closer than walkers would
    along /= closer**2
    if c.time_gap > 0:
        wanted = min(wanted, max(c.creep, (headway - c.standstill) * (1 / c.time_gap)) * closer)
    if person.limit > 0:
        wanted = min(wanted, person.limit)
    along += wanted * (1 - c.wall_drag * brushing) * per_relaxation
    ex, ey = person.heading_x, person.heading_y
    across += c.noise * math.sqrt(12 / c.dt) * (1 - wanted / person.speed) * (uniform(key, person.id, 0) - 0.5)
    if person.urge > 0:
        pressing = person.urge * min(1.0, max(0.0, 1 - (person.vx * ex + person.vy * ey) / person.speed))
        along += pressing
        across += pressing * WRIGGLE * math.sqrt(12 / c.dt) * (uniform(key, person.id, 1) - 0.5)
    _push(person, c, wall_x + along * ex - across * ey, wall_y + along * ey + across * ex)
    if closer > 1:  # nor are they pushed along it
        haste = max(1.0, length(person.vx, person.vy) / person.speed)
        person.vx, person.vy = person.vx / haste, person.vy / haste
    if c.retreat < 1 and not person.facing:
        backward = (1 - c.retreat) * min(0.0, person.vx * ex + person.vy * ey)
        person.vx, person.vy = person.vx - backward * ex, person.vy - backward * ey


@helper
def _push(person: Any, c: Constants, fx: float, fy: float) -> None:
    per_relaxation = 1 / c.relaxation
    person.vx += c.dt * (fx - person.vx * per_relaxation)
    person.vy += c.dt * (fy - person.vy * per_relaxation)
    if person.vx**2 + person.vy**2 > c.v_max**2:
        excess = length(person.vx, person.vy) / c.v_max
        person.vx /= excess
        person.vy /= excess


@helper
def _make_way(person: Any, crowd: Crowd, rank: int, walls: Outline, c: Constants, in_view: Floats) -> None:
    """Someone who stands has no heading, and is moved only by the bodies and walls that press on them."""
    radius = person.diameter / 2 - person.tucked
    fx, fy = from_bodies(c, crowd, rank, in_view, walls_in_view(walls, person.x, person.y, in_view))
    wall_x, wall_y, _ = from_walls(c, walls, person.x, person.y, radius, crowd.bodies, rank)
    share = min(1.0, person.urge)
    _push(person, c, share * (fx + wall_x), share * (fy + wall_y))


@helper
def _change_velocities(
    people: Records,
    crowd: Crowd,
    walls: Outline,
    c: Constants,
    key: int,
    in_view: Floats,
    near: Ints,
    begin: int,
    end: int,
) -> None:
    """In the kernel itself, counting the references to its arrays would take a third of this loop's time.

    The stretches of those `near` are found one person ahead, so that the processor never has to wait for them.
    """
    no_ghosts = len(crowd.rows) == len(people)
    find_stretches(c, crowd, begin, near[begin % 2])
    for rank in range(begin, end):
        if no_ghosts or (rank + 1 < end and crowd.rows[rank + 1] < len(people)):
            find_stretches(c, crowd, rank + 1, near[(rank + 1) % 2])
        if crowd.rows[rank] < len(people):
            person = people[crowd.rows[rank]]
            if person.speed > 0:
                _accelerate(person, crowd, rank, walls, c, key, in_view, near[rank % 2])
            elif person.urge > 0:
                _make_way(person, crowd, rank, walls, c, in_view)
            else:
                person.vx = person.vy = 0
            if person.urge > 0 or (person.facing and len(crowd.rows) > len(people)):
                keep_apart(person, crowd, rank, len(people), c.dt)


@helper
def _hold_back(person: Any, fields: Fields) -> None:
    """Whoever is held at a door makes way to the side or back. Else a crowd would press them through it."""
    x, y = fields.heading[person.goal, 0, person.cell], fields.heading[person.goal, 1, person.cell]
    forward = max(0.0, person.vx * x + person.vy * y)
    person.vx, person.vy = person.vx - forward * x, person.vy - forward * y


@helper
def _keep_behind_bars(person: Any, ground: Ground, dt: float, x: float, y: float, cell: int) -> None:
    """After a step from x, y in a `cell`: along the heading instead of over a barred line, or else not at all."""
    for share in (1.0, 0.0):
        if has_strayed(person, ground, x, y, cell):
            person.x, person.y = x, y
            orient_one(person, ground.lattice, ground.walls, ground.fields)
            along = share * max(0.0, person.vx * person.heading_x + person.vy * person.heading_y)
            person.vx, person.vy = along * person.heading_x, along * person.heading_y
            _glide(person, ground.domain, dt)
            orient_one(person, ground.lattice, ground.walls, ground.fields)


@helper
def _move_on(people: Records, rows: Ints, ground: Ground, dt: float, at_goal: Bools) -> None:
    for row in rows:
        if row < len(people):
            person = people[row]
            x, y, cell = person.x, person.y, person.cell
            if person.speed == 0 and person.queueing and cell >= 0:
                _hold_back(person, ground.fields)
            on_open_floor = person.settled
            _glide(person, ground.domain, dt)
            orient_one(person, ground.lattice, ground.walls, ground.fields)
            if not (on_open_floor and person.settled):
                _keep_behind_bars(person, ground, dt, x, y, cell)
            # Nobody is settled in a goal's own cells, which have no heading.
            at_goal[row] = not person.settled and person.cell >= 0 and ground.fields.arrived[person.goal, person.cell]


@kernel
def walk(
    people: Records, crowd: Crowd, ground: Ground, c: Constants, key: int, at_goal: Bools, begin: int, end: int
) -> None:
    """Move the people of ranks `begin` to `end`, and note by row who is `at_goal`.

    It reads only the sorted copy, so threads can share the work.
    """
    in_view, near = np.empty((MOST_WALLS, 4), np.float32), np.empty((2, STRIPS, 2), np.int64)
    _change_velocities(people, crowd, ground.walls, c, key, in_view, near, begin, end)
    _move_on(people, crowd.rows[begin:end], ground, c.dt, at_goal)
