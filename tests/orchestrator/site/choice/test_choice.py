"""Which regions a scenario gets that leaves them open."""

import json
import tomllib

import numpy as np
import pytest
import shapely
from shapely import affinity

from crowdweave.engine.run.preparation import prepare
from crowdweave.errors import InputError
from crowdweave.site.choice.matches import Pair, matched
from crowdweave.studies.matching import measure_pair
from crowdweave_plugins.continuum.model import Continuum
from crowdweave_plugins.social_force.parameters import DESIGN
from support.scenarios import park, write

GATES = [(100.1, 21), (100.1, 74)]


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def venue_of(folder, table, *settings, **options):
    return prepare(write(folder, table), settings, **options).layout.venue.drawn


def in_detail(venue, *points):
    return [venue.cores["detail"].intersects(shapely.Point(point - venue.origin)) for point in points]


def test_a_small_crowd_gets_the_detailed_model_alone(tmp_path):
    (region,) = venue_of(tmp_path, park(), "groups.visitors.count=300").scenario.regions.items()
    assert (region[0], region[1].model) == ("detail", "social-force") and "save too little" in region[1].reasons[0]


def test_the_gates_that_bind_get_detail_and_the_wide_exit_does_not(tmp_path):
    venue = venue_of(tmp_path, park())
    assert in_detail(venue, *GATES, (159.5, 50), (50, 50)) == [True, True, False, False]
    assert venue.cores["detail"].area < 400
    assert sorted(reason.partition(": ")[2] for reason in venue.scenario.regions["detail"].reasons) == [
        "a constriction with a queue.",
        "a narrow passage with a queue.",
    ]


def test_a_thin_stream_needs_detail_only_where_cells_do_not_fit(tmp_path):
    wider = "geometry.obstacles.2=[100, 94, 100.2, 100]", "groups.visitors.count=20000", "groups.visitors.rate=15"
    assert in_detail(venue_of(tmp_path, park(), *wider), *GATES) == [True, False]


@pytest.mark.parametrize("seed", range(6))
def test_any_gate_too_narrow_for_the_cells_gets_detail_though_no_route_takes_it(tmp_path, seed):
    rng = np.random.default_rng(seed)
    angle, width, depth = rng.uniform(0, 360), rng.uniform(0.5, 2.9), 10 ** rng.uniform(-1.5, 1.3)

    def turned(*box):
        return affinity.rotate(shapely.box(*box), angle, (0, 0))

    fence = [
        turned(100, -1, 100 + depth, 4),
        turned(100, 4 + width, 100 + depth, 70),
        turned(100, 78, 100 + depth, 101),
    ]
    table = {
        "geometry": {"walkable": turned(0, 0, 160, 100).wkt, "obstacles": [part.wkt for part in fence]},
        "exits": {"east": {"area": turned(150, 70, 160, 100).wkt}},
        "groups": {"visitors": {"area": turned(0, 40, 90, 100).wkt, "count": 12_000, "exit": "east"}},
    }
    gate = turned(100, 4, 100 + depth, 4 + width).centroid.coords[0]
    by_the_fence = turned(99, 37, 100, 38).centroid.coords[0]
    assert in_detail(venue_of(tmp_path, table), gate, by_the_fence) == [True, False]


def test_a_busy_slanting_corridor_gets_detail_all_along(tmp_path):
    floor = shapely.box(0, 0, 100, 100) | shapely.box(99, 45, 160, 52) | shapely.box(159, 20, 190, 80)
    floor, start, end, middle = (
        affinity.rotate(shape, 25, (0, 0))
        for shape in (floor, shapely.box(0, 0, 95, 100), shapely.box(185, 20, 190, 80), shapely.Point(130, 48))
    )
    table = {
        "geometry": {"walkable": floor.wkt},
        "exits": {"east": {"area": end.wkt}},
        "groups": {"visitors": {"area": start.wkt, "count": 20_000, "exit": "east"}},
    }
    assert in_detail(venue_of(tmp_path, table), middle.coords[0], start.centroid.coords[0]) == [True, False]


def test_a_nook_stays_coarse_and_no_patch_reaches_through_a_wall(tmp_path):
    table = park(lines={"by_the_fence": {"points": [[95, 45], [99, 45]]}})
    table["geometry"]["obstacles"] += [[120, 0, 124, 3], [126, 0, 130, 3]]
    assert in_detail(venue_of(tmp_path, table), (125, 1), (97, 45), (100.5, 45)) == [False, True, False]


