"""Walls that are drawn as lines give the rooms within them, however the drawing is made."""

import math

import ezdxf
import numpy as np
import pytest
import shapely
from ezdxf.math import Matrix44

from crowdweave.engine.run.preparation import prepare
from crowdweave.site.scenario.shapes import read_shape
from support.importing import hall, imported, on, ring, saved

# Two rooms of 5 x 6 and 4.9 x 6 m, with a 0.9 m door between them, a 1.2 m door to the outside and a 2 m window.
ROOMS = shapely.union(shapely.box(0, 0, 5, 6), shapely.box(5.1, 0, 10, 6))
INNER, FRONT, WINDOW = shapely.box(5, 2, 5.1, 2.9), shapely.box(1, -0.3, 2.2, 0), shapely.box(6, 6, 8, 6.3)
UNBROKEN = shapely.box(-0.3, -0.3, 10.3, 6.3).difference(ROOMS)
WALLS = UNBROKEN.difference(shapely.union_all([INNER, FRONT, WINDOW]))
FLOOR = 30 + 29.4 + 0.09 + 0.36


def edges(area):
    for outline in shapely.get_rings(shapely.get_parts(area)):
        yield from zip(outline.coords[:-1], outline.coords[1:], strict=True)


def lines(space, layer, area=WALLS):
    for start, end in edges(area):
        space.add_line(start, end, **on(layer))


def no_jambs(space, layer):
    for start, end in edges(WALLS):
        if math.dist(start, end) > 0.31:
            space.add_line(start, end, **on(layer))


def sloppy(space, layer):
    rng = np.random.default_rng(3)
    for start, end in map(np.array, edges(WALLS)):
        along = (end - start) / math.dist(start, end)
        space.add_line(start + rng.uniform(-0.03, 0.03) * along, end + rng.uniform(-0.03, 0.03) * along, **on(layer))


def outlines(space, layer):
    for outline in shapely.get_rings(shapely.get_parts(WALLS)):
        space.add_lwpolyline(outline.coords[:-1], close=True, **on(layer))


def hatches(space, layer):
    for part in shapely.get_parts(WALLS):
        space.add_hatch(**on(layer)).paths.add_polyline_path(part.exterior.coords)


def unbroken(space, layer):
    lines(space, layer, UNBROKEN)


def house(draw, layers=("A-WALL", "A-DOOR", "A-GLAZ"), turn=0, scale=1, units=6):
    drawing = ezdxf.new(units=units)
    space, door = drawing.modelspace(), drawing.blocks.new("door")
    door.add_arc((0, 0), 1, 0, 90)
    door.add_lwpolyline(ring(0, 0, 0.04, 1))
    draw(space, layers[0])
    space.add_blockref("door", (1, 0), {"layer": layers[1], "xscale": 1.2, "yscale": 1.2})
    space.add_blockref("door", (5.1, 2), {"layer": layers[1], "xscale": 0.9, "yscale": -0.9, "rotation": 90})
    for y in (6, 6.15, 6.3):
        space.add_line((6, y), (8, y), **on(layers[2]))
    move = Matrix44.chain(Matrix44.z_rotate(math.radians(turn)), Matrix44.translate(turn * 1e4, 0, 0))
    for entity in space:
        entity.transform(move @ Matrix44.scale(scale))
    return drawing


@pytest.fixture
def read(tmp_path):
    return lambda drawing, *layers, **options: imported(saved(drawing, tmp_path / "plan.dxf"), layers, **options)


def exit_areas(result):
    return [read_shape(one["area"], "exit", None) for one in result.exits.values()]


@pytest.mark.parametrize("turn", [0, 31])
@pytest.mark.parametrize("draw", [lines, no_jambs, sloppy, outlines, hatches, unbroken])
def test_double_walls_give_the_rooms_and_the_outer_door(read, draw, turn):
    result = read(house(draw, turn=turn))
    assert result.floor.area == pytest.approx(FLOOR, abs=0.05)
    assert result.floor.geom_type == "Polygon"
    assert shapely.area(exit_areas(result)) == pytest.approx([0.36], abs=0.02)
    assert result.ready
    assert "To do" not in result.said


