"""What went into a result: the scenario, the models and the versions."""

import hashlib
import re
from typing import Any

import numpy as np

from crowdweave.outputs.report.markup import Content, Html, facts, note, section, table, tag
from crowdweave.outputs.report.words import NONE, duration
from crowdweave.records.run_record import RunRecord
from crowdweave.site.scenario.schema import Group

SPACES = {"field": "a field", "square": "square cells", "hex": "hexagonal cells", "continuous": "free positions"}
LONGEST_LINE, LONGEST_TEXT = 2000, 200_000  # characters of the scenario that are shown


def _appearing(group: Group) -> str:
    if group.arrivals and not group.all_at_once:
        first, last = group.start + group.arrivals[0][0], group.start + group.arrivals[-1][0]
        return f"by a curve, from {duration(first)} to {duration(last)}"
    return f"{f'{group.rate:g} a second from' if group.rate else 'all at'} {duration(group.due(np.zeros(1))[0])}"


def _group_row(name: str, group: Group) -> list[str]:
    if isinstance(group.delay, list):
        delay = " to ".join(dict.fromkeys(map(duration, group.delay))) if group.delay[1] else "none"
    else:
        delay = f"{group.delay.in_words()} (in s)"
    speed = group.speed.in_words() if group.speeds is group.speed else f"{group.profile}: {group.speeds.average:.2f}"
    exits = [f"{way} {share:.0%}" for way, share in group.exit.items()] if isinstance(group.exit, dict) else group.exit
    stops = f", after {len(group.via)} stop(s)" if group.via else ""
    return [name, f"{group.count:,}", speed, _appearing(group), delay, ", ".join(exits) + stops]


def _model_row(model: dict[str, Any]) -> list[str]:
    space = SPACES.get(model["space"], "not recorded") + (f", {model['cell']:g} m" if model["cell"] else "")
    step = f"{model['step']:g} s" if model["step"] else NONE
    return [model["region"], model["model"], duration(model["start"]), space, step]


def _lists_on_one_line(text: str) -> str:
    """The stored scenario has a line for each number, which would fill many pages."""
    return re.sub(r"\[\n((?: +[-+.\w]+,\n)+) *\]", lambda own: f"[{' '.join(own[1].split()).rstrip(',')}]", text)


def _scenario_text(text: str) -> Html:
    text = _lists_on_one_line(text)
    # The text of a file that a model's parameter names, which may be any file of the user's.
    brief = re.sub(r'^text = ".*"$', 'text = "…"', text, flags=re.M)
    lines = (line if len(line) <= LONGEST_LINE else f"{line[:LONGEST_LINE]} …" for line in brief.split("\n"))
    shown = "\n".join(lines)[:LONGEST_TEXT]
    cut = note("It is cut short here. The folder's scenario.toml is whole.") if shown != text else None
    return tag("details", tag("summary", "The scenario as it ran"), cut, tag("pre", shown), open="")


def versions(summary: dict[str, Any]) -> str:
    software = {"crowdweave": summary["version"]} | summary.get("software", {})
    return ", ".join(f"{name} {release}" for name, release in software.items())


def inputs_section(run: RunRecord, more: list[tuple[str, str]], remark: Html | None = None) -> Html:
    venue, models, stored = run.venue, run.models, (run.folder / "scenario.toml").read_bytes()
    scenario, (left, bottom, right, top) = venue.scenario, venue.floor.bounds
    groups = [_group_row(name, group) for name, group in scenario.groups.items()]
    reasons = [[name, reason] for name, region in scenario.regions.items() for reason in region.reasons]
    extent = (
        f"on {len(scenario.floors):,} floors and landings"
        if scenario.floors
        else f"within {right - left:,.0f} m by {top - bottom:,.0f} m"
    )
    general: list[tuple[str, Content]] = [
        ("Floor", f"{venue.floor.area:,.0f} m², {extent}"),
        ("Calibration", scenario.calibration),
        ("Time limit", duration(scenario.max_time)),
        *more,
        ("Scenario's SHA-256", tag("code", hashlib.sha256(stored).hexdigest())),
    ]
    return section(
        "Inputs and versions",
        remark,
        table(["Group", "#People", "#Speed, m/s", "Appear", "Stand still for", "Exits"], groups),
        table(["Region", "Model", "#From", "Space", "#Time step"], [_model_row(model) for model in models]),
        table(["Region", "Why it is there"], reasons),
        facts(general),
        _scenario_text(stored.decode()),
    )


def run_facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    pairs = [("Seed", str(summary["seed"]))]
    if coupling := summary.get("coupling"):
        pairs.append(("Coupling", f"every {coupling['step']:g} s, over strips of {coupling['strip']:.2g} m"))
    if resumed := summary.get("resumed"):
        pairs.append(("Resumed at", ", ".join(duration(entry["time"]) for entry in resumed)))
    return [*pairs, ("Computed in", duration(sum(summary["wall_time"].values()))), ("Versions", versions(summary))]
