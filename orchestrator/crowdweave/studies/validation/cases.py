"""All cases by name, and running a choice of them."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from crowdweave.errors import InputError, suggestion
from crowdweave.site.scenario.schema import Calibration
from crowdweave.studies.experiments.bench import Bench, Plot, Sketch
from crowdweave.studies.experiments.tracks import Unmeasurable
from crowdweave.studies.validation import corridors, doors
from crowdweave.studies.validation.references import REPLAYS
from crowdweave.studies.validation.replays import mean_flow_error, replay
from crowdweave.studies.validation.rows import Row, Verdict, follow_one_curve, not_measured
from crowdweave.studies.validation.standards.suites import SUITES, TESTS
from crowdweave.studies.validation.standards.verification import Check

MEASURED: dict[str, Check] = {
    **{name: partial(replay, name) for name in REPLAYS},
    "corridors": corridors.series,
    "weidmann": corridors.weidmann,
    "opposed-streams": corridors.opposed_streams,
    "directions": corridors.directions,
    "doors": doors.thin_doors,
    "door-widths": doors.other_series,
}
CASES: dict[str, Check | None] = (
    MEASURED | {"design": doors.design} | {name: test.check for name, test in TESTS.items()}
)
LABORATORY = {*REPLAYS, "corridors", "opposed-streams", "doors", "door-widths"}  # compare with runs of volunteers
SETS = {"replays": list(REPLAYS), "rimea-12": [f"rimea-12{part}" for part in "abcd"]}
SETS |= {suite: [name for name in TESTS if name.startswith(f"{suite}-") and CASES[name]] for suite in SUITES}


@dataclass
class Finding:
    case: str
    rows: list[Row]
    sketch: Sketch | None
    plots: list[Plot]

    @property
    def verdict(self) -> Verdict:
        verdicts = {row.verdict for row in self.rows}
        return "miss" if "miss" in verdicts else "unsupported" if "unsupported" in verdicts else "pass"


def chosen_cases(names: Sequence[str], suites: Sequence[str] = ()) -> list[str]:
    """The cases that some names of cases or sets stand for, and all of some suites, supported or not."""
    for name in names:
        if name not in CASES and name not in SETS:
            raise InputError(f'--case: there is no case "{name}". {suggestion(name, [*SETS, *CASES])}')
    for suite in suites:
        if suite not in SUITES:
            raise InputError(f'--suite: there is no suite "{suite}". {suggestion(suite, SUITES)}')
    wanted = {case for name in (names if names or suites else [*MEASURED, "rimea"]) for case in SETS.get(name, [name])}
    return [case for case in CASES if case in wanted or (case in TESTS and case.partition("-")[0] in suites)]


def _finding(case: str, check: Check | None, bench: Bench) -> Finding:
    bench = replace(bench, sketches=[], plots=[])
    try:
        rows = check(bench) if check else [Row("run", None, "unsupported", note=TESTS[case].setup)]
    except Unmeasurable as reason:
        rows = [not_measured("run", str(reason))]
    rows = [replace(row, calibration=bench.calibration if check else "") for row in rows]
    return Finding(case, rows, bench.sketches[-1] if bench.sketches else None, bench.plots)


def crowd_of(case: str, chosen: Calibration | None) -> Calibration:
    """The case `design` checks that crowd, whichever is chosen."""
    if case == "design":
        return "design"
    return chosen or ("laboratory" if case in LABORATORY else "design")


def run_cases(cases: Sequence[str], bench: Bench, calibration: Calibration | None = None) -> list[Finding]:
    """Each case has its own crowd, unless a `calibration` is given. A test that several suites share is run once."""
    findings, done = list[Finding](), dict[Check, Finding]()
    for number, case in enumerate(cases, 1):
        started, check = time.perf_counter(), CASES[case]
        crowd = crowd_of(case, calibration)
        found = done[check] if check in done else _finding(case, check, replace(bench, calibration=crowd))
        findings.append(replace(found, case=case, rows=[replace(row, case=case) for row in found.rows]))
        if list(cases[:number]) == SETS["replays"]:
            mean = replace(mean_flow_error(rows_of(findings)), case="replays", calibration=crowd)
            findings.append(Finding("replays", [mean], None, []))
        if check:
            done[check] = found
            bench.tell(f"Ran {case} in {time.perf_counter() - started:.0f} s ({number} of {len(cases)}).")
    return findings


def rows_of(findings: Sequence[Finding]) -> list[Row]:
    return follow_one_curve([row for finding in findings for row in finding.rows])
