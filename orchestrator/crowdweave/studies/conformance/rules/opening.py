"""The handshake and the clock."""

from crowdweave.studies.conformance.course import WEST
from crowdweave.studies.conformance.rules.rule import Chapter
from crowdweave.studies.conformance.trial import Trial
from crowdweave.studies.conformance.verdicts import Breach
from crowdweave_protocol import PROTOCOL_VERSION, seconds, ticks
from crowdweave_protocol.clock import clock_after
from crowdweave_protocol.messages import Report

RULES = Chapter()


@RULES.rule(
    "It says hello, declares itself and takes its setup.",
    f"Connect a DEALER socket to CROWDWEAVE_HUB, and send `hello` with protocol {PROTOCOL_VERSION} and "
    "CROWDWEAVE_TOKEN. Answer `configure` with `declaration`, and `setup` with `ready`.",
)
def handshake(trial: Trial) -> None:
    trial.begin()


@RULES.rule("Its clock starts at `setup.clock`.", "Set the clock to `setup.clock`, not to 0.")
def late_start(trial: Trial) -> None:
    start = trial.clock
    person = trial.enter(15, WEST, speed=1.0)
    request = trial.request()
    report = trial.plugin.ask(request, Report)
    told = f"`setup.clock` was {seconds(start):g} s, but"
    if report.clock == clock_after(request.to, trial.step) - start:
        raise Breach(f"{told} its clock counts from 0.", fatal=True)
    # A model that catches up from 0 ends at the right clock. Only the way that was walked gives it away.
    if person.id in report.arrivals.id or (report.people.x[report.people.id == person.id] < person.x - 10).any():
        raise Breach(f"{told} in the first round someone walked as far as if it had been 0.", fatal=True)
    trial.take(request, report)


@RULES.rule(
    "It takes whole steps until it is at or past `to`, and keeps the look-ahead.",
    "Count in whole ticks, step while clock < `to`, and report the clock that results: ceil(to / step) * step.",
)
def clock(trial: Trial) -> None:
    trial.enter(15, WEST, speed=0.5)
    for length in (trial.step, 3 * trial.step // 2, trial.step + 1):
        trial.advance(length)
    trial.advance(trial.clock - trial.time + trial.step)  # no look-ahead is due after this one
    trial.advance(trial.step)


@RULES.rule("Its clock runs while it is empty.", "Move the clock on to ceil(to / step) * step even with nobody there.")
def empty_clock(trial: Trial) -> None:
    trial.advance()
    trial.advance(ticks(10.01), frames=[])


@RULES.rule(
    "Every request gets one well-formed reply in time.",
    "Mend what the message or the log shows. Send one frame for each request, and run until `stop`.",
)
def replies(trial: Trial) -> None:
    for x in (11, 13, 15):
        trial.offer([(x, 2)], WEST)
    trial.advance(frames=[])
    trial.advance()
