"""Vadere scenarios of several releases."""

import pytest

from crowdweave.errors import InputError
from support.importing import imported, saved


def box(x, y, width, height):
    return {"type": "RECTANGLE", "x": x, "y": y, "width": width, "height": height}


def spawner(distribution, count=1, start=0, end=0, most=-1, **parameters):
    kind = f"org.vadere.state.attributes.distributions.Attributes{distribution}Distribution"
    times = {"constraintsTimeStart": start, "constraintsTimeEnd": end, "constraintsElementsMax": most}
    return {"spawner": times | {"eventElementCount": count, "distribution": {"type": kind} | parameters}}


@pytest.fixture
def read(tmp_path):
    def read(source=None, root="scenario", beside=None, **more):
        topography = {
            "attributes": {"bounds": box(0, 0, 21, 11), "boundingBoxWidth": 0.5, "bounded": True},
            "obstacles": [{"shape": box(9, 4, 2, 2)}],
            "targets": [{"id": 1, "shape": box(19, 1, 1, 2)}],
            "sources": [{"id": 7, "shape": box(1, 1, 4, 4), "targetIds": [1]} | source] if source else [],
        }
        document = {root: {"attributesSimulation": {"finishTime": 500}, "topography": topography | more}}
        document[root] |= beside or {}
        return imported(saved(document, tmp_path / "room.scenario"))

    return read


OLD = {"spawnNumber": 1, "startTime": 0, "endTime": 100}


@pytest.mark.parametrize(
    ("source", "waves"),
    [
        (spawner("Constant", 30, updateFrequency=1), [(30, 0, None)]),
        (spawner("Constant", 1, 10, 50, updateFrequency=2), [(21, 10, 0.5)]),
        (spawner("Constant", 2, 0, 400, 50, updateFrequency=4), [(50, 0, 0.5)]),
        (spawner("Constant", 10, 0, 60, 25, updateFrequency=30), [(10, 0, None), (10, 30, None), (5, 60, None)]),
        (spawner("Constant", 1, 0, 1e9, updateFrequency=10), [(51, 0, 0.1)]),
        (spawner("Poisson", 1, 0, 100, numberPedsPerSecond=0.5), [(51, 0, 0.5)]),
        (spawner("Normal", 20, 0, 150, mean=120, sd=1), [(20, 0, None), (20, 120, None)]),
        (spawner("SingleSpawn", 8, spawnTime=12), [(8, 12, None)]),
        (spawner("TimeSeries", 1, 0, 30, intervalLength=10, spawnsPerInterval=[5, 0, 20]), [(5, 0, 0.5), (20, 20, 2)]),
        (OLD | {"spawnDelay": 20, "distributionParameters": [1.0]}, [(6, 0, 0.05)]),
        (OLD | {"spawnDelay": -1, "distributionParameters": [5.0], "maxSpawnNumberTotal": 9}, [(9, 0, 0.2)]),
        (
            OLD | {"interSpawnTimeDistribution": "constant", "distributionParameters": {"updateFrequency": 4}},
            [(26, 0, 0.25)],
        ),
    ],
)
def test_a_source_gives_its_people_at_its_times(read, source, waves):
    result = read(source, "scenario" if "spawner" in source else "vadere")
    assert [(group["count"], group.get("start", 0), group.get("rate")) for group in result.groups.values()] == waves
    assert result.floor.area == 196
    assert result.ready


def test_targets_are_visited_in_turn_until_one_absorbs(read):
    waiter = {"enabled": True, "distribution": {"type": "AttributesConstantDistribution", "updateFrequency": 9}}
    desk = {"id": 2, "shape": box(12, 7, 3, 3), "absorber": {"enabled": False}, "waiter": waiter}
    door = {"id": 1, "shape": {"type": "CIRCLE", "center": {"x": 19, "y": 2}, "radius": 1}}
    result = read({"spawnNumber": 3, "targetIds": [2, 1]}, targets=[door, desk], stairs=[{"shape": box(5, 5, 1, 1)}])
    group = result.groups["source_7"]
    assert (group["via"], group["exit"]) == ([{"area": [12, 7, 15, 10], "wait": 9}], ["target_1"])
    assert list(result.exits) == ["target_1"]
    assert "do not part the plan into floors. People cross them as level floor" in result.said


def test_a_stair_across_the_plan_parts_it_into_floors(read):
    stair = {"shape": box(12, 0.5, 4, 10), "treadCount": 12, "upwardDirection": {"x": -1, "y": 0}}
    result = read({"spawnNumber": 3}, stairs=[stair])
    flight, floors = result.table["stairs"]["stair1"], result.table["floors"]
    assert result.ready and (flight["foot"][0][0], flight["head"][0][0]) == (16, 12)
    assert (result.groups["source_7"]["floor"], result.exits["target_1"]["floor"]) == (flight["to"], flight["from"])
    assert floors[flight["to"]]["elevation"] - floors[flight["from"]]["elevation"] == pytest.approx(13 * 0.17)


def test_placed_people_keep_their_place_and_speed(read):
    person = {"type": "PEDESTRIAN", "position": {"x": 3, "y": 3}, "targetIds": [1], "freeFlowSpeed": 2.5}
    result = read(dynamicElements=[person])
    assert (result.groups["placed"]["count"], result.groups["placed"]["speed"]) == (1, 2.5)
    assert result.ready


def test_more_people_than_fit_come_in_as_room_comes_free(read):
    result = read({"spawnNumber": 500})
    assert result.groups["source_7"]["count"] == 500
    assert "do not fit" in result.said
    assert result.ready


def test_an_unknown_distribution_is_said_and_a_broken_source_is_named(read):
    assert 'Left out: source 7: its "mixed" distribution' in read(spawner("Mixed", 1, 0, 9)).said
    with pytest.raises(InputError, match=r"source 7.*decimal comma"):
        read({"spawnNumber": 1, "startTime": "0,5"})
    with pytest.raises(InputError, match="20,000,000 people"):
        read({"spawnNumber": 10**9})


@pytest.mark.parametrize(
    "source",
    [
        spawner("Constant", 50, 600, 700, updateFrequency=10),
        spawner("Constant", 50, 600, 600, updateFrequency=10),
        spawner("SingleSpawn", 8, spawnTime=501),
        spawner("TimeSeries", 1, 0, 0, intervalLength=500, spawnsPerInterval=[0, 5]),
    ],
)
def test_nobody_is_let_in_after_the_finish_time(read, source):
    result = read(source)
    assert result.groups == {}
    assert "source 7, which lets nobody in" in result.said


def test_a_deletion_distance_and_stimuli_are_listed(read):
    door = {"id": 1, "shape": box(19, 1, 1, 2), "absorber": {"enabled": True, "deletionDistance": 2}}
    stimuli = [{"timeframe": {"startTime": 1, "endTime": 60}, "stimuli": [{"type": "Wait"}]}]
    said = read({"spawnNumber": 3}, beside={"stimulusInfos": stimuli}, targets=[door]).said
    assert "Left out: target 1: its deletionDistance of 2 m" in said
    assert 'Left out: the stimulus "Wait" from 1 to 60 s' in said


def test_too_long_a_time_series_is_refused_before_its_groups_are_made(read):
    with pytest.raises(InputError, match=r"10,000 groups.*longer intervals"):
        read(spawner("TimeSeries", 1, 0, 500, intervalLength=0.01, spawnsPerInterval=[1] * 20_000))
