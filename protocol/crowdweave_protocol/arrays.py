"""Names for arrays. They say what an array holds; the width of its numbers is left open."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]
Records: TypeAlias = NDArray[Any]
