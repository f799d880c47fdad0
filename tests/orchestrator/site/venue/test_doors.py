"""Which exits are doors, and how wide, however they are drawn and turned."""

import pytest
from shapely import Point, box

from crowdweave.engine.run.preparation import prepare
from crowdweave.errors import ScenarioError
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
    "large": (ROOM, box(4, 8, 8, 10), "place", 8),
}


def layout_of(folder, floor, area, degrees=0, model="social-force", **keys):
    table = room_with_exit(floor, area, model, degrees=degrees)
    table["exits"]["out"] |= keys
    return prepare(write(folder, table)).layout


@pytest.mark.parametrize("drawing", DRAWINGS)
def test_the_kind_and_width_of_an_exit(tmp_path, drawing):
    floor, area, kind, width = DRAWINGS[drawing]
    for degrees in (0, 217.3):
        layout = layout_of(tmp_path, floor, area, degrees)
        opening = layout.venue.openings["out"]
        assert (opening.kind, opening.width, layout.warnings) == (kind, pytest.approx(width, rel=0.015), [])
        assert min(layout.venue.floor.bounds) > -1e-5


def test_the_key_overrides_the_drawing(tmp_path):
    assert layout_of(tmp_path, ROOM, box(5.5, 9, 6.5, 10), kind="place").venue.openings["out"].kind == "place"
    opening = layout_of(tmp_path, ROOM, box(4, 8, 8, 10), kind="door").venue.openings["out"]
    assert (opening.kind, opening.width) == ("door", pytest.approx(4))
    with pytest.raises(ScenarioError, match=r"exits.out.kind: its area covers no 0.45 m of the floor's edge at \(5.5"):
        layout_of(tmp_path, ROOM, box(5, 8, 6, 9), kind="door")


@pytest.mark.parametrize(
    ("floor", "area", "model", "warning"),
    [
        (ROOM, box(5.9, 9.8, 6.1, 10), "social-force", "covers only 0.2 m of wall, so it is a place"),
        (ROOM | NEXT_ROOM | box(0, 9, 2, 11), box(5.5, 9.9, 6.5, 10), "grid", "takes 3.0 m2 of floor"),
        (ROOM | NEXT_ROOM | box(0, 9, 2, 11), box(5.5, 9.7, 6.5, 10.5), "grid", "no room to simulate a passage"),
        (RECESS | NEXT_ROOM | box(0, 9, 2, 11), box(5.5, 10, 6.5, 10.2), "grid", "from both sides, so it is a place"),
        (ROOM, box(5.75, 9.9, 6.25, 10), "continuum", 'close the 0.5 m door of exit "out"'),
        (ROOM - box(9, 2, 9.1, 10), box(8.97, 9, 12, 10), "grid", "reaches 0.03 m through the wall at (9.0, 9.5)"),
    ],
)
def test_a_door_that_cannot_be_simulated_as_drawn_is_warned_of(tmp_path, floor, area, model, warning):
    assert warning in layout_of(tmp_path, floor, area, model=model).warnings[0]


def test_a_passage_is_run_by_the_region_that_has_its_door(tmp_path):
    table = room_with_exit(ROOM, box(0, 4, 0.1, 5), "continuum")
    table["regions"]["door"] = {"model": "social-force", "area": [0, 2, 3, 7]}
    venue = prepare(write(tmp_path, table)).layout.venue
    assert venue.cores["door"].area == pytest.approx(3 * 5 + 3 * 1, abs=0.01)
    assert venue.origin.tolist() == [-4, 0] and venue.drawn.floor.equals(ROOM)
