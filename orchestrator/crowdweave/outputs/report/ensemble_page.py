"""The report of an ensemble."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from crowdweave.outputs.report.charts import GREY, PALETTE, RED, Axis, Chart, time_axis
from crowdweave.outputs.report.closures import Closures, shut_notice
from crowdweave.outputs.report.crowding import how_measured
from crowdweave.outputs.report.doors import calibration_notice
from crowdweave.outputs.report.inputs import inputs_section, versions
from crowdweave.outputs.report.markup import Html, alert, bullets, card, note, section, table, tag, warnings_box
from crowdweave.outputs.report.page import Page
from crowdweave.outputs.report.words import NONE, duration, figure
from crowdweave.outputs.report.worst_places import CRITICAL, place_of, worst_tiles
from crowdweave.records import ensemble
from crowdweave.records.results.density import read_density
from crowdweave.records.results.summary import read_summary
from crowdweave.records.results.tiling import Tiling
from crowdweave.records.run_record import RunRecord, read_outcome, read_run

ROW = 74  # a variant's height in the chart


@dataclass
class Variant:
    record: dict[str, Any]
    first: RunRecord | None = None  # of the runs that ended properly
    worst: float | None = None  # the highest density in any of them
    where: str = ""

    @property
    def label(self) -> str:
        return str(self.record["label"])

    def estimate(self, name: str) -> tuple[str, str]:
        """The mean or a percentile, and its interval."""
        sample = self.record["egress_p99"]
        figures = (sample["mean"] if name == "mean" else sample["percentiles"][name]) or {}
        figures = ensemble.without_impossible_bound(figures)  # which the record of an earlier release may have
        said = {side: duration(figures.get(side), "") for side in ("value", "low", "high")}
        said |= dict.fromkeys(figures.get("beyond_max_time", ()), f"over {duration(self.record['max_time'])}")
        if not said["value"]:
            return "not known", ""
        if said["low"] and said["high"]:
            return said["value"], f"{said['low']} to {said['high']}"
        if said["high"] and name == "mean":
            return said["value"], f"at most {said['high']}, and too few runs for a lower bound"
        return said["value"], f"too few runs for an interval: it takes {figures.get('runs_needed', 2)}"


def _read_variant(folder: Path, record: dict[str, Any]) -> Variant:
    variant = Variant(record)
    tiling = None
    for run in record["runs"]:
        if run["status"] not in ensemble.COMPLETE or not (home := folder / run["folder"]).is_dir():
            continue
        variant.first = variant.first or read_run(home, None)
        tiling = tiling or Tiling(variant.first.venue)
        density = read_density(home, variant.first.venue, tiling)
        if density and density.peak.max() > (variant.worst or 0):
            variant.worst, rows = float(density.peak.max()), worst_tiles(density)
            variant.where = f"{place_of(read_summary(home), density, rows[0])}, with seed {run['seed']}" if rows else ""
    return variant


def _shut(variants: list[Variant]) -> Html:
    """From the first run of each. Steering may shut doors at other times in the others."""
    sentences = [
        (f"With {variant.label} and" if len(variants) > 1 else "With") + f" seed {run.summary['seed']}: {text}"
        for variant in variants
        if (run := variant.first)
        for text in Closures(run).sentences()
    ]
    return shut_notice("Exits or doors were shut in these runs", sentences)


def _cards(variant: Variant, level: str) -> Html:
    cards = []
    for name, title in (("p50", "99% out in the median run after"), ("p95", "In a slow run (95th percentile)")):
        value, interval = variant.estimate(name)
        cards.append(card(title, value, interval and f"{level} confidence: {interval}."))
    worst = f"{variant.worst:.1f} people/m²" if variant.worst else "not measured"
    where = variant.where and f"It was {variant.where}."
    cards.append(card("Worst density in any run", worst, where, alarming=(variant.worst or 0) > CRITICAL))
    return tag("div", cards, class_="cards")


def _estimates_table(variants: list[Variant]) -> Html:
    names = {"mean": "mean"} | ensemble.SHOWN
    rows = [
        [
            variant.label,
            str(variant.record["egress_p99"]["runs"]),
            *([tag("b", value), tag("small", rest)] for value, rest in map(variant.estimate, names)),
            [tag("b", figure(variant.worst, 1)), tag("small", variant.where)],
        ]
        for variant in variants
    ]
    heads = (f"99% out: {name}" for name in names.values())
    return table(["Variant", "#Runs", *heads, "Worst people/m² in any run"], rows)


def _differences(record: dict[str, Any], level: str) -> Html | None:
    if not (rows := ensemble.comparisons(record)):
        return None
    heads = ["Variant", f"#Mean 99% time against {record['variants'][0]['label']}", ""]
    how = f"Runs with the same seed are compared. The {level} interval holds for each row alone."
    return section("Differences", table(heads, rows), note(how))


def _spread_chart(variants: list[Variant]) -> Html | None:
    samples = [ensemble.sample_of(variant.record["runs"]) for variant in variants]
    shown = [min(time, v.record["max_time"]) for v, sample in zip(variants, samples, strict=True) for time in sample]
    if not shown:
        return None
    margin = max(0.08 * (max(shown) - min(shown)), 1)
    x = time_axis(max(shown) + margin, max(0, min(shown) - margin), "99% egress time")
    chart = Chart(x, Axis("", len(variants), 0), 72 + ROW * len(variants), y_ticks=False)
    for row, (variant, sample) in enumerate(zip(variants, samples, strict=True)):
        chart.line([x.low, x.high], [row, row], GREY, width=0.5)
        chart.label(x.low, row + 0.22, variant.label)
        for time, height in zip(sample, np.linspace(row + 0.35, row + 0.55, len(sample)), strict=True):
            colour, name = (RED, "a run stopped by the time limit") if math.isinf(time) else (GREY, "a run")
            chart.dots([min(time, variant.record["max_time"])], [height], colour, name)
        heights = row + 0.7, row + 0.85
        for (share, name), colour, height in zip(ensemble.SHOWN.items(), PALETTE, heights, strict=False):
            figures = variant.record["egress_p99"]["percentiles"][share]
            if (value := figures["value"]) is not None:
                for side, edge in (("low", x.low), ("high", x.high)):
                    end, dash = (edge, "2 5") if figures[side] is None else (figures[side], "")
                    chart.line([value, end], [height] * 2, colour, dash=dash)
                chart.dots([value], [height], colour, f"{name}, with its interval (dotted: no bound)", 5)
    return chart.drawn("Each run's 99% egress time")


def _runs_table(variants: list[Variant]) -> Html:
    rows = [
        [
            variant.label,
            str(run["seed"]),
            run["status"],
            *(duration(run[f"egress_{share}"]) for share in ("p50", "p99", "last")),
            NONE if run["people_left"] is None else f"{run['people_left']:,}",
            (run["error"] or "").partition("\n")[0],
        ]
        for variant in variants
        for run in variant.record["runs"]
    ]
    return table(["Variant", "#Seed", "Status", "#Half out", "#99% out", "#All out", "#Not out", ""], rows)


def ensemble_page(folder: Path) -> Page:
    record = read_outcome(folder / ensemble.RECORD, ensemble.FORMAT)
    variants, level = [_read_variant(folder, own) for own in record["variants"]], f"{record['confidence']:.0%}"
    for variant in variants:  # reading a run of an earlier release may have added some
        variant.record["warnings"] += variant.first.summary["warnings"] if variant.first else []
    doubts = [f"{variant.label}: {text}" for variant in variants for text in ensemble.cautions(variant.record)]
    scenarios = [variant.first.venue.scenario for variant in variants if variant.first]
    first, last = record["seeds"][0], record["seeds"][-1]
    seeds = f"seed {first}" if first == last else f"the seeds {first} to {last}"
    contents = [
        alert("Not every run ended with everyone out", bullets(doubts)) if doubts else None,
        _shut(variants),
        *(calibration_notice(scenario, {}) for scenario in {s.calibration: s for s in scenarios}.values()),
        warnings_box(ensemble.distinct_warnings(record)),
        _cards(variants[0], level) if len(variants) == 1 else None,
        _estimates_table(variants),
        note(
            f"Each variant was run with {seeds}. Under each time is its {level} confidence interval. It covers "
            "chance alone, and not errors in the models or in what was assumed about the crowd."
        ),
        tag("p", settled) if (settled := ensemble.settling(record)) else None,
        _differences(record, level),
        section("Spread", _spread_chart(variants) or tag("p", "No run has a time.")),
        section(
            "Runs",
            _runs_table(variants),
            note("ensemble.csv has every run. For one run's maps, use crowdweave report on its folder under runs/."),
        ),
    ]
    varied = ", ".join(record["varied"]) or "nothing"
    for variant in variants:
        if run := variant.first:
            remark = f"This is for {variant.label}. The others differ in the varied keys."
            which = note(remark) if len(variants) > 1 else None
            facts = [("Run with", seeds), ("Varied", varied), ("Versions", versions(run.summary))]
            contents.append(section("How density is measured", which, bullets(how_measured(run))))
            contents.append(inputs_section(run, facts, which))
            break
    return Page(record["name"], "Report on many simulation runs", contents)
