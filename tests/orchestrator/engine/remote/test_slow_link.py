"""A link that is slow, and has long queues."""

import shlex
import socket
import threading
import time
from contextlib import ExitStack, contextmanager, suppress

import pytest

from crowdweave.engine.remote.address import address_of
from crowdweave.engine.remote.keys import make_keys
from support.command import PATIENCE, free_address, read_until, started
from support.scenarios import Results, corridor, group, program, write

RATE = 100_000  # bytes a second, each way
WALKER = shlex.join(program("minimal_walker.py")["command"])


@contextmanager
def throttled(address):
    """A proxy on loopback. Gives its address, and the bytes that it has carried each way of each connection."""
    carried = []

    def carry(source, sink):
        carried.append(count := [0])
        with suppress(OSError):
            while data := source.recv(RATE // 50):
                time.sleep(len(data) / RATE)
                sink.sendall(data)
                count[0] += len(data)
            sink.shutdown(socket.SHUT_WR)

    def accept():
        with suppress(OSError), ExitStack() as held:
            while True:
                near = held.enter_context(server.accept()[0])
                far = held.enter_context(socket.create_connection(hub))
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=carry, args=ends, daemon=True).start()

    hub = address_of(address, "", listening=False, encrypted=True)
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=accept, daemon=True).start()
        yield f"tcp://127.0.0.1:{server.getsockname()[1]}", carried
        server.shutdown(socket.SHUT_RDWR)


@pytest.mark.long
def test_messages_of_a_megabyte_pass_both_ways_on_one_connection(tmp_path):
    address, keys = free_address(), ("--keys", tmp_path / "keys")
    make_keys(tmp_path / "keys", [])
    table = corridor(
        max_time=0.25,
        geometry={"walkable": [0, 0, 130, 120]},
        exits={"east": {"area": [128, 0, 130, 120]}},
        groups={"crowd": group(area=[0, 0, 120, 120], count=14_000)},
        regions={"a": {"remote": True}},
        output={"fps": 4, "checkpoint_every": 0},
    )
    with started("run", write(tmp_path, table), "--out", tmp_path / "out", "--listen", address, *keys) as hub:
        read_until(hub.stderr, "Waiting for")
        with (
            throttled(address) as (proxy, carried),
            started("serve", "--command", WALKER, "--region", "a", "--connect", proxy, *keys) as relay,
        ):
            complaints = hub.communicate(timeout=PATIENCE)[1]
            assert (hub.returncode, relay.wait(PATIENCE)) == (0, 0), complaints
    assert len(carried) == 2 and min(carried)[0] > 1_000_000 and "silent" not in complaints
    assert Results(tmp_path / "out").summary["people"]["inside"] == 14_000
