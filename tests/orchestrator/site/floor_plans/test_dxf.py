"""Drawings: every entity, unit and block gives the area that geometry says it should."""

import math
import os
import re
import subprocess

import ezdxf
import pytest
import shapely

from crowdweave.errors import InputError
from support.importing import hall, imported, on, ring, saved

WALLS = on("jps-obstacles")


@pytest.fixture
def read(tmp_path):
    return lambda drawing, *layers, **options: imported(saved(drawing, tmp_path / "plan.dxf"), layers, **options)


def hatched(space):
    hatch = space.add_hatch(**WALLS)
    hatch.paths.add_polyline_path(ring(2, 2, 6, 6)[:-1])
    hatch.paths.add_edge_path(flags=0).add_arc((4, 4), 1)
    space.add_lwpolyline(ring(2, 2, 6, 6), **WALLS)


def weighted_circle(space):
    points = [(6, 5), (6, 6), (5, 6), (4, 6), (4, 5), (4, 4), (5, 4), (6, 4), (6, 5)]
    weights = [1, math.sqrt(0.5)] * 4 + [1]
    space.add_rational_spline(points, weights, 2, [0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4], **WALLS)


def arc_and_chord(space):
    space.add_arc((5, 5), 2, 0, 180, **WALLS)
    space.add_line((3, 5), (7, 5), **WALLS)


@pytest.mark.parametrize(
    ("draw", "area"),
    [
        (lambda space: space.add_circle((5, 5), 2, **WALLS), 4 * math.pi),
        (lambda space: space.add_ellipse((5, 5), (3, 0), 0.5, **WALLS), 4.5 * math.pi),
        (lambda space: space.add_lwpolyline([(3, 5, 1), (7, 5, 0)], "xyb", close=True, **WALLS), 2 * math.pi),
        (lambda space: space.add_solid([(1, 1), (3, 1), (1, 3), (3, 3)], **WALLS), 4),
        (lambda space: space.add_3dface([(1, 1), (3, 1), (3, 3), (1, 3)], **WALLS), 4),
        (lambda space: space.add_lwpolyline([(1, 5), (11, 5)], **on("jps-obstacles", const_width=0.4)), 4),
        (lambda space: space.add_line((1, 5), (11, 5), **WALLS), 0.2),
        (lambda space: space.add_lwpolyline([(1, 1), (3, 3), (3, 1), (1, 3)], close=True, **WALLS), 2),
        (lambda space: space.add_circle((5, 5), 2, **on("jps-walkablearea")), 4 * math.pi),
        (lambda space: space.add_circle((-5, 5), 2, **on("jps-obstacles", extrusion=(0, 0, -1))), 4 * math.pi),
        (lambda space: space.add_lwpolyline(ring(-1, -1, 21, 11), **WALLS), 0),
        (lambda space: space.add_lwpolyline(ring(-0.3, -0.3, 20.3, 10.3), **on("jps-walkablearea")), 0),
        (lambda space: space.add_hatch(**on("jps-walkablearea")).paths.add_polyline_path(ring(0, 0, 20, 10)), 0),
        (hatched, 16 - math.pi),
        (weighted_circle, math.pi),
        (arc_and_chord, 2 * math.pi),
    ],
)
def test_an_entity_takes_its_area_from_the_floor(read, draw, area):
    drawing, space = hall()
    draw(space)
    assert 200 - read(drawing).floor.area == pytest.approx(area, rel=0.005, abs=1e-6)


def test_blocks_are_nested_mirrored_scaled_turned_and_repeated(read):
    drawing, space = hall()
    drawing.blocks.new("post", base_point=(1, 0)).add_lwpolyline(ring(1, 0, 2, 0.5))
    drawing.blocks.new("bay").add_blockref("post", (1, 0), {"rotation": 90})
    space.add_blockref("bay", (10, 2), {"layer": "jps-obstacles", "xscale": -2, "yscale": 3})
    space.add_blockref("post", (12, 8), {"layer": "JPS-Obstacles"}).grid((1, 3), (0, 2))
    posts = [shapely.box(8, 2, 9, 5), *(shapely.box(x, 8, x + 1, 8.5) for x in (12, 14, 16))]
    assert read(drawing).floor.equals(shapely.box(0, 0, 20, 10).difference(shapely.union_all(posts)))


