"""The report of an optimisation."""

from pathlib import Path
from typing import Any

import numpy as np

from crowdweave.outputs.report.charts import GREY, PALETTE, RED, Axis, Chart, time_axis
from crowdweave.outputs.report.crowding import how_measured
from crowdweave.outputs.report.floor_plan import plan_data, viewer
from crowdweave.outputs.report.inputs import inputs_section, run_facts
from crowdweave.outputs.report.markup import Html, alert, bullets, card, key, note, section, table, tag, warnings_box
from crowdweave.outputs.report.page import Page
from crowdweave.outputs.report.run_page import notices, run_page
from crowdweave.outputs.report.words import counted, duration, figure, span
from crowdweave.outputs.report.worst_places import density_cards, seam_doubts
from crowdweave.records.optimisation import FORMAT
from crowdweave.records.results.folder import REPORT
from crowdweave.records.run_record import RunRecord, read_outcome, read_run
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Floats

SUBJECT = "Egress plan report"
LATE = "not reached"


def _cut_short(outcome: dict[str, Any]) -> Html | None:
    if outcome["status"] not in ("failed", "interrupted"):
        return None
    how = "failed" if outcome["status"] == "failed" else "was interrupted"
    return alert(
        f"The optimisation {how} after {counted(len(outcome['cycles']), 'cycle', 'cycles')}",
        tag("p", "This is the best plan so far. A better one may exist." if outcome["cycles"] else "There is no plan."),
        tag("pre", outcome["error"]) if outcome.get("error") else None,
    )


def _answer(outcome: dict[str, Any], best: RunRecord) -> list[Html | None]:
    time, baseline = outcome["cycles"][outcome["best"]]["simulated"], outcome["baseline"]
    everyone = f"The last one was out after {duration(last)}." if (last := best.summary["egress_time"]["last"]) else ""
    no_gain = baseline is not None and (time is None or time >= baseline)
    verdict = "No plan did better than leaving people to themselves." if no_gain else ""
    if time and baseline and not no_gain:
        verdict = f"The plan saves {duration(baseline - time)}, or {1 - time / baseline:.0%}."
    warnings = list(dict.fromkeys(best.summary["warnings"] + outcome.get("warnings", [])))
    cards = [
        card("99% out with the best plan", duration(time, LATE), everyone, alarming=time is None or no_gain),
        card("99% out with no plan", duration(baseline, LATE), verdict or "The time limit came first."),
        density_cards(best)[0],
    ]
    return [
        *notices(best, [verdict] * no_gain + seam_doubts(best) + warnings),
        tag("div", cards, class_="cards"),
        note(
            "These are simulations with one seed, in which everyone follows the plan. The plan aims at time and not "
            "at low density, and the density given is that with the plan. Its replay and maps are in ",
            tag("a", f"best/{REPORT}", href=f"best/{REPORT}"),
            ", a file of its own.",
        ),
    ]


def _cycles_section(outcome: dict[str, Any]) -> Html:
    cycles, baseline = outcome["cycles"], outcome["baseline"]
    longest = max(time or 0 for cycle in cycles for time in (cycle["bound"], cycle["simulated"], baseline))
    chart = Chart(Axis("cycle", -0.5, len(cycles) - 0.5, whole=True), time_axis(1.08 * longest, title="99% out,"))
    if baseline is not None:
        chart.line([chart.x.low, chart.x.high], [baseline] * 2, GREY, "with no plan", dash="6 4")
    for name, label, colour in (("bound", "the planner's bound", PALETTE[0]), ("simulated", "simulated", PALETTE[1])):
        known = {number: cycle[name] for number, cycle in enumerate(cycles) if cycle[name] is not None}
        chart.line(list(known), list(known.values()), colour, label)
        chart.dots(list(known), list(known.values()), colour)
    rows = [
        [
            f"{number} (best)" if number == outcome["best"] else str(number),
            duration(cycle["bound"]),
            duration(cycle["simulated"], LATE),
            f"{cycle['left_behind']:,}",
        ]
        for number, cycle in enumerate(cycles)
    ]
    return section(
        "Cycles",
        chart.drawn("The 99% egress time by cycle"),
        table(["Cycle", "#Planner's bound", "#Simulated", "#People not out"], rows),
        note(
            "Each cycle plans on a network of ways, then simulates the plan. Quote the simulated time, not the bound."
        ),
    )


