"""Which exits are doors, and how wide, however they are drawn and turned."""

from pathlib import Path

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, affinity, box

from crowdweave.engine.run.preparation import prepare
from crowdweave.errors import Mistakes, ScenarioError
from crowdweave.site.routing.router import FORBIDDEN, Router
from crowdweave.site.scenario.calibration import flat_flow
from crowdweave.site.scenario.reader import from_table
from crowdweave.site.venue.assembly import build_venue
from crowdweave.site.venue.doors import with_doors
from support.floors import room_with_exit
from support.scenarios import write

ROOM = box(0, 0, 12, 10)
RECESS = ROOM | box(5.5, 9, 6.5, 10.2)
NEXT_ROOM = box(0, 10.2, 12, 16)
ARENA = Point(6, 4).buffer(9)
DRAWINGS = {
    "strip": (ROOM, box(5.5, 9.9, 6.5, 10), "door", 1),
    "box": (ROOM, box(5.5, 9, 6.5, 10), "door", 1),
    "across the wall": (ROOM, box(5.5, 9.5, 6.5, 10.5), "door", 1),
    "outside the wall": (ROOM, box(5.5, 10, 6.5, 11), "door", 1),
    "just off the wall": (ROOM, box(5.5, 9.7, 6.5, 9.9), "door", 1),
    "circle": (ROOM, Point(6, 10).buffer(0.5), "door", 1),
    "doorway": (RECESS, box(5.5, 10, 6.5, 10.2), "door", 1),
    "over a doorway": (RECESS, box(5.3, 9.7, 6.7, 10.5), "door", 1),
    "before a nook": (ROOM | box(5.5, 9, 6.5, 10.8), box(5.5, 10.2, 6.5, 10.4), "door", 1),
    "end of a passage": (ROOM | box(5.5, 9, 6.3, 13), box(5.5, 12, 6.3, 13), "door", 0.8),
    "with floor behind": (RECESS | NEXT_ROOM, box(5.5, 10, 6.5, 10.2), "door", 1),
    "with unused floor behind": (ROOM | NEXT_ROOM, box(5.5, 9.7, 6.5, 10.5), "door", 1),
    "corner": (ROOM, box(0, 8, 1, 10), "door", 2),
    "whole wall": (ROOM, box(0, 9, 12, 10), "door", 12),
    "round a pier": (ROOM - box(5.9, 9.8, 6.2, 10), box(4, 9.5, 8, 10), "door", 3.7),
    "curved wall": (ARENA, (ARENA - Point(6, 4).buffer(8.5)) & box(3, 9, 9, 20), "door", 6.2),
    "flush with a corner": (box(0, 0, 12, 16) - box(4, 10, 9, 14), box(4, 9.8, 5, 10), "door", 1),
    "free-standing": (ROOM, box(5, 8, 6, 9), "place", 4),
    "a little deep": (ROOM, box(5.4, 8.8, 6.6, 10), "door", 1.2),
    "deep": (ROOM, box(4, 8, 8, 10), "door", 4),
    "fills a recess": (ROOM | box(5.5, 9, 6.5, 11.5), box(5.5, 10, 6.5, 11.5), "door", 1),
    "before a doorway": (RECESS | NEXT_ROOM, box(5.5, 9, 6.5, 10), "door", 1),
    "short of the jambs": (RECESS | NEXT_ROOM, box(5.6, 10, 6.4, 10.2), "door", 1),
    "in a thick wall": (ROOM | box(5.5, 9, 6.5, 12) | box(0, 11.3, 12, 16), box(5.5, 10, 6.5, 11.3), "door", 1),
    "with used floor behind": (ROOM | NEXT_ROOM | box(0, 9, 2, 11), box(5.5, 9.9, 6.5, 10), "door", 1),
    "reached from both sides": (RECESS | NEXT_ROOM | box(0, 9, 2, 11), box(5.5, 10, 6.5, 10.2), "door", 1),
    "in a narrow corridor": (ROOM - box(3, 8, 12, 8.75), box(5.5, 9, 6.5, 10), "door", 1),
    "very narrow": (ROOM, box(5.8, 9.8, 6.2, 10), "door", 0.4),
    "end of the room": (ROOM, box(0, 8, 12, 10), "place", 12),
    "large": (ROOM, box(8.5, 6, 12, 10), "place", 7.5),
}
METERED = ("with used floor behind", "reached from both sides", "very narrow")
DOORS = {
    "in the middle of the wall": [[(5.5, 10.1), (6.5, 10.1)]],
    "in the wall's face": [[(5.5, 10), (6.5, 10)]],
    "along the wall's face": [[(6.9, 10.2), (5.2, 10.2)]],
    "before the wall": [[(5.5, 9.95), (6.5, 9.95)]],
    "into the wall": [[(5, 10.1), (7, 10.1)]],
    "short of the jambs": [[(5.6, 10.1), (6.4, 10.1)]],
    "two leaves": [[(5.5, 10.1), (5.97, 10.1)], [(6.03, 10.1), (6.5, 10.1)]],
    "on the exit": [[(5.5, 16), (6.5, 16)]],
}
TURNS = 6


def layout_of(folder, floor, area, degrees=0, model="social-force", **keys):
    table = room_with_exit(floor, area, model, degrees=degrees)
    table["exits"]["out"] |= keys
    return prepare(write(folder, table)).layout


