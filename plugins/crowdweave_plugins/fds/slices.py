"""The slice files of an FDS case. fdsreader reads their index, and the frames are read here one at a time."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from crowdweave_protocol.kit import Floats, Ints

LARGEST_INDEX = 200_000_000  # bytes of a .smv file
WORD = 4  # bytes of a number, and of the length that Fortran writes before and after each record
HEADER = 3 * (30 + 2 * WORD) + 8 * WORD  # bytes of three names and six indices
BEFORE_VALUES = 4  # words of a frame: the record of its time, and the length of the next


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = error.strerror if isinstance(error, OSError) else f"{type(error).__name__}: {error}"
        raise ValueError(
            f"cannot read {path} ({cause}). Give the .smv file of a case, with its slice files beside it."
        ) from None


def indexed_slices(path: Path) -> dict[str, list[Any]]:
    """By the name of their quantity, fdsreader's parts of the slices that are horizontal or fill a volume."""
    import fdsreader

    class Simulation(fdsreader.Simulation):  # type: ignore[misc]
        def __new__(cls, path: str) -> "Simulation":
            """fdsreader's own would load a pickle from the case's folder, or with its cache off delete that file."""
            return object.__new__(cls)

        def _load_mesh(self, smv_file: TextIO, line: str) -> Any:
            """fdsreader keeps one part of a slice for each name of a mesh, and names need not differ."""
            return super()._load_mesh(smv_file, f"GRID {len(self._meshes)}.")

    if path.suffix.lower() != ".smv" or not path.is_file() or path.stat().st_size > LARGEST_INDEX:
        raise ValueError(f"{path} is no .smv file of up to {LARGEST_INDEX // 10**6} MB. Give the one that FDS wrote.")
    caching, fdsreader.settings.ENABLE_CACHING = fdsreader.settings.ENABLE_CACHING, False
    logging.disable(logging.CRITICAL)  # it logs a traceback for each file that is missing, though few are needed
    try:
        with _reading(path):
            slices = list(Simulation(str(path)).slices)
    finally:
        logging.disable(logging.NOTSET)
        fdsreader.settings.ENABLE_CACHING = caching
    parts: dict[str, list[Any]] = {}
    for whole in slices:
        for part in whole.subslices:
            left, right, bottom, top, _, _ = part.bound_indices
            if left < right and bottom < top:
                parts.setdefault(whole.quantity.name, []).append(part)
    return parts


class Slice:
    """The part of a slice that lies in one mesh, in the plan's coordinates. It has a layer at each of `heights`."""

    def __init__(self, part: Any, folder: Path, convert: Callable[[Floats], Floats], offset: list[float]) -> None:
        self.path, self._convert, self._centred = folder / part.filename, convert, int(part.cell_centered)
        self._nodes = (np.diff(part.bound_indices)[::2] + 1).tolist()
        self.heights = part.get_coordinates()["z"].astype(float).round(4) + offset[2]
        self.borders = []  # for x and y: those between the values, and the two ends
        for axis, shift in zip("xy", offset, strict=False):
            own = part.get_coordinates(ignore_cell_centered=True)[axis].astype(float).round(5) + shift
            self.borders.append(own if self._centred else np.r_[own[0], (own[1:] + own[:-1]) / 2, own[-1]])
        self._words = BEFORE_VALUES + math.prod(self._nodes) + 1  # of a frame
        self._loaded: dict[int, dict[int, Floats]] = {}  # by layer and frame

    @cached_property
    def _frames(self) -> tuple[Floats, Ints]:
        """The times of the whole frames, and their places in the file. A restart overrules what it does again."""
        with _reading(self.path):
            if (count := (self.path.stat().st_size - HEADER) // (WORD * self._words)) < 1:
                raise ValueError("it has no whole frame")
            words = np.memmap(self.path, "<i4", "r", HEADER, (count, self._words))
            starts = np.array(words[:, :BEFORE_VALUES])
            whole = np.logical_and.accumulate(starts[:, -1] == WORD * math.prod(self._nodes))
            times = starts[whole, 1].view("<f4").astype(float)
            if not len(times) or not np.isfinite(times).all():
                raise ValueError("its frames are not those that the .smv file describes")
        kept = np.flatnonzero(times <= np.minimum.accumulate(times[::-1])[::-1])
        return times[kept], kept

    @property
    def times(self) -> Floats:
        return self._frames[0]

    def _read(self, layer: int, frame: int) -> Floats:
        """By x and y. Along each axis, a slice of cell centres begins with a cell that lies outside it."""
        columns, rows, layers = self._nodes
        before = BEFORE_VALUES + columns * rows * (layer + layers - len(self.heights))
        with _reading(self.path):
            start = HEADER + WORD * (int(self._frames[1][frame]) * self._words + before)
            values = np.fromfile(self.path, "<f4", columns * rows, offset=start).reshape(rows, columns).T
            if not np.isfinite(values := values[self._centred :, self._centred :]).all():
                raise ValueError("it holds values that are no numbers")
        return self._convert(values)

    def covers(self, x: Floats, y: Floats) -> Any:
        (left, right), (bottom, top) = (borders[[0, -1]] for borders in self.borders)
        return (left <= x) & (x <= right) & (bottom <= y) & (y <= top)

    def cells(self, x: Floats, y: Floats) -> tuple[Ints, Ints]:
        return self.borders[0][1:-1].searchsorted(x, "right"), self.borders[1][1:-1].searchsorted(y, "right")

    def at(self, layer: int, cells: tuple[Ints, Ints], time: float) -> Floats:
        """Between two frames it is linear, and after the last it stays."""
        frame, loaded = float(np.interp(time, self.times, np.arange(len(self.times)))), self._loaded.get(layer, {})
        both = math.floor(frame), math.ceil(frame)
        self._loaded[layer] = {n: loaded[n] if n in loaded else self._read(layer, n) for n in set(both)}
        before, after = (self._loaded[layer][n][cells] for n in both)
        return np.asarray(before + frame % 1 * (after - before))
