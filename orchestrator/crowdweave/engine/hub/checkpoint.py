"""The checkpoint file of a run folder, and when one is due. checkpoint.toml lists what it holds."""

import hashlib
import json
import os
import struct
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from shapely.errors import ShapelyError

from crowdweave.base.shell import quoted
from crowdweave.engine.hub.schema import check, schema
from crowdweave.errors import InputError
from crowdweave.records.results.folder import CHECKPOINT, make_durable, replacing
from crowdweave.site.scenario.schema import EARLIER_DEFAULT, Scenario
from crowdweave_protocol import seconds, ticks
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.codec import ProtocolError
from crowdweave_protocol.state import State, pieces_of, unpack

FORMAT = 4
HEADER = struct.Struct("<8sII")  # the mark, the format, and the CRC-32 of the rest
MARK = b"crowdwv\n"
LEAST_PAUSE = 2.0  # s on the wall between two checkpoints, unless the scenario sets a period
THRIFT = 50  # times the last one's duration that must pass before the next
LIKELY_COST = 3e-6  # s for each person, until one has been timed
# What may differ when a run goes on, because it changes nothing that has been simulated.
OPEN_TO_CHANGE = ("max_time", "coupling.timeout", "coupling.grace", "output.checkpoint_every")


@dataclass
class Checkpoint:
    home: str  # the folder in which the scenario's own programs run
    fingerprint: str
    time: Ticks = 0
    simulation: State | None = None  # none before the first step: the run starts again
    steered: bool = False  # whether the run takes actions, and so has ids in reserve
    supervisors: State = field(default_factory=dict)  # by name, as they were before the first step
    earlier: State | None = None  # for the migration: all that an earlier format had, with its number as `format`


STORED = [own.name for own in fields(Checkpoint) if own.name != "earlier"]


def fingerprint(scenario: Scenario, without: Sequence[str] = ()) -> str:
    """Keys that a later release adds leave it as it is, since only those that the scenario sets are taken."""
    table: dict[str, Any] = scenario.model_dump(exclude_unset=True)
    table |= {"seed": scenario.seed, "calibration": scenario.calibration, "format": None}
    for key in without:
        table.pop(key, None)
    for key in OPEN_TO_CHANGE:
        section, _, name = key.rpartition(".")
        (table.setdefault(section, {}) if section else table).pop(name, None)
    for plugin in [*table.get("regions", {}).values(), *table.get("controllers", {}).values()]:
        plugin.pop("remote", None)
    return hashlib.sha256(json.dumps(table, sort_keys=True, default=str).encode()).hexdigest()


def has_fingerprint(scenario: Scenario, stored: str, without: Sequence[str] = ()) -> bool:
    """Earlier releases left the calibration out of it unless the scenario named one."""
    unnamed = scenario.calibration == EARLIER_DEFAULT and stored == fingerprint(scenario, [*without, "calibration"])
    return unnamed or stored == fingerprint(scenario, without)


def write_checkpoint(folder: Path, checkpoint: Checkpoint) -> None:
    crc = 0
    with replacing(folder / CHECKPOINT) as draft, draft.open("wb") as file:
        file.seek(HEADER.size)
        for piece in pieces_of({key: getattr(checkpoint, key) for key in STORED}):
            crc = zlib.crc32(piece, crc)
            file.write(piece)
        file.seek(0)
        file.write(HEADER.pack(MARK, FORMAT, crc))
        file.flush()
        if checkpoint.simulation is not None:
            os.fsync(file.fileno())


def read_checkpoint(folder: Path) -> Checkpoint:
    path, again = folder / CHECKPOINT, "Run the scenario again, with --force."
    try:
        data = memoryview(path.read_bytes())
    except OSError:
        raise InputError(f"{folder} has no checkpoint to go on from. {again}") from None
    mark, version, crc = HEADER.unpack_from(data) if len(data) > HEADER.size else (b"", 0, 0)
    if mark == MARK and version > FORMAT:
        raise InputError(f"{path}: this release reads format {FORMAT}, not {version}. Upgrade crowdweave.")
    if mark != MARK or zlib.crc32(data[HEADER.size :]) != crc:
        raise InputError(f"{path} is damaged. Put a sound copy in its place, or start over. {again}")
    with _refusing(path, f"is no sound checkpoint of format {version}"):
        saved = unpack(data[HEADER.size :])
        if version == FORMAT:
            check(schema(), saved, "checkpoint", {})
        earlier = saved | {"format": version} if version < FORMAT else None
        return Checkpoint(**{key: saved[key] for key in STORED if key in saved}, earlier=earlier)


@contextmanager
def restoring(folder: Path, simulation: State, **sizes: int) -> Iterator[None]:
    """Kernels check no bounds, so a state is first held against the `sizes` of the run that is to take it."""
    with _refusing(folder / CHECKPOINT, "does not fit this run"):
        check(schema()["simulation?"], simulation, "checkpoint.simulation", sizes)
        yield


@contextmanager
def _refusing(path: Path, problem: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, TypeError, ProtocolError, ShapelyError) as error:
        raise InputError(f"{path} {problem}: {error}. Put the run's own in its place, or start over.") from error


class Checkpoints:
    """By default they go by the wall clock, and are spaced so that they take a fiftieth of the run at most."""

    def __init__(self, folder: Path, last: Checkpoint, every: float | None, people: int) -> None:
        self.folder, self.time, self._blank = folder, last.time, replace(last, simulation=None, earlier=None)
        self.every = None if every is None else max(1, ticks(every))
        self._next = time.monotonic() + max(LEAST_PAUSE, THRIFT * LIKELY_COST * people)
        self._durable: set[Path] = set()

    def due(self, now: Ticks) -> bool:
        return time.monotonic() >= self._next if self.every is None else now // self.every > self.time // self.every

    def write(self, now: Ticks, simulation: State, begun: float) -> float:
        """`begun` is when the gathering of the state began, by the monotonic clock. Returns how long it all took."""
        for path in {*self.folder.glob("trajectories/part-*"), self.folder / "scenario.toml"} - self._durable:
            make_durable(path)
            self._durable.add(path)
        write_checkpoint(self.folder, replace(self._blank, time=now, simulation=simulation))
        self.time, took = now, time.monotonic() - begun
        self._next = time.monotonic() + max(LEAST_PAUSE, THRIFT * took)
        return took

    def advice(self, flags: str) -> str:
        return f"Continue from {seconds(self.time):g} s with: crowdweave resume {quoted(self.folder)}{flags}"
