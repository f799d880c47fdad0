"""Plugins that join a hub through its port, on loopback."""

import os
import shlex
import signal
import socket
import stat
from contextlib import ExitStack

import pytest
import zmq

from crowdweave.engine.remote.address import address_of
from crowdweave.engine.remote.channel import LARGEST_FRAME, Claim, Packet
from crowdweave.engine.remote.keys import guest_keys, hub_keys, make_keys
from crowdweave.errors import InputError
from support.command import PATIENCE, alive, children, crowdweave, free_address, read_until, started, wait_until
from support.scenarios import Results, corridor, group, in_a_row, program, simulate, write
from support.trajectories import assert_same_run


def remote(model, **keys):
    return {"model": model, "remote": True} | keys


@pytest.fixture
def keys(tmp_path):
    make_keys(tmp_path / "keys", [])
    return tmp_path / "keys"


def ended(process):
    complaint = process.communicate(timeout=PATIENCE)[1]
    assert "Traceback" not in complaint
    return process.returncode, complaint


def pester(address, keys):
    """Garbage and oversized frames, from outside ZeroMQ and from someone who has a sound key."""
    with socket.create_connection(address_of(address, "", listening=False, encrypted=True)) as raw:
        raw.sendall(b"GET / HTTP/1.0\r\n\r\n" + bytes(range(256)))
    own = guest_keys(keys)
    with zmq.Context() as context, context.socket(zmq.DEALER) as stranger:
        stranger.curve_secretkey, stranger.curve_publickey = own.secret, zmq.curve_public(own.secret)
        stranger.curve_serverkey, stranger.linger, stranger.rcvtimeo = own.hub, 0, 60_000
        hang_ups = stranger.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        stranger.connect(address)
        for frames in ([b"\xc1"], [b"", b""], [b"\x90"], [Packet(session="x", number=1, kind="end").frame()]):
            stranger.send_multipart(frames)
        assert b"not the one that it joined" in stranger.recv()
        stranger.send(Packet(relay=2, session="y", claim=Claim(region="b", threads=1)).frame())
        assert b"relay format 2, and this hub 1" in stranger.recv()
        stranger.send(bytes(LARGEST_FRAME + 1))
        assert hang_ups.poll(60_000)
        hang_ups.close(0)


def test_strangers_are_turned_away_and_the_run_is_that_of_one_machine(tmp_path, keys):
    address, other, unlisted = free_address(), tmp_path / "other", tmp_path / "unlisted"
    for folder in (other, unlisted):
        make_keys(folder, [])
    (unlisted / "hub.key").write_bytes((keys / "hub.key").read_bytes())
    scenario = write(tmp_path, corridor(regions=in_a_row("continuum", remote("grid"), remote("social-force"))))

    def serve(model, region, *options):
        return started("serve", model, "--region", region, "--connect", address, *options)

    with ExitStack() as held:
        early = held.enter_context(serve("grid", "b", "--keys", keys))
        read_until(early.stderr, "Waiting for the hub")
        hub = held.enter_context(
            started("run", scenario, "--out", tmp_path / "out", "--listen", address, "--keys", keys)
        )
        assert f"crowdweave serve social-force --region c --connect {address}" in read_until(hub.stderr, "has joined")
        strangers = [
            (held.enter_context(serve(*arguments)), cause)
            for *arguments, cause in [
                ("social-force", "c", "--keys", other, "does not take these keys"),
                ("social-force", "c", "--keys", unlisted, "does not take these keys"),
                ("social-force", "c", "needs keys"),
                ("grid", "b", "--keys", keys, 'region "b" is served already'),
                ("grid", "c", "--keys", keys, 'to be run by "social-force"'),
                ("grid", "a", "--keys", keys, 'no remote region "a". It has: "b", "c"'),
            ]
        ]
        for stranger, cause in strangers:
            status, complaint = ended(stranger)
            assert status == 2 and cause in complaint
        pester(address, keys)
        late = held.enter_context(serve("social-force", "c", "--keys", keys))
        status, complaint = ended(hub)
        assert (status, ended(early)[0], ended(late)[0]) == (0, 0, 0) and "not on the allow-list" in complaint
    assert_same_run(simulate(tmp_path / "local", corridor()), Results(tmp_path / "out"))
    assert "runs on" in (tmp_path / "out" / "logs" / "b.log").read_text()


