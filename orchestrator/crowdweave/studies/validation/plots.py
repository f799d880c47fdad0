"""Pictures of the results. Each function gives None if none of its cases has a result."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from crowdweave.studies.validation import references
from crowdweave.studies.validation.doors import FLOW_RANGES
from crowdweave.studies.validation.replays import TOLERANCES
from crowdweave.studies.validation.rows import Row

BAND, BLUE, ORANGE = "#e8e8e8", "#1f6fb2", "#d9730d"


def _points(rows: list[Row], case: str) -> list[tuple[float, float]]:
    ours = [row for row in rows if row.case == case]
    return sorted({(row.at, row.simulated) for row in ours if row.at is not None and row.simulated is not None})


def measured_against_simulated(rows: list[Row], model: str) -> Figure | None:
    rows = [row for row in rows if row.case in references.REPLAYS and row.expected is not None]
    if not rows:
        return None
    figure = Figure(figsize=(10, 4), layout="constrained")
    for number, (quantity, (share, margin)) in enumerate(TOLERANCES.items(), 1):
        axes, ours = figure.add_subplot(1, 3, number), [row for row in rows if row.quantity == quantity]
        top = 1.15 * max(value or 0 for row in ours for value in (row.expected, row.simulated))
        line = np.linspace(0, top)
        slack = np.maximum(share * line, margin)
        axes.fill_between(line, line - slack, line + slack, color=BAND, label="tolerance")
        axes.plot(line, line, color="grey", linewidth=0.8)
        for row, marker in zip(ours, "osD^vP", strict=False):
            axes.plot(row.expected or 0, row.simulated or 0, marker, label=row.case)
        axes.set(title=quantity, xlabel="measured", ylabel=model, xlim=(0, top), ylim=(0, top), aspect="equal")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=7, frameon=False)
    return figure


def speed_against_density(rows: list[Row], model: str) -> Figure | None:
    narrow, wide = _points(rows, "corridors"), _points(rows, "weidmann")
    if not narrow and not wide:
        return None
    figure = Figure(figsize=(6.5, 4.2), layout="constrained")
    axes = figure.add_subplot()
    fitted, whole = np.linspace(0.4, references.SERIES_ENDS), np.linspace(0, references.WEIDMANN_JAM, 100)
    axes.plot(*references.CORRIDOR_SERIES.T, ".", color="black", label="corridor series (Jülich), and its fit")
    axes.plot(fitted, [references.series_speed(density) for density in fitted], color="black", linewidth=0.8)
    axes.plot(whole, [references.weidmann_speed(density) for density in whole], "--", color="grey", label="Weidmann")
    for points, colour, label in ((narrow, BLUE, "3 m wide, 1.45 ± 0.18 m/s"), (wide, ORANGE, "8 m wide, 1.34 m/s")):
        if points:
            axes.plot(*np.transpose(points), "o-", color=colour, label=f"{model}: {label}")
    axes.set(xlabel="density (people/m²)", ylabel="speed (m/s)", xlim=(0, None), ylim=(0, None))
    axes.legend(frameon=False)
    return figure


def door_flows(rows: list[Row], model: str) -> Figure | None:
    if not (points := _points(rows, "doors")):
        return None
    figure = Figure(figsize=(6.5, 4.2), layout="constrained")
    axes = figure.add_subplot()
    crowd = next(row.calibration for row in rows if row.case == "doors")
    axes.axhspan(*FLOW_RANGES[crowd], color=BAND, label="tolerance")
    for (source, (widths, flows)), colour in zip(references.DOOR_FLOWS.items(), ("green", ORANGE), strict=True):
        corner, size = (widths[0], flows[0]), (widths[1] - widths[0], flows[1] - flows[0])
        axes.add_patch(Rectangle(corner, *size, color=colour, alpha=0.4, linewidth=0, label=source))
    axes.plot(*np.transpose(list(references.LABORATORY_DOORS.items())), "s", color="black", label="Jülich")
    axes.plot(*np.transpose(points), "o-", color=BLUE, label=model)
    axes.set(xlabel="door width (m)", ylabel="flow (people/(m s))", xlim=(0, None), ylim=(0, None))
    axes.legend(frameon=False, loc="lower right", ncols=3)
    return figure


PLOTS: dict[str, Callable[[list[Row], str], Figure | None]] = {
    "replays.png": measured_against_simulated,
    "speed-density.png": speed_against_density,
    "doors.png": door_flows,
}
