"""Warnings on results that an earlier release has made, in whole or in part."""

from collections.abc import Iterable
from typing import Any

from crowdweave.site.venue.venue import Venue


def outdated_warning(exit: str) -> str:
    problem = "an earlier release took this door for a place, which passes too many people."
    return f"exits.{exit}: {problem} Run the scenario anew for right figures."


def outdated_warnings(venue: Venue, places: Iterable[str] | None = None) -> list[str]:
    """`venue` has its doors. `places` are the exits that were taken for places; for the first release, all were."""
    names = venue.ways_out if places is None else places
    return [outdated_warning(name) for name in names if venue.ways_out[name].all_doors]


def resumption_warnings(venue: Venue, resumption: dict[str, Any]) -> list[str]:
    """For an entry of the summary's `resumed`."""
    when = f"{resumption['time']:g} s"
    if "places" not in resumption:
        lack = "has no checkpoint of its own, and was rebuilt from its people"
        return [f'region "{name}" {lack} at {when}.' for name in resumption["rebuilt"]]
    anew = f"an earlier release ran the first {when}. The models were then set up anew from their people."
    return [f"checkpoint: {anew}", *outdated_warnings(venue, resumption["places"])]
