"""The floor and the positions, in the form in which PedPy measures them rightly."""

from collections.abc import Iterator

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.outputs.export.recording import Columns, Recording
from crowdweave.site.scenario.reader import Source
from crowdweave_protocol.shapes import polygons

THREAD = 0.001  # m, the width of what joins two parts of a floor
DECIMALS = 6


def drawn_floor(source: Source) -> Geometry:
    """In the plan's own coordinates, and with its narrow gaps open."""
    obstacles = [shape for key, shape in source.shapes.items() if key.startswith("geometry.obstacles.")]
    return source.shapes["geometry.walkable"].difference(shapely.union_all(obstacles))


def used_parts(source: Source) -> list[Geometry]:
    """The separate parts of the floor on which some group has both a start and an exit."""
    parts = np.array(polygons(drawn_floor(source)))
    used = np.full(len(parts), bool(source.scenario.floors))

    def overlaps(key: str) -> Geometry:
        return shapely.intersects(parts, source.shapes[key]) & ~shapely.touches(parts, source.shapes[key])

    for name, group in source.scenario.groups.items():
        used |= overlaps(f"groups.{name}.area") & np.any([overlaps(f"exits.{way}.area") for way in group.exit], axis=0)
    return list(parts[used])


def one_polygon(parts: list[Geometry]) -> Geometry:
    """PedPy takes no floor that is in several parts, so each is tied to the others by its shortest thread."""
    floor, *rest = parts
    while rest:
        part = rest.pop(int(np.argmin(shapely.distance(floor, rest))))
        floor = shapely.union_all([floor, part, shapely.shortest_line(floor, part).buffer(THREAD / 2, quad_segs=2)])
    return floor


def positions(recording: Recording, *more: str) -> Iterator[Columns]:
    """Batches of `id`, `frame`, `x` and `y`, to the micrometre.

    PedPy loses the crossing of someone who stops a rounding error beyond a line, as a cell's centre may lie. And it
    takes a position on a wall as invalid, so one that rounding would put there stays as it is.
    """
    floor = drawn_floor(recording.flat)
    shapely.prepare(floor)
    for columns in recording.columns("id", "frame", "x", "y", *more):
        x, y = columns["x"].round(DECIMALS), columns["y"].round(DECIMALS)
        clear = shapely.contains_xy(floor, x, y)
        yield columns | {"x": np.where(clear, x, columns["x"]), "y": np.where(clear, y, columns["y"])}


def line_warnings(source: Source) -> list[str]:
    """PedPy ignores the move into a person's last frame, and never sees the one from there into the exit."""
    scenario, warnings = source.scenario, []
    exits = shapely.union_all([source.shapes[f"exits.{name}.area"] for name in scenario.exits])
    if scenario.floors:
        warnings.append(
            "PedPy knows one plane, so the floors lie side by side, as in the report, and people jump from one to the "
            "next on each flight. Measure speeds away from there. The format csv has the plan's own coordinates."
        )
    two_frames = 2 * scenario.coupling.v_max / scenario.output.fps
    for name, line in scenario.lines.items():
        if (gap := exits.distance(shapely.LineString(line.points))) < two_frames:
            warnings.append(
                f"lines.{name}: PedPy may miss crossings, as it ignores the last two moves of each person and an exit "
                f"is {gap:.1f} m away. Keep the line {two_frames:.1f} m from exits, or run with a higher output.fps."
            )
    return warnings


def floor_warnings(source: Source) -> list[str]:
    used, warnings = len(used_parts(source)), []
    if unused := len(polygons(drawn_floor(source))) - used:
        warnings.append(f"PedPy needs a floor in one piece, so {unused} part(s) where nobody walks are left out.")
    if used > 1:
        warnings.append(f"PedPy needs a floor in one piece, so its {used} parts are joined by strips of 1 mm.")
    return warnings