def turned(shape, degrees, digits, shift=(0, 0)):
    """As a drawing program saves it."""
    moved = affinity.translate(affinity.rotate(shape, degrees, origin=(0, 0)), *shift)
    return shapely.transform(moved, lambda points: points.round(digits))


def turns(name, count):
    """Angles, digits and shifts."""
    rng = np.random.default_rng(list(name.encode()))
    return [(0, 6)] + [(rng.uniform(0, 360), (2, 3, 6)[n % 3], rng.uniform(-50, 50, 2)) for n in range(count)]


def venue_of(floor, area, turn, **tables):
    table = room_with_exit(floor, area, "social-force") | tables
    table["geometry"]["walkable"], table["exits"]["out"]["area"] = (turned(each, *turn).wkt for each in (floor, area))
    table["groups"]["crowd"]["area"] = turned(box(1, 1, 8, 5), *turn).wkt
    drawn = build_venue(from_table(table, Path()), mistakes := Mistakes())
    mistakes.raise_any()
    return with_doors(drawn)


@pytest.mark.parametrize("drawing", DRAWINGS)
def test_the_kind_and_width_of_an_exit_at_any_angle(drawing):
    floor, area, kind, width = DRAWINGS[drawing]
    for turn in turns(drawing, TURNS):
        venue = venue_of(floor, area, turn)
        opening, close_to = venue.ways_out["out"], pytest.approx(width, rel=0.015, abs=5 * 10.0 ** -turn[1])
        assert (opening.kind, opening.width, venue.warnings) == (kind, close_to, []), turn
        assert bool(opening.metered) == (drawing in METERED) and min(venue.floor.bounds) > -1e-5, turn


@pytest.mark.parametrize("drawing", DOORS)
def test_a_shut_door_bars_the_way_at_any_angle(drawing):
    for turn in turns(drawing, TURNS):
        lines = [turned(LineString(points), *turn) for points in DOORS[drawing]]
        doors = {f"d{n}": {"points": list(map(list, line.coords)), "closed": [[0, 9]]} for n, line in enumerate(lines)}
        router = Router(venue := venue_of(RECESS | NEXT_ROOM, box(5.5, 15.9, 6.5, 16), turn, doors=doors))
        assert sum(gate.width for gate in router.building.gates) == pytest.approx(1, abs=0.05), turn
        x, y = shapely.get_coordinates(venue.groups[0].area.centroid).T
        shut = router.with_waits(0, FORBIDDEN * (np.arange(len(router.building.flows)) < 2 * len(doors)))
        assert shut(x, y)[2] > FORBIDDEN and router.routes[0](x, y)[2] < 17, turn
        assert router.directions(0, np.flatnonzero(router.building.owners < len(doors))).all(), turn


def test_the_key_overrides_the_drawing(tmp_path):
    assert layout_of(tmp_path, ROOM, box(5.5, 9, 6.5, 10), kind="place").venue.ways_out["out"].kind == "place"
    opening = layout_of(tmp_path, ROOM, box(4, 6, 9, 10), kind="door").venue.ways_out["out"]
    assert (opening.kind, opening.width) == ("door", pytest.approx(5))
    with pytest.raises(ScenarioError, match=r"exits.out.kind: its area covers none of the floor's edge at \(5.5"):
        layout_of(tmp_path, ROOM, box(5, 8, 6, 9), kind="door")


def test_a_sliver_through_a_wall_is_warned_of(tmp_path):
    (warning,) = layout_of(tmp_path, ROOM - box(9, 2, 9.1, 10), box(8.97, 9, 12, 10)).warnings
    assert "reaches 0.03 m through the wall at (9.0, 9.5)" in warning


def test_only_a_start_where_people_count_as_out_is_warned_of(tmp_path):
    assert layout_of(tmp_path, box(1, 1, 8, 7), box(1, 2, 2, 6)).warnings == []
    assert "overlaps the group's exit" in layout_of(tmp_path, ROOM, box(3, 3, 5, 5)).warnings[0]


def test_a_door_that_cells_close_is_metered(tmp_path):
    layout = layout_of(tmp_path, ROOM, box(5.75, 9.9, 6.25, 10), model="continuum")
    (gate,), opening = layout.router.building.gates, layout.venue.ways_out["out"]
    assert (opening.kind, opening.width, layout.warnings) == ("door", pytest.approx(0.5), [])
    assert gate.capacity == pytest.approx(0.5 * flat_flow(layout.venue.scenario.calibration), rel=0.01)


def test_a_group_that_fits_through_none_of_its_exits_is_a_mistake(tmp_path):
    with pytest.raises(ScenarioError, match=r'groups.crowd.exit: .* 0.36 m wide, and the door of "out" is 0.20 m wide'):
        layout_of(tmp_path, ROOM, box(5.9, 9.8, 6.1, 10))


def test_a_passage_is_run_by_the_region_that_has_its_door(tmp_path):
    table = room_with_exit(ROOM, box(0, 4, 0.1, 5), "continuum")
    table["regions"]["door"] = {"model": "social-force", "area": [0, 2, 3, 7]}
    venue = prepare(write(tmp_path, table)).layout.venue
    assert venue.cores["door"].area == pytest.approx(3 * 5 + 3 * 1, abs=0.01)
    assert venue.origin.tolist() == [-4, 0] and venue.drawn.floor.equals(ROOM)
