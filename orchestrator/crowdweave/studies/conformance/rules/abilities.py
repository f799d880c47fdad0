"""One rule for each ability, named as it is declared. A scene leaves the plugin on the domain that it found."""

import math
from collections.abc import Sequence
from contextlib import closing

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.errors import PluginError
from crowdweave.studies.conformance.course import CUT, FLOOR, NORTH, SPEED, STOP, WEST, Course
from crowdweave.studies.conformance.ledger import EVERYWHERE, Person
from crowdweave.studies.conformance.observed_states import leeway
from crowdweave.studies.conformance.reruns import differing_field
from crowdweave.studies.conformance.rules.rule import Chapter
from crowdweave.studies.conformance.trial import Trial
from crowdweave.studies.conformance.verdicts import Breach
from crowdweave_protocol import Ghosts, Probes, ticks
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.crowd import USUAL_DIAMETER
from crowdweave_protocol.messages import Ready, Reshape, Restore, Save, Saved
from crowdweave_protocol.shapes import to_shape

RULES = Chapter(abilities=True)
TOLL = 20.0  # m


def _standing_ghosts(x: float, y: Floats, solid: bool) -> Ghosts:
    rest = np.zeros(len(y))
    return Ghosts(
        rest + x, y, rest, rest, rest + USUAL_DIAMETER, np.full(len(y), WEST, np.int32), np.full(len(y), solid)
    )


@RULES.rule(
    "Ghosts are not its people, last for one round, and may overlap unless `solid`.",
    "Keep ghosts apart from your people, and replace them at each `advance`, with none if it has none. Those that "
    "are not `solid` may stand on the very spot of someone else.",
    needs=("goals", "arrivals"),
)
def ghosts(trial: Trial) -> None:
    person = trial.enter(13, STOP)
    trial.advance(ghosts=_standing_ghosts(person.x, np.full(2, person.y), solid=False))
    trial.clear()
    person = trial.enter(15, STOP)
    trial.advance(ghosts=_standing_ghosts(10.2, np.arange(0.2, 4, 0.4), solid=True))
    trial.see_arrive(person, ", past where a row of ghosts had stood in an earlier round")


@RULES.rule(
    "It takes someone on the spot of a person who is about to be released.",
    "Do not refuse an offer with `in_exchange` for lack of room. The next `release` names one of the two.",
    needs=("goals", "arrivals", "release"),
)
def exchange(trial: Trial) -> None:
    leaver = trial.enter(13, STOP)
    if not (taken := trial.offer_in_exchange(leaver, STOP)):
        raise Breach(f"It refused someone who was offered in exchange for {leaver}.")
    trial.advance(release=[leaver])
    trial.see_arrive(taken[0], ", after they were taken in exchange")


@RULES.rule(
    "It finds the way without targets, and reports everyone inside `watch`.",
    "Steer by each goal's `area` and `outlets`, never by targets. Keep `watch` until a new one comes, and put "
    "everyone into frames, watched or not.",
    needs=("goals", "arrivals", "standing", "orders"),
)
def navigation(trial: Trial) -> None:
    trial.enter(14, WEST, speed=0)
    person = trial.enter(4, WEST, speed=0)
    trial.ledger.watch = shapely.box(12, -1, 21, 17)
    try:
        trial.order(person, STOP, SPEED)
        orders = trial.orders_for([person])
        orders.target_x[:] = orders.target_y[:] = 0
        trial.advance(orders=orders)
        if not person.arrived:
            trial.see_arrive(person, " after orders whose target was (0, 0)")
    finally:
        trial.ledger.watch = EVERYWHERE


def _tolls_after(trial: Trial, toll: float) -> Floats:
    """Pay a toll at every outlet, and ask what the way north costs from two points."""
    probes = Probes(np.array([5.0, 14.0]), np.array([2.1, 2.1]), np.full(2, NORTH, np.int32))
    paid = [np.full(len(goal.outlets), toll) for goal in trial.course.goals]
    answer = trial.advance(max(trial.round, ticks(2)), probes=probes, tolls=paid).tolls
    if answer is None or len(answer) != len(probes):
        raise Breach(f"It answered {len(probes)} probes with {0 if answer is None else len(answer)} tolls.")
    if (answer < 0).any():
        raise Breach(f"It answered a toll of {answer.min():g} m.")
    return answer