def loose(lines):
    drawing = ezdxf.new(units=6)
    for start, end in lines:
        drawing.modelspace().add_line(start, end)
    return drawing


def test_loose_lines_with_small_gaps_form_the_outline(read):
    result = read(loose([((0, 0), (20, 0)), ((20, 10), (20, 0.004)), ((0, 10), (20, 10)), ((0, 10), (0, 0))]))
    assert result.floor.area == pytest.approx(200, abs=0.1)
    assert "closed 1 gap" in result.said
    assert 'Guessed: layer "0" is the floor' in result.said


def test_an_outline_in_pieces_is_refused_though_a_column_is_closed(read):
    drawing = loose([((0, 0), (20, 0)), ((20, 1), (20, 10)), ((0, 10), (19, 10)), ((0, 9), (0, 1))])
    drawing.modelspace().add_circle((5, 5), 1)
    with pytest.raises(InputError, match=r"not closed; lines end at \("):
        read(drawing)


@pytest.mark.parametrize(("units", "scale"), [(4, 1000), (5, 100), (1, 1 / 0.0254), (2, 1 / 0.3048), (0, 1)])
def test_the_drawings_unit_is_used(read, units, scale):
    assert read(hall(scale, units)[0]).floor.area == pytest.approx(200)


@pytest.mark.parametrize(("units", "scale", "unit"), [(0, 1000, "mm"), (6, 1000, "mm"), (4, 1, "m")])
def test_an_unlikely_size_names_the_cause_and_unit_mends_it(read, units, scale, unit):
    drawing = hall(scale, units)[0]
    with pytest.raises(InputError, match=r"millimetres.*--unit"):
        read(drawing)
    assert read(drawing, unit=unit).floor.area == pytest.approx(200)


def test_what_is_not_read_is_listed_and_a_layer_can_be_named(read):
    drawing, space = hall()
    space.add_lwpolyline(ring(1, 1, 2, 2), **on("Gates"))
    space.add_text("Foyer", **on("Labels"))
    space.add_xline((0, 0), (1, 1), **WALLS)
    space.add_line((1, 1), (1, 1), **WALLS)
    said = read(drawing).said
    assert all(words in said for words in ('Left out: layer "Gates"', "Labels", "XLINE", "LINE of no size"))
    assert read(drawing, "obstacle=gATES").floor.area == 199
    with pytest.raises(InputError, match=r'"Gate".*"Gates"'):
        read(drawing, "obstacles=Gate")


@pytest.mark.parametrize("form", ["binary", "R12", "R2000", "utf-8-sig", "utf-16", "cp1252"])
def test_every_way_of_saving_gives_the_same_plan(tmp_path, form):
    drawing, space = hall(version=form if form.startswith("R") else "R2013")
    space.add_polyline2d(ring(1, 1, 2, 2), **on("Wände"))
    path = saved(drawing, tmp_path / "Süd Halle.DXF", fmt="bin" if form == "binary" else "asc")
    if form.startswith(("utf", "cp")):
        path.write_bytes(path.read_text(encoding="utf-8").replace("\n", " \r\n").encode(form))
    assert imported(path, ["obstacles=WÄNDE"]).floor.area == 199


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    path = saved(hall()[0], tmp_path / "plan.dxf")
    path.write_text(path.read_text().partition("SEQEND")[0])
    with pytest.raises(InputError, match="cut short"):
        imported(path)


