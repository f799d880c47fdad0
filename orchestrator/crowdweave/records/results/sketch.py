"""A picture of a scenario that cannot run yet, from which to read the coordinates of what it lacks."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from crowdweave.records.results.pictures import REGION_COLOURS, fill, picture_file, rule
from crowdweave.site.floor_plans.notes import printable
from crowdweave.site.scenario.reader import readable_shapes

MOST_LABELS = 60
STYLES = {
    "exits": {"facecolor": "#2e9e4f", "edgecolor": "#2e9e4f", "alpha": 0.7},
    "groups": {"facecolor": "none", "edgecolor": "#1f5fa8", "linestyle": "--"},
    "via": {"facecolor": "none", "edgecolor": "#8a4fb0", "linestyle": ":"},
}


def draw_sketch(scenario: Path, settings: Sequence[str], path: Path) -> bool:
    """Draw each shape that can be read. False if the floor is not among them."""
    shapes = readable_shapes(scenario, settings)
    floors = {key.removesuffix("walkable"): area for key, area in shapes.items() if key.endswith(".walkable")}
    if not floors:
        return False
    parts: list[tuple[str, Any, Any]] = []
    for (start, floor), colour in zip(floors.items(), cycle(REGION_COLOURS)):
        obstacles = shapely.union_all([area for key, area in shapes.items() if key.startswith(f"{start}obstacles.")])
        style = {"facecolor": (colour, 0.5 if len(floors) > 1 else 1), "edgecolor": "#222", "linewidth": 0.5}
        parts.append((start.rstrip(".") * (len(floors) > 1), floor.difference(obstacles), style))
    for key, area in shapes.items():
        kind = "via" if ".via." in key else key.partition(".")[0]
        parts += [(key.removesuffix(".area"), area, STYLES[kind])] if kind in STYLES else []
    left, bottom, right, top = shapely.total_bounds([*floors.values()])
    height = float(np.clip(10 * (top - bottom) / (right - left), 1.5, 12))
    with picture_file(path, (11, height + 1), 130) as figure:
        axes = figure.subplots()
        for number, (name, area, style) in enumerate(parts):
            if fill(axes, None, area, **style):
                axes.update_datalim(np.reshape(area.bounds, (2, 2)))
                if name and number <= MOST_LABELS:
                    axes.annotate(printable(name), area.representative_point().coords[0], ha="center")
        axes.margins(0.03)
        axes.autoscale_view()
        axes.set(aspect="equal", xlabel="m", ylabel="m", title="This scenario cannot run yet")
        rule(axes)
    return True
