"""Charts as SVG, so that they print sharply and need no script. They stretch to any width, but their text does not."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator

from crowdweave.outputs.report.markup import Content, Html, key, tag
from crowdweave_protocol.arrays import Floats

PALETTE = ("#1f6fb2", "#e08214", "#2e8b57", "#b0307a", "#6a51a3", "#8c6d31", "#17a2b8", "#d6402b", "#5d6b78")
INK, GREY, RED = "#1d2733", "#98a2ad", "#b3261e"
TOP, BOTTOM = 28, 44  # pixels above and below the plot
FEW_TICKS = 5  # whose labels fit on a phone
POINTS = 500  # on a curve


def colour_of(number: int) -> str:
    return PALETTE[number % len(PALETTE)]


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    unit: float = 1  # the ticks are in multiples of this
    whole: bool = False

    def ticks(self, most: int) -> list[float]:
        low, high = self.low / self.unit, self.high / self.unit
        ticks = MaxNLocator(most, steps=[1, 2, 5, 10], integer=self.whole).tick_values(low, high)
        return [tick for tick in np.round(ticks, 6).tolist() if low <= tick <= high]

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)


def time_axis(end: float, start: float = 0, title: str = "time") -> Axis:
    name, unit = ("minutes", 60) if end - start > 240 else ("seconds", 1)
    return Axis(f"{title} in {name}", start, max(end, start + 1), unit)


def count_axis(title: str, most: float) -> Axis:
    return Axis(title, 0, 1.04 * max(most, 1), whole=True)


class Chart:
    def __init__(self, x: Axis, y: Axis, height: int = 300, y_ticks: bool = True) -> None:
        self.x, self.y, self.height, self.y_ticks = x, y, height, y_ticks
        self._lines: list[Content] = []
        self._marks: list[Content] = []
        self._key: dict[str, str] = {}
        ticks = x.ticks(12)
        for number, tick in enumerate(ticks):
            self.line([tick * x.unit] * 2, [y.low, y.high], "#e8ebef", width=1)
            kind = "minor" if number % math.ceil(len(ticks) / FEW_TICKS) else None
            self._text(self._at(tick * x.unit, y.low), f"{tick:,.10g}", "middle", dy=18, class_=kind)
        for tick in y.ticks(6) if y_ticks else ():
            self.line([x.low, x.high], [tick * y.unit] * 2, "#e8ebef", width=1)
            self._text(self._at(x.low, tick * y.unit), f"{tick:,.10g}", "end", dx=-8, dy=4)
        self._text((50, height - 6), x.title, "middle")
        self._text((0, 16), y.title, "start")

    def _at(self, x: float, y: float) -> tuple[float, float]:
        """Per cent of the width, and pixels from the top."""
        up = self.y.share(y) * (self.height - TOP - BOTTOM)
        return round(100 * self.x.share(x), 2), round(self.height - BOTTOM - up, 1)

    def _text(self, at: tuple[float, float], text: str, anchor: str, dy: float = 0, **attributes: object) -> None:
        self._marks.append(tag("text", text, x=f"{at[0]}%", y=at[1] + dy, text_anchor=anchor, **attributes))

    def label(self, x: float, y: float, text: str) -> None:
        late = self.x.share(x) > 0.5
        self._text(self._at(x, y), text, "end" if late else "start", dx=-6 if late else 6)

    def line(
        self, xs: Sequence[float], ys: Sequence[float], colour: str, name: str = "", width: float = 2, dash: str = ""
    ) -> None:
        points = " ".join("{},{}".format(*self._at(x, y)) for x, y in zip(xs, ys, strict=True))
        style = {"fill": "none", "stroke": colour, "stroke_width": width, "stroke_dasharray": dash or None}
        self._lines.append(tag("polyline", points=points, **style))
        self._key[name] = colour

    def dots(self, xs: Sequence[float], ys: Sequence[float], colour: str, name: str = "", radius: float = 3.5) -> None:
        for x, y in dict.fromkeys(map(self._at, xs, ys)):
            self._marks.append(tag("circle", cx=f"{x}%", cy=y, r=radius, fill=colour))
            self._key[name] = colour

    def running_count(self, times: Floats, end: float, colour: str, name: str) -> None:
        clock = np.linspace(0, end, POINTS)
        self.line(clock.tolist(), np.searchsorted(np.sort(times), clock, side="right").tolist(), colour, name)

    def drawn(self, title: str) -> Html:
        lines = tag("svg", self._lines, viewBox=f"0 0 100 {self.height}", preserveAspectRatio="none")
        picture = tag("svg", lines, self._marks, height=self.height, role="img", aria_label=title)
        plot = tag("div", picture, class_="plot with-ticks" if self.y_ticks else "plot")
        return tag("figure", plot, key((colour, name) for name, colour in self._key.items() if name), class_="chart")
