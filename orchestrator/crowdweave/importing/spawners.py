"""When a Vadere source lets how many people in, from release 0.1 on."""

import math
import re
from typing import Any, NamedTuple

from crowdweave.importing.draft import number
from crowdweave.site.floor_plans.notes import Notes, quoted

MOST_BATCHES = 12  # that are kept as groups of their own
PARAMETERS = {  # by distribution: the name of what older releases list first
    "constant": "updateFrequency",
    "poisson": "numberPedsPerSecond",
    "exponential": "mean",
    "negativeexponential": "mean",
    "normal": "mean",
    "singlespawn": "spawnTime",
}


class Wave(NamedTuple):
    people: int | None
    start: float
    rate: float | None = None


def distribution_of(name: str, parameters: Any) -> tuple[str, dict[str, Any]]:
    """A distribution's plain name, and its parameters by name."""
    kind = re.sub(r"^attributes|distribution$|_", "", name.rpartition(".")[2].lower())
    if isinstance(parameters, list):
        return kind, {PARAMETERS[kind]: parameters[0]} if kind in PARAMETERS else {"values": parameters}
    return kind, parameters or {}


def mean_period(kind: str, parameters: dict[str, Any]) -> float | None:
    if kind == "empirical":
        return sum(map(number, parameters["values"])) / len(parameters["values"])
    if kind not in PARAMETERS:
        return None
    value = number(parameters[PARAMETERS[kind]])
    return (1 / value if value else math.inf) if kind == "poisson" else value


def _spawner(source: dict[str, Any], name: str, notes: Notes) -> tuple[dict[str, Any], str, dict[str, Any]]:
    """A source's settings under their newest names, and its distribution."""
    if spawner := source.get("spawner"):
        distribution = spawner.get("distribution") or {"type": "constant", "updateFrequency": 1}
        return spawner, *distribution_of(distribution["type"], distribution)
    kind, parameters = distribution_of(
        source.get("interSpawnTimeDistribution") or "constant", source.get("distributionParameters") or [1.0]
    )
    if kind == "constant" and (delay := number(source.get("spawnDelay", -1), -1)) > 0:
        if "distributionParameters" in source and delay != parameters["updateFrequency"]:
            notes.guessed(f"{name}: its period is spawnDelay ({delay:g} s), and not distributionParameters.")
        parameters = {"updateFrequency": delay}
    spawner = {
        "eventElementCount": source["spawnNumber"],
        "constraintsTimeStart": source.get("startTime", 0),
        "constraintsTimeEnd": source.get("endTime", 0),
        "constraintsElementsMax": source.get("maxSpawnNumberTotal", -1),
    }
    return spawner, kind, parameters


def _capped(waves: list[Wave], most: float) -> list[Wave]:
    kept = []
    for wave in waves:
        kept.append(wave._replace(people=(count := int(min(wave.people or 0, most)))))
        most -= count
    return [wave for wave in kept if wave.people]


def waves_of(source: dict[str, Any], name: str, finish: float, notes: Notes) -> list[Wave]:
    spawner, kind, parameters = _spawner(source, name, notes)
    start, end = number(spawner.get("constraintsTimeStart", 0)), number(spawner.get("constraintsTimeEnd", 0), -1)
    limit = number(spawner.get("constraintsElementsMax", -1), -1)
    most, batch = math.inf if limit < 0 else limit, int(number(spawner.get("eventElementCount", 1)))
    if (number(parameters["spawnTime"]) if kind == "singlespawn" else start) > finish:
        notes.left_out(f"{name}: it would start after Vadere's finishTime of {finish:g} s.")
        return []
    if end < 0 or end > finish:
        notes.left_out(f"{name}: whoever it would let in after Vadere's finishTime of {finish:g} s.")
        end = finish
    if kind == "singlespawn":
        return _capped([Wave(batch, number(parameters["spawnTime"]))], most)
    if kind == "timeseries":
        length, counts = number(parameters["intervalLength"], 1e-9), parameters["spawnsPerInterval"]
        notes.guessed(f"{name}: its time series runs once from {start:g} s, at a steady rate in each interval.")
        waves = [Wave(int(number(count)), start + n * length, count / length) for n, count in enumerate(counts)]
        return _capped([wave for wave in waves if wave.start < (end if end > start else finish)], most)
    if (period := mean_period(kind, parameters)) is None:
        notes.left_out(f"{name}: its {quoted(kind)} distribution, which has no counterpart. Set its count and rate.")
        return [Wave(None if limit < 0 else int(limit), start)]
    if end <= start:
        return _capped([Wave(batch, start)], most)
    events = math.floor((end - start) / period + 1e-9) + 1  # every source spawns at its start
    events = min(events, math.ceil(most / batch)) if batch and limit >= 0 else events
    if kind != "constant":
        notes.guessed(f"{name}: its random arrivals ({kind}) come at their mean rate, in their mean number.")
    if events == 1 or (batch > 1 and events <= MOST_BATCHES):
        return _capped([Wave(batch, start + event * period) for event in range(events)], most)
    if batch > 1:
        notes.guessed(f"{name}: its {batch} people every {period:g} s come as a steady stream.")
    return _capped([Wave(events * batch, start, batch / period)], most)
