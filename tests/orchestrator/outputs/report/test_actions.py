"""The report's table of actions says what was done, to what, and by whom."""

import re
from html import unescape
from types import SimpleNamespace

import numpy as np

from crowdweave.outputs.report.actions import actions_section
from crowdweave.records.results.events import Event
from crowdweave_protocol.messages import Action

SCENARIO = SimpleNamespace(rules={"exits.east": None, "doors.gate": None}, stairs={})


def rows_of(*actions):
    events = [Event(float(time), source, Action(**fields)) for time, (source, fields) in enumerate(actions)]
    run = SimpleNamespace(venue=SimpleNamespace(scenario=SCENARIO), summary={"simulated_time": 60}, events=events)
    rows = re.findall(r"<tr>(<td.*?)</tr>", actions_section(run)[0])
    return [tuple(unescape(cell) for cell in re.findall(r"<td[^>]*>(.*?)</td>", row)[1:]) for row in rows]


def test_each_of_many_clicks_has_its_own_row():
    clicks = [("live", {"do": do, "name": name}) for do in ("close", "open") for name in ("east", "gate")]
    words = ["Shut exit “east”", "Shut door “gate”", "Opened exit “east”", "Opened door “gate”"]
    assert rows_of(*clicks * 12) == [("the live page", text) for text in words] * 12


def test_a_stream_shares_a_row_only_with_its_own_kind():
    sent = [("usher", {"do": "send", "ids": np.array([n]), "exits": ["east"]}) for n in range(12)]
    slowed = [("fire", {"do": "scale_speed", "ids": np.array([3]), "values": np.array([n / 20])}) for n in range(4, 16)]
    others = [("usher", {"do": "send", "ids": np.array([1, 2]), "exits": ["west"]})]
    others += [("python", {"do": "set_speed", "ids": np.array([1]), "values": np.zeros(1)})]
    assert rows_of(*sent, *others, *slowed) == [
        ("controller “usher”", "Sent 12 people to “east” (12 actions)"),
        ("controller “usher”", "Sent 2 people to “west”"),
        ("a Python script", "Had 1 person stand"),
        ("controller “fire”", "Had 1 person walk at 20 to 75% of their speed (12 actions)"),
    ]
