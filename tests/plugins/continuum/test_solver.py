import numpy as np
import pytest

from crowdweave_plugins.common.diagrams import CURVES, diagram_from
from crowdweave_plugins.continuum.bare import Door, Room, Stream
from crowdweave_plugins.continuum.fluxes import Law
from crowdweave_plugins.continuum.solver import longest_step

LINEAR, CELL = diagram_from("linear", 1), 0.1
STREAMS = [Stream((1, 0)), Stream((-1, 0.3), 0.8), Stream((0.2, -1), 1.2)]
LAWS = {name: Law(diagram_from(name, 1), evasion=0.1) for name in CURVES} | {
    "humps": Law(diagram_from([[0, 1], [0.25, 1], [0.5, 0.2], [0.75, 0.25], [1, 0]], 1), evasion=0.1),
    "unit gradient": Law(LINEAR, evasion=0.5, unit_gradient=True),
    "diffusion": Law(LINEAR, diffusion=0.05),
    "cross term": Law(LINEAR, diffusion=0.05, cross_diffusion=0.05),
    "cap": Law(LINEAR, evasion=0.3, capacity_cap=True),
    "squeeze": Law(LINEAR, evasion=0.1, squeeze=0.2),
    "everything": Law(LINEAR, 0.2, True, 0.02, 0.01, 0.2, True),
}


def room_with(law, doors=()):
    return Room(law, STREAMS, box=(0, 0, 1.6, 1.2), cell=CELL, doors=doors, diffusion_through_doors=True)


@pytest.mark.parametrize("doors", [[], [Door("west", {0: 0.6}), Door("south", span=(0, 1))]], ids=["shut", "open"])
@pytest.mark.parametrize("name", LAWS)
def test_mass_is_conserved_and_density_bounded_at_the_longest_step(name, doors):
    room, rng = room_with(LAWS[name], doors), np.random.default_rng(1)
    room.density[:] = rng.integers(4, size=room.x.shape) == np.arange(3)[:, None, None]
    start, dt = room.mass(), 0.999 * longest_step(LAWS[name], CELL, 1.2, 3)
    for step in range(1, 300):
        room.run(step * dt, dt)
        assert room.density.min() >= 0
        assert room.density.sum(axis=0).max() <= 1 + 1e-6
    assert room.mass() == pytest.approx(start + room.entered - room.left, abs=1e-12)


def plain_step(law, density, dt):
    """The equations without any limiter, in a shut room."""

    def beside(field, dx, dy):
        padded = np.pad(field, [(0, 0)] * (field.ndim - 2) + [(1, 1)] * 2, "edge")
        return padded[..., 1 + dy :, 1 + dx :][..., : field.shape[-2], : field.shape[-1]]

    def speed(total):
        return np.interp(total, np.linspace(0, 1, len(law.diagram.speeds)), law.diagram.speeds)

    total, change, sides = density.sum(axis=0), np.zeros_like(density), [(1, 0), (0, 1), (-1, 0), (0, -1)]
    number = np.arange(total.size).reshape(total.shape)
    for dx, dy in sides:
        ahead = beside(total, dx, dy)
        between = np.linspace(total, ahead, 4001)
        flows = between * speed(between)
        godunov = np.where(total < ahead, flows.min(axis=0), flows.max(axis=0))
        down = np.maximum(0, total - ahead) / CELL
        slope = np.hypot(down, (beside(total, dy, dx) - beside(total, -dy, -dx)) / (2 * CELL))
        evading = law.evasion * (1 - speed(total)) * down / np.maximum(slope, 1e-12 if law.unit_gradient else 1)
        for s, stream in enumerate(STREAMS):
            outward = max(0, np.dot(stream.heading, (dx, dy)) / np.hypot(*stream.heading))
            flux = density[s] * (stream.speed * outward * godunov / total + evading)
            flux *= beside(number, dx, dy) != number
            change[s] += np.roll(flux, (dy, dx), (0, 1)) - flux
    density = density + dt / CELL * change
    laplacian = sum(beside(density, *side) - density for side in sides) / CELL**2
    return density + dt * (law.diffusion * laplacian + law.cross_diffusion * (laplacian.sum(axis=0) - laplacian))


@pytest.mark.parametrize("name", [*CURVES, "humps", "unit gradient", "diffusion", "cross term"])
def test_a_step_equals_that_of_plain_numpy(name):
    room = room_with(LAWS[name])
    room.density[:] = np.random.default_rng(2).uniform(0.03, 0.3, room.density.shape)
    expected = plain_step(LAWS[name], room.density.copy(), 0.002)
    assert np.abs(expected - room.density).max() > 2e-3
    room.run(0.002, 0.002)
    assert room.density == pytest.approx(expected, abs=2e-6)


def test_species_diffuse_into_each_other_in_a_full_jam():
    room = room_with(LAWS["diffusion"])
    room.density[0], room.density[1] = room.x < 0.8, room.x > 0.8
    room.run(60)
    assert room.density[:2] == pytest.approx(0.5, abs=1e-3)


def test_a_potential_leads_everyone_to_the_door():
    door = Door("north", span=(0, 0.4))
    room = Room(Law(LINEAR), [Stream(door)], box=(0, 0, 2, 1), cell=CELL, doors=[door])
    room.density[:] = 0.3
    room.run(20)
    assert room.left[0] == pytest.approx(0.6)


def test_an_unstable_step_is_refused():
    with pytest.raises(ValueError, match=r"above 0 to 0\.0"):
        room_with(LAWS["diffusion"]).run(1, dt=0.5)
