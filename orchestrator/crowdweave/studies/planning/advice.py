"""A plan in words and tables that someone can act on."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from crowdweave.records.results.folder import replacing
from crowdweave.studies.planning.network import Network
from crowdweave.studies.planning.schedule import Schedule
from crowdweave.studies.planning.sources import Crowd
from crowdweave_protocol.arrays import Floats

FULL = 0.98  # of its capacity
BINDS = 0.2  # of the time that it is in use: a gate that is full for longer is a bottleneck


def bottlenecks(network: Network, rates: Floats, schedule: Schedule) -> list[dict[str, Any]]:
    """The gates that the plan fills, those that are full the longest first."""
    found = []
    for gate, rate, flow in zip(network.gates, rates, schedule.through, strict=True):
        full = np.flatnonzero(flow >= FULL * rate * gate.width)
        if len(full) >= max(2, BINDS * schedule.bound):
            figures = {"capacity": float(rate * gate.width), "people": round(flow.sum()), "full_for": len(full)}
            found.append(
                {"name": gate.name, "width": gate.width} | figures | {"from": int(full[0]), "until": int(full[-1]) + 1}
            )
    return sorted(found, key=lambda gate: (-gate["full_for"], -gate["people"]))


def splits(network: Network, schedule: Schedule) -> list[str]:
    """A line for each of the places where the plan divides the crowd, the busiest first."""
    people, tails, names, lines = schedule.flows.sum(axis=(0, 2)), network.tails, network.names, []
    for node in np.unique(tails):
        if len(arcs := np.flatnonzero((tails == node) & (people >= 0.5))) > 1:
            shares = (f"{people[arc] / people[arcs].sum():.0%} to {names[network.arcs[arc].head]}" for arc in arcs)
            lines.append((people[arcs].sum(), f"From {names[node]}: {', '.join(shares)}"))
    return [line for _, line in sorted(lines, reverse=True)]


def _block(points: Floats) -> list[list[float]]:
    """The outline of the floor on which these people stand."""
    hull = shapely.concave_hull(shapely.multipoints(points), 0.2).buffer(0.2, quad_segs=1).simplify(0.1)
    return [[round(x, 2), round(y, 2)] for x, y in hull.exterior.coords]


def described(network: Network, rates: Floats, schedule: Schedule, crowd: Crowd, origin: Floats) -> dict[str, Any]:
    """The network with the people that a plan sends over it, in the plan's own coordinates."""
    nodes: list[dict[str, Any]] = [
        {"name": s.name, "point": (s.point + origin).tolist(), "people": len(s.ids)} for s in network.sources
    ]
    for gate, rate, flow in zip(network.gates, rates, schedule.through, strict=True):
        figures = {"people": round(float(flow.sum()), 1), "width": gate.width, "specific_flow": float(rate)}
        nodes.append({"name": gate.name, "point": (gate.point + origin).tolist()} | figures)
    arcs: list[dict[str, Any]] = [
        {
            "from": arc.tail,
            "to": arc.head,
            "length": float(arc.length),
            "width": arc.width,
            "people": round(float(people), 1),
        }
        | {"points": (shapely.get_coordinates(arc.line) + origin).round(3).tolist()}
        for arc, people in zip(network.arcs, schedule.flows.sum(axis=(0, 2)), strict=True)
    ]
    for arc in np.unique(schedule.release.arc):
        arcs[arc]["block"] = _block(crowd.points[schedule.release.arc == arc] + origin)
    return {"nodes": nodes, "arcs": arcs}


def write_plan(path: Path, network: Network, schedule: Schedule, exits: list[tuple[str, ...]]) -> None:
    """Who goes which way and when: a row for each arc and interval that carries anyone."""
    names, tails, step = network.names, network.tails, schedule.step
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        rows = csv.writer(file)
        rows.writerow(["from_time", "until_time", "at", "bound_for", "go_to", "people", "share"])
        for interval, commodity, arc in np.argwhere(schedule.flows.transpose(2, 0, 1) >= 0.05):
            cell, times = (commodity, arc, interval), [interval * step, (interval + 1) * step]
            way = [names[tails[arc]], "exit " + " or ".join(exits[commodity]), names[network.arcs[arc].head]]
            rows.writerow([*times, *way, f"{schedule.flows[cell]:.1f}", f"{schedule.ratios[cell]:.3f}"])
