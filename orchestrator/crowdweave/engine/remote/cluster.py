"""Dask as the cluster engine: reaching a scheduler, and placing relays on its workers."""

from importlib.util import find_spec
from typing import Any
from urllib.parse import urlsplit

from crowdweave.engine.remote.address import Address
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


def own_address(client: Any) -> Address:
    """This machine, as the scheduler sees it. The workers most likely reach it there too."""
    return Address(urlsplit(client.scheduler_comm.comm.local_address).hostname or "127.0.0.1", 0)


def _run_relay(task: RelayTask) -> None:
    from distributed import secede

    secede()  # frees the worker's thread, so that all regions can start at once however few threads there are
    relay(task, lambda _: None)


def place(client: Any, task: RelayTask, worker: str) -> Any:
    """Dask would run the task again if its worker died. The hub gives a seat once, so that one is turned away."""
    return client.submit(_run_relay, task, workers=[worker], pure=False, retries=0)