@pytest.mark.parametrize(
    "layers", [("0", "0", "0"), ("Walls", "Doors", "Windows"), ("x$0$EG_Wände", "x$0$A-OPENING", "x$0$A-OPENING")]
)
@pytest.mark.parametrize("draw", [lines, no_jambs, outlines])
def test_doors_and_windows_are_told_apart_on_any_layers(read, draw, layers):
    result = read(house(draw, layers, turn=-70))
    assert result.floor.area == pytest.approx(FLOOR, abs=0.05)
    assert len(result.exits) == 1


def test_layers_with_other_names_can_be_given_their_roles(read):
    result = read(house(lines, ("1", "2", "3")), "walls=1", "doors=2", "windows=3")
    assert (result.floor.area, len(result.exits)) == (pytest.approx(FLOOR, abs=0.01), 1)


@pytest.mark.parametrize(("scale", "units"), [(1000, 4), (1000, 0), (100, 6), (1 / 0.0254, 4), (1, 4)])
def test_door_swings_tell_a_wrong_or_missing_unit(read, scale, units):
    result = read(house(lines, scale=scale, units=units))
    assert result.floor.area == pytest.approx(FLOOR, abs=0.01)
    assert ("as wide as doors" in result.said) == ((scale, units) != (1000, 4))


def single(*chains, layer="walls", drawing=None):
    drawing = drawing or ezdxf.new(units=6)
    for chain in chains:
        drawing.modelspace().add_lwpolyline(chain, **on(layer))
    return drawing


@pytest.mark.parametrize(
    ("chains", "widths"),
    [
        ([[(4, 0), (0, 0), (0, 6), (10, 6), (10, 0), (5.5, 0)]], [1.5]),
        ([[(9, 0), (0, 0), (0, 6), (10, 6), (10, 0)]], [1]),
        ([[(4, 0.03), (0, 0), (0, 5.94)], [(-0.05, 6), (10, 6), (10, 4)], [(10, 2), (10, 0), (5, 0)]], [1, 2]),
        ([[(4, 0), (0, 0), (0, 6), (10, 6), (10, 3.4)], [(10, 3), (10, 0), (5, 0)]], [1]),
    ],
    ids=["gap", "gap at a corner", "near misses", "slit"],
)
def test_gaps_in_single_outer_walls_are_exits(read, chains, widths):
    result = read(single(*chains))
    assert result.floor.area == pytest.approx(60, abs=0.5)
    assert sorted(area.length / 2 for area in exit_areas(result)) == pytest.approx(widths, abs=0.06)
    assert result.ready


def test_a_round_hall_keeps_its_door(read):
    drawing = ezdxf.new(units=6)
    for radius in (8, 8.3):
        drawing.modelspace().add_arc((0, 0), radius, 7, 353, **on("walls"))
    result = read(drawing)
    assert (result.floor.area, len(result.exits)) == (pytest.approx(64 * math.pi + 0.5, abs=0.3), 1)


def test_an_exit_line_closes_a_gap_of_any_width_and_is_the_only_exit(read):
    drawing = single([(2, 0), (0, 0), (0, 2)], [(0, 3), (0, 6), (20, 6), (20, 0), (18, 0)])
    result = read(single([(2, 0), (18, 0)], layer="exits", drawing=drawing))
    assert result.floor.area == pytest.approx(120, abs=0.5)
    assert [one["area"][::2] for one in result.exits.values()] == [[2, 18]]
    assert "are shut: 1.00 m at (0.0, 2.5)" in result.said


def test_lines_within_an_outline_on_the_only_layer_are_walls(read):
    drawing = single(ring(0, 0, 20, 7), [(8, 0), (8, 7)], [(14, 0), (14, 5.5)], layer="0")
    result = read(drawing)
    assert sorted(shapely.area(result.floor.geoms)) == pytest.approx([56, 84], abs=0.6)
    assert not result.floor.intersects(shapely.Point(14, 3))
    assert read(drawing, "walkable=0").floor.area == 140


@pytest.mark.parametrize("pier", [(0.2, 7.8, 1.1, 8.8), (0.2, 6, 3, 8.8)])
def test_a_pier_does_not_make_a_wall_the_floor(read, pier):
    room = shapely.box(0.2, 0.2, 7.8, 8.8).difference(shapely.box(*pier))
    assert read(single(ring(0, 0, 8, 9), room.exterior.coords, layer="0")).floor.equals(room)


