"""The triangles of the elements that matter for walking.

IfcOpenShell runs in a process of its own, since a broken file can crash it or keep it busy for good.
"""

import importlib.util
import json
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from crowdweave.base.limits import MOST_ELEMENTS, MOST_ENTITIES, MOST_VERTICES, PlanError, check_count
from crowdweave_protocol.arrays import Floats

PATIENCE = 300  # s
COUNTED = {"IfcRamp": "ramps", "IfcTransportElement": "lifts and escalators", "IfcFurnishingElement": "furniture"}
AGAIN = "Export it again as IFC2x3 or IFC4, with its spaces."
SMALLER = "Export only the architecture of one building."


class Element(NamedTuple):
    kind: str  # space, door, opening, column or stair
    name: str
    storey: str
    triangles: Floats  # by triangle and corner: x, y and z in metres


def is_ifc(data: bytes) -> bool:
    return b"ISO-10303-21" in data[:200]


def read_elements(data: bytes) -> tuple[list[Element], dict[str, int]]:
    """The elements, and the counts of what is not read."""
    check_count(data.count(b";"), 5 * MOST_ENTITIES, "entities", SMALLER)
    if b"END-ISO-10303-21" not in data[-4096:]:
        raise PlanError(f"this IFC file is cut short. {AGAIN}")
    if not re.search(rb"=\s*IFCSPACE\s*\(", data, re.I):
        raise PlanError(f"this IFC file has no spaces (IfcSpace), of which floors are made. {AGAIN}")
    if importlib.util.find_spec("ifcopenshell") is None:
        raise PlanError('IFC needs IfcOpenShell. Install its extra with: pip install "crowdweave[ifc]"')
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        model, answer = Path(scratch, "model.ifc"), Path(scratch, "elements.json")
        model.write_bytes(data)
        try:
            command = [sys.executable, "-P", "-m", __name__, str(model), str(answer)]
            subprocess.run(command, capture_output=True, timeout=PATIENCE, check=True)
        except subprocess.TimeoutExpired:
            raise PlanError(f"its shapes take more than {PATIENCE} s to build, which is the limit. {SMALLER}") from None
        except subprocess.CalledProcessError:
            raise PlanError(f"IfcOpenShell cannot read it. {AGAIN}") from None
        found = json.loads(answer.read_bytes())
    if "refusal" in found:
        raise PlanError(found["refusal"])
    elements = [Element._make([*row[:3], np.reshape(row[3], (-1, 3, 3))]) for row in found["elements"]]
    return elements, found["unread"]


def _bodies(model: Any) -> Iterator[tuple[str, Any, list[Any]]]:
    """Each element's kind, and the parts that have its shape."""
    for kind, ifc_class in (("space", "IfcSpace"), ("column", "IfcColumn")):
        yield from ((kind, element, [element]) for element in model.by_type(ifc_class))
    for door in model.by_type("IfcDoor"):
        yield "door", door, [fill.RelatingOpeningElement for fill in door.FillsVoids] or [door]
    for opening in model.by_type("IfcOpeningElement"):
        if not opening.HasFillings and any(v.RelatingBuildingElement.is_a("IfcWall") for v in opening.VoidsElements):
            yield "opening", opening, [opening]
    for stair in model.by_type("IfcStair"):
        parts = [part for whole in stair.IsDecomposedBy for part in whole.RelatedObjects]
        yield "stair", stair, [part for part in parts if part.is_a("IfcStairFlight") or part.is_a("IfcSlab")] or [stair]
    yield from (("stair", flight, [flight]) for flight in model.by_type("IfcStairFlight") if not flight.Decomposes)


def _extract(path: str) -> dict[str, Any]:
    import ifcopenshell.geom

    model, settings = ifcopenshell.open(path), ifcopenshell.geom.settings()
    settings.set("use-world-coords", True)
    check_count(len(bodies := list(_bodies(model))), MOST_ELEMENTS, "spaces, doors, columns and stairs", SMALLER)
    elements, corners, unread = [], 0, {words: len(model.by_type(ifc_class)) for ifc_class, words in COUNTED.items()}
    for kind, element, parts in bodies:
        try:
            meshes = [ifcopenshell.geom.create_shape(settings, part) for part in parts]
            points = np.vstack([np.reshape(m.geometry.verts, (-1, 3))[list(m.geometry.faces)] for m in meshes])
        except (RuntimeError, ValueError):
            points = np.zeros((0, 3))
        if not len(points) or not np.isfinite(points).all():
            words = f"{kind}s with no shape that can be built"
            unread[words] = unread.get(words, 0) + 1
            continue
        check_count(corners := corners + len(points), 10 * MOST_VERTICES, "corners in those shapes", SMALLER)
        name = " ".join(str(part) for part in (element.Name, getattr(element, "LongName", None)) if part)
        storey = next((str(whole.RelatingObject.Name or "") for whole in element.Decomposes), "")
        elements.append([kind, name, storey, points.round(5).ravel().tolist()])
    return {"elements": elements, "unread": unread}


if __name__ == "__main__":
    try:
        outcome = _extract(sys.argv[1])
    except PlanError as error:
        outcome = {"refusal": str(error)}
    Path(sys.argv[2]).write_text(json.dumps(outcome), encoding="utf-8")
