"""What the report says about density: the worst places, three maps, and how it was measured."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from crowdweave.outputs.report.floor_plan import button, on_a_seam, rings, viewer, whereabouts
from crowdweave.outputs.report.markup import Content, Html, bullets, card, key, note, section, table, tag
from crowdweave.outputs.report.page import packed
from crowdweave.outputs.report.words import counted, duration
from crowdweave.records.results.density import FRUIN_LIMITS, LEAST_FLOOR, Density, fruin_level
from crowdweave.records.results.occupancy import sampling_rate
from crowdweave.records.results.tiling import SIDE, SMALL_LANDING, Tiling
from crowdweave.records.run_record import RunRecord
from crowdweave_protocol.arrays import Ints

CRITICAL = 4  # people/m2
CHOICES = (2, 3, CRITICAL, 5, 6)  # for a reader whose authority sets another
SPOTS, APART = 5, 10.0  # the worst places that are listed, and the least metres between them
SLOWING = FRUIN_LIMITS[2]  # people/m2 at which level D begins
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


def worst_tiles(density: Density) -> list[int]:
    """As rows of `density`: the densest first, and of equals the one that was crowded for longest.

    A tile that never held two people is no crowded place. Nor is any but the first if nobody was slowed in it.
    """
    counts, surfaces = density.counts, density.tiling.surfaces(density.counts.tiles)
    left = np.lexsort((-density.seconds_above(CRITICAL), -density.peak))
    left, found = left[counts.peak[left] > 1], list[int]()
    left = left[: max(1, np.count_nonzero(density.peak[left] > SLOWING))]
    while len(left) and len(found) < SPOTS:
        found.append(worst := int(left[0]))
        apart = np.hypot(*(counts.centres[left] - counts.centres[worst]).T) >= APART
        left = left[apart | (surfaces[left] != surfaces[worst])]
    return found


def place_of(density: Density, row: int | np.intp) -> str:
    return whereabouts(density.tiling, int(density.counts.tiles[row]))


def _count_on_floor(density: Density, row: int) -> str:
    text = f"{counted(density.counts.peak[row])} on {density.floor[row]:.3g} m²"
    return text + f" (taken as {LEAST_FLOOR:g} m²)" * bool(density.floor[row] < LEAST_FLOOR)


def _worst_in_words(run: RunRecord, density: Density) -> str:
    if not (rows := worst_tiles(density)):
        return "No two people were ever counted in one place."
    worst, on_open_floor = rows[0], density.on_open_floor
    text = f"{_count_on_floor(density, worst)}, {place_of(density, worst)}"
    text += f", after {duration(density.counts.peak_time[worst])}.{_beyond_its_model(run, density, worst)}"
    if not on_open_floor[worst] and on_open_floor.any():
        text += f" In squares that no wall cuts, the worst is {density.peak[on_open_floor].max():.1f}."
    return text


def density_cards(run: RunRecord) -> list[Html]:
    so_far = "" if run.summary["status"] == "finished" else " so far"
    if (density := run.density) is None:
        return [card("Worst density", "not measured", "The folder has no positions of anyone.")]
    above, lasting = density.seconds_above(CRITICAL), "No place was seen above it."
    if alarming := bool(above.any()):
        lasting = f"Summed for one place, {place_of(density, above.argmax())}. "
        lasting += f"{density.floor[above > 0].sum():,.1f} m² were above it at some time."
    return [
        card(
            f"Worst density{so_far}",
            f"{density.peak.max():.1f} people/m²",
            _worst_in_words(run, density),
            alarming=alarming,
        ),
        card(
            f"Longest time above {CRITICAL} people/m²{so_far}",
            duration(above.max()) if alarming else "none",
            lasting,
            alarming=alarming,
        ),
    ]


def seam_doubts(run: RunRecord) -> list[str]:
    """Hand-overs can pile people up where nothing real is in their way. What is as bad off the seams is in no doubt."""
    if (density := run.density) is None or not (above := density.seconds_above(CRITICAL)).any():
        return []
    away = ~on_a_seam(run.venue, density.counts.centres)
    peaks, times = density.peak * away, above * away
    subjects, elsewhere = [], []
    if peaks.max() < density.peak.max():
        subjects.append("worst density")
        if away.any():
            elsewhere.append(f"the worst is {peaks.max():.1f} people/m², {place_of(density, peaks.argmax())}")
    if times.max() < above.max():
        subjects.append(f"longest time above {CRITICAL} people/m²")
        longest = f"the longest is {duration(times.max())}, {place_of(density, times.argmax())}"
        elsewhere.append(longest if times.any() else f"no place was above {CRITICAL} people/m²")
    text = (
        f"The {' and the '.join(subjects)} {'are' if len(subjects) > 1 else 'is'} on a seam, where people are handed "
        "from one model to the next. The seam may have caused that, and may have lengthened the egress time. Move the "
        f"region's border away from there and run again. Off the seams, {'; '.join(elsewhere)}."
    )
    return [text] if subjects else []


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


def _bound(model: dict[str, Any]) -> float:
    """The most people a square metre that a model has room for."""
    if model["space"] == "field":
        return float(model["max_density"])
    if model["space"] in ("square", "hex"):
        return float(1 / model["cell"] ** 2 / (math.sqrt(3) / 2 if model["space"] == "hex" else 1))
    return math.inf


def model_limits(models: list[dict[str, Any]]) -> Iterator[str]:
    for model in models:
        subject, most = f"In “{model['region']}” ({model['model']}), density is bounded by", _bound(model)
        if model["space"] == "field":
            yield f"{subject} its speed-density diagram, in which the crowd stands still at {most:.3g} people/m²."
        elif most < math.inf:
            yield f"{subject} the {model['cell']:g} m cells, one a person: {most:.3g} people/m²."


def _beyond_its_model(run: RunRecord, density: Density, row: int) -> str:
    """For a peak that is more than any model of its region has room for, by over one person."""
    point, cores = shapely.Point(density.counts.centres[row]), run.venue.cores
    region = min(cores, key=lambda name: cores[name].distance(point))
    models = [model for model in run.models if model["region"] == region or model["region"] not in cores]
    if (most := max(map(_bound, models), default=math.inf)) >= density.peak[row] - 1 / density.divisor[row]:
        return ""
    return f" The model of “{region}” has room for {most:.3g} only, so this count is in doubt."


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


def _spots_table(density: Density) -> Html:
    above = density.seconds_above(CRITICAL)
    rows: list[list[Content]] = [
        [
            str(rank),
            place_of(density, square),
            f"{density.peak[square]:.1f}",
            _count_on_floor(density, square),
            duration(density.counts.peak_time[square]),
            duration(above[square]),
            button("Show in the replay", "show", data_square=square, hidden=""),
        ]
        for rank, square in enumerate(worst_tiles(density), 1)
    ]
    return table(["#No.", "Place", "#People/m²", "#Count", "#First at", f"#Time above {CRITICAL}/m²", ""], rows)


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
            _spots_table(density),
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