@pytest.mark.slow
def test_a_remote_programs_crash_is_told_with_its_log_and_not_its_echoes(tmp_path):
    address, faulty = free_address(), shlex.join(program("faulty_walker.py", "exits")["command"])
    scenario = write(tmp_path, corridor(regions=in_a_row({"remote": True}, remote("grid"))))
    with (
        started("run", scenario, "--out", tmp_path / "out", "--listen", address) as hub,
        started("serve", "--command", faulty, "--region", "a", "--connect", address) as culprit,
        started("serve", "grid", "--region", "b", "--connect", address) as bystander,
    ):
        for status, complaint in map(ended, (hub, culprit, bystander)):
            assert status == 3 and 'Region "a"' in complaint and "exited with status 7" in complaint
    assert "| about to go wrong" in Results(tmp_path / "out").summary["error"]


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["hub", "relay"])
@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_either_side_gives_up_when_the_other_is_dead_or_frozen(tmp_path, victim, blow):
    address, idle = free_address(), {"idle": group(delay=1e6)}
    table = corridor(max_time=1e6, groups=idle, regions=in_a_row(remote("grid")), coupling={"grace": 4})
    with (
        started("run", write(tmp_path, table), "--out", tmp_path / "out", "--listen", address) as hub,
        started("serve", "grid", "--region", "a", "--connect", address) as relay,
    ):
        read_until(hub.stdout, "inside")
        (plugin,) = children(relay.pid)
        os.kill((hub if victim == "hub" else relay).pid, blow)
        status, complaint = ended(relay if victim == "hub" else hub)
    assert status == 3 and ("out of reach" if victim == "hub" else 'Region "a" (grid) stopped') in complaint
    wait_until(lambda: not alive(plugin), "the plugin has ended", 30)


@pytest.mark.slow
def test_a_hub_starts_no_program_on_the_plugins_machine_unasked(tmp_path):
    address, params = free_address(), {"program": ["touch", str(tmp_path / "mark")]}
    scenario = write(tmp_path, corridor(regions=in_a_row(remote("files", params=params))))
    with (
        started("run", scenario, "--out", tmp_path / "out", "--listen", address) as hub,
        started("serve", "files", "--region", "a", "--connect", address),
    ):
        status, complaint = ended(hub)
    assert status == 3 and "serve with --allow-commands" in complaint and not (tmp_path / "mark").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("is_remote", "options", "cause"),
    [
        (True, [], "regions.a.remote: the hub must listen"),
        (True, ["--listen", "tcp://192.0.2.1:5577"], "beyond loopback needs keys"),
        (True, ["--listen", "5577"], "write tcp://HOST:PORT"),
        (False, ["--listen", "127.0.0.1:5577"], "no region is remote"),
    ],
)
def test_a_wrong_way_to_listen_is_refused_before_anything_is_written(tmp_path, is_remote, options, cause):
    scenario = write(tmp_path, corridor(regions=in_a_row({"model": "grid", "remote": is_remote})))
    done = crowdweave("run", scenario, "--out", tmp_path / "out", *options)
    assert done.returncode == 2 and cause in done.stderr and not (tmp_path / "out").exists()


@pytest.mark.parametrize("text", ["tcp://0.0.0.0:1", "*:1", "node7:1", "[::]:1", "127.0.0.1.example:1"])
def test_only_loopback_goes_without_keys(text):
    with pytest.raises(InputError, match="needs keys"):
        address_of(text, "--listen", listening=True, encrypted=False)
    assert str(address_of("localhost:1", "--listen", listening=True, encrypted=False)) == "tcp://127.0.0.1:1"


def test_keys_are_private_never_replaced_and_can_be_added(keys):
    assert {stat.S_IMODE(path.stat().st_mode) for path in keys.iterdir()} == {0o600}
    assert stat.S_IMODE(keys.stat().st_mode) == 0o700
    before = hub_keys(keys)
    assert crowdweave("keys", keys).returncode == 2 and crowdweave("keys", keys, "--add", "anna").returncode == 0
    assert hub_keys(keys).secret == before.secret and hub_keys(keys).admitted > before.admitted
    (keys / "hub.key_secret").chmod(0o644)
    with pytest.raises(InputError, match="chmod 600"):
        hub_keys(keys)
