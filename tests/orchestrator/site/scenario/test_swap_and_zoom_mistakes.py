"""A swap or a zoom that cannot work is refused before the run, by name."""

import pytest

from crowdweave.engine.run.preparation import prepare
from crowdweave.errors import ScenarioError
from support.command import crowdweave, with_plugin
from support.scenarios import TEST_MODELS, corridor, in_a_row, write

SWAP = {"time": 5, "region": "a", "model": "grid"}
COARSE = {"model": "continuum", "params": {"cell": 1.0}}
THICK = {"geometry": {"walkable": [0, 0, 18, 4], "obstacles": [[8, 0, 10, 1.7], [8, 2.3, 10, 4]]}}


@pytest.mark.parametrize(
    ("sections", "key", "words"),
    [
        ({"swaps": [SWAP | {"region": "aa"}]}, "swaps.0.region", 'Did you mean "a"?'),
        ({"swaps": [SWAP | {"model": "gird"}]}, "swaps.0.model", 'Did you mean "grid"?'),
        ({"swaps": [SWAP | {"params": {"cel": 0.4}}]}, "swaps.0.params.cel", "cell"),
        ({"swaps": [SWAP, SWAP | {"model": "hex"}]}, "swaps.1.time", "already"),
        ({"swaps": [SWAP], "coupling": {"step": 0.1}}, "coupling.step", "swaps.0.params.dt"),
        (THICK | {"swaps": [SWAP | COARSE]}, "swaps.0", '"continuum" close the only passage'),
        (THICK | {"zoom": COARSE}, "zoom", '"continuum" close the only passage'),
        ({"zoom": {"model": "gird"}}, "zoom.model", 'Did you mean "grid"?'),
        ({"zoom": {"model": "grid", "above": 2, "below": 2}}, "zoom.below", "zoom.above"),
        ({"zoom": {"model": "grid"}, "regions": {"zoom": {"model": "hex"}}}, "regions.zoom", "Rename"),
    ],
)
def test_the_mistake_is_named(tmp_path, sections, key, words):
    with pytest.raises(ScenarioError) as caught:
        prepare(write(tmp_path, corridor(regions=in_a_row("social-force")) | sections))
    assert words in dict(caught.value.mistakes)[key]


def test_a_model_without_reshape_cannot_be_the_zooms(tmp_path):
    environment = with_plugin(tmp_path / "site", "minimal_walker", TEST_MODELS)
    path = write(tmp_path, corridor(zoom={"model": "walker"}))
    done = crowdweave("run", path, "--out", tmp_path / "out", env=environment)
    assert done.returncode == 2
    assert all(words in done.stderr for words in ("zoom.model", '"walker"', "reshape"))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("sections", [{"zoom": COARSE}, {"swaps": [SWAP | COARSE]}], ids=["zoom", "swap"])
def test_one_model_everywhere_drops_swaps_and_zoom_but_keeps_their_parameters(tmp_path, sections):
    path = write(tmp_path, corridor(regions=in_a_row("social-force")) | sections)
    (launch,) = prepare(path, everywhere="continuum").launches
    assert launch.params.items() >= COARSE["params"].items()
