"""The edges of a shape, sorted into buckets: is a point inside, is a line clear, how far is the nearest edge?"""

import math
from typing import NamedTuple

import numpy as np

from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.messages import Shape

MAX_BUCKETS = 1_000_000
# Where in its bucket the point lies whose side is known. No drawn edge is likely to pass through it.
PROBE_X, PROBE_Y = 0.487123411, 0.519377283
FINE_BITS = 3
FINE = 1 << FINE_BITS  # squares along a bucket's side
CUT = 2  # is added for a square that an edge may pass through


class Outline(NamedTuple):
    """A bucket lists every edge within `reach` of it, so that a short query reads one bucket."""

    edges: Floats  # rows of x0, y0, x1, y1, and the x, y of the vertex before x0, y0
    left: float
    bottom: float
    size: float
    reach: float
    columns: int
    rows: int
    starts: Ints
    members: Ints
    patterns: Ints  # by bucket: its row of `squares`; 0 if it is all outside, and 1 if it is all inside
    squares: Ints  # 1 inside and 0 outside; where `CUT` is added, that is said of the bucket's probe


def edges_of(shape: Shape) -> Floats:
    rings = [ring for polygon in shape for ring in polygon]
    pieces = [np.hstack([ring[:-1], ring[1:], np.roll(ring[:-1], 1, axis=0)]) for ring in rings]
    return np.concatenate(pieces) if pieces else np.zeros((0, 6))


def outline_of(shape: Shape, reach: float = 0.5, most_buckets: int = MAX_BUCKETS) -> Outline:
    edges = edges_of(shape)
    corners = edges[:, :2] if len(edges) else np.zeros((1, 2))
    low, high = corners.min(axis=0) - reach, corners.max(axis=0) + reach
    size = max(1.0, math.sqrt((high - low).prod() / most_buckets))
    columns, rows = (int(count) + 1 for count in (high - low) / size)
    grid = (float(low[0]), float(low[1]), size, float(reach), columns, rows)
    starts, members, inside, cut = _fill_buckets(edges, *grid)
    patterns, buckets = inside.astype(np.int32), cut.nonzero()[0]
    patterns[buckets] = 2 + np.arange(len(buckets))
    squares = np.repeat(np.concatenate([[0, 1], CUT + inside[buckets]]).astype(np.uint8)[:, None], FINE * FINE, axis=1)
    _settle_squares(outline := Outline(edges, *grid, starts, members, patterns, squares), buckets)
    return outline


