"""A mistake is found before anything starts, and its message has the file, the key and the mend."""

import re

import pytest

from crowdweave.engine.run.preparation import prepare
from crowdweave.errors import InputError
from support.scenarios import corridor, program, simulate, write

MISTAKES = [
    ("max_tme=5", "max_tme", 'Did you mean "max_time"?'),
    ("groups.walkers.cuont=5", "groups.walkers.cuont", 'Did you mean "count"?'),
    ("groups.walkers.speed={maen=1}", "groups.walkers.speed.maen", 'Did you mean "mean"?'),
    ("groups.walkers.via=[{area=[5,0,6,4], wiat=1}]", "groups.walkers.via.0.wiat", 'Did you mean "wait"?'),
    ("regions.b.params.dtt=0.1", "regions.b.params.dtt", 'Did you mean "dt"?'),
    ("regions.b.params.refresh=1", "regions.b.params.refresh", "use 2 to 10 s"),
    ("regions.c.model=social_force", "regions.c.model", 'Did you mean "social-force"?'),
    ("regions.c.command=['x']", "regions.c", "either a `model` or a `command`"),
    ("regions.c={command=['./no-such-program']}", "regions.c.command", "Install it"),
    ("groups.walkers.exit=eest", "groups.walkers.exit", 'Did you mean "east"?'),
    ("groups.walkers={area=[0,0,4,4], exit='east'}", "groups.walkers.count", "Add it"),
    ("groups.walkers.count=many", "groups.walkers.count", "integer"),
    ("groups.walkers.count=-1", "groups.walkers.count", "Use a value from 0"),
    ("groups.walkers.count=81", "groups.walkers.count", "Use at most 80"),
    ("groups.walkers.rate=0", "groups.walkers.rate", "above 0"),
    ("groups.walkers.speed=3", "groups.walkers.speed", "Lower the one"),
    ("groups.walkers.speed=0", "groups.walkers.speed.mean", "above 0"),
    ("groups.walkers.delay=[5, 1]", "groups.walkers.delay", "[shortest, longest]"),
    ("groups.walkers.area=[0, 0, 40, 0.1]", "groups.walkers.area", "Widen"),
    ("max_time=nan", "max_time", "finite"),
    ("format=2", "format", "Upgrade"),
    ("geometry.walkable=[[0,0], [18,4], [18,0], [0,4]]", "geometry.walkable", "Redraw"),
    ("geometry.walkable=POLYGON ((0 0, 18 0, 18 4))", "geometry.walkable", "end each ring"),
    ("geometry.walkable=POLYGON ((0 0, 18 0, 18 nan, 0 4, 0 0))", "geometry.walkable", "finite"),
    ("geometry.walkable=POLYGON ((0 0, 18 0, 18 1e999, 0 4, 0 0))", "geometry.walkable", "finite"),
    (
        "geometry.walkable=POLYGON ((0 0, 9 0, 9 4, 0 0)) POLYGON ((9 0, 18 0, 9 4, 9 0))",
        "geometry.walkable",
        "not valid WKT",
    ),
    ("exits.east.area={center=[17, 2], radius=1e200}", "exits.east.area", "in metres"),
    ("geometry.walkable=LINESTRING (0 0, 18 4)", "geometry.walkable", "no area"),
    ("geometry.walkable=[0, 0, 18]", "geometry.walkable", "Write a box"),
    ("geometry.walkable=[0, 0, 180000, 40000]", "geometry.walkable", "in metres"),
    ("geometry.walkable=missing.wkt", "geometry.walkable", "Check the path"),
    (r'geometry.walkable="a\u0000b"', "geometry.walkable", "Check the path"),
    (
        "geometry.obstacles=['GEOMETRYCOLLECTION (POLYGON ((5 1, 6 1, 6 2, 5 1)), LINESTRING (9 0, 9 3))']",
        "geometry.obstacles.0",
        "thickness",
    ),
    ("geometry.obstacles=[[0, 0, 18, 4]]", "geometry.obstacles", "Leave some floor"),
    ("geometry.obstacles=[[9, 0, 9.03, 4]]", "groups.walkers.exit", "Open a passage"),
    ("geometry.obstacles=[[9, 0, 10, 1.9], [9, 2.1, 10, 4]]", "groups.walkers.exit", "at least 0.36 m wide"),
    ("exits.east.area={centre=[17, 2], radius=1}", "exits.east.area.centre", 'Did you mean "center"?'),
    ("exits.east.area=[30, 0, 31, 4]", "exits.east.area", "Move it onto the floor"),
    ("regions.b.area=[6, 0, 10, 4]", "regions", "Enlarge a region"),
    ("regions.c.area=[6, 0, 18, 4]", "regions.b", "Remove it"),
    ("regions={a={model='grid'}, b={model='grid'}}", "regions.b.area", "Add an area"),
    ("coupling.step=0.002", "coupling.step", "Lengthen it"),
    ("lines.door.points=[[30, 0], [30, 4]]", "lines.door.points", "across the way"),
]


