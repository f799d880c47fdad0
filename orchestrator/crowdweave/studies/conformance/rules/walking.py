"""Walking to goals, standing, and staying inside."""

import math
from itertools import product

from crowdweave.studies.conformance.course import NORTH, SPEED, STOP, WEST
from crowdweave.studies.conformance.ledger import Person
from crowdweave.studies.conformance.observed_states import leeway
from crowdweave.studies.conformance.rules.rule import Chapter
from crowdweave.studies.conformance.trial import LANES, PATIENCE, Trial
from crowdweave.studies.conformance.verdicts import Breach
from crowdweave_protocol import seconds
from crowdweave_protocol.crowd import TOP_SPEED

RULES = Chapter()
BRAKING = 2.0  # s
WAVES = 3  # of up to 25 people
REPELLED = 1.0  # m short of an open edge, beyond what a cell and a step explain


def _see_stand(trial: Trial, person: Person, who: str) -> None:
    trial.wait(BRAKING)
    spot = person.x, person.y
    if trial.wait(4, lambda: math.dist(spot, (person.x, person.y)) > leeway(trial.course)):
        raise Breach(f"Person {person.id}, {who}, moved from ({spot[0]:.2f}, {spot[1]:.2f}) with nobody near.")


def _round_the_corner(trial: Trial, x: float) -> Person:
    person = trial.enter(x, NORTH)
    if not trial.wait(PATIENCE, lambda: person.y > 4.5):
        what = f"After {PATIENCE:g} s, {person} has not got round the corner toward a goal beyond the domain."
        raise Breach(what, "navigation" if trial.navigates else "goals")
    return person


def _press_a_crowd(trial: Trial) -> None:
    """It runs at the open edge and queues there. Then those in front stand, and at last they turn back."""
    crowd: list[Person] = []
    for _ in range(WAVES):
        crowd += trial.offer(product((16.6, 17.3, 18, 18.7, 19.4), LANES), NORTH, TOP_SPEED)
        trial.wait(2.5)
    trial.wait(8)
    front = sorted(crowd, key=lambda person: -person.y)[: len(crowd) // 3]
    for goal, speed in ((NORTH, 0), (WEST, SPEED)):
        for person in front:
            if person.id in trial.ledger.held:
                trial.order(person, goal, speed)
        trial.wait(4)


@RULES.rule(
    "People reach their goal.",
    "Move each person toward their target at about their `speed`, or with `navigation` toward their goal's `area`.",
)
def goals(trial: Trial) -> None:
    trial.see_arrive(trial.enter(7, WEST))


@RULES.rule(
    "An arrival is reported once, and ends a person's stay only at an exit.",
    "After each step, report who is newly inside their goal's `area`, with the step's end in seconds, but at most "
    "`to`. Remove them if the goal is `final`, and keep them otherwise.",
    needs=("goals",),
)
def arrivals(trial: Trial) -> None:
    trial.see_arrive(trial.enter(12, STOP))
    trial.advance(3 * trial.round)


@RULES.rule(
    "Someone whose speed is 0 stands still, and does not arrive.",
    "Take each person's pace from their `speed`, and leave those with 0 out of the arrivals.",
)
def standing(trial: Trial) -> None:
    trial.enter(7.5, STOP, speed=0)
    _see_stand(trial, trial.enter(14, WEST, speed=0), "who was offered with speed 0")


@RULES.rule(
    "People follow new orders.",
    "Before the steps, give everyone in `orders` their new goal, speed and target. Find them by id, not by row.",
    needs=("goals", "standing"),
)
def orders(trial: Trial) -> None:
    trial.enter(3.5, WEST, speed=0)
    person = trial.enter(12, NORTH, speed=0)
    trial.advance()
    trial.order(person, STOP, SPEED)
    trial.see_arrive(person, ", to which `orders` sent them")
    trial.order(person, NORTH, SPEED)
    if not trial.wait(PATIENCE, lambda: person.x > 10):
        raise Breach(f"After {PATIENCE:g} s, {person} has not gone on from the stop, as `orders` told them to.")
    trial.order(person, NORTH, 0)
    _see_stand(trial, person, "whose speed `orders` set to 0")


@RULES.rule("Nobody is faster than `v_max`.", "Cap each step's move at `setup.v_max` times the step.")
def speed_limit(trial: Trial) -> None:
    trial.enter(15, WEST, speed=TOP_SPEED)
    trial.wait(5)


@RULES.rule(
    "Nobody leaves the floor.",
    "Take walls from `setup.floor`, and cut short any move that would cross one.",
    needs=("goals",),
)
def walls(trial: Trial) -> None:
    trial.offer([(x, y) for x in (14, 14.6, 15.2) for y in (0.6, 2.8, 3.4)], NORTH)
    _round_the_corner(trial, 12)


@RULES.rule(
    "People walk up to the domain's open edge, and not even a crowd presses them across it.",
    "Cut short any move that would leave `setup.domain`, also a push or a step aside: a target inside it is not "
    "enough. Take walls only from `setup.floor`.",
    needs=("goals", "walls", "navigation"),
)
def open_edge(trial: Trial) -> None:
    person, edge = _round_the_corner(trial, 15), trial.course.zone.domain_area.bounds[3]
    near = edge - REPELLED - trial.declaration.cell - SPEED * seconds(trial.step)
    if not trial.wait(PATIENCE, lambda: person.y > near):
        raise Breach(f"After {PATIENCE:g} s, {person} still keeps away from the open edge at y = {edge:.2f}.")
    trial.wait(4)
    if not trial.breaches:
        _press_a_crowd(trial)
        for breach in trial.breaches:
            if breach.rule == "open-edge":
                breach.what += " A crowd was queueing there, as it does when the next region is full."
