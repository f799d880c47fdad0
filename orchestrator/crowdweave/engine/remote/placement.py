"""Where each plugin runs: on this machine, wherever a user serves it, or on a Dask worker."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crowdweave.base.shell import quoted
from crowdweave.engine.hub.launch import Launch
from crowdweave.engine.hub.link import Link
from crowdweave.engine.remote.address import address_of
from crowdweave.engine.remote.keys import hub_keys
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
        self._cluster: Any = None
        if reach.listen or reach.scheduler:
            from crowdweave.engine.remote.cluster import Cluster, connect
            from crowdweave.engine.remote.gateway import Gateway

            keys = hub_keys(reach.keys) if reach.keys else None
            address = address_of(reach.listen, "--listen", listening=True, encrypted=True) if reach.listen else None
            if reach.scheduler:
                client = held.enter_context(connect(reach.scheduler))
                if not client.nthreads():
                    notice(f"Waiting for a worker of {reach.scheduler}")
                self._cluster = Cluster(client, keys)
                address, keys = address or self._cluster.address, self._cluster.keys
            assert address
            self.gateway = Gateway(address, keys, grace, notice)
            held.callback(self.gateway.close, "it could not start", 0)

    def start(
        self, link: Link, launches: list[Launch], logs: Callable[[str], Path], threads: int, cap: int | None
    ) -> None:
        """`threads` is for each process on this machine, and `cap` the user's limit for any."""
        placed = sum(launch.kind == "model" and not launch.remote for launch in launches)
        seats = iter(self._cluster.seats(placed) if self._cluster else ())
        for launch in launches:
            if launch.remote:
                link.expect(launch, logs(launch.region), None)
                keys = " --keys DIR" if self.reach.keys else ""
                seat = "--region" if launch.kind == "model" else "--controller"
                what = f"{quoted(launch.model or 'MODEL')} {seat} {quoted(launch.region)}"
                self.notice(
                    f'Waiting for "{launch.region}": crowdweave serve {what} --connect {self.gateway.address}{keys}'
                )
            elif self._cluster and launch.kind == "model":
                worker, share = next(seats)
                fate = self._cluster.place(launch, worker, cap or share, self.gateway)
                link.expect(launch, logs(launch.region), fate)
                self.notice(f"{launch.title} runs on {worker}.")
            else:
                link.start(launch, logs(launch.region), threads)
