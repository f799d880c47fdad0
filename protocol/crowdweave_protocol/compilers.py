"""Numba's compiler, with and without its counting of references to arrays. Each is given as a `pipeline_class`."""

from typing import Any

from numba.core.compiler import Compiler


class Allocating(Compiler):  # type: ignore[misc]
    """For a function that may make arrays. Numba's own would take that over from the caller."""

    counts_references = True

    def __init__(self, typing: Any, target: Any, library: Any, arguments: Any, result: Any, flags: Any, local: Any):
        flags.nrt = self.counts_references
        super().__init__(typing, target, library, arguments, result, flags, local)


class Borrowing(Allocating):
    """For a function that only uses its caller's arrays. Counting those makes `social-force` three times as slow."""

    counts_references = False
