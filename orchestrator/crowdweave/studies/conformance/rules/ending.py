"""The end of a run, and the same run again."""

from contextlib import closing

from crowdweave.studies.conformance.course import WEST
from crowdweave.studies.conformance.rules.rule import Chapter
from crowdweave.studies.conformance.trial import Trial
from crowdweave.studies.conformance.verdicts import Breach

RULES = Chapter()


@RULES.rule(
    "It takes no step for a last round that its look-ahead covers.",
    "Test the clock against `to` before each step, not after it.",
)
def last_round(trial: Trial) -> None:
    person = trial.enter(15, WEST)
    trial.advance(trial.clock - trial.time + trial.step + 1)
    try:
        trial.advance(max(1, trial.step // 2), release=[person])
    except Breach as breach:
        raise Breach(breach.what) from None


@RULES.rule("It exits on `stop`.", "On `stop`, send nothing, close the socket and exit.")
def stop(trial: Trial) -> None:
    with closing(trial.plugin):
        trial.plugin.see_exit_on_stop()


@RULES.rule(
    "The same seed and requests give the same replies.",
    "Derive all randomness from `setup.seed`, and let nothing depend on the time of day or on a hash's order.",
)
def determinism(trial: Trial) -> None:
    if trial.reruns.difference(unknown_fields=True) and (found := trial.reruns.difference(unknown_fields=False)):
        raise Breach(f"With the same seed and requests, a second process {found}")


@RULES.rule(
    "It ignores fields and columns that it does not know.",
    "Read fields and columns by name, and pass over all others.",
    needs=("determinism",),
)
def unknown_fields(trial: Trial) -> None:
    if found := trial.reruns.difference(unknown_fields=True):
        raise Breach(f"With one more field in each message and one more column in each table, it {found}")


@RULES.rule(
    "It exits when its standard input ends.",
    "Read standard input beside the socket, in a thread or an event handler, and exit at end of file.",
)
def end_of_input(trial: Trial) -> None:
    if (plugin := trial.reruns.survivor) is None:
        plugin = trial.new_plugin()
        plugin.start()
    plugin.see_exit_at_end_of_input()
