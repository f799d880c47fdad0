"""What the report says about the openings: those with rules, those that had a queue, and the flow to expect."""

from typing import Any

from crowdweave.outputs.report.closures import Closures
from crowdweave.outputs.report.floor_plan import viewer
from crowdweave.outputs.report.flows import MOST_CURVES, busiest_chart, times_by
from crowdweave.outputs.report.markup import MOST_ROWS, Html, note, section, table, tag
from crowdweave.outputs.report.words import NONE, duration, figure
from crowdweave.records.results.landmarks import in_the_plane
from crowdweave.records.run_record import RunRecord
from crowdweave.site.scenario.calibration import DESIGN_FLOW, flat_flow
from crowdweave.site.scenario.schema import Door, Rules, Scenario

ENOUGH_PEOPLE, BY_CHANCE = 30, 0.1  # for an exit's flow to say something; and the share by which it then still scatters
WAIT_HEADS = ["#People", "#People a second", "#Mean wait", "#Longest wait", "#Longest queue"]


def _fastest_exit(flows: dict[str, float], above: float) -> str:
    if not flows or flows[name := max(flows, key=flows.__getitem__)] <= above:
        return ""
    return f" Here exit “{name}” passed {flows[name]:.2f}, which is {flows[name] / DESIGN_FLOW - 1:.0%} more."


def calibration_notice(scenario: Scenario, exits: dict[str, dict[str, Any]]) -> Html:
    """`exits` are those of a run's summary, if there is one."""
    flows = {name: own["flow"] / own["width"] for name, own in exits.items() if own["kind"] == "door" and own["flow"]}
    if scenario.calibration == "design":
        steady = {name: flow for name, flow in flows.items() if exits[name]["people"] >= ENOUGH_PEOPLE}
        return note(
            "Calibration: design. This is an everyday crowd, whose design flow through a door is "
            f"{DESIGN_FLOW:g} people a metre and second.",
            _fastest_exit(steady, (1 + BY_CHANCE) * DESIGN_FLOW),
        )
    usual = flat_flow("laboratory")
    text = (
        f"These are young people in a hurry. On social-force they pass a door at about {usual:.1f} people a metre and "
        f"second, {usual / DESIGN_FLOW - 1:.0%} more than the design value of {DESIGN_FLOW:g}, so times can be "
        f"{1 - DESIGN_FLOW / usual:.0%} too short."
    )
    text += _fastest_exit(flows, DESIGN_FLOW)
    title = tag("h3", "Calibration: laboratory. Its flows exceed design values")
    advice = tag("p", text, " To size exits, use the default, ", tag("code", 'calibration = "design"'), ".")
    return tag("div", title, advice, class_="warnings")


def _rules(rules: Rules) -> str:
    parts = [f"at most {rules.max_flow:g} a second"] if rules.max_flow else []
    parts += [f"{rules.max_people:,} each time that it opens"] if rules.max_people else []
    parts += ["only " + " and ".join(f"“{group}”" for group in rules.only)] if rules.only else []
    if isinstance(rules, Door):
        parts += [f"{rules.service.average:.3g} s each"] if rules.service else []
        parts += ["one way"] * bool(rules.one_way)
    for start, end in rules.closed:
        parts.append(f"shut from {duration(start)}" + (f" to {duration(end)}" if end < float("inf") else " on"))
    return "; ".join(parts) or NONE


def _wait_cells(own: dict[str, Any]) -> list[str]:
    waits = (duration(own["wait"][key]) for key in ("mean", "longest"))
    return [f"{own['people']:,}", figure(own["flow"]), *waits, f"{own['longest_queue']:,}"]


def doors_section(run: RunRecord, closures: Closures) -> list[Html]:
    figures = {f"{kind}.{name}": own for kind in ("doors", "exits") for name, own in closures.figures(kind).items()}
    rows = [
        [key.partition(".")[2], _rules(rules), closures.shut_for(key), *_wait_cells(figures[key])]
        for key, rules in run.venue.scenario.rules.items()
        if "wait" in figures.get(key, ())
    ]
    if not rows:
        return []
    curves = times_by(passages["door"], passages["time"]) if (passages := run.table("doors")) else {}
    chart = busiest_chart(run, curves, "people who have passed")
    heads = ["Door", "Rules", "#Shut for", *WAIT_HEADS]
    how = note(
        "A flow is the mean between the 10% and the 90% passage, without the time shut. "
        "A wait is the time lost in its queue.",
        f" The chart has the {MOST_CURVES} busiest." if len(curves) > MOST_CURVES else "",
    )
    return [section("Doors and gates", chart.drawn("Passages over time"), table(heads, rows), how)]


def queues_data(run: RunRecord) -> list[list[float]]:
    """For each row of the table, the x and y of its points in turn."""
    openings = run.summary.get("openings", [])[:MOST_ROWS]
    return [in_the_plane(run.venue, own["points"], own["floor"]).round(2).ravel().tolist() for own in openings]


def queues_section(run: RunRecord) -> list[Html]:
    """An earlier release did not look for them, and a run that is killed has not listed them."""
    if (openings := run.summary.get("openings")) is None:
        return []
    if not openings:
        return [section("Queues", tag("p", "No opening had a queue."))]
    floors = bool(run.venue.sheets)
    rows = [
        [str(rank), own["name"], *[own["floor"]] * floors, figure(own["width"]), *_wait_cells(own)]
        for rank, own in enumerate(openings, 1)
    ]
    how = note(
        "These are all the doors, exits, ends of flights and other gaps at which people queued, with the most waiting "
        "first. A wait is the time lost in a queue, against walking freely. It counts for the opening at the head of "
        "the queue, however far back one stands, and also if one still waits when the run ends. "
        "A flow is the mean between the 10% and the 90% passage, without the time shut."
    )
    heads = ["#", "Opening", *["Floor"] * floors, "#Width, m", *WAIT_HEADS]
    return [section("Queues", viewer("queues", "The openings that had a queue"), table(heads, rows), how)]
