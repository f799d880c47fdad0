"""The rooms of a drawing that is made for builders, and the doors that lead out of them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from crowdweave.base.edges import spanned
from crowdweave.base.shapes import Geometry, filled, only_area
from crowdweave.site.floor_plans.drawing import Figure
from crowdweave.site.floor_plans.notes import Notes, counted, places, sized
from crowdweave.site.floor_plans.openings import WallOpening, doors_over, gaps_between, glazed, merged, widths
from crowdweave.site.floor_plans.outlines import SNAP, THICKEST_WALL, WALL, mended
from crowdweave.site.floor_plans.swings import SLACK, Swing, swings_in, without_doors
from crowdweave.site.floor_plans.walls import CRACK, MISS, Walls, walls_of
from crowdweave_protocol.shapes import polygons

SMALLEST_ROOM = 2.0  # m2 of one that has no door
NARROWEST_DOOR = 0.5  # m
PORCH = 0.2  # the largest share of a building that is taken for its porches and terraces


@dataclass
class Shell:
    """Walls with their openings."""

    walls: Walls
    solid: Geometry  # with the doors cut out and the windows filled in
    openings: list[WallOpening]
    windows: list[WallOpening]
    cuts: list[WallOpening]  # the openings that are drawn over a wall
    footprint: Geometry  # all that they enclose, if the openings are shut

    def sides_within(self, opening: WallOpening) -> int:
        return int(shapely.contains(self.footprint, opening.sides()).sum())

    def outer(self) -> list[WallOpening]:
        return [opening for opening in self.openings if self.sides_within(opening) == 1]

    def beyond(self, opening: WallOpening, point: Geometry) -> Geometry:
        """What lies further out than a point, in and around an outer opening."""
        outward = opening.normals[shapely.contains(self.footprint, opening.sides()).argmin()]
        jambs = np.array(opening.span.coords)
        jambs += (point.coords[0] - jambs[0]) @ outward * outward
        jambs += (jambs - jambs[::-1]) * MISS / opening.span.length
        return spanned(jambs, jambs + (opening.depth + SNAP) * outward)


@dataclass
class Rooms:
    floor: Geometry
    doors: list[WallOpening]  # in the outer walls
    broken_walls: bool  # some wall stops and goes on


def _all_but(pieces: list[Geometry], shut: list[Geometry]) -> Geometry:
    gone = set(shut)
    return shapely.MultiPolygon([piece for piece in pieces if piece not in gone])


def _lines(figures: list[Figure]) -> list[Geometry]:
    shapes = [figure.geometry for figure in figures if figure.geometry.length]
    return list(shapely.get_parts([shape.boundary if shape.area else shape for shape in shapes]))


class DrawnWalls:
    def __init__(self, by_role: dict[str, list[Figure]], what: str, notes: Notes, outlined: bool = False) -> None:
        """Within an outline, double lines with open ends may be the rails of a lane."""
        self.what, self.notes, by_role = what, notes, defaultdict(list, by_role)
        drawn = [shape for figure in by_role["walls"] + by_role["windows"] for shape in (figure.geometry, *figure.band)]
        lines, swings = without_doors([shape for shape in drawn if shape.geom_type == "LineString"])
        self.mixed = _lines(by_role["openings"])
        self.marks = _lines(by_role["doors"]) + self.mixed
        self.swings: list[Swing] = swings + swings_in(self.marks)
        self.exits = [figure.geometry for figure in by_role["exits"]]
        self.exit_lines = [shape for shape in self.exits if shape.geom_type == "LineString" and not shape.is_closed]
        areas = mended([shape for shape in drawn if shape.geom_type == "Polygon"], what, notes)
        doors = shapely.GeometryCollection([*(swing.arc for swing in self.swings), *self.exits])
        self.walls = walls_of(lines, areas, doors, CRACK if outlined else THICKEST_WALL)

    def _shell(self, walls: Walls) -> Shell:
        gaps = gaps_between(solid := walls.solid)
        cuts = merged(doors_over(solid, gaps, self.swings, self.marks))
        shut = glazed(gaps, self.swings, self.mixed)
        windows = [gap for gap, window in zip(gaps, shut, strict=True) if window]
        openings = [gap for gap, window in zip(gaps, shut, strict=True) if not window] + cuts
        across = [line for line in self.exit_lines if not any(opening.holds(line) for opening in openings)]
        across = [line for line in across if shapely.dwithin(solid, shapely.get_point(line, [0, -1]), MISS).all()]
        lines = [line.buffer(WALL / 2, cap_style="square") for line in across]
        footprint = filled(shapely.union_all([solid, *lines, *(gap.area for gap in gaps)]))
        shapely.prepare(footprint)
        solid = shapely.union_all([solid, *(window.area for window in windows)])
        solid = solid.difference(shapely.union_all([cut.area for cut in cuts]))
        return Shell(walls, solid, openings, windows, cuts, footprint)

    def _without_porches(self, shell: Shell) -> Shell:
        """Outside double-line walls, a single line with no way through it is the edge of a slab or a step."""
        if not self.walls.lines or self.walls.bodies.is_empty:
            return shell
        house = self._shell(replace(self.walls, lines=[])).footprint.buffer(MISS, join_style="mitre")
        porches = polygons(only_area(shell.footprint.difference(house), SMALLEST_ROOM / 4))
        if not 0 < sum(porch.area for porch in porches) < PORCH * house.area:
            return shell
        if not all(house.intersects(opening.span.centroid) for opening in shell.outer()):
            return shell
        inner = self._shell(replace(self.walls, lines=[line for line in self.walls.lines if house.covers(line)]))
        lost = polygons(only_area(shell.footprint.difference(inner.footprint), SMALLEST_ROOM / 4))
        self.notes.left_out(
            f"{self.what}: what only single lines enclose outside the double ones, as on a porch: {sized(lost)}."
        )
        return inner

    def _note(self, shell: Shell, shut: list[Geometry]) -> None:
        what, notes, walls = self.what, self.notes, shell.walls
        if joints := walls.joints:
            notes.repaired(f"{what}: closed {counted(len(joints), 'gap')} of under {MISS:g} m, near {places(joints)}.")
        if not walls.bodies.is_empty:
            notes.read(f"{what}: {walls.bodies.area:,.1f} m2 are solid, being filled or between double lines.")
        if lines := walls.lines:
            length = f"{sum(line.length for line in lines):,.1f} m, near {places(lines)}"
            notes.guessed(f"{what}: single lines are walls {WALL * 100:g} cm thick ({length}).")
        if shell.cuts:
            notes.guessed(f"{what}: a door that is drawn over a wall opens it: {widths(shell.cuts)}.")
        if shell.windows:
            spans = widths(shell.windows)
            notes.guessed(f"{what}: a gap with several lines across it and no swing is a window, and shut: {spans}.")
        if shut:
            mend = "If it is a room, draw its door as a gap or a swing."
            notes.left_out(f"{what}: what walls enclose with no door turns solid: {sized(shut)}. {mend}")

    def _holds_exit(self, room: Geometry) -> bool:
        return bool(shapely.dwithin(room, self.exits, SLACK).any())

    def _shut(self, pieces: list[Geometry], doors: list[Geometry]) -> list[Geometry]:
        """The ducts and columns among a building's pieces of floor. A room may yet be given an exit."""
        tree, outlines = shapely.STRtree(doors), shapely.STRtree([filled(piece) for piece in pieces])
        return [
            piece
            for piece in pieces
            if not len(tree.query(piece, "intersects"))
            and (
                piece.area < SMALLEST_ROOM
                or any(pieces[n].area > piece.area for n in outlines.query(piece, "within") if pieces[n] is not piece)
            )
            and not self._holds_exit(piece)
        ]

    def floor_within(self, outline: Geometry) -> Geometry:
        shell = self._shell(self.walls)
        pieces = polygons(only_area(outline.difference(shell.solid)))
        shapely.prepare(enclosed := filled(shell.solid))
        inside = [piece for piece in pieces if enclosed.contains(piece.representative_point())]
        if sum(piece.area for piece in inside) > 0.9 * sum(piece.area for piece in pieces):
            shut = self._shut(inside, [])
        else:
            shut = [piece for piece in inside if not self._holds_exit(piece)]
        self._note(shell, shut)
        if off := [part for part in polygons(shell.solid) if not outline.intersects(part)]:
            self.notes.left_out(f"{self.what}: walls off the floor: {sized(off)}.")
        return _all_but(pieces, shut)

    def rooms(self, in_use: Sequence[Geometry] = ()) -> Rooms | None:
        """None if the walls enclose no room, or if some of the areas that are in use lie outside them."""
        shell = self._shell(self.walls)
        if not shapely.dwithin(shell.footprint, in_use, CRACK).all():
            return None
        shell = self._without_porches(shell)
        outer = shell.outer()
        slits = [opening for opening in outer if opening.span.length < NARROWEST_DOOR]
        fenced = [opening for opening in shell.openings if not shell.sides_within(opening)]
        past_exits = [shell.beyond(one, line.centroid) for one in outer for line in self.exit_lines if one.holds(line)]
        gone = shapely.union_all([shell.solid, *past_exits, *(one.area for one in slits + fenced)])
        floor = shell.footprint.difference(gone)
        floor = floor.buffer(-SNAP / 4, join_style="mitre").buffer(SNAP / 4, join_style="mitre").simplify(SNAP / 20)
        doors = [opening for opening in outer if opening not in slits]
        shut = self._shut(pieces := polygons(floor), [door.area for door in doors])
        floor = _all_but(pieces, shut)
        if floor.buffer(-THICKEST_WALL / 2).is_empty:
            return None
        self._note(shell, shut)
        if slits:
            self.notes.repaired(f"{self.what}: closed gaps too narrow for a door: {widths(slits)}.")
        self._note_strays(shell, floor)
        for door in doors:
            if door.depth > THICKEST_WALL:  # a deeper exit would be taken for a place
                door.area = door.area.intersection(shell.beyond(door, door.span.centroid))
        return Rooms(floor, doors, any(opening.facing for opening in outer))

    def _note_strays(self, shell: Shell, floor: Geometry) -> None:
        """A room whose outer wall has too wide a gap is lost, and only its walls tell of it."""
        strays = shell.solid.difference(floor.buffer(2 * THICKEST_WALL, join_style="mitre"))
        outline = shell.footprint.boundary
        if strays := [part for part in polygons(strays) if part.length > 2 and outline.dwithin(part, SNAP)]:
            length = f"{sum(part.length for part in strays) / 2:,.1f} m of wall that enclose no room"
            mend = "If a room is missing there, close its outer wall, or draw an exit line across the gap."
            self.notes.left_out(f"{self.what}: {length}, near {places(strays)}. {mend}")
