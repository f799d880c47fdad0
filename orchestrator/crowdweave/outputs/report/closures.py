"""What the report says about all that was shut: by the scenario, by steering, or because it was full."""

from typing import Any

import numpy as np

from crowdweave.base.spans import merged
from crowdweave.outputs.report.markup import Html, bullets, tag
from crowdweave.outputs.report.words import NONE, counted, duration
from crowdweave.records.results.closures import flow_while_open, key_of
from crowdweave.records.results.landmarks import KINDS, called
from crowdweave.records.run_record import RunRecord
from crowdweave.site.building.openings import Opening
from crowdweave_protocol.arrays import Floats

ORDER = ("exits", "doors", "stairwells", "stairs")
MOST_LISTED, MOST_SPANS = 10, 3  # doors in the notice, and times of one door
FOR_EVER = 1e9  # s, since JSON has no infinity


def shut_times(run: RunRecord) -> dict[str, list[list[float]]]:
    """By dotted key. An earlier release did not note them, and shut only what the scenario and the actions said."""
    scenario = run.venue.scenario
    if (closed := run.summary.get("closed")) is None:
        gates = {key: Opening(key, np.zeros(0), rules).with_own_times() for key, rules in scenario.rules.items()}
        for time, _, action in run.events:
            if action.do in ("close", "open"):
                getattr(gates[key_of(action.name, scenario)], action.do)(time)
        closed = {key: gate.rules.closed for key, gate in gates.items() if gate.rules.closed}
    return {key: [[start, min(end or FOR_EVER, FOR_EVER)] for start, end in spans] for key, spans in closed.items()}


class Closures:
    """Everything goes by its dotted key."""

    def __init__(self, run: RunRecord) -> None:
        self.run, self.end = run, run.summary["egress_time"]["last"] or run.summary["simulated_time"]
        spans = {key: merged(own, until=self.end) for key, own in shut_times(run).items()}
        self.spans = {key: own for key, own in spans.items() if own}
        self._steered = {key_of(own.name, run.venue.scenario) for *_, own in run.events if own.do == "close"}

    def seconds(self, key: str, window: list[float] | None = None) -> float:
        """For which it was shut, in all or between two times."""
        return sum(end - start for start, end in merged(self.spans.get(key, []), *window or ()))

    def shut_for(self, key: str) -> str:
        return duration(self.seconds(key)) if key in self.spans else NONE

    def _when(self, key: str) -> str:
        def moment(time: float) -> str:
            return "the end" if time >= self.end else duration(time) if time else "the start"

        if len(spans := self.spans[key]) > MOST_SPANS:
            between = f"between {moment(spans[0][0])} and {moment(spans[-1][1])}"
            return f"{len(spans):,} times {between}, for {self.shut_for(key)} in all"
        return " and ".join(f"from {moment(start)} to {moment(end)}" for start, end in spans)

    def _why(self, key: str) -> str:
        most = (rules := self.run.venue.scenario.rules.get(key)) and rules.max_people
        full = f" It shuts each time that {counted(most)} {'has' if most == 1 else 'have'} passed." if most else ""
        return full + " Steering shut it." * (key in self._steered)

    def sentences(self) -> list[str]:
        """Exits come first, and of those the one that was shut for longest."""
        keys = sorted(self.spans, key=lambda key: (ORDER.index(key.partition(".")[0]), -self.seconds(key)))
        texts = [f"{called(key)} was shut {self._when(key)}.{self._why(key)}" for key in keys[:MOST_LISTED]]
        texts = [text[0].upper() + text[1:] for text in texts]
        return texts + [f"{len(keys) - MOST_LISTED:,} more were shut."] * (len(keys) > MOST_LISTED)

    def notice(self) -> Html:
        kinds = [key.partition(".")[0] for key in self.spans]
        counts = ", ".join(counted(kinds.count(n), KINDS[n], f"{KINDS[n]}s") for n in ORDER if n in kinds)
        what = " and ".join(counts.rsplit(", ", 1))
        return shut_notice(f"{what} {'was' if len(kinds) == 1 else 'were'} shut in this run", self.sentences())

    def passages(self, key: str) -> dict[str, Floats] | None:
        """The `id` and `time` of each. None if the folder does not have them."""
        kind, _, name = key.partition(".")
        if kind == "doors":
            table = self.run.table("doors")
            return table and {column: table[column][table["door"] == name] for column in ("id", "time")}
        if kind != "exits" or (table := self.run.table("people")) is None:
            return None
        rows = table["exit"] == name
        return {"id": table["id"][rows], "time": table["finish_time"][rows]}

    def figures(self, kind: str) -> dict[str, dict[str, Any]]:
        """The summary's `exits` or `doors`. Those of earlier releases have flows that include the time shut."""
        figures = dict(self.run.summary.get(kind, {}))
        for name, own in figures.items():
            if (key := f"{kind}.{name}") in self.spans:
                passed = self.passages(key)
                figures[name] = own | {"flow": passed and flow_while_open(passed["time"], self.spans[key])}
        return figures


def shut_notice(title: str, sentences: list[str]) -> Html:
    return tag("div", tag("h3", title), bullets(sentences), class_="notice") if sentences else Html()
