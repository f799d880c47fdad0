"""The slices of smoke and gases in an FDS case, and which of them holds a point."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crowdweave_plugins.fds.quantities import CLEAN_AIR, conversions
from crowdweave_plugins.fds.slices import Slice, indexed_slices
from crowdweave_protocol.kit import Floats, Ints

TIE = 1e-3  # m within which two layers are as near. The higher is then taken, since smoke gathers from above


class Probes(NamedTuple):
    """Where some points lie in the slices of one quantity."""

    parts: list[tuple[Slice, int, Ints, tuple[Ints, Ints]]]  # each with a layer, and its points' rows and cells
    heights: Floats  # of each point's layer; NaN where there is none
    elsewhere: float

    @property
    def covered(self) -> Any:
        return ~np.isnan(self.heights)

    def at(self, time: float) -> Floats:
        values = np.full(len(self.heights), self.elsewhere)
        for part, layer, rows, cells in self.parts:
            values[rows] = part.at(layer, cells, time)
        return values


class Case:
    """`slices` is by quantity, and has only those that the case has."""

    def __init__(self, path: Path, offset: list[float]) -> None:
        indexed = indexed_slices(path)
        self.names = sorted(indexed)
        self.slices: dict[str, list[Slice]] = {}
        for quantity, endings in conversions(path).items():
            by_name = [
                [Slice(part, path.parent, convert, offset) for part in parts]
                for ending, convert in endings.items()
                for name, parts in indexed.items()
                if name.endswith(ending)
            ]
            kept = [own for own in by_name if any(part.path.exists() for part in own)]  # some are deleted to save room
            if by_name:
                self.slices[quantity] = [part for own in kept or by_name for part in own]

    def probes(self, quantity: str, x: Floats, y: Floats, z: Floats, leeway: Floats) -> Probes:
        """Each point is in the layer that is nearest to its height, if any is within `leeway`."""
        slices, nearest, heights = self.slices.get(quantity, []), leeway + 2 * TIE, np.full(len(x), np.nan)
        chosen = np.full((len(x), 2), -1)
        for number, part in enumerate(slices):
            rows = np.flatnonzero(part.covers(x, y))
            layers = ((part.heights[1:] + part.heights[:-1]) / 2).searchsorted(z[rows] + TIE)
            misses = abs(part.heights[layers] - z[rows] - TIE)
            better = misses < nearest[rows] - TIE / 2
            rows, layers = rows[better], layers[better]
            nearest[rows], heights[rows] = misses[better], part.heights[layers]
            chosen[rows, 0], chosen[rows, 1] = number, layers
        parts = []
        for number in np.unique(chosen[chosen[:, 0] >= 0, 0]):
            own = np.flatnonzero(chosen[:, 0] == number)
            for layer in np.unique(chosen[own, 1]).tolist():
                rows = own[chosen[own, 1] == layer]
                parts.append((slices[number], layer, rows, slices[number].cells(x[rows], y[rows])))
        return Probes(parts, heights, CLEAN_AIR[quantity])
