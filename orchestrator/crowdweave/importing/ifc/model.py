"""The elements of a model that matter for walking, in metres and with heights from the building's zero.

IfcOpenShell runs in a process of its own, since a broken file can crash it or keep it busy for good.
"""

import importlib.util
import pickle
import subprocess
import sys
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from crowdweave.base.limits import MOST_ENTITIES, PlanError, check_count
from crowdweave.base.shapes import Geometry
from crowdweave.importing.ifc.meshes import footprint, hull
from crowdweave_protocol.arrays import Floats

PATIENCE = 300  # s
AGAIN = "Export it again as IFC2x3 or IFC4, with its spaces."
SMALLER = "Export only the architecture of one building."


def no_triangles() -> Floats:
    return np.zeros((0, 3, 3))


@dataclass(eq=False)
class Element:
    kind: str  # space, door, opening, wall, railing, slab, roof, stair, ramp, escalator or lift
    name: str
    storey: str = ""
    facts: dict[str, Any] = field(default_factory=dict)  # of a space or a door
    triangles: Floats = field(default_factory=no_triangles)  # by triangle and corner: x, y and z
    opening: Floats = field(default_factory=no_triangles)  # those of the hole in its wall
    host: Floats = field(default_factory=no_triangles)  # those of that wall

    @property
    def extent(self) -> Floats:
        return self.opening if len(self.opening) else self.triangles

    @cached_property
    def low(self) -> float:
        return float(self.extent[..., 2].min())

    @cached_property
    def high(self) -> float:
        return float(self.extent[..., 2].max())

    @cached_property
    def outline(self) -> Geometry:
        return footprint(self.extent)

    @cached_property
    def hole(self) -> Geometry:
        """What a door or a window takes of its wall, in plan. An opening may be drawn far deeper than that."""
        hole = hull(self.extent)
        in_wall = hole.intersection(hull(self.host)) if len(self.host) and len(self.opening) else hole
        return in_wall if in_wall.area > 1e-4 else hole


class Level(NamedTuple):
    """An `IfcBuildingStorey`."""

    name: str
    height: float
    is_entrance: bool


class Model(NamedTuple):
    elements: list[Element]
    levels: list[Level]
    zero: float  # the building's zero in the file's own heights
    unread: dict[str, int]  # how many there are of each sort that is not read
    shapeless: list[tuple[str, str]]  # the kind and the name of those whose shape cannot be built

    def of(self, *kinds: str) -> list[Element]:
        return [element for element in self.elements if element.kind in kinds]


def is_ifc(data: bytes) -> bool:
    return b"ISO-10303-21" in data[:200]


def read_model(data: bytes) -> Model:
    check_count(data.count(b";"), 5 * MOST_ENTITIES, "entities", SMALLER)
    if b"END-ISO-10303-21" not in data[-4096:]:
        raise PlanError(f"this IFC file is cut short. {AGAIN}")
    if not any(word in data.upper() for word in (b"IFCSPACE", b"IFCWALL")):
        raise PlanError(f"this IFC file has no spaces (IfcSpace) and no walls, of which floors are made. {AGAIN}")
    if importlib.util.find_spec("ifcopenshell") is None:
        raise PlanError('IFC needs IfcOpenShell. Install its extra with: pip install "crowdweave[ifc]"')
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        model, answer = Path(scratch, "model.ifc"), Path(scratch, "answer")
        model.write_bytes(data)
        try:
            command = [sys.executable, "-P", "-m", f"{__package__}.entities", str(model), str(answer)]
            subprocess.run(command, capture_output=True, timeout=PATIENCE, check=True)
        except subprocess.TimeoutExpired:
            raise PlanError(f"its shapes take more than {PATIENCE} s to build, which is the limit. {SMALLER}") from None
        except subprocess.CalledProcessError:
            raise PlanError(f"IfcOpenShell cannot read it. {AGAIN}") from None
        found: Model | PlanError = pickle.loads(answer.read_bytes())
    if isinstance(found, PlanError):
        raise found
    return found