def test_a_room_is_floor_with_a_door_and_is_named_with_its_size_without(read):
    drawing, space = hall()
    single(ring(0, 0, 6, 6), drawing=drawing)
    boxes = {"exits": ["19,0,20,10"], "groups": ["0,0,8,10"]}
    result = read(drawing, **boxes)
    assert result.floor.area == pytest.approx(164, abs=0.2)
    assert "no door turns solid: 35.8 m2" in result.said
    assert "where nobody starts: 36.1 m2" in result.said
    space.add_arc((6, 2), 0.9, 0, 90, **on("doors"))
    result = read(drawing, **boxes)
    assert result.floor.area == pytest.approx(200, abs=0.4)
    assert result.floor.intersection(shapely.LineString([(6, 0), (6, 6)])).length == pytest.approx(0.9, abs=0.001)
    assert "closed outlines are solid: 36.0 m2" in read(drawing, "obstacles=walls").said


def test_a_leaf_that_stands_open_against_a_wall_does_not_open_it(read):
    drawing = single([(5, 0), (0, 0), (0, 6), (10, 6), (10, 0), (6, 0)], [(5, 0), (5, 6)])
    drawing.modelspace().add_arc((5, 0), 1, 0, 90, **on("doors"))
    assert len(read(drawing).floor.geoms) == 2


def test_thick_walls_columns_and_porches_are_no_rooms(read):
    walls = shapely.box(-0.9, -0.9, 10.9, 10.9).difference(shapely.union(*shapely.box([0, 4], [0, -1], [10, 6], 10)))
    drawing = ezdxf.new(units=6)
    lines(drawing.modelspace(), "walls", walls)
    single(ring(4, 4, 6, 6), [(3, -0.9), (3, -3), (7, -3), (7, -0.9)], drawing=drawing)
    result = read(drawing)
    assert result.floor.area == pytest.approx(100 + 1.8 - 4, abs=0.1)
    assert [area.bounds for area in exit_areas(result)] == [pytest.approx((4, -0.9, 6, -0.45), abs=0.01)]
    assert "as on a porch: 8.5 m2" in result.said


def test_walls_that_enclose_no_room_are_named(read):
    result = read(single(ring(0, 0, 10, 6), [(10, 6), (40, 6), (40, 0)]))
    assert result.floor.area == pytest.approx(60, abs=0.4)
    assert "34.8 m of wall that enclose no room" in result.said


def doors_of(result):
    openings = prepare(result.path).layout.venue.ways_out.values()
    return [(opening.kind, pytest.approx(opening.width, abs=0.02)) for opening in openings]


@pytest.mark.slow
@pytest.mark.parametrize("thickness", [0, 0.1, 0.3, 1.15])
@pytest.mark.parametrize("line", [None, 0, 0.5, 1], ids=["no exit", "inner face", "middle", "outer face"])
def test_a_gap_in_an_outer_wall_is_a_door_of_its_own_width(read, thickness, line):
    room, drawing = shapely.box(0, 0, 10, 6), ezdxf.new(units=6)
    space, gap = drawing.modelspace(), shapely.box(4, -2, 5.2, 1)
    if thickness:
        lines(space, "walls", room.buffer(thickness, join_style="mitre").difference(room).difference(gap))
    else:
        single([(4, 0), (0, 0), (0, 6), (10, 6), (10, 0), (5.2, 0)], drawing=drawing)
    if line is not None:
        space.add_line((4, -line * thickness), (5.2, -line * thickness), **on("exits"))
    for entity in space:
        entity.rotate_z(0.4)
    assert doors_of(read(drawing)) == [("door", 1.2)]


@pytest.mark.parametrize("y", [0.1, 0, -0.2, -0.35])
@pytest.mark.parametrize("x", [0, 4])
def test_an_exit_line_along_an_outline_is_a_door_of_its_own_width(read, x, y):
    drawing, space = hall()
    space.add_line((x, y), (x + 0.9, y), **on("exits"))
    assert doors_of(read(drawing, groups=["5,5,8,8"])) == [("door", 0.9)]


def test_a_border_is_no_floor_but_an_exit_that_is_drawn_outside_adds_the_grounds(read):
    drawing = single(ring(-20, -20, 30, 30), layer="Border", drawing=house(lines, ("Walls", "Doors", "Windows")))
    assert read(drawing).floor.area == pytest.approx(FLOOR, abs=0.01)
    result = read(single(ring(0, -6, 2, -4), layer="exits", drawing=drawing), groups=["6,1,9,5"])
    assert result.ready
    assert result.floor.area == pytest.approx(30.6 * 32.3 - WALLS.area - WINDOW.area, abs=0.01)
