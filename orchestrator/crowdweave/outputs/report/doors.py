"""What the report says about doors and gates, and about the crowd's calibration."""

from typing import Any

from crowdweave.outputs.report.charts import Chart, colour_of, count_axis, time_axis
from crowdweave.outputs.report.closures import Closures
from crowdweave.outputs.report.flows import MOST_CURVES, times_by
from crowdweave.outputs.report.markup import Html, note, section, table, tag
from crowdweave.outputs.report.queues import WAIT_HEADS, wait_cells
from crowdweave.outputs.report.words import NONE, duration
from crowdweave.records.run_record import RunRecord
from crowdweave.site.scenario.calibration import DESIGN_FLOW, flat_flow
from crowdweave.site.scenario.schema import Door, Rules, Scenario

ENOUGH_PEOPLE, BY_CHANCE = 30, 0.1  # for an exit's flow to say something; and the share by which it then still scatters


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


def doors_section(run: RunRecord, closures: Closures) -> list[Html]:
    scenario, summary = run.venue.scenario, run.summary
    figures = {f"{kind}.{name}": own for kind in ("doors", "exits") for name, own in closures.figures(kind).items()}
    rows = [
        [key.partition(".")[2], _rules(rules), closures.shut_for(key), *wait_cells(figures[key])]
        for key, rules in scenario.rules.items()
        if "wait" in figures.get(key, ())
    ]
    if not rows:
        return []
    end, passages = summary["simulated_time"], run.table("doors")
    busiest = (
        sorted(times_by(passages["door"], passages["time"]).items(), key=lambda door: -len(door[1])) if passages else []
    )
    chart = Chart(
        time_axis(1.01 * end), count_axis("people who have passed", len(busiest[0][1]) if busiest else 0), 260
    )
    for number, (name, times) in enumerate(busiest[:MOST_CURVES]):
        chart.running_count(times, end, colour_of(number), name)
    heads = ["Door", "Rules", "#Shut for", *WAIT_HEADS]
    how = note(
        "A flow is the mean between the 10% and the 90% passage, without the time shut. "
        "A wait is the time lost in its queue.",
        f" The chart has the {MOST_CURVES} busiest." if len(busiest) > MOST_CURVES else "",
    )
    return [section("Doors and gates", chart.drawn("Passages over time"), table(heads, rows), how)]
