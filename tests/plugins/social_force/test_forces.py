import numpy as np
import pytest
from pydantic import ValidationError

from crowdweave_plugins.common.threads import ThreadPool
from crowdweave_plugins.social_force.forces import FADED, KEEP_RIGHT, LOOSE, find_stretches, from_people
from crowdweave_plugins.social_force.motion import FIELDS
from crowdweave_plugins.social_force.neighbours import STRIPS, bins_round, sorted_crowd
from crowdweave_plugins.social_force.parameters import Constants, SocialForceParameters
from crowdweave_protocol import Ghosts, People
from crowdweave_protocol.kit import PeopleTable
from support.scenarios import corridor, group, simulate


def constants(**changes):
    values = SocialForceParameters(**changes).model_dump() | {"v_max": 2.2, "sight": 2.0}
    return Constants(*(kind(values[name]) for name, kind in Constants.__annotations__.items()))


def crowd(seed, count=150):
    rng = np.random.default_rng(seed)
    angle = rng.uniform(0, 2 * np.pi, count)
    columns = [*rng.uniform(0, 6, (2, count)), *rng.normal(0, 0.7, (2, count)), rng.uniform(0.15, 0.25, count)]
    return np.array([*columns, rng.random(count) < 0.8, np.cos(angle), np.sin(angle)], np.float32)


def plain(c, bodies, me):
    """The same forces with complex numbers, in the walker's own frame."""
    x, y, vx, vy, radius, solid, hx, hy = bodies.astype(float)
    turn = hx[me] - 1j * hy[me]
    d, v, heading = (x - x[me] + 1j * (y - y[me])) * turn, (vx + 1j * vy) * turn, (hx + 1j * hy) * turn
    seen = (abs(d) > 0) & (abs(d) < c.sight) & ((d.real > 0) | (abs(d) - radius - radius[me] < FADED * c.fade))
    mine, gap = v[me], (abs(d) - radius - radius[me])[seen]
    d, v, heading, solid = d[seen], v[seen], heading[seen], solid[seen]
    n, oncoming = d / abs(d), np.maximum(0, -heading.real)
    yields = ((d * (1 + heading).conj()).real > 0) | (heading.real < -0.5)
    push = c.strength * np.maximum(1 - np.where(solid, gap, np.maximum(gap, LOOSE)) / c.fade / 32, 0.5) ** 32
    push *= c.behind + (1 - c.behind) * (1 + n.real) / 2
    braking = np.where(n.real < 0, 1, c.braking * (yields | (c.time_gap == 0)))
    attention = np.maximum(0, n.real) * (1 - abs(d) / c.sight)
    urge = attention * (c.sidestep * oncoming + c.overtaking * np.maximum(0, (mine - v).real))
    aside = d.imag + KEEP_RIGHT
    force = -push * (braking * n.real + 1j * n.imag)
    force -= 1j * urge * np.sign(aside) * np.maximum(0, 1 - abs(aside) / c.berth)
    force += solid * np.maximum(0, -gap) * (c.friction * ((v - mine) / (1j * n)).real * 1j - c.stiffness) * n
    spacing = abs(d) + (d.imag / c.lane) ** 4 + c.passing * oncoming
    spacing += c.anticipation * c.time_gap * np.maximum(0, v.real)
    total = force.sum()
    return total.real, total.imag, spacing[yields & (d.real > 0)].min(initial=100), (attention * oncoming).sum()


def in_order(bodies):
    """The bodies as the model sorts them."""
    x, y, vx, vy, radius, solid, hx, hy = bodies.astype(float)
    nobody = PeopleTable(0, FIELDS).draft(People.zeros())
    ghosts = Ghosts(x, y, vx, vy, 2 * radius, np.zeros(len(x), np.int32), solid > 0)
    found = sorted_crowd(bins_round(x, y), nobody, ghosts, ThreadPool(1))
    found.bodies[6:, : len(x)] = hx[found.rows], hy[found.rows]
    return found


def felt(c, found, rank, walls, hiding):
    find_stretches(c, found, rank, stretches := np.empty((STRIPS, 2), np.int64))
    return from_people(c, found.bodies, rank, stretches, walls, hiding)


NO_WALLS = np.zeros((0, 4), np.float32), 0


@pytest.mark.parametrize("preset", ["calibrated", "helbing"])
def test_the_fast_kernel_agrees_with_plain_numpy(preset):
    c, bodies = constants(preset=preset), crowd(1)
    found = in_order(bodies)
    for rank, me in enumerate(found.rows):
        fast = felt(c, found, rank, *NO_WALLS)
        assert fast == pytest.approx(plain(c, bodies, me), rel=2e-3, abs=2e-3)


def test_nobody_is_felt_through_a_wall():
    bodies = np.zeros((8, 2), np.float32)
    bodies[0, 1], bodies[4], bodies[5], bodies[6] = 0.4, 0.18, 1, 1
    wall = np.array([[0.2, -1, 0.2, 1]], np.float32)
    assert felt(constants(), in_order(bodies), 0, wall, 0)[0] < -1
    assert felt(constants(), in_order(bodies), 0, wall, 1) == (0, 0, 100, 0)


def test_the_original_gives_helbings_force():
    bodies = np.zeros((8, 2), np.float32)
    bodies[0, 1], bodies[4], bodies[5], bodies[6] = 0.58, 0.3, 1, 1
    fx, fy, _, _ = felt(constants(preset="helbing"), in_order(bodies), 0, *NO_WALLS)
    assert 80 * fx == pytest.approx(-(2000 * np.exp(0.02 / 0.08) + 1.2e5 * 0.02), rel=0.005)
    assert fy == 0


def test_a_step_too_long_for_the_forces_is_refused_with_the_range():
    with pytest.raises(ValidationError, match=r"use 0.001 to 0.00333"):
        SocialForceParameters(preset="helbing", dt=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "finished"), [("calibrated", 1), ("helbing", 0)])
def test_only_the_original_turns_a_lone_walker_back_from_a_narrow_lane(tmp_path, preset, finished):
    table = corridor(
        max_time=25,
        geometry={"walkable": [0, 0, 18, 4], "obstacles": [[8, 0, 10, 1.75], [8, 2.25, 10, 4]]},
        groups={"one": group(count=1, speed=1.0, diameter=0.48)},
        regions={"all": {"model": "social-force", "params": {"preset": preset}}},
    )
    assert simulate(tmp_path, table).summary["people"]["finished"] == finished


@pytest.mark.slow
def test_counterflow_forms_lanes(tmp_path):
    table = corridor(
        calibration="laboratory",
        geometry={"walkable": [0, 0, 30, 4]},
        exits={"east": {"area": [29, 0, 30, 4]}, "west": {"area": [0, 0, 1, 4]}},
        groups={
            "east": group(area=[2, 0, 5, 4], count=100, rate=1.8),
            "west": group(area=[25, 0, 28, 4], count=100, rate=1.8, exit="west"),
        },
        regions={"all": {"model": "social-force"}},
        output={"fps": 1},
    )
    results = simulate(tmp_path, table)
    rows, order = results.rows, []
    for time in range(25, 55):
        here = (rows["time"] == time) & (abs(rows["x"] - 15) < 4)
        y, way = rows["y"][here], np.where(rows["group"][here] == "east", 1, -1)
        in_line = abs(y[:, None] - y) < 0.25
        order.append(np.mean((in_line @ way / in_line.sum(axis=1)) ** 2))
    assert results.summary["status"] == "finished"
    assert np.mean(order) > 0.6  # 1 for pure lanes, and about 0.25 for these numbers well mixed
