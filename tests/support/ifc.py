"""Writing small IFC models, and looking at the scenarios that they give."""

import math

import numpy as np
import pytest
import shapely

from crowdweave.site.scenario.shapes import read_shape
from support.importing import imported

UNITS = {"m": 1, "mm": 0.001, "ft": 0.3048}


def prism(outline, low, high):
    """From a box or a ring of points. `high` may have a height for each point."""
    if np.ndim(outline) == 1:
        x0, y0, x1, y1 = outline
        outline = [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]
    count = len(outline)
    points = [(*p, z) for zs in (low, high) for p, z in zip(outline, np.broadcast_to(zs, count), strict=True)]
    sides = [(n, (n + 1) % count, count + (n + 1) % count, count + n) for n in range(count)]
    return np.array(points, float), [tuple(range(count))[::-1], tuple(range(count, 2 * count)), *sides]


def steps(x, y0, y1, low, high, count, going=0.28):
    """A flight along x, whose last tread lies at `high`."""
    edges, heights = x + going * np.arange(count + 1), np.linspace(low, high, count + 1)[1:]
    return [prism((min(edges[n : n + 2]), y0, max(edges[n : n + 2]), y1), z - 0.05, z) for n, z in enumerate(heights)]


def spiral(centre, radii, degrees, low, high, count):
    angles, heights = np.radians(np.linspace(*degrees, count + 1)), np.linspace(low, high, count + 1)[1:]

    def tread(a, b):
        arcs = [(radii[0], a), *((radii[1], t) for t in np.linspace(a, b, 3)), (radii[0], b)]
        return [(centre[0] + r * math.cos(t), centre[1] + r * math.sin(t)) for r, t in arcs]

    return [prism(tread(*angles[n : n + 2]), z - 0.05, z) for n, z in enumerate(heights)]


