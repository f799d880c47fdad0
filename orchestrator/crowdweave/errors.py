"""The errors that a user sees. Each says where, what, and what to do."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")  # the last ones turn text round


def plain(text: str) -> str:
    """Names from a user's file and lines from a plugin stay text: no control code gets through to a terminal."""
    return _CONTROL.sub(lambda code: repr(code[0])[1:-1], text)


class CrowdweaveError(Exception):
    exit_status = 1
    advice = ""  # how to go on with a run that this has ended

    def __str__(self) -> str:
        return plain(super().__str__())


class InputError(CrowdweaveError):
    """Something that the user gave is wrong."""

    exit_status = 2


class ScenarioError(InputError):
    """Mistakes in a scenario, each a dotted key and what is wrong with it."""

    def __init__(self, key: str, problem: str, *more: tuple[str, str]) -> None:
        self.mistakes = list(dict.fromkeys([(key, problem), *more]))
        self.file = "scenario"

    def __str__(self) -> str:
        return plain("\n".join(": ".join(filter(None, (self.file, key, problem))) for key, problem in self.mistakes))


class ActionError(InputError):
    """An action on a run cannot be done. Nothing has changed, and the run can go on."""


class PluginError(CrowdweaveError):
    exit_status = 3


class Interrupted(CrowdweaveError):
    exit_status = 130


class Mistakes:
    """Collects scenario errors, so that one check reports them all: `with mistakes: ...`, then `raise_any()`."""

    def __init__(self) -> None:
        self.found: list[tuple[str, str]] = []

    def add(self, key: str, problem: str) -> None:
        self.found.append((key, problem))

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        if isinstance(error, ScenarioError):
            self.found += error.mistakes
        return isinstance(error, ScenarioError)

    def raise_any(self) -> None:
        if self.found:
            raise ScenarioError(*self.found[0], *self.found[1:])


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question, or else all of them."""
    words = list(known)
    if close := get_close_matches(word.lower(), words, 1) or get_close_matches(word, words, 1):
        return f'Did you mean "{close[0]}"?'
    return f"Choose from: {', '.join(words)}." if words else "There are none to choose from."


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Put the file's name before every mistake that is found in it."""
    try:
        yield
    except ScenarioError as error:
        error.file = str(path)
        raise
