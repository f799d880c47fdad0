"""One run with a built-in model, JuPedSim, the Node.js model and SUMO."""

import tomllib

import numpy as np
import pytest

from crowdweave.cli.catalogue import EXAMPLES
from crowdweave.engine.run.resumption import resume
from crowdweave.errors import Interrupted
from support.node import NODE_WALKER, needs_node
from support.scenarios import Listener, Results, simulate
from support.trajectories import assert_sound

pytest.importorskip("jupedsim", reason='needs pip install "crowdweave[jupedsim]"')
pytest.importorskip("libsumo", reason='needs pip install "crowdweave[sumo]"')


@pytest.mark.slow
@needs_node
def test_everyone_passes_through_all_four_and_nobody_is_lost_even_when_they_are_rebuilt(tmp_path):
    table = tomllib.loads((EXAMPLES / "streets.toml").read_text())
    for group in table["groups"].values():
        group |= {"area": [0, 4, 4, 16], "count": 20}
    table["regions"] = {
        "back": {"model": "continuum"},
        "middle": {"command": NODE_WALKER, "area": [7, 0, 15, 20]},
        "door": {"model": "jupedsim", "area": [15, 0, 24, 20]},
        "streets": table["regions"]["streets"] | {"params": {"net": str(EXAMPLES / "streets.net.xml")}},
    }
    table["output"]["checkpoint_every"] = 25
    with pytest.raises(Interrupted):
        simulate(tmp_path, table, allow_commands=True, listener=Listener(26))
    summary = resume(tmp_path / "out", allow_commands=True, picture=False)
    assert summary["resumed"] == [{"time": 25, "rebuilt": ["middle", "door", "streets"]}]
    results = Results(tmp_path / "out")
    assert_sound(results, bodiless=["sumo"])
    for region in table["regions"]:
        assert len(np.unique(results.rows["id"][results.rows["region"] == region])) == 40
