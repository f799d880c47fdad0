"""Where each plugin runs: on this machine, wherever a user serves it, or on a Dask worker."""

from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from crowdweave.base.shell import quoted
from crowdweave.engine.hub.launch import Launch
from crowdweave.engine.hub.link import Link
from crowdweave.engine.remote.address import Address, address_of
from crowdweave.engine.remote.keys import GuestKeys, HubKeys, fresh_keys, hub_keys
from crowdweave.errors import InputError, ScenarioError


@dataclass(frozen=True)
class Reach:
    """The options `--listen`, `--keys` and `--scheduler`."""

    listen: str | None = None
    keys: Path | None = None
    scheduler: str | None = None

    def flags(self) -> str:
        return "".join(f" --{name} {quoted(value)}" for name, value in vars(self).items() if value)

    def check(self, launches: list[Launch]) -> None:
        remote = [launch for launch in launches if launch.remote]
        if remote and not self.listen:
            kind = "region" if remote[0].kind == "model" else remote[0].kind
            mend = "Use `crowdweave run` with --listen tcp://HOST:PORT, or remove this key."
            raise ScenarioError(f"{kind}s.{remote[0].region}.remote", f"the hub must listen for this {kind}. {mend}")
        if self.listen:
            address_of(self.listen, "--listen", listening=True, encrypted=bool(self.keys or not remote))
        if (self.listen and not remote and not self.scheduler) or (self.keys and not remote):
            raise InputError("--listen and --keys: no region is remote. Give one `remote = true`, or leave them out.")
        if remote and self.scheduler and not self.keys:
            raise InputError("Remote regions beside --scheduler need --keys DIR. Make it with `crowdweave keys DIR`.")


class Placement:
    """It is entered before the run folder is touched, so that a port that is taken costs nobody their results."""

    def __init__(self, reach: Reach, grace: float, notice: Callable[[str], None], held: ExitStack) -> None:
        self.reach, self.notice = reach, notice
        self.gateway: Any = None
        self._client: Any = None
        self._tasks: list[Any] = []
        if reach.listen or reach.scheduler:
            from crowdweave.engine.remote.gateway import Gateway

            keys = hub_keys(reach.keys) if reach.keys else None
            address = address_of(reach.listen, "--listen", listening=True, encrypted=True) if reach.listen else None
            if reach.scheduler:
                address, keys = self._reach_cluster(reach.scheduler, address, keys, held)
            assert address
            self.gateway = Gateway(address, keys, grace, notice)
            held.callback(self.gateway.close, "it could not start", 0)

    def _reach_cluster(
        self, scheduler: str, address: Address | None, keys: HubKeys | None, held: ExitStack
    ) -> tuple[Address, HubKeys]:
        """The workers get a key that is good for this run alone."""
        import zmq

        from crowdweave.engine.remote import cluster

        self._client = held.enter_context(cluster.connect(scheduler))
        if not self._client.nthreads():
            self.notice(f"Waiting for a worker of {scheduler}")
        self._workers, self._seen_as = cluster.workers_of(self._client), cluster.own_address(self._client)
        own, guest = fresh_keys()
        keys = own if keys is None else HubKeys(keys.secret, keys.admitted | own.admitted)
        self._guest_keys = GuestKeys(guest.secret, zmq.curve_public(keys.secret))
        return address or self._seen_as, keys

    def start(
        self, link: Link, launches: list[Launch], logs: Callable[[str], Path], threads: int, cap: int | None
    ) -> None:
        """`threads` is for each process on this machine, and `cap` the user's limit for any."""
        placed = [launch for launch in launches if self._client and not launch.remote and launch.kind == "model"]
        homes = [list(self._workers)[number % len(self._workers)] for number in range(len(placed))]
        sharing, seats = Counter(homes), iter(homes)
        for launch in launches:
            if launch.remote:
                link.expect(launch, logs(launch.region), None)
                keys = " --keys DIR" if self.reach.keys else ""
                seat = "--region" if launch.kind == "model" else "--controller"
                what = f"{quoted(launch.model or 'MODEL')} {seat} {quoted(launch.region)}"
                self.notice(
                    f'Waiting for "{launch.region}": crowdweave serve {what} --connect {self.gateway.address}{keys}'
                )
            elif self._client and launch.kind == "model":
                worker = next(seats)
                task = self._place(launch, worker, cap or max(1, self._workers[worker] // sharing[worker]))
                link.expect(launch, logs(launch.region), partial(_fate_of, task, worker))
                self.notice(f"{launch.title} runs on {worker}.")
            else:
                link.start(launch, logs(launch.region), threads)

    def _place(self, launch: Launch, worker: str, threads: int) -> Any:
        from crowdweave.engine.remote import cluster
        from crowdweave.engine.remote.relay import RelayTask

        bound = address_of(self.gateway.address, "--listen", listening=True, encrypted=True)
        address = bound._replace(host=self._seen_as.host) if bound.host in ("0.0.0.0", "::") else bound
        launch = replace(launch, params={}, folder=launch.folder.absolute())
        task = RelayTask(
            launch, address, self._guest_keys, threads, True, len(self.gateway.guests), cluster.HUB_TIMEOUT
        )
        self._tasks.append(cluster.place(self._client, task, worker))
        return self._tasks[-1]


def _fate_of(task: Any, worker: str) -> str | None:
    """Why a placed relay will never join, if its task has ended."""
    if not task.done():
        return None
    why = task.status if task.cancelled() else task.exception()
    return f"its task on {worker} ended ({why}). The worker needs the same crowdweave, and a way to the hub's port"