@RULES.rule(
    "It answers each probe, and includes the tolls at its own outlets.",
    "Put one number, not below 0, for each probe into `report.tolls`: what crowds add to the way from there, "
    "including `advance.tolls` at the outlet that the way leads to.",
)
def tolls(trial: Trial) -> None:
    _tolls_after(trial, 0)
    # A model may smooth its tolls over time, so it is asked for up to 30 s.
    included = any(_tolls_after(trial, TOLL).min() > TOLL / 2 for _ in range(15))
    _tolls_after(trial, 0)
    if not included:
        raise Breach(f"Every outlet had a toll of {TOLL:g} m for 30 s, and it still answers less than half of that.")


@RULES.rule(
    "It describes the way from each probe.",
    "Put one row for each probe into `report.queues`, with nothing below 0 but a `wait` of -1 for one that you do not "
    "know. If you send `report.ends`, it has one row for each too.",
    needs=("tolls",),
)
def queues(trial: Trial) -> None:
    probes = Probes(np.array([5.0, 14.0]), np.array([2.1, 2.1]), np.full(2, WEST, np.int32))
    report = trial.advance(probes=probes)
    answer = report.queues
    if answer is None or len(answer) != len(probes):
        raise Breach(f"It answered {len(probes)} probes with {0 if answer is None else len(answer)} rows of queues.")
    if not answer.sound:
        raise Breach("It answered with a `distance`, `capacity` or `wait` below 0.")
    if report.ends is not None and len(report.ends) != len(probes):
        raise Breach(f"It answered {len(probes)} probes with {len(report.ends)} rows of ends.")


@RULES.rule(
    "A new process goes on from its saved state exactly as it does itself.",
    "Put all that later steps depend on into `saved.state`: people, goals, the clock, the positions from before the "
    "last step, and the state of every random generator.",
    needs=("goals",),
)
def checkpoint(trial: Trial) -> None:
    trial.enter(14, WEST)
    trial.offer([(x, y) for x in (6, 7, 8) for y in (1.2, 2.0, 2.8)], WEST)
    trial.wait(1.5)
    state, setup = trial.plugin.ask(Save(), Saved).state, trial.course.setup(trial.clock)
    saved_at = len(trial.plugin.transcript)
    trial.advance(watch=to_shape(trial.ledger.watch))
    trial.wait(4)
    with closing(trial.new_plugin()) as heir:
        try:
            heir.start()
            heir.ask(setup, Ready)
            heir.ask(Restore(state=state), Ready)
            for request, reply in trial.plugin.transcript[saved_at:]:
                if name := differing_field(reply, heir.ask(request, type(reply))):
                    raise Breach(f"After `restore`, a new process gave another `{reply.type}.{name}`.")
        except PluginError as error:
            raise Breach(f"A new process that was given the state failed: {error}") from None


def _reshape(trial: Trial, core: Geometry, release: Sequence[Person] = ()) -> None:
    trial.course = Course(trial.declaration, core)
    request = Reshape(setup=trial.course.setup(trial.clock), release=trial.release(release) if release else None)
    trial.plugin.ask(request, Ready)


@RULES.rule(
    "It goes on with its people on a new domain.",
    "Remove `release`, then rebuild walls, goals and the clock from the new `setup`, and leave everyone else as "
    "they are.",
    needs=("goals", "arrivals", "standing", "orders", "walls", "open-edge", "navigation"),
)
def reshape(trial: Trial) -> None:
    leaving, staying = trial.enter(11, WEST, speed=0), trial.enter(15, NORTH, speed=0)
    trial.wait(1)
    spot = staying.x, staying.y
    _reshape(trial, FLOOR, [leaving])
    trial.advance()
    if (shift := math.dist(spot, (staying.x, staying.y))) > leeway(trial.course):
        raise Breach(f"`reshape` moved person {staying.id} by {shift:.1f} m.", fatal=True)
    trial.order(staying, NORTH, SPEED)
    try:
        trial.see_arrive(staying, ", which `reshape` brought into the domain")
    except Breach as breach:
        breach.fatal = True  # there is no telling which domain it is on
        raise
    trial.time += ticks(20)  # an empty plugin misses rounds
    _reshape(trial, CUT.difference(shapely.box(7, 0, 12, 4)))
    trial.enter(6, WEST, speed=0.5)
    trial.enter(14, NORTH, speed=0.5)
    trial.wait(2)
    _reshape(trial, CUT)
    trial.advance()
