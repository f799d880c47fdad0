"""Buildings with several floors from IFC models."""

import io
import zipfile

import numpy as np
import pytest
import shapely

from crowdweave.errors import InputError
from crowdweave.site.scenario.shapes import read_shape
from support.importing import imported, saved

FACES = [(0, 2, 3, 1), (4, 5, 7, 6), (0, 1, 5, 4), (2, 6, 7, 3), (0, 4, 6, 2), (1, 3, 7, 5)]


def house():
    """In millimetres: two storeys with a room and a hall each, a roof, and a stair that turns back."""
    api = pytest.importorskip("ifcopenshell.api", reason="install the extra ifc")
    model = api.run("project.create_file")
    api.run("root.create_entity", model, ifc_class="IfcProject")
    api.run("unit.assign_unit", model)
    context = api.run("context.add_context", model, context_type="Model")

    def add(ifc_class, name, *boxes):
        corners = [
            [(b[x], b[y], b[z]) for z in (2, 5) for y in (1, 4) for x in (0, 3)]
            for b in np.array(boxes, float).tolist()
        ]
        element = api.run("root.create_entity", model, ifc_class=ifc_class, name=name)
        body = api.run(
            "geometry.add_mesh_representation", model, context=context, vertices=corners, faces=[FACES] * len(boxes)
        )
        api.run("geometry.assign_representation", model, product=element, representation=body)
        api.run("geometry.edit_object_placement", model, product=element)

    for z in (0, 3):
        add("IfcSpace", "room", (0, 0, z, 5, 6, z + 2.7))
        add("IfcSpace", "hall", (5.2, 0, z, 12, 6, z + 2.7))
        add("IfcDoor", "inner", (5.08, 4, z, 5.12, 5, z + 2))
        add("IfcDoor", "outer", (-0.2, 2, z, 0, 3.2, z + 2))
    add("IfcSpace", "roof", (0, 0, 6, 12, 6, 8))
    add("IfcColumn", "column", (2, 4, 0, 2.5, 4.5, 3))
    there = [(8 + 0.3 * n, 0, (n + 1) / 6 - 0.1, 8.3 + 0.3 * n, 1.2, (n + 1) / 6) for n in range(8)]
    back = [(10.1 - 0.3 * n, 1.4, (n + 10) / 6 - 0.1, 10.4 - 0.3 * n, 2.6, (n + 10) / 6) for n in range(8)]
    add("IfcStair", "stair", *there, (10.4, 0, 1.4, 12, 2.6, 1.5), *back)
    return model.to_string()


@pytest.mark.slow
def test_an_ifc_model_gives_storeys_a_stair_and_an_exit(tmp_path):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("house.ifc", house())
    (tmp_path / "house.ifczip").write_bytes(data.getvalue())
    result = imported(tmp_path / "house.ifczip", people=30)
    floors, stairs = result.table["floors"], list(result.table["stairs"].values())
    assert result.ready and [floor["elevation"] for floor in floors.values()] == pytest.approx([0, 3, 1.5], abs=0.01)
    ground = read_shape(floors["floor"]["walkable"], "floor", tmp_path)
    assert ground.area == pytest.approx(30 + 6.8 * 6 + 0.2 - 0.25 - 4 * 2.6, abs=0.7)
    assert [shapely.MultiPoint(s["foot"] + s["head"]).bounds for s in stairs] == [
        (8, 0, 10.4, 1.2),
        (8, 1.4, 10.4, 2.6),
    ]
    assert [way["floor"] for way in result.exits.values()] == ["floor"]
    assert sum(group["count"] for group in result.groups.values()) == 30
    assert "the outer doors of floor_2, at (-0.1, 2.6), are no exits" in result.said
    assert "the floor floor_3, which has no stair and no exit" in result.said


@pytest.mark.parametrize(
    ("text", "words"),
    [("ISO-10303-21;\nDATA;\n#1=IFCSPACE(", "cut short"), ("ISO-10303-21;\nEND-ISO-10303-21;", "no spaces")],
)
def test_a_broken_ifc_file_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        imported(saved(text, tmp_path / "house.ifc"))
