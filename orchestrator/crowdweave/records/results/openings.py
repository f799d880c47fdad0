"""The figures of the openings, for the summary."""

from typing import Any

import numpy as np

from crowdweave.records.results.closures import flow_while_open
from crowdweave.records.results.doors import DoorLog
from crowdweave.records.results.landmarks import described
from crowdweave.records.results.passages import LOOK_EVERY, Passages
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


def _queue(waits: Floats, passed: int) -> dict[str, Any]:
    """Everyone is in the queue for as long as they wait. A moment makes none: everyone loses one who sets off."""
    # Whoever is slow on the line they have just passed joins its queue again for a moment, and is no second person.
    _, seconds, gave_up, ends = waits[:, (waits[2] == 0) | (waits[1] >= SHORTEST_WAIT)]
    people, queued = passed + gave_up.sum(), seconds > LOOK_EVERY
    joined = np.sort((ends - seconds)[queued])
    lengths = np.arange(len(joined)) + 1 - np.sort(ends[queued]).searchsorted(joined, "right")
    wait = {"mean": float(seconds.sum() / max(1, people)), "longest": float(seconds.max(initial=0))}
    return {"wait": wait if people else dict.fromkeys(wait), "longest_queue": int(lengths.max(initial=0))}


def opening_figures(passages: Passages, doors: DoorLog, now: float) -> dict[str, Any]:
    """The summary's `exits`, `doors` and `openings`. Of those last, the one with the most waiting comes first."""
    venue, waits = doors.layout.venue, passages.waits.by_opening(now)
    figures: dict[str, Any] = {"exits": {}, "doors": {}, "openings": []}
    for number, opening in enumerate(doors.gates):
        kind, _, name = opening.key.partition(".")
        had_a_queue = waits[number][1].max(initial=0) >= SHORTEST_WAIT
        if kind not in figures and not had_a_queue:
            continue
        times, way_out = _times(number, passages, doors), venue.ways_out[name] if kind == "exits" else None
        flow, queue = flow_while_open(times, opening.rules.closed), _queue(waits[number], len(times))
        own = {"width": (way_out or opening).width, "people": len(times), "flow": flow}
        if kind in figures:
            figures[kind][name] = {"kind": way_out.kind} if way_out else {}
            figures[kind][name] |= own | queue if opening.has_rules else own
        if had_a_queue:
            figures["openings"].append(described(venue, opening) | own | queue)
    figures["openings"].sort(key=lambda own: -(own["wait"]["mean"] or 0) * max(own["people"], own["longest_queue"]))
    return figures
