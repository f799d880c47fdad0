"""The `crowdweave` command."""

import io
import os
import signal
import sys

from crowdweave.base.terminal import complain, escape_streams
from crowdweave.errors import CrowdweaveError, Interrupted


def main() -> None:
    """Run a command, and turn whatever ends it into a message and an exit status."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # the terminal's encoding may lack a letter of some name
    escape_streams()
    for stop in (signal.SIGINT, signal.SIGTERM):  # a shell starts background jobs with SIGINT ignored
        signal.signal(stop, signal.default_int_handler)
    debug = "--debug" in sys.argv[1:]
    try:
        from crowdweave.cli.commands import app
        from crowdweave_protocol.process import tune_process

        tune_process()
        app([argument for argument in sys.argv[1:] if argument != "--debug"], prog_name="crowdweave")
    except (Exception, KeyboardInterrupt) as error:
        if debug:
            raise
        if isinstance(error, KeyboardInterrupt):
            error = Interrupted("Interrupted.")
        elif not isinstance(error, CrowdweaveError):
            error = CrowdweaveError(f"crowdweave failed: {type(error).__name__}: {error}. Add --debug to see where.")
        complain(f"{error}\n{error.advice}".rstrip())
        sys.exit(error.exit_status)
