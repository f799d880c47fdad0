"""The network on the plan with its flows, and the times by cycle."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from crowdweave.records.results.pictures import fill, frame_plan, height_for, picture_file
from crowdweave.site.venue.venue import Venue

LABELS = 12  # the busiest arcs carry their number of people
MARKS = {"source": ("s", "#f0a030", 5), "gate": ("o", "white", 4), "bottleneck": ("o", "#c0392b", 9)}


def draw_cycles(axes: Any, outcome: dict[str, Any]) -> None:
    for key, label, colour in (("simulated", "simulation", "#c0392b"), ("bound", "quickest flow", "#1f5fa8")):
        times = np.array([cycle[key] for cycle in outcome["cycles"]], float)  # None becomes NaN
        axes.plot(times, "o-", ms=3, color=colour, label=label)
    if outcome["baseline"] is not None:
        axes.axhline(outcome["baseline"], color="#777", linestyle="--", label="no plan")
    axes.axvline(outcome["best"], color="#2e9e4f", linestyle=":", label="best")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="cycle", ylabel="99% egress time (s)", ylim=(0, None))
    axes.legend(ncols=2, frameon=False, loc="lower center")


def _draw_network(axes: Any, venue: Venue, outcome: dict[str, Any]) -> None:
    fill(axes, venue, venue.floor, facecolor="#f1f1f1", linewidth=0)
    for opening in venue.ways_out.values():
        fill(axes, venue, opening.area, facecolor="#2e9e4f", linewidth=0)
    arcs = sorted(outcome["network"]["arcs"], key=lambda arc: -arc["people"])
    gates = sorted({arc["to"] for arc in arcs if "block" in arc})
    for arc in (arc for arc in arcs if "block" in arc):
        axes.fill(*np.transpose(arc["block"]), color=f"C{gates.index(arc['to']) % 10}", alpha=0.25, linewidth=0)
    most = max(1, arcs[0]["people"])
    for rank, arc in enumerate(arcs):
        points, used = np.array(arc["points"]), arc["people"] >= 0.5
        width = 0.6 + 6 * arc["people"] / most
        style = {"color": "#1f5fa8", "lw": width} if used else {"color": "#aaa", "lw": 0.5, "ls": ":"}
        axes.plot(*points.T, solid_capstyle="round", alpha=0.8, **style)
        if used and rank < LABELS and len(points) > 1 and arc["length"] > venue.floor.bounds[2] / 20:
            longest = int(np.argmax(np.hypot(*np.diff(points, axis=0).T)))
            middle = points[longest : longest + 2].mean(axis=0)
            box = {"boxstyle": "round,pad=0.15", "fc": "white", "lw": 0}
            axes.text(*middle, f"{arc['people']:,.0f}", ha="center", va="center", bbox=box, zorder=7)
    binding = {gate["name"] for gate in outcome["bottlenecks"]}
    places: dict[str, list[Any]] = {kind: [] for kind in MARKS}
    for node in outcome["network"]["nodes"]:
        kind = "bottleneck" if node["name"] in binding else "gate" if "width" in node else "source"
        places[kind].append(node["point"])
    for kind, (marker, colour, size) in MARKS.items():
        axes.plot(*np.reshape(places[kind], (-1, 2)).T, marker, color=colour, mec="#222", ms=size, label=kind, zorder=6)
    frame_plan(axes, venue, "")
    axes.set_title("People on each way, shaded by their first gate", loc="left")
    axes.legend(ncols=3, frameon=False, loc="lower right", bbox_to_anchor=(1, 1))


def draw_optimisation(venue: Venue, outcome: dict[str, Any], path: Path) -> None:
    heights = [min(9, height_for(venue.drawn, 11)) + 0.6, 3]
    with picture_file(path, (12, sum(heights) + 0.5), 100) as figure:
        network, cycles = figure.subplots(2, height_ratios=heights)
        _draw_network(network, venue.drawn, outcome)
        draw_cycles(cycles, outcome)
        figure.suptitle(venue.scenario.name)
