"""The actions by which a run is steered. A controller and a run that is stepped from Python have the same ones."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any, ClassVar, Concatenate, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.messages import Action, Shape
from crowdweave_protocol.tables import Squares

Steerer = TypeVar("Steerer", bound="Steers")
Arguments = ParamSpec("Arguments")


def as_ids(ids: ArrayLike) -> Ints:
    given = np.atleast_1d(np.asarray(sorted(ids) if isinstance(ids, set | frozenset) else ids))
    if given.ndim > 1 or (given.size and (given.dtype.kind not in "iu" or np.abs(given).max() >= 2**31)):
        raise ValueError(f"{repr(ids)[:60]} are no ids. Give whole numbers, as the column `id` has them")
    return given.astype(np.int32)


def as_numbers(values: ArrayLike) -> Floats:
    given = np.atleast_1d(np.asarray(values))
    if given.ndim > 1 or given.dtype.kind not in "iuf" or not np.isfinite(given).all():
        raise ValueError(f"{repr(values)[:60]} will not do. Give a number, or one for each person")
    return given.astype(float)


def _as_shape(area: Any) -> Shape:
    """From a box, a ring of points or a shapely geometry."""
    if hasattr(area, "geom_type"):
        from crowdweave_protocol.shapes import to_shape

        return to_shape(area)
    points = np.array(area, float)
    if points.shape == (4,):
        points = points[[[0, 1], [2, 1], [2, 3], [0, 3]],]
    if points.ndim != 2 or points.shape[1] != 2 or len(points) < 3 or not np.isfinite(points).all():
        raise ValueError(f"{repr(area)[:60]} is no area. Give [x0, y0, x1, y1], a ring of points or a shapely polygon")
    return [[np.vstack([points, points[:1]])]]


def destination(exit: str | Sequence[str] | None, area: Any, floor: str | None) -> dict[str, Any]:
    """The fields of an `Action` that say where to."""
    exits = None if exit is None else [exit] if isinstance(exit, str) else list(exit)
    return {"exits": exits, "area": None if area is None else _as_shape(area), "floor": floor}


def _action(
    method: Callable[Concatenate[Steerer, Arguments], Action],
) -> Callable[Concatenate[Steerer, Arguments], None]:
    """Makes a method that builds an action into one that does it."""

    @wraps(method)
    def doing(self: Steerer, /, *arguments: Arguments.args, **named: Arguments.kwargs) -> None:
        try:
            action = method(self, *arguments, **named)
        except ValidationError as failure:
            error = failure.errors()[0]
            raise self._misuse(f"{method.__name__}: {error['input']!r} will not do: {error['msg'].lower()}.") from None
        except (ValueError, TypeError) as error:
            raise self._misuse(f"{method.__name__}: {error}.") from None
        self._do(action)

    return doing


class Steers(ABC):
    """Each action holds from the present coupling time on. People who are out already are passed over."""

    _misuse: ClassVar[type[Exception]] = ValueError  # for arguments of the wrong kind

    @abstractmethod
    def _do(self, action: Action) -> None: ...

    @_action
    def close(self, name: str) -> Action:
        """Shut a door, an exit, a flight or a stairwell until it is opened."""
        return Action(do="close", name=name)

    @_action
    def open(self, name: str) -> Action:
        """Open a door, an exit, a flight or a stairwell, even one that the scenario has shut just now."""
        return Action(do="open", name=name)

    @_action
    def send(
        self, ids: ArrayLike, exit: str | Sequence[str] | None = None, *, area: Any = None, floor: str | None = None
    ) -> Action:
        """Send people to an exit, to the nearest of several, or by way of an `area` to their own.

        With neither they make for their own exit. They drop the stops that they had left.
        """
        return Action(do="send", ids=as_ids(ids), **destination(exit, area, floor))

    @_action
    def set_speed(self, ids: ArrayLike, speed: ArrayLike | None) -> Action:
        """Give people another desired speed in m/s. With 0 they stand, and None gives them their own back."""
        return Action(do="set_speed", ids=as_ids(ids), values=None if speed is None else as_numbers(speed))

    @_action
    def scale_speed(self, ids: ArrayLike, share: ArrayLike) -> Action:
        """Leave people a share of their desired speed, from 0 to 1, whatever that is set to."""
        return Action(do="scale_speed", ids=as_ids(ids), values=as_numbers(share))

    @_action
    def add(self, group: str, count: int) -> Action:
        """Let more people of a group into its area, as room comes free. They get the next ids."""
        return Action(do="add", name=group, count=count)

    @_action
    def swap(self, region: str, model: Any, params: Mapping[str, Any] | None = None) -> Action:
        """Have another model run a region."""
        return Action(do="swap", name=region, model=model, params=dict(params or {}))

    @_action
    def avoid(self, squares: Squares) -> Action:
        """Make each metre in some squares count for their `value` in metres more, in place of the last such call."""
        return Action(do="avoid", squares=Squares.copy_of(squares))
