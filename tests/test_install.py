"""What a user installs must work without the source tree."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from crowdweave import Scenario
from crowdweave.testing import assert_conforms

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[1]
LEAKS = ("PYTHONPATH", "PYTHONHOME", "VIRTUAL_ENV", "NUMBA_CACHE_DIR")


def call(*command: object, folder: Path) -> str:
    environment = {name: value for name, value in os.environ.items() if name not in LEAKS}
    done = subprocess.run(
        [str(word) for word in command], cwd=folder, env=environment, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


@pytest.fixture
def programs(tmp_path: Path):
    """The bin folder of an empty environment. It grows to hundreds of megabytes, so it is not kept."""
    call(sys.executable, "-m", "venv", "venv", folder=tmp_path)
    yield tmp_path / "venv" / "bin"
    shutil.rmtree(tmp_path / "venv")


needs_git = pytest.mark.skipif(not (ROOT / ".git").exists() or not shutil.which("git"), reason="needs a git checkout")


@needs_git
def test_a_built_wheel_has_every_file_of_the_packages(tmp_path: Path) -> None:
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", "dist", ROOT, folder=tmp_path)
    (wheel,) = (tmp_path / "dist").glob("crowdweave-*.whl")
    tracked = call("git", "ls-files", "orchestrator", "plugins", "protocol/crowdweave_protocol", folder=ROOT).split()
    with zipfile.ZipFile(wheel) as archive:
        assert {path.partition("/")[2] for path in tracked} <= set(archive.namelist())


@pytest.mark.long
@needs_git
def test_an_install_from_a_git_url_runs_the_example(programs: Path, tmp_path: Path) -> None:
    """pip builds a wheel on the way."""
    source = f"git+{ROOT.as_uri()}@{call('git', 'rev-parse', 'HEAD', folder=ROOT)}"
    call(programs / "pip", "install", "--no-compile", source, folder=tmp_path)
    for package in ("crowdweave", "crowdweave_plugins", "crowdweave_protocol"):
        home = call(programs / "python", "-c", f"import {package}; print({package}.__file__)", folder=tmp_path)
        assert Path(home).resolve().is_relative_to(programs.parent.resolve())

    call(programs / "crowdweave", "example", "concert", "--out", ".", folder=tmp_path)
    call(programs / "crowdweave", "run", "concert.toml", "--out", "run", "--set", "max_time=20", folder=tmp_path)

    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert summary["status"] == "time-limit"
    assert summary["people"]["inside"] + summary["people"]["finished"] == summary["people"]["total"] >= 5000
    assert {region["model"] for region in summary["regions"].values()} == {"continuum", "grid", "social-force"}
    assert summary["handovers"] > 0
    assert (tmp_path / "run" / "run.png").is_file()


@pytest.mark.long
def test_orca_conforms_and_runs_a_region_from_an_environment_without_the_hub(programs: Path, tmp_path: Path) -> None:
    call(programs / "pip", "install", "--no-compile", ROOT / "protocol", folder=tmp_path)
    assert not re.search("numba|scipy|pyarrow|matplotlib", call(programs / "pip", "list", folder=tmp_path))
    call(programs / "pip", "install", "--no-compile", ROOT / "examples" / "orca", folder=tmp_path)
    command = [str(programs / "python"), "-m", "crowdweave_protocol", "orca"]
    assert_conforms(command=command)

    door = Scenario.load(ROOT / "examples" / "orca" / "door.toml")
    door = door.changed({"regions.door": {"command": command, "area": [10, 0, 20, 8]}})
    summary = door.run(tmp_path / "run", allow_commands=True).summary
    assert summary["people"]["finished"] == 80 <= summary["handovers"]
    assert summary["regions"]["door"]["model"] == "orca"
