"""The places that may need detail: what cells cannot resolve, where queues will form, and where streams meet."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np
import shapely

from crowdweave.base.graphs import components
from crowdweave.base.shapes import Geometry, only_area
from crowdweave.site.building.building import Building
from crowdweave.site.building.openings import Opening
from crowdweave.site.routing.forecast import Forecast
from crowdweave.site.scenario.calibration import FLOWS
from crowdweave.site.venue.bands import open_border
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.shapes import polygons

CONSTRICTION = "a constriction"
HAIR = 0.01  # m
COARSE_FLOW = 0.625  # of a constriction's flow: what a field is good for, with some to spare
FUNNEL = 1.4  # times a constriction's width, up to which the passage before and behind it goes with it
GRADE = 1.15  # to whose powers those widths are rounded up
LEAST_WAIT = 5.0  # s of the longest wait, from which on a constriction binds
CHANCE = 5  # sampled people, who may come at once by chance
SQUARE, INTERVAL = 4.0, 20.0  # m and s over which streams are compared
DENSE_ENOUGH, OPPOSED = 0.5, 0.1  # people/m2; and how much of their motion cancels, which is 0.29 at a right angle


@dataclass
class Place:
    """`width` is what it leaves to people, if they must squeeze through it."""

    shape: Geometry
    kind: str
    width: float = 0.0
    capacity: float = np.inf  # people a second that its rules or its slope allow
    taxed: bool = False  # whether people would queue there on coarse cells
    queued: float = 0.0  # person-seconds that are expected to be spent in its queue
    busy: float = 0.0  # s for which that queue stands
    until: float = 0.0  # s at which the last of it gets through


def _narrower_than(least: float, floor: Geometry, gaps: Geometry) -> list[Geometry]:
    """The pieces of floor that no disc of that diameter reaches, and the gaps that it does not pass."""
    middle = floor.buffer(-least / 2 + HAIR, quad_segs=4)
    wide = middle.buffer(least / 2 + HAIR, quad_segs=4)
    wide = wide.intersection(floor.buffer(HAIR, quad_segs=1))  # cut at the walls, it would leave slivers along them
    wide = wide.difference(shapely.multilinestrings(gaps).buffer(3 * HAIR, cap_style="square"))
    shapely.prepare(middle)
    return polygons(floor.difference(shapely.MultiPolygon([p for p in polygons(wide) if middle.intersects(p)])))


def _with_their_passages(places: list[Place], floor: Geometry, gaps: Geometry) -> None:
    """All of a corridor that begins at a busy constriction is as full, and so needs detail."""
    steps = np.ceil(np.log([FUNNEL * place.width for place in places]) / np.log(GRADE))
    for step in np.unique(steps):
        pieces = shapely.STRtree(_narrower_than(GRADE**step, floor, gaps[shapely.length(gaps) < GRADE**step]))
        for place in compress(places, steps == step):
            place.shape = shapely.union_all([place.shape, *pieces.geometries[pieces.query(place.shape, "intersects")]])


def _narrow_places(venue: Venue, gaps: Geometry, least: float) -> Iterator[Place]:
    """The passages and rooms under the `least` width. A dead end counts only if people start there or go there."""
    floor, gaps = venue.floor, gaps[shapely.length(gaps) < least]
    tree = shapely.STRtree(gaps)
    in_use = shapely.union_all([*(group.area for group in venue.groups), *(goal.area for goal in venue.goals)])
    shapely.prepare(in_use)
    for piece in _narrower_than(least, floor, gaps):
        widths = shapely.length(gaps[tree.query(piece, "intersects")])
        holds_people = in_use.intersects(piece) and (len(widths) or piece.area > least**2)
        if holds_people or (len(widths) and len(polygons(open_border(piece, floor).buffer(HAIR / 4))) > 1):
            yield Place(piece, "a narrow passage" if len(widths) else "a narrow room")


def _in_rows(places: list[Place], apart: float) -> list[Place]:
    """Passages that lie close together, as a row of lanes does, share one queue."""
    tree = shapely.STRtree([place.shape for place in places])
    rows = components(len(places), *tree.query(tree.geometries, "dwithin", apart))
    members = [np.flatnonzero(rows == row) for row in np.unique(rows)]
    return [
        Place(shapely.union_all(tree.geometries[own]), f"{len(own)} narrow places") if len(own) > 1 else places[own[0]]
        for own in members
    ]


def _small_goals(venue: Venue, least: float) -> Iterator[Place]:
    """Free-standing exits and stops in which no cell may have its centre."""
    places = [venue.exits[name] for name, opening in venue.ways_out.items() if not opening.doors]
    stops = [goal.area for goal in venue.goals if not goal.exits]
    for areas, kind in ((places, "a small exit"), (stops, "a small stop")):
        for part in polygons(shapely.union_all(areas)):
            if part.envelope.length < 8 * least and part.buffer(-least / 2).is_empty:
                yield Place(part, kind)


def _queue(times: Floats, weights: Floats, capacity: float) -> Floats | None:
    """Each one's wait, first come first served, or None if none is long. The times are sorted."""
    served = (np.cumsum(weights) - weights) / capacity
    waits: Floats = served + np.maximum.accumulate(times - served) - times
    return waits if waits.max() > max(LEAST_WAIT, CHANCE * weights.max() / capacity) else None


