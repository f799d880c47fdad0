"""Handing members to this machine's cores or to Dask. Both give the outcomes as they come, and stop when closed."""

import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from typing import Any

from crowdweave.studies.ensemble.member import Member, Outcome, run_member

Outcomes = Generator[tuple[Member, Outcome], None, None]


def _collect(tasks: dict[Any, Member], as_completed: Callable[[Iterable[Any]], Iterator[Any]]) -> Outcomes:
    """A task is let go once it is read, so that its files do not stay in memory."""
    for task in as_completed(list(tasks)):
        try:
            outcome = task.result()
        except Exception as error:
            outcome = Outcome(error=f"The run's task was lost: {type(error).__name__}: {error}")
        yield tasks.pop(task), outcome


def on_this_machine(members: list[Member], jobs: int) -> Outcomes:
    """The threads only wait for the members' processes."""
    closed, pool = threading.Event(), futures.ThreadPoolExecutor(jobs)
    try:
        tasks = {pool.submit(run_member, member, lambda: not closed.is_set()): member for member in members}
        yield from _collect(tasks, futures.as_completed)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        closed.set()
        pool.shutdown()


def _wanted_by_dask() -> bool:
    """Dask cannot stop a running task. It only marks one whose client has gone."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    return task is not None and task.state != "cancelled"


def on_dask(members: list[Member], client: Any) -> Outcomes:
    """Dask itself gives a dead worker's tasks to another, and cancels the rest when the client is closed."""
    from distributed import as_completed

    tasks = {client.submit(run_member, member, _wanted_by_dask, pure=False): member for member in members}
    yield from _collect(tasks, lambda pending: as_completed(pending, loop=client.loop))
