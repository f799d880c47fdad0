"""The process of one member. It lives only while its input is open."""

import os
import shutil
import signal
import sys
import threading
import time
from pathlib import Path

from crowdweave.engine.run.preparation import prepare
from crowdweave.engine.run.runner import run
from crowdweave.errors import CrowdweaveError
from crowdweave.studies.ensemble.member import COMPLAINT, GRACE, OUT, SCENARIO
from crowdweave_protocol.programs import wait_for_end_of_input


def _end_with_the_parent(folder: Path, orphaned: threading.Event) -> None:
    """An interrupt, unlike a kill, lets the run end its plugins' own children and clear its files away."""
    wait_for_end_of_input()
    orphaned.set()
    signal.raise_signal(signal.SIGINT)
    time.sleep(GRACE)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(130)


def main(temporary: str, home: str, seed: str, threads: str, allow_commands: str) -> int:
    folder, orphaned = Path(temporary), threading.Event()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # it may have been inherited as ignored
    try:
        threading.Thread(target=_end_with_the_parent, args=(folder, orphaned), daemon=True).start()
        prepared = prepare(folder / SCENARIO, [f"seed={seed}"], home=Path(home))
        run(prepared, folder / OUT, threads=int(threads), allow_commands=allow_commands == "1", picture=False)
    except CrowdweaveError as error:
        (folder / COMPLAINT).write_text(str(error), encoding="utf-8")
        return error.exit_status
    finally:
        if orphaned.is_set():
            shutil.rmtree(folder, ignore_errors=True)
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