def _crossings(walks: Forecast, shapes: list[Geometry]) -> tuple[Ints, Ints, Floats]:
    """Which shape is met on which stretch, and about when."""
    shape, rows = shapely.STRtree(walks.lines()).query(shapes, "intersects")
    x, y = shapely.get_coordinates(shapely.centroid(shapes))[shape].T
    along = (x - walks.x[rows]) * walks.dx[rows] + (y - walks.y[rows]) * walks.dy[rows]
    return shape, rows, np.clip(walks.begin[rows] + along / walks.speed[rows], walks.begin[rows], walks.end[rows])


def _set_widths(passages: list[Place], gaps: Geometry, walks: Forecast) -> None:
    """Gaps side by side add up, and gaps in a row do not. So their sum is shared among those that one route meets."""
    tree, lines = shapely.STRtree(gaps), shapely.STRtree(walks.lines())
    for place in passages:
        own = gaps[tree.query(place.shape, "intersects")]
        if len(met := lines.query(own, "intersects")[1]):
            place.width = shapely.length(own).sum() * len(np.unique(walks.person[met])) / len(met)


def _constrictions(venue: Venue, openings: list[Opening], least: float) -> Iterator[Place]:
    """Those that cells resolve, and the rims of the exits that are no doors."""
    for own in openings:
        yield from (Place(gap, CONSTRICTION, gap.length, max(own.flows)) for gap in own.lanes if gap.length >= least)
    for name, opening in venue.ways_out.items():
        for part in () if opening.doors else polygons(venue.exits[name]):
            yield Place(part, f"exits.{name}", open_border(part, venue.floor).length)


def _foresee_queues(places: list[Place], walks: Forecast, flow: float) -> None:
    """A point queue at each place, in the order in which people reach them. Who has waited comes later to the next."""
    places = [place for place in places if place.width]
    if not places or not len(walks.person):
        return
    shapes, rows, times = _crossings(walks, [place.shape for place in places])
    delay, first = np.zeros(int(walks.person.max()) + 1), np.full(len(places), np.inf)
    np.minimum.at(first, shapes, times)
    for number in np.argsort(first, kind="stable")[: np.isfinite(first).sum()]:
        met, when, place = rows[shapes == number], times[shapes == number], places[number]
        who, once = np.unique(walks.person[met].astype(int), return_index=True)
        order = np.argsort(when[once] + delay[who], kind="stable")
        who, met, when = who[order], met[once][order], (when[once] + delay[who])[order]
        weights, speed = walks.weight[met], walks.speed[met].mean()
        place.taxed = _queue(when, weights, COARSE_FLOW * flow * speed * place.width) is not None
        if (waits := _queue(when, weights, capacity := min(flow * speed * place.width, place.capacity))) is not None:
            delay[who] += waits
            place.queued, place.busy = float(weights @ waits), float(weights[waits > 0].sum() / capacity)
            place.until = float(when[-1] + waits[-1])


