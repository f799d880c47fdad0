"""The parts of a building from which no exit can be reached.

They stay in the scenario with a group on them. So `check` refuses it, by that group's name, until there is a way out or
the user has removed the group.
"""

from typing import NamedTuple

import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.importing.draft import Draft
from crowdweave.importing.storeys import Piece, Pieces
from crowdweave.site.floor_plans.notes import Notes, listed, quoted, sized

NOOK = 10.0  # m2 under which a piece that is no room of its own is a leftover, such as the corner behind a stair
SPECK = 0.1  # m2 on which nobody can stand
LEAST_ROOM = 0.3  # m; the radius of a circle that fits into any room
SKIP = "import again with --skip-unreachable"


class Unreached(NamedTuple):
    name: str
    floor: str
    area: Geometry
    what: str


def _rooms_in(draft: Draft, floor: str, area: Geometry, optional: bool) -> list[str]:
    """The names of those that lie mostly in an area, the largest first."""
    rooms = sorted(draft.storeys[floor].rooms, key=lambda room: -room.area.area)
    return [r.name for r in rooms if r.optional == optional and r.area.intersection(area).area > r.area.area / 2]


def _matters(draft: Draft, piece: Piece) -> bool:
    optional = shapely.union_all([room.area for room in draft.storeys[piece.floor].rooms if room.optional])
    if piece.area.buffer(-LEAST_ROOM).is_empty or draft.storeys[piece.floor].is_landing:
        return False
    return bool(_rooms_in(draft, piece.floor, piece.area, False)) or piece.area.difference(optional).area >= NOOK


def _described(draft: Draft, floor: str, area: Geometry, flights: list[str], whole: bool) -> Unreached:
    rooms = _rooms_in(draft, floor, area, False) or _rooms_in(draft, floor, area, True)
    if whole:
        name, what = floor, f"the floor {floor}"
    elif rooms:
        name, what = rooms[0], f"{listed(map(quoted, rooms), 20)} on {floor}"
    else:
        name, what = flights[0] if flights else f"part_of_{floor}", f"a part of {floor}"
    stairs = f", with {listed(flights)}" if flights else ""
    return Unreached(f"unreached_{name}", floor, area, f"{what} ({sized([area])}){stairs}")


def _remove(draft: Draft, part: Unreached, served: Geometry) -> None:
    """Along with it go the slivers that no body fits into."""
    storey = draft.storeys[part.floor]
    rest = storey.floor.difference(part.area.buffer(0.01, join_style="mitre").difference(served))
    storey.floor = only_area(rest, least=0 if storey.is_landing else SPECK)


def _drop_floor(draft: Draft, floor: str) -> None:
    """What names it is kept with it, so that the check finds that."""
    if floor not in {*draft.floors_of.values(), *(stop.floor for c in draft.groups.values() for stop in c.via)}:
        del draft.storeys[floor]
        draft.groups = {key: crowd for key, crowd in draft.groups.items() if crowd.floor != floor}


def unreached_parts(draft: Draft, pieces: Pieces, skip: bool, notes: Notes) -> list[Unreached]:
    """Those that are mistakes. What is no room is removed from the draft, and with `skip` the rest is too."""
    mistakes, removed = list[Unreached](), list[Unreached]()
    for apart, flights in pieces.cut_off() if draft.exits else ():
        floors = list(dict.fromkeys(piece.floor for piece in apart))
        storeys = [floor for floor in floors if not draft.storeys[floor].is_landing] or floors[:1]
        indoor_stair = bool(flights) and any(not draft.storeys[floor].is_landing for floor in floors)
        wrong = not skip and (indoor_stair or any(_matters(draft, piece) for piece in apart))
        for floor in storeys if wrong else floors:
            area = shapely.MultiPolygon([piece.area for piece in apart if piece.floor == floor])
            whole = area.area > 0.9 * draft.storeys[floor].floor.area and pieces.served[floor].is_empty
            (mistakes if wrong else removed).append(_described(draft, floor, area, flights, whole))
        for key in () if wrong else flights:
            del draft.flights[key]
    if named := [part.what for part in removed if not part.area.buffer(-LEAST_ROOM).is_empty]:
        why = "as --skip-unreachable says" if skip else "and is taken for no room"
        notes.left_out(f"what has no way out, {why}: {listed(named, 40)}.")
    for part in removed:
        _remove(draft, part, pieces.served[part.floor])
    for floor in {part.floor for part in removed} - {part.floor for part in mistakes}:
        if pieces.served[floor].is_empty:
            _drop_floor(draft, floor)
    return mistakes


def report(part: Unreached, group: str, notes: Notes) -> None:
    notes.to_do(
        f"no exit can be reached from {part.what}. Add the door, stair or exit that is missing. "
        f"If nobody is ever there, delete [groups.{group}], or {SKIP}."
    )


def report_unread_flights(draft: Draft, skip: bool, notes: Notes) -> None:
    for key, problem in draft.unread_flights.items():
        if skip:
            notes.left_out(f"as --skip-unreachable says: {problem}.")
        else:
            notes.to_do(f"{problem}. Fill in [stairs.{key}]. If nobody takes it, delete that table, or {SKIP}.")
    if skip:
        draft.unread_flights.clear()