def _plan_section(outcome: dict[str, Any]) -> Html:
    gates = [
        [
            gate["name"],
            figure(gate["width"], 1),
            figure(gate["capacity"]),
            f"{gate['people']:,}",
            duration(gate["full_for"]),
            span([gate["from"], gate["until"]]),
        ]
        for gate in outcome["bottlenecks"]
    ]
    heads = ["Bottleneck", "#Width, m", "#People a second", "#People", "#Full for", "Within"]
    legend = key([(PALETTE[0], "people on a way"), (PALETTE[1], "start"), (GREY, "gate"), (RED, "bottleneck")])
    return section(
        "The plan",
        viewer("network", "The ways that the plan sends people", legend),
        table(heads, gates) or tag("p", "The plan keeps no gate full for long."),
        tag("h3", "Where to divide the crowd"),
        bullets(outcome["splits"]) if outcome["splits"] else tag("p", "The plan divides the crowd nowhere."),
        note("The folder's plan.csv says who goes which way, and when."),
    )


def lines_of(venue: Venue, points: Floats) -> list[list[float]]:
    """A way's stretches, without its leaps from one sheet of the plane to the next."""
    sheets = venue.sheets.locate(points[:, 0], points[:, 1]).sheet
    return [line.round(2).ravel().tolist() for line in np.split(points, np.flatnonzero(np.diff(sheets)) + 1)]


def _network_data(outcome: dict[str, Any], venue: Venue) -> dict[str, Any]:
    full = {gate["name"] for gate in outcome["bottlenecks"]}
    exits = {f'exit "{name}"' for name in venue.ways_out}  # which the plan names already
    nodes = [
        {
            "name": "" if node["name"] in exits else node["name"],
            "at": (node["point"] - venue.origin).tolist(),
            "colour": RED if node["name"] in full else GREY if "width" in node else PALETTE[1],
        }
        for node in sorted(outcome["network"]["nodes"], key=lambda node: (node["name"] not in full, -node["people"]))
    ]
    arcs = [
        {"people": arc["people"], "lines": lines_of(venue, np.array(arc["points"]) - venue.origin)}
        for arc in sorted(outcome["network"]["arcs"], key=lambda arc: -arc["people"])
        if arc["people"] >= 0.5 and len(arc["points"]) > 1
    ]
    return {"nodes": nodes, "arcs": arcs, "colour": PALETTE[0]}


def write_optimisation(folder: Path, venue: Venue | None) -> None:
    """Its own report, and that of its best run."""
    outcome = read_outcome(folder / "optimize.json", FORMAT)
    if outcome["best"] is None:
        reasons = [_cut_short(outcome), warnings_box(outcome.get("warnings", []))]
        Page(outcome["name"], SUBJECT, reasons).write(folder / REPORT)
        return
    best = read_run(folder / "best", venue)
    run_page(best).write(best.folder / REPORT)
    settings = ", ".join(f"{name} = {value}" for name, value in outcome["settings"].items() if value is not None)
    contents = [
        _cut_short(outcome),
        *_answer(outcome, best),
        _plan_section(outcome),
        _cycles_section(outcome),
        section("How density is measured", bullets(how_measured(best))),
        inputs_section(best, [("Optimisation", settings), *run_facts(best.summary)]),
    ]
    data = {"plan": plan_data(best.venue), "network": _network_data(outcome, best.venue)}
    Page(outcome["name"], SUBJECT, contents, data).write(folder / REPORT)
