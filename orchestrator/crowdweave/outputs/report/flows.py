"""What the report says about movement: the egress curve, exits and groups, lines and areas, and the seams."""

from typing import Any

import numpy as np

from crowdweave.outputs.report.charts import GREY, INK, PALETTE, Chart, colour_of, count_axis, time_axis
from crowdweave.outputs.report.closures import Closures
from crowdweave.outputs.report.markup import Html, note, section, table, tag
from crowdweave.outputs.report.words import NONE, duration, figure, span
from crowdweave.records.results.closures import flow_while_open
from crowdweave.records.run_record import RunRecord
from crowdweave_protocol.arrays import Floats

MOST_CURVES = len(PALETTE)


def times_by(names: Any, times: Floats) -> dict[str, Floats]:
    """Each name's times, sorted. A missing one is NaN, and comes last."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    codes = np.fromiter(map(numbers.get, names), int, len(names))
    pieces = np.split(times[np.lexsort((times, codes))], np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(numbers, pieces, strict=False))


def egress_section(run: RunRecord, people: dict[str, Any] | None, closures: Closures) -> Html:
    if people is None:
        return section("Egress", tag("p", "There is no curve: the run has not written its table of people."))
    end, total = run.summary["simulated_time"], run.summary["people"]["total"]
    chart = Chart(time_axis(1.01 * end), count_axis("people", total))
    chart.running_count(people["start_time"], end, GREY, "have come onto the plan")
    chart.running_count(people["finish_time"], end, "#2e8b57", "are out")
    for name, share, height in (("p50", "half", 0.05), ("p99", "99%", 0.13)):
        if (time := run.summary["egress_time"][name]) is not None:
            chart.line([time, time], [0, chart.y.high], INK, width=1, dash="4 4")
            chart.label(time, height * chart.y.high, f"{share} out: {duration(time)}")
    by_exit, by_group = (times_by(people[name], people["finish_time"]) for name in ("exit", "group"))
    exits = [
        [name, f"{len(times):,}", f"{len(times) / total:.0%}", duration(times[0]), duration(times[-1])]
        if (times := by_exit.get(name)) is not None
        else [name, "0", NONE, NONE, NONE]
        for name in run.venue.exits
    ]
    groups = [
        [name, f"{len(times):,}", f"{np.isnan(times).sum():,}", NONE if np.isnan(times[-1]) else duration(times[-1])]
        for name, times in by_group.items()
    ]
    exits_table = table(["Exit", "#People", "#Share of all", "#First out", "#Last out"], exits)
    groups_table = table(["Group", "#People", "#Not out", "#All out after"], groups)
    pair = tag("div", tag("div", exits_table), tag("div", groups_table), class_="pair")
    return section("Egress", chart.drawn("People out over time"), pair, _exit_flows(closures))


def _exit_flows(closures: Closures) -> list[Html]:
    exits = closures.figures("exits")
    any_shut = any(f"exits.{name}" in closures.spans for name in exits)
    rows = [
        [
            name,
            own["kind"],
            figure(own["width"]),
            figure(own["flow"]),
            figure(own["flow"] / own["width"] if own["flow"] and own["width"] else None),
            *[closures.shut_for(f"exits.{name}")] * any_shut,
        ]
        for name, own in exits.items()
    ]
    heads = ["Exit", "Kind", "#Width, m", "#People a second", "#People a metre and second", *["#Shut for"] * any_shut]
    how = "A place's width is that of its rim. A flow is the mean between the 10% and the 90% of an exit's people."
    return [table(heads, rows), note(how, " It leaves out the time shut." * any_shut)] if rows else []


def _caveat(figures: dict[str, Any]) -> str:
    return "Near a seam, which disturbs it" if figures.get("near_seam") else ""


def _held_at_lines(run: RunRecord, closures: Closures) -> dict[str, str]:
    """For each line whose people mostly passed a door or an exit that was shut while its flow was measured."""
    if not closures.spans or (crossings := run.table("crossings")) is None:
        return {}
    passed, remarks = {gate: own["id"] for gate in closures.spans if (own := closures.passages(gate))}, {}
    for name, line in run.summary["lines"].items():
        ids, times = (crossings[key][crossings["line"] == name] for key in ("id", "time"))
        gates = [gate for gate in passed if line["window"] and np.isin(ids, passed[gate]).mean() > 0.5]
        if gates := [gate for gate in gates if closures.seconds(gate, line["window"])]:
            flow = flow_while_open(times, [span for gate in gates for span in closures.spans[gate]])
            shut = " or ".join(f"“{gate.partition('.')[2]}”" for gate in gates)
            remarks[name] = f"This includes time for which {shut} was shut"
            remarks[name] += f". Without that time it is {flow:.2f} a second" if flow else ""
    return remarks


def busiest_chart(run: RunRecord, curves: dict[str, Floats], title: str) -> Chart:
    """How the counts rise, for those names that have the most times."""
    end, busiest = run.summary["simulated_time"], sorted(curves, key=lambda name: -len(curves[name]))
    chart = Chart(time_axis(1.01 * end), count_axis(title, max(map(len, curves.values()), default=0)), 260)
    for number, name in enumerate(busiest[:MOST_CURVES]):
        chart.running_count(curves[name], end, colour_of(number), name)
    return chart


def _crossings_chart(run: RunRecord) -> list[Html]:
    if (crossings := run.table("crossings")) is None:
        return [note("There are no curves: the folder has no crossing times.")]
    if not (curves := times_by(crossings["line"], crossings["time"])):
        return []
    rest = [note(f"The chart has the {MOST_CURVES} busiest lines.")] if len(curves) > MOST_CURVES else []
    return [busiest_chart(run, curves, "people who have crossed").drawn("Crossings over time"), *rest]


def measuring_sections(run: RunRecord, closures: Closures) -> list[Html]:
    held = _held_at_lines(run, closures)
    lines = [
        [
            name,
            f"{line['crossings']:,}",
            figure(line["flow"]),
            figure(line["flow"] and 60 * line["flow"], 0),
            span(line["window"]),
            ". ".join(filter(None, [held.get(name), _caveat(line)])),
        ]
        for name, line in run.summary["lines"].items()
    ]
    areas = [
        [name, *(figure(area[k]) for k in ("density", "peak_density", "speed")), span(area["window"]), _caveat(area)]
        for name, area in run.summary["areas"].items()
    ]
    sections = []
    if lines:
        heads = ["Line", "#People", "#People a second", "#People a minute", "Measured from", ""]
        how = note("A line counts each person once. Its flow is the mean between the 10% and the 90% crossing.")
        sections.append(section("Flow over lines", _crossings_chart(run), table(heads, lines), how))
    if areas:
        heads = ["Area", "#Mean people/m²", "#Peak people/m²", "#Mean speed, m/s", "Means taken from", ""]
        how = note("These are over each whole area, at every coupling step, so they differ from the maps' squares.")
        sections.append(section("Measuring areas", table(heads, areas), how))
    return sections


def _across(seam: dict[str, Any], quantity: str) -> str:
    bands = (seam["across"] or {}).get("strip_before"), (seam["across"] or {}).get("strip_after")
    return " → ".join(figure(band and band[quantity]) for band in bands)


def seams_section(run: RunRecord) -> Html:
    rows = [
        [
            f"{seam['from']} ({seam['from_model']}) → {seam['to']} ({seam['to_model']})",
            f"{seam['handovers']:,}",
            f"{seam['refusals']:,}",
            " / ".join(figure(seam["shift"][name]) for name in ("mean", "max")) if seam["shift"] else NONE,
            _across(seam, "density"),
            _across(seam, "speed"),
            tag("b", f"Yes, for {duration(seam['held_up'])}", class_="bad") if seam["bottleneck"] else "Not detected",
        ]
        for seam in run.summary["seams"]
    ]
    if not rows:
        missing = "The run has not written its seam report." if run.summary["handovers"] else ""
        return section("Seams", tag("p", missing or "Nobody was handed from one model to another."))
    heads = ["Seam", "#Hand-overs", "#Refusals", "#Shift in m, mean / most", "#People/m²", "#Speed, m/s", "Bottleneck"]
    return section(
        "Seams",
        tag(
            "p",
            "At a seam, people are handed from one model to the next. A seam is not a real obstacle, so if one is a "
            "bottleneck, the queue before it and the egress time are artefacts.",
        ),
        table(heads, rows),
        note(
            "Density and speed are means just before → just behind the seam. A refusal is one step in which someone "
            "found no room behind it, and a shift is how far someone was moved to get a place."
        ),
    )
