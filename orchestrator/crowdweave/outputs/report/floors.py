"""What the report says about floors and flights."""

import numpy as np
import shapely

from crowdweave.outputs.report.markup import Html, note, section, table
from crowdweave.outputs.report.words import duration
from crowdweave.records.run_record import RunRecord
from crowdweave.site.venue.sheets import TILE, Sheets

SQUASH, GAP = 0.45, 1.15  # of a plan's depth in the stacked view; and of that, from one storey to the next


def sheets_data(sheets: Sheets) -> list[dict[str, object]]:
    """Each sheet's place in the plane, and how far it is lifted in the stacked view."""
    heights, storeys = sheets.heights, sheets.storeys
    bottom, top = shapely.total_bounds(sheets.levels)[1::2]
    least = np.diff(np.unique(heights[storeys])).min(initial=np.inf)
    lifts = (
        (heights - heights.min()) * GAP * SQUASH * (top - bottom) / (least if least < np.inf else np.ptp(heights) or 1)
    )
    return [
        {"name": name, "box": box.round(2).tolist(), "shift": shift.tolist(), "lift": lift, "storey": storey}
        for name, box, shift, lift, storey in zip(
            sheets.names,
            sheets.boxes + TILE / 12 * np.array([-1, -1, 1, 1]),
            sheets.shifts,
            lifts.tolist(),
            storeys.tolist(),
            strict=True,
        )
    ]


def floors_section(run: RunRecord) -> list[Html]:
    if not (sheets := run.venue.sheets) or "floors" not in run.summary:
        return []

    def figures(kind: str, name: str) -> list[str]:
        own = run.summary[kind][name]
        clear = f"never: {own['inside']:,} left" if own["clear"] is None else duration(own["clear"])
        return [f"{own['most_people']:,}", clear if own["most_people"] else "not used"]

    floors = [
        [name, f"{height:g} m", f"{level.area:,.0f} m²", *figures("floors", name)]
        for name, height, level in zip(sheets.names, sheets.elevations, sheets.levels, strict=False)
    ]
    flights = [
        [f.name, f"{f.spec.kind} from {f.spec.start} to {f.spec.to}", f"{f.width:.2f} m", *figures("stairs", f.name)]
        for f in sheets.flights
    ]
    last = ["#Most people at once", "#Clear after"]
    contents = [
        table(["Floor", "#Elevation", "#Area", *last], floors[::-1]),
        table(["Flight", "Kind", "#Width", *last], flights) if flights else None,
        note("Each is clear when the last person has left it, those who only pass through included."),
    ]
    return [section("Floors and stairs", contents)]
