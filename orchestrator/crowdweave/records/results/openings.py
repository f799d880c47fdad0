"""The figures of the openings, for the summary."""

from typing import Any

import numpy as np

from crowdweave.records.results.closures import flow_while_open
from crowdweave.records.results.doors import DoorLog
from crowdweave.records.results.landmarks import described
from crowdweave.records.results.passages import Passages
from crowdweave_protocol.arrays import Floats

SHORTEST_WAIT = 3.0  # s that someone must have waited at an opening for it to have had a queue


def _times(number: int, passages: Passages, doors: DoorLog) -> Floats:
    """The hub knows the very moment at which someone passes an exit or a named door."""
    opening, exits = doors.gates[number], passages.exits
    if opening.exit is not None:
        return np.sort(exits.ledger.finish_time[exits.taken == exits.names.index(opening.exit)])
    if opening.key.startswith("doors."):
        return np.sort(doors.passages[2, doors.passages[0] == number])
    return passages.times(number)


def opening_figures(passages: Passages, doors: DoorLog) -> dict[str, Any]:
    """The summary's `exits`, `doors` and `openings`. Of those last, the one with the most waiting comes first."""
    venue, waits = doors.layout.venue, passages.waits
    figures: dict[str, Any] = {"exits": {}, "doors": {}, "openings": []}
    for number, opening in enumerate(doors.gates):
        kind, _, name = opening.key.partition(".")
        if kind not in figures and not waits.longest_queue[number]:
            continue
        times, way_out = _times(number, passages, doors), venue.ways_out[name] if kind == "exits" else None
        flow, queue = flow_while_open(times, opening.rules.closed), waits.figures(number, len(times))
        own = {"width": (way_out or opening).width, "people": len(times), "flow": flow}
        if kind in figures:
            figures[kind][name] = {"kind": way_out.kind} if way_out else {}
            figures[kind][name] |= own | queue if opening.has_rules else own
        if queue["longest_queue"] and (queue["wait"]["longest"] or 0) >= SHORTEST_WAIT:
            figures["openings"].append(described(venue, opening) | own | queue)
    figures["openings"].sort(key=lambda own: -own["wait"]["mean"] * max(own["people"], own["longest_queue"]))
    return figures
