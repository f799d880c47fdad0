"""The solver on a rectangle, without markers, hub or units: for the papers' own test cases."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from crowdweave_plugins.continuum.diffusion import diffuse
from crowdweave_plugins.continuum.fluxes import Law, Species, State
from crowdweave_plugins.continuum.mesh import Mesh, mesh_of
from crowdweave_plugins.continuum.poisson import Poisson, downhill
from crowdweave_plugins.continuum.solver import advance, longest_step, state_for
from crowdweave_protocol.kit import Bools, Floats, Ints
from crowdweave_protocol.kit.kernels import helper, kernel

Box: TypeAlias = tuple[float, float, float, float]


class Door(NamedTuple):
    """An opening with fixed densities beyond it, by stream number. The streams that are not named only leave by it."""

    side: Literal["east", "north", "west", "south"]
    outside: Mapping[int, float] = {}
    span: tuple[float, float] = (-math.inf, math.inf)


class Stream(NamedTuple):
    """A species. Its heading, of any length, is one direction or a function of the cells' x and y.

    Or it is one of the room's doors, which the stream finds by a Poisson potential with a uniform source.
    """

    heading: Door | tuple[float, float] | Callable[[Floats, Floats], tuple[Floats, Floats]]
    speed: float = 1.0


class Rim(NamedTuple):
    """The cells beyond the doors, and by stream the mass that has come from them and gone into them."""

    cells: Ints
    entered: Floats
    left: Floats


class Room:
    """Streams in a `box` of x0, y0, x1, y1, which is walled but for its doors and empty at first.

    `density` is by stream, row and column, and may be written to. `entered` and `left` add up each stream's mass
    through the doors, on balance for each cell of a door and each step. Linear diffusion ends at the doors unless
    it is asked to pass them.
    """

    def __init__(
        self,
        law: Law,
        streams: Sequence[Stream],
        *,
        box: Box,
        cell: float,
        doors: Sequence[Door] = (),
        diffusion_through_doors: bool = False,
    ) -> None:
        if not 0 <= law.cross_diffusion <= law.diffusion:
            raise ValueError(f"cross_diffusion = {law.cross_diffusion:g} is unstable; use 0 to {law.diffusion:g}")
        # One more cell all round holds the densities beyond the doors.
        x, y = np.meshgrid(_centres(box[0], box[2], cell), _centres(box[1], box[3], cell))
        used, outside = np.zeros(x.shape, bool), np.zeros((len(streams), *x.shape))
        used[1:-1, 1:-1] = True
        inside = used.copy()
        for door in doors:
            if min(door.outside.values(), default=0) < 0 or sum(door.outside.values()) > law.diagram.jam:
                raise ValueError(f"the densities beyond the {door.side} door must add up to 0 to {law.diagram.jam:g}")
            beyond = _beyond(door, box, x, y)
            used |= beyond
            for stream, density in door.outside.items():
                outside[stream, beyond] = density
        self.law, self.time, self.x, self.y = law, 0.0, x[1:-1, 1:-1], y[1:-1, 1:-1]
        self.mesh = _mesh(inside, used, float(cell))
        self._diffusing = self.mesh if diffusion_through_doors else _mesh(inside, inside, float(cell))
        self.species = _species(streams, self.mesh, box, x, y)
        self.state = state_for(len(streams), self.mesh)
        self.state.marked[:] = True
        self.state.density[:] = outside.reshape(len(streams), -1)
        self.density = self.state.density.reshape(outside.shape)[:, 1:-1, 1:-1]
        self.entered, self.left = np.zeros(len(streams)), np.zeros(len(streams))
        self._rim = Rim(np.flatnonzero(used & ~inside), self.entered, self.left)

    def mass(self) -> Floats:
        return np.asarray(self.density.sum(axis=(1, 2)) * self.mesh.size**2)

    def run(self, until: float, dt: float | None = None) -> None:
        """By default, steps are so short that the limiter at the jam density leaves plain walking alone."""
        size, speed = self.mesh.size, float(self.species.speed.max())
        longest = longest_step(self.law, size, speed, len(self.species.speed))
        if dt is None:
            dt = min(longest, longest_step(Law(self.law.diagram), size, speed) / 3)
        if not 0 < dt <= longest:
            raise ValueError(f"dt = {dt:g} is unstable; use a value above 0 to {longest:g}")
        if (steps := math.ceil((until - self.time) / dt - 1e-9)) > 0:
            dt = (until - self.time) / steps
            _run(self.mesh, self._diffusing, self.law, self.species, self.state, dt, steps, self._rim)
            self.time = until


def _centres(low: float, high: float, cell: float) -> Floats:
    count = round((high - low) / cell)
    if count < 1 or not math.isclose(count * cell, high - low):
        raise ValueError(f"{low:g} to {high:g} is no whole number of cells of {cell:g}")
    return low + cell * (np.arange(-1, count + 1) + 0.5)


def _beyond(door: Door, box: Box, x: Floats, y: Floats) -> Bools:
    past = {"east": x > box[2], "north": y > box[3], "west": x < box[0], "south": y < box[1]}[door.side]
    along = y if door.side in ("east", "west") else x
    return np.asarray(past & (door.span[0] < along) & (along < door.span[1]))


def _mesh(inside: Bools, used: Bools, size: float) -> Mesh:
    columns = inside.shape[1]
    inside, used = inside.ravel(), used.ravel()
    links: Ints = (np.arange(len(used))[:, None] + np.array([1, columns, -1, -columns], int)) % len(used)
    linked = (inside[:, None] & used[links]) | (used[:, None] & inside[links])
    faces = np.ascontiguousarray(size * linked.T, np.float32)
    return mesh_of(size, np.where(linked, links, -1).astype(np.int32), faces, np.full(len(used), size**2))


def _toward(mesh: Mesh, door: Bools) -> Floats:
    equation = Poisson(mesh, mesh.links, mesh.faces.any(axis=0) & ~door)
    return downhill(mesh, mesh.links, equation.solve(np.ones(len(door)), np.zeros(len(door))))


def _species(streams: Sequence[Stream], mesh: Mesh, box: Box, x: Floats, y: Floats) -> Species:
    heading = np.zeros((len(streams), 2, *x.shape), np.float32)
    for row, stream in zip(heading, streams, strict=True):
        if isinstance(stream.heading, Door):
            row[:] = _toward(mesh, _beyond(stream.heading, box, x, y).ravel()).reshape(row.shape)
        else:
            row[0], row[1] = stream.heading(x, y) if callable(stream.heading) else stream.heading
        row /= np.maximum(np.hypot(*row), 1e-30)
    speeds, numbers = np.array([stream.speed for stream in streams], float), np.arange(len(streams))
    sink = np.zeros((len(streams), x.size), bool)
    leaps = np.zeros((len(streams), 4, x.size), np.float32)
    return Species(speeds, numbers, numbers, heading.reshape(len(streams), 2, -1), sink, numbers, leaps)


@helper
def _restore(mesh: Mesh, state: State, rim: Rim, outside: Floats) -> None:
    for s in range(len(outside)):
        for k, cell in enumerate(rim.cells):
            gone = (outside[s, k] - state.density[s, cell]) * mesh.areas[cell]
            rim.entered[s] += max(0.0, gone)
            rim.left[s] += max(0.0, -gone)
            state.density[s, cell] = outside[s, k]


@kernel
def _run(
    mesh: Mesh, diffusing: Mesh, law: Law, species: Species, state: State, dt: float, steps: int, rim: Rim
) -> None:
    outside = state.density[:, rim.cells]
    for _ in range(steps):
        advance(mesh, law, species, state, dt)
        _restore(mesh, state, rim, outside)
        if law.diffusion > 0:
            diffuse(diffusing, law, species, state, dt)
            _restore(mesh, state, rim, outside)
