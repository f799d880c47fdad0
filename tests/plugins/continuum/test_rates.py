"""The solver's rates, which it takes a vector of cells at a time, against plain NumPy."""

import numpy as np
import pytest
import shapely

from crowdweave_plugins.common.diagrams import diagram_from
from crowdweave_plugins.continuum.fluxes import Law, Species
from crowdweave_plugins.continuum.mesh import mesh_on
from crowdweave_plugins.continuum.solver import advance, state_for
from crowdweave_protocol.lattice import lattice_on
from support.floors import outline

DT = 0.25
TWO_HUMPS = [[0, 1], [1, 0.9], [2, 0.2], [3.5, 0.25], [5.4, 0]]


def plain_rates(mesh, law, species, density, others):
    diagram, links, is_open = law.diagram, mesh.links.T, mesh.faces > 0
    sinks, table = species.sink[species.goal], np.linspace(0, diagram.jam, len(diagram.speeds))
    total = others + (density * ~sinks).sum(axis=0)
    weight = 1 - np.interp(total, table, diagram.speeds)
    beyond = np.where(is_open, total[links], total)
    between = np.linspace(total, beyond, 2000)
    flows = between * np.interp(between, table, diagram.speeds)
    godunov = np.where(total < beyond, flows.min(axis=0), flows.max(axis=0))
    down, across = (
        np.maximum(0, total - beyond) / (mesh.size * diagram.jam),
        beyond[[1, 0, 3, 2]] - beyond[[3, 2, 1, 0]],
    )
    slope = np.hypot(down, across / (2 * mesh.size * diagram.jam))
    evading = law.evasion * weight * down / np.maximum(slope, 1e-5 if law.unit_gradient else 1)
    outward = np.maximum(0, np.concatenate([species.heading, -species.heading], axis=1))
    speed, pressure = species.speed[:, None, None], (density[:, None] * outward).sum(axis=0)
    pace = evading + speed * outward * godunov / total
    if law.capacity_cap:
        pace = np.minimum(pace, speed * diagram.capacity / total)
    passing = np.minimum(pace * mesh.faces, np.maximum(0, diagram.jam - beyond) * mesh.areas[links] / (4 * DT) / total)
    matched = np.minimum(1, np.take_along_axis(pressure[[2, 3, 0, 1]], links, 1) / np.maximum(pressure, 1e-12))
    passing += law.squeeze * outward * matched * np.maximum(weight, weight[links]) * mesh.faces
    rates = passing / mesh.areas * ~sinks[:, None]
    return rates / np.maximum(1, rates.sum(axis=1, keepdims=True) * DT / 0.9999)


@pytest.mark.parametrize(
    ("diagram", "terms"),
    [
        ("weidmann", {"evasion": 0.15, "squeeze": 0.2, "capacity_cap": True}),
        ("linear", {"evasion": 2.0, "unit_gradient": True}),
        (TWO_HUMPS, {"evasion": 0.5}),
    ],
)
def test_the_rates_agree_with_plain_numpy(diagram, terms):
    walls = outline(shapely.box(0, 0, 19.3, 4.1).difference(shapely.Point(4, 2).buffer(1.1)))
    mesh, rng = mesh_on(lattice_on(walls, walls, 0.5), walls), np.random.default_rng(1)
    cells, law, both = len(mesh.areas), Law(diagram_from(diagram, 5.4), **terms), np.arange(2)
    angles = rng.uniform(0, 7, (2, cells))
    heading = np.stack([np.cos(angles), np.sin(angles)], axis=1).astype(np.float32)
    species = Species(
        np.array([1.34, 0.9]),
        both,
        both,
        heading,
        rng.random((2, cells)) < 0.03,
        both,
        np.zeros((2, 4, cells), np.float32),
    )
    state = state_for(2, mesh)
    state.density[:], state.others[:] = rng.uniform(0, 2.4, (2, cells)), rng.uniform(0.01, 0.5, cells)
    expected = plain_rates(mesh, law, species, state.density, state.others)
    advance(mesh, law, species, state, DT)
    assert state.rates == pytest.approx(expected, rel=2e-3, abs=1e-4)
