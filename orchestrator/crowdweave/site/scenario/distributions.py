"""The distributions from which speeds and times are drawn."""

import math
from typing import Any, Literal, Self

import numpy as np
import scipy  # which imports `stats` on first use
from pydantic import Field, model_validator

from crowdweave.site.scenario.section import Pair, Section
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.crowd import USUAL_SPEED, USUAL_SPEED_SD

KEYS = {  # that each kind needs
    "normal": ("mean", "sd"),
    "uniform": ("min", "max"),
    "triangular": ("min", "mode", "max"),
    "lognormal": ("mu", "sigma"),
    "gamma": ("shape", "scale"),
    "weibull": ("shape", "scale"),
    "table": ("cumulative",),
}
SHIFTED = ("lognormal", "gamma", "weibull")
LEAST_LEFT = 1e-3  # of a distribution, between its cuts
LONGEST = 1e7  # s, as a run may last
LEVELS = (np.arange(2000) + 0.5) / 2000


class _Table:
    """Linear between its rows. A value that is listed twice is taken by all the people between those rows."""

    def __init__(self, rows: list[list[float]]) -> None:
        self.values, self.shares = np.array(rows, float).T

    def cdf(self, value: float) -> float:
        return float(np.interp(value, self.values, self.shares))

    def ppf(self, levels: Floats) -> Floats:
        return np.asarray(np.interp(levels, self.shares, self.values))


class Distribution(Section):
    distribution: Literal["normal", "uniform", "triangular", "lognormal", "gamma", "weibull", "table"] = Field(
        default="normal", description="Its kind."
    )
    mean: float | None = Field(default=None, ge=0, description="Normal: the mean, before any cut.")
    sd: float | None = Field(default=None, ge=0, description="Normal: the standard deviation, before any cut.")
    min: float | None = Field(default=None, ge=0, description="The least value. Lower ones are drawn again.")
    max: float | None = Field(default=None, ge=0, description="The greatest value. Higher ones are drawn again.")
    mode: float | None = Field(default=None, ge=0, description="Triangular: the likeliest value.")
    mu: float | None = Field(default=None, ge=-20, le=20, description="Log-normal: the mean of the natural logarithm.")
    sigma: float | None = Field(default=None, gt=0, le=10, description="Log-normal: that logarithm's sd.")
    shape: float | None = Field(default=None, ge=0.01, le=1e6, description="Gamma and Weibull: the shape.")
    scale: float | None = Field(default=None, gt=0, le=LONGEST, description="Gamma and Weibull: the scale.")
    shift: float = Field(default=0, ge=0, description="Log-normal, gamma and Weibull: added to each value.")
    cumulative: list[Pair] | None = Field(
        default=None, min_length=2, description="Table: rows of a value and the share up to it, from 0 to 1."
    )

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        kind, needed = self.distribution, KEYS[self.distribution]
        allowed = {"distribution", "min", "max", *needed, *["shift"] * (kind in SHIFTED)}
        mend = f'"{kind}" takes {", ".join(f"`{key}`" for key in needed)}'
        if foreign := sorted(self.model_fields_set - allowed):
            raise ValueError(f"{mend}, and no `{foreign[0]}`. Remove that, or name another `distribution`")
        if missing := [key for key in needed if getattr(self, key) is None]:
            raise ValueError(f"{mend}. Add `{missing[0]}`")
        order = [value for value in (self.min, self.mode, self.max) if value is not None]
        if order != sorted(order):
            raise ValueError(f"`min`, {'`mode`, ' * (self.mode is not None)}`max` must not fall. Put them in order")
        if self.cumulative:
            values, shares = np.array(self.cumulative).T
            if values[0] < 0 or (np.diff([values, shares]) < 0).any() or (shares[0], shares[-1]) != (0, 1):
                raise ValueError(
                    "write `cumulative` as [[value, share], ...]: neither falls, and shares go from 0 to 1"
                )
        if self.min is not None or self.max is not None:
            low, high = self._levels(0, math.inf)
            if high - low < LEAST_LEFT:
                raise ValueError("next to nothing lies between `min` and `max`. Widen them, or check the other keys")
        if not self.is_plain_normal and not self.quantiles(LEVELS[-1:])[0] <= LONGEST:
            raise ValueError(f"it gives values above {LONGEST:,.0f}. Check its keys, or set a `max`")
        return self

    @property
    def is_plain_normal(self) -> bool:
        return self.distribution == "normal" and self.min is None and self.max is None

    def _uncut(self) -> Any:
        """With the methods `cdf` and `ppf`."""
        keys: Any = self
        if self.distribution == "table":
            return _Table(keys.cumulative)
        if self.distribution == "uniform" or (self.distribution == "triangular" and self.min == self.max):
            return _Table([[keys.min, 0], [keys.max, 1]])
        if self.distribution == "normal" and not self.sd:
            return _Table([[keys.mean, 0], [keys.mean, 1]])
        if self.distribution == "triangular":
            return scipy.stats.triang((keys.mode - keys.min) / (span := keys.max - keys.min), keys.min, span)
        if self.distribution == "normal":
            return scipy.stats.norm(keys.mean, keys.sd)
        if self.distribution == "lognormal":
            return scipy.stats.lognorm(keys.sigma, keys.shift, math.exp(keys.mu))
        family = scipy.stats.gamma if self.distribution == "gamma" else scipy.stats.weibull_min
        return family(keys.shape, keys.shift, keys.scale)

    def _levels(self, low: float, high: float) -> tuple[float, float]:
        """The shares of the uncut distribution that lie below its own cuts and these, and up to them."""
        uncut, low, high = self._uncut(), max(low, self.min or 0), min(high, math.inf if self.max is None else self.max)
        return float(uncut.cdf(np.nextafter(low, -1))), float(uncut.cdf(high))

    def quantiles(self, levels: Floats, low: float = 0.0, high: float = math.inf) -> Floats:
        """Of what lies between `low` and `high` too."""
        first, last = self._levels(low, high)
        return np.asarray(np.clip(self._uncut().ppf(first + levels * (last - first)), low, high))

    @property
    def average(self) -> float:
        return float(self.quantiles(LEVELS).mean())

    def in_words(self) -> str:
        if self.distribution == "table":
            return f"tabulated, with a mean of {self.average:.3g}"
        keys = dict.fromkeys([*KEYS[self.distribution], *sorted(self.model_fields_set - {"distribution"})])
        return f"{self.distribution}: {', '.join(f'{key} {getattr(self, key):g}' for key in keys)}"


class Speed(Distribution):
    mean: float | None = Field(default=USUAL_SPEED, gt=0, description="Normal: the mean, in m/s.")
    sd: float | None = Field(default=USUAL_SPEED_SD, ge=0, description="Normal: the standard deviation, in m/s.")

    @property
    def average(self) -> float:
        """A plain normal distribution is drawn so that it keeps its mean."""
        return self.mean if self.is_plain_normal and self.mean else super().average

    def in_words(self) -> str:
        if self.is_plain_normal:
            return f"{self.mean:g}" + (f" ± {self.sd:g}" if self.sd else "")
        return super().in_words()
