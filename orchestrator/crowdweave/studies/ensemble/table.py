"""An ensemble's closing table."""

from typing import Any

from crowdweave.records.ensemble import SHOWN, cautions, comparisons, settling


def _estimate(figures: dict[str, Any] | None, max_time: float) -> str:
    def figure(name: str) -> str:
        assert figures
        if name in figures.get("beyond_max_time", ()):
            return f">{max_time:g}"
        return "?" if figures[name] is None else f"{figures[name]:.1f}"

    if figures is None or figure("value") == "?":
        return "n/a"
    return f"{figure('value')} [{figure('low')}, {figure('high')}]"


def closing_table(record: dict[str, Any]) -> list[str]:
    rows = [["", "runs", "mean", *SHOWN.values()]]
    for variant in record["variants"]:
        sample = variant["egress_p99"]
        estimates = [sample["mean"], *(sample["percentiles"][key] for key in SHOWN)]
        rows.append([variant["label"], str(sample["runs"]), *(_estimate(e, variant["max_time"]) for e in estimates)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [f"{record['name']}: 99% egress time in s, with {record['confidence']:.0%} confidence intervals"]
    lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    fewest = min((variant["egress_p99"] for variant in record["variants"]), key=lambda sample: sample["runs"])
    needs = {name: fewest["percentiles"][key]["runs_needed"] for key, name in SHOWN.items()}
    if short := [f"the {name} needs {runs}" for name, runs in needs.items() if runs > fewest["runs"]]:
        lines.append(f"? is a bound that takes more runs: {', '.join(short)}.")
    if compared := comparisons(record):
        lines.append(f"The mean against that of {record['variants'][0]['label']}, seed by seed:")
        lines += [f"  {label.ljust(widths[0])}  {difference}: {verdict}" for label, difference, verdict in compared]
    lines += filter(None, [settling(record)])
    return lines + [f"{variant['label']}: {text}" for variant in record["variants"] for text in cautions(variant)]
