"""The page of the standard tests: for each its set-up, criterion, result and pictures."""

import base64
import io
import json
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
import shapely
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from crowdweave.outputs.report.markup import Html, facts, note, section, table, tag
from crowdweave.outputs.report.page import Page
from crowdweave.studies.experiments.bench import Bench, Plot, Sketch
from crowdweave.studies.validation.cases import Finding
from crowdweave.studies.validation.rows import Verdict
from crowdweave.studies.validation.standards.suites import CREDIT, SOURCES, TESTS
from crowdweave.studies.validation.table import cells

VERDICTS: dict[Verdict, str] = {"pass": "Passed", "miss": "Failed", "unsupported": "Not supported"}
HEADS = ["Quantity", "#Expected", "#Simulated", "#Error", "Limit", "Verdict", "Note"]


def _draw_sketch(axes: Any, sketch: Sketch) -> None:
    walls = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(sketch.floor))]
    axes.add_collection(LineCollection(sketch.walks, linewidths=0.4, alpha=0.5))
    axes.add_collection(LineCollection(walls, colors="black", linewidths=0.8))
    axes.plot(*np.reshape([walk[0] for walk in sketch.walks], (-1, 2)).T, ".", color="#d9730d", markersize=2)
    left, bottom, right, top = sketch.floor.bounds
    to_scale = right - left < 25 * (top - bottom)
    axes.autoscale_view()
    axes.set(aspect="equal" if to_scale else "auto", xlabel="m", ylabel="m", title="Starts and walks")


def _draw_plot(axes: Any, plot: Plot) -> None:
    if plot.band:
        axes.fill_between(*plot.band, color="#e8e8e8", label="reference")
    for label, (x, y) in plot.curves.items():
        axes.plot(x, y, "o-" if len(x) < 15 else "-", markersize=4, label=label)
    axes.set(xlabel=plot.x, ylabel=plot.y)
    axes.legend(frameon=False, fontsize=7)


def _picture(finding: Finding, title: str) -> Html | None:
    if not (parts := [*[finding.sketch] * bool(finding.sketch), *finding.plots]):
        return None
    columns = min(3, len(parts))
    figure = Figure(figsize=(10, 3.2 * -(-len(parts) // columns)), layout="constrained")
    for number, part in enumerate(parts, 1):
        axes = figure.add_subplot(-(-len(parts) // columns), columns, number)
        _draw_plot(axes, part) if isinstance(part, Plot) else _draw_sketch(axes, part)  # type: ignore[arg-type]
    figure.savefig(picture := io.BytesIO(), format="png", dpi=100)
    return tag("img", src=f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}", alt=title)


def _test_section(finding: Finding) -> Html:
    test, name = TESTS[finding.case], finding.case
    if test.check is None:
        return section(name, tag("h3", f"{test.title}: not supported"), tag("p", test.setup))
    return section(
        name,
        tag(
            "h3",
            f"{test.title}: {VERDICTS[finding.verdict].lower()}",
            class_="bad" if finding.verdict == "miss" else None,
        ),
        facts([("Set-up", test.setup), ("Criterion", test.criterion)]),
        table(HEADS, [cells(row)[1:] for row in finding.rows]),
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
    about = [
        ("Tests after", "; ".join(SOURCES[suite] for suite in suites)),
        ("Result", ", ".join(f"{verdicts.count(key)} {word.lower()}" for key, word in VERDICTS.items())),
        ("Software", f"crowdweave {version('crowdweave')}"),
        ("Model", f"{bench.model}, with {json.dumps(bench.params, default=str) if bench.params else 'its defaults'}"),
        ("Calibration", bench.calibration),
        ("Seeds", f"{bench.seed_count} where a test takes a mean or lists them, and else seed 1"),
    ]
    summary = section("Summary", facts(about), note(CREDIT), table(["Test", "Subject", "Result"], overview))
    return Page(bench.model, "Verification report", [summary, *map(_test_section, findings)])
