"""What is found about a plugin, and how it is told."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from crowdweave.errors import plain


class Breach(Exception):
    """A broken rule: by default the one that is being tried. After a `fatal` one the conversation cannot go on."""

    def __init__(self, what: str, rule: str | None = None, fatal: bool = False) -> None:
        super().__init__(what)
        self.what, self.rule, self.fatal = what, rule, fatal


class Moot(Exception):
    """The rule does not apply to this plugin, for the reason given."""


@dataclass(frozen=True)
class Verdict:
    rule: str
    outcome: Literal["pass", "fail", "skipped"]
    detail: str  # what the rule demands, what was broken, or why it was skipped
    mend: str = ""


def failed(verdicts: Sequence[Verdict]) -> list[str]:
    return [verdict.rule for verdict in verdicts if verdict.outcome == "fail"]


def as_text(verdicts: Sequence[Verdict], label: str) -> str:
    width = max(len(verdict.rule) for verdict in verdicts)
    lines = []
    for verdict in verdicts:
        head = f"{'FAIL' if verdict.outcome == 'fail' else verdict.outcome:7}  {verdict.rule:{width}}  "
        body = verdict.detail + (f"\nTo mend it: {verdict.mend}" if verdict.mend else "")
        lines.append(head + body.replace("\n", "\n" + " " * len(head)))
    counts = Counter(verdict.outcome for verdict in verdicts)
    ending = f"breaks {', '.join(failed(verdicts))}" if counts["fail"] else "conforms"
    tally = f"{counts['pass']} passed, {counts['fail']} failed, {counts['skipped']} skipped"
    return plain("\n".join([*lines, "", f"{label} {ending}: {tally}."]))
