"""The warnings of an ensemble's runs, with those told once that differ only in their figures."""

import re
from collections.abc import Collection
from typing import Any

_KEY, _FIGURES = re.compile(r"\w+\.[^:]*:"), re.compile(r"-?\d[-\d., ]*")


def _kind(warning: str) -> tuple[str, str]:
    """The digits in a leading key are part of a name."""
    key = match[0] if (match := _KEY.match(warning)) else ""
    return key, _FIGURES.sub("#", warning)


def distinct_warnings(record: dict[str, Any], told: Collection[str] = ()) -> list[str]:
    """`record` is what ensemble.json holds. A warning says which variants gave it, unless all did."""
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
