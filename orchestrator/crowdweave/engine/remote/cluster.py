"""Dask as the cluster engine: reaching a scheduler, and placing relays on its workers."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Any
from urllib.parse import urlsplit

import zmq

from crowdweave.engine.hub.launch import Launch
from crowdweave.engine.remote.address import Address, address_of
from crowdweave.engine.remote.gateway import Gateway
from crowdweave.engine.remote.keys import GuestKeys, HubKeys
from crowdweave.engine.remote.relay import RelayTask, relay
from crowdweave.errors import InputError

CONNECT_TIMEOUT = 15  # s
WORKER_TIMEOUT = 600  # s; a batch system may take long to grant the first
HUB_TIMEOUT = 60.0  # s after which a placed relay concludes that it cannot reach the hub


def connect(scheduler: str) -> Any:
    """A Dask client. TLS and the like come from Dask's own configuration."""
    if not find_spec("distributed"):
        raise InputError('--scheduler needs Dask. Install it with: pip install "crowdweave[dask]"')
    from distributed import Client

    try:
        return Client(scheduler, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {scheduler}: {error}. Check the address, such as tcp://node1:8786.") from None


def workers_of(client: Any) -> dict[str, int]:
    """Each worker's address and threads, once there is one."""
    try:
        client.wait_for_workers(1, timeout=WORKER_TIMEOUT)
    except TimeoutError:
        raise InputError(f"The scheduler has had no worker for {WORKER_TIMEOUT} s. Start some.") from None
    return dict(sorted(client.nthreads().items()))


def _run_relay(task: RelayTask) -> None:
    from distributed import secede

    secede()  # frees the worker's thread, so that all regions can start at once however few threads there are
    relay(task, lambda _: None)


def _fate_of(task: Any, worker: str) -> str | None:
    """Why a placed relay will never join, if its task has ended."""
    if not task.done():
        return None
    why = task.status if task.cancelled() else task.exception()
    return f"its task on {worker} ended ({why}). The worker needs the same crowdweave, and a way to the hub's port"


class Cluster:
    """The workers of one run. They get a key that is good for this run alone, and that the hub's `keys` admit."""

    def __init__(self, client: Any, keys: HubKeys | None) -> None:
        self._client, self._workers = client, workers_of(client)
        # This machine, as the scheduler sees it. The workers most likely reach it there too.
        self.address = Address(urlsplit(client.scheduler_comm.comm.local_address).hostname or "127.0.0.1", 0)
        keys, (public, secret) = keys or HubKeys(zmq.curve_keypair()[1], frozenset()), zmq.curve_keypair()
        self.keys = HubKeys(keys.secret, keys.admitted | {public})
        self._guest_keys = GuestKeys(secret, zmq.curve_public(keys.secret))

    def seats(self, count: int) -> list[tuple[str, int]]:
        """For each of so many plugins, a worker and its share of that one's threads."""
        homes = [list(self._workers)[number % len(self._workers)] for number in range(count)]
        sharing = Counter(homes)
        return [(worker, max(1, self._workers[worker] // sharing[worker])) for worker in homes]

    def place(self, launch: Launch, worker: str, threads: int, gateway: Gateway) -> Callable[[], str | None]:
        """Start a relay for the gateway's next seat, and return its `fate`, which also keeps its task alive.

        Dask would run the task again if its worker died. The hub gives a seat once, so that one is turned away.
        """
        bound = address_of(gateway.address, "--listen", listening=True, encrypted=True)
        address = bound._replace(host=self.address.host) if bound.host in ("0.0.0.0", "::") else bound
        launch = replace(launch, params={}, folder=launch.folder.absolute())
        task = RelayTask(launch, address, self._guest_keys, threads, True, len(gateway.guests), HUB_TIMEOUT)
        return partial(_fate_of, self._client.submit(_run_relay, task, workers=[worker], pure=False, retries=0), worker)
