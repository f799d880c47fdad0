"""From a file's own coordinates to metres."""

import numpy as np
import shapely

from crowdweave.base.limits import LONGEST_SIDE, MOST_VERTICES, PlanError, check_count
from crowdweave.base.shapes import Geometry, scale_hint
from crowdweave.errors import InputError, suggestion
from crowdweave.site.floor_plans.drawing import Figure, Reading
from crowdweave.site.floor_plans.notes import quoted
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.shapes import FARTHEST

UNITS = {"mm": 0.001, "cm": 0.01, "dm": 0.1, "m": 1.0, "km": 1000.0, "in": 0.0254, "ft": 0.3048, "yd": 0.9144}
LONGITUDE_LATITUDE = "EPSG:4326"
SMALLEST = 2.0  # m across; less is no place for a crowd
LARGEST_ON_TRUST = {True: 2_000, False: 5_000}  # m across, by whether the unit is in doubt
STRETCH = 0.002  # by which a map projection may distort lengths and still be kept


def metres_in(unit: str) -> float:
    if unit.lower() not in UNITS:
        raise InputError(f"--unit {unit}: there is no such unit. {suggestion(unit, UNITS)}")
    return UNITS[unit.lower()]


def points_of(figures: list[Figure]) -> Floats:
    points = shapely.get_coordinates([figure.geometry for figure in figures])
    check_count(len(points), MOST_VERTICES, "vertices")
    if not len(points):
        raise PlanError("nothing is drawn in it.")
    if len(wild := points[~(np.abs(points) < FARTHEST * 1000).all(axis=1)]):
        raise PlanError(f"({wild[0, 0]:g}, {wild[0, 1]:g}) is no place. Give finite coordinates.")
    return np.asarray(points)


def on_the_globe(points: Floats) -> bool:
    return bool((np.abs(points) <= (180, 90)).all())


def to_metres(figures: list[Figure], own_crs: str | None, reading: Reading) -> bool:
    """Convert the figures in place. False if neither the user nor the file says what their numbers mean."""
    points = points_of(figures)
    if reading.unit:
        points = points * metres_in(reading.unit)
        reading.notes.read(f"coordinates in {reading.unit}, as --unit says.")
    elif crs := reading.crs or own_crs:
        points = _projected(points, crs, reading)
    else:
        return False
    moved = shapely.set_coordinates(np.array([figure.geometry for figure in figures]), points)
    for figure, geometry in zip(figures, moved, strict=True):
        figure.geometry = geometry
    return True


def _projected(points: Floats, name: str, reading: Reading) -> Floats:
    """A projection that is true to scale is kept. Any other, such as Web Mercator, gives way to UTM."""
    import pyproj

    try:
        crs = pyproj.CRS.from_user_input(name).to_2d()
        to_degrees = pyproj.Transformer.from_crs(crs, LONGITUDE_LATITUDE, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise PlanError(f"{quoted(name)} is no known map coordinate system. Give one as --crs EPSG:25832.") from None
    x, y = (points.min(axis=0) + points.max(axis=0)) / 2
    degrees = np.column_stack(to_degrees.transform([x, x + 1, x], [y, y, y + 1]))
    if not on_the_globe(points if crs.is_geographic else degrees):
        raise PlanError(f"({x:g}, {y:g}) is no place in {crs.name}. Give the right --crs, or --unit m.")
    longitude, latitude = degrees[0]
    steps = [pyproj.Geod(ellps="WGS84").inv(longitude, latitude, *end)[2] for end in degrees[1:]]
    if reading.grid is None:
        zone = (32600 if latitude >= 0 else 32700) + int((longitude + 180) // 6) % 60 + 1
        reading.grid = name if all(abs(step - 1) < STRETCH for step in steps) else f"EPSG:{zone}"
    where = f"around longitude {longitude:.4f}, latitude {latitude:.4f}"
    if reading.grid == name:
        reading.notes.read(f"coordinates in the metres of {crs.name}, {where}.")
        return points
    grid = pyproj.CRS.from_user_input(reading.grid)
    reading.notes.read(f"coordinates in {crs.name}, {where}, projected to metres in {grid.name} ({reading.grid}).")
    return np.column_stack(pyproj.Transformer.from_crs(crs, grid, always_xy=True).transform(*points.T))


def check_size(geometries: list[Geometry], doubtful: bool, reading: Reading) -> None:
    """A plan of an unlikely size is most often in another unit than it says."""
    bounds = shapely.total_bounds(geometries)
    side = float((bounds[2:] - bounds[:2]).max())
    told = bool(reading.unit or reading.grid)
    if not (1 if told else SMALLEST) <= side <= (LONGEST_SIDE if told else LARGEST_ON_TRUST[doubtful]):
        mend = "Import it with --unit mm, cm, m, in or ft, or with --crs EPSG:4326 for degrees."
        limit = f" The most is {LONGEST_SIDE:,} m." if side > LONGEST_SIDE else ""
        raise PlanError(f"the plan would be {side:g} m across.{limit} {scale_hint(tuple(bounds))} {mend}")
    if np.abs(bounds).max() >= FARTHEST:
        raise PlanError(f"it lies over {FARTHEST:g} m from the origin. Move it nearer, or check its unit.")
