"""Refusing a scenario with more entries than a site has, before any work is spent on them."""

from typing import Any

from crowdweave.base.limits import MOST_PLACES
from crowdweave.errors import Mistakes

COUNTED = {"floors": "floors and landings", "stairs": "flights", "doors": "doors", "exits": "exits", "groups": "groups"}


def _length(value: object) -> int:
    return len(value) if isinstance(value, dict | list) else 0


def _from_stairwells(wells: object) -> dict[str, int]:
    """By section, the entries that they stand for."""
    added = {"floors": 0, "stairs": 0}
    for well in wells.values() if isinstance(wells, dict) else ():
        if isinstance(well, dict):
            storeys, flights = max(0, _length(well.get("floors")) - 1), _length(well.get("flights"))
            added["floors"] += storeys * max(0, flights - 1)
            added["stairs"] += storeys * flights
    return added


def check_sizes(table: dict[str, Any]) -> None:
    """The table is as it was written, so its keys may be of any type."""
    mistakes, added = Mistakes(), _from_stairwells(table.get("stairwells"))
    for section, what in COUNTED.items():
        own, repeated = _length(table.get(section)), added.get(section, 0)
        if own + repeated > MOST_PLACES:
            counted = f"{own + repeated:,} {what}" + f", of which the stairwells make {repeated:,}" * bool(repeated)
            mend = "Join those that are alike" if section == "groups" else "Cut the plan down to the part you need"
            key = section if own > MOST_PLACES else "stairwells"
            mistakes.add(key, f"there are {counted}. The limit is {MOST_PLACES:,}. {mend}.")
    mistakes.raise_any()
