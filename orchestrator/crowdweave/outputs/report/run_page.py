"""The report of one run. The answer comes first, after whatever limits it."""

from typing import Any

import numpy as np

from crowdweave.outputs.report.actions import actions_section
from crowdweave.outputs.report.closures import Closures
from crowdweave.outputs.report.crowding import density_data, density_sections
from crowdweave.outputs.report.doors import calibration_notice, doors_section, queues_data, queues_section
from crowdweave.outputs.report.floor_plan import plan_data
from crowdweave.outputs.report.floors import floors_section
from crowdweave.outputs.report.flows import egress_section, measuring_sections, seams_section
from crowdweave.outputs.report.inputs import inputs_section, run_facts
from crowdweave.outputs.report.markup import Html, alert, bullets, card, note, tag, warnings_box
from crowdweave.outputs.report.page import Page
from crowdweave.outputs.report.replay import replay
from crowdweave.outputs.report.smoke import Smoke
from crowdweave.outputs.report.words import counted, duration
from crowdweave.outputs.report.worst_places import density_cards, model_limits, seam_doubts
from crowdweave.records.results.landmarks import left_in_the_last_frame, where_left
from crowdweave.records.results.occupancy import sampling_rate
from crowdweave.records.results.tiling import SIDE
from crowdweave.records.run_record import RunRecord
from crowdweave.site.scenario.reader import LIVE, PLAN, PYTHON

ENDINGS = {
    "time-limit": "Not everyone got out: the run reached its time limit at {}",
    "locked": "Not everyone got out: nobody moved any more, so the run was ended at {}",
    "failed": "This is not a result: the run failed at {}",
    "interrupted": "This is not a result: the run was interrupted at {}, or is still going",
}
GUIDED = "People followed an optimised plan in this run. Left to themselves, they may take longer."
STEERED = "This run was steered while it went, so its scenario alone does not give it. See “Actions”."


def _unfinished(run: RunRecord) -> Html | None:
    if (summary := run.summary)["status"] == "finished":
        return None
    people, table = summary["people"], run.table("people")
    finish_times = table["finish_time"] if table else None
    inside = summary.get("left_inside") or left_in_the_last_frame(run.folder, run.venue, finish_times)
    seen = f" These are their places at {duration(inside['time'])}:" if inside and inside["places"] else ""
    left = f"{people['total'] - people['finished']:,} of {counted(people['total'])} were not out."
    return alert(
        ENDINGS["locked" if summary.get("locked") else summary["status"]].format(duration(summary["simulated_time"])),
        tag("p", left, " Every figure below covers only the time so far.", seen),
        bullets(where_left(people, inside)),
        tag("pre", summary["error"]) if summary.get("error") else None,
    )


def notices(run: RunRecord, warnings: list[str]) -> list[Html | None]:
    """Whatever limits a run's figures, and so stands above them."""
    closures = Closures(run)
    calibration = calibration_notice(run.venue.scenario, closures.figures("exits"))
    return [_unfinished(run), closures.notice(), calibration, warnings_box(warnings)]


def _warnings(run: RunRecord) -> list[str]:
    sources = {event.source for event in run.events}
    guided, steered = run.summary.get("guided") or PLAN in sources, sources & {PYTHON, LIVE}
    return [*[GUIDED] * bool(guided), *[STEERED] * bool(steered), *seam_doubts(run), *run.summary["warnings"]]


def _egress_card(summary: dict[str, Any], people: dict[str, Any] | None) -> Html:
    times, total = summary["egress_time"], summary["people"]["total"]
    if not total:
        return card("Egress time", "no people", "The scenario has nobody in it.")
    shares = " ".join(
        f"{name} were out after {duration(times[share])}."
        for name, share in (("Half", "p50"), ("99%", "p99"))
        if times[share] is not None
    )
    if times["last"] is None:
        out = f"{summary['people']['finished']:,} of {total:,} were out when it stopped."
        return card("Egress time", "not known", f"{out} {shares}", alarming=True)
    if people is not None and (latest := np.nanmax(people["start_time"])) > 0:
        shares += f" The last one came onto the plan at {duration(latest)}."
    return card(f"All {total:,} people out after" if total > 1 else "Out after", duration(times["last"]), shares)


def _small_print(run: RunRecord) -> Html:
    text = "This is one simulated run: another seed, model or crowd gives other figures."
    if run.density:
        flights = " and in sections of flights" * bool(run.density.tiling.sections and run.venue.scenario.stairs)
        text += f" Density is counted in {SIDE:g} m squares{flights}, over floor only, "
        text += f"every {1 / sampling_rate(run.venue):.3g} s."
    if run.density and any(model_limits(run.models)):
        bounded = " Some of the models cannot get as dense as a real crowd: "
        return note(text, bounded, tag("a", "see their bounds", href="#peak-density"), ".")
    return note(text)


def run_page(run: RunRecord) -> Page:
    summary, people = run.summary, run.table("people")
    smoke, closures = Smoke(run), Closures(run)
    shown, frames = replay(run)
    contents = [
        notices(run, _warnings(run)),
        tag("div", _egress_card(summary, people), density_cards(run), smoke.cards(), class_="cards"),
        _small_print(run),
        shown,
        actions_section(run),
        egress_section(run, people, closures),
        smoke.sections(),
        queues_section(run),
        floors_section(run),
        doors_section(run, closures),
        density_sections(run),
        measuring_sections(run, closures),
        seams_section(run),
        inputs_section(run, run_facts(summary)),
    ]
    data = smoke.data() | {"plan": plan_data(run.venue), "replay": frames, "queues": queues_data(run)}
    data["density"] = run.density and density_data(run.density)
    return Page(summary["name"], "Crowd simulation report", contents, data)
