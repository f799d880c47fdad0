"""The places of the worst crowding, and what casts doubt on their figures."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from crowdweave.outputs.report.floor_plan import button, on_a_seam, whereabouts
from crowdweave.outputs.report.markup import Content, Html, card, table
from crowdweave.outputs.report.words import counted, duration
from crowdweave.records.results.density import FRUIN_LIMITS, LEAST_FLOOR, Density
from crowdweave.records.run_record import RunRecord

CRITICAL = 4  # people/m2
SPOTS, APART = 5, 10.0  # the worst places that are listed, and the least metres between them
SLOWING = FRUIN_LIMITS[2]  # people/m2 at which level D begins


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


def place_of(summary: dict[str, Any], density: Density, row: int | np.intp) -> str:
    return whereabouts(density.tiling, int(density.counts.tiles[row]), summary.get("openings", ()))


def _count_on_floor(density: Density, row: int) -> str:
    text = f"{counted(density.counts.peak[row])} on {density.floor[row]:.3g} m²"
    return text + f" (taken as {LEAST_FLOOR:g} m²)" * bool(density.floor[row] < LEAST_FLOOR)


def spots_table(run: RunRecord, density: Density) -> Html:
    above = density.seconds_above(CRITICAL)
    rows: list[list[Content]] = [
        [
            str(rank),
            place_of(run.summary, density, square),
            f"{density.peak[square]:.1f}",
            _count_on_floor(density, square),
            duration(density.counts.peak_time[square]),
            duration(above[square]),
            button("Show in the replay", "show", data_square=square, hidden=""),
        ]
        for rank, square in enumerate(worst_tiles(density), 1)
    ]
    return table(["#No.", "Place", "#People/m²", "#Count", "#First at", f"#Time above {CRITICAL}/m²", ""], rows)


def _worst_in_words(run: RunRecord, density: Density) -> str:
    if not (rows := worst_tiles(density)):
        return "No two people were ever counted in one place."
    worst, on_open_floor = rows[0], density.on_open_floor
    text = f"{_count_on_floor(density, worst)}, {place_of(run.summary, density, worst)}"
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
        lasting = f"Summed for one place, {place_of(run.summary, density, above.argmax())}. "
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
            elsewhere.append(
                f"the worst is {peaks.max():.1f} people/m², {place_of(run.summary, density, peaks.argmax())}"
            )
    if times.max() < above.max():
        subjects.append(f"longest time above {CRITICAL} people/m²")
        longest = f"the longest is {duration(times.max())}, {place_of(run.summary, density, times.argmax())}"
        elsewhere.append(longest if times.any() else f"no place was above {CRITICAL} people/m²")
    text = (
        f"The {' and the '.join(subjects)} {'are' if len(subjects) > 1 else 'is'} on a seam, where people are handed "
        "from one model to the next. The seam may have caused that, and may have lengthened the egress time. Move the "
        f"region's border away from there and run again. Off the seams, {'; '.join(elsewhere)}."
    )
    return [text] if subjects else []
