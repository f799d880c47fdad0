"""The kit for model authors: what it promises, and that our own models need no more."""

import ast
import re
import tomllib
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import shapely

from crowdweave_protocol import Costs, Ghosts, Goal, Orders, Outlets, Parameters, People, Setup, Waits
from crowdweave_protocol.kit import Area, NavigationFields, PeopleTable, TableModel, from_shape, to_shape
from crowdweave_protocol.model import declaration_of
from crowdweave_protocol.state import Pieces, unpack

ROOT = Path(__file__).resolve().parents[2]
KIT = [f"crowdweave_protocol.{name}" for name in ("kit", "kit.kernels", "kit.programs", "crowd", "refresh", "text")]
FLOOR = shapely.box(0, 0, 10, 6).difference(shapely.box(4, 1, 4.05, 5))


def setup_of(domain=FLOOR, goals=()):
    keys = {"region": "a", "seed": 1, "threads": 1, "v_max": 2.0, "people": 200, "origin": (0, 0), "groups": []}
    return Setup(domain=to_shape(domain), floor=to_shape(FLOOR), goals=list(goals), **keys)


def people_at(x, y):
    people = People.zeros(len(x))
    people.id[:], people.x[:], people.y[:] = np.arange(len(x)), x, y
    return people


def imports_from_the_protocol(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def public_names(module):
    found = vars(import_module(module))
    return found.get("__all__") or [name for name in found if not name.startswith("_")]


def test_plugins_and_examples_use_only_public_names():
    public = {f"{module}.{name}" for module in ["crowdweave_protocol", *KIT] for name in public_names(module)}
    files = [*(ROOT / "plugins").rglob("*.py"), *(ROOT / "examples").glob("*/*.py")]
    used = {name for file in files for name in imports_from_the_protocol(file)}
    assert {name for name in used if name.startswith("crowdweave_protocol")} - public == set()


@pytest.mark.parametrize("module", KIT)
def test_the_manual_has_every_name(module):
    page = (ROOT / "docs" / "extending" / "kit.md").read_text(encoding="utf-8")
    assert [name for name in public_names(module) if not re.search(rf"[`@]{name}\b", page)] == []


def test_the_two_distributions_agree():
    whole, light = (tomllib.loads((at / "pyproject.toml").read_text())["project"] for at in (ROOT, ROOT / "protocol"))
    assert (light["version"], light["requires-python"]) == (whole["version"], whole["requires-python"])
    assert {*light["dependencies"], *light["optional-dependencies"]["numba"]} <= {*whole["dependencies"]}


def test_rings_have_the_floor_on_their_left():
    floor = Area(to_shape(FLOOR))
    assert [(len(ring), shapely.LinearRing(ring).is_ccw) for ring in floor.rings] == [(4, True), (4, False)]
    assert from_shape(to_shape(FLOOR)).equals(FLOOR)


def test_a_move_into_a_wall_slides_along_it():
    x, y = Area(to_shape(FLOOR)).keep_inside([3.5, 1, 9.5, 2], [2, 1, 5.5, 2], [4.5, 2, 11, 2], [3, 2, 8, 2])
    assert np.column_stack([x, y]) == pytest.approx(np.array([[4, 3], [2, 2], [10, 6], [2, 2]]), abs=0.005)


def test_no_kept_move_leaves_crosses_a_wall_or_grows():
    shape, random = (
        shapely.affinity.rotate(FLOOR.difference(shapely.Point(7, 3).buffer(1)), 20),
        np.random.default_rng(1),
    )
    area, points = Area(to_shape(shape)), random.uniform(0, 10, (2, 600))
    points = points[:, area.contains(*points)]
    pushes = random.normal(0, 0.7, points.shape)
    for _ in range(30):
        ends = np.array(area.keep_inside(*points, *(points + pushes)))
        assert shapely.covers(shape.buffer(1e-9), shapely.linestrings(np.stack([points.T, ends.T], axis=1))).all()
        assert area.contains(*ends).all() and (np.hypot(*(ends - points)) <= np.hypot(*pushes) + 1e-9).all()
        points = ends


@pytest.mark.parametrize(("y", "problem"), [([1], "equally long"), ([1, np.nan], "NaN")])
def test_bad_coordinates_are_refused(y, problem):
    with pytest.raises(ValueError, match=problem):
        Area(to_shape(FLOOR)).contains([1, 2], y)


def test_the_table_finds_people_by_id_after_others_have_left():
    table = PeopleTable(100, [("mood", "<f8")])
    table.extend(table.draft(people_at(np.arange(100), 0)))
    table.remove(np.array([0, 99, 50]))
    table.steer(Orders(*(np.array([value]) for value in (98, 1, 1.5, 7.0, 8.0))))
    (person,) = table.records[table.rows(np.array([98]))][["x", "goal", "speed", "target_y", "mood"]].tolist()
    assert person == (98, 1, 1.5, 8, 0) and len(table.motion()) == 97


def test_a_table_model_keeps_to_the_speed_limit_and_the_domain():
    class Hasty(TableModel):
        def step(self):
            self.move([50, 50], [0, 0])

    model = Hasty(setup_of(shapely.box(0, 0, 3, 6)), Parameters())
    model.add(people_at([1, 2.9], [1, 1]))
    model.see(Ghosts(*np.ones((7, 1))))
    model.step()
    assert [*model.people().x, *model.people().vx] == pytest.approx([1.2, 2.999, 2, 0.99])
    assert model.ghosts.x == pytest.approx([1.1])


def test_navigation_leads_round_a_wall():
    area = to_shape(shapely.box(9, 0, 10, 6))
    fields = NavigationFields(setup_of(goals=[Goal(area=area, final=True, outlets=Outlets.zeros(), barriers=b"")]))
    x, y, distance = fields.ways(0, [3.7, 6.1, 9.5, 20], [3.9, 3, 3, 3])
    assert y[0] > 0.9 and x[1:].tolist() == pytest.approx([1, 0, 0], abs=0.01)
    assert distance.tolist() == pytest.approx([6.2, 2.9, 0, np.inf], abs=0.4)


class Pathfinder(TableModel):
    name, abilities, steps = "pathfinder", ("navigation", "waits"), 0

    def step(self):
        self.steps += 1
        self.move(*self.desired_velocities())


def pathfinder(x, y, *barred):
    """Bound for the east wall. Each barred line runs north, from the first y to the second."""
    rows = np.array([[at, low, at, high, 1e4] for at, low, high in barred]).reshape(-1, 5)
    area, waits = to_shape(shapely.box(9, 0, 10, 6)), Waits(*rows.T.copy(), np.ones(len(rows), bool))
    goal = Goal(area=area, final=True, outlets=Outlets.zeros(), barriers=b"", waits=waits)
    model, people = Pathfinder(setup_of(goals=[goal]), Parameters()), people_at(x, y)
    people.speed[:] = 1
    model.add(people)
    return model


def walk(model, steps):
    for _ in range(steps):
        model.step()
    return model.people()


def test_someone_at_a_line_that_is_barred_takes_the_other_way_though_their_cell_lies_behind_it():
    assert walk(pathfinder([4.01], [0.5], (4.03, 0, 1)), 120).x[0] > 8


def test_with_no_other_way_they_walk_up_to_a_barred_line_and_wait():
    assert 3.9 < walk(pathfinder([1], [0.5], (4.03, 0, 1), (4.03, 5, 6)), 60).x[0] < 4.03


def test_a_table_model_goes_on_from_its_checkpoint_with_its_costs_and_numbers():
    first, second = pathfinder([2], [2]), pathfinder([], [])
    first.avoid(Costs(*np.array([[4.0], [0.5], [1], [50]])))
    walk(first, 5)
    second.restore(unpack(Pieces(first.save()).take(1 << 20)))
    assert walk(second, 30).y[0] == walk(first, 30).y[0] > 4 and second.steps == 35


@pytest.mark.parametrize(
    ("overridden", "abilities"),
    [
        ("step", {"ghosts", "new_goals", "exchange", "checkpoint", "reshape"}),
        ("__init__", {"ghosts", "new_goals", "exchange"}),
        ("add", {"ghosts", "new_goals"}),
    ],
)
def test_a_table_model_promises_nothing_that_its_own_state_could_break(overridden, abilities):
    model = type("Mine", (TableModel,), {"name": "mine", overridden: lambda *_: None})
    assert set(declaration_of(model, Parameters()).abilities) == abilities


def test_the_runner_promises_no_new_goals_for_a_model_that_judges_arrivals():
    model = type("Mine", (TableModel,), {"name": "mine", "add": None, "arrived": None})
    assert declaration_of(model, Parameters()).abilities == ["ghosts"]
