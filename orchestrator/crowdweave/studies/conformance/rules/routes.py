"""The rule of the ability `waits`: following the routes that the hub chooses."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from crowdweave.site.routing.router import FORBIDDEN
from crowdweave.studies.conformance.course import EITHER, GOAL_NAMES, SPEED, STOP, WEST, Course
from crowdweave.studies.conformance.ledger import Person
from crowdweave.studies.conformance.observed_states import leeway
from crowdweave.studies.conformance.rules.rule import Chapter
from crowdweave.studies.conformance.trial import PATIENCE, Trial
from crowdweave.studies.conformance.verdicts import Breach
from crowdweave_protocol import Costs, Goal, Waits

RULES = Chapter(abilities=True)
WAIT = 30.0  # m


def _line(x: float, westward: bool, cost: float, barred: bool = False) -> Waits:
    """Across the long arm."""
    y0, y1 = (4.0, 0.0) if westward else (0.0, 4.0)
    return Waits.copy_of(Waits(*(np.array([value]) for value in (x, y0, x, y1, cost, barred))))


def _east_part(either: Goal) -> Goal:
    return either.model_copy(update={"area": [part for part in either.area if part[0][0, 0] > 9]})


def _see_choose(trial: Trial, west: bool, why: str, **fields: Any) -> None:
    """From x = 7.5 to the new stop, whose west part is the nearer. `fields` come with the orders."""
    person = trial.enter(7.5, STOP, speed=0)
    trial.order(person, EITHER, SPEED)
    trial.advance(**fields)
    trial.see_arrive(person, f", with {why}")
    if (person.x < 9) != west:
        raise Breach(f"With {why}, {person} took the longer way to {GOAL_NAMES[EITHER]}.")
    trial.clear()


def _see_outlets_count(trial: Trial, exits: Goal, beyond: float, until: Callable[[Person], bool], way: str) -> None:
    outlets = replace(exits.outlets, distance=np.full(len(exits.outlets), beyond))
    trial.advance(goals=[exits.model_copy(update={"outlets": outlets})])
    person = trial.enter(14, WEST)
    if not trial.wait(PATIENCE, lambda: until(person)):
        raise Breach(f"With {beyond:g} m to go from its goal's new outlets, {person} has not gone {way}.")
    trial.clear()


@RULES.rule(
    "It takes new goals as it runs, and its ways follow their waits, their outlets and the costs of squares.",
    "Put each of `advance.goals` in the place of its `number`, and solve its ways again before the next step. A line "
    "counts only from its left to its right, and nobody crosses a `barred` one that way. Add `advance.costs` to each "
    "metre in their squares.",
    needs=("goals", "arrivals", "standing", "orders", "navigation"),
)
def waits(trial: Trial) -> None:
    trial.course = Course(trial.declaration, goals=EITHER + 1)
    _, west, north, either = trial.course.goals
    try:
        _see_choose(trial, True, "a new goal in `advance.goals`", goals=[either])
        _see_choose(trial, False, "only the east part left in its `area`", goals=[_east_part(either)])
        for westward in (True, False):
            why = f"a wait of {WAIT:g} m for those who cross x = 5 {'westward' if westward else 'eastward'}"
            goal = either.model_copy(update={"waits": _line(5, westward, WAIT)})
            _see_choose(trial, not westward, why, goals=[goal])
        squares = Costs(np.full(2, 5.0), np.array([1.0, 3.0]), np.full(2, 2.0), np.full(2, WAIT / 2))
        _see_choose(trial, False, f"squares that add {WAIT:g} m at x = 4 to 6", costs=squares)
        trial.advance(costs=Costs.zeros())

        exits = north.model_copy(update={"number": WEST, "area": west.area})
        _see_outlets_count(trial, exits, 0, lambda person: person.y > 4.5, "north to them")
        _see_outlets_count(trial, exits, WAIT, lambda person: person.x < 9, "to the nearer exit in the west")

        trial.advance(goals=[west.model_copy(update={"waits": _line(5, True, FORBIDDEN, barred=True)})])
        person = trial.enter(9, WEST)
        if trial.wait(10, lambda: person.arrived or person.x < 5 - leeway(trial.course)):
            raise Breach(f"It let {person} cross a `barred` line at x = 5.")
        trial.advance(goals=[west])
        trial.see_arrive(person, ", after a barred line on their way was lifted")
    except Breach as breach:
        breach.fatal = True  # there is no telling which goals it has
        raise
    trial.advance(goals=[either])
