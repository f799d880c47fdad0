"""Trying the rules in turn, and deciding which of them is to blame for a breach."""

from collections.abc import Callable
from contextlib import ExitStack, closing

from crowdweave.engine.hub.launch import Launch
from crowdweave.errors import PluginError
from crowdweave.studies.conformance.plugin import Plugin
from crowdweave.studies.conformance.rules import RULES
from crowdweave.studies.conformance.rules.rule import Rule
from crowdweave.studies.conformance.trial import Trial
from crowdweave.studies.conformance.verdicts import Breach, Moot, Verdict

_BY_NAME = {rule.name: rule for rule in RULES}


def examine(launch: Launch, timeout: float) -> list[Verdict]:
    """A verdict for every rule. `timeout` is the seconds that the plugin may take for one reply."""
    with ExitStack() as plugins:
        examination = Examination(Trial(lambda: plugins.enter_context(closing(Plugin(launch, timeout)))))
        for rule in RULES:
            examination.judge(rule)
    return [examination.verdicts[rule.name] for rule in RULES]


class Examination:
    def __init__(self, trial: Trial) -> None:
        self.trial = trial
        self.verdicts: dict[str, Verdict] = {}
        self.ended_by: str | None = None

    def judge(self, rule: Rule) -> None:
        if rule.name in self.verdicts:  # it was broken while another was tried
            return
        try:
            self._check_fit(rule)
            culprit = self._attempt(rule, rule.scene)
            if culprit not in (None, rule.name):
                raise Moot(f"It cannot be judged while {culprit} fails.")
            self.verdicts.setdefault(rule.name, Verdict(rule.name, "pass", rule.demand))
        except Moot as reason:
            self.verdicts.setdefault(rule.name, Verdict(rule.name, "skipped", str(reason)))
        if not self.ended_by:
            self._attempt(_BY_NAME["release"], Trial.clear)

    def _check_fit(self, rule: Rule) -> None:
        ability = rule.name.replace("-", "_")
        if self.ended_by != "handshake" and rule.is_ability and ability not in self.trial.declaration.abilities:
            raise Moot("It does not declare this ability.")
        if culprit := self.ended_by or next(filter(self._has_failed, rule.needs), None):
            raise Moot(f"It cannot be judged while {culprit} fails.")

    def _has_failed(self, name: str) -> bool:
        return name in self.verdicts and self.verdicts[name].outcome == "fail"

    def _attempt(self, rule: Rule, scene: Callable[[Trial], object]) -> str | None:
        """Play a scene and record its breaches. If it was cut short, returns the rule that is to blame."""
        ending = None
        try:
            scene(self.trial)
        except Breach as breach:
            ending = breach
        except PluginError as error:
            name = "handshake" if rule.name == "handshake" else "replies"
            ending = Breach(f"It failed while {rule.name} was tried: {error}", name, fatal=True)
        on_the_way = [self._enter_in_ledger(breach, rule) for breach in self.trial.breaches]
        self.trial.breaches.clear()
        if ending is None:
            return None
        if not ending.fatal:
            # Someone who is stuck in a wall misses their goal too, but that is no second fault.
            return on_the_way[0] if on_the_way else self._enter_in_ledger(ending, rule)
        self.ended_by = self._enter_in_ledger(ending, rule)
        return self.ended_by

    def _enter_in_ledger(self, breach: Breach, tried: Rule) -> str:
        """An ability answers for whatever goes wrong only once it is used."""
        name = breach.rule or tried.name
        if tried.is_ability and not self._has_failed(name):
            name = tried.name
        if not self._has_failed(name):
            self.verdicts[name] = Verdict(name, "fail", breach.what, _BY_NAME[name].mend)
        return name
