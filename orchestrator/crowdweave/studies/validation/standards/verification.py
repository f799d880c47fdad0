"""A standard's test, as the report presents it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from inspect import cleandoc
from typing import Any, TypeAlias

from crowdweave.studies.experiments.bench import Bench
from crowdweave.studies.validation.rows import CLEARLY, Row

Check: TypeAlias = Callable[[Bench], list[Row]]


@dataclass(frozen=True)
class Verification:
    """One without a `check` is not supported, and its `setup` says why."""

    title: str
    setup: str
    criterion: str = ""
    check: Check | None = None


def verification(title: str, check: Callable[..., list[Row]], **settings: Any) -> Verification:
    """The check's docstring has the set-up and then the criterion, a paragraph each. They may quote the `settings`,
    and `clearly` for the least difference that counts.
    """
    setup, criterion = cleandoc(check.__doc__ or "\n\n").format(clearly=f"{CLEARLY:.0%}", **settings).split("\n\n")
    return Verification(title, " ".join(setup.split()), " ".join(criterion.split()), partial(check, **settings))
