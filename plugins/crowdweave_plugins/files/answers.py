"""What a partner's answers say, once they have been checked."""

from pathlib import Path

import numpy as np

from crowdweave_plugins.files.folder import VERSION
from crowdweave_plugins.files.reading import WRITE_WHOLE, PartnerError, Sheet, read_sheet
from crowdweave_protocol import Motion
from crowdweave_protocol.kit import Area, Bools, Ints

EDGE_SLACK = 0.01  # m outside the domain, as the hub allows
STRIDE_SLACK = 1.0  # m beyond a step at top speed, which lets a partner with cells move from one to the next


def check_version(path: Path) -> None:
    sheet = read_sheet(path, ["version"])
    if len(sheet.lines) != 1:
        raise PartnerError(f"{path} has {len(sheet.lines)} rows. Write one, with the version {VERSION}.")
    if (version := sheet.columns["version"][0]) != VERSION:
        complaint = f"the partner uses version {version:g} of the files, and this crowdweave version {VERSION}."
        raise sheet.fault(0, f"{complaint} Update the older of the two.")


def _rows_by_id(sheet: Sheet, ids: Ints, whom: str) -> dict[float, int]:
    known = set(ids.tolist())
    rows: dict[float, int] = {}
    for row, person in enumerate(sheet.columns["id"].tolist()):
        if person not in known:
            raise sheet.fault(row, f"id {person:.12g} is unknown. List only {whom}.")
        if person in rows:
            raise sheet.fault(row, f"id {person:.0f} is on line {sheet.lines[rows[person]]} too. List everyone once.")
        rows[person] = row
    return rows


def read_accepted(path: Path, offered: Ints) -> Bools:
    rows = _rows_by_id(read_sheet(path, ["id"]), offered, "those whom this turn's people.csv marks as offered")
    return np.isin(offered, list(rows))


def read_moves(path: Path, before: Motion, domain: Area, dt: float, v_max: float) -> Motion:
    """Everyone after a step, in the order of `before`. A velocity that is not given follows from the move."""
    sheet = read_sheet(path, ["id", "x", "y"], ["vx", "vy"])
    found = _rows_by_id(sheet, before.id, "those in this turn's people.csv, and forget everyone else")
    if missing := [person for person in before.id.tolist() if person not in found]:
        raise PartnerError(
            f"{path} lacks {len(missing)} of {len(before)} people, such as id {missing[0]}. "
            f"List everyone in people.csv, even those who stand or have arrived. {WRITE_WHOLE}"
        )
    rows = np.array([found[person] for person in before.id.tolist()], int)
    given = {name: column[rows] for name, column in sheet.columns.items()}
    x, y = given["x"], given["y"]
    too_far = np.hypot(x - before.x, y - before.y) > v_max * dt + STRIDE_SLACK
    for wrong, complaint in (
        (too_far, f"too far for {dt:g} s. Take one step, in metres and in the coordinates of people.csv"),
        (domain.clearance(x, y) < -EDGE_SLACK, "outside the domain. Keep everyone inside that of geometry.csv"),
    ):
        if wrong.any():
            n = int(wrong.argmax())
            move = f"id {before.id[n]} went from ({before.x[n]:g}, {before.y[n]:g}) to ({x[n]:g}, {y[n]:g})"
            raise sheet.fault(rows[n], f"{move}, which is {complaint}.")
    return Motion(before.id, x, y, given.get("vx", (x - before.x) / dt), given.get("vy", (y - before.y) / dt))
