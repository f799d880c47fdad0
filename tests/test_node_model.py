"""The Node.js model, as a real process under the real hub."""

import os
import subprocess

import pytest
import zmq

from crowdweave_protocol.codec import decode
from support.command import crowdweave
from support.node import NODE_FOLDER, NODE_WALKER, assert_node_tests_pass, needs_node
from support.scenarios import corridor, door, group, in_a_row, simulate, write
from support.trajectories import assert_sound, same_trajectories

pytestmark = needs_node
NODE = {"command": NODE_WALKER}


def test_its_own_tests_pass():
    assert_node_tests_pass("model.test.mjs")


@pytest.mark.slow
def test_a_queue_passes_a_door_behind_a_seam_and_does_so_again_alike(tmp_path):
    geometry = {"walkable": [0, 0, 18, 4], "obstacles": door(11, width=0.8)}
    table = corridor(geometry=geometry, groups={"walkers": group(count=30)}, regions=in_a_row("social-force", NODE))
    first, second = (simulate(tmp_path / name, table, allow_commands=True) for name in ("first", "second"))
    assert_sound(first)
    assert "node-walker" in first.rows["model"]
    assert same_trajectories(first, second)


def test_opposed_groups_pass_each_other_on_a_seam_with_steps_that_differ(tmp_path):
    table = corridor(
        exits={"east": {"area": [17, 0, 18, 4]}, "west": {"area": [0, 0, 1, 4]}},
        groups={"out": group(area=[2, 0, 6, 4]), "back": group(area=[12, 0, 16, 4], exit="west")},
        regions=in_a_row(NODE | {"params": {"dt": 0.07}}, NODE),
    )
    assert_sound(simulate(tmp_path, table, allow_commands=True))


@pytest.mark.slow
def test_a_wrong_parameter_is_named(tmp_path):
    scenario = write(tmp_path, corridor(regions=in_a_row(NODE | {"params": {"timegap": 1}})))
    done = crowdweave("run", scenario, "--out", tmp_path / "out", "--allow-commands")
    assert done.returncode == 3
    assert 'no parameter "timegap"' in done.stderr


def test_it_leaves_when_the_hub_is_gone():
    with zmq.Context() as context, context.socket(zmq.ROUTER) as hub:
        hub.linger, hub.rcvtimeo = 0, 60_000
        port = hub.bind_to_random_port("tcp://127.0.0.1")
        meeting = {"CROWDWEAVE_HUB": f"tcp://127.0.0.1:{port}", "CROWDWEAVE_TOKEN": "word"}
        with subprocess.Popen(NODE_WALKER, env=os.environ | meeting, stdin=subprocess.PIPE) as walker:
            try:
                assert decode(hub.recv_multipart()[1]).token == "word"
                walker.stdin.close()
                assert walker.wait(30) == 1
            finally:
                walker.kill()


@pytest.mark.slow
def test_its_scenario_runs(tmp_path):
    done = crowdweave("run", NODE_FOLDER / "doorway.toml", "--out", tmp_path, "--allow-commands")
    assert "all 120 people finished" in done.stdout, done.stderr
