"""GeoJSON and WKT, imported or named as a scenario's shapes."""

import pyproj
import pytest

from crowdweave.engine.run.preparation import prepare
from crowdweave.errors import InputError
from crowdweave.site.scenario.reader import read_scenario
from support.importing import hall, imported, on, ring, saved
from support.scenarios import corridor, write

BOX = "POLYGON ((0 0, 20 0, 20 10, 0 10, 0 0))"
ANNEX = "POLYGON ((20 0, 22 0, 22 2, 20 2, 20 0))"


def mapped(points, crs="EPSG:4326", longitude=10):
    """Metres from a spot in Hamburg's latitude, in another coordinate system and with a height."""
    local = f"+proj=aeqd +lat_0=53.5 +lon_0={longitude} +ellps=WGS84"
    return [[*xy, 12.5] for xy in pyproj.Transformer.from_crs(local, crs, always_xy=True).itransform(points)]


def feature(kind, coordinates, **properties):
    return {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}


def collection(*features, **more):
    return {"type": "FeatureCollection", "features": features} | more


@pytest.mark.parametrize("crs", [None, "urn:ogc:def:crs:OGC:1.3:CRS84", "EPSG:3857", "urn:ogc:def:crs:EPSG::25832"])
def test_a_map_keeps_its_true_area(tmp_path, crs):
    rings = [mapped(ring(*box), crs or "EPSG:4326") for box in ((0, 0, 100, 50), (10, 10, 20, 20))]
    member = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    path = saved(collection(feature("MultiPolygon", [rings]), **member), tmp_path / "site.GeoJSON")
    assert imported(path).floor.area == pytest.approx(4900, rel=0.002)


def test_properties_give_roles_names_and_counts(tmp_path):
    site = collection(
        feature("Polygon", [ring(0, 0, 40, 30)], Role="Walkable"),
        feature("Polygon", [ring(10, 10, 12, 12)], use="stage"),
        feature("Polygon", [ring(39, 0, 40, 3)], type="exit", name="Süd. Tor"),
        feature("MultiPolygon", [[ring(0, 0, 5, 2)], [ring(0, 2, 5, 5)]], role="start", name="fans", count=30),
        {"type": "Feature", "properties": None, "geometry": None},
    )
    result = imported(saved(site, tmp_path / "site.json"), ["obstacles=use=stage"])
    assert result.floor.area == 1196
    assert result.groups == {"fans": {"area": [0, 0, 5, 5], "count": 30, "exit": ["Süd_Tor"]}}
    assert "Guessed: the unit is the metre" in result.said
    assert "1 feature with no geometry" in result.said


def test_map_obstacles_without_an_outline_get_a_box_and_it_is_said(tmp_path):
    site = collection(
        feature("Polygon", [ring(0, 0, 10, 10)], building="yes"),
        feature("LineString", ring(20, 0, 30, 10), indoor="room"),
        feature("Polygon", [ring(12, 0, 18, 10)], building="yes", layer="-1"),
        feature("LineString", [[0, 12], [30, 12]], highway="footway"),
    )
    result = imported(saved(site, tmp_path / "site.geojson"))
    assert result.floor.area == 50 * 30 - 200
    assert all(words in result.said for words in ("no outline", "highway=footway", "there is no exit", "no group"))
    assert not result.ready


def test_jupedsims_collections_are_floor_exits_and_start_areas(tmp_path):
    parts = [BOX, "POLYGON ((19 0, 21 0, 21 2, 19 2, 19 0))", "POLYGON ((0 0, 3 0, 3 3, 0 3, 0 0))"]
    members = [f"GEOMETRYCOLLECTION ({part})" for part in parts] + ["GEOMETRYCOLLECTION EMPTY"] * 2
    result = imported(saved(f"GEOMETRYCOLLECTION ({', '.join(members)})".lower(), tmp_path / "plan.wkt"))
    assert (result.floor.area, len(result.exits), result.groups["group_1"]["count"]) == (200, 1, 9)


