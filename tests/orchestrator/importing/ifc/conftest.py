import pytest

from crowdweave.importing.ifc import building


@pytest.fixture
def in_this_process(monkeypatch, tmp_path):
    """Starting IfcOpenShell anew for each model would take most of a test's time."""
    entities = pytest.importorskip("crowdweave.importing.ifc.entities", reason="install the extra ifc")

    def read_model(data):
        (tmp_path / "copy.ifc").write_bytes(data)
        return entities.extract(str(tmp_path / "copy.ifc"))

    monkeypatch.setattr(building, "read_model", read_model)
