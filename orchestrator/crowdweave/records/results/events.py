"""The file events.parquet: every action that was done to a run, in order."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from crowdweave.errors import InputError
from crowdweave.records.results.folder import FORMAT, replacing
from crowdweave_protocol import Squares
from crowdweave_protocol.codec import decode, encode
from crowdweave_protocol.messages import Action, Actions
from crowdweave_protocol.state import pieces_of, unpack

FILE = "events.parquet"
EVENTS = pa.schema(
    [
        ("time", pa.float64()),
        ("source", pa.string()),
        ("action", pa.string()),
        ("name", pa.string()),
        ("ids", pa.list_(pa.int32())),
        ("values", pa.list_(pa.float64())),
        ("detail", pa.string()),  # the other fields, as JSON
    ],
    {"crowdweave_format": str(FORMAT)},
)


class Event(NamedTuple):
    time: float
    source: str
    action: Action


def packed(events: Sequence[Event]) -> bytes:
    """For a checkpoint."""
    times, sources, actions = zip(*events, strict=True) if events else ((), (), ())
    return b"".join(pieces_of({"times": times, "sources": sources, "actions": encode(Actions(actions=[*actions]))}))


def unpacked(data: bytes) -> list[Event]:
    state = unpack(data)
    return list(map(Event, state["times"], state["sources"], vars(decode(state["actions"]))["actions"]))


def _plain(value: Any) -> Any:
    return vars(value) if isinstance(value, Squares) else value.tolist()


def _row(event: Event) -> dict[str, Any]:
    fields = {name: value for name, value in vars(event.action).items() if value is not None}
    row = {"time": event.time, "source": event.source, "action": fields.pop("do")}
    row |= {name: fields.pop(name, None) for name in ("name", "ids", "values")}
    return row | {"detail": json.dumps(fields, default=_plain) if fields else None}


def _event(row: dict[str, Any]) -> Event:
    fields = json.loads(row["detail"] or "{}")
    fields |= {name: np.array(row[name]) for name in ("ids", "values") if row[name] is not None}
    if "area" in fields:
        fields["area"] = [[np.array(ring) for ring in polygon] for polygon in fields["area"]]
    if "squares" in fields:
        fields["squares"] = {name: np.array(column) for name, column in fields["squares"].items()}
    return Event(float(row["time"]), str(row["source"]), Action(do=row["action"], name=row["name"], **fields))


def write_events(folder: Path, events: Sequence[Event]) -> None:
    table = pa.Table.from_pylist([*map(_row, events)], EVENTS) if events else pa.Table.from_batches([], EVENTS)
    with replacing(folder / FILE) as draft:
        pq.write_table(table, draft)


def read_events(folder: Path) -> list[Event]:
    if not (path := folder / FILE).is_file():
        raise InputError(f"{folder} has no {FILE}. Give the folder of a run that was steered, and that has ended.")
    try:
        return [*map(_event, pq.ParquetFile(path).read(use_threads=False).to_pylist())]
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        raise InputError(f"{path} seems damaged ({cause}). Put it back, or run it again.") from None