@pytest.mark.parametrize(
    "text",
    [
        f"GEOMETRYCOLLECTION (GEOMETRYCOLLECTION ({BOX}), GEOMETRYCOLLECTION ({ANNEX}))",
        f"{BOX}\nPOLYGON Z ((20 0 1, 22 0 1, 22 2 1, 20 2 1))\n",
    ],
)
def test_other_collections_are_all_floor(tmp_path, text):
    assert imported(saved(text, tmp_path / "plan.wkt")).floor.area == 204


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("POLYGON ((0,0 0,0, 20,5 0,0, 20,5 10,0, 0,0 0,0))", "decimal commas"),
        ("POLYGON ((0 0, 20,5 0, 20,5 10, 0 0))", "decimal commas"),
        ("POLYGON ((0 0, 12000 0, 12000 8000, 0 0))", "millimetres"),
        ("POLYGON ((9.99 53.5, 9.991 53.5, 9.991 53.501, 9.99 53.5))", "degrees of longitude"),
        ('{"type": "Polygon", "coordinates": [[[0,5, 0,5], [20,5, 0,5], [20,5, 9,5], [0,5, 0,5]]]}', "decimal commas"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [20,5, 0], [20,5, 9], [0, 0]]]}', "decimal commas"),
        ("AC1032", "DWG"),
        ("", "empty"),
    ],
)
def test_an_ambiguous_or_foreign_file_names_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        imported(saved(text, tmp_path / "plan.wkt"))


def test_a_scenario_takes_its_shapes_from_a_drawing(tmp_path):
    drawing, space = hall(1000, 4)
    for layer, box in {"jps-obstacles": (5, 5, 6, 6), "jps-exits": (19, 0, 20, 2), "Stalls": (0, 0, 4, 4)}.items():
        space.add_lwpolyline(ring(*(1000 * edge for edge in box)), **on(layer))
    saved(drawing, tmp_path / "hall.DXF")
    table = corridor(geometry={"walkable": "hall.DXF"})
    table["exits"] = {"out": {"area": "hall.DXF"}}
    table["groups"] = {"all": {"area": "hall.DXF#stalls", "count": 5, "exit": "out"}}
    venue = prepare(write(tmp_path, table), everywhere="social-force").layout.venue.as_drawn
    assert (venue.floor.area, venue.exits["out"].area, venue.groups[0].area.area) == pytest.approx((199, 2, 16))
    assert any('layer "Stalls"' in warning for warning in venue.warnings)
    assert "hall.DXF" not in venue.source.text


def test_a_scenarios_maps_share_one_projection_across_a_zones_border(tmp_path):
    for name, box in {"floor": (-80, 0, 20, 10), "stage": (10, 0, 15, 5)}.items():
        saved(feature("Polygon", [mapped(ring(*box), longitude=12)]), tmp_path / f"{name}.geojson")
    geometry = {"walkable": "floor.geojson", "obstacles": ["stage.geojson"]}
    shapes = read_scenario(write(tmp_path, corridor(geometry=geometry))).shapes
    assert shapes["geometry.walkable"].intersection(shapes["geometry.obstacles.0"]).area == pytest.approx(25, rel=0.01)


def test_the_levels_of_an_indoor_map_are_named_and_one_can_be_picked(tmp_path):
    site = collection(
        feature("Polygon", [ring(0, 0, 40, 20)], building="retail"),
        feature("Polygon", [ring(0, 0, 30, 10)], indoor="area", level="1"),
        feature("Polygon", [ring(0, 0, 5, 4)], indoor="room", level="0;1"),
        feature("Polygon", [ring(0, 8, 40, 12)], indoor="corridor", level="-2--1"),
    )
    path, named = saved(site, tmp_path / "mall.geojson"), r"-2 \(1\), -1 \(1\), 0 \(1\), 1 \(2\)"
    with pytest.raises(InputError, match=f"{named}.*--level"):
        imported(path)
    assert "Several are mixed" in imported(path, ["walkable=indoor"]).said
    assert [imported(path, level=level).floor.area for level in ("1", "-1")] == [280, 160]
    with pytest.raises(InputError, match=f"nothing is on level 3.*{named}"):
        imported(path, level="3")
