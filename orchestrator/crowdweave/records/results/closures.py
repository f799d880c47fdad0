"""The times for which a door, an exit, a flight or a stairwell was shut, and its flow without them."""

import math
from collections import Counter

import numpy as np

from crowdweave.base.spans import Spans, merged
from crowdweave.records.results.measures import flow_of
from crowdweave.site.building.building import Building
from crowdweave.site.scenario.floors import closable_ends
from crowdweave.site.scenario.schema import Scenario
from crowdweave_protocol.arrays import Floats


def closable_names(scenario: Scenario) -> dict[str, str]:
    """By dotted key of all that can be shut: what an action calls it, which is its name unless another has that too."""
    names = {key: key.partition(".")[2] for key in closable_ends(scenario)}
    uses = Counter(names.values())
    return {key: name if uses[name] == 1 else key for key, name in names.items()}


def key_of(name: str | None, scenario: Scenario) -> str:
    """The dotted key of what an action shuts or opens. Of several with one name it is the one that the hub takes."""
    return next((key for key in closable_ends(scenario) if key.partition(".")[2] == name), name or "")


def closed_so_far(building: Building, time: float) -> dict[str, list[list[float | None]]]:
    """By dotted key: when all of its openings were shut, as rows of from and until, which is None for ever.

    A flight that was shut only as a part of its stairwell is left out.
    """
    found = {}
    for key, numbers in building.closable.items():
        spans = [[0.0, math.inf]]
        for number in numbers:
            spans = [part for span in spans for part in merged(building.openings[number].rules.closed, *span)]
        found[key] = [[start, end if end < math.inf else None] for start, end in spans if start <= time]
    wells = {number: found[key] for key in found if key.startswith("stairwells.") for number in building.closable[key]}
    return {
        key: spans
        for key, spans in found.items()
        if spans and not (key.startswith("stairs.") and all(wells.get(n) == spans for n in building.closable[key]))
    }


def flow_while_open(times: Floats, closed: Spans) -> float | None:
    """As `flow_of`, on a clock that stands still while it is shut. Whoever passes meanwhile is left out."""
    shut_so_far, counted = np.zeros(len(times)), np.ones(len(times), bool)
    for start, end in merged(closed):
        shut_so_far += times.clip(start, end) - start
        counted &= (times <= start) | (times >= end)
    flow: float | None = flow_of((times - shut_so_far)[counted])["flow"]
    return flow
