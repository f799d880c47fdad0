"""Taking people in, keeping them and letting them go. Every reply is checked for these; the scenes provoke them."""

import math

from crowdweave.studies.conformance.course import NORTH, WEST
from crowdweave.studies.conformance.ledger import Person
from crowdweave.studies.conformance.observed_states import leeway
from crowdweave.studies.conformance.rules.rule import Chapter
from crowdweave.studies.conformance.trial import Trial
from crowdweave.studies.conformance.verdicts import Breach, Moot
from crowdweave_protocol import seconds, ticks
from crowdweave_protocol.crowd import TOP_SPEED

RULES = Chapter()


def _crowd(trial: Trial, x: float, goal: int) -> list[Person]:
    """Offer 21 people, nearly as close together as the hub ever does."""
    return trial.offer([(x + 0.45 * column, 0.65 + 0.45 * row) for column in range(3) for row in range(7)], goal)


@RULES.rule("It takes someone in on an empty floor.", "Refuse only those for whom there is no room or no way.")
def room(trial: Trial) -> None:
    trial.enter(4, WEST)
    trial.advance()


@RULES.rule(
    "It holds exactly those of an offer whom it accepts.",
    "List in `accepted` each id of this offer that you keep, once, and keep nothing of the others.",
)
def accepting(trial: Trial) -> None:
    for _ in range(2):
        _crowd(trial, 12, WEST)
        trial.advance()


@RULES.rule(
    "It reports people by the hub's ids, each once.",
    "Keep the `id` of the offer with each person. Give `before` the same rows as `people`.",
)
def ids(trial: Trial) -> None:
    for x in (14, 10, 12):
        trial.offer([(x, 1), (x, 3)], WEST)
        trial.advance()


@RULES.rule(
    "It loses nobody, and `count` and `id_sum` are right.",
    "Remove people only on `release` or at a final goal. Count after the steps, and list everyone in `people`.",
)
def count(trial: Trial) -> None:
    _crowd(trial, 4, WEST)
    _crowd(trial, 10, NORTH)
    trial.wait(5)


@RULES.rule(
    "It lets go of those in `release`, and can take them back.",
    "Remove the ids in `release` before the steps, and forget them: they may be offered again.",
)
def release(trial: Trial) -> None:
    people = [trial.enter(x, WEST) for x in (11, 13, 15)]
    trial.advance()
    trial.advance(release=people[1:2])
    trial.enter(4, NORTH, who=people[1].id)
    trial.advance()


@RULES.rule(
    "Each frame shows everyone, where they were at its time.",
    "Send a table for each time in `advance.frames`. Note positions as you step, and interpolate within a step.",
)
def frames(trial: Trial) -> None:
    person = trial.enter(15, WEST)
    trial.advance()
    start, since = (person.x, person.y), trial.clock
    times = [trial.time + ticks(second) for second in range(4)]
    report = trial.advance(ticks(4), frames=times)
    for time, frame in zip(times, report.frames, strict=False):
        for shown in zip(frame.x[frame.id == person.id], frame.y[frame.id == person.id], strict=True):
            for place, then in ((start, since), ((person.x, person.y), trial.clock)):
                reach = TOP_SPEED * seconds(abs(time - then) + trial.step) + leeway(trial.course)
                if (gap := math.dist(shown, place)) > reach:
                    where = f"{gap:.1f} m from where they were reported at {seconds(then):g} s"
                    raise Breach(f"The frame of {seconds(time):g} s shows person {person.id} {where}.")


@RULES.rule(
    "On a lattice, people stand on centres, one to a cell.",
    "Build the cells by the rule under Spaces in the protocol, and let only one person move into a free cell.",
)
def cells(trial: Trial) -> None:
    if not trial.declaration.on_lattice:
        raise Moot("Its space is not a lattice.")
    _crowd(trial, 10, NORTH)
    _crowd(trial, 13, WEST)
    trial.wait(5)
