"""What the report says about density: the worst places, three maps, and how it was measured."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from crowdweave.outputs.report.floor_plan import button, on_a_seam, viewer, whereabouts
from crowdweave.outputs.report.markup import Content, Html, bullets, card, key, note, section, table, tag
from crowdweave.outputs.report.page import packed
from crowdweave.outputs.report.words import counted, duration
from crowdweave.records.results.density import FRUIN_LIMITS, LEAST_FLOOR, Density, fruin_level
from crowdweave.records.results.occupancy import SIDE, sampling_rate
from crowdweave.records.run_record import RunRecord
from crowdweave.site.venue.venue import Venue

CRITICAL = 4  # people/m2
CHOICES = (2, 3, CRITICAL, 5, 6)  # for a reader whose authority sets another
SPOTS, APART = 5, 10.0  # the worst places that are listed, and the least metres between them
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


def worst_squares(density: Density) -> list[int]:
    """The densest first, and of equals the one that was crowded for longest."""
    left = np.lexsort((-density.seconds_above(CRITICAL), -density.peak))
    found: list[int] = []
    while len(left) and len(found) < SPOTS:
        found.append(int(left[0]))
        left = left[np.hypot(*(density.squares.centres[left] - density.squares.centres[left[0]]).T) >= APART]
    return found


def _count_on_floor(density: Density, square: int) -> str:
    return f"{counted(density.squares.peak[square])} on {density.floor[square]:.2g} m²"


def density_cards(run: RunRecord) -> list[Html]:
    so_far = "" if run.summary["status"] == "finished" else " so far"
    if (density := run.density) is None:
        return [card("Worst density", "not measured", "The folder has no positions of anyone.")]
    worst, above = worst_squares(density)[0], density.seconds_above(CRITICAL)
    where = whereabouts(run.venue, density.squares.centres[worst])
    detail = f"{_count_on_floor(density, worst)}, {where}, after {duration(density.squares.peak_time[worst])}."
    if density.floor[worst] < SIDE**2 and (whole := density.floor == SIDE**2).any():
        detail += f" In squares that no wall cuts, the worst is {density.peak[whole].max():.1f}."
    lasting = f"No {SIDE:g} m square was seen above it."
    if above.any():
        place = whereabouts(run.venue, density.squares.centres[above.argmax()])
        lasting = (
            f"Summed for one square, {place}. {density.floor[above > 0].sum():,.0f} m² were above it at some time."
        )
    return [
        card(f"Worst density{so_far}", f"{density.peak[worst]:.1f} people/m²", detail, alarming=bool(above.any())),
        card(
            f"Longest time above {CRITICAL} people/m²{so_far}",
            duration(above.max()) if above.any() else "none",
            lasting,
            alarming=bool(above.any()),
        ),
    ]


def seam_doubts(run: RunRecord) -> list[str]:
    """Hand-overs can pile people up where nothing real is in their way."""
    if (density := run.density) is None or not (above := density.seconds_above(CRITICAL)).any():
        return []
    centres = density.squares.centres
    if not on_a_seam(run.venue, centres[[int(worst_squares(density)[0]), int(above.argmax())]]).any():
        return []
    text = (
        "The worst crowding is on a seam, where people are handed from one model to the next. The seam may have "
        "caused it, and may have lengthened the egress time. Move the region's border away from there and run again."
    )
    if (away := np.flatnonzero(~on_a_seam(run.venue, centres))).size:
        worst = away[density.peak[away].argmax()]
        place = whereabouts(run.venue, centres[worst])
        text += f" Off the seams, the worst is {density.peak[worst]:.1f} people/m², {place}."
    return [text]


def density_data(density: Density) -> dict[str, Any]:
    columns = {
        "x": density.squares.centres[:, 0],
        "y": density.squares.centres[:, 1],
        "floor": density.divisor,
        "peak": density.peak,
        "time": density.squares.peak_time,
        "level": fruin_level(density.mean_while_used()),
    } | {f"above{limit}": density.seconds_above(limit) for limit in CHOICES}
    return squares_data(columns, SIDE) | {"worst": worst_squares(density)}


def squares_data(columns: dict[str, Any], side: float) -> dict[str, Any]:
    """As the script's `readSquares` takes them."""
    scales = {"peak": PEAK_SCALE, "level": LEVEL_SCALE, "above": TIME_SCALE}
    return {
        "side": side,
        "columns": list(columns),
        "values": packed(np.array(list(columns.values()), "<f4").tobytes()),
        "scales": {name: asdict(scale) for name, scale in scales.items()},
    }


