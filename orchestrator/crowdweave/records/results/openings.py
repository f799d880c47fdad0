"""What the summary says about the openings: their figures, and warnings of their queues."""

import math
from typing import Any

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.records.results.closures import flow_while_open
from crowdweave.records.results.doors import DoorLog
from crowdweave.records.results.landmarks import by_an_opening, described
from crowdweave.records.results.passages import LOOK_EVERY, Passages
from crowdweave.site.building.constrictions import DEPTH
from crowdweave.site.coupling.layout import Layout
from crowdweave_protocol.arrays import Floats

SHORTEST_WAIT = 3.0  # s that someone must have waited at an opening for it to have had a queue
LONG_ENOUGH = 30.0  # s of a large queue in a coarse region, for a warning
DETAILED = "social-force"  # the model to advise where the run has no detailed one


def _times(number: int, passages: Passages, doors: DoorLog) -> Floats:
    """The hub knows the very moment at which someone passes an exit or a named door."""
    opening, exits = doors.gates[number], passages.exits
    if opening.exit is not None:
        return np.sort(exits.ledger.finish_time[exits.taken == exits.names.index(opening.exit)])
    return doors.times(number) if opening.key.startswith("doors.") else passages.times(number)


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


def queue_warnings(stood: Floats, layout: Layout, patches: Geometry) -> list[str]:
    """Of queues whose heads stand in a field or on a lattice, so that a coarse model decides how fast they drain.

    `stood` has by opening the seconds of a large queue. Each region is named once, with its longest.
    """
    venue, building, models = layout.venue, layout.router.building, dict(zip(layout.names, layout.models, strict=True))
    fine = [number for number, zone in enumerate(layout.zones) if zone.declaration.space == "continuous"]
    detailed = {layout.names[number] for number in fine}
    coarse = [name for name in venue.cores if name not in detailed]
    if not coarse or any(layout.instances[number].zooms for number in fine):
        return []
    in_detail = [patches, *(venue.cores[name] for name in detailed)]
    finer = layout.models[fine[0]] if fine else DETAILED
    warnings: dict[str, str] = {}
    for number in sorted(np.flatnonzero(stood >= LONG_ENOUGH), key=lambda number: -stood[number]):
        opening = building.openings[number]
        head = shapely.Point(opening.edges[0].mean(axis=0))
        by_rules = opening.capacity < math.inf or opening.rules.closed
        if not by_rules and not shapely.dwithin(in_detail, opening.lines, DEPTH).any():
            name = min(coarse, key=lambda name: venue.cores[name].distance(head))
            warnings.setdefault(
                name,
                f"regions.{name}: a queue stood for {stood[number]:.0f} s with its head near "
                f"{by_an_opening(venue, building, head.x, head.y)}, so {models[name]} decided how fast it drained. "
                f"Draw a region of {finer} round that place, or compare with `--all`.",
            )
    return list(warnings.values())
