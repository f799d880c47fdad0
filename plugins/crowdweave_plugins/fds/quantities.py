"""FDS's names for smoke and gases, and how their values turn into 1/m, ppm or per cent."""

import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from crowdweave_plugins.fds.effects import AIR, VISIBILITY
from crowdweave_protocol.kit import Floats

GASES = {"CO": "CARBON MONOXIDE", "CO2": "CARBON DIOXIDE", "O2": "OXYGEN"}
CLEAN_AIR = {"extinction": 0.0, "CO": 0.0, "CO2": 0.0, "O2": AIR}
PARTS_IN = {"CO": 1e6, "CO2": 100.0, "O2": 100.0}
MOLAR_MASSES = {"CO": 28.01, "CO2": 44.01, "O2": 32.0, "air": 28.85}  # g/mol
DEFAULTS = {"VISIBILITY_FACTOR": VISIBILITY, "MAXIMUM_VISIBILITY": 30.0, "MASS_EXTINCTION_COEFFICIENT": 8700.0}
NEAREST = 1e-3  # m of visibility, below which it is all the same


def _settings(index: Path) -> dict[str, float]:
    """Those of `DEFAULTS` as the case's input file sets them, if that is still where the .smv file says."""
    named = re.search(r"^INPF\s+(.+?)\s*$", index.read_text("utf-8", "replace"), re.MULTILINE)
    if not named or not (path := index.parent / named[1]).is_file():
        return DEFAULTS
    unquoted = re.sub(r"'[^'\n]*'|\"[^\"\n]*\"|!.*", "", path.read_text("utf-8", "replace").upper())
    groups = " ".join(re.findall(r"^\s*&(?:MISC|SPEC)[^/]*", unquoted, re.MULTILINE))
    given = re.findall(rf"\b({'|'.join(DEFAULTS)})\s*=\s*(\d*\.?\d+\.?(?:E[-+]?\d+)?)", groups)
    return DEFAULTS | {name: float(value) for name, value in given if float(value) > 0}


def conversions(index: Path) -> dict[str, dict[str, Callable[[Floats], Floats]]]:
    """For each quantity: the endings of the names that give it, the most direct first, each with its conversion."""
    settings = _settings(index)

    def from_visibility(metres: Floats) -> Floats:
        """FDS cuts the visibility off, so its greatest value stands for clear air."""
        clear = metres >= settings["MAXIMUM_VISIBILITY"] * (1 - 1e-6)
        return np.where(clear, 0, settings["VISIBILITY_FACTOR"] / np.maximum(metres, NEAREST))

    def times(factor: float) -> Callable[[Floats], Floats]:
        return partial(np.multiply, factor)

    smoke = {
        "EXTINCTION COEFFICIENT": times(1),
        "OPTICAL DENSITY": times(math.log(10)),
        "SOOT DENSITY": times(settings["MASS_EXTINCTION_COEFFICIENT"]),
        "VISIBILITY": from_visibility,
    }
    return {"extinction": smoke} | {
        gas: {
            f"{name} VOLUME FRACTION": times(PARTS_IN[gas]),
            f"{name} MASS FRACTION": times(PARTS_IN[gas] * MOLAR_MASSES["air"] / MOLAR_MASSES[gas]),
        }
        for gas, name in GASES.items()
    }
