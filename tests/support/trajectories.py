"""What must hold for any run, whatever its models. Judged from the run folder alone, with shapely and SciPy."""

import math

import numpy as np
import shapely
from scipy.spatial import KDTree

from crowdweave.site.scenario.reader import read_scenario

LATTICES = ["grid", "hex"]
DIAGONAL = 0.4 * math.sqrt(2)  # m that one move on the grid may cover
SQUEEZE = 0.6  # the share of their diameter to which two bodies may be pressed together


def floor_of(source):
    obstacles = [shape for key, shape in source.shapes.items() if key.startswith("geometry.obstacles")]
    return source.shapes["geometry.walkable"].difference(shapely.union_all(obstacles))


def strides(rows):
    """The rows that have the same person's next frame after them, and those next rows."""
    first = np.flatnonzero(np.diff(rows["id"]) == 0)
    return first, first + 1


def assert_once_in_every_frame(rows):
    first, second = strides(rows)
    wrong = rows["frame"][second] - rows["frame"][first] != 1
    assert not wrong.any(), f"doubled or missing in a frame: {set(rows['id'][first[wrong]])}"


def assert_shown_from_start_to_finish(results, fps):
    rows, people, end = results.rows, results.people, results.summary["simulated_time"]
    earliest, latest = np.full(len(people["id"]), np.inf), np.full(len(people["id"]), -np.inf)
    np.minimum.at(earliest, rows["id"], rows["time"])
    np.maximum.at(latest, rows["id"], rows["time"])
    start, finish = people["start_time"], np.nan_to_num(people["finish_time"], nan=end)
    due = finish - start > 1 / fps
    assert (earliest[due] >= start[due] - 1e-6).all() and (earliest[due] <= start[due] + 1 / fps + 1e-6).all()
    assert (latest[due] <= finish[due] + 1e-6).all() and (latest[due] >= finish[due] - 1 / fps - 1e-6).all()
    assert not np.isfinite(earliest[np.isnan(start)]).any()


def assert_on_the_floor(rows, floor):
    off = ~shapely.intersects_xy(floor.buffer(1e-6), rows["x"], rows["y"])
    assert not off.any(), f"off the floor at {rows['x'][off][0]}, {rows['y'][off][0]}"


def at_the_models_times(rows, models):
    """On a lattice, a frame shows the cell that someone holds at the end of the step in which it falls."""
    times = rows["time"].copy()
    for model in models:
        own = (rows["region"] == model["region"]) & (rows["model"] == model["model"]) & (model["model"] in LATTICES)
        times[own] = np.ceil(times[own] / model["step"] - 1e-6) * model["step"]
    return rows | {"time": times}


def assert_no_jump(rows, v_max):
    first, second = strides(rows)
    covered = np.hypot(rows["x"][second] - rows["x"][first], rows["y"][second] - rows["y"][first])
    allowed = v_max * (rows["time"][second] - rows["time"][first]) + 1e-6
    allowed += DIAGONAL * (np.isin(rows["model"][first], LATTICES) | np.isin(rows["model"][second], LATTICES))
    handed_over = (rows["region"][first] != rows["region"][second]) | (rows["model"][first] != rows["model"][second])
    allowed += 1.0 * handed_over
    jumped = first[covered > allowed]
    assert not len(jumped), (
        f"a jump of {covered[covered > allowed][0]} m from { {k: rows[k][jumped[0]] for k in rows} }"
    )


def assert_no_wall_crossed(rows, floor):
    """The chord between two frames may clip a corner, but then a short way round it must join its ends."""
    points, floor = np.column_stack([rows["x"], rows["y"]]), floor.buffer(1e-6)
    chords = shapely.linestrings(np.stack([points[side] for side in strides(rows)], axis=1))
    chords = chords[shapely.length(chords) > 0]
    shapely.prepare(floor)
    for chord in chords[~shapely.covers(floor, chords)]:
        pieces = shapely.get_parts(floor.intersection(chord.buffer(chord.length / 2)))
        assert shapely.covers(pieces, chord.boundary).any(), f"through a wall: {chord}"


def assert_no_overlap(rows, diameters, bodiless=()):
    """A continuum's markers have no body, and on the grid a body is no larger than a cell."""
    solid = ~np.isin(rows["model"], ["continuum", *bodiless])
    points = np.column_stack([rows["x"], rows["y"], 10.0 * rows["frame"]])[solid]
    a, b = KDTree(points).query_pairs(1.0, output_type="ndarray").T
    size, in_cell = diameters[rows["id"][solid]], np.isin(rows["model"][solid], LATTICES)
    touching = np.where(in_cell[a] | in_cell[b], np.minimum(0.4, np.minimum(size[a], size[b])), (size[a] + size[b]) / 2)
    pressed = np.linalg.norm(points[a] - points[b], axis=1) < SQUEEZE * touching
    assert not pressed.any(), f"overlap of {points[a[pressed][0]]} and {points[b[pressed][0]]}"


def assert_sound(results, status="finished", bodiless=()):
    """`bodiless` names the tests' own models whose people walk through each other."""
    source, summary = read_scenario(results.folder / "scenario.toml"), results.summary
    heads, floor = summary["people"], floor_of(source)
    assert summary["status"] == status, heads
    assert heads["total"] == sum(group.count for group in source.scenario.groups.values())
    assert heads["total"] == heads["finished"] + heads["inside"] + heads["waiting"]
    assert heads["finished"] == np.isfinite(results.people["finish_time"]).sum()
    assert summary["handovers"] == len(results.handovers["id"])
    assert (results.handovers["shift"] <= 1 + 1e-9).all()
    assert_once_in_every_frame(results.rows)
    assert_shown_from_start_to_finish(results, source.scenario.output.fps)
    assert_on_the_floor(results.rows, floor)
    assert_no_jump(at_the_models_times(results.rows, summary["models"]), source.scenario.coupling.v_max)
    assert_no_wall_crossed(results.rows, floor)
    assert_no_overlap(results.rows, results.people["diameter"], bodiless)


def same_trajectories(one, other):
    return all(np.array_equal(one.rows[name], other.rows[name]) for name in one.rows)


def assert_same_run(one, other):
    """Everything that was simulated or measured, to the last bit."""
    for table in ("rows", "people", "handovers"):
        for name, column in getattr(one, table).items():
            np.testing.assert_array_equal(getattr(other, table)[name], column, f"{table}.{name}")
    for key in ("status", "people", "simulated_time", "egress_time", "handovers", "lines", "areas", "seams"):
        assert one.summary[key] == other.summary[key], key
    for name, region in one.summary["regions"].items():
        assert region["person_seconds"] == other.summary["regions"][name]["person_seconds"]


def assert_same_places(before, after, time):
    """A migrated run has its people where the earlier release had them at the time of its checkpoint."""
    then, now = ({int(rows["id"][n]): n for n in np.flatnonzero(rows["time"] == time)} for rows in (before, after))
    assert then and then.keys() == now.keys()
    for person, row in then.items():
        assert np.hypot(*(before[axis][row] - after[axis][now[person]] for axis in "xy")) < 0.7, person
        assert "floor" not in before or abs(before["z"][row] - after["z"][now[person]]) < 0.5, person
