"""Writing out repeated floors and stairwells, and checking what names a floor."""

from collections.abc import Iterator
from copy import deepcopy
from itertools import count, pairwise, takewhile
from typing import Any

from crowdweave.errors import Mistakes, ScenarioError, suggestion
from crowdweave.site.scenario.schema import OnAFloor, Scenario


def _unknown(name: str, known: Any) -> str:
    return f'there is no floor "{name}". {suggestion(name, known)}'


def _write_out_stairwell(table: dict[str, Any], name: str, well: dict[str, Any]) -> None:
    """Each flight rises alike, and a landing lies between each two."""
    for key in sorted({"floors", "flights"} - well.keys()):
        raise ScenarioError(f"stairwells.{name}.{key}", "this key is missing. Add it.")
    floors, flights, landings = table.get("floors", {}), well["flights"], well.get("landings", [])
    if len(landings) != len(flights) - 1:
        raise ScenarioError(
            f"stairwells.{name}.landings", f"{len(flights)} flights need {len(flights) - 1}. Give one between each two."
        )
    for floor in well["floors"]:
        if floor not in floors:
            raise ScenarioError(f"stairwells.{name}.floors", _unknown(floor, floors))
    for lower, upper in pairwise(well["floors"]):
        low, high = floors[lower]["elevation"], floors[upper]["elevation"]
        between = [f"{name}_{lower}_landing{number}" for number in range(1, len(flights))]
        parts = [f"{name}_{lower}_flight{number}" for number in range(1, len(flights) + 1)]
        if taken := [part for part in between + parts if part in floors or part in table.setdefault("stairs", {})]:
            raise ScenarioError(f"stairwells.{name}", f'it needs the name "{taken[0]}", which is taken. Rename one.')
        for number, (landing, shape) in enumerate(zip(between, landings, strict=True), 1):
            floors[landing] = {"elevation": low + (high - low) * number / len(flights), "walkable": shape}
        for part, flight, (start, end) in zip(parts, flights, pairwise([lower, *between, upper]), strict=True):
            table["stairs"][part] = {"from": start, "to": end} | flight


def write_out(table: dict[str, Any]) -> None:
    """Replace `like` and `[stairwells]` in a table whose keys are sound by what they stand for.

    Of a stairwell only `closed` stays, and `stairwells_of` knows its flights by their names.
    """
    floors = table.get("floors", {})
    for name, floor in floors.items():
        if (like := floor.pop("like", None)) is not None:
            if "walkable" not in floors.get(like, {}):
                raise ScenarioError(f"floors.{name}.like", f'"{like}" is no floor above with a `walkable`. Name one.')
            floors[name] = {
                key: deepcopy(floors[like][key]) for key in ("walkable", "obstacles") if key in floors[like]
            } | floor
        if "walkable" not in floors[name]:
            raise ScenarioError(f"floors.{name}.walkable", "this key is missing. Add it, or name a floor in `like`.")
    if bool(floors) == ("geometry" in table):
        raise ScenarioError(
            "geometry", "[floors] takes its place. Remove one." if floors else "this key is missing. Add it."
        )
    for name, well in table.pop("stairwells", {}).items():
        if well.keys() != {"closed"}:
            _write_out_stairwell(table, name, well)
        if "closed" in well:
            table.setdefault("stairwells", {})[name] = {"closed": well["closed"]}


def stairwells_of(scenario: Scenario) -> dict[str, list[str]]:
    """By name: the ends of flights at which it is entered from its storeys, as dotted keys."""
    found: dict[str, list[str]] = {}
    for first, flight in scenario.stairs.items():
        if (well := first.removesuffix(f"_{flight.start}_flight1")) != first:
            *_, last = takewhile(scenario.stairs.__contains__, (f"{first[:-1]}{number}" for number in count(1)))
            found.setdefault(well, []).extend([f"stairs.{first}.foot", f"stairs.{last}.head"])
    return found


def closable_ends(scenario: Scenario) -> dict[str, list[str]]:
    """By dotted key of all that can be shut: the keys of its openings. A bare name means the first that has it."""
    ends = {key: [key] for key in scenario.rules}
    ends |= {f"stairs.{name}": [f"stairs.{name}.foot", f"stairs.{name}.head"] for name in scenario.stairs}
    return ends | {f"stairwells.{name}": keys for name, keys in stairwells_of(scenario).items()}


def _placed(scenario: Scenario) -> Iterator[tuple[str, OnAFloor, bool]]:
    """Whatever lies on one floor: its key, and whether that may be a flight."""
    sections: dict[str, Any] = {"exits": False, "doors": False, "groups": True, "lines": True, "areas": True}
    for section, on_flights in sections.items():
        for name, entry in getattr(scenario, section).items():
            yield f"{section}.{name}", entry, on_flights
    for name, group in scenario.groups.items():
        for number, stop in enumerate(group.via):
            yield f"groups.{name}.via.{number}", stop if stop.floor else group, False


def floors_by_key(scenario: Scenario) -> dict[str, str]:
    """With a single floor, nothing needs to name it. A stop is by default on its group's floor."""
    first = next(iter(scenario.floors), "")
    return {key: entry.floor or first for key, entry, _ in _placed(scenario)}


def check_floors(scenario: Scenario, mistakes: Mistakes) -> None:
    floors, surfaces = scenario.floors, [*scenario.floors, *scenario.stairs]

    def unknown(name: str, known: Any, mend: str) -> str:
        return _unknown(name, known) if floors else f"there are no [floors]. {mend}"

    for name in scenario.stairwells:
        if name not in (wells := stairwells_of(scenario)):
            hint = suggestion(name, wells) if wells else ""
            mistakes.add(f"stairwells.{name}", f"it has no `floors` and `flights`. Add them. {hint}".strip())
    for name, flight in scenario.stairs.items():
        if name in floors:
            mistakes.add(f"stairs.{name}", "a floor has this name too. Rename one of the two.")
        for key, end in (("from", flight.start), ("to", flight.to)):
            if end not in floors:
                mistakes.add(f"stairs.{name}.{key}", unknown(end, floors, "Add them."))
        if flight.start == flight.to:
            mistakes.add(
                f"stairs.{name}.to", "it leads back to its own floor. Make the other level a floor of its own."
            )
        if flight.speed is not None and flight.kind != "escalator":
            mistakes.add(f"stairs.{name}.speed", 'only an escalator has one. Remove it, or set kind = "escalator".')
    for key, entry, on_flights in _placed(scenario):
        if entry.floor is None and len(floors) > 1:
            mistakes.add(f"{key}.floor", f"this key is missing. Add it: {', '.join(list(floors)[:5])}, ...")
        elif entry.floor in scenario.stairs and not on_flights:
            mistakes.add(f"{key}.floor", f'"{entry.floor}" is a flight. Put this on a floor or a landing.')
        elif entry.floor is not None and entry.floor not in surfaces:
            mistakes.add(f"{key}.floor", unknown(entry.floor, surfaces, "Remove this."))
    for name, region in scenario.regions.items():
        if region.area_by_floor and (region.floor or region.area):
            mistakes.add(f"regions.{name}.area_by_floor", "it takes the place of `floor` and `area`. Remove those.")
        for floor in [region.floor] if region.floor else region.area_by_floor:
            if floor not in surfaces:
                mistakes.add(f"regions.{name}", unknown(floor, surfaces, "Name none."))
