"""What a sample of egress times says, and how surely. A run that was cut off at max_time counts as infinite."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import bdtr, stdtrit

from crowdweave.records.ensemble import without_impossible_bound

CONFIDENCE = 0.95
TAIL = (1 - CONFIDENCE) / 2
PERCENTILES = (5, 50, 90, 95)


def mean_of(times: Sequence[float]) -> dict[str, float | None] | None:
    """With Student's t interval. There is none if a time is censored: any figure would be too low."""
    if not times or math.inf in times:
        return None
    mean = float(np.mean(times))
    if len(times) == 1:
        return {"value": mean, "sd": None, "low": None, "high": None}
    sd = float(np.std(times, ddof=1))
    half = float(stdtrit(len(times) - 1, 1 - TAIL)) * sd / math.sqrt(len(times))
    return {"value": mean, "sd": sd, "low": mean - half, "high": mean + half}


def _lower_rank(runs: int, share: float) -> int:
    """The highest rank, from 1, that lies above the true quantile with a chance of TAIL at most. 0 if none does.

    The number of runs below the quantile is binomial, whatever the times' distribution.
    """
    return int(np.count_nonzero(bdtr(np.arange(runs), runs, share) <= TAIL))


def runs_needed(percent: int) -> int:
    """The fewest runs that bound a percentile on both sides."""
    return math.ceil(math.log(TAIL) / math.log(max(percent, 100 - percent) / 100))


def percentile_of(times: Sequence[float], percent: int) -> dict[str, Any]:
    """By nearest rank. A figure is None for want of runs, or else it is listed as `beyond_max_time`."""
    ordered, runs = sorted(times), len(times)
    ranks = {
        "value": -(-percent * runs // 100),
        "low": _lower_rank(runs, percent / 100),
        "high": runs + 1 - _lower_rank(runs, 1 - percent / 100),
    }
    found = {name: ordered[rank - 1] for name, rank in ranks.items() if 1 <= rank <= runs}
    beyond = [name for name, time in found.items() if time == math.inf]
    figures = {name: None if name in beyond else found.get(name) for name in ranks}
    return figures | {"beyond_max_time": beyond, "runs_needed": runs_needed(percent)}


def describe(times: Sequence[float]) -> dict[str, Any]:
    return {
        "runs": len(times),
        "censored": times.count(math.inf),
        "mean": (mean := mean_of(times)) and without_impossible_bound(mean),
        "percentiles": {f"p{percent}": percentile_of(times, percent) for percent in PERCENTILES},
    }


def difference_of(times: Mapping[int, float], reference: Mapping[int, float]) -> dict[str, Any]:
    """Both are by seed. Runs with one seed may have the same crowd, so they are compared in pairs."""
    pairs = [(times[seed], reference[seed]) for seed in times if seed in reference]
    return {
        "pairs": len(pairs),
        "mean": mean_of([math.inf if math.inf in pair else pair[0] - pair[1] for pair in pairs]),
    }


def has_settled(figures: dict[str, Any], percent: float) -> bool:
    """Whether both bounds of a percentile lie within so many per cent of it."""
    value, low, high = figures["value"], figures["low"], figures["high"]
    return None not in (value, low, high) and bool(max(value - low, high - value) <= percent / 100 * value)
