"""What the report says about a fire: the smoke in the replay, each person's exposure, and the time that was left."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa

from crowdweave.outputs.report.charts import Axis, Chart, colour_of, count_axis
from crowdweave.outputs.report.crowding import Scale, squares_data
from crowdweave.outputs.report.floor_plan import viewer
from crowdweave.outputs.report.markup import Html, card, note, section, table, tag
from crowdweave.outputs.report.page import packed
from crowdweave.outputs.report.words import counted, duration, figure
from crowdweave.records.results.places import local_points
from crowdweave.records.run_record import RunRecord
from crowdweave_protocol.arrays import Floats

STEP = 0.02  # 1/m; the replay has extinction in 255 of these
MOST_VALUES, WORST = 20_000_000, 20  # in the replay; and the people who are listed
READINGS = ("peak_extinction", "blinded", "dose", "incapacitated")
NEVER = 1e9  # s that are left where visibility is not lost
MARGINS = Scale(
    (-60, -30, 0, 30, 60, 120, NEVER / 2),
    ["#4d0f4a", "#ad1638", "#e0532f", "#f29e38", "#ecd05a", "#a6d38a", "#5aa9b5", "#c9dcea"],
    [
        "over 60 s late",
        "30 to 60 s late",
        "up to 30 s late",
        "up to 30 s",
        "30 to 60 s",
        "60 to 120 s",
        "over 120 s",
        "not lost",
    ],
)


def smoke_data(times: Floats, x: Floats, y: Floats, side: float, values: Floats) -> dict[str, Any]:
    """From rows of a time, a square and its extinction."""
    (places, square), (moments, frame) = (np.unique(own, return_inverse=True) for own in (x + 1j * y, times))
    stride = -(-len(places) * len(moments) // MOST_VALUES)
    kept, levels = frame % stride == 0, np.zeros((len(moments[::stride]), len(places)), np.uint8)
    levels[frame[kept] // stride, square[kept]] = np.clip(np.round(values[kept] / STEP), 0, 255)
    squares = squares_data({"x": places.real, "y": places.imag}, float(side))
    return {"squares": squares, "times": moments[::stride].tolist(), "levels": packed(levels.tobytes()), "step": STEP}


def _exposure_chart(title: str, values: Floats, colour: str) -> Html:
    values = np.sort(values[~np.isnan(values)])
    if not (values > 0).any():
        return Html()
    chart = Chart(Axis(title, 0, 1.04 * values[-1]), count_axis("people with at least that", len(values)), 220)
    levels = np.linspace(0, values[-1], 200)
    chart.line(levels.tolist(), (len(values) - values.searchsorted(levels)).tolist(), colour)
    return chart.drawn(f"People by their {title}")


class Smoke:
    """It goes by the names that `fds` gives its maps and readings, so another fire's controller can use it too."""

    def __init__(self, run: RunRecord) -> None:
        self.run, self._maps, readings = run, run.table("maps"), run.table("readings")
        self.readings: dict[str, Floats] = {}  # by quantity and id
        for name in READINGS:
            if readings and (rows := readings["quantity"] == name).any():
                self.readings[name] = np.full(run.summary["people"]["total"], np.nan)
                self.readings[name][readings["id"][rows]] = readings["value"][rows]
        self.margins = self._margins()

    def _map(self, name: str) -> dict[str, Any] | None:
        if not self._maps or not (rows := self._maps["map"] == name).any():
            return None
        own = {key: column[rows] for key, column in self._maps.items()}
        own["x"], own["y"] = local_points(self.run.venue, pa.table(own))
        return own

    def _margins(self) -> dict[str, Any] | None:
        if (passed := self._map("last_passed")) is None:
            return None
        lost = self._map("visibility_lost") or dict.fromkeys(("x", "y", "value"), ())
        when = dict(zip(zip(lost["x"], lost["y"], strict=True), lost["value"], strict=True))
        times = np.array([when.get(place, NEVER) for place in zip(passed["x"], passed["y"], strict=True)])
        return passed | {"margin": times - passed["value"]}

    def data(self) -> dict[str, Any]:
        data = {}
        if (smoke := self._map("extinction")) is not None:
            data["smoke"] = smoke_data(smoke["time"], smoke["x"], smoke["y"], smoke["side"][0], smoke["value"])
        if (margins := self.margins) is not None:
            columns = {"x": margins["x"], "y": margins["y"], "passed": margins["value"], "margin": margins["margin"]}
            data["margins"] = squares_data(columns, float(margins["side"][0])) | {"scale": asdict(MARGINS)}
        return data

    def cards(self) -> list[Html]:
        if (margins := self.margins) is None:
            return []
        worst = margins["margin"].argmin()
        least, where = margins["margin"][worst], self.run.venue.place(margins["x"][worst], margins["y"][worst])
        if least > NEVER / 2:
            left, detail = "not reached", "Nowhere that people passed is visibility lost while the fire's data last."
        elif least >= 0:
            left, detail = duration(least), f"Around {where}, from the last person's passing to the loss of visibility."
        else:
            left, detail = "too late", f"Around {where}, someone passed {duration(-least)} after visibility was lost."
            detail += f" That happened on {(margins['margin'] < 0).sum() * margins['side'][0] ** 2:,.0f} m²."
        return [card("Least time left before smoke", left, detail, alarming=least < 0)]

    def _exposure(self) -> list[Html]:
        nobody = np.full(self.run.summary["people"]["total"], np.nan)
        peak, blinded, dose, felled = (self.readings.get(name, nobody) for name in READINGS)
        groups = people["group"] if (people := self.run.table("people")) else [""] * len(nobody)

        def cells(number: int) -> list[str]:
            values = [None if np.isnan(own[number]) else float(own[number]) for own in (peak, blinded, dose, felled)]
            return [figure(values[0]), duration(values[1]), figure(values[2], 3), duration(values[3])]

        worst = np.lexsort(-np.nan_to_num([peak, blinded, dose]))[:WORST]
        heads = ["#Highest extinction, 1/m", "#Time without visibility", "#Dose", "#Incapacitated at"]
        charts = [
            _exposure_chart("seconds without visibility", blinded, colour_of(7)),
            _exposure_chart("fractional effective dose", dose, colour_of(8)),
        ]
        listed = table(["#Person", "Group", *heads], [[str(n), groups[n], *cells(n)] for n in worst])
        summed = f"{counted(int((blinded > 0).sum()))} were without visibility at some time. "
        which = f"These are the worst {len(worst)}; readings.parquet has everyone."
        return [tag("h3", "Exposure"), *charts, listed, note(summed * ("blinded" in self.readings), which)]

    def sections(self) -> list[Html]:
        contents = []
        if self.margins is not None:
            contents += [
                viewer("margin", "The time left before visibility is lost", MARGINS.key("Time left")),
                note(
                    "For each square, this is the time from the last person's passing to the loss of visibility. "
                    "Nobody passed on white floor. “Not lost” holds only as long as the fire's data last."
                ),
            ]
        contents += self._exposure() if self.readings else []
        return [section("Smoke", contents)] if contents else []
