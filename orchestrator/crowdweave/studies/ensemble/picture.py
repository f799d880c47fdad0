"""The file ensemble.png: every run's 99% egress time, and the percentiles with their intervals."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from crowdweave.records.ensemble import sample_of
from crowdweave.records.results.pictures import picture_file

GREY, RED = "#777777", "#c0392b"
SHOWN = {"p50": ("median", "#1f5fa8", 0.08), "p95": ("95th percentile", "#d9821a", 0.28)}  # name, colour, offset
MOST_HEIGHT = 200  # inches


def _draw_runs(axes: Any, row: int, variant: dict[str, Any]) -> None:
    times = np.array(sample_of(variant["runs"]))
    heights, known = row - 0.22 + np.linspace(-0.12, 0.12, len(times)), np.isfinite(times)
    axes.plot(times[known], heights[known], "o", ms=3.5, color=GREY, alpha=0.7)
    axes.plot(np.full((~known).sum(), variant["max_time"]), heights[~known], ">", ms=5, color=RED)


def _draw_percentile(axes: Any, height: float, colour: str, figures: dict[str, Any], max_time: float) -> None:
    """A side with no bound is dotted up to the edge."""
    known = figures | dict.fromkeys(figures["beyond_max_time"], max_time)
    if (value := known["value"]) is None:
        return
    for side, edge in zip(("low", "high"), axes.get_xlim(), strict=True):
        if known[side] is None or (side == "high" and figures[side] is None):
            axes.plot([value, edge], [height] * 2, ":", color=colour)
        else:
            axes.plot([value, known[side]], [height] * 2, "-|", color=colour)
    axes.plot(value, height, ">" if figures["value"] is None else "D", color=colour)


def _caption(variant: dict[str, Any]) -> str:
    counts = ", ".join(f"{count} {status}" for status, count in variant["counts"].items() if count)
    return "\n".join([*textwrap.wrap(variant["label"], 44, max_lines=3), f"({counts})"])


def draw_ensemble(record: dict[str, Any], path: Path) -> None:
    variants = record["variants"]
    with picture_file(path, (11, min(MOST_HEIGHT, 1.8 + 0.8 * len(variants))), 100) as figure:
        axes = figure.subplots()
        for row, variant in enumerate(variants):
            _draw_runs(axes, row, variant)
            axes.axhline(row + 0.5, color="#dddddd", lw=0.8)
        axes.set(xlim=axes.get_xlim(), ylim=(len(variants) - 0.5, -0.5), xlabel="99% egress time (s)")
        for row, variant in enumerate(variants):
            for key, (_, colour, offset) in SHOWN.items():
                figures = variant["egress_p99"]["percentiles"][key]
                _draw_percentile(axes, row + offset, colour, figures, variant["max_time"])
        axes.set_yticks(range(len(variants)), [_caption(variant) for variant in variants])
        level = f"{record['confidence']:.0%} interval"
        handles = [
            Line2D([], [], marker="o", ms=3.5, ls="", color=GREY, label="a run"),
            Line2D([], [], marker=">", ls="", color=RED, label="beyond max_time"),
            *(Line2D([], [], marker="D", color=colour, label=f"{name}, {level}") for name, colour, _ in SHOWN.values()),
            Line2D([], [], ls=":", color=GREY, label="no bound"),
        ]
        figure.legend(handles=handles, ncols=5, frameon=False, loc="outside lower center")
        figure.suptitle(record["name"])
