"""Projects of JuPedSim's web editor."""

import json
import zipfile

import pytest
import shapely

from crowdweave.errors import InputError
from support.importing import imported, ring, saved

FLOOR = "POLYGON ((0 0, 20 0, 20 10, 0 10, 0 0))"


def project(**parameters):
    return {
        "exits": {"a": {"coordinates": ring(19, 0, 20, 2)}, "b": {"coordinates": ring(19, 8, 20, 10)}},
        "distributions": {"hall": {"coordinates": ring(0, 0, 5, 5), "parameters": {"number": 20} | parameters}},
        "checkpoints": {"desk": {"coordinates": ring(9, 4, 11, 6), "waiting_time": 5}},
        "journeys": [{"id": "j", "stages": ["hall", "desk", "b"]}],
    }


def zipped(folder, config, top=""):
    with zipfile.ZipFile(folder / "project.ZIP", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"{top}Config.JSON", json.dumps(config).encode("utf-16"))
        archive.writestr(f"{top}geometry.wkt", FLOOR.encode("utf-8-sig"))
        archive.writestr(f"__MACOSX/{top}._config.json", b"\0")
    return folder / "project.ZIP"


@pytest.mark.parametrize("top", ["", "My Project/", "../"])
def test_a_journey_gives_the_stops_and_the_exit(tmp_path, top):
    result = imported(zipped(tmp_path, project(v0=1.2, radius=0.2), top))
    way = {"via": [{"area": [9, 4, 11, 6], "wait": 5}], "exit": ["b"]}
    assert result.groups == {"hall": {"area": [0, 0, 5, 5], "count": 20, "speed": 1.2, "diameter": 0.4} | way}
    assert result.ready


def test_weights_split_a_flow_and_what_has_no_counterpart_is_listed(tmp_path):
    config = project(use_flow_spawning=True, flow_start_time=5, flow_end_time=15, use_premovement=True)
    config["journeys_v2"] = [{"id": name, "sequence": [name]} for name in "ab"]
    weights = [{"journey_id": "a", "weight": 75}, {"journey_id": "b", "weight": 25}]
    config["distributions"]["hall"]["journey_weights"] = weights
    config["zones"] = {"stairs": {"speed_factor": 0.5}}
    saved(FLOOR, tmp_path / "geometry.wkt")
    result = imported(saved(config, tmp_path / "config.json"))
    flows = [(group["count"], group["start"], group["rate"], group["exit"]) for group in result.groups.values()]
    assert flows == [(15, 5, 1.5, ["a"]), (5, 5, 0.5, ["b"])]
    assert result.groups["hall"]["delay"] == {"distribution": "gamma", "shape": 1.291, "scale": 103.901}
    assert all(words in result.said for words in ('"zones"', '"desk"'))


def test_throughput_limits_become_a_cap_and_a_door(tmp_path):
    config, limit = project(), {"enable_throughput_throttling": True, "max_throughput": 0.5}
    left, bottom, right, top = shapely.from_wkt(FLOOR).bounds
    across = shapely.box((left + right) / 2, bottom + 0.1, (left + right) / 2 + 1, top - 0.1)
    config["exits"]["a"] |= limit
    config["checkpoints"]["desk"] |= limit
    config["checkpoints"]["check"] = {"coordinates": list(across.exterior.coords)} | limit
    saved(FLOOR, tmp_path / "geometry.wkt")
    result = imported(saved(config, tmp_path / "config.json"))
    assert result.table["calibration"] == "design" and result.table["exits"]["a"]["max_flow"] == 0.5
    assert list(result.table["doors"]) == ["check"] and "walk round it" in result.said
    assert shapely.LineString(result.table["doors"]["check"]["points"]).length == pytest.approx(top - bottom)


def test_a_zip_without_a_project_says_what_it_holds(tmp_path):
    with zipfile.ZipFile(tmp_path / "project.zip", "w") as archive:
        archive.writestr("photo.png", b"")
    with pytest.raises(InputError, match=r"config\.json.*photo\.png"):
        imported(tmp_path / "project.zip")


def forked(*steps, **shares):
    config = project()
    config["checkpoints"]["shop"] = {"coordinates": ring(14, 7, 16, 9)}
    config["journeys"][0]["stages"] = ["hall", "desk", "shop", "a", "b"]
    config["transitions"] = [dict(zip(("from", "to"), step.split(), strict=True), journey_id="j") for step in steps]
    destinations = [{"target": target, "percentage": share} for target, share in shares.items()]
    return config | {"waypoint_routing": {"desk": {"j": {"destinations": destinations}}}}


FORK = ("hall desk", "desk shop", "desk a", "shop b")


@pytest.mark.parametrize(
    ("config", "ways"),
    [
        (forked(*FORK, shop=80, a=20), [(16, 2, ["b"]), (4, 1, ["a"])]),
        (forked(*FORK, shop=0, a=100), [(20, 1, ["a"])]),
        (forked(*FORK), [(10, 2, ["b"]), (10, 1, ["a"])]),
        (forked(*FORK, "shop desk", shop=25, a=75), [(5, 2, ["b"]), (15, 1, ["a"])]),
        (forked("hall desk", "desk a", "desk b"), [(20, 1, ["a", "b"])]),
    ],
    ids=["shares", "one branch", "no shares", "loop", "nearest exit"],
)
def test_a_crowd_splits_at_a_fork(tmp_path, config, ways):
    groups = imported(zipped(tmp_path, config)).groups.values()
    assert [(group["count"], len(group["via"]), group["exit"]) for group in groups] == ways


def test_an_obstacle_may_have_only_a_height(tmp_path):
    obstacles = {"in the wkt": {"height": 3}, "drawn": {"coordinates": ring(6, 1, 7, 2)}}
    assert imported(zipped(tmp_path, project() | {"obstacles": obstacles})).floor.area == 199