def test_journeys_give_groups_their_stops_and_exits(read):
    drawing, space = hall()
    space.add_lwpolyline(ring(0, 0, 4, 5), **on("jps-distributions"))
    space.add_lwpolyline(ring(0, 6, 4, 10), **on("jps-distributions"))
    space.add_lwpolyline(ring(19, 0, 20, 2), **on("jps-exits"))
    space.add_line((20, 7), (20, 9), **on("jps-exits"))
    space.add_circle((10, 8), 1, **on("jps-waypoints"))
    space.add_lwpolyline([(19.5, 1), (10, 8), (2, 2)], **on("jps-journeys"))
    result = read(drawing)
    first, second = result.groups.values()
    assert (first["count"], first["exit"], first["via"][0]["area"]["center"]) == (20, ["exit_1"], [10, 8])
    assert (second["count"], second["exit"]) == (16, ["exit_1", "exit_2"])
    assert result.ready
    assert "1 person per m2" in result.said
    assert [group["count"] for group in read(drawing, people=45).groups.values()] == [25, 20]


def test_a_fitted_polyline_is_its_curve_and_not_its_control_points(read):
    drawing, space = hall()
    polyline = space.add_polyline2d([(2, 2), (2, 2), (5, 6), (8, 2), (5, 9), (8, 2)], **on("jps-obstacles", flags=4))
    for vertex, flags in zip(polyline.vertices, (16, 8, 8, 8, 16, 16), strict=True):
        vertex.dxf.flags = flags
    assert 200 - read(drawing).floor.area == pytest.approx(10 * 0.02, rel=0.01)


def test_an_mpolygon_lies_at_its_offset(read):
    drawing, space = hall()
    space.add_mpolygon(**on("obstacles", offset_vector=(15, 5))).paths.add_polyline_path(ring(-2, -2, 2, 2))
    assert read(drawing).floor.interiors[0].bounds == (13, 3, 17, 7)


def test_a_text_in_a_start_area_gives_its_count_and_bodies(read):
    drawing, space = hall()
    for left in (0, 5):
        space.add_lwpolyline(ring(left, 0, left + 3, 3), **on("jps-distributions"))
    space.add_mtext("number=20\\Pradius=0.2", **on("jps-parameters", insert=(1, 2)))
    space.add_text("Number = 4, v0 = 1.1, mass=80", **on("jps-parameters", insert=(6, 2)))
    space.add_text("number=7", **on("jps-parameters", insert=(15, 8)))
    result = read(drawing)
    found = [(group["count"], group.get("diameter"), group.get("speed")) for group in result.groups.values()]
    assert found == [(20, 0.4, None), (4, None, 1.1)]
    assert all(words in result.said for words in ('"mass"', "stands in no start area"))
    space.add_text("radius=0,2", **on("jps-parameters", insert=(6, 1)))
    with pytest.raises(InputError, match="decimal comma"):
        read(drawing)


@pytest.mark.skipif(os.name == "nt", reason="it needs a POSIX shell")
@pytest.mark.parametrize("layer", ["xref-house$0$A-CASE", "Bob's $HOME!", "long " * 50 + "name"])
def test_a_suggested_option_can_be_pasted_into_a_shell(read, layer):
    drawing, space = hall()
    space.add_lwpolyline(ring(1, 1, 2, 2), **on(layer))
    option = re.search(r"--layer (.*)\.$", read(drawing).said, re.M)[1]
    typed = subprocess.run(["sh", "-c", f"printf %s {option}"], capture_output=True, text=True, check=True).stdout
    assert read(drawing, typed).floor.area == 199


def test_a_floor_with_too_many_corners_is_simplified(read, monkeypatch):
    monkeypatch.setattr("crowdweave.importing.fitting.MOST_CORNERS", 1000)
    drawing, space = hall()
    drawing.blocks.new("seat").add_circle((0, 0), 0.2)
    seats = space.add_blockref("seat", (1, 1), **WALLS).grid((7, 15), (1, 1))
    result = read(drawing)
    assert shapely.get_num_coordinates(result.floor) <= 1000
    assert len(result.floor.interiors) == 105
    assert 200 - result.floor.area == pytest.approx(105 * math.pi * 0.04, rel=0.11)
    assert "moves no wall by more than 2 cm" in result.said
    seats.grid((16, 36), (0.5, 0.5))
    with pytest.raises(InputError, match="row of seats"):
        read(drawing)
