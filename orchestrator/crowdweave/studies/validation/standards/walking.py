"""Tests in which people hardly meet: speeds, starts and corners."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy  # which imports `stats` on first use
import shapely
from shapely.affinity import rotate

from crowdweave.site.scenario.models import model_named
from crowdweave.site.scenario.profiles import speeds_of
from crowdweave.studies.experiments.bench import Bench, Outcome, Plot
from crowdweave.studies.experiments.case import Case
from crowdweave.studies.experiments.tracks import departure, free_speed, line_flow, time_between, trespassers
from crowdweave.studies.validation.rows import Row, above, between, information, near
from crowdweave_protocol.arrays import Floats

ON_TIME = 0.5  # s
UNLIKELY = 0.01  # the p-value under which a sample does not fit its distribution
UNIFORM_DELAY = {"distribution": "uniform", "min": 10, "max": 100}
DELAYS: list[tuple[dict[str, Any], str, tuple[float, ...]]] = [  # and SciPy's name and arguments for each
    (UNIFORM_DELAY, "uniform", (10, 90)),
    ({"distribution": "normal", "mean": 50, "sd": 10}, "norm", (50, 10)),
    ({"distribution": "lognormal", "mu": 3.4, "sigma": 0.4}, "lognorm", (0.4, 0, np.exp(3.4))),
    ({"distribution": "triangular", "min": 11, "mode": 41, "max": 71}, "triang", (0.5, 11, 60)),
    ({"distribution": "gamma", "shape": 6, "scale": 6}, "gamma", (6, 0, 6)),
    ({"distribution": "weibull", "shape": 3, "scale": 50}, "weibull_min", (3, 0, 50)),
    ({"distribution": "table", "cumulative": [[20, 0], [80, 1]]}, "uniform", (20, 60)),
]


def _time_over_40_m(bench: Bench, speed: float, degrees: float = 0) -> float:
    def turned(*box: float) -> Any:
        return rotate(shapely.box(*box), degrees, (0, 0))

    case = Case(max_time=30 + 60 / speed)
    case.add_floor(turned(-3, 0, 44, 2))
    case.add_exit(turned(42, 0, 44, 2))
    case.add_group(turned(-2.8, 0.5, -1.8, 1.5), 1, speed=speed)
    start, end = (list(rotate(shapely.LineString([[x, 0], [x, 2]]), degrees, (0, 0)).coords) for x in (0, 40))
    return time_between(bench.run(case.table()).tracks, start, end)


def corridor_time(bench: Bench, speed: float, low: float, high: float) -> list[Row]:
    """One person walks at {speed} m/s along a corridor 2 m wide.

    40 m take {low} to {high} s.
    """
    return [between("time over 40 m (s)", _time_over_40_m(bench, speed), low, high)]


def corridor_exactly(bench: Bench) -> list[Row]:
    """One person walks at 1 m/s along a corridor 2 m wide.

    40 m take 40 s, here within 1 s.
    """
    return corridor_time(bench, 1.0, 39, 41)


def corridor_aslant(bench: Bench) -> list[Row]:
    """One person walks at 1 m/s along a corridor 2 m wide, once along an axis and once at 45 degrees. A model with
    cells does both again with cells a fifth smaller.

    40 m take 40 s, here within 5%.
    """
    model, benches = model_named(bench.model, "--model"), {"": bench}
    if "cell" in model.parameters.model_fields:
        own = dict(model.parameters.model_validate(bench.params))
        smaller = {"cell": round(0.8 * own["cell"], 3), "dt": round(own["dt"] / 2, 4)}
        benches[f", cells of {smaller['cell']:g} m"] = replace(bench, params=bench.params | smaller)
    return [
        near(f"time at {degrees} degrees{cells} (s)", _time_over_40_m(own_bench, 1.0, degrees), 40, 0.05)
        for cells, own_bench in benches.items()
        for degrees in (0, 45)
    ]


def _starts(bench: Bench, delays: list[dict[str, Any]]) -> tuple[Floats, Floats]:
    """The delays that were drawn for a room of ten each, and when those people set off."""
    case = Case(max_time=400, fps=10)
    for number, delay in enumerate(delays):
        x, y = 13 * (number % 5), 7 * (number // 5)
        case.add_floor([x, y, x + 8, y + 5])
        case.add_exit([x + 7.9, y + 2, x + 8, y + 3])
        case.add_group([x, y, x + 7, y + 5], 10, delay=delay)
    outcome = bench.run(case.table())
    return outcome.delay, np.array([departure(*walk) for walk in outcome.tracks.each()])


def _on_time(drawn: Floats, started: Floats, label: str = "") -> Row:
    worst = (started - drawn)[np.abs(started - drawn).argmax()]
    return between(f"start furthest from its time{label} (s)", float(worst), -ON_TIME, ON_TIME)


def delays(bench: Bench) -> list[Row]:
    """Ten people stand in a room of 8 x 5 m with a 1 m exit. Their delays are uniform on 10 to 100 s.

    Each sets off at their own time, here within 0.5 s.
    """
    drawn, started = _starts(bench, [UNIFORM_DELAY])
    bench.plots.append(Plot("delay (s)", "seen to set off (s)", {"people": (np.sort(drawn), started[drawn.argsort()])}))
    return [_on_time(drawn, started)]


def delay_distributions(bench: Bench) -> list[Row]:
    """Ten people stand in a room of 8 x 5 m with a 1 m exit. Five such rooms are run for each kind of distribution.

    The starts match the distribution. Here each is within 0.5 s of that person's own time, and together they pass a
    Kolmogorov-Smirnov test at 1%.
    """
    drawn, started = (
        times.reshape(len(DELAYS), -1) for times in _starts(bench, [d for d, *_ in DELAYS for _ in range(5)])
    )
    rows, curves = [], {}
    for (delay, name, arguments), own, seen in zip(DELAYS, drawn, started, strict=True):
        kind, fit = delay["distribution"], scipy.stats.kstest(seen, name, arguments).pvalue
        rows += [_on_time(own, seen, f", {kind}"), above(f"p-value, {kind}", float(fit), UNLIKELY)]
        curves[kind] = np.sort(seen), np.linspace(0, 1, len(seen))
    bench.plots.append(Plot("seen to set off (s)", "share of the people", curves))
    return rows


def corner(bench: Bench, start: float, speed: str | float, flows: bool = False) -> list[Row]:
    """Twenty people start on the first {start} m of a corridor 2 m wide, and go round a left corner with legs of 10 m.
    Their speed is: {speed}.

    Nobody passes through a wall.
    """
    case = Case(max_time=150, fps=10)
    case.add_floor([0, 0, 12, 2], [10, 0, 12, 14])
    case.add_exit([10, 12, 12, 14])
    case.add_group([0, 0, start, 2], 20, **{"profile" if isinstance(speed, str) else "speed": speed})
    tracks = bench.run(case.table()).tracks
    lines = {"into": [[10, 0], [10, 2]], "out of": [[10, 2], [12, 2]]} if flows else {}
    return [
        between("people through a wall", trespassers(tracks, case.floor), 0, 0),
        *(information(f"flow {way} the corner (1/s)", line_flow(tracks, line)[0]) for way, line in lines.items()),
    ]


def _speeds_match(bench: Bench, outcome: Outcome, profile: str) -> list[Row]:
    walked = np.array([free_speed(*walk) for walk in outcome.tracks.each()])
    speeds, shares = np.array(speeds_of(profile).cumulative).T
    fit = scipy.stats.kstest(walked, lambda speed: np.interp(speed, speeds, shares)).pvalue
    curves = {profile: (speeds, shares), "walked": (np.sort(walked), np.linspace(0, 1, len(walked)))}
    bench.plots.append(Plot("speed (m/s)", "share of the people", curves))
    return [
        near("mean speed walked, against that drawn (m/s)", walked.mean(), outcome.desired_speed.mean(), 0.03),
        above("p-value of the speeds walked", float(fit), UNLIKELY),
        information("variance (m2/s2)", walked.var()),
        information("largest miss of someone's own speed (%)", 100 * abs(walked / outcome.desired_speed - 1).max()),
    ]


def own_speeds(bench: Bench, profile: str) -> list[Row]:
    """Fifty people of the profile {profile}, 3 m apart, cross 40 m of open floor.

    The speeds that they walk match the profile. Here they pass a Kolmogorov-Smirnov test at 1%, and their mean is
    within 3% of that of the speeds drawn.
    """
    case = Case(max_time=200)
    case.add_floor([0, 0, 42, 150])
    case.add_exit([40.5, 0, 42, 150])
    for y in range(1, 150, 3):
        case.add_group([0.5, y, 1.5, y + 1], 1, profile=profile)
    return _speeds_match(bench, bench.run(case.table()), profile)


def population(bench: Bench, profile: str) -> list[Row]:
    """A hundred people of the profile {profile} start in one half of a room of 100 x 100 m, and walk to its far side.

    The speeds that they walk match the profile. Here they pass a Kolmogorov-Smirnov test at 1%, and their mean is
    within 3% of that of the speeds drawn.
    """
    case = Case(max_time=400, fps=2)
    case.add_floor([0, 0, 100, 100])
    case.add_exit([98, 0, 100, 100])
    case.add_group([0, 0, 50, 100], 100, profile=profile)
    return _speeds_match(bench, bench.run(case.table()), profile)
