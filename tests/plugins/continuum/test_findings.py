"""What the papers report of their examples. `pytest -s` prints the figures of docs/reference/continuum.md."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from scipy import ndimage

from crowdweave_plugins.common.diagrams import diagram_from
from crowdweave_plugins.continuum.cases import GRADIENT_MODEL, LINEAR_MODEL, crossing, encounter
from crowdweave_plugins.continuum.fluxes import Law

UNOPPOSED = 0.25 * 0.6  # the capacity of a door


def clusters(inflow, cell=0.025):
    """The patches in which the first stream exceeds half the jam density, at the times of the paper's Fig. 1."""
    room, counts, dense = crossing(Law(diagram_from("linear", 1), evasion=0.01), inflow=inflow, cell=cell), [], []
    for time in (5, 10, 20, 40, 60, 80):
        room.run(time)
        dense.append(room.density[0] > 0.5)
        counts.append(ndimage.label(dense[-1], np.ones((3, 3)))[1])
    share = room.density[0][dense[-1]].sum() / max(room.density.sum(axis=0)[dense[-1]].sum(), 1e-9)
    print(f"inflow {inflow}: patches {counts}, own share in them {share:.2f}")
    return counts, share, (dense[-1] != dense[-2]).sum()


@pytest.mark.slow
def test_clusters_form_in_the_crossing_and_keep_changing():
    counts, share, changed = clusters(0.17)
    assert counts[0] == 1
    assert max(counts) >= 3
    assert share > 0.85
    assert changed > 20


@pytest.mark.slow
def test_thin_streams_cross_without_clusters():
    assert max(clusters(0.14)[0]) == 0


class Outcome(NamedTuple):
    """Means from t = 20 to 40."""

    outflow: float
    ahead: float  # the greatest total density on the line between the doors
    in_channel: float  # the first stream's greatest density in front of the middle of its exit
    beside: float  # and that beside its exit


@cache
def outcome(model, inflow=0.5, cell=0.05, **options):
    room = encounter({"linear": LINEAR_MODEL, "gradient": GRADIENT_MODEL}[model], inflow=inflow, cell=cell, **options)
    room.run(20)
    before, samples = room.left[0], []
    middle, near = np.abs(room.y) < 0.1, room.x > 0.5
    for time in range(21, 41):
        room.run(time)
        own, total = room.density[0], room.density.sum(axis=0)
        samples.append((total[middle].max(), own[middle & near].max(), own[near & (np.abs(room.y) > 0.3)].max()))
    found = Outcome((room.left[0] - before) / 20, *np.mean(samples, axis=0))
    print(model, inflow, cell, options, *(f"{name} {value:.3f}" for name, value in found._asdict().items()))
    return found


@pytest.mark.slow
def test_the_gradient_model_gathers_people_beside_the_exit_and_keeps_a_channel():
    found = outcome("gradient")
    assert found.beside > 2 * found.in_channel
    assert found.ahead < 0.6
    assert found.outflow == pytest.approx(0.096, abs=0.003)


@pytest.mark.slow
def test_the_linear_model_plugs_the_exit():
    found = outcome("linear")
    assert found.ahead > 0.8
    assert found.in_channel > 2 * outcome("gradient").in_channel
    assert found.outflow < 0.6 * outcome("gradient").outflow


@pytest.mark.slow
@pytest.mark.parametrize("through", [False, True])
def test_the_plug_leaks_where_the_paper_reports_a_lock(through):
    assert outcome("linear", diffusion_through_doors=through).outflow > 0.25 * UNOPPOSED
