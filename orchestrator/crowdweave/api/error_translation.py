"""The command's errors and warnings, as a Python caller expects them."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from crowdweave.errors import CrowdweaveError, Interrupted, plain

IN_PYTHON = {
    "--force": "force=True",
    "--allow-commands": "allow_commands=True",
    "--out": "the path that you gave",
    "--set": "Scenario.changed({KEY: VALUE})",
    "--speed": "speed=",
    "--seeds": "seeds=",
    "--vary": "vary={KEY: [A, B]}",
    "--layer": "layers={ROLE: NAME}",
    "--exit": "exits=[BOX]",
}


@contextmanager
def python_errors() -> Iterator[None]:
    """Ctrl-C stays a KeyboardInterrupt, or a loop over runs with `except Exception` could not be stopped."""
    try:
        yield
    except Interrupted as error:
        raise KeyboardInterrupt(f"{error}\n{error.advice}".rstrip()) from None
    except CrowdweaveError as error:
        if error.advice:
            error.add_note(error.advice)
        for option in dict.fromkeys(re.findall("|".join(IN_PYTHON), str(error))):
            error.add_note(f"In Python, {option} is {IN_PYTHON[option]}.")
        raise


def warnings_of(summary: dict[str, Any], quiet: bool) -> list[str]:
    """Those of a run that has ended. With `quiet` its own have not been printed."""
    people, how = summary["people"], "locked for good" if summary["locked"] else "reached max_time"
    left = f"The run {how} with {people['total'] - people['finished']:,} people left."
    return [*summary["warnings"] * quiet, *[left] * (summary["status"] == "time-limit")]


def warn_of(texts: Iterable[str]) -> None:
    """Called from a public method, it points at that method's caller."""
    for text in texts:
        warnings.warn(plain(text), stacklevel=3)
