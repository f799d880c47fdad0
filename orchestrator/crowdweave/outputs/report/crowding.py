"""What the report says about density: three maps, the list of the worst places, and how it was measured."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from crowdweave.outputs.report.floor_maps import rings
from crowdweave.outputs.report.floor_plan import viewer
from crowdweave.outputs.report.markup import Html, bullets, key, note, section, table, tag
from crowdweave.outputs.report.page import packed
from crowdweave.outputs.report.words import duration
from crowdweave.outputs.report.worst_places import APART, CRITICAL, SLOWING, model_limits, spots_table, worst_tiles
from crowdweave.records.results.density import FRUIN_LIMITS, LEAST_FLOOR, Density, fruin_level
from crowdweave.records.results.occupancy import sampling_rate
from crowdweave.records.results.tiling import SIDE, SMALL_LANDING, Tiling
from crowdweave.records.run_record import RunRecord
from crowdweave_protocol.arrays import Ints

CHOICES = (2, 3, CRITICAL, 5, 6)  # for a reader whose authority sets another
LEVELS = ("A: free", "B: minor conflicts", "C: restricted", "D: slowed", "E: shuffling", "F: packed")


@dataclass(frozen=True)
class Scale:
    limits: Sequence[float]  # a value above the first has the second colour, and so on
    colours: Sequence[str]
    labels: Sequence[str]

    def key(self, title: str, **attributes: object) -> Html:
        return key(zip(self.colours, self.labels, strict=True), title, **attributes)


def _scale(limits: Sequence[float], colours: str, say: Callable[[float], str]) -> Scale:
    between = [f"{say(low)} to {say(high)}" for low, high in pairwise(limits)]
    return Scale(limits, colours.split(), [f"up to {say(limits[0])}", *between, f"over {say(limits[-1])}"])


PEAK_SCALE = _scale((1, 2, 3, 4, 5, 6), "#9cc7e4 #5aa9b5 #ecd05a #f29e38 #e0532f #ad1638 #4d0f4a", str)
TIME_SCALE = _scale((10, 30, 60, 120, 300, 600), "#f7dc8a #f7b955 #f08c3a #e0532f #ad1638 #701348 #2b0b3a", duration)
LEVEL_SCALE = Scale((0, 1, 2, 3, 4), ("#6f9fd8", "#7fd0dc", "#7cc47f", "#f0dc5a", "#f29e38", "#c9302c"), LEVELS)


def tiles_data(tiling: Tiling, tiles: Ints, columns: dict[str, Any]) -> dict[str, Any]:
    """Tiles with their places, floor and shapes, and with further columns."""
    centres, outlines = tiling.centres(tiles), tiling.outlines(tiles)
    for row, shape in outlines.items():
        if tiles[row] < tiling.squares and not shape.is_empty:  # its own centre may lie on the flight
            centres[row] = shape.point_on_surface().coords[0]
    own = {"x": centres[:, 0], "y": centres[:, 1], "floor": np.maximum(tiling.floor(tiles), LEAST_FLOOR)}
    return squares_data(own | columns, SIDE) | {"outlines": {row: rings(shape) for row, shape in outlines.items()}}


def density_data(density: Density) -> dict[str, Any]:
    """`worst` starts with the densest tile even if nothing is `listed`."""
    columns = {
        "peak": density.peak,
        "time": density.counts.peak_time,
        "level": fruin_level(density.mean_while_used()),
    } | {f"above{limit}": density.seconds_above(limit) for limit in CHOICES}
    listed = worst_tiles(density)
    marked = {"listed": listed, "worst": listed or [int(density.peak.argmax())]}
    return tiles_data(density.tiling, density.counts.tiles, columns) | marked


def squares_data(columns: dict[str, Any], side: float) -> dict[str, Any]:
    """As the script's `readSquares` takes them."""
    scales = {"peak": PEAK_SCALE, "level": LEVEL_SCALE, "above": TIME_SCALE}
    return {
        "side": side,
        "columns": list(columns),
        "values": packed(np.array(list(columns.values()), "<f4").tobytes()),
        "scales": {name: asdict(scale) for name, scale in scales.items()},
    }


def how_measured(run: RunRecord) -> list[str]:
    venue, models = run.venue, run.models
    texts = [
        f"Density is the number of people whose centre is in a {SIDE:g} m square, divided by the floor in that square: "
        f"walls and obstacles do not count as room. A square with less than {LEAST_FLOOR:g} m² of floor counts as "
        f"{LEAST_FLOOR:g} m², and someone who is alone in a square counts as having all of it. People were counted "
        f"every {1 / sampling_rate(venue):.3g} s, so a briefer or smaller peak can be missed. Those who wait to come "
        "onto the plan are not counted."
    ]
    if venue.scenario.stairs and run.density:
        texts.append(
            f"Each flight is counted by itself, in sections of about {SIDE**2:g} m² in plan. A landing of under "
            f"{SMALL_LANDING:g} m² is counted as a whole."
            if run.density.tiling.sections
            else "This folder has only counts in squares, and a square can add up parts of several flights. "
            "Run the scenario again to have each flight counted by itself."
        )
    if limits := list(model_limits(models)):
        close = "A real crowd can be denser than these bounds. A single square's count can overshoot them."
        texts.append(" ".join([*limits, close]))
    return texts


def _levels_table(density: Density) -> Html:
    """A and B are one row: a whole square goes from A to C with its second person."""
    shares = np.add.reduceat(density.person_seconds_by_level(), [0, 2, 3, 4, 5])
    limits = [f"up to {limit:.2f}" for limit in FRUIN_LIMITS[1:]] + [f"over {FRUIN_LIMITS[-1]:.2f}"]
    rows = zip(("A or B", *"CDEF"), limits, (f"{share:.1%}" for share in shares / shares.sum()), strict=True)
    return table(["Level", "#People/m²", "#Share of people's time"], list(rows))


def density_sections(run: RunRecord) -> list[Html]:
    if (density := run.density) is None:
        return []
    options = (tag("option", limit, selected="" if limit == str(CRITICAL) else None) for limit in map(str, CHOICES))
    chooser = tag("label", "Critical density: ", tag("select", options, id="critical"), " people per m².")
    return [
        section(
            "Peak density",
            viewer("peak", "The highest density in each square", PEAK_SCALE.key("Highest people per m²")),
            spots_table(run, density),
            note(
                f"Listed places {'of one floor or flight ' * bool(run.venue.sheets)}are at least {APART:g} m apart, "
                f"and all but the first had over {SLOWING:.2f} people per m². Nobody was counted on white floor.",
                " A flight's arrow leads away from the map's floor, or the way that an escalator runs."
                * bool(run.venue.scenario.stairs),
            ),
            tag("h3", "How density is measured"),
            bullets(how_measured(run)),
        ),
        section(
            "Level of service",
            viewer("level", "Fruin's level of service in each square", LEVEL_SCALE.key("Fruin level")),
            _levels_table(density),
            note(
                "The map rates each square's mean density over the time that anyone was in it, on Fruin's scale for "
                f"walkways, where A ends at {FRUIN_LIMITS[0]:.2f} people per m². "
                "That scale is about walking freely, so a standing audience or a queue is E or F on it.",
                " Flights are rated on the same scale." * bool(run.venue.scenario.stairs),
            ),
        ),
        section(
            "Time above a critical density",
            tag("p", chooser, " ", tag("span", id="above-total")),
            viewer("above", "The time above the critical density in each square", TIME_SCALE.key("Time in all")),
            note(
                f"{CRITICAL} people per m² is this report's default, not a legal limit. The authority may set another."
            ),
        ),
    ]
