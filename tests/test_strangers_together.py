"""One run with a built-in model, JuPedSim, the Node.js model and SUMO."""

import tomllib

import numpy as np
import pytest

from crowdweave.cli.catalogue import EXAMPLES
from support.node import NODE_WALKER, needs_node
from support.scenarios import simulate
from support.trajectories import assert_sound

pytest.importorskip("jupedsim", reason='needs pip install "crowdweave[jupedsim]"')
pytest.importorskip("libsumo", reason='needs pip install "crowdweave[sumo]"')


@needs_node
def test_everyone_passes_through_all_four_and_nobody_is_lost(tmp_path):
    table = tomllib.loads((EXAMPLES / "streets.toml").read_text())
    for group in table["groups"].values():
        group |= {"area": [0, 4, 4, 16], "count": 20}
    table["regions"] = {
        "back": {"model": "continuum"},
        "middle": {"command": NODE_WALKER, "area": [7, 0, 15, 20]},
        "door": {"model": "jupedsim", "area": [15, 0, 24, 20]},
        "streets": table["regions"]["streets"] | {"params": {"net": str(EXAMPLES / "streets.net.xml")}},
    }
    results = simulate(tmp_path, table, allow_commands=True)
    assert_sound(results, bodiless=["sumo"])
    for region in table["regions"]:
        assert len(np.unique(results.rows["id"][results.rows["region"] == region])) == 40
