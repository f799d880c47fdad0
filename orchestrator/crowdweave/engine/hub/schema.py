"""Checking what a checkpoint holds against checkpoint.toml, which explains its own notation."""

import tomllib
from importlib.resources import files
from typing import Any

import numpy as np

from crowdweave_protocol.state import State

PLAIN = {"int": (int,), "float": (int, float), "bool": (bool,), "str": (str,), "bytes": (bytes,)}


def schema() -> State:
    form = tomllib.loads(files(__package__).joinpath("checkpoint.toml").read_text(encoding="utf-8"))
    return {"simulation?" if key == "simulation" else key: own for key, own in form.items()}


def _described(value: Any) -> str:
    return f"{value.dtype}{list(value.shape)}" if isinstance(value, np.ndarray) else type(value).__name__


def _fits(length: int, name: str, sizes: dict[str, int]) -> bool:
    if name == "_" or (name.endswith("?") and not length):
        return True
    return length == (int(name) if name.isdigit() else sizes.setdefault(name.rstrip("?"), length))


def _check_array(form: str, value: Any, place: str, sizes: dict[str, int]) -> None:
    dtype, _, lengths = form.rstrip("]").partition("[")
    names = lengths.split(", ")
    alike = isinstance(value, np.ndarray) and value.dtype == dtype and value.ndim == len(names)
    if not (alike and all(_fits(length, name, sizes) for length, name in zip(value.shape, names, strict=True))):
        wanted = ", ".join(str(sizes.get(name.rstrip("?"), name)) for name in names)
        raise ValueError(f"`{place}` is {_described(value)}, and should be {dtype}[{wanted}]")


def _check_map(form: State, value: Any, place: str, sizes: dict[str, int]) -> None:
    if not isinstance(value, dict):
        raise ValueError(f"`{place}` is {_described(value)}, and should be a map")
    for key in form:
        if key not in value and not key.endswith(("?", "*")):
            raise ValueError(f"`{place}.{key}` is missing")
    for key, entry in value.items():
        if (known := next((own for own in (key, f"{key}?", "*") if own in form), None)) is None:
            raise ValueError(f"`{place}.{key}` is {_described(entry)}, and is no part of this format")
        if entry is not None or not known.endswith("?"):
            check(form[known], entry, f"{place}.{key}", sizes)


def check(form: Any, value: Any, place: str, sizes: dict[str, int]) -> None:
    """Raises a ValueError. `sizes` has the lengths that have names, and gains those that it meets first."""
    if isinstance(form, dict):
        _check_map(form, value, place, sizes)
    elif isinstance(form, list):
        if not isinstance(value, list) or len(form) not in (1, len(value)):
            raise ValueError(f"`{place}` should be a list" + f" of {len(form)}" * (len(form) > 1))
        for number, entry in enumerate(value):
            check(form[number % len(form)], entry, f"{place}.{number}", sizes)
    elif form not in PLAIN:
        _check_array(form, value, place, sizes)
    elif type(value) not in PLAIN[form]:
        raise ValueError(f"`{place}` is {_described(value)}, and should be {form}")
