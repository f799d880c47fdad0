"""Bringing people from one model's clock to another's."""

from dataclasses import dataclass

import numpy as np

from crowdweave_protocol import Declaration, Ghosts, Motion, seconds
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.messages import Report
from crowdweave_protocol.outline import Outline, all_hits


@dataclass
class ObservedStates(Motion):
    """People at the coupling time. `held_x`, `held_y` is where their model has them, at its own clock."""

    held_x: Floats
    held_y: Floats
    owner: Ints


def interpolated(before: Motion, after: Motion, elapsed: float, step: float) -> Motion:
    """People some time into a step (Biedermann et al. 2014, eq. 3 and 4)."""
    share = elapsed / step
    vx, vy = before.vx * (1 - share) + after.vx * share, before.vy * (1 - share) + after.vy * share
    return Motion(after.id, before.x + vx * elapsed, before.y + vy * elapsed, vx, vy)


def extrapolated(people: Motion | Ghosts, ahead: float, walls: Outline) -> tuple[Floats, Floats]:
    """Where people will be a little later (eq. 5). Whom that would take through a wall stays put."""
    if ahead == 0:
        return people.x, people.y
    return _unless_walled_off(people, people.x + people.vx * ahead, people.y + people.vy * ahead, walls)


def _unless_walled_off(people: Motion | Ghosts, x: Floats, y: Floats, walls: Outline) -> tuple[Floats, Floats]:
    free = all_hits(walls, people.x, people.y, x, y) > 1
    return np.where(free, x, people.x), np.where(free, y, people.y)


def aligned(report: Report, owner: int, declaration: Declaration, time: Ticks, walls: Outline) -> ObservedStates:
    """A report's people at the coupling time. On a lattice they stay in their cells."""
    held = now = report.people
    if report.before is not None and report.clock > time and not declaration.on_lattice:
        now = interpolated(
            report.before, held, seconds(time - report.clock + declaration.step), seconds(declaration.step)
        )
        now.x, now.y = _unless_walled_off(held, now.x, now.y, walls)
    return ObservedStates(now.id, now.x, now.y, now.vx, now.vy, held.x, held.y, np.full(len(held), owner, np.int32))
