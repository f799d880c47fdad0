"""What the report says about the openings that had a queue."""

from typing import Any

from crowdweave.outputs.report.floor_plan import viewer
from crowdweave.outputs.report.markup import MOST_ROWS, Html, note, section, table, tag
from crowdweave.outputs.report.words import duration, figure
from crowdweave.records.results.landmarks import in_the_plane
from crowdweave.records.run_record import RunRecord

WAIT_HEADS = ["#People", "#People a second", "#Mean wait", "#Longest wait", "#Longest queue"]


def wait_cells(own: dict[str, Any]) -> list[str]:
    waits = (duration(own["wait"][key]) for key in ("mean", "longest"))
    return [f"{own['people']:,}", figure(own["flow"]), *waits, f"{own['longest_queue']:,}"]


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
        [str(rank), own["name"], *[own["floor"]] * floors, figure(own["width"]), *wait_cells(own)]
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
