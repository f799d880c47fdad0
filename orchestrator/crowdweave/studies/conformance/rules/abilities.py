"""A rule for each ability but `waits`, under its name. A scene leaves the plugin on the domain that it found."""

import math
from collections.abc import Sequence
from contextlib import closing
from itertools import product

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.errors import PluginError
from crowdweave.studies.conformance.course import CUT, EITHER, FLOOR, NORTH, SPEED, STOP, WEST, Course
from crowdweave.studies.conformance.ledger import EVERYWHERE, Person
from crowdweave.studies.conformance.observed_states import leeway
from crowdweave.studies.conformance.reruns import replay
from crowdweave.studies.conformance.rules.rule import Chapter
from crowdweave.studies.conformance.trial import LANES, Trial
from crowdweave.studies.conformance.verdicts import Breach
from crowdweave_protocol import Ghosts, Slopes, seconds, ticks
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.crowd import TOP_SPEED, USUAL_DIAMETER
from crowdweave_protocol.messages import Ready, Reshape, Restore, Save, Saved
from crowdweave_protocol.shapes import to_shape

RULES = Chapter(abilities=True)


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
        trial.see_arrive(person, " after orders whose target was (0, 0)")
    finally:
        trial.ledger.watch = EVERYWHERE


@RULES.rule(
    "Those who queue at a door keep their places, and go on when they are let.",
    "Those in `advance.queueing` stand as those do whose speed is 0, and nobody presses on them. Each list replaces "
    "the last one.",
    needs=("goals", "arrivals", "standing", "orders"),
)
def doors(trial: Trial) -> None:
    queue = trial.offer(product((7, 7.6, 8.2), LANES), WEST, speed=0)
    trial.wait(1, queueing=np.array([person.id for person in queue], np.int32))
    places = [(person.x, person.y) for person in queue]
    trial.offer(product((10, 11), LANES), WEST)
    trial.wait(8)
    for person, place in zip(queue, places, strict=True):
        if (shift := math.dist(place, (person.x, person.y))) > leeway(trial.course):
            raise Breach(f"Person {person.id} was in `queueing`, and gave way by {shift:.1f} m to those behind.")
        trial.order(person, WEST, SPEED)
    trial.advance(queueing=np.zeros(0, np.int32))
    for person in queue:
        trial.see_arrive(person, ", after their queue was let go")


def _pace(trial: Trial, person: Person) -> float:
    trial.wait(1)
    x, since = person.x, trial.clock
    trial.wait(4)
    return abs(person.x - x) / seconds(trial.clock - since)


@RULES.rule(
    "On a flight nobody exceeds their own speed, and off it they walk as before.",
    "The `speed` in `advance.slopes` is that of a crowd, and only ever slows a person. Each table replaces the last.",
    needs=("goals", "orders"),
)
def slopes(trial: Trial) -> None:
    person = trial.enter(15, WEST, speed=SPEED / 4)
    trial.advance(slopes=Slopes(np.array([person.id], np.int32), np.array([TOP_SPEED])))
    if (pace := _pace(trial, person)) > person.speed + leeway(trial.course) / 4:
        raise Breach(f"On a fast flight, {person} made {pace:.2f} m/s. Their own speed is {person.speed:.2f} m/s.")
    trial.advance(slopes=Slopes(np.array([person.id], np.int32), np.array([0.05])))
    trial.order(person, WEST, SPEED)
    trial.advance(slopes=Slopes.zeros())
    trial.see_arrive(person, ", after they had left a slow flight")


@RULES.rule(
    "It takes people out at an exit that is drawn as a thin strip on a wall.",
    "Such a goal has no passage behind it. Let people arrive where your own floor comes closest to its `area`.",
    needs=("goals", "arrivals"),
)
def own_floor(trial: Trial) -> None:
    other = Trial(trial.new_plugin)
    with closing(other.plugin):
        other.begin(exit_depth=0.1)
        other.see_arrive(other.enter(7, WEST), ", when it is drawn 0.1 m deep")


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
            if found := replay(trial.plugin.transcript[saved_at:], heir):
                raise Breach(f"After `restore`, a new process {found}")
        except PluginError as error:
            raise Breach(f"A new process that was given the state failed: {error}") from None


def _reshape(trial: Trial, core: Geometry, release: Sequence[Person] = ()) -> None:
    trial.course = Course(trial.declaration, core, len(trial.course.goals))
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


@RULES.rule(
    "It takes a `reshape` on the same domain that has more goals.",
    "Take the goals' areas from the new `setup`, and leave everyone as they are.",
    needs=("goals", "arrivals", "standing", "orders", "navigation", "reshape"),
)
def new_goals(trial: Trial) -> None:
    person = trial.enter(7.5, STOP, speed=0)
    trial.advance()
    trial.course = Course(trial.declaration, goals=EITHER + 1)
    _reshape(trial, CUT)
    trial.order(person, EITHER, SPEED)
    trial.see_arrive(person)
