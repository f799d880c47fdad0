"""What the report says about the actions that were done to a run."""

from collections.abc import Callable, Hashable
from typing import TypeVar

import numpy as np

from crowdweave.outputs.report.charts import Axis, Chart, colour_of, time_axis
from crowdweave.outputs.report.markup import Html, note, section, table, tag
from crowdweave.outputs.report.words import counted, duration, span
from crowdweave.records.results.closures import key_of
from crowdweave.records.results.events import FILE, Event
from crowdweave.records.results.landmarks import called
from crowdweave.records.run_record import RunRecord
from crowdweave.site.scenario.reader import LIVE, PLAN, PYTHON
from crowdweave.site.scenario.schema import Scenario
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.messages import Action

VERBS = {"close": "shut", "open": "open", "send": "send", "set_speed": "set speeds", "scale_speed": "scale speeds"}
VERBS |= {"add": "let in", "swap": "swap", "avoid": "avoid"}
SOURCES = {LIVE: "the live page", PYTHON: "a Python script", PLAN: "the plan"}
MOST_LANES = 16  # rows of the chart
MOST_ALIKE = 10  # actions of one kind that are listed one by one
MOST_MARKS = 200  # on the slider
Key = TypeVar("Key")


def _kind(event: Event) -> Hashable:
    """Actions are of one kind if the same source does the same to the same thing, and only their figures differ."""
    action = event.action
    target = action.name, action.model, tuple(action.exits or ()), action.area is None, action.floor
    return event.source, action.do, target, action.values is None, not action.squares


def _range(values: Floats, digits: int) -> str:
    return " to ".join(dict.fromkeys(f"{round(value, digits):g}" for value in (values.min(), values.max())))


def _to_people(actions: list[Action]) -> str:
    first, people = actions[0], counted(len(np.unique(np.concatenate([own.ids for own in actions]))))
    if first.do == "send" and first.area is not None:
        return f"Sent {people} by way of an area" + f" on “{first.floor}”" * bool(first.floor)
    if first.do == "send":
        return f"Sent {people} to {' or '.join(f'“{name}”' for name in first.exits or ()) or 'their own exit'}"
    if first.values is None:
        return f"Gave {people} their own speed back"
    values = np.concatenate([own.values for own in actions])
    if first.do == "set_speed":
        return f"Had {people} walk at {_range(values, 2)} m/s" if values.any() else f"Had {people} stand"
    return f"Had {people} walk at {_range(100 * values, 0)}% of their speed"


def in_words(actions: list[Action], scenario: Scenario) -> str:
    """Some actions of one kind, taken together."""
    first = actions[0]
    if first.do in ("close", "open"):
        return f"{'Shut' if first.do == 'close' else 'Opened'} {called(key_of(first.name, scenario))}"
    if first.do == "add":
        return f"Let in {counted(sum(own.count or 0 for own in actions))} of group “{first.name}”"
    if first.do == "swap":
        return f"Swapped region “{first.name}” to {first.model}"
    if first.do == "avoid":
        sizes = np.array([len(own.squares or ()) for own in actions])
        squares = f"{_range(sizes, 0)} square{'s' * bool(sizes.max() > 1)}"
        return f"Had people avoid {squares}" if sizes.any() else "Had people avoid no squares"
    return _to_people(actions)


def _by(source: str) -> str:
    return SOURCES.get(source, f"controller “{source}”")


def _grouped(events: list[Event], key: Callable[[Event], Key]) -> dict[Key, list[Event]]:
    groups: dict[Key, list[Event]] = {}
    for event in events:
        groups.setdefault(key(event), []).append(event)
    return groups


def _rows(events: list[Event]) -> list[list[Event]]:
    """In the order of the events. A stream of one kind would hide the rest, and shares a row. No click does."""
    kinds = _grouped(events, _kind)
    streams = {kind for kind, own in kinds.items() if len(own) > MOST_ALIKE and own[0].source != LIVE}
    return [*_grouped(events, lambda event: kind if (kind := _kind(event)) in streams else id(event)).values()]


def marks(events: list[Event]) -> list[float]:
    """The times to show on the replay's slider."""
    return sorted({row[0].time for row in _rows(events) if len(row) == 1})[:MOST_MARKS]


def _time_line(events: list[Event], end: float) -> Html:
    lanes = [*_grouped(events, lambda event: (event.source, event.action.do)).items()][:MOST_LANES]
    chart = Chart(time_axis(1.01 * end), Axis("", 0, len(lanes)), 72 + 36 * len(lanes), y_ticks=False)
    for number, ((source, do), own) in enumerate(lanes):
        level = len(lanes) - number
        chart.dots([event.time for event in own], [level - 0.7] * len(own), colour_of(number), radius=4.5)
        chart.label(0, level - 0.4, f"{_by(source)}: {VERBS[do]}")
    return chart.drawn("The actions over time")


def actions_section(run: RunRecord) -> list[Html]:
    if not run.events:
        return []
    rows = []
    for own in _rows(run.events):
        words = in_words([event.action for event in own], run.venue.scenario)
        when = span([own[0].time, own[-1].time]) if own[1:] else duration(own[0].time)
        rows.append([when, _by(own[0].source), words + f" ({len(own):,} actions)" * (len(own) > 1)])
    again = note(f"{FILE} has each one, and ", tag("code", "crowdweave run --replay"), " does them again.")
    time_line = _time_line(run.events, run.summary["simulated_time"])
    return [section("Actions", time_line, table(["#Time", "By", "Action"], rows), again)]
