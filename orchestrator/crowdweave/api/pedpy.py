"""A run as PedPy's objects."""

from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from crowdweave.base.shapes import only_area
from crowdweave.errors import InputError
from crowdweave.outputs.export.analysis import (
    drawn_floor,
    floor_warnings,
    line_warnings,
    one_polygon,
    positions,
    used_parts,
)
from crowdweave.outputs.export.recording import Recording


@dataclass(frozen=True)
class PedPy:
    trajectories: Any  # TrajectoryData
    walkable_area: Any  # WalkableArea
    lines: dict[str, Any]  # MeasurementLine
    areas: dict[str, Any]  # MeasurementArea


def to_pedpy(recording: Recording) -> tuple[PedPy, list[str]]:
    """The objects, and what their user should be warned of."""
    try:
        import pedpy
    except ImportError:
        raise InputError('PedPy is not installed. Install its extra with: pip install "crowdweave[pedpy]"') from None
    recording.last_frame()  # raises if there is none
    source, areas = recording.flat, {}
    floor, warnings = drawn_floor(source), floor_warnings(source) + line_warnings(source)
    for name in source.scenario.areas:
        area = only_area(source.shapes[f"areas.{name}.area"].intersection(floor))
        if area.convex_hull.area <= area.area * (1 + 1e-6):
            areas[name] = pedpy.MeasurementArea(area.convex_hull)
        else:
            warnings.append(f"areas.{name}: it is left out, as its floor is not convex and PedPy measures no other.")
    rows = pa.concat_tables(pa.table(columns) for columns in positions(recording)).to_pandas()
    objects = PedPy(
        pedpy.TrajectoryData(data=rows.astype({"id": "int64", "frame": "int64"}), frame_rate=recording.fps),
        pedpy.WalkableArea(one_polygon(used_parts(source))),
        {name: pedpy.MeasurementLine(line.points) for name, line in source.scenario.lines.items()},
        areas,
    )
    return objects, warnings
