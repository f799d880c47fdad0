"""What the report says about doors and exits that were shut, by the scenario or by steering."""

from typing import Any

from crowdweave.base.spans import merged
from crowdweave.outputs.report.actions import shut_times
from crowdweave.outputs.report.markup import Html, bullets, tag
from crowdweave.outputs.report.words import NONE, counted, duration
from crowdweave.records.results.closures import flow_while_open
from crowdweave.records.results.events import Event
from crowdweave.records.run_record import RunRecord
from crowdweave_protocol.arrays import Floats

MOST_LISTED, MOST_SPANS = 10, 3  # doors in the notice, and times of one door


class Closures:
    def __init__(self, run: RunRecord, events: list[Event]) -> None:
        self.run, self.end = run, run.summary["egress_time"]["last"] or run.summary["simulated_time"]
        spans = {name: merged(own, until=self.end) for name, own in shut_times(run, events).items()}
        self.spans = {name: own for name, own in spans.items() if own}
        self._steered = {event.action.name for event in events if event.action.do == "close"}

    def seconds(self, name: str, window: list[float] | None = None) -> float:
        """For which it was shut, in all or between two times."""
        return sum(end - start for start, end in merged(self.spans.get(name, []), *window or ()))

    def shut_for(self, name: str) -> str:
        return duration(self.seconds(name)) if name in self.spans else NONE

    def _kind(self, name: str) -> str:
        return "exit" if name in self.run.venue.scenario.exits else "door"

    def _when(self, name: str) -> str:
        def moment(time: float) -> str:
            return "the end" if time >= self.end else duration(time) if time else "the start"

        if len(spans := self.spans[name]) > MOST_SPANS:
            between = f"between {moment(spans[0][0])} and {moment(spans[-1][1])}"
            return f"{len(spans):,} times {between}, for {self.shut_for(name)} in all"
        return " and ".join(f"from {moment(start)} to {moment(end)}" for start, end in spans)

    def sentences(self) -> list[str]:
        """Exits come first, and of those the one that was shut for longest."""
        names = sorted(self.spans, key=lambda name: (self._kind(name) == "door", -self.seconds(name)))
        texts = [
            f"{self._kind(name).title()} “{name}” was shut {self._when(name)}."
            + " Steering shut it." * (name in self._steered)
            for name in names[:MOST_LISTED]
        ]
        return texts + [f"{len(names) - MOST_LISTED:,} more were shut."] * (len(names) > MOST_LISTED)

    def notice(self) -> Html:
        kinds = [self._kind(name) for name in self.spans]
        what = " and ".join(counted(kinds.count(kind), kind, f"{kind}s") for kind in ("exit", "door") if kind in kinds)
        return shut_notice(f"{what} {'was' if len(kinds) == 1 else 'were'} shut in this run", self.sentences())

    def passages(self, name: str) -> dict[str, Floats] | None:
        """The `id` and `time` of each. None if the folder does not have them."""
        if self._kind(name) == "door":
            table = self.run.table("doors")
            return table and {key: table[key][table["door"] == name] for key in ("id", "time")}
        if (table := self.run.table("people")) is None:
            return None
        rows = table["exit"] == name
        return {"id": table["id"][rows], "time": table["finish_time"][rows]}

    def figures(self, kind: str) -> dict[str, dict[str, Any]]:
        """The summary's `exits` or `doors`. Those of earlier releases have flows that include the time shut."""
        figures = dict(self.run.summary.get(kind, {}))
        for name in figures.keys() & self.spans.keys():
            passed = self.passages(name)
            figures[name] = figures[name] | {"flow": passed and flow_while_open(passed["time"], self.spans[name])}
        return figures


def shut_notice(title: str, sentences: list[str]) -> Html:
    return tag("div", tag("h3", title), bullets(sentences), class_="notice") if sentences else Html()
