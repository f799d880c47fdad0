"""The program that takes the shapes and the facts that matter for walking from a model, through IfcOpenShell.

python -m crowdweave.importing.ifc.entities MODEL ANSWER
"""

import pickle
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ifcopenshell.geom
import ifcopenshell.util.element
import ifcopenshell.util.placement
import ifcopenshell.util.unit
import numpy as np
import shapely

from crowdweave.base.limits import MOST_ELEMENTS, MOST_VERTICES, PlanError, check_count
from crowdweave.importing.ifc.meshes import GRID
from crowdweave.importing.ifc.model import SMALLER, Element, Level, Model, no_triangles
from crowdweave_protocol.arrays import Floats

NOT_READ = {"IfcFurnishingElement": "furniture", "IfcBuildingElementProxy": "objects of no class (proxies)"}
BARRIERS = {
    "IfcWall": "wall",
    "IfcCurtainWall": "wall",
    "IfcPlate": "wall",
    "IfcWindow": "wall",
    "IfcColumn": "wall",
    "IfcChimney": "wall",
    "IfcRailing": "railing",
}
NO_BODIES = ("Axis", "Box", "FootPrint", "Profile", "Annotation", "Clearance", "CoG", "Lighting", "Boundary")
DRAWINGS = ("PLAN_VIEW", "REFLECTED_PLAN_VIEW", "ELEVATION_VIEW", "SECTION_VIEW")
USUAL_HEIGHT = 2.5  # m of a space that has only an outline
CLEAR_WIDTH = ("clearwidth", "clearopeningwidth", "lichtebreite", "lichtedurchgangsbreite")
HINGED = ("SWINGING", "DOUBLE_ACTING", "FOLDING")


def _all(model: Any, ifc_class: str) -> list[Any]:
    """None, if the file's schema has no such class."""
    try:
        return list(model.by_type(ifc_class))
    except RuntimeError:
        return []


def _parts(element: Any) -> list[Any]:
    return [part for whole in element.IsDecomposedBy for part in whole.RelatedObjects]


def _shapes(element: Any) -> list[Any]:
    return list(getattr(element.Representation, "Representations", ()))


def _body(element: Any) -> Any:
    """The shape that shows it in three dimensions, if it has one. An opening's may be only for reference."""
    solid = [shape for shape in _shapes(element) if shape.RepresentationIdentifier not in NO_BODIES]
    solid = [shape for shape in solid if getattr(shape.ContextOfItems, "TargetView", None) not in DRAWINGS]
    return min(solid, key=lambda shape: shape.RepresentationIdentifier != "Body", default=None)


def _leaves(element: Any) -> list[Any]:
    """An element that is made of parts has no body of its own."""
    return [element] if _body(element) else [leaf for part in _parts(element) for leaf in _leaves(part)]


def _type_of(element: Any) -> str:
    return str(getattr(element, "OperationType", None) or ifcopenshell.util.element.get_predefined_type(element))


def _properties(element: Any) -> dict[str, Any]:
    """Those of all its sets and of its type's, by their names in small letters with no spaces."""
    sets = ifcopenshell.util.element.get_psets(element, psets_only=True)
    in_order = sorted(sets, key=lambda name: str(name).startswith("Pset_"))
    return {str(key).lower().replace(" ", ""): value for name in in_order for key, value in sets[name].items()}


def _number(value: Any, unit: float = 1.0) -> float | None:
    return value * unit if type(value) in (int, float) and 0 <= value < 1e9 else None


def _door_facts(door: Any, metre: float) -> dict[str, Any]:
    own = [tie.RelatingPropertyDefinition for tie in door.IsDefinedBy if tie.is_a("IfcRelDefinesByProperties")]
    sets = [*own, *(getattr(ifcopenshell.util.element.get_type(door), "HasPropertySets", None) or ())]
    sets = [one for one in sets if hasattr(one, "is_a")]
    panels, known = [one for one in sets if one.is_a("IfcDoorPanelProperties")], _properties(door)
    linings = [one.LiningThickness for one in sets if one.is_a("IfcDoorLiningProperties")]
    walls = [v.RelatingBuildingElement for fill in door.FillsVoids for v in fill.RelatingOpeningElement.VoidsElements]
    walls += [whole.RelatingObject for whole in door.Decomposes]
    return {
        "overall_width": _number(door.OverallWidth, metre),
        "clear_width": next((_number(known[key], metre) for key in CLEAR_WIDTH if key in known), None),
        "lining": _number(next((x for x in linings if x is not None), known.get("liningthickness")), metre),
        "leaves": sum(_number(panel.PanelDepth, metre) or 0 for panel in panels if panel.PanelOperation in HINGED),
        "fixed_share": sum(_number(panel.PanelWidth) or 0 for panel in panels if panel.PanelOperation == "FIXEDPANEL"),
        "inner": known.get("isexternal") is False and not any(_properties(w).get("isexternal") for w in walls),
        "fire_exit": known.get("fireexit") is True,
    }


