"""The warning that a model's cells close a passage is given only where someone would use that passage."""

from crowdweave.engine.run.preparation import prepare
from support.scenarios import corridor, write


def test_the_corners_beside_a_flight_are_no_passage(tmp_path):
    flights = [
        {"foot": [[-2.77, -1.6], [-2.77, -0.2]], "head": [[-5.81, -1.6], [-5.81, -0.2]]},
        {"foot": [[-5.81, 0.2], [-5.81, 1.6]], "head": [[-2.77, 0.2], [-2.77, 1.6]]},
    ]
    table = {
        "floors": {
            "low": {"elevation": 0, "walkable": [-2.77, -2, -0.1, 2]},
            "high": {"elevation": 3.5, "like": "low"},
        },
        "stairwells": {
            "west": {"floors": ["low", "high"], "flights": flights, "landings": [[-7.21, -1.6, -5.81, 1.6]]}
        },
        "exits": {"street": {"floor": "low", "area": [-0.2, -0.6, -0.1, 0.6]}},
        "groups": {"staff": {"floor": "high", "area": [-2.5, -2, -0.1, 2], "count": 10, "exit": "street"}},
        "regions": {"all": {"model": "continuum"}},
    }
    assert prepare(write(tmp_path, table)).layout.warnings == []


def test_a_closed_lane_matters_once_the_wide_door_shuts(tmp_path):
    geometry = {"walkable": [0, 0, 18, 12], "obstacles": [[9, 4, 10, 9.79], [9, 10.21, 10, 12]]}
    table = corridor(geometry=geometry, regions={"all": {"model": "grid", "params": {"cell": 0.4}}})
    assert prepare(write(tmp_path, table)).layout.warnings == []
    table["doors"] = {"wide": {"points": [[9.5, 0], [9.5, 4]], "closed": [[5, 60]]}}
    (warning,) = prepare(write(tmp_path, table)).layout.warnings
    assert "close the passage" in warning and "(9.0, 10.0)" in warning
