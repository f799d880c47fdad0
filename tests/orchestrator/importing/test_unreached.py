"""Parts of a building with no way out, from any importer."""

import pytest

from crowdweave.engine.run.preparation import prepare
from crowdweave.errors import ScenarioError
from support.importing import imported, ring, saved


def test_a_level_of_a_map_with_no_stair_is_a_mistake_even_if_nobody_starts_there(tmp_path):
    def level(number, *box):
        geometry = {"type": "Polygon", "coordinates": [ring(*box)]}
        return {"type": "Feature", "properties": {"indoor": "area", "level": number}, "geometry": geometry}

    features = [level("0", 0, 0, 30, 10), level("1", 20, 0, 30, 10)]
    path = saved({"type": "FeatureCollection", "features": features}, tmp_path / "station.geojson")
    options = {"level": "0,1", "exits": ["0,4,0.1,6"], "groups": ["2,0,10,10"], "people": 20}
    result = imported(path, **options)
    assert {name: group["count"] for name, group in result.groups.items()} == {"group_1": 20, "unreached_level_1": 0}
    with pytest.raises(ScenarioError, match=r"groups.unreached_level_1.exit: there is no route"):
        prepare(result.path)
    result = imported(path, skip_unreachable=True, **options)
    assert result.ready and list(result.table["floors"]) == ["level_0"] and "the floor level_1" in result.said
