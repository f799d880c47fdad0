"""A drawing's layers, put together by their roles."""

from collections import Counter
from dataclasses import dataclass, field, replace

import shapely

from crowdweave.base.limits import MOST_PLACES, PlanError, check_count
from crowdweave.base.shapes import Geometry, only_area
from crowdweave.site.floor_plans.drawing import ROLES, WALL_PARTS, Drawing, Figure, Reading, builders_role
from crowdweave.site.floor_plans.levels import level_hint
from crowdweave.site.floor_plans.notes import Notes, counted, listed, pasteable, places, quoted, sized
from crowdweave.site.floor_plans.outlines import close_lines, distinct, floor_of, is_wall, obstacles_of, sketch_of
from crowdweave.site.floor_plans.rooms import DrawnWalls, Rooms
from crowdweave.site.floor_plans.scale import check_size

MARGIN = 10.0  # m of floor around obstacles that have no outline
DEPTH = 0.3  # m to each side of a line that stands for an area
RADIUS = 1.0  # m around a point that does


@dataclass
class FloorPlan:
    floor: Geometry  # with the obstacles cut out
    exits: list[Figure]
    starts: list[Figure]
    waypoints: list[Figure]
    journeys: list[Figure]
    parameters: list[Figure] = field(default_factory=list)  # texts that stand in start areas
    rooms: Rooms | None = None  # if the walls gave the floor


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
        notes.left_out(f"{_title(figures)}: {counted(len(off), 'obstacle')} off the floor: {sized(off)}.")
    return shapely.disjoint_subset_union_all(obstacles)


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


def _guess_walkable(drawing: Drawing) -> list[Figure]:
    """The figures of the one layer that can be the floor's outline, or none if there are only obstacles."""
    layers: dict[str, list[Figure]] = {}
    for figure in drawing.figures:
        if figure.role is None and figure.geometry.geom_type != "Point":
            layers.setdefault(figure.layer, []).append(figure)
    if any(figure.role == "walls" for figure in drawing.figures):  # a sheet's border encloses them too
        layers = {layer: figures for layer, figures in layers.items() if builders_role(layer) != "ignore"}
    if obstacles := [figure.geometry for figure in drawing.figures if figure.role in ("obstacles", "walls")]:
        layers = {layer: figures for layer, figures in layers.items() if _encloses(figures, obstacles)}
        if not layers:
            return []
    if len(layers) != 1:
        names = listed(map(pasteable, layers or [figure.layer for figure in drawing.figures]), 40)
        raise PlanError(
            f"no layer is known to hold the floor's outline; there are {names}.{level_hint(drawing.figures)} "
            "Import it with --layer walkable=NAME, or with --layer walls=NAME if only walls are drawn, "
            "and likewise obstacles=, doors=, exits= and groups=."
        )
    return next(iter(layers.values()))


def _shows_walls(figures: list[Figure]) -> bool:
    """Whether the only layer that can give the floor holds more than an outline and its holes."""
    sketch = sketch_of(_shapes(figures), "", Notes())
    loose = [shape for shape in _shapes(figures) if shape.geom_type == "LineString" and not shape.is_closed]
    try:
        floor = floor_of(sketch, True, "", Notes())
    except PlanError:
        rooms = DrawnWalls({"walls": figures}, "", Notes()).rooms()
        return rooms is not None and rooms.broken_walls
    within = shapely.MultiLineString(loose).intersection(floor.buffer(-DEPTH))
    return bool(within.length > DEPTH or (is_wall(floor) and DrawnWalls({"walls": figures}, "", Notes()).rooms()))


def _guess_roles(drawing: Drawing, notes: Notes) -> None:
    """Give a role to the layer that holds the floor, if none has been named."""
    if not (figures := _guess_walkable(drawing)):
        return
    layer, alone = figures[0].layer, not any(figure.role == "walls" for figure in drawing.figures)
    if walls := alone and _shows_walls(figures):
        mend = f"If it is the floor's outline, add --layer walkable={pasteable(layer)}."
        notes.guessed(f"the lines on layer {quoted(layer)} are walls, and the rooms within them the floor. {mend}")
    else:
        mend = f"If it shows what stands in the way, add --layer obstacles={pasteable(layer)}, or walls=."
        notes.guessed(f"layer {quoted(layer)} is the floor, as no other can be. {mend}")
    for figure in figures:
        figure.role = "walls" if walls else "walkable"


def _note_layers(drawing: Drawing, notes: Notes) -> None:
    for role in (*ROLES, None):
        counts = Counter(figure.layer for figure in drawing.figures if figure.role == role)
        layers = listed((f"{pasteable(layer)} ({count:,})" for layer, count in counts.items()), 40)
        if counts and role in (None, "ignore"):
            mend = "" if role else " To use one, add --layer obstacles=NAME, or exits= or groups=."
            notes.left_out(f"the shapes on these layers: {layers}.{mend}")
        elif counts and len(counts) < len({figure.layer for figure in drawing.figures}):
            notes.read(f"{role} from the shapes on {layers}.")


def _box_around(drawing: Drawing, notes: Notes) -> Geometry:
    used = _shapes([figure for figure in drawing.figures if figure.role not in (None, "ignore")])
    notes.guessed(
        f"there is no outline, so the floor is the box around everything, plus {MARGIN:g} m, less the obstacles. "
        "People may walk anywhere on it, roads included. Draw an outline and add --layer walkable=NAME, "
        "or add --layer walls=NAME for walls that enclose rooms."
    )
    return shapely.box(*shapely.total_bounds(used)).buffer(MARGIN, join_style="mitre")


def _walkable(drawing: Drawing, by_role: dict[str, list[Figure]], notes: Notes) -> tuple[Geometry, Rooms | None]:
    """The floor before the obstacles are cut out, and the rooms if the walls alone have given it."""
    outline, walls = by_role["walkable"], by_role["walls"]
    building = DrawnWalls(by_role, _title(walls), notes, bool(outline)) if walls else None
    if building and not outline and (rooms := building.rooms(_shapes(by_role["exits"] + by_role["groups"]))):
        return rooms.floor, rooms
    walkable = walkable_area(outline, drawing.outlined, notes) if outline else _box_around(drawing, notes)
    return building.floor_within(walkable) if building else walkable, None


def plan_of(drawing: Drawing, reading: Reading) -> FloorPlan:
    notes, roles = reading.notes, {figure.role for figure in drawing.figures}
    if "walkable" not in roles:
        drawing.outlined = True
        if not drawing.for_builders:
            _guess_roles(drawing, notes)
    if not any(figure.role == "walls" for figure in drawing.figures):
        drawing.figures = [replace(one, role=None) if one.role in WALL_PARTS else one for one in drawing.figures]
    by_role = {role: [figure for figure in drawing.figures if figure.role == role] for role in ROLES}
    check_size(_shapes(by_role["walkable"] or by_role["walls"] + by_role["obstacles"]), drawing.doubtful_scale, reading)
    _note_layers(drawing, notes)
    walkable, rooms = _walkable(drawing, by_role, notes)
    floor = only_area(walkable.difference(obstacle_area(by_role["obstacles"], walkable, notes)))
    if floor.is_empty:
        raise PlanError(f"the obstacles cover the whole floor. Check the layers' roles.{level_hint(drawing.figures)}")
    exits, starts, waypoints = (marked_areas(by_role[role], notes) for role in ("exits", "groups", "waypoints"))
    return FloorPlan(floor, exits, starts, waypoints, by_role["journeys"], by_role["parameters"], rooms)
