import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from crowdweave.site.scenario.json_schema import scenario_schema
from crowdweave.site.scenario.reader import override
from support.command import crowdweave
from support.scenarios import corridor

ROOT = Path(__file__).resolve().parents[4]
SCENARIOS = [
    *(path for path in (ROOT / "orchestrator").rglob("*.toml") if path.stem not in ("matches", "checkpoint")),
    *(ROOT / "examples" / "node").glob("*.toml"),
    *(ROOT / "benchmarks" / "scenarios").glob("*.toml"),
    *(ROOT.parent / "shared" / "scenarios").glob("*.toml"),
]


@pytest.fixture(scope="module")
def validator():
    Draft7Validator.check_schema(schema := scenario_schema())
    return Draft7Validator(schema)


def changed(setting):
    override(table := corridor(), setting)
    return table


def test_the_committed_copy_is_what_the_command_prints():
    kept = json.loads((ROOT / "docs" / "scenario.schema.json").read_text(encoding="utf-8"))
    assert kept == json.loads(crowdweave("schema").stdout), "run: crowdweave schema > docs/scenario.schema.json"


def test_every_scenario_at_hand_is_accepted(validator):
    assert len(SCENARIOS) > 10
    for path in SCENARIOS:
        validator.validate(tomllib.loads(path.read_text(encoding="utf-8")))


def test_every_key_has_a_description(validator):
    for table in (validator.schema, *validator.schema["definitions"].values()):
        assert all(key.get("description") for key in table.get("properties", {}).values()), table


@pytest.mark.parametrize(
    "setting",
    [
        "exits.east.area=[[0, 0], [1, 0], [1, 1]]",
        "exits.east.area={ center = [1, 1], radius = 2 }",
        "geometry.obstacles=['walls.wkt', [1, 1, 2, 2]]",
        "groups.walkers.exit=['east']",
        "groups.walkers.speed=1.2",
        "groups.walkers.speed={ mean = 1.2 }",
        "groups.walkers.exit={ east = 1 }",
        "groups.walkers.profile=imo-crew",
        "groups.walkers.delay={ distribution = 'lognormal', mu = 3, sigma = 1 }",
        "groups.walkers.delay=5",
        "groups.walkers.delay=[5, 10]",
        "groups.walkers.via=[{ area = [1, 1, 2, 2], wait = 3 }]",
        "regions.a={ remote = true, model = 'elsewhere' }",
        "regions.a={ model = 'sumo', params = { net = 'streets.net.xml' } }",
        "swaps=[{ time = 5, region = 'a', model = 'hex', params = { dt = 0.2 } }]",
    ],
)
def test_each_form_of_a_value_is_accepted(validator, setting):
    validator.validate(changed(setting))


@pytest.mark.parametrize(
    "setting",
    [
        "max_tme=5",
        "groups.walkers.cuont=5",
        "groups.walkers.count=many",
        "groups.walkers.speed={ men = 1.2 }",
        "groups.walkers.via=[{ area = [1, 1, 2] }]",
        "geometry.obstacles=[1, 1, 2, 2]",
        "exits.east.area={ centre = [1, 1], radius = 2 }",
        "regions.a.model=social-froce",
        "regions.a.params.td=0.1",
        "regions.a.command=['node']",
        "regions.a={}",
        "zoom={ model = 'social-force', params = { td = 0.1 } }",
        "planner.model=quickest",
        "output.fps=-1",
    ],
)
def test_a_slip_is_rejected(validator, setting):
    assert not validator.is_valid(changed(setting))
