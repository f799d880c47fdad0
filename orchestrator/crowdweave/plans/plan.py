"""A drawing's layers, put together by their roles."""

from collections import Counter
from dataclasses import dataclass, replace

import shapely

from crowdweave.plans.drawing import ROLES, Drawing, Figure, Reading
from crowdweave.plans.limits import MOST_PLACES, PlanError, check_count
from crowdweave.plans.notes import Notes, counted, listed, places, quoted
from crowdweave.plans.outlines import close_lines, distinct, floor_of, obstacles_of, sketch_of
from crowdweave.plans.scale import check_size
from crowdweave.scenario.shapes import Geometry, only_area

MARGIN = 10.0  # m of floor around obstacles that have no outline
DEPTH = 0.3  # m to each side of a line that stands for an area
RADIUS = 1.0  # m around a point that does


@dataclass
class Plan:
    floor: Geometry  # with the obstacles cut out
    exits: list[Figure]
    starts: list[Figure]
    waypoints: list[Figure]
    journeys: list[Figure]


def _title(figures: list[Figure]) -> str:
    layers = list(dict.fromkeys(figure.layer for figure in figures))
    return f"layer {quoted(layers[0])}" if len(layers) == 1 else f"the {figures[0].role} layers"


def _shapes(figures: list[Figure]) -> list[Geometry]:
    return [figure.geometry for figure in figures]


def _drop_points(points: list[Geometry], what: str, notes: Notes) -> None:
    if points:
        notes.left_out(f"{what}: {counted(len(points), 'point')} with no size, near {places(points)}.")


def walkable_area(figures: list[Figure], outlined: bool, notes: Notes) -> Geometry:
    sketch = sketch_of(_shapes(figures), _title(figures), notes)
    _drop_points(sketch.points, _title(figures), notes)
    if (floor := floor_of(sketch, outlined, _title(figures), notes)).is_empty:
        raise PlanError(f"{_title(figures)} has no outline with an area. Draw a closed one around the floor.")
    return floor


def obstacle_area(figures: list[Figure], walkable: Geometry, notes: Notes) -> Geometry:
    if not figures:
        return shapely.MultiPolygon()
    sketch = sketch_of(_shapes(figures), _title(figures), notes)
    _drop_points(sketch.points, _title(figures), notes)
    obstacles = obstacles_of(sketch, walkable, _title(figures), notes)
    shapely.prepare(walkable)
    if not walkable.is_empty and (off := [one for one in obstacles if not walkable.intersects(one)]):
        notes.left_out(f"{_title(figures)}: {counted(len(off), 'obstacle')} off the floor, near {places(off)}.")
    return shapely.union_all(obstacles)


def marked_areas(figures: list[Figure], notes: Notes) -> list[Figure]:
    """Exits, start areas or waypoints. The parts of one feature are one area; bare lines may join up."""
    check_count(len(figures), MOST_PLACES, "exits, start areas or waypoints")
    batches: dict[int, list[Figure]] = {}
    for figure in figures:
        batches.setdefault(id(figure.properties) if figure.properties else 0, []).append(figure)
    marked = []
    for batch in batches.values():
        what = _title(batch)
        sketch = sketch_of(_shapes(batch), what, notes)
        close_lines(sketch, 0.75, what, notes)
        areas = distinct(sketch.areas + sketch.outlines)
        if areas and sketch.lines and batch[0].role != "exits":
            notes.left_out(f"{what}: {counted(len(sketch.lines), 'open line')}, near {places(sketch.lines)}.")
        elif sketch.lines:
            notes.guessed(f"{what}: an open line stands for the floor within {DEPTH:g} m of it.")
            areas += [line.buffer(DEPTH, cap_style="flat") for line in sketch.lines]
        if areas:
            _drop_points(sketch.points, what, notes)
        elif sketch.points:
            notes.guessed(f"{what}: a point stands for the floor within {RADIUS:g} m of it.")
            areas = [point.buffer(RADIUS, quad_segs=4) for point in sketch.points]
        areas = [shapely.union_all(areas)] if areas and batch[0].properties else areas
        marked += [replace(batch[0], geometry=area) for area in areas]
    return marked


def _encloses(figures: list[Figure], others: list[Geometry]) -> bool:
    sketch = sketch_of(_shapes(figures), "", Notes())
    area = shapely.union_all(sketch.areas + sketch.outlines)
    return bool(shapely.intersects(area, others).mean() >= 0.9)


def _guess_walkable(drawing: Drawing, notes: Notes) -> list[Figure]:
    """The figures of the one layer that can be the floor's outline, or none if there are only obstacles."""
    layers: dict[str, list[Figure]] = {}
    for figure in drawing.figures:
        if figure.role is None and figure.geometry.geom_type != "Point":
            layers.setdefault(figure.layer, []).append(figure)
    if obstacles := [figure.geometry for figure in drawing.figures if figure.role == "obstacles"]:
        layers = {layer: figures for layer, figures in layers.items() if _encloses(figures, obstacles)}
        if not layers:
            return []
    if len(layers) != 1:
        names = listed(map(quoted, layers or [figure.layer for figure in drawing.figures]), 40)
        raise PlanError(
            f"no layer is known to hold the floor's outline; there are {names}. "
            "Import it with --layer walkable=NAME, and likewise obstacles=, exits= and groups=."
        )
    ((layer, figures),) = layers.items()
    mend = f"If it shows what stands in the way, add --layer obstacles={quoted(layer)}."
    notes.guessed(f"layer {quoted(layer)} is the floor, as no other can be. {mend}")
    for figure in figures:
        figure.role = "walkable"
    return figures


def _note_layers(drawing: Drawing, notes: Notes) -> None:
    for role in (*ROLES, None):
        counts = Counter(figure.layer for figure in drawing.figures if figure.role == role)
        layers = listed((f"{quoted(layer)} ({count:,})" for layer, count in counts.items()), 40)
        if counts and role in (None, "ignore"):
            mend = "" if role else " To use one, add --layer obstacles=NAME, or exits= or groups=."
            notes.left_out(f"the shapes on these layers: {layers}.{mend}")
        elif counts and len(counts) < len({figure.layer for figure in drawing.figures}):
            notes.read(f"{role} from the shapes on {layers}.")


def plan_of(drawing: Drawing, reading: Reading) -> Plan:
    notes = reading.notes
    by_role = {role: [figure for figure in drawing.figures if figure.role == role] for role in ROLES}
    outline = by_role["walkable"] or _guess_walkable(drawing, notes)
    check_size(_shapes(outline or by_role["obstacles"]), drawing.doubtful_scale, reading)
    _note_layers(drawing, notes)
    if outline:
        walkable = walkable_area(outline, drawing.outlined or not by_role["walkable"], notes)
    else:
        used = _shapes([figure for figure in drawing.figures if figure.role not in (None, "ignore")])
        walkable = shapely.box(*shapely.total_bounds(used)).buffer(MARGIN, join_style="mitre")
        notes.guessed(
            f"there is no outline, so the floor is the box around everything, plus {MARGIN:g} m, less the obstacles. "
            "People may walk anywhere on it, roads included. Draw an outline and add --layer walkable=NAME."
        )
    floor = only_area(walkable.difference(obstacle_area(by_role["obstacles"], walkable, notes)))
    if floor.is_empty:
        raise PlanError("the obstacles cover the whole floor. Check the layers' roles.")
    exits, starts, waypoints = (marked_areas(by_role[role], notes) for role in ("exits", "groups", "waypoints"))
    return Plan(floor, exits, starts, waypoints, by_role["journeys"])
