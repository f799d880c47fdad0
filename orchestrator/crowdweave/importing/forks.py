"""The ways through a JuPedSim journey that forks."""

from typing import Any

from crowdweave.base.limits import MOST_PLACES, check_count
from crowdweave.importing.draft import number
from crowdweave.site.floor_plans.notes import Notes, quoted

Branches = dict[str, float | None]  # by next stage: its share, if the project gives one


def _onward(config: dict[str, Any], journey: dict[str, Any]) -> dict[str, Branches]:
    onward: dict[str, Branches] = {}
    for step in [*(config.get("transitions") or []), *(journey.get("transitions") or [])]:
        if step.get("journey_id") in (None, journey.get("id")) and step["from"] in journey["stages"]:
            onward.setdefault(step["from"], {})[step["to"]] = None
    for stage, journeys in (config.get("waypoint_routing") or {}).items():
        if destinations := (journeys.get(journey.get("id")) or {}).get("destinations"):
            onward[stage] = {one["target"]: number(one["percentage"]) for one in destinations}
    return onward


def _shares(stage: str, branches: Branches, notes: Notes) -> dict[str, float]:
    if len(branches) > 1 and not any(branches.values()):
        notes.guessed(f"people split evenly at the fork at {quoted(stage)}, which gives no shares.")
    weights = {to: share for to, share in branches.items() if share} or dict.fromkeys(branches, 1.0)
    return {to: weight / sum(weights.values()) for to, weight in weights.items()}


def ways_through(
    config: dict[str, Any], journey: dict[str, Any], start: str, notes: Notes
) -> list[tuple[float, list[str]]]:
    """Each way from a start area, as its share and its stages. A way that ends in several exits takes the nearest."""
    onward, exits = _onward(config, journey), config.get("exits") or {}
    if all(len(branches) == 1 for branches in onward.values()):
        return [(1.0, journey["stages"])]
    first = [stage for stage in journey["stages"] if stage not in config["distributions"]][:1]
    ways, open_ways = [], [(1.0, [start] if start in onward else [start, *first])]
    tried = 0
    while open_ways:
        check_count(tried := tried + 1, MOST_PLACES, "ways through a journey's forks", "Remove some forks.")
        share, stages = open_ways.pop()
        branches = {} if stages[-1] in exits else onward.get(stages[-1], {})
        if loops := [to for to in branches if to in stages]:
            notes.left_out(f"the way back from {quoted(stages[-1])} to {quoted(loops[0])}. Nobody walks in a loop.")
            branches = {to: weight for to, weight in branches.items() if to not in loops}
        if all(to in exits and weight is None for to, weight in branches.items()):
            ways.append((share, [*stages, *branches]))
        else:
            shares = _shares(stages[-1], branches, notes)
            open_ways += [(share * part, [*stages, to]) for to, part in reversed(shares.items())]
    return ways
