import math

import pytest
import shapely

from crowdweave.base.text import decoded
from crowdweave.errors import InputError
from crowdweave.site.scenario.reader import read_scenario
from crowdweave.site.scenario.shapes import read_shape
from support.scenarios import corridor, write

BOX = "POLYGON ((0 0, 18 0, 18 4, 0 4, 0 0))"


@pytest.mark.parametrize(
    "value",
    [
        [0, 0, 18, 4],
        [18, 4, 0, 0],
        [[0, 0], [0, 4], [18, 4], [18, 0]],
        BOX,
        BOX.lower(),
        f"SRID=25832;{BOX}",
        "POLYGON Z ((0 0 1, 18 0 1, 18 4 1, 0 4 1, 0 0 1))",
        "MULTIPOLYGON (((0 0, 10 0, 10 4, 0 4, 0 0)), ((9 0, 18 0, 18 4, 9 4, 9 0)))",
        f"GEOMETRYCOLLECTION ({BOX})",
    ],
    ids=str,
)
def test_every_way_to_write_a_shape_gives_the_same_area(tmp_path, value):
    assert read_shape(value, "key", tmp_path).equals(shapely.box(0, 0, 18, 4))


def test_a_circle_has_its_centre_and_area(tmp_path):
    circle = read_shape({"center": [3, 4], "radius": 2}, "key", tmp_path)
    assert (*circle.centroid.coords[0], circle.area) == pytest.approx((3, 4, 4 * math.pi), rel=0.01)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"], ids=repr)
def test_files_are_read_in_any_unicode_encoding_with_any_line_end(tmp_path, encoding, line_end):
    path = write(tmp_path, corridor(name="Südtor", geometry={"walkable": "plan.wkt"}))
    for file, text in ((path, path.read_text(encoding="utf-8")), (tmp_path / "plan.wkt", BOX.replace(", ", ",\n"))):
        file.write_bytes(text.replace("\n", line_end).encode(encoding))
    source = read_scenario(path)
    assert source.scenario.name == "Südtor" and source.shapes["geometry.walkable"].area == 72


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ('name = "Łódź"'.encode("utf-16")[:-1], r"hall.toml is not Unicode text.*UTF-8"),
        (b"seed = 1\nname = hall", r"TOML.*line 2"),
        ("seed =\u00a01".encode(), r"line 1.*no-break space"),
        ("seed = 1\nname = \u201chall\u201d".encode(), r"line 2.*left double quotation mark"),
    ],
)
def test_a_file_that_cannot_be_read_names_the_line(tmp_path, data, message):
    (tmp_path / "hall.toml").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_scenario(tmp_path / "hall.toml")


def test_a_windows_code_page_is_read_and_said(tmp_path):
    path = write(tmp_path, corridor(name="Südtor"))
    path.write_bytes(path.read_text(encoding="utf-8").encode("cp1252"))
    source = read_scenario(path)
    assert source.scenario.name == "Südtor"
    assert "Windows-1252" in source.warnings[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_lone_accent_is_never_misread(encoding):
    for letter in "üßéØ€²Ã":
        for text in (f'name="{letter}"', f"# S{letter}d\nseed = 1\n", "seed = 1\n" * 30_000 + f"# {letter}\n"):
            warnings = []
            assert decoded(text.encode(encoding), "hall.toml", warnings.append) == text
            assert len(warnings) == (encoding == "cp1252")


@pytest.mark.parametrize(("code_page", "name"), [("cp1250", "Ściany"), ("cp1251", "Стены"), ("cp936", "墙体")])
def test_a_code_page_that_is_named_holds_unless_the_text_is_unicode(code_page, name):
    for encoding in (code_page, "utf-8"):
        assert decoded(f"0\nLAYER\n2\n{name}\n".encode(encoding), "", None, code_page).split()[-1] == name


def test_the_defaults_are_the_documented_ones(tmp_path):
    scenario = read_scenario(write(tmp_path, corridor(output={}))).scenario
    walkers = scenario.groups["walkers"]
    assert (scenario.name, scenario.seed, scenario.output.fps, scenario.coupling.v_max) == ("hall", 1, 1, 2.2)
    assert (walkers.speed.mean, walkers.speed.sd, walkers.diameter, walkers.rate) == (1.34, 0.26, 0.36, None)


def test_settings_reach_any_key_and_are_kept_in_the_text(tmp_path):
    settings = ["name=fire drill", "regions.b.params.dt=0.1", "geometry.walkable.2=20"]
    (tmp_path / "again.toml").write_text(read_scenario(write(tmp_path, corridor()), settings).text)
    scenario = read_scenario(tmp_path / "again.toml").scenario
    assert (scenario.name, scenario.regions["b"].params) == ("fire drill", {"dt": 0.1})
    assert scenario.geometry.walkable == [0, 0, 20, 4]
