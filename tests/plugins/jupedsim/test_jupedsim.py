import numpy as np
import pytest

from crowdweave.engine.run.preparation import prepare
from crowdweave.errors import ScenarioError
from crowdweave_plugins.jupedsim.parameters import KINDS
from support.scenarios import MODELS, corridor, door, group, in_a_row, simulate, write
from support.trajectories import assert_sound, same_trajectories

pytestmark = pytest.mark.slow

jupedsim = pytest.importorskip("jupedsim", reason='needs pip install "crowdweave[jupedsim]"')


def region(**params):
    return {"model": "jupedsim", "params": params}


@pytest.mark.parametrize("other", MODELS)
def test_a_queue_passes_in_and_out(tmp_path, other):
    geometry = {"walkable": [0, 0, 18, 4], "obstacles": door(8, 1.2)}
    table = corridor(regions=in_a_row(other, "jupedsim", other), geometry=geometry, groups={"g": group(count=30)})
    results = simulate(tmp_path, table)
    assert_sound(results)
    assert results.summary["handovers"] >= 2 * 30


@pytest.mark.parametrize("kind", KINDS)
def test_each_operational_model_crosses_seams_and_repeats(tmp_path, kind):
    table = corridor(regions=in_a_row("social-force", region(operational=kind), "social-force"))
    results = simulate(tmp_path / "one", table)
    assert_sound(results)
    assert same_trajectories(results, simulate(tmp_path / "two", table))


@pytest.mark.parametrize("other", MODELS)
def test_people_queue_behind_a_neighbours_people(tmp_path, other):
    """Without ghosts they would run up to the cut edge, through those who wait there."""
    geometry = {"walkable": [0, 0, 18, 4], "obstacles": door(10.5, 0.8)}
    table = corridor(regions=in_a_row("jupedsim", other), geometry=geometry, groups={"g": group(count=55)})
    results = simulate(tmp_path, table)
    assert_sound(results)
    assert results.rows["x"][results.rows["model"] == "jupedsim"].max() < 9.8


def test_two_who_meet_head_on_get_past(tmp_path):
    def one(x, exit):
        return group(area=[x, 1.99, x + 0.1, 2.01], count=1, exit=exit, speed=1.2)

    exits = {"east": {"area": [17, 0, 18, 4]}, "west": {"area": [0, 0, 1, 4]}}
    table = corridor(regions=in_a_row("jupedsim"), exits=exits, groups={"a": one(3, "east"), "b": one(15, "west")})
    assert_sound(simulate(tmp_path, table | {"max_time": 40}))


@pytest.mark.parametrize("obstacles", [door(5, 0.8), [[0, 0, 10, 1.4], [0, 2.6, 10, 4]]], ids=["door", "passage"])
def test_opposed_streams_give_way_where_there_is_no_room_to_pass(tmp_path, obstacles):
    table = corridor(
        geometry={"walkable": [0, 0, 10, 4], "obstacles": obstacles},
        exits={"east": {"area": [9.5, 0, 10, 4]}, "west": {"area": [0, 0, 0.5, 4]}},
        groups={"a": group(area=[1, 0, 4.5, 4], count=7), "b": group(area=[5.5, 0, 9, 4], count=7, exit="west")},
        regions=in_a_row("jupedsim"),
    )
    assert_sound(simulate(tmp_path, table | {"max_time": 90}))


def test_a_region_in_several_parts_with_pinched_walls_a_wait_and_a_thin_exit(tmp_path):
    parts = "MULTIPOLYGON (((0 0, 5 0, 5 4, 0 4, 0 0)), ((13 0, 18 0, 18 4, 13 4, 13 0)))"
    table = corridor(
        geometry={"walkable": [0, 0, 18, 4], "obstacles": [[14, 0.5, 14.5, 1], [14.5, 1, 15, 1.5]]},
        exits={"east": {"area": [17.9, 0, 18, 4]}},
        groups={"g": group(count=6, delay=2, via=[{"area": [15, 2, 16.5, 4], "wait": 2}])},
        regions={"rest": {"model": "social-force"}, "ends": region() | {"area": parts}},
    )
    results = simulate(tmp_path, table)
    assert_sound(results)
    early = results.rows["time"] < 2
    assert np.hypot(results.rows["vx"][early], results.rows["vy"][early]).max() == 0


def test_it_can_be_the_zooms_model(tmp_path):
    table = corridor(
        geometry={"walkable": [0, 0, 18, 4], "obstacles": door(12)},
        groups={"g": group(count=50)},
        regions=in_a_row("continuum"),
        zoom={"model": "jupedsim", "above": 1.2, "below": 0.6},
    )
    results = simulate(tmp_path, table)
    assert_sound(results)
    assert len(results.patches["patch"]) > 1


def test_the_door_flow_is_that_of_jupedsim_without_the_hub(tmp_path):
    import shapely

    from crowdweave.records.results.measures import flow_of

    walls, crowd = door(12, 1.6), group(area=[0, 0, 9, 4], count=100)
    table = corridor(
        geometry={"walkable": [0, 0, 18, 4], "obstacles": walls},
        groups={"g": crowd},
        regions=in_a_row("social-force", "jupedsim"),
    )
    results = simulate(tmp_path, table)
    floor = shapely.box(0, 0, 18, 4).difference(shapely.union_all([shapely.box(*wall) for wall in walls]))
    simulation = jupedsim.Simulation(model=jupedsim.CollisionFreeSpeedModel(), geometry=floor)
    stage = simulation.add_exit_stage(shapely.box(17, 0, 18, 4))
    way = {"journey_id": simulation.add_journey(jupedsim.JourneyDescription([stage])), "stage_id": stage}
    first = results.rows["frame"] == 0
    for x, y, speed in zip(results.rows["x"][first], results.rows["y"][first], results.people["speed"], strict=True):
        agent = jupedsim.CollisionFreeSpeedModelAgentParameters
        simulation.add_agent(agent(position=(x, y), desired_speed=speed, radius=0.18, **way))
    times = []
    while simulation.agent_count() and simulation.elapsed_time() < 200:
        simulation.iterate()
        times += [simulation.elapsed_time()] * len(simulation.removed_agents())
    assert flow_of(results.people["finish_time"])["flow"] == pytest.approx(flow_of(np.array(times))["flow"], rel=0.07)


def test_its_own_settings_reach_jupedsim(tmp_path):
    def last(name, **params):
        table = corridor(regions=in_a_row(region(**params)), groups={"g": group(area=[12, 0, 15, 4], count=25)})
        return simulate(tmp_path / name, table).summary["egress_time"]["last"]

    assert last("wary", agent={"time_gap": 3}) > 1.25 * last("default")


def test_a_setting_that_jupedsim_lacks_is_named_before_the_run(tmp_path):
    with pytest.raises(ScenarioError, match=r"regions.a.params.*agent.timegap is no setting.*It has: time_gap"):
        prepare(write(tmp_path, corridor(regions=in_a_row(region(agent={"timegap": 3})))))
