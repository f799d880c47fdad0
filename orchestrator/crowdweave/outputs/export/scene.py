"""The plan with one frame's people on it, coloured by their speed."""

from typing import Any

import numpy as np
import shapely
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from crowdweave.outputs.export.recording import Columns
from crowdweave.records.results.pictures import fill, frame_plan
from crowdweave.site.venue.venue import Venue

PACES = {"under 0.3 m/s": "#c1121f", "0.3 to 0.8 m/s": "#e68a00", "over 0.8 m/s": "#1d4e89"}
LIMITS = (0.3, 0.8)  # m/s
TINTS = ("#e8f1f9", "#fdf1dc", "#f0e7f5", "#e4f3ef", "#fae6e6", "#f3efdd")
SMALLEST = 1.4  # points; on a large plan a body would be less than a pixel


def label(name: str, longest: int = 40) -> str:
    """A user's name on one line that fits."""
    text = "".join(letter if letter.isprintable() else " " for letter in name)
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


class Scene:
    def __init__(self, axes: Any, venue: Venue) -> None:
        self.axes, self.venue = axes, venue
        self.dots = [axes.plot([], [], "o", color=colour, markeredgewidth=0, zorder=6)[0] for colour in PACES.values()]
        key: list[Any] = [Line2D([], [], marker="o", linestyle="", color=PACES[pace], label=pace) for pace in PACES]
        axes.set_facecolor("#b8b8b8")
        fill(axes, venue, venue.floor, facecolor="white", linewidth=0)
        fill(axes, venue, shapely.union_all(list(venue.exits.values())), facecolor="#7cc98f", linewidth=0, zorder=2)
        key.append(Patch(facecolor="#7cc98f", label="exit"))
        for (name, core), tint in zip(venue.cores.items(), TINTS, strict=False):
            fill(axes, venue, core, facecolor=tint, edgecolor="#999", linewidth=0.4)
            key.append(Patch(facecolor=tint, edgecolor="#999", label=f"region {label(name, 20)}"))
        axes.figure.legend(handles=key, loc="outside lower center", ncols=5, frameon=False)
        frame_plan(axes, venue, "")

    def scale_dots(self) -> None:
        """Give the dots a body's size. Call it once the figure is laid out."""
        left, right = self.axes.get_xlim()
        points_a_metre = self.axes.bbox.width * 72 / self.axes.figure.dpi / (right - left)
        diameter = min(group.diameter for group in self.venue.scenario.groups.values())
        for dots in self.dots:
            dots.set_markersize(max(SMALLEST, diameter * points_a_metre))

    def show(self, people: Columns) -> None:
        pace = np.digitize(np.hypot(people["vx"], people["vy"]), LIMITS)
        for number, dots in enumerate(self.dots):
            dots.set_data(people["x"][pace == number], people["y"][pace == number])
