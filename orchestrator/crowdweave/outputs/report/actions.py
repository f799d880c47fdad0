"""What the report says about the actions that were done to a run."""

from itertools import groupby
from typing import Any

import numpy as np

from crowdweave.outputs.report.charts import Axis, Chart, colour_of, time_axis
from crowdweave.outputs.report.markup import Html, note, section, table
from crowdweave.outputs.report.words import counted, duration, span
from crowdweave.records.results.events import FILE, Event, read_events
from crowdweave.records.run_record import RunRecord
from crowdweave.site.venue.gates import Gate
from crowdweave_protocol.messages import Action

VERBS = {"close": "shut", "open": "open", "send": "send", "set_speed": "set speeds", "scale_speed": "slow down"}
VERBS |= {"add": "let in", "swap": "swap", "avoid": "avoid"}
MOST_LANES, MOST_ALIKE, MOST_MARKS = (
    16,
    10,
    200,
)  # rows of the chart; actions of one kind that are listed; on the slider


def events_of(run: RunRecord) -> list[Event]:
    events = read_events(run.folder) if (run.folder / FILE).is_file() else []
    return [event for event in events if event.action.do != "expect"]


def shut_times(run: RunRecord, events: list[Event]) -> dict[str, list[list[float]]]:
    """By door and exit, for the replay."""
    scenario = run.venue.scenario
    gates = {
        name: Gate(name, np.zeros(0), own).with_own_times()
        for name, own in {**scenario.doors, **scenario.exits}.items()
    }
    for time, _, action in events:
        if action.do in ("close", "open"):
            getattr(gates[action.name or ""], action.do)(time)
    return {name: np.minimum(gate.rules.closed, 1e9).tolist() for name, gate in gates.items() if gate.rules.closed}


def _in_words(action: Action) -> str:
    people = counted(0 if action.ids is None else len(action.ids))
    if action.do == "send":
        to = " or ".join(f"“{name}”" for name in action.exits or ()) or ("an area" if action.area else "their own exit")
        return f"Sent {people} to {to}"
    if action.do in ("set_speed", "scale_speed"):
        if action.values is None:
            return f"Gave {people} their own speed back"
        level = " to ".join(dict.fromkeys(f"{value:.2g}" for value in (action.values.min(), action.values.max())))
        return f"Set {people} to {level} {'m/s' if action.do == 'set_speed' else 'of their speed'}"
    return {
        "close": f"Shut “{action.name}”",
        "open": f"Opened “{action.name}”",
        "add": f"Let in {counted(action.count or 0)} of “{action.name}”",
        "swap": f"Swapped “{action.name}” to {action.model}",
        "avoid": f"Had people avoid {counted(len(action.squares or ()), 'square', 'squares')}",
    }[action.do]


def _lane(event: Event) -> tuple[str, str]:
    return event.source, event.action.do


def _lanes(events: list[Event]) -> dict[tuple[str, str], list[Event]]:
    return {lane: list(own) for lane, own in groupby(sorted(events, key=_lane), _lane)}


def marks(events: list[Event]) -> list[float]:
    """The times to show on the replay's slider. A stream of like actions would hide the rest."""
    return sorted({event.time for own in _lanes(events).values() if len(own) <= MOST_ALIKE for event in own})[
        :MOST_MARKS
    ]


def actions_section(run: RunRecord, events: list[Event]) -> list[Html]:
    if not events:
        return []
    lanes, rows = _lanes(events), list[tuple[float, Any]]()
    shown = min(len(lanes), MOST_LANES)
    chart = Chart(time_axis(1.01 * run.summary["simulated_time"]), Axis("", 0, shown), 72 + 36 * shown, y_ticks=False)
    for number, ((source, do), own) in enumerate(lanes.items()):
        if number < shown:
            chart.dots([event.time for event in own], [shown - number - 0.7] * len(own), colour_of(number), radius=4.5)
            chart.label(0, shown - number - 0.4, f"{source}: {VERBS[do]}")
        if len(own) <= MOST_ALIKE:
            rows += [(time, [duration(time), source, _in_words(action)]) for time, _, action in own]
        else:
            text = f"{len(own):,} like this first one: {_in_words(own[0].action)}"
            rows.append((own[0].time, [span([own[0].time, own[-1].time]), source, text]))
    listed = table(["#Time", "By", "Action"], [row for _, row in sorted(rows, key=lambda row: row[0])])
    again = note(f"{FILE} has each one, and `crowdweave run --replay` does them again.")
    return [section("Actions", chart.drawn("The actions over time"), listed, again)]
