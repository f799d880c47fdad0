"""What tiles gain, and what checkpoints, regions and links cost. See docs/evidence/performance.md."""

import argparse
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from speed_rows.meter import command_for, stolen
from speed_rows.scenes import idle_row, open_room

from crowdweave.cli.catalogue import EXAMPLES
from crowdweave.engine.hub.link import Link
from crowdweave.engine.remote.keys import make_keys
from crowdweave.engine.run.preparation import prepare
from crowdweave.engine.run.runner import run
from crowdweave.records.results.summary import read_summary
from crowdweave_protocol.codec import encode
from crowdweave_protocol.messages import Advance, Offer


def summary_of(table: dict, served: tuple[str, ...] = ()) -> dict:
    """Run with one thread in each process. The regions `served` come through a relay, with keys."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as held:
        quietly, options = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}, []
        if served:
            with socket.create_server(("127.0.0.1", 0)) as probe:
                address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
            make_keys(Path(folder, "keys"), [])
            options = ["--listen", address, "--keys", "keys"]
        for name in served:
            serve = ["serve", table["regions"][name]["model"], "--region", name, "--connect", address, "--keys", "keys"]
            held.callback(subprocess.Popen([sys.executable, "-m", "crowdweave", *serve], **quietly).kill)
        subprocess.run(command_for(table, Path(folder), "--threads", 1, *options), check=True, **quietly)
        return read_summary(Path(folder, "run"))


def tiles(repeats: int) -> None:
    for label, output in (("with the default output", {}), ("with none", {"fps": 0, "checkpoint_every": 0})):
        table, runs = open_room(50_000, 40) | {"output": output}, {1: [], 2: []}
        for count in [1, 2] * repeats:
            table["regions"]["room"]["tiles"] = count
            runs[count].append(summary_of(table))
        one, two = (statistics.median(run["wall_time"]["stepping"] for run in runs[count]) for count in runs)
        share = statistics.median(run["checkpoints"]["wall_time"] for run in runs[1]) / one
        print(f"50,000 people for 40 s, {label}: one tile {one:.1f} s, two {two:.1f} s, ratio {one / two:.2f}")
        print(f"  checkpoints took {share:.1%} of the stepping with one tile")


def regions(repeats: int) -> None:
    for count, remote in ((1, False), (2, False), (4, False), (8, False), (16, False), (2, True)):
        table = idle_row(count, 2000, remote)
        runs = [summary_of(table, tuple(table["regions"]) if remote else ()) for _ in range(repeats)]
        step = statistics.median(run["wall_time"]["stepping"] for run in runs) / 2000
        print(f"{count} idle regions{' through relays, with keys' * remote}: {1e3 * step:.2f} ms a coupling step")


def traffic(repeats: int) -> None:
    counts = {"steps": 0, "trips": 0, "bytes": 0}

    class Counting(Link):
        def ask(self, requests, answer, meanwhile=None):
            replies = super().ask(requests, answer, meanwhile)
            if any(isinstance(request, Advance | Offer) for request in requests.values()):
                counts["trips"] += 1
                counts["steps"] += any(isinstance(request, Advance) for request in requests.values())
                counts["bytes"] += sum(len(encode(message)) for message in (*requests.values(), *replies.values()))
            return replies

    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        summary = run(prepare(EXAMPLES / "concert.toml"), Path(folder), threads=1, picture=False, link=Counting)
    steps, saved = counts["steps"], summary["checkpoints"]
    print(f"concert: {counts['trips'] / steps:.2f} round trips and {counts['bytes'] / steps / 1e3:.0f} kB a step")
    print(f"  a step takes {1e3 * summary['wall_time']['stepping'] / steps:.1f} ms")
    print(f"  default checkpoints: {saved['count']}, {saved['wall_time'] / (time.perf_counter() - started):.1%} of it")


def main() -> None:
    parts = {part.__name__: part for part in (tiles, regions, traffic)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", action="append", choices=parts)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    for name in options.part or parts:
        with stolen():
            parts[name](options.repeats)


if __name__ == "__main__":
    main()
