"""JuPedSim's SQLite format, version 2."""

import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

import numpy as np
import shapely

from crowdweave.outputs.export.analysis import one_polygon, positions, used_parts
from crowdweave.outputs.export.recording import Columns, Recording
from crowdweave.records.results.tables import runs_of
from crowdweave_protocol.arrays import Floats

# There is no journal, as the file is a draft until it is whole. The index comes before the rows, which arrive nearly
# in its order, so that SQLite need not sort them in a temporary file.
TABLES = """
PRAGMA journal_mode = OFF;
PRAGMA synchronous = OFF;
PRAGMA cache_size = -32000;
CREATE TABLE trajectory_data (
    frame INTEGER NOT NULL, id INTEGER NOT NULL,
    pos_x REAL NOT NULL, pos_y REAL NOT NULL, ori_x REAL NOT NULL, ori_y REAL NOT NULL
);
CREATE INDEX frame_id_idx ON trajectory_data (frame, id);
CREATE TABLE metadata (key TEXT NOT NULL UNIQUE PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE geometry (hash INTEGER NOT NULL, wkt TEXT NOT NULL);
CREATE UNIQUE INDEX geometry_hash ON geometry (hash);
CREATE TABLE frame_data (frame INTEGER NOT NULL, geometry_hash INTEGER NOT NULL);
"""


def _orientations(columns: Columns, latest: Floats) -> Floats:
    """Unit vectors along the velocity. Someone who stands faces as before, which `latest` keeps by id."""
    velocity = np.column_stack([columns["vx"], columns["vy"]]).astype(float)
    speed = np.hypot(*velocity.T)
    facing = velocity / np.maximum(speed, 1e-300)[:, None]
    for rows in runs_of(columns["frame"]):
        ids, moving = columns["id"][rows], speed[rows] > 0
        latest[ids[moving]] = facing[rows][moving]
        facing[rows] = latest[ids]
    return np.asarray(facing)


def _fill(database: sqlite3.Connection, recording: Recording) -> None:
    floor = one_polygon(used_parts(recording.flat))
    wkt = shapely.to_wkt(floor, rounding_precision=-1)
    mark = zlib.crc32(wkt.encode())
    facts = {"version": 2, "fps": recording.fps} | dict(
        zip(("xmin", "ymin", "xmax", "ymax"), floor.bounds, strict=True)
    )
    database.executescript(TABLES)
    database.executemany("INSERT INTO metadata VALUES (?, ?)", ((key, str(value)) for key, value in facts.items()))
    database.execute("INSERT INTO geometry VALUES (?, ?)", (mark, wkt))
    database.executemany("INSERT INTO frame_data VALUES (?, ?)", ((n, mark) for n in range(recording.last_frame() + 1)))
    latest = np.tile([1.0, 0.0], (recording.summary["people"]["total"], 1))
    for columns in positions(recording, "vx", "vy"):
        arrays = [*(columns[name] for name in ("frame", "id", "x", "y")), *_orientations(columns, latest).T]
        rows = zip(*(array.tolist() for array in arrays), strict=True)
        database.executemany("INSERT INTO trajectory_data VALUES (?, ?, ?, ?, ?, ?)", rows)
    database.commit()


def write_sqlite(recording: Recording, path: Path) -> None:
    path.write_bytes(b"")  # an export that was killed may have left its draft
    try:
        with closing(sqlite3.connect(path.absolute())) as database:
            _fill(database, recording)
    except sqlite3.OperationalError as error:
        raise OSError(str(error)) from error
