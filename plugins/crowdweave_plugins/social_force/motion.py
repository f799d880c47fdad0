"""One step of the social-force model, for a share of the people."""

import math
from typing import Any

import numpy as np

from crowdweave_plugins.common.chance import uniform
from crowdweave_plugins.common.navigation import Fields
from crowdweave_plugins.social_force.forces import from_people, from_walls
from crowdweave_plugins.social_force.neighbours import COLUMNS, MOST_CANDIDATES, CellList, gather, hide_behind_walls
from crowdweave_plugins.social_force.parameters import Constants
from crowdweave_protocol.arrays import Records
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.lattice import Lattice, cell_at, nearest_cell, place_of, sees
from crowdweave_protocol.outline import Outline, first_hit, length

WARY = 3.0  # one who comes head-on makes for full caution from two thirds of the sight
MARGIN = 1.01  # of a step that must be free, so that nobody comes to rest exactly on an edge


@helper
def _way_back(person: Any, lattice: Lattice, walls: Outline, fields: Fields) -> None:
    """Head for the nearest cell that has a way on, from a nook that has none."""
    column, row = place_of(lattice, person.x, person.y)
    nearest = math.inf
    for other_row in range(row - 4, row + 5):
        for other_column in range(column - 4, column + 5):
            cell = cell_at(lattice, other_column, other_row)
            if cell >= 0 and fields.potential[person.goal, cell] < math.inf:
                dx, dy = lattice.x[cell] - person.x, lattice.y[cell] - person.y
                if 0 < length(dx, dy) < nearest and sees(lattice, walls, cell, person.x, person.y):
                    nearest = length(dx, dy)
                    person.heading_x, person.heading_y = dx / nearest, dy / nearest


@kernel
def orient(people: Records, lattice: Lattice, walls: Outline, fields: Fields) -> None:
    """Find each person's cell of the navigation field, and their heading there."""
    for person in people:
        person.cell = cell = nearest_cell(lattice, walls, person.x, person.y, True)
        if person.speed == 0:
            person.heading_x = person.heading_y = 0
        elif cell >= 0 and fields.potential[person.goal, cell] < math.inf:
            person.heading_x, person.heading_y = (
                fields.heading[person.goal, 0, cell],
                fields.heading[person.goal, 1, cell],
            )
        else:
            _way_back(person, lattice, walls, fields)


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


@kernel
def walk(
    people: Records, cells: CellList, walls: Outline, domain: Outline, c: Constants, key: int, begin: int, end: int
) -> None:
    """Move the people of ranks `begin` to `end`. It reads only the sorted copy, so threads can share the work."""
    near, shown = np.zeros((COLUMNS, MOST_CANDIDATES), np.float32), np.ones(MOST_CANDIDATES, np.float32)
    gathered, count = -1, 0
    for rank in range(begin, end):
        if cells.rows[rank] >= len(people):
            continue
        person = people[cells.rows[rank]]
        if person.speed == 0:
            person.vx = person.vy = 0
            continue
        if cells.cells[rank] != gathered:
            gathered, count = cells.cells[rank], gather(cells, cells.cells[rank], near)
        by_a_wall = hide_behind_walls(walls, person.x, person.y, near, count, shown)
        ax, ay, headway, opposed = from_people(c, cells.bodies, rank, near, shown, count)
        for k in range(count if by_a_wall else 0):
            shown[k] = 1
        wall_x, wall_y, brushing = from_walls(c, walls, person.x, person.y, person.diameter / 2, cells.bodies, rank)
        wanted = person.speed * (1 - c.caution * min(1.0, WARY * opposed))
        if c.time_gap > 0:
            wanted = min(wanted, max(c.creep, (headway - c.standstill) / c.time_gap))
        along = wanted * (1 - c.wall_drag * brushing) / c.relaxation
        jostle = c.noise * (1 - wanted / person.speed) * math.sqrt(12 / c.dt)
        across = jostle * (uniform(key, person.id, 0) - 0.5)
        ex, ey = person.heading_x, person.heading_y
        person.vx += c.dt * (ax + wall_x + along * ex - across * ey - person.vx / c.relaxation)
        person.vy += c.dt * (ay + wall_y + along * ey + across * ex - person.vy / c.relaxation)
        excess = length(person.vx, person.vy) / c.v_max
        if excess > 1:
            person.vx /= excess
            person.vy /= excess
        _glide(person, domain, c.dt)
