"""The plan with its regions and zones, and the picture of a run."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib import rc_context
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path as Contour
from matplotlib.text import Text

from crowdweave.base.shapes import Geometry
from crowdweave.errors import plain
from crowdweave.records.results.density import Density, read_density
from crowdweave.records.results.folder import replacing
from crowdweave.records.results.recorder import Recorder
from crowdweave.records.results.tiling import SIDE
from crowdweave.site.coupling.layout import Layout
from crowdweave.site.coupling.zones import transit_area
from crowdweave.site.venue.sheets import INSET, Sheets
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.shapes import to_shape

REGION_COLOURS = ("#b9d6ee", "#fbd9a3", "#d9c2e6", "#f4b9b9", "#c4e3dc", "#e6dcb4", "#d4d4d4")
MOST_NAMES = 4  # of floors, above which landings go without
MOST_FLIGHT_NAMES = 12
MOST_PIXELS = 400  # of the density map, along the plan's longer side
STYLE: Any = {"text.parse_math": False, "font.size": 9, "axes.formatter.useoffset": False}


@contextmanager
def picture_file(path: Path, size: tuple[float, float], dpi: int) -> Iterator[Figure]:
    """A figure to draw on, which is then saved."""
    with rc_context(STYLE), replacing(path) as draft:
        yield (figure := Figure(figsize=size, layout="constrained"))
        for label in figure.findobj(Text):  # Matplotlib would repeat a name's control codes in a warning about its font
            label.set_text(plain(label.get_text()))
        figure.savefig(draft, dpi=dpi)


def fill(axes: Any, venue: Venue | None, area: Geometry, **style: Any) -> PathPatch | None:
    """Draw an area of a venue, or else of the plan itself. `add_patch` would walk its outline to widen the axes."""
    origin = venue.origin if venue else 0
    rings = [Contour(ring + origin, closed=True) for polygon in to_shape(area) for ring in polygon]
    return axes.add_artist(PathPatch(Contour.make_compound_path(*rings), **style)) if rings else None


def _mark_flights(axes: Any, sheets: Sheets) -> None:
    """Each piece of a flight has an arrow, and its name on the side away from the other flights of that sheet."""
    pieces = []
    for part in sheets.parts:
        flight = sheets.flights[part.flight]
        ends = [flight.across(end).mean(axis=0) + sheets.shifts[part.sheet] for end in (part.own_first, part.own_last)]
        tail, tip = ends if flight.grade >= 0 or flight.spec.kind == "escalator" else ends[::-1]
        arrow = {"arrowstyle": "->", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 6}
        axes.annotate("", tip, tail, arrowprops=arrow, zorder=7)
        pieces.append((flight.name, part.sheet, np.mean(ends, axis=0)))
    for name, sheet, middle in pieces if len(sheets.flights) <= MOST_FLIGHT_NAMES else ():
        side = 1 if middle[1] >= np.mean([point[1] for _, own, point in pieces if own == sheet]) else -1
        style = {"size": 6, "ha": "center", "va": "center", "textcoords": "offset points", "zorder": 7}
        axes.annotate(name, middle, (0, 16 * side), arrowprops={"arrowstyle": "-", "linewidth": 0.3}, **style)


def frame_plan(axes: Any, venue: Venue, title: str) -> None:
    walls = (venue.drawn if venue.sheets else venue).floor.boundary
    if (sheets := venue.sheets).portals:  # a flight goes on where it is cut
        cuts = shapely.buffer([shapely.LineString(sheets.line(portal)) for portal in sheets.portals], INSET / 2)
        walls = walls.difference(shapely.union_all(cuts))
    lines = [shapely.get_coordinates(line) + venue.origin for line in shapely.get_parts(walls)]
    axes.add_collection(LineCollection(lines, colors="#222", linewidths=0.5, zorder=5), autolim=False)
    left, bottom, right, top = np.array(venue.floor.bounds) + np.tile(venue.origin, 2)
    margin = 0.02 * max(right - left, top - bottom)
    axes.set(xlim=(left - margin, right + margin), ylim=(bottom - margin, top + margin), aspect="equal")
    axes.set(title=title, xlabel="m", ylabel="m")
    if sheets:
        arrows = ".\nArrows point up a flight, or the way an escalator runs" * bool(sheets.flights)
        caption = f"Each floor has its elevation and its lower left corner, in m{arrows}"
        axes.set(xticks=[], yticks=[], xlabel=caption, ylabel="")
        _mark_flights(axes, sheets)
        axes.set_ylim(bottom - 2 * margin, top + 2 * margin)
        for number in np.flatnonzero(sheets.storeys | (len(sheets.names) <= MOST_NAMES)):
            box, (x, y) = sheets.boxes[number], sheets.boxes[number, :2] - sheets.shifts[number]
            style = {"xytext": (0, 2), "textcoords": "offset points", "size": 7}
            axes.annotate(
                f"{sheets.names[number]}, {sheets.heights[number]:g} ({x:.1f}, {y:.1f})", box[[0, 3]], **style
            )


def _draw_regions(axes: Any, layout: Layout, patches: Geometry | None = None) -> list[Patch]:
    venue, key = layout.venue, []

    def shown(area: Geometry, label: str, **style: Any) -> None:
        if fill(axes, venue, area, **style):
            key.append(Patch(label=label, **style))

    for number, (name, core) in enumerate(venue.cores.items()):
        turns = sorted(
            (instance.start, n)
            for n, instance in enumerate(layout.instances)
            if instance.region == name and not instance.tile
        )
        models = ", then ".join(layout.models[n] for _, n in turns)
        colour = REGION_COLOURS[number % len(REGION_COLOURS)]
        shown(core, f"{name} ({models})", facecolor=colour, linewidth=0)
    if patches is not None and (patched := layout.patched) is not None:
        label = f"{layout.names[patched]} ({layout.models[patched]}), at any time"
        shown(patches, label, facecolor="#f08c6c", alpha=0.6, linewidth=0)
    if len(layout.zones) > 1:
        relaxation = transit_area(layout.zones, layout.width + venue.scenario.coupling.relaxation, venue.floor)
        shown(relaxation, "relaxation zone", facecolor="black", alpha=0.1, linewidth=0)
        shown(transit_area(layout.zones, layout.width, venue.floor), "strip", facecolor="black", alpha=0.3, linewidth=0)
    flights = [area for flight in venue.sheets.flights for _, area in venue.sheets.pieces(flight.name, aprons=True)]
    shown(shapely.union_all(flights), "flight", facecolor="#8c6d46", alpha=0.5, linewidth=0)
    starts = shapely.union_all([group.area for group in venue.groups])
    shown(starts, "start", facecolor="none", edgecolor="#1f5fa8", linestyle="--")
    stops = shapely.union_all([goal.area for goal in venue.goals if not goal.exits])
    shown(stops, "via", facecolor="none", edgecolor="#8a4fb0", linestyle=":")
    openings = venue.ways_out.values()
    shown(shapely.union_all([opening.area for opening in openings]), "exit", facecolor="#2e9e4f", edgecolor="#2e9e4f")
    passages = shapely.union_all([door.passage for opening in openings for door in opening.doors])
    shown(passages, "simulated behind a door", facecolor="white", edgecolor="#2e9e4f", hatch="////", linewidth=0)
    measuring_areas = [*venue.areas.values(), *(shapely.LineString(line).buffer(0.01) for line in venue.lines.values())]
    shown(shapely.union_all(measuring_areas), "line or area", facecolor="none", edgecolor="#c0392b", zorder=6)
    doors = [shapely.LineString(ends).buffer(0.05, cap_style="flat") for ends in venue.doors.values()]
    shown(shapely.union_all(doors), "door", facecolor="#e08214", edgecolor="#e08214", linewidth=1.5, zorder=6)
    frame_plan(axes, venue, "Regions")
    return key


def height_for(venue: Venue, width: float) -> float:
    return float(np.clip(width * venue.floor.bounds[3] / venue.floor.bounds[2], 1.5, 1.2 * width))


def rule(axes: Any) -> None:
    """A grid from which to read coordinates."""
    axes.locator_params(nbins=12, steps=[1, 2, 5, 10])
    axes.ticklabel_format(style="plain")
    axes.minorticks_on()
    axes.grid(which="major", color="#000", alpha=0.25, linewidth=0.5)
    axes.grid(which="minor", color="#000", alpha=0.07, linewidth=0.5)


def draw_plan(layout: Layout, path: Path) -> None:
    with picture_file(path, (11, height_for(layout.venue, 10) + 1.5), 130) as figure:
        key = _draw_regions(figure.subplots(), layout)
        figure.legend(handles=key, loc="outside lower center", ncols=5, frameon=False)
        if not layout.venue.sheets:
            rule(figure.axes[0])
        figure.suptitle(layout.venue.scenario.name)


def draw_density(figure: Figure, axes: Any, venue: Venue, density: Density | None) -> None:
    """On a large plan, a pixel shows the worst of its squares."""
    pixel = SIDE * np.ceil(max(venue.floor.bounds[2:]) / SIDE / MOST_PIXELS)
    columns, rows = (int(side / pixel) + 1 for side in venue.floor.bounds[2:])
    peaks = np.zeros((rows, columns))
    if density:
        square = density.tiling.is_square(density.counts.tiles)
        cells = (density.counts.centres[square] / pixel).astype(int)
        np.maximum.at(peaks, tuple(cells.T[::-1]), density.peak[square])
    extent = np.repeat(venue.origin, 2) + np.array([0, columns, 0, rows]) * pixel
    image = axes.imshow(peaks, origin="lower", extent=extent, cmap="magma_r", vmin=0, vmax=7, interpolation="nearest")
    image.set_clip_path(fill(axes, venue, venue.floor, facecolor="none", linewidth=0))
    if density and (sections := density.tiling.sections):
        values = np.zeros(density.tiling.count)
        values[density.counts.tiles] = density.peak
        for section, value in enumerate(values[density.tiling.squares :]):
            fill(axes, venue, sections.shape(section), facecolor=image.to_rgba(value), linewidth=0, zorder=1)
    figure.colorbar(image, ax=axes, label="people per m²", shrink=0.7, extend="max")
    frame_plan(axes, venue, f"Peak density, in {SIDE:g} m squares" if density else "No density was measured")


def draw_egress(axes: Any, summary: dict[str, Any], start_times: Floats, finish_times: Floats) -> None:
    end = max(summary["simulated_time"], 1.0)
    clock = np.linspace(0, end, 1000)
    for label, times, colour in (("started", start_times, "#999"), ("finished", finish_times, "#2e9e4f")):
        axes.plot(clock, np.searchsorted(np.sort(times), clock, side="right"), label=label, color=colour)
    if (p99 := summary["egress_time"]["p99"]) is not None:
        axes.axvline(p99, color="#222", linestyle=":", label=f"99% at {p99:.1f} s")
    axes.set(
        title="Egress", xlabel="s", ylabel="people", xlim=(0, 1.02 * end), ylim=(0, 1.03 * max(1, len(start_times)))
    )
    axes.legend(loc="lower right", framealpha=1)


def draw_run(recorder: Recorder, summary: dict[str, Any], path: Path) -> None:
    layout, venue, ledger = recorder.layout, recorder.venue, recorder.ledger
    wide = venue.floor.bounds[2] > 2.5 * venue.floor.bounds[3]
    plan = height_for(venue, 11 if wide else 5.5) + 0.6
    rows: Any = [["regions"], ["density"], ["egress"]] if wide else [["regions", "density"], ["egress", "egress"]]
    heights = [plan] * (len(rows) - 1) + [2.8]
    with picture_file(path, (13, sum(heights) + 1), 100) as figure:
        axes = figure.subplot_mosaic(rows, height_ratios=heights)
        key = _draw_regions(axes["regions"], layout, recorder.patches.ever_covered())
        figure.legend(handles=key, loc="outside lower center", ncols=8, frameon=False)
        draw_density(figure, axes["density"], venue.drawn, read_density(recorder.folder, venue.drawn))
        draw_egress(axes["egress"], summary, ledger.start_time, ledger.finish_time)
        people = summary["people"]
        figure.suptitle(
            f"{venue.scenario.name}: {people['finished']:,} of {people['total']:,} people out ({summary['status']})"
        )
