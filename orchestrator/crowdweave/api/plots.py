"""A result's figures. They need no pyplot, so they can be made in any thread and leave no window behind."""

from io import BytesIO
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from crowdweave.errors import InputError
from crowdweave.outputs.export.recording import Recording, reading
from crowdweave.outputs.export.scene import Scene
from crowdweave.records.results.density import read_density
from crowdweave.records.results.pictures import STYLE, draw_density, draw_egress, height_for


class Picture(Figure):
    """A notebook shows a plain figure as text until pyplot has been used."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := BytesIO(), format="png")
        return image.getvalue()


def egress(summary: dict[str, Any], people: Any) -> Figure:
    with rc_context(STYLE):
        figure = Picture(figsize=(7, 3.5), layout="constrained")
        draw_egress(figure.subplots(), summary, people["start_time"].to_numpy(), people["finish_time"].to_numpy())
    return figure


def density(recording: Recording) -> Figure:
    venue = recording.venue
    with reading(recording.folder):
        counted = read_density(recording.folder, venue)
    with rc_context(STYLE):
        figure = Picture(figsize=(8, height_for(venue, 6.5) + 1), layout="constrained")
        draw_density(figure, figure.subplots(), venue, counted)
    return figure


def frame(recording: Recording, time: float) -> Figure:
    last = recording.last_frame()
    end = max(last / recording.fps, recording.summary["simulated_time"])
    if not 0 <= time <= end:
        raise InputError(f"time={time:g} is outside the run. Use a value from 0 to {end:g}.")
    number = min(round(time * recording.fps), last + (recording.summary["status"] == "finished"))
    with rc_context(STYLE):
        figure = Picture(figsize=(8, height_for(recording.venue, 7.5) + 1.5), layout="constrained")
        scene = Scene(figure.subplots(), recording.venue)
        scene.axes.set_title(f"{number / recording.fps:g} s")
        figure.draw_without_rendering()
        scene.scale_dots()
        scene.show(recording.frame(number, "x", "y", "vx", "vy"))
    return figure
