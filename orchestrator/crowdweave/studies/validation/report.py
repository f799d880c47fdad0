"""The page of the standard tests: for each its set-up, criterion, result and pictures."""

import base64
import io
import json
import math
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
import shapely
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from crowdweave.outputs.report.markup import Html, facts, joined, note, section, table, tag
from crowdweave.outputs.report.page import Page
from crowdweave.studies.experiments.bench import Bench, Plot, Sketch
from crowdweave.studies.validation.cases import Finding, rows_of
from crowdweave.studies.validation.plots import BAND, ORANGE
from crowdweave.studies.validation.rows import Row, Verdict
from crowdweave.studies.validation.standards.suites import CREDIT, SOURCES, TESTS
from crowdweave.studies.validation.table import FIGURES, calibration_of, filled_columns

VERDICTS: dict[Verdict, str] = {"pass": "Passed", "miss": "Failed", "unsupported": "Not supported"}
HEADS = {name: name.title() for name in ("quantity", *FIGURES, "verdict", "note")} | {"tolerance": "Limit"}
EXIT_COLOUR = "#14853b"


def _prose(text: str) -> Html:
    """What a message has between backticks is code."""
    pieces = text.replace("m2", "m²").replace("/s2", "/s²").split("`")
    return joined(tag("code", piece) if number % 2 else piece for number, piece in enumerate(pieces))


def _table(rows: Sequence[Row]) -> Html:
    columns = {name: column for name, column in filled_columns(rows).items() if name in HEADS}
    lines = [[_prose(cell) for cell in line] for line in zip(*columns.values(), strict=True)]
    return table(["#" * (name in FIGURES) + HEADS[name] for name in columns], lines)


def _draw_sketch(axes: Any, sketch: Sketch) -> None:
    walls = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(sketch.floor))]
    axes.add_collection(LineCollection(sketch.walks, linewidths=0.4, alpha=0.5))
    axes.add_collection(LineCollection(walls, colors="black", linewidths=0.8))
    for area in shapely.get_parts(sketch.exits):
        axes.fill(*area.exterior.xy, facecolor=f"{EXIT_COLOUR}66", edgecolor=EXIT_COLOUR, linewidth=2, zorder=3)
    axes.plot(*np.reshape([walk[0] for walk in sketch.walks], (-1, 2)).T, ".", color=ORANGE, markersize=2)
    left, bottom, right, top = sketch.floor.bounds
    to_scale = right - left < 25 * (top - bottom)
    axes.autoscale_view()
    axes.set(aspect="equal" if to_scale else "auto", xlabel="m", ylabel="m", title="Starts, walks, and exits in green")


def _draw_plot(axes: Any, plot: Plot) -> None:
    if plot.band:
        axes.fill_between(*plot.band, color=BAND, label="reference")
    for label, (x, y) in plot.curves.items():
        style = "o" if not plot.joined else "o-" if len(x) < 15 else "-"
        axes.plot(x, y, style, markersize=4, label=label)
    axes.set(xlabel=plot.x, ylabel=plot.y)
    axes.legend(frameon=False, fontsize=7)


def _picture(finding: Finding, title: str) -> Html | None:
    if not (count := bool(finding.sketch) + len(finding.plots)):
        return None
    rows, columns = math.ceil(count / 3), min(3, count)
    figure = Figure(figsize=(10, 3.2 * rows), layout="constrained")
    if finding.sketch:
        _draw_sketch(figure.add_subplot(rows, columns, 1), finding.sketch)
    for number, plot in enumerate(finding.plots, 2 if finding.sketch else 1):
        _draw_plot(figure.add_subplot(rows, columns, number), plot)
    figure.savefig(picture := io.BytesIO(), format="png", dpi=100)
    return tag("img", src=f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}", alt=title)


def _test_section(finding: Finding) -> Html:
    test, name = TESTS[finding.case], finding.case
    if test.check is None:
        return section(name, tag("h3", f"{test.title}: not supported"), tag("p", _prose(test.setup)))
    verdict, look = VERDICTS[finding.verdict].lower(), "bad" if finding.verdict == "miss" else None
    return section(
        name,
        tag("h3", f"{test.title}: {verdict}", class_=look),
        facts([("Set-up", _prose(test.setup)), ("Criterion", _prose(test.criterion))]),
        _table(finding.rows),
        _picture(finding, test.title),
    )


def verification_page(findings: Sequence[Finding], bench: Bench) -> Page | None:
    if not (findings := [finding for finding in findings if finding.case in TESTS]):
        return None
    suites = dict.fromkeys(finding.case.partition("-")[0] for finding in findings)
    verdicts = [finding.verdict for finding in findings]
    overview = [
        [tag("a", own.case, href=f"#{own.case}"), TESTS[own.case].title, VERDICTS[own.verdict]] for own in findings
    ]
    tally = ", ".join(f"{verdicts.count(key)} {word.lower()}" for key, word in VERDICTS.items() if key in verdicts)
    about = [
        ("Tests after", "; ".join(SOURCES[suite] for suite in suites)),
        ("Result", tally),
        ("Software", f"crowdweave {version('crowdweave')}"),
        ("Model", f"{bench.model}, with {json.dumps(bench.params, default=str) if bench.params else 'its defaults'}"),
        ("Calibration", calibration_of(rows_of(findings)) or "none, since no test ran"),
        ("Seeds", f"{bench.seed_count} where a test takes a mean or lists them, and else seed 1"),
    ]
    summary = section("Summary", facts(about), note(CREDIT), table(["Test", "Subject", "Result"], overview))
    return Page(bench.model, "Verification report", [summary, *map(_test_section, findings)])
