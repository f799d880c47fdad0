"""The variants as a plugin, with markers."""

import numpy as np
import pytest
import shapely

from crowdweave.errors import ScenarioError
from crowdweave.site.scenario.validation import validated
from crowdweave_plugins.continuum.model import Continuum
from crowdweave_plugins.continuum.parameters import ContinuumParameters
from crowdweave_protocol import Goal, Orders, People, Setup
from crowdweave_protocol.messages import Group
from crowdweave_protocol.shapes import to_shape
from crowdweave_protocol.tables import Outlets
from support.scenarios import corridor, group, in_a_row, simulate

VARIANTS = {
    "default": {},
    "linear": {"diagram": "linear", "dt": 0.125},
    "quadratic": {"diagram": "quadratic"},
    "parabolic": {"diagram": "parabolic", "dt": 0.1},
    "table": {"diagram": [[0, 1], [1, 1], [2, 0.25], [3, 0.25], [4.5, 0]], "dt": 0.1},
    "unit gradient": {"gradient": "unit", "dt": 0.125},
    "diffusion": {"evasion": 0, "diffusion": 0.1},
    "cross term": {"diffusion": 0.1, "cross_diffusion": 0.1},
    "fixed": {"heading": "fixed", "directions": {"walkers": [1, 0]}},
    "poisson": {"heading": "poisson"},
    "the paper's": {"capacity_cap": False, "squeeze": 0, "swerving": 0, "avoidance": 0},
}


def hall(params):
    """12 m x 6 m with a pillar, a goal at each end, and two groups."""
    floor = to_shape(shapely.box(0, 0, 12, 6.2).difference(shapely.Point(6, 5).buffer(0.7)))
    goals = [
        Goal(area=to_shape(shapely.box(x, 0, x + 1, 6.2)), final=True, outlets=Outlets.zeros(), barriers=np.zeros(0))
        for x in (11, 0)
    ]
    groups = [Group(name="walkers", speed=1.34), Group(name="others", speed=1.1)]
    keys = {"region": "hall", "seed": 1, "threads": 1, "v_max": 2.2, "people": 1000, "origin": (0, 0)}
    return Continuum(
        Setup(**keys, domain=floor, floor=floor, goals=goals, groups=groups), ContinuumParameters(**params)
    )


def people_at(x, y, first=0, group=0, goal=0):
    people = People.zeros(len(x))
    people.id[:], people.x[:], people.y[:], people.speed[:] = first + np.arange(len(x)), x, y, 1.34
    people.group[:], people.goal[:] = group, goal
    return people


@pytest.mark.parametrize("name", VARIANTS)
def test_mass_equals_the_markers_and_stays_within_bounds(name):
    model, rng = hall(VARIANTS[name]), np.random.default_rng(3)
    for step in range(160):
        if step % 8 == 0:
            model.add(people_at(*rng.uniform((3, 0.2), (9, 4), (40, 2)).T, 5 * step, *rng.integers(2, size=(2, 40))))
            orders = Orders.zeros(6)
            orders.id[:] = rng.choice(model.people().id, 6, replace=False)
            orders.goal[:], orders.speed[:] = rng.integers(2, size=6), 1.2
            model.steer(orders)
            model.remove(rng.choice(model.people().id, 3, replace=False))
        model.step()
        model.remove(model.arrived())
        density, species = model.state.density, model.species
        markers = np.bincount(model.table.records["species"], minlength=len(density))
        assert density @ model.mesh.areas == pytest.approx(markers, abs=1e-9)
        assert density.min() >= 0
        assert (density * ~species.sink[species.goal]).sum(axis=0).max() <= model.law.diagram.jam * (1 + 1e-6)


def test_a_fixed_direction_holds_for_its_group_alone():
    model = hall({"heading": "fixed", "directions": {"walkers": [2, 2]}})
    model.add(people_at([2, 7], [1, 1], group=[0, 1]))
    for _ in range(8):
        model.step()
    people = model.people()
    assert np.degrees(np.arctan2(people.y - 1, people.x - [2, 7])) == pytest.approx([45, 0], abs=3)


def test_a_direction_for_an_unknown_group_is_refused():
    with pytest.raises(ValueError, match="walkers, others"):
        hall({"heading": "fixed", "directions": {"fans": [1, 0]}})


@pytest.mark.parametrize(("source", "least", "most"), [(0, 0, 0.01), (1, 0.2, 1)])
def test_a_foreign_source_turns_people_away_from_a_crowd(source, least, most):
    model = hall({"heading": "poisson", "own_source": 0, "foreign_source": source})
    model.add(people_at([8], [1.5]))
    model.step()
    cell = model.table.records["cell"][0]
    before = model.species.heading[0, 1, cell]
    model.add(people_at([8] * 5, [0.3] * 5, first=1, goal=1))
    model.step()
    assert least <= model.species.heading[0, 1, cell] - before <= most


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cross term", "fixed", "poisson"])
def test_everyone_finishes_across_seams(name, tmp_path):
    region = {"model": "continuum", "params": VARIANTS[name]}
    results = simulate(tmp_path, corridor(regions=in_a_row(region, region)))
    assert results.summary["people"]["finished"] == 12
    assert results.summary["simulated_time"] < 40


@pytest.mark.slow
def test_potentials_lead_both_ways_along_a_slanting_seam(tmp_path):
    region = {"model": "continuum", "params": {"heading": "poisson", "foreign_source": 1}}
    table = corridor(
        geometry={"walkable": [0, 0, 30, 14], "obstacles": [[14, 0, 15, 9]]},
        exits={"east": {"area": [29, 0, 30, 3]}, "west": {"area": [0, 11, 1, 14]}},
        groups={"out": group(count=40), "back": group(area=[24, 0, 28, 8], count=40, exit="west")},
        regions={"a": region, "b": region | {"area": [[0, 5], [30, 10], [30, 14], [0, 14]]}},
    )
    results = simulate(tmp_path, table)
    assert results.summary["people"]["finished"] == 80
    assert np.bincount(results.handovers["id"]).max() <= 4


@pytest.mark.parametrize(
    ("params", "advice"),
    [
        ({"diagram": "parabolic"}, "use 0.001 to 0.1$"),
        ({"gradient": "unit"}, "use 0.001 to 0.2$"),
        ({"diffusion": 1}, "use 0.001 to 0.062$"),
        ({"diffusion": 9}, "from 0 to 5"),
        ({"diffusion": 5, "cell": 0.1}, "larger cell"),
        ({"diffusion": 0.1, "cross_diffusion": 0.2}, "use 0 to 0.1"),
        ({"gradient": "eq5"}, "'proportional' or 'unit'"),
        ({"heading": "fixed"}, "needs directions"),
        ({"directions": {"fans": [1, 0]}}, "add heading"),
        ({"heading": "fixed", "directions": {"fans": [0, 0]}}, "no direction"),
        ({"own_source": 1}, "add heading"),
        ({"diagram": [[0, 1], [5, 0]], "jam_density": 6}, "leave jam_density out"),
    ],
)
def test_a_wrong_parameter_is_refused_with_what_is_allowed(params, advice):
    with pytest.raises(ScenarioError, match=advice.replace("$", r"\.$")):
        validated(ContinuumParameters, params)