@pytest.mark.parametrize(("setting", "key", "mend"), MISTAKES, ids=[mistake[0] for mistake in MISTAKES])
def test_a_mistake_names_file_key_and_mend(tmp_path, setting, key, mend):
    scenario = write(tmp_path, corridor())
    with pytest.raises(InputError, match=re.escape(f"{scenario}: {key}: ") + ".*" + re.escape(mend)) as caught:
        prepare(scenario, [setting])
    assert caught.value.exit_status == 2


def test_all_mistakes_are_told_at_once_and_no_folder_is_made(tmp_path):
    table = corridor(regions={"a": {"model": "gird"}}, areas={"queue": {"area": [50, 0, 60, 4]}})
    table["groups"]["walkers"]["count"] = 500
    with pytest.raises(InputError) as caught:
        simulate(tmp_path, table)
    assert [key for key, _ in caught.value.mistakes] == ["regions.a.model", "groups.walkers.count", "areas.queue.area"]
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("setting", ["seed", "=1", "max_time.deep=1", "geometry.walkable.9=1"])
def test_a_setting_that_fits_nowhere_is_quoted(tmp_path, setting):
    with pytest.raises(InputError, match=re.escape(f"--set {setting}")):
        prepare(write(tmp_path, corridor()), [setting])


@pytest.mark.parametrize("value", ["2024-05-01", "12:00:00", str(2**70)])
def test_a_parameter_that_cannot_travel_to_a_command_is_a_mistake(tmp_path, value):
    scenario = write(tmp_path, corridor(regions={"own": program("minimal_walker.py")}))
    with pytest.raises(InputError, match=r"regions\.own\.params: .*in quotes"):
        prepare(scenario, [f"regions.own.params.when={value}"])


def lane(bottom, top):
    """The corridor on 0.4 m cells, with a lane of 0.42 m whose middle lies between two rows of them."""
    walls = [[9, bottom, 10, 1.79], [9, 2.21, 10, top]]
    regions = {"all": {"model": "grid", "params": {"cell": 0.4}}}
    return corridor(geometry={"walkable": [0, 0, 18, 4], "obstacles": walls}, regions=regions)


def test_cells_that_close_the_only_passage_are_a_mistake_that_another_model_mends(tmp_path):
    scenario = write(tmp_path, lane(0, 4))
    with pytest.raises(
        InputError, match=r'regions\.all: .*close the only passage, near \((9\.\d|10\.0), 2\.0\).*"social-force"'
    ):
        prepare(scenario)
    assert not prepare(scenario, ["regions.lane={model='social-force', area=[7, 0, 12, 4]}"]).layout.warnings


def test_cells_that_close_one_of_two_passages_give_a_warning(tmp_path):
    (warning,) = prepare(write(tmp_path, lane(0, 2.8))).layout.warnings
    assert "close the passage at" in warning