def _space_facts(space: Any, square_metre: float) -> dict[str, Any]:
    known, kind = _properties(space), getattr(space, "InteriorOrExteriorSpace", None) or _type_of(space)
    return {
        "gross": kind == "GFA",
        "external": kind == "EXTERNAL" or known.get("isexternal") is True,
        "people": _number(known.get("occupancynumberpeak")) or _number(known.get("occupancynumber")),
        "area_per_person": _number(known.get("areaperoccupant"), square_metre),
    }


def _hosts(opening: Any) -> list[Any]:
    return [leaf for void in opening.VoidsElements for leaf in _leaves(void.RelatingBuildingElement)]


def _in_its_wall(element: Any) -> dict[str, list[Any]]:
    """The opening that a door or a window has to itself, and the wall round it."""
    openings = [fill.RelatingOpeningElement for fill in getattr(element, "FillsVoids", ())]
    openings = [opening for opening in openings if len(opening.HasFillings) == 1 and _body(opening)][:1]
    return {"opening": openings, "host": [host for opening in openings for host in _hosts(opening)]}


def _shaping(kind: str, element: Any, parts: list[Any]) -> dict[str, list[Any]]:
    """A window's opening bars the way as well as its body does, and is far quicker to build."""
    hole = _in_its_wall(element) if kind == "wall" and element.is_a("IfcWindow") else {}
    return hole if hole.get("host") else {"triangles": parts}


def _passages(model: Any) -> Iterator[tuple[str, Any, dict[str, list[Any]]]]:
    yield from (("door", door, {"triangles": _leaves(door)} | _in_its_wall(door)) for door in model.by_type("IfcDoor"))
    for opening in model.by_type("IfcOpeningElement"):
        if not opening.HasFillings and any(v.RelatingBuildingElement.is_a("IfcWall") for v in opening.VoidsElements):
            yield "opening", opening, {"opening": [opening], "host": _hosts(opening)}


def _bodies(model: Any) -> Iterator[tuple[str, Any, list[Any]]]:
    """Each element's kind, and the parts that have its shape. A part belongs to the first element that claims it."""
    taken = set[int]()

    def claimed(parts: list[Any]) -> list[Any]:
        free = [part for part in parts if part.id() not in taken and not part.is_a("IfcDoor")]
        taken.update(part.id() for part in free)
        return free

    yield from (("space", space, [space]) for space in model.by_type("IfcSpace") if _shapes(space) or not _parts(space))
    for ifc_class in ("IfcStair", "IfcStairFlight", "IfcRamp", "IfcRampFlight"):
        for element in model.by_type(ifc_class):
            whole = [leaf for part in _parts(element) for leaf in _leaves(part) if not leaf.is_a("IfcRailing")]
            whole += [element] if _body(element) or not _parts(element) else []
            if parts := claimed(whole):
                yield "stair" if "Stair" in ifc_class else "ramp", element, parts
    for element in model.by_type("IfcTransportElement"):
        words = f"{_type_of(element)} {element.Name} {element.ObjectType}".lower()
        belt = any(word in words for word in ("escalator", "walkway", "rolltreppe", "fahrtreppe"))
        yield "escalator" if belt else "lift", element, claimed(_leaves(element))
    for element in model.by_type("IfcRoof") + model.by_type("IfcSlab") + model.by_type("IfcCovering"):
        if not element.is_a("IfcCovering") or _type_of(element) == "FLOORING":
            kind = "roof" if element.is_a("IfcRoof") or _type_of(element) == "ROOF" else "slab"
            yield from ((kind, element, [part]) for part in claimed(_leaves(element)))
    for ifc_class, kind in BARRIERS.items():
        yield from ((kind, element, [part]) for element in _all(model, ifc_class) for part in claimed(_leaves(element)))


