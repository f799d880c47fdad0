"""Reading an ensemble's record: its files, its sample, and what its reader must know beside the figures."""

import math
import re
from collections.abc import Collection, Iterator
from typing import Any

FORMAT = 1
RUNS, PICTURE, TABLE, RECORD = "runs", "ensemble.png", "ensemble.csv", "ensemble.json"
COMPLETE = ("finished", "time-limit")
SHOWN = {"p50": "median", "p95": "95th percentile"}
_KEY, _FIGURES = re.compile(r"\w+\.[^:]*:"), re.compile(r"-?\d[-\d., ]*")


def _kind(warning: str) -> tuple[str, str]:
    """The digits in a leading key are part of a name."""
    key = match[0] if (match := _KEY.match(warning)) else ""
    return key, _FIGURES.sub("#", warning)


def distinct_warnings(record: dict[str, Any], told: Collection[str] = ()) -> list[str]:
    """`record` is what ensemble.json holds. Warnings that differ only in their figures are told once.

    Each says which variants gave it, unless all did.
    """
    kinds: dict[tuple[str, str], list[tuple[str, str]]] = {}
    for variant in record["variants"]:
        for warning in variant["warnings"]:
            if warning not in told:
                kinds.setdefault(_kind(warning), []).append((variant["label"], warning))
    lines = []
    for found in kinds.values():
        labels, texts = (list(dict.fromkeys(column)) for column in zip(*found, strict=True))
        where = f" This is with {'; '.join(labels)}." if len(labels) < len(record["variants"]) else ""
        more = f" ensemble.json lists {len(texts) - 1:,} more like it." if len(texts) > 1 else ""
        lines.append(texts[0] + where + more)
    return lines


def sample_of(rows: list[dict[str, Any]]) -> list[float]:
    """The 99% egress times. One that max_time cut off is infinite, and so ranks last."""
    return [math.inf if row["egress_p99"] is None else row["egress_p99"] for row in rows if row["people"]]


def without_impossible_bound(figures: dict[str, Any]) -> dict[str, Any]:
    """A time's estimate. Student's interval of a few runs can reach below zero, and then has no lower bound to give."""
    return figures | {"low": None} if (low := figures.get("low")) is not None and low < 0 else figures


def cautions(variant: dict[str, Any]) -> Iterator[str]:
    counts, censored = variant["counts"], variant["egress_p99"]["censored"]
    if censored:
        yield (
            f"{censored} run(s) reached max_time ({variant['max_time']:g} s) before 99% were out. "
            "They rank last, and there is no mean. Raise max_time to learn more."
        )
    if late := counts["time-limit"] - censored:
        yield f"{late} run(s) had 99% out, but reached max_time with people left."
    for status in ("failed", "missing"):
        if counts[status]:
            yield f"{counts[status]} {status} run(s) are left out. If they are the slow ones, the figures are too low."


def comparisons(record: dict[str, Any]) -> list[tuple[str, str, str]]:
    """For each variant but the first: its label, by how much its mean differs, and what that shows."""
    rows = []
    for variant in record["variants"]:
        if not (difference := variant.get("difference")):  # nor has a record of the first release any
            continue
        if (mean := difference["mean"]) is None:
            rows.append((variant["label"], "not known", "a run has no 99% time"))
        elif mean["low"] is None:
            rows.append((variant["label"], f"{mean['value']:+.1f} s", "one seed cannot tell"))
        else:
            verdict = "slower" if mean["low"] > 0 else "quicker" if mean["high"] < 0 else "may be chance"
            rows.append(
                (variant["label"], f"{mean['value']:+.1f} s [{mean['low']:+.1f}, {mean['high']:+.1f}]", verdict)
            )
    return rows


def settling(record: dict[str, Any]) -> str | None:
    """What came of `--settle`."""
    if not record.get("settle"):
        return None
    within = f"to within {record['settle']:g}% with {len(record['seeds']):,} seeds"
    if not (still_open := [variant for variant in record["variants"] if not variant["settled"]]):
        return f"The 95th percentile has settled {within}."
    cut_off = any(variant["egress_p99"]["percentiles"]["p95"]["beyond_max_time"] for variant in still_open)
    labels = "; ".join(variant["label"] for variant in still_open)
    return f"The 95th percentile has not settled {within}, for {labels}. Raise {'max_time' if cut_off else '--seeds'}."
