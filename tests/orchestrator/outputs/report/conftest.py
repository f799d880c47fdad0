import shutil

import pytest

from crowdweave.outputs.report import write_report
from support.scenarios import corridor, group, simulate

EAST, NORTH = 690_000, 5_330_000
HOSTILE = "</script><img src=x onerror=alert(1)> \"a\" 'b' & <!--"


def _box(left, right):
    return [EAST + left, NORTH, EAST + right, NORTH + 4]


@pytest.fixture(scope="session")
def hostile():
    return HOSTILE


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    """A run through a field, hexagons and discs, in UTM coordinates, with markup for names."""
    table = corridor(
        name=f"hall {HOSTILE}",
        geometry={"walkable": _box(0, 18)},
        exits={f"exit {HOSTILE}": {"area": _box(17, 18)}},
        groups={f"group {HOSTILE}": group(area=_box(0, 4), count=30, exit=f"exit {HOSTILE}")},
        regions={
            f"region {HOSTILE}": {"model": "continuum"},
            "b": {"model": "hex", "area": _box(6, 12)},
            "c": {"model": "social-force", "area": _box(12, 18)},
        },
        lines={f"line {HOSTILE}": {"points": [[EAST + 12, NORTH], [EAST + 12, NORTH + 4]]}},
        areas={f"area {HOSTILE}": {"area": _box(1, 3)}},
    )
    results = simulate(tmp_path_factory.mktemp("report"), table)
    assert not (results.folder / "report.html").exists()
    write_report(results.folder)
    return results


@pytest.fixture
def moved(original, tmp_path):
    return shutil.copytree(original.folder, tmp_path / "moved", ignore=shutil.ignore_patterns("report.html"))