class _Meshes:
    """The triangles of all parts, each built once, with heights from the building's zero."""

    def __init__(self, metre: float, zero: float) -> None:
        self._metre, self._zero = metre, zero
        self._solids, self._curves = ifcopenshell.geom.settings(), ifcopenshell.geom.settings()
        self._solids.set("use-world-coords", True)
        self._curves.set("use-world-coords", True)
        self._curves.set("dimensionality", ifcopenshell.ifcopenshell_wrapper.CURVES_SURFACES_AND_SOLIDS)
        self._built: dict[int, Floats] = {}
        self._count = 0

    def _solid(self, part: Any, body: Any) -> Floats:
        shape = ifcopenshell.geom.create_shape(self._solids, part, body)
        return np.reshape(shape.geometry.verts, (-1, 3))[list(shape.geometry.faces)].reshape(-1, 3, 3)

    def _from_outline(self, space: Any) -> Floats:
        """The floor and the ceiling of a space that has only a footprint, and perhaps a box round it."""
        shapes = {shape.RepresentationIdentifier: shape for shape in _shapes(space)}
        shape = ifcopenshell.geom.create_shape(self._curves, space, shapes["FootPrint"])
        edges = np.reshape(shape.geometry.verts, (-1, 3))[list(shape.geometry.edges)].reshape(-1, 2, 3)
        area = shapely.build_area(shapely.union_all(shapely.linestrings(edges[..., :2]), grid_size=GRID))
        corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(area)).reshape(-1, 4, 2)[:, :3]
        low = edges[..., 2].min()
        high = low + (self._metre * shapes["Box"].Items[0].ZDim if "Box" in shapes else USUAL_HEIGHT)
        return np.concatenate([np.insert(corners, 2, low, axis=2), np.insert(corners[:, ::-1], 2, high, axis=2)])

    def _build(self, part: Any) -> Floats:
        try:
            triangles = self._solid(part, body) if (body := _body(part)) else self._from_outline(part)
        except (KeyError, RuntimeError, ValueError):
            return no_triangles()
        return (triangles - (0, 0, self._zero)).round(5) if np.isfinite(triangles).all() else no_triangles()

    def of(self, parts: list[Any]) -> Floats:
        """A lone part's are not copied, since a wall is the host of each of its doors and windows."""
        for part in parts:
            if part.id() not in self._built:
                self._built[part.id()] = triangles = self._build(part)
                self._count += len(triangles)
                check_count(3 * self._count, 10 * MOST_VERTICES, "corners in its shapes", SMALLER)
        own = [self._built[part.id()] for part in parts]
        return own[0] if len(own) == 1 else np.concatenate([no_triangles(), *own])


def _height_of(product: Any, metre: float) -> float:
    placement = product.ObjectPlacement
    if not placement or not placement.is_a("IfcLocalPlacement"):
        return metre * (getattr(product, "Elevation", None) or 0.0)
    return float(metre * ifcopenshell.util.placement.get_local_placement(placement)[2, 3])


def _zero(model: Any, metre: float) -> float:
    """The height from which the building counts: that of its placement, or of a storey's less its `Elevation`."""
    storeys = model.by_type("IfcBuildingStorey")
    heights = [_height_of(storey, metre) for storey in storeys]
    zeros = [_height_of(building, metre) for building in model.by_type("IfcBuilding")]
    zeros += [z - metre * s.Elevation for z, s in zip(heights, storeys, strict=True) if s.Elevation is not None]
    return min(zeros, key=lambda zero: round(min((abs(z - zero) for z in heights), default=0) / 2), default=0.0)


def extract(path: str) -> Model:
    model = ifcopenshell.open(path)
    metre, square_metre = (ifcopenshell.util.unit.calculate_unit_scale(model, u) for u in ("LENGTHUNIT", "AREAUNIT"))
    found = [
        *((kind, element, _shaping(kind, element, parts)) for kind, element, parts in _bodies(model)),
        *_passages(model),
    ]
    check_count(len(found), MOST_ELEMENTS, "spaces, walls, doors and other parts", SMALLER)
    unread = {words: count for ifc_class, words in NOT_READ.items() if (count := len(model.by_type(ifc_class)))}
    zero = _zero(model, metre)
    meshes, elements, shapeless = _Meshes(metre, zero), [], []
    for kind, entity, parts in found:
        name = " ".join(str(part) for part in (entity.Name, getattr(entity, "LongName", None)) if part)
        shapes: dict[str, Any] = {key: meshes.of(own) for key, own in parts.items()}
        if not len((element := Element(kind, name, **shapes)).extent):
            shapeless.append((kind, name))
            continue
        if kind == "space":
            element.facts = _space_facts(entity, square_metre)
            element.storey = next((str(whole.RelatingObject.Name or "") for whole in entity.Decomposes), "")
        elif kind == "door":
            element.facts = _door_facts(entity, metre)
        elements.append(element)
    levels = [
        Level(str(own.Name or ""), _height_of(own, metre) - zero, _properties(own).get("entrancelevel") is True)
        for own in model.by_type("IfcBuildingStorey")
    ]
    return Model(elements, levels, zero, unread, shapeless)


if __name__ == "__main__":
    try:
        answer = pickle.dumps(extract(sys.argv[1]))
    except PlanError as error:
        answer = pickle.dumps(error)
    Path(sys.argv[2]).write_bytes(answer)
