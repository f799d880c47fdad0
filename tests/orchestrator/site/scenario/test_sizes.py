"""The stated limits of a scenario, and the names under which its keys are reported."""

import pytest

from crowdweave.errors import ScenarioError
from crowdweave.site.scenario.reader import from_table

FLIGHT = {"foot": [[2, 2], [2, 4]], "head": [[7, 2], [7, 4]]}


def tower(storeys, wells, flights):
    floors = {f"f{n}": {"elevation": 3 * n, "walkable": [0, 0, 10, 10]} for n in range(storeys)}
    well = {"floors": list(floors), "flights": [FLIGHT] * flights, "landings": [[7, 2, 9, 4]] * (flights - 1)}
    return {
        "floors": floors,
        "stairwells": {f"well{n}": well for n in range(wells)},
        "exits": {"out": {"floor": "f0", "area": [9.9, 0, 10, 2]}},
        "groups": {"all": {"floor": "f0", "area": [0, 5, 2, 7], "count": 1, "exit": "out"}},
    }


def mistakes_in(table, folder):
    with pytest.raises(ScenarioError) as refusal:
        from_table(table, folder)
    return refusal.value.mistakes


@pytest.mark.parametrize("section", ["floors", "stairs", "doors", "exits", "groups"])
def test_too_many_entries_are_refused_before_any_is_read(tmp_path, section):
    ((key, problem),) = mistakes_in({section: dict.fromkeys(map(str, range(10_001)), "no table")}, tmp_path)
    assert key == section and "there are 10,001" in problem and "The limit is 10,000" in problem


def test_stairwells_count_as_what_they_stand_for(tmp_path):
    assert len(from_table(tower(100, 6, 2), tmp_path).scenario.stairs) == 99 * 6 * 2
    (floors, flights) = mistakes_in(tower(1001, 1000, 2), tmp_path)
    assert floors[0] == flights[0] == "stairwells"
    assert "1,001,001 floors and landings, of which the stairwells make 1,000,000" in floors[1]
    assert "2,000,000 flights" in flights[1]


@pytest.mark.parametrize(("key", "hint"), [("form", 'Did you mean "from"?'), ("start", "kind, from, to")])
def test_a_key_is_offered_as_it_is_written(tmp_path, key, hint):
    table = tower(2, 0, 1) | {"stairs": {"main": FLIGHT | {key: "f0", "to": "f1"}}}
    unknown, missing = mistakes_in(table, tmp_path)
    assert hint in unknown[1] and missing[0] == "stairs.main.from"
