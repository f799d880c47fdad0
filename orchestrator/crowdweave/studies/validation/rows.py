"""The lines of the table, and their verdicts."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

Verdict: TypeAlias = Literal["pass", "miss", "info", "unsupported"]
Curve: TypeAlias = Literal["series", "weidmann"]

CURVES: dict[Curve, str] = {"series": "the corridor series", "weidmann": "Weidmann's curve"}
ROUNDING = 1e-9
CLEARLY = 0.03  # the share by which one figure must exceed another, since two runs of a crowd differ a little anyway


@dataclass(frozen=True)
class Row:
    quantity: str
    simulated: float | None
    verdict: Verdict
    expected: float | None = None
    error: float | None = None  # as a share of `expected`
    tolerance: str = ""
    note: str = ""
    case: str = ""
    calibration: str = ""  # the crowd that its case had
    curve: Curve | None = None  # the speed-density relation that `expected` comes from
    at: float | None = None  # the measured density or the door's width, in a row that is a point of a plot


def verdict_of(passed: bool) -> Verdict:
    return "pass" if passed else "miss"


def near(quantity: str, simulated: float, expected: float, share: float, margin: float = 0.0) -> Row:
    """Passes within a share of the expected value, or within an absolute margin."""
    passed = abs(simulated - expected) <= max(share * expected, margin) + ROUNDING
    tolerance = f"{share:.0%}" + (f" or {margin:g}" if margin else "")
    error = simulated / expected - 1 if expected else None
    return Row(quantity, simulated, verdict_of(passed), float(expected), error, tolerance)


def between(quantity: str, simulated: float, low: float = -math.inf, high: float = math.inf) -> Row:
    if low == high:
        return Row(quantity, simulated, verdict_of(simulated == low), low, tolerance="exact")
    words = f"at most {high:g}" if low == -math.inf else f"at least {low:g}" if high == math.inf else ""
    return Row(quantity, simulated, verdict_of(low <= simulated <= high), tolerance=words or f"{low:.4g} to {high:.4g}")


def under(quantity: str, simulated: float, limit: float) -> Row:
    return Row(quantity, simulated, verdict_of(simulated < limit), tolerance=f"under {limit:.4g}")


def above(quantity: str, simulated: float, limit: float) -> Row:
    return Row(quantity, simulated, verdict_of(simulated > limit), tolerance=f"above {limit:.4g}")


def information(quantity: str, simulated: float) -> Row:
    return Row(quantity, simulated, "info")


def compared(quantity: str, simulated: float, measured: float) -> Row:
    return Row(quantity, simulated, "info", measured, simulated / measured - 1)


def clearly_above(quantity: str, simulated: float, other: float) -> Row:
    return above(quantity, simulated, other * (1 + CLEARLY))


def clearly_under(quantity: str, simulated: float, other: float) -> Row:
    return under(quantity, simulated, other / (1 + CLEARLY))


def in_order(quantities: Sequence[str], figures: Iterable[Any], rising: bool) -> list[Row]:
    """Each figure lies clearly above the one before it, or clearly under it."""
    values = [float(figure) for figure in figures]
    later = zip(quantities[1:], values[1:], values, strict=False)
    judge = clearly_above if rising else clearly_under
    return [information(quantities[0], values[0]), *(judge(*each) for each in later)]


def not_measured(quantity: str, reason: str) -> Row:
    return Row(quantity, None, "miss", note=reason)


def follow_one_curve(rows: list[Row]) -> list[Row]:
    """The two speed-density relations disagree. A model that passes just one gets the other's rows as information."""
    verdicts = {curve: {row.verdict for row in rows if row.curve == curve} for curve in CURVES}
    followed = [curve for curve in CURVES if verdicts[curve] == {"pass"}]
    if len(followed) != 1:
        return rows
    note = f"the model follows {CURVES[followed[0]]}"
    return [row if row.curve in (None, followed[0]) else replace(row, verdict="info", note=note) for row in rows]


def missed_cases(rows: list[Row]) -> list[str]:
    return list(dict.fromkeys(row.case for row in rows if row.verdict == "miss"))