def test_streams_that_cross_and_a_small_stop_get_detail(tmp_path):
    stop = {"area": [19.5, 99.5, 20.5, 100.5]}
    table = {
        "geometry": {"walkable": [0, 0, 300, 300]},
        "exits": {"east": {"area": [299, 100, 300, 200]}, "north": {"area": [100, 299, 200, 300]}},
        "groups": {
            "across": {"area": [0, 140, 10, 160], "count": 4000, "rate": 16, "exit": "east"},
            "up": {"area": [140, 0, 160, 10], "count": 4000, "rate": 16, "exit": "north"},
            "few": {"area": [0, 0, 5, 5], "count": 5, "exit": "east", "via": [stop]},
        },
    }
    points = (150, 150), (20, 100), (60, 150), (150, 250)
    assert in_detail(venue_of(tmp_path, table), *points) == [True, True, False, False]


def test_the_scenario_as_chosen_is_not_chosen_again(tmp_path):
    first = venue_of(tmp_path, park())
    again = venue_of(tmp_path, tomllib.loads(first.source.text), "groups.visitors.count=5")
    assert again.cores["detail"].equals(first.cores["detail"])
    assert venue_of(tmp_path, park(seed=7)).cores["detail"].equals(first.cores["detail"])


def test_settings_reach_the_chosen_regions(tmp_path):
    drawn = park(regions={"mine": {"model": "social-force", "params": {"avoidance": 0}}})
    regions = venue_of(tmp_path, drawn, "regions.coarse.tiles=2", auto=True).scenario.regions
    assert regions["coarse"].tiles == 2
    assert regions["detail"].params["avoidance"] == regions["coarse"].params["avoidance"] == 0


def test_both_models_renew_their_ways_as_the_detailed_one_would_alone(tmp_path):
    for settings, seconds in (([], 10), (["regions.detail.params.refresh=4"], 4)):
        regions = venue_of(tmp_path, park(), *settings).scenario.regions
        assert regions["detail"].params["refresh"] == regions["coarse"].params["refresh"] == seconds


@pytest.mark.parametrize("settings, metres", [([], 1.5 * 2.2), (["coupling.overlap=2"], 2 * 2.2)])
def test_the_detailed_model_runs_no_farther_past_a_seam_than_it_must(tmp_path, settings, metres):
    detail = prepare(write(tmp_path, park()), ["coupling.step=1", *settings]).layout.zones[1]
    assert shapely.hausdorff_distance(detail.domain_area, detail.core_area) == pytest.approx(metres, rel=0.05)


def test_another_pair_is_measured_once(tmp_path):
    asked = []

    def measure(pair):
        asked.append(pair)
        return pair.coarse_params | {"diagram": [[0, 1], [5, 0]]}

    for _ in range(2):
        venue = venue_of(tmp_path, park(), "regions.detail.params.time_gap=1.2", measure=measure)
        assert venue.scenario.regions["coarse"].params["diagram"] == [[0, 1], [5, 0]]
    (pair,) = asked
    assert json.loads(pair.path.read_text())["pair"]["detail_params"] == DESIGN | {"time_gap": 1.2}
    pair.path.write_text("{")
    assert matched(pair, measure) and len(asked) == 2


@pytest.mark.parametrize(
    ("settings", "options", "words"),
    [
        (["auto.detail=social"], {}, 'auto.detail: there is no model "social"'),
        (["auto.coarse=none"], {}, 'auto.coarse: there is no model "none"'),
        (["auto.detail=3"], {"auto": True}, "auto.detail"),
        (["regions.gates.tiles=2"], {"auto": True}, 'regions.gates: the regions that are chosen are "detail"'),
        (["regions.coarse.params.cell=9"], {}, "regions.coarse.params.cell"),
        ([], {"auto": True, "everywhere": "grid"}, "Give only one"),
    ],
)
def test_a_mistake_is_named(tmp_path, settings, options, words):
    with pytest.raises(InputError, match=words):
        venue_of(tmp_path, park(), *settings, **options)


@pytest.mark.slow
@pytest.mark.parametrize("params", [{}, DESIGN], ids=["laboratory", "design"])
def test_the_shipped_match_is_what_is_measured(params):
    pair = Pair("social-force", params, "continuum", Continuum.coarse_params(), 1.34)
    shipped, measured = (np.array(own["diagram"][:-1]).T for own in (matched(pair, None), measure_pair(pair, print)))
    assert measured[0] == pytest.approx(shipped[0], abs=0.2) and measured[1] == pytest.approx(shipped[1], abs=0.04)
