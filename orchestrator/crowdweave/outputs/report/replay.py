"""The replay: its section of the page, and its data."""

from typing import Any

import numpy as np
import pyarrow as pa
import shapely
from shapely.affinity import translate

from crowdweave.outputs.report.actions import marks
from crowdweave.outputs.report.closures import shut_times
from crowdweave.outputs.report.crowding import PEAK_SCALE
from crowdweave.outputs.report.floor_maps import rings
from crowdweave.outputs.report.floor_plan import button, viewer
from crowdweave.outputs.report.frames import FINE, Frames, Raster, raster_of
from crowdweave.outputs.report.markup import Html, key, note, section, tag
from crowdweave.outputs.report.page import packed
from crowdweave.outputs.report.words import duration
from crowdweave.records.results.closures import closable_names
from crowdweave.records.results.places import read_origins
from crowdweave.records.results.tiling import SIDE
from crowdweave.records.run_record import RunRecord
from crowdweave.site.venue.venue import Venue

FORMS = {"field": "a density field", "square": "square cells", "hex": "hexagonal cells", "continuous": "discs"}
SPEEDS = (1, 2, 5, 10, 20, 50, 100, 200, 500)
PLAYING_TIME = 40  # s that a replay should last at most, at the speed that it starts with
# For groups and regions. From the fifth on, each is the farthest in Oklab from white and from all the others.
COLOURS = (
    *("#1f6fb2", "#e08214", "#2e8b57", "#b0307a", "#302010", "#80f030", "#101090", "#f070f0"),
    *("#7010c0", "#804010", "#8090f0", "#90b010", "#105010", "#10f0d0", "#f02030", "#601060"),
    *("#f0c030", "#b040e0", "#907070", "#10b0c0", "#204060", "#d080a0", "#1040d0", "#f040a0"),
)
THE_REST = "#b4bdc7"


def _patches(run: RunRecord, times: list[float]) -> list[dict[str, Any]]:
    """Those that are open in a frame that is shown."""
    if (table := run.table("patches")) is None:
        return []
    firsts, ends = np.searchsorted(times, table["start"]).tolist(), np.searchsorted(times, table["end"]).tolist()
    return [
        {"first": first, "end": end, "rings": rings(translate(area, *-origin))}
        for first, end, area, origin in zip(
            firsts, ends, shapely.from_wkt(table["wkt"]), read_origins(run.venue, pa.table(table)), strict=True
        )
        if first < end
    ]


def _thinning_note(frames: Frames, interval: float) -> str:
    thinning = frames.thinning
    text = f"There is a frame every {interval:.3g} s"
    if thinning.frames > 1:
        text = f"The replay is thinned to one in {thinning.frames} of the {frames.recorded:,} recorded frames. {text}"
    if thinning.people > 1:
        text += f", is thinned to one person in {thinning.people}, and estimates its colours from those"
    return f"{text}. Discs are placed to the nearest {100 * FINE:g} cm. No figure or map in this report is thinned."


def colour_chooser() -> Html:
    options = (tag("option", name) for name in ("density", "region", "group"))
    return tag("label", "Colour by ", tag("select", options, name="colour"))


def _controls(count: int, end: float, marked: list[int]) -> Html:
    fitting = next((speed for speed in SPEEDS if end / speed <= PLAYING_TIME), SPEEDS[-1])
    speeds = (
        tag("option", f"{speed}\N{MULTIPLICATION SIGN}", value=speed, selected="" if speed == fitting else None)
        for speed in SPEEDS
    )
    controls = [
        button("Play", "play"),
        tag("input", type="range", min=0, max=count - 1, value=0, aria_label="Time", list="marks", autocomplete="off"),
        tag("datalist", (tag("option", value=frame) for frame in marked), id="marks"),
        tag("label", "Speed ", tag("select", speeds, name="speed")),
        colour_chooser(),
    ]
    return tag("div", tag("output"), tag("div", controls, class_="controls"), class_="player")


def _colour(number: int) -> str:
    return COLOURS[number] if number < len(COLOURS) else THE_REST


def _names_key(names: list[str], colouring: str) -> Html:
    rest = names[len(COLOURS) :]
    shown = names if len(rest) < 2 else [*names[: len(COLOURS)], f"the other {len(rest):,}: point at someone to see"]
    return key(((_colour(number), name) for number, name in enumerate(shown)), data_colouring=colouring, hidden="")


def crowd_keys(venue: Venue, regions: list[str]) -> list[Html]:
    return [
        PEAK_SCALE.key(f"People per m², in {SIDE:g} m squares", data_colouring="density"),
        _names_key(regions, "region"),
        _names_key(list(venue.scenario.groups), "group"),
    ]


def _regions(models: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(model["region"] for model in models))


def crowd_data(raster: Raster, frames: list[bytes], share: int) -> dict[str, Any]:
    """As the script's `Crowd` takes them. One person in `share` is in the frames."""
    regions, groups = _regions(raster.models), raster.venue.scenario.groups.items()
    return {
        "frames": packed(b"".join(frames)),
        "starts": np.cumsum([0, *map(len, frames[:-1])]).tolist(),
        "share": share,
        "columns": raster.columns,
        "rows": raster.rows,
        "models": [
            {"space": model["space"], "raster": raster_of(model, raster.venue), "name": model["region"]}
            | {"colour": _colour(regions.index(model["region"]))}
            for model in raster.models
        ],
        "groups": [{"name": name, "size": own.diameter, "colour": _colour(n)} for n, (name, own) in enumerate(groups)],
    }


def replay(run: RunRecord) -> tuple[Html, dict[str, Any] | None]:
    frames, scenario = Frames(run), run.venue.scenario
    if not frames.recorded:
        why = "no frame has anyone in it" if scenario.output.fps else "the scenario has output.fps = 0"
        return section("Replay", tag("p", f"There is no replay: {why}."), viewer("plan", "The plan")), None
    encoded = frames.encoded() + [b"\0"] * (run.summary["status"] == "finished")
    interval = frames.thinning.frames / scenario.output.fps
    times = [round(number * interval, 6) for number in range(len(encoded))]
    data = crowd_data(frames.raster, encoded, frames.thinning.people)
    names = closable_names(scenario)
    shut = {names[key]: spans for key, spans in shut_times(run).items()}
    data |= {"interval": interval, "patches": _patches(run, times), "shut": shut}
    forms = "; ".join(
        f"“{model['region']}”{' from ' + duration(model['start']) if model['start'] else ''} as "
        f"{FORMS.get(model['space'], 'discs')} ({model['model']})"
        for model in frames.models
    )
    keys = crowd_keys(run.venue, _regions(frames.models))
    controls = _controls(len(encoded), times[-1], [round(time / interval) for time in marks(run.events)])
    contents = [
        viewer("replay", "The crowd on the plan", controls, keys),
        note(
            f"The replay opens at the frame nearest to the worst density. Each region is in its model's form: {forms}. "
            "Exits are green, measuring lines and areas are blue, and dashed lines part the regions."
            + " What is shut is red." * bool(data["shut"])
            + " Smoke is grey." * (run.folder / "maps.parquet").is_file()
        ),
        note(_thinning_note(frames, interval)),
        tag("p", "Drag to move. Zoom with + and \N{MINUS SIGN}, a double click, or Ctrl and the wheel.", class_="hint"),
    ]
    return section("Replay", contents), data
