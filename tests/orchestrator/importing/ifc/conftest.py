import json

import pytest

from crowdweave.importing.ifc import building
from crowdweave.importing.ifc.model import model_of


@pytest.fixture
def in_this_process(monkeypatch, tmp_path):
    """Starting IfcOpenShell anew for each model would take most of a test's time."""
    entities = pytest.importorskip("crowdweave.importing.ifc.entities", reason="install the extra ifc")

    def read_model(data):
        (tmp_path / "copy.ifc").write_bytes(data)
        answer, triangles = entities.extract(str(tmp_path / "copy.ifc"))
        return model_of(json.loads(json.dumps(answer)), triangles)

    monkeypatch.setattr(building, "read_model", read_model)