def area_outline(shape: Shape) -> Outline:
    """For asking what is inside, which stays quick with larger buckets. On a large plan they save memory."""
    return outline_of(shape, most_buckets=MAX_BUCKETS // 8)


@helper
def nearest_on_edge(edges: Floats, edge: int, x: float, y: float) -> tuple[float, float, float]:
    """The edge's point nearest to x, y, and how far along the edge it lies, from 0 to 1."""
    ax, ay = edges[edge, 0], edges[edge, 1]
    dx, dy = edges[edge, 2] - ax, edges[edge, 3] - ay
    along = min(1.0, max(0.0, ((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy + 1e-300)))
    return ax + along * dx, ay + along * dy, along


@helper
def length(dx: float, dy: float) -> float:
    return math.sqrt(dx * dx + dy * dy)


@helper
def _may_cut(edges: Floats, edge: int, x: float, y: float, side: float) -> bool:
    """Whether an edge passes through the square round a point, or within a hair of it."""
    ax, ay, bx, by, half = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3], 0.5001 * side
    in_line = abs((bx - ax) * (y - ay) - (by - ay) * (x - ax)) <= half * (abs(bx - ax) + abs(by - ay))
    along_x, along_y = abs(ax + bx - 2 * x) <= abs(bx - ax) + 2 * half, abs(ay + by - 2 * y) <= abs(by - ay) + 2 * half
    return bool(in_line & along_x & along_y)


@kernel
def _fill_buckets(
    edges: Floats, left: float, bottom: float, size: float, reach: float, columns: int, rows: int
) -> tuple[Ints, Ints, Bools, Bools]:
    starts = np.zeros(columns * rows + 2, np.int32)
    members = np.zeros(0, np.int32)
    inside, cut = np.zeros(columns * rows, np.bool_), np.zeros(columns * rows, np.bool_)
    for counting in (True, False):
        for edge in range(len(edges)):
            ax, ay, bx, by = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
            first = max(0, int((min(ax, bx) - reach - left) / size))
            last = min(columns - 1, int((max(ax, bx) + reach - left) / size))
            top = min(rows - 1, int((max(ay, by) + reach - bottom) / size))
            for row in range(max(0, int((min(ay, by) - reach - bottom) / size)), top + 1):
                probe = bottom + (row + PROBE_Y) * size
                if counting and (ay > probe) != (by > probe):
                    column = math.ceil((ax + (probe - ay) / (by - ay) * (bx - ax) - left) / size - PROBE_X)
                    if column < columns:
                        inside[row * columns + max(column, 0)] ^= True
                for column in range(first, last + 1):
                    x, y = left + (column + 0.5) * size, bottom + (row + 0.5) * size
                    px, py, _ = nearest_on_edge(edges, edge, x, y)
                    if length(px - x, py - y) <= reach + 0.7072 * size:
                        bucket = row * columns + column
                        if counting:
                            starts[bucket + 2] += 1
                            cut[bucket] |= _may_cut(edges, edge, x, y, size)
                        else:
                            members[starts[bucket + 1]] = edge
                            starts[bucket + 1] += 1
        if counting:
            for bucket in range(columns * rows):
                starts[bucket + 2] += starts[bucket + 1]
            for row in range(rows):
                for bucket in range(row * columns + 1, (row + 1) * columns):
                    inside[bucket] ^= inside[bucket - 1]
            members = np.zeros(starts[-1], np.int32)
    return starts, members, inside, cut


@helper
def bucket_at(outline: Outline, x: float, y: float) -> int:
    """The bucket of a point, or -1 where no edge is within reach and nothing is inside."""
    column, row = (x - outline.left) * (1 / outline.size), (y - outline.bottom) * (1 / outline.size)
    if 0 <= column < outline.columns and 0 <= row < outline.rows:
        return int(row) * outline.columns + int(column)
    return -1


@helper
def edges_near(outline: Outline, x: float, y: float) -> tuple[int, int]:
    """The range of `members` that lists all edges within reach of a point."""
    bucket = bucket_at(outline, x, y)
    if bucket < 0:
        return 0, 0
    return int(outline.starts[bucket]), int(outline.starts[bucket + 1])


@helper
def crossing(edges: Floats, edge: int, ax: float, ay: float, bx: float, by: float) -> float:
    """How far along the line from a to b it meets an edge, from 0 to 1; 2 if it does not."""
    cx, cy, dx, dy = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
    if ((bx - ax) * (cy - ay) > (by - ay) * (cx - ax)) == ((bx - ax) * (dy - ay) > (by - ay) * (dx - ax)):
        return 2.0
    side_a = (dx - cx) * (ay - cy) - (dy - cy) * (ax - cx)
    side_b = (dx - cx) * (by - cy) - (dy - cy) * (bx - cx)
    if (side_a > 0) == (side_b > 0):
        return 2.0
    return float(side_a / (side_a - side_b))


@helper
def _probe(outline: Outline, column: int, row: int) -> tuple[float, float]:
    return outline.left + (column + PROBE_X) * outline.size, outline.bottom + (row + PROBE_Y) * outline.size


@kernel
def _settle_squares(outline: Outline, buckets: Ints) -> None:
    """In the buckets that are cut, find the side of each square that is not."""
    edges, side, cut = outline.edges, outline.size / FINE, np.empty(FINE * FINE, np.bool_)
    for bucket in buckets:
        row, column = divmod(bucket, outline.columns)
        left, bottom = outline.left + column * outline.size, outline.bottom + row * outline.size
        squares, (probe_x, probe_y) = outline.squares[outline.patterns[bucket]], _probe(outline, column, row)
        unsure = squares[0]
        squares[:], cut[:] = unsure - CUT, False
        for edge in outline.members[outline.starts[bucket] : outline.starts[bucket + 1]]:
            if _may_cut(edges, edge, left + outline.size / 2, bottom + outline.size / 2, outline.size):
                for square in range(FINE * FINE):
                    x, y = left + (square % FINE + 0.5) * side, bottom + (square // FINE + 0.5) * side
                    cut[square] |= _may_cut(edges, edge, x, y, side)
                    squares[square] ^= crossing(edges, edge, probe_x, probe_y, x, y) <= 1
        for square in range(FINE * FINE):
            squares[square] = unsure if cut[square] else squares[square]


@helper
def contains(outline: Outline, x: float, y: float) -> bool:
    across, up = (x - outline.left) * (1 / outline.size), (y - outline.bottom) * (1 / outline.size)
    if not ((across >= 0) & (across < outline.columns) & (up >= 0) & (up < outline.rows)):
        return False
    column, row = int(across * FINE), int(up * FINE)
    bucket = np.uint32((row >> FINE_BITS) * outline.columns + (column >> FINE_BITS))
    square = np.uint32((row & (FINE - 1)) * FINE + (column & (FINE - 1)))
    side = outline.squares[np.uint32(outline.patterns[bucket]), square]
    if side >= CUT:
        probe_x, probe_y = _probe(outline, column >> FINE_BITS, row >> FINE_BITS)
        for slot in range(outline.starts[bucket], outline.starts[bucket + 1]):
            side ^= crossing(outline.edges, outline.members[slot], probe_x, probe_y, x, y) <= 1
    return bool(side & 1)


@helper
def first_hit(outline: Outline, ax: float, ay: float, bx: float, by: float) -> tuple[float, int]:
    """Where the line from a to b first meets an edge, from 0 to 1, and which edge; 2 and -1 if it is clear."""
    squared = (bx - ax) ** 2 + (by - ay) ** 2
    if squared < outline.reach**2:
        begin, end = edges_near(outline, ax, ay)
        if begin == end:
            return 2.0, -1
    pieces = int(math.sqrt(squared) / (2 * outline.reach)) + 1
    best, hit = 2.0, -1
    if len(outline.edges) < 2 * pieces:  # a long line on a simple plan
        for edge in range(len(outline.edges)):
            along = crossing(outline.edges, edge, ax, ay, bx, by)
            if along < best:
                best, hit = along, edge
        return best, hit
    for piece in range(pieces):
        middle = (piece + 0.5) / pieces
        begin, end = edges_near(outline, ax + middle * (bx - ax), ay + middle * (by - ay))
        for slot in range(begin, end):
            along = crossing(outline.edges, outline.members[slot], ax, ay, bx, by)
            if along < best:
                best, hit = along, int(outline.members[slot])
        if best * pieces <= piece + 1:
            break
    return best, hit


@helper
def clear(outline: Outline, ax: float, ay: float, bx: float, by: float) -> bool:
    return first_hit(outline, ax, ay, bx, by)[1] < 0


@helper
def clearance(outline: Outline, x: float, y: float) -> float:
    """The distance to the nearest edge, or the outline's reach if that is less."""
    nearest = outline.reach**2
    begin, end = edges_near(outline, x, y)
    for slot in range(begin, end):
        px, py, _ = nearest_on_edge(outline.edges, outline.members[slot], x, y)
        nearest = min(nearest, (px - x) ** 2 + (py - y) ** 2)
    return math.sqrt(nearest)


@kernel
def all_contained(outline: Outline, x: Floats, y: Floats) -> Bools:
    """For each point, whether it is inside."""
    inside = np.empty(len(x), np.bool_)
    for i in range(len(x)):
        inside[i] = contains(outline, x[i], y[i])
    return inside


@kernel
def rows_contained(outline: Outline, x: Floats, y: Floats) -> Ints:
    """The numbers of the points that are inside."""
    rows, count = np.empty(len(x), np.int64), 0
    for i in range(len(x)):
        rows[count] = i
        count += contains(outline, x[i], y[i])
    return rows[:count]


@kernel
def all_clearances(outline: Outline, x: Floats, y: Floats) -> Floats:
    """For each point its clearance, negative outside the shape."""
    room = np.empty(len(x))
    for i in range(len(x)):
        room[i] = clearance(outline, x[i], y[i]) * (1 if contains(outline, x[i], y[i]) else -1)
    return room


@kernel
def all_hits(outline: Outline, ax: Floats, ay: Floats, bx: Floats, by: Floats) -> Floats:
    """For each line, how far along it the first edge lies; 2 if it is clear."""
    along = np.empty(len(ax))
    for i in range(len(ax)):
        along[i] = first_hit(outline, ax[i], ay[i], bx[i], by[i])[0]
    return along