def _meeting_streams(venue: Venue, walks: Forecast) -> Iterator[Place]:
    """Routes to one goal never cross, so the mean directions of the goals are compared."""
    if len(np.unique(walks.goal)) < 2:
        return
    pieces = np.ceil((walks.end - walks.begin) * walks.speed / (SQUARE / 2)).astype(int)
    rows = np.repeat(np.arange(len(pieces)), pieces)
    span = ((walks.end - walks.begin) / pieces)[rows]
    times = walks.begin[rows] + span * (np.arange(len(rows)) - (np.cumsum(pieces) - pieces)[rows] + 0.5)
    x, y = walks.points(rows, times)
    keys = np.column_stack([x // SQUARE, y // SQUARE, times // INTERVAL, walks.goal[rows]])
    streams, stream = np.unique(keys, axis=0, return_inverse=True)
    squares, square = np.unique(streams[:, :3], axis=0, return_inverse=True)
    stream, square = stream.ravel(), square.ravel()  # NumPy 2.0.0 gives columns
    share = walks.weight[rows] * span / (SQUARE**2 * INTERVAL)
    density = np.bincount(stream, share)
    angle = np.arctan2(np.bincount(stream, share * walks.dy[rows]), np.bincount(stream, share * walks.dx[rows]))
    total, *motion = (np.bincount(square, density * part) for part in (1, np.cos(angle), np.sin(angle)))
    sampled = np.bincount(square[stream]) >= 2 * CHANCE
    corners = SQUARE * squares[sampled & (total > DENSE_ENOUGH) & (np.hypot(*motion) < (1 - OPPOSED) * total), :2]
    area = shapely.union_all(shapely.box(*corners.T, *(corners + SQUARE).T))
    yield from (Place(part, "streams that meet") for part in polygons(only_area(area.intersection(venue.floor))))


def _gates(gates: list[Opening], least: float) -> list[Place]:
    """People are held at them one by one, which takes bodies. Those of a row share their queue."""
    rows = _in_rows([Place(gate.lines, gate.key) for gate in gates], least)
    for row in rows:
        own = [gate for gate in gates if row.shape.intersects(gate.lines)]
        row.kind = own[0].key + f" and {len(own) - 1} beside it" * (len(own) > 1)
        row.width, row.capacity = sum(gate.width for gate in own), sum(gate.capacity for gate in own)
        row.queued = float(any(gate.rules.closed or gate.rules.max_people for gate in own))
    return rows


def _flights(venue: Venue) -> Iterator[Place]:
    """People change their pace on them, and merge at their ends."""
    for flight in venue.sheets.flights:
        yield from (Place(area, "a flight") for _, area in venue.sheets.pieces(flight.name, aprons=True))


def places_for_detail(venue: Venue, building: Building, walks: Forecast, least: float) -> list[Place]:
    """`least` is the width that the coarse model's cells resolve."""
    gaps = np.array([lane for opening in building.openings for lane in opening.lanes], object)
    narrow = _in_rows(list(_narrow_places(venue, gaps, least)), least)
    wide = list(_constrictions(venue, building.openings, least))
    _set_widths(narrow, gaps[shapely.length(gaps) < least], walks)
    narrow += _gates(building.gates, least)
    _foresee_queues(narrow + wide, walks, FLOWS[venue.scenario.calibration])
    measured = [Place(shape, key) for key, shape in venue.measuring_areas.items()]
    others = *_small_goals(venue, least), *_meeting_streams(venue, walks), *measured, *_flights(venue)
    busy = [place for place in wide if place.taxed]
    _with_their_passages([place for place in busy if place.kind == CONSTRICTION], venue.floor, gaps)
    return [*narrow, *busy, *others]
