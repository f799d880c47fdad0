import subprocess
import sys

import pytest

from support.command import PATIENCE
from support.scenarios import corridor, in_a_row, write

WITHOUT = "import sys; sys.modules[sys.argv.pop(1)] = None; from crowdweave.cli import main; main()"


@pytest.mark.slow
@pytest.mark.parametrize(("model", "module"), [("jupedsim", "jupedsim"), ("sumo", "libsumo")])
def test_a_missing_extra_gives_the_command_that_installs_it(tmp_path, model, module):
    scenario = write(tmp_path, corridor(regions=in_a_row("grid", model)))
    command = [sys.executable, "-c", WITHOUT, module, "run", scenario, "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 2 and not (tmp_path / "out").exists()
    assert "regions.b.model" in done.stderr and f'pip install "crowdweave[{model}]"' in done.stderr
