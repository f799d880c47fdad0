"""The command, the models that it chooses, and the real plans."""

import json
from pathlib import Path

import matplotlib.image
import pytest
import shapely

from crowdweave.engine.run.preparation import prepare
from crowdweave.errors import InputError
from crowdweave.importing.conversion import import_file
from crowdweave.site.floor_plans.drawing import Reading
from support.command import crowdweave
from support.importing import imported, saved

PLANS = Path(__file__).parents[4] / "shared" / "plans"
ROOM = "POLYGON ((0 0, 8 0, 8 4, 0 4, 0 0))"
real = pytest.mark.skipif(not PLANS.is_dir(), reason="the real plans are not beside the repository")


def test_the_command_writes_a_scenario_that_needs_no_other_file(tmp_path):
    plan = saved(ROOM, tmp_path / "Süd Halle.WKT")
    boxes = ["--exit", "-1,0,1,4", "--group", "4,0,8,4", "--people", 7]
    done = crowdweave("import", plan.name, "--out", "new/hall.toml", *boxes, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "32 m2 of floor, 1 exit, 7 people" in done.stdout
    plan.unlink()
    assert prepare(tmp_path / "new/hall.toml").layout.venue.scenario.name == "Süd Halle"


def test_no_file_is_replaced_without_force_and_the_plan_never(tmp_path):
    plan, out = saved(ROOM, tmp_path / "room.wkt"), saved("mine", tmp_path / "room.toml")
    with pytest.raises(InputError, match="--force"):
        import_file(plan, out, Reading())
    with pytest.raises(InputError, match="is the plan"):
        import_file(plan, plan, Reading(), force=True)
    assert (plan.read_text(), out.read_text()) == (ROOM, "mine")


def test_what_is_missing_can_be_added_as_the_notes_say(tmp_path):
    result = imported(saved(ROOM, tmp_path / "room.wkt"), groups=["4,0,8,4"])
    assert "To do: there is no exit. Add [exits.main]" in result.said
    assert prepare(result.path, ["exits.main.area=[0, 0, 1, 4]"])


@pytest.mark.parametrize("box", ["8,1,8.5,2.2", "8.05,1,8.3,2.2"])
def test_an_exit_outside_the_wall_is_drawn_in_and_gets_no_wider(tmp_path, box):
    result = imported(saved(ROOM, tmp_path / "room.wkt"), exits=[box], groups=["1,1,3,3"])
    left, bottom, _, top = result.exits["exit_1"]["area"]
    assert (bottom, top) == (1, 2.2)
    assert 7.5 < left < 7.8


@pytest.mark.slow
def test_check_draws_a_plan_that_cannot_run_yet(tmp_path):
    result = imported(saved(ROOM, tmp_path / "room.wkt"))
    done = crowdweave("check", result.path, "--plot", tmp_path / "plan.png")
    assert done.returncode == 2
    assert "exits: this key is missing" in done.stderr
    red, _, blue = matplotlib.image.imread(tmp_path / "plan.png")[..., :3].T
    assert (blue > red + 0.1).mean() > 0.5


def test_a_missing_route_is_said_at_once(tmp_path):
    rooms = shapely.MultiPolygon([shapely.box(0, 0, 4, 4), shapely.box(5, 0, 9, 4)])
    result = imported(saved(rooms.wkt, tmp_path / "rooms.wkt"), exits=["0,0,1,1"], groups=["6,1,8,3"])
    assert not result.ready
    assert "there is no route" in result.said


def test_a_large_site_gets_a_field_and_bodies_in_its_narrow_gate(tmp_path):
    fence = shapely.box(100, 0, 100.2, 150).difference(shapely.box(99, 70, 101, 70.5))
    path = saved(shapely.box(0, 0, 200, 150).difference(fence).wkt, tmp_path / "site.wkt")
    result = imported(path, exits=["199,70,200,80"], groups=["0,0,90,150"], people=3000)
    assert "regions" not in result.table
    cores = prepare(result.path).layout.venue.drawn.cores
    assert cores["detail"].contains(shapely.Point(100.1, 70.25)) and cores["coarse"].area > 29_000
    assert result.ready
    assert "To do" not in result.said


@real
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "area", "people"),
    [
        ("berlin_sib2023_entrance.wkt", 62_975, 0),
        ("berlin_sib2023_entrance.dxf", 62_975, 0),
        ("buw_building.wkt", 1_378, 0),
        ("architect_house.dxf", 181, 172),
        ("gallery.dxf", 686, 115),
        ("verwinkelt_utm.wkt", 38_747, 3_549),
        ("hamburg_dammtor.geojson", None, 0),
        ("vadere_rimea09_4exits.scenario", None, 1_000),
        ("vadere_v0_1_rimea01.scenario", 88, 41),
        ("vadere_muenchner_freiheit_underground.scenario", None, 135),
        ("vadere_kaiserslautern_large.scenario", None, 0),
        ("jpsweb_rimea10.zip", None, 13),
    ],
)
def test_every_real_plan_imports(tmp_path, name, area, people):
    result = imported(PLANS / name, out=tmp_path / "plan.toml")
    assert area is None or result.floor.area == pytest.approx(area, rel=0.01)
    assert sum(group["count"] for group in result.groups.values()) == people
    assert result.ready == bool(people)


@real
@pytest.mark.slow
def test_berlins_drawing_has_the_lanes_of_its_wkt_once_the_gates_are_named(tmp_path):
    drawing, out = PLANS / "berlin_sib2023_entrance.dxf", tmp_path / "plan.toml"
    assert 'Left out: layer "entranceGates"' in imported(drawing, out=out).said
    floor = imported(drawing, ["obstacles=entranceGates"], out=out).floor
    assert floor.symmetric_difference(shapely.from_wkt(drawing.with_suffix(".wkt").read_text()).geoms[0]).area < 0.2


@real
@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["architect_house.dxf", "gallery.dxf", "jpsweb_rimea10.zip", "vadere_muenchner_freiheit_underground.scenario"],
)
def test_a_real_plan_runs_to_the_end(tmp_path, name):
    done = crowdweave("run", imported(PLANS / name, out=tmp_path / "plan.toml").path, "--out", tmp_path / "run")
    assert done.returncode == 0, done.stderr
    assert json.loads((tmp_path / "run/summary.json").read_text())["status"] == "finished"
