"""Writing a small case in the formats of FDS, for trials whose answers are known."""

import struct
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

HEIGHT = 2.0  # m of the slices


def _record(data: bytes) -> bytes:
    """As Fortran writes it."""
    return struct.pack("<i", len(data)) + data + struct.pack("<i", len(data))


def write_case(folder: Path, box: Sequence[float], times: Sequence[float], slices: Mapping[str, ArrayLike]) -> Path:
    """One mesh over `box`, with a slice for each quantity. Its values are by time, or by time, x and y."""
    fields = {name: np.array(values, "<f4", ndmin=1) for name, values in slices.items()}
    cells = max((values.shape[1:] for values in fields.values()), default=()) or (2, 2)
    ends = (box[0], box[2]), (box[1], box[3]), (HEIGHT - 0.1, HEIGHT + 0.1)
    lines = ["CHID", " fire", "", "GRID mesh", f" {cells[0]} {cells[1]} 1 0"]
    lines += ["", "PDIM", " ".join(map(str, np.ravel(ends)))]
    for axis, (low, high), count in zip("XYZ", ends, (*cells, 1), strict=True):
        lines += ["", f"TRN{axis}", " 0", *(f" {n} {at}" for n, at in enumerate(np.linspace(low, high, count + 1)))]
    lines += ["", "OBST", " 0", "", "VENT", " 0 0", "", "CVENT", " 0", ""]
    folder.mkdir(parents=True, exist_ok=True)
    for number, (name, values) in enumerate(fields.items(), 1):
        lines.append(f"SLCC 1 # STRUCTURED & 0 {cells[0]} 0 {cells[1]} 1 1 ! {number} 1")
        lines += [f" fire_{number}.sf", f" {name}", " q", " -"]
        frames = np.broadcast_to(values if values.ndim == 3 else values[:, None, None], (len(times), *cells))
        data = [_record(text[:30].ljust(30).encode()) for text in (name, "q", "-")]
        data.append(_record(struct.pack("<6i", 0, cells[0], 0, cells[1], 1, 1)))
        for time, frame in zip(times, frames, strict=True):
            data += [_record(struct.pack("<f", time)), _record(np.pad(frame, ((1, 0), (1, 0))).tobytes("F"))]
        (folder / f"fire_{number}.sf").write_bytes(b"".join(data))
    (folder / "fire.smv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / "fire.smv"