class Building:
    """All lengths are given in metres, from the building's own zero."""

    def __init__(self, schema="IFC4", unit="m", site=(0, 0, 0), degrees=0, storeys=(0,)):
        library = pytest.importorskip("ifcopenshell", reason="install the extra ifc")
        self.file, self.guid, self.scale = library.file(schema=schema), library.guid.new, 1 / UNITS[unit]
        new, metre = self.file.create_entity, self.file.createIfcSIUnit(None, "LENGTHUNIT", None, "METRE")
        if unit == "ft":
            factor = new("IfcMeasureWithUnit", new("IfcLengthMeasure", UNITS[unit]), metre)
            metre = new(
                "IfcConversionBasedUnit", new("IfcDimensionalExponents", 1, *[0] * 6), "LENGTHUNIT", "FOOT", factor
            )
        elif unit == "mm":
            metre.Prefix = "MILLI"
        self.context = new("IfcGeometricRepresentationContext", None, "Model", 3, 1e-5, self._axes())
        units = new("IfcUnitAssignment", [metre])
        new("IfcProject", self.guid(), RepresentationContexts=[self.context], UnitsInContext=units)
        self.origin = new("IfcLocalPlacement", None, self._axes(site, degrees))
        new("IfcBuilding", self.guid(), ObjectPlacement=self.origin)
        self.storeys = {}
        for number, z in enumerate(storeys):
            placement = new("IfcLocalPlacement", self.origin, self._axes((0, 0, z)))
            self.storeys[z] = new("IfcBuildingStorey", self.guid(), Name=f"L{number}", ObjectPlacement=placement)

    def _point(self, point):
        return self.file.createIfcCartesianPoint([float(value * self.scale) for value in point])

    def _axes(self, origin=(0, 0, 0), degrees=0):
        x = self.file.createIfcDirection([math.cos(math.radians(degrees)), math.sin(math.radians(degrees)), 0.0])
        return self.file.createIfcAxis2Placement3D(
            self._point(origin), self.file.createIfcDirection([0.0, 0.0, 1.0]), x
        )

    def _solid(self, points, faces):
        new, points = self.file.create_entity, [self._point(point) for point in points]
        bounds = [new("IfcFaceOuterBound", new("IfcPolyLoop", [points[n] for n in face]), True) for face in faces]
        return new("IfcFacetedBrep", new("IfcClosedShell", [new("IfcFace", [bound]) for bound in bounds]))

    def add(self, ifc_class, name, *solids, properties=None, parts=(), **attributes):
        """Bodies are mapped items, as those of a design program's families are."""
        new = self.file.create_entity
        placement = new("IfcLocalPlacement", self.origin, self._axes())
        element = new(ifc_class, self.guid(), Name=name, ObjectPlacement=placement, **attributes)
        if solids:
            body = new("IfcShapeRepresentation", self.context, "Body", "Brep", [self._solid(*one) for one in solids])
            same = new("IfcCartesianTransformationOperator3D", LocalOrigin=self._point((0, 0, 0)))
            item = new("IfcMappedItem", new("IfcRepresentationMap", self._axes(), body), same)
            mapped = new("IfcShapeRepresentation", self.context, "Body", "MappedRepresentation", [item])
            element.Representation = new("IfcProductDefinitionShape", Representations=[mapped])
        if properties:
            kinds = {bool: "IfcBoolean", int: "IfcCountMeasure", float: "IfcReal"}
            values = [new("IfcPropertySingleValue", k, None, new(kinds[type(v)], v)) for k, v in properties.items()]
            self._describe(element, new("IfcPropertySet", self.guid(), Name="Pset_Common", HasProperties=values))
        if parts:
            new("IfcRelAggregates", self.guid(), RelatingObject=element, RelatedObjects=parts)
        return element

    def _describe(self, element, by):
        self.file.createIfcRelDefinesByProperties(self.guid(), RelatedObjects=[element], RelatingPropertyDefinition=by)

    def space(self, name, box, z=0, height=2.7, **more):
        space = self.add("IfcSpace", name, prism(box, z, z + height), **more)
        storey = self.storeys[min(self.storeys, key=lambda own: abs(own - z))]
        self.file.createIfcRelAggregates(self.guid(), RelatingObject=storey, RelatedObjects=[space])

    def outline(self, name, box, height):
        """A space with no body, as ArchiCAD can write it."""
        new, (x0, y0, x1, y1) = self.file.create_entity, box
        corners = [self._point(point) for point in [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]]
        curves = new("IfcGeometricCurveSet", [new("IfcPolyline", [*corners, corners[0]])])
        bounds = new(
            "IfcBoundingBox", self._point((x0, y0, 0)), *np.multiply([x1 - x0, y1 - y0, height], self.scale).tolist()
        )
        shapes = [("Box", "BoundingBox", [bounds]), ("FootPrint", "GeometricCurveSet", [curves])]
        shapes = [new("IfcShapeRepresentation", self.context, *shape) for shape in shapes]
        self.add("IfcSpace", name).Representation = new("IfcProductDefinitionShape", Representations=shapes)

    def wall(self, box, z=0, height=2.8):
        return self.add("IfcWall", "wall", prism(box, z, z + height))

    def walls_round(self, box, z=0):
        """Those in the south, the east, the north and the west, 0.2 m thick."""
        x0, y0, x1, y1 = box
        sides = [(x0 - 0.2, y0 - 0.2, x1 + 0.2, y0), (x1, y0, x1 + 0.2, y1)]
        return [self.wall(b, z) for b in [*sides, (x0 - 0.2, y1, x1 + 0.2, y1 + 0.2), (x0 - 0.2, y0, x0, y1)]]

    def slab(self, box, z=0, hole=None):
        slab = self.add("IfcSlab", "slab", prism(box, z - 0.2, z))
        if hole:
            self.opening(slab, hole, z - 0.3, 0.4)

    def opening(self, host, box, z=0, height=2.1):
        opening = self.add("IfcOpeningElement", "opening", prism(box, z, z + height))
        self.file.createIfcRelVoidsElement(self.guid(), RelatingBuildingElement=host, RelatedOpeningElement=opening)
        return opening

    def door(self, box, z=0, wall=None, body=None, lining=None, leaf=None, **more):
        door, new = self.add("IfcDoor", "door", *(body or [prism(box, z, z + 2.1)]), **more), self.file.create_entity
        if wall:
            hole = self.opening(wall, box, z)
            new("IfcRelFillsElement", self.guid(), RelatingOpeningElement=hole, RelatedBuildingElement=door)
        if lining:
            self._describe(door, new("IfcDoorLiningProperties", self.guid(), LiningThickness=lining * self.scale))
        if leaf:
            panel = new("IfcDoorPanelProperties", self.guid(), PanelDepth=leaf * self.scale, PanelOperation="SWINGING")
            self._describe(door, panel)
        return door

    def imported(self, folder, **options):
        self.file.write(str(folder / "model.ifc"))
        return building_from(folder / "model.ifc", folder, **options)


def building_from(path, folder, **options):
    result = imported(path, out=folder / "imported.toml", **options)

    def shapes(section, key):
        return {name: read_shape(own[key], name, folder) for name, own in result.table.get(section, {}).items()}

    result.floors, result.doors, result.starts = (
        shapes("floors", "walkable"),
        shapes("exits", "area"),
        shapes("groups", "area"),
    )
    result.heights = {name: floor["elevation"] for name, floor in result.table["floors"].items()}
    result.flights = list(result.table.get("stairs", {}).values())
    result.people = sum(group["count"] for group in result.groups.values())
    return result


def box_of(flight):
    return shapely.MultiPoint(flight["foot"] + flight["head"]).bounds


def width_at(area, start, end):
    return area.intersection(shapely.LineString([start, end])).length
