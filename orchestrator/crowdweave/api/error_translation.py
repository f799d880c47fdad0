"""The command's errors and warnings, as a Python caller expects them."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from crowdweave.errors import CrowdweaveError, Interrupted, plain

IN_PYTHON = {
    "--force": "force=True",
    "--allow-commands": "allow_commands=True",
    "--out": "the path that you gave",
    "--set": "Scenario.changed({KEY: VALUE})",
    "--speed": "speed=",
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


def warn_of(texts: Iterable[str]) -> None:
    """Called from a public method, it points at that method's caller."""
    for text in texts:
        warnings.warn(plain(text), stacklevel=3)