def model_limits(models: list[dict[str, Any]]) -> Iterator[str]:
    for model in models:
        subject = f"In “{model['region']}” ({model['model']})"
        if model["space"] == "field":
            yield (
                f"{subject}, density is bounded by the model's speed-density diagram, in which the crowd stands still "
                f"at {model['max_density']:.3g} people/m²."
            )
        elif model["space"] in ("square", "hex"):
            most = 1 / model["cell"] ** 2 / (math.sqrt(3) / 2 if model["space"] == "hex" else 1)
            yield f"{subject}, density is bounded by the {model['cell']:g} m cells, one a person: {most:.3g} people/m²."


def how_measured(venue: Venue, models: list[dict[str, Any]]) -> list[str]:
    texts = [
        f"Density is the number of people whose centre is in a {SIDE:g} m square, divided by the floor in that square: "
        f"walls and obstacles do not count as room. A square with less than {LEAST_FLOOR:g} m² of floor counts as "
        f"{LEAST_FLOOR:g} m². People were counted every {1 / sampling_rate(venue):.3g} s, so a briefer or smaller "
        "peak can be missed. Those who wait to come onto the plan are not counted."
    ]
    if limits := list(model_limits(models)):
        close = "A real crowd can be denser than these bounds. A single square's count can overshoot them."
        texts.append(" ".join([*limits, close]))
    return texts


def _spots_table(run: RunRecord, density: Density) -> Html:
    above = density.seconds_above(CRITICAL)
    rows: list[list[Content]] = [
        [
            str(rank),
            whereabouts(run.venue, density.squares.centres[square]),
            f"{density.peak[square]:.1f}",
            _count_on_floor(density, square),
            duration(density.squares.peak_time[square]),
            duration(above[square]),
            button("Show in the replay", "show", data_square=square, hidden=""),
        ]
        for rank, square in enumerate(worst_squares(density), 1)
    ]
    return table(["", "Place", "#People/m²", "#Count", "#First at", f"#Time above {CRITICAL}/m²", ""], rows)


def _levels_table(density: Density) -> Html:
    """A and B are one column: a whole square goes from A to C with its second person."""
    shares = np.add.reduceat(density.person_seconds_by_level(), [0, 2, 3, 4, 5])
    limits = [f"up to {limit:.2f}" for limit in FRUIN_LIMITS[1:]] + [f"over {FRUIN_LIMITS[-1]:.2f}"]
    rows = [["People/m²", *limits], ["Share of people's time", *(f"{share:.1%}" for share in shares / shares.sum())]]
    return table(["Level", "#A or B", "#C", "#D", "#E", "#F"], rows)


def density_sections(run: RunRecord) -> list[Html]:
    if (density := run.density) is None:
        return []
    options = (tag("option", limit, selected="" if limit == str(CRITICAL) else None) for limit in map(str, CHOICES))
    chooser = tag("label", "Critical density: ", tag("select", options, id="critical"), " people per m².")
    return [
        section(
            "Peak density",
            viewer("peak", "The highest density in each square", PEAK_SCALE.key("Highest people per m²")),
            _spots_table(run, density),
            note(f"The listed places are at least {APART:g} m apart. Nobody was counted on white floor."),
            tag("h3", "How density is measured"),
            bullets(how_measured(run.venue, run.models)),
        ),
        section(
            "Level of service",
            viewer("level", "Fruin's level of service in each square", LEVEL_SCALE.key("Fruin level")),
            _levels_table(density),
            note(
                "The map rates each square's mean density over the time that anyone was in it, on Fruin's scale for "
                f"walkways, where A ends at {FRUIN_LIMITS[0]:.2f} people per m². "
                "That scale is about walking freely, so a standing audience or a queue is E or F on it."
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
