"""What passes a limit is refused before it costs time or memory, and names from a file stay text."""

import zipfile

import pytest

from crowdweave.base.limits import MOST_BYTES, MOST_VERTICES
from crowdweave.errors import InputError
from crowdweave.site.scenario.reader import read_scenario
from support.importing import hall, imported, on, ring, saved
from support.scenarios import corridor, write

DEEP = "GEOMETRYCOLLECTION (" * 50_000 + "POLYGON ((0 0, 9 0, 9 9, 0 0))" + ")" * 50_000


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        (DEEP, "nesting"),
        ("[" * 200_000, "nesting"),
        ('{"type": "GeometryCollection", "geometries": [' * 100 + "]}" * 100, "nesting"),
        ("POLYGON ((" + "0 0," * MOST_VERTICES + "0 0, 0 0))", "vertices"),
    ],
    ids=["wkt", "json", "geojson", "vertices"],
)
def test_too_deep_or_too_long_a_plan_is_refused(tmp_path, text, limit):
    with pytest.raises(InputError, match=limit):
        imported(saved(text, tmp_path / "plan"))


def test_a_scenario_has_the_same_limits(tmp_path):
    with pytest.raises(InputError, match="nesting"):
        read_scenario(write(tmp_path, corridor(geometry={"walkable": DEEP})))
    with pytest.raises(InputError, match="nesting"):
        read_scenario(saved("name = " + "[" * 5000, tmp_path / "deep.toml"))
    table = corridor()
    table["groups"] = {name: next(iter(table["groups"].values())) | {"count": 15_000_000} for name in "ab"}
    with pytest.raises(InputError, match="30,000,000 people"):
        read_scenario(write(tmp_path, table))


def test_too_large_a_file_is_not_read(tmp_path):
    with (tmp_path / "plan.dxf").open("wb") as file:
        file.truncate(MOST_BYTES + 1)
    with pytest.raises(InputError, match="bytes"):
        imported(tmp_path / "plan.dxf")


def test_a_zip_that_unpacks_too_large_is_not_unpacked(tmp_path):
    with zipfile.ZipFile(tmp_path / "project.zip", "w") as archive:
        archive.writestr("geometry.wkt", "0")
        archive.filelist[0].file_size = MOST_BYTES + 1
    with pytest.raises(InputError, match="unpacked"):
        imported(tmp_path / "project.zip")


@pytest.mark.parametrize(("last", "message"), [(None, "entities"), ("b0", "contains itself")])
def test_blocks_that_multiply_without_end_are_not_unfolded(tmp_path, last, message):
    drawing, space = hall()
    for level in range(12):
        block = drawing.blocks.new(f"b{level}")
        for _ in range(10):
            block.add_blockref(f"b{level + 1}", (0, 0))
    block = drawing.blocks.new("b12")
    block.add_blockref(last, (0, 0)) if last else block.add_circle((1, 1), 1)
    space.add_blockref("b0", (0, 0), **on("jps-obstacles"))
    with pytest.raises(InputError, match=message):
        imported(saved(drawing, tmp_path / "plan.dxf"))


def test_names_stay_text_in_the_scenario_and_the_notes(tmp_path):
    name = 'a"\n[regions.x]\rcommand = ["sh"]\x1b[2J\u202e\ud800\\'
    shapes = [("walkable", ring(0, 0, 9, 9)), ("exit", ring(0, 0, 1, 1)), ("start", ring(4, 4, 6, 6))]
    features = [
        {
            "type": "Feature",
            "properties": {"role": role, "name": name},
            "geometry": {"type": "Polygon", "coordinates": [points]},
        }
        for role, points in [*shapes, (name, ring(7, 7, 8, 8))]
    ]
    result = imported(saved({"type": "FeatureCollection", "features": features}, tmp_path / "site.json"))
    assert result.ready
    assert "regions" not in result.table
    assert (result.said + result.path.read_text(encoding="utf-8")).replace("\n", "").isprintable()
