"""Reading the horizontal slices of an FDS case, through fdsreader."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crowdweave_protocol.kit import Floats, Ints

# For each quantity: the endings of FDS's names for it, each with what turns it into 1/m, ppm or per cent.
QUANTITIES = {
    "extinction": {"EXTINCTION COEFFICIENT": 1.0, "OPTICAL DENSITY": math.log(10)},
    "CO": {"CARBON MONOXIDE VOLUME FRACTION": 1e6},
    "CO2": {"CARBON DIOXIDE VOLUME FRACTION": 100.0},
    "O2": {"OXYGEN VOLUME FRACTION": 100.0},
}
CLEAN_AIR = {"extinction": 0.0, "CO": 0.0, "CO2": 0.0, "O2": 20.9}
LARGEST_INDEX = 200_000_000  # bytes of a .smv file
HORIZONTAL = 3


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """fdsreader logs a traceback for each file that is missing, though only a few slices are needed."""
    logging.disable(logging.CRITICAL)
    try:
        yield
    except Exception as error:
        cause = error.strerror if isinstance(error, OSError) else f"{type(error).__name__}: {error}"
        raise ValueError(
            f"cannot read {path} ({cause}). Give the .smv file of a case, with its slice files beside it."
        ) from None
    finally:
        logging.disable(logging.NOTSET)


def _slices(path: Path) -> list[Any]:
    import fdsreader

    class Unpickled(fdsreader.Simulation):  # type: ignore[misc]
        def __new__(cls, path: str) -> "Unpickled":
            """fdsreader's own would load a pickle from the case's folder, or with its cache off delete that file."""
            return object.__new__(cls)

    if path.suffix.lower() != ".smv" or not path.is_file() or path.stat().st_size > LARGEST_INDEX:
        raise ValueError(f"{path} is no .smv file of up to {LARGEST_INDEX // 10**6} MB. Give the one that FDS wrote.")
    caching, fdsreader.settings.ENABLE_CACHING = fdsreader.settings.ENABLE_CACHING, False
    try:
        with _reading(path):
            return list(Unpickled(str(path)).slices)
    finally:
        fdsreader.settings.ENABLE_CACHING = caching


class Sheet:
    """The part of a horizontal slice that lies in one mesh, in the plan's coordinates."""

    def __init__(self, part: Any, path: Path, factor: float, offset: list[float]) -> None:
        self._part, self._path, self._factor = part, path.parent / part.filename, factor
        nodes, places = part.get_coordinates(ignore_cell_centered=True), part.get_coordinates()
        self.z = float(places["z"][0]) + offset[2]
        self.borders = []  # for x and y: those between the values, and the two ends
        for axis, shift in zip("xy", offset, strict=False):
            own = nodes[axis].astype(float).round(5) + shift
            self.borders.append(own if part.cell_centered else np.r_[own[0], (own[1:] + own[:-1]) / 2, own[-1]])
        with _reading(self._path):
            self.times = part._load_times().astype(float)  # the meshes of a case that was cut short differ in this
            if not len(self.times) or (np.diff(self.times) < 0).any():
                raise ValueError("it has no frames in order")

    @cached_property
    def values(self) -> Floats:
        """By frame, x and y."""
        with _reading(self._path):
            self._part._load_data(str(self._path), values := np.empty((len(self.times), *self._part.shape), np.float32))
            if not np.isfinite(values).all():
                raise ValueError("it holds values that are no numbers")
        return values.reshape(len(self.times), *(len(borders) - 1 for borders in self.borders))

    def covers(self, x: Floats, y: Floats) -> Any:
        (left, right), (bottom, top) = (borders[[0, -1]] for borders in self.borders)
        return (left <= x) & (x <= right) & (bottom <= y) & (y <= top)

    def cells(self, x: Floats, y: Floats) -> tuple[Ints, Ints]:
        return self.borders[0][1:-1].searchsorted(x, "right"), self.borders[1][1:-1].searchsorted(y, "right")

    def at(self, cells: tuple[Ints, Ints], time: float) -> Floats:
        """Between two frames it is linear, and after the last it stays."""
        frame = float(np.interp(time, self.times, np.arange(len(self.times))))
        before, after = (self.values[number][cells] for number in (math.floor(frame), math.ceil(frame)))
        return np.asarray(self._factor * (before + frame % 1 * (after - before)))


class Probes(NamedTuple):
    """Where some points lie in the sheets of one quantity."""

    parts: list[tuple[Sheet, Ints, tuple[Ints, Ints]]]  # each with its points' rows and cells
    covered: Any
    elsewhere: float

    def at(self, time: float) -> Floats:
        values = np.full(len(self.covered), self.elsewhere)
        for sheet, rows, cells in self.parts:
            values[rows] = sheet.at(cells, time)
        return values


class Case:
    """`sheets` is by quantity, and has only those that the case has."""

    def __init__(self, path: Path, offset: list[float]) -> None:
        slices = _slices(path)
        self.names = sorted({whole.quantity.name for whole in slices if whole.orientation == HORIZONTAL})
        self.sheets: dict[str, list[Sheet]] = {}
        for quantity, names in QUANTITIES.items():
            for ending, factor in names.items():
                wanted = [own for own in slices if own.orientation == HORIZONTAL and own.quantity.name.endswith(ending)]
                if wanted and quantity not in self.sheets:
                    self.sheets[quantity] = [
                        Sheet(part, path, factor, offset) for own in wanted for part in own.subslices
                    ]

    @property
    def end(self) -> float:
        return float(min(sheet.times[-1] for sheets in self.sheets.values() for sheet in sheets))

    def probes(self, quantity: str, x: Floats, y: Floats, z: Floats, leeway: Floats) -> Probes:
        """Each point is in the sheet that is nearest to its height, if any is within `leeway`."""
        sheets, nearest, chosen = self.sheets.get(quantity, []), leeway + 1e-6, np.full(len(x), -1)
        for number, sheet in enumerate(sheets):
            better = sheet.covers(x, y) & (abs(z - sheet.z) < nearest)
            nearest, chosen[better] = np.where(better, abs(z - sheet.z), nearest), number
        used = [(sheets[number], np.flatnonzero(chosen == number)) for number in np.unique(chosen[chosen >= 0])]
        return Probes(
            [(own, rows, own.cells(x[rows], y[rows])) for own, rows in used], chosen >= 0, CLEAN_AIR[quantity]
        )
