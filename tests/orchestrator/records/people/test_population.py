"""Everyone's speed, delay, time of arrival and exit, against the definitions in docs/reference/people.md."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from crowdweave.engine.run.preparation import prepare
from crowdweave.errors import InputError
from crowdweave.records.people.population import Population
from crowdweave.site.scenario.profiles import PROFILES, speeds_of
from support.flights import split_level
from support.scenarios import corridor, group, write

EXITS = {"east": {"area": [17, 0, 18, 4]}, "north": {"area": [8, 3.5, 10, 4]}, "south": {"area": [8, 0, 10, 0.5]}}


def scenario(folder, **keys):
    return write(folder, corridor(groups={"all": group(**keys)}, exits=EXITS, regions={"a": {"model": "grid"}}))


def population(folder, **keys):
    return Population(prepare(scenario(folder, **keys)).layout.venue)


def cut(cdf, low, high):
    return lambda x: (cdf(x) - cdf(low)) / (cdf(high) - cdf(low))


def log_normal(mu, sigma, shift=0):
    return lambda x: stats.norm.cdf((np.log(np.maximum(x - shift, 1e-9)) - mu) / sigma)


def triangle(low, mode, high):
    rising, falling = (high - low) * (mode - low), (high - low) * (high - mode)
    return lambda x: np.where(x < mode, (x - low) ** 2 / rising, 1 - (high - x) ** 2 / falling)


SPEEDS = [
    ({"distribution": "uniform", "min": 0.97, "max": 1.62}, lambda x: (x - 0.97) / 0.65),
    ({"distribution": "normal", "mean": 1.3, "sd": 0.2}, stats.norm(1.3, 0.2).cdf),
    ({"mean": 1.0, "sd": 0.5, "min": 0.8, "max": 2}, cut(stats.norm(1, 0.5).cdf, 0.8, 2)),
    ({"distribution": "lognormal", "mu": 0.1, "sigma": 0.2}, log_normal(0.1, 0.2)),
    ({"distribution": "triangular", "min": 0.5, "mode": 1.5, "max": 1.8}, triangle(0.5, 1.5, 1.8)),
]
DELAYS = [
    ([10, 100], lambda x: (x - 10) / 90),
    ({"mean": 30, "sd": 20}, cut(stats.norm(30, 20).cdf, 0, np.inf)),
    ({"distribution": "triangular", "min": 11, "mode": 41, "max": 71}, triangle(11, 41, 71)),
    (
        {"distribution": "lognormal", "shift": 400, "mu": 3.95, "sigma": 0.84, "max": 700},
        cut(log_normal(3.95, 0.84, 400), 400, 700),
    ),
    ({"distribution": "gamma", "shape": 2, "scale": 50}, lambda x: 1 - (1 + x / 50) * np.exp(-x / 50)),
    ({"distribution": "weibull", "shape": 1.2, "scale": 139}, lambda x: 1 - np.exp(-((x / 139) ** 1.2))),
    (
        {"distribution": "table", "cumulative": [[0, 0], [30, 0.5], [60, 0.5], [120, 1]]},
        lambda x: np.minimum(x, 30) / 60 + np.maximum(x - 60, 0) / 120,
    ),
]


@pytest.mark.parametrize(("speed", "cdf"), SPEEDS)
def test_speeds_follow_their_distribution(tmp_path, speed, cdf):
    assert stats.kstest(population(tmp_path, count=5000, rate=1, speed=speed).speed, cdf).pvalue > 0.01


@pytest.mark.parametrize(("delay", "cdf"), DELAYS)
def test_delays_follow_their_distribution(tmp_path, delay, cdf):
    assert stats.kstest(population(tmp_path, count=5000, rate=1, delay=delay).save()["delay"], cdf).pvalue > 0.01


def test_a_value_that_a_table_lists_twice_has_its_share(tmp_path):
    delay = {"distribution": "table", "cumulative": [[0, 0], [0, 0.3], [60, 1]]}
    walking = population(tmp_path, count=5000, rate=1, delay=delay).traits.speed > 0
    assert walking.mean() == pytest.approx(0.3, abs=0.02)


def test_profiles_have_the_means_of_their_tables(tmp_path):
    middles = {1.24: 7, 0.95: 7, 0.75: 16, 0.57: 10, 0.49: 10, 1.48: 7, 1.295: 7, 1.12: 16, 0.85: 10, 0.73: 10}
    assert speeds_of("imo-passengers").average == pytest.approx(
        np.average([*middles], weights=[*middles.values()]), 1e-3
    )
    assert speeds_of("imo-crew").average == pytest.approx(1.36, 1e-3)
    men = population(tmp_path, count=5000, rate=1, profile="imo-men-30-50").speed
    assert (men.mean(), men.var()) == pytest.approx((1.295, 0.035), abs=0.005)
    rng = np.random.default_rng(1)
    ages = stats.truncnorm(-2, 1.75, 50, 20).rvs(20_000, rng)
    speeds = np.interp(ages, range(20, 91, 10), [1.62, 1.54, 1.48, 1.41, 1.27, 1.07, 0.87, 0.67])
    speeds *= rng.normal(1, 0.185, len(ages))
    drawn = population(tmp_path, count=5000, rate=1, profile="rimea").speed
    assert stats.ks_2samp(drawn, speeds[(speeds > 0.4) & (speeds < 2.2)]).pvalue > 0.01


def test_every_profile_fits_the_default_top_speed_and_yields_to_a_speed(tmp_path):
    assert all(speeds_of(name).quantiles(np.ones(1))[0] <= 2.2 for name in PROFILES)
    assert set(population(tmp_path, profile="rimea", speed=0.9).speed) == {0.9}


def test_people_are_due_as_the_curve_passes_them(tmp_path):
    due = population(tmp_path, count=9, start=100, arrivals=[[5, 2], [15, 4], [30, 4], [30, 7], [32, 9]]).due
    assert (due - 100).tolist() == [5, 5, 5, 10, 30, 30, 30, 30, 31]
    assert population(tmp_path, arrivals=[[0, 0], [6, 12]]).due == pytest.approx(population(tmp_path, rate=2).due)


def test_shares_are_met_to_the_person_and_mixed(tmp_path):
    venue = prepare(scenario(tmp_path, count=101, rate=1, exit={"south": 0.8, "east": 0, "north": 0.2})).layout.venue
    taken = [venue.goals[goal].exits[0] for goal in Population(venue).traits.goal]
    assert (taken.count("south"), taken.count("north")) == (81, 20)
    assert 4 < taken[:50].count("north") < 16


def test_the_example_of_the_manual_is_accepted(tmp_path):
    page = (Path(__file__).resolve().parents[4] / "docs" / "reference" / "people.md").read_text(encoding="utf-8")
    exits = {"north": {"area": [79, 25, 80, 28]}, "south": {"area": [79, 2, 80, 5]}}
    table = tomllib.loads(re.search("```toml(.*?)```", page, re.S)[1])
    assert not prepare(
        write(tmp_path, table | {"geometry": {"walkable": [0, 0, 80, 30]}, "exits": exits})
    ).layout.warnings


@pytest.mark.parametrize(
    ("setting", "key", "mend"),
    [
        ("speed={distribution='gauss'}", "speed.distribution", "'lognormal'"),
        ("speed={distribution='uniform', min=1}", "speed", "Add `max`"),
        ("speed={distribution='uniform', min=1.5, max=1}", "speed", "Put them in order"),
        ("speed={distribution='uniform', min=1, max=3}", "speed", "Raise that, or set a lower `max`"),
        ("speed={distribution='uniform', min=0, max=1}", "speed", "Set a `min`"),
        ("speed={distribution='lognormal', mean=1.3, sd=0.2}", "speed", "takes `mu`, `sigma`, and no `mean`"),
        ("delay={mu=3, sigma=1}", "delay", "name another `distribution`"),
        ("delay={distribution='lognormal', mu=3, sigmma=1}", "delay.sigmma", 'Did you mean "sigma"?'),
        ("delay={distribution='lognormal', mu=3, sigma=0}", "delay.sigma", "above 0"),
        ("delay={distribution='lognormal', mu=19, sigma=1}", "delay", "set a `max`"),
        ("delay={distribution='triangular', min=1, mode=9, max=5}", "delay", "Put them in order"),
        ("delay={mean=60, sd=1, max=10}", "delay", "Widen them"),
        ("delay={distribution='table', cumulative=[[0, 0], [9, 0.5]]}", "delay", "from 0 to 1"),
        ("delay={distribution='table', cumulative=[[9, 0], [5, 1]]}", "delay", "neither falls"),
        ("delay=[1, 2, 3]", "delay", "at most 2"),
        ("profile=imo-passenger", "profile", 'Did you mean "imo-passengers"?'),
        ("exit={north=0.8, south=0.3}", "exit", "sum to 1.1. Make them sum to 1"),
        ("exit={north=1.5, south=-0.5}", "exit", "from 0 to 1"),
        ("exit={nort=1}", "exit", 'Did you mean "north"?'),
        ("exit={north='half'}", "exit.north", "number"),
        ("arrivals=[[0, 0], [9, 20], [20, 12]]", "arrivals.2", "the count falls from 20 to 12"),
        ("arrivals=[[10, 0], [9, 12]]", "arrivals.1", "the time falls"),
        ("arrivals=[[0, 0], [9, 11]]", "arrivals", "Make the two equal"),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_the_key_and_the_mend(tmp_path, setting, key, mend):
    with pytest.raises(InputError) as caught:
        prepare(scenario(tmp_path), [f"groups.all.{setting}"])
    assert caught.value.mistakes[0][0] == f"groups.all.{key}"
    assert mend in caught.value.mistakes[0][1]


def on_stairs(folder, **keys):
    """The speeds on the flat, and down and up the usual steps."""
    table = split_level(20_000, group={"rate": 1} | keys)
    people = Population(prepare(write(folder, table)).layout.venue)
    return people.speed, *(people.speed * people.stair_shares.T)


def test_each_passenger_has_the_stair_speeds_of_one_of_the_ten_groups(tmp_path):
    table = [  # per cent; and the limits on the flat, down and up
        (7, 0.93, 1.55, 0.56, 0.94, 0.47, 0.79),
        (7, 0.71, 1.19, 0.49, 0.81, 0.44, 0.74),
        (16, 0.56, 0.94, 0.45, 0.75, 0.37, 0.61),
        (10, 0.43, 0.71, 0.34, 0.56, 0.28, 0.46),
        (10, 0.37, 0.61, 0.29, 0.49, 0.23, 0.39),
        (7, 1.11, 1.85, 0.76, 1.26, 0.50, 0.84),
        (7, 0.97, 1.62, 0.64, 1.07, 0.47, 0.79),
        (16, 0.84, 1.40, 0.50, 0.84, 0.38, 0.64),
        (10, 0.64, 1.06, 0.38, 0.64, 0.29, 0.49),
        (10, 0.55, 0.91, 0.33, 0.55, 0.25, 0.41),
    ]
    speeds = np.array(on_stairs(tmp_path, profile="imo-passengers"))
    _, cohort = np.unique(np.round(speeds[1] / speeds[0] + 10 * speeds[2] / speeds[0], 6), return_inverse=True)
    found = [(100 * np.mean(cohort == n), *np.sort(speeds[:, cohort == n])[:, [0, -1]].ravel()) for n in range(10)]
    found, table = (np.array(sorted(rows, key=lambda row: row[1])) for rows in (found, table))
    assert found[:, 0] == pytest.approx(table[:, 0], abs=0.7) and found[:, 1:] == pytest.approx(table[:, 1:], abs=0.012)


def test_rimeas_people_have_the_stair_speeds_of_their_age_in_plan(tmp_path):
    flat, down, up = on_stairs(tmp_path, profile="rimea")
    in_plan = np.round(np.column_stack([down, up]) * 279 / np.hypot(279, 178), 6)
    young, middling, old = ((in_plan == pair).all(axis=1) for pair in ((0.76, 0.55), (0.65, 0.5), (0.55, 0.42)))
    assert [young.mean(), middling.mean(), old.mean()] == pytest.approx([0.15, 0.36, 0.48], abs=0.015)
    assert flat[young].mean() > flat[middling].mean() > flat[old].mean() and (down <= flat).all()
