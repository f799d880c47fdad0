"""One choice of routes for people who stand where they start, held against the figure by hand."""

import math

import numpy as np
import pytest
import shapely
from shapely import affinity, box

from crowdweave.engine.hub.wayfinding import Wayfinding
from crowdweave.engine.run.preparation import prepare
from crowdweave.records.people.ledger import Ledger
from crowdweave.records.people.population import Population
from crowdweave.records.results.waits import Waits
from crowdweave.site.routing.choice import MARGIN
from crowdweave.site.venue.sampling import Sampler
from crowdweave_protocol import Costs, Motion
from support.scenarios import write

SPEED = 1.25


class Crowd:
    def __init__(self, folder, table):
        self.layout = prepare(write(folder, {"regions": {"all": {"model": "social-force"}}} | table)).layout.copy(False)
        self.population, self.router = Population(self.layout.venue), self.layout.router
        rng, count = np.random.default_rng(1), len(self.population)
        x, y = np.hstack([Sampler(group.area).draw(group.spec.count, rng) for group in self.layout.venue.groups])
        self.people = Motion(np.arange(count, dtype=np.int32), x, y, *np.zeros((2, count)))
        ledger = Ledger(count, 1)
        ledger.transfer(self.people.id, 0, 0.0)
        self.wayfinding = Wayfinding(self.layout, self.population, ledger)
        self.queues = Waits(self.router, self.population).tally

    def choose(self, now=0.0):
        self.wayfinding.choose(now, self.people, np.zeros_like(self.queues.lengths), self.queues)
        return self

    def bound_for(self, key):
        """By person."""
        ahead = self.router.routes[0].itineraries(self.people.x, self.people.y)
        rows = np.repeat(self.people.id, np.diff(ahead.firsts))
        return np.isin(self.people.id, rows[ahead.ways // 2 == self.router.building.numbers[key]])


def two_doors(count, near, far, area=(1, 1, 9, 7), length=50, turn=0):
    """A wall across a hall has a door by the crowd, and one at the other end. The exit is as near to both."""

    def turned(shape):
        return affinity.rotate(shape, turn, origin=(0, 0))

    walls = [box(0, 8, 2, 8.2), box(6, 8, length - 6, 8.2), box(length - 2, 8, length, 8.2)]
    lines = {"near": [(2, 8.1), (6, 8.1)], "far": [(length - 6, 8.1), (length - 2, 8.1)]}
    points = {name: shapely.get_coordinates(turned(shapely.LineString(line))).tolist() for name, line in lines.items()}
    return {
        "geometry": {"walkable": turned(box(0, -20, length, 12).difference(shapely.union_all(walls))).wkt},
        "exits": {"out": {"area": turned(box(0, 11, length, 12)).wkt, "kind": "place"}},
        "doors": {"near": {"points": points["near"]} | near, "far": {"points": points["far"]} | far},
        "groups": {"crowd": {"area": turned(box(*area)).wkt, "count": count, "speed": SPEED, "exit": "out"}},
    }


@pytest.mark.parametrize(("count", "turn"), [(150, 0), (150, 37), (2400, 0)])
def test_as_many_move_over_as_let_both_doors_finish_together(tmp_path, count, turn):
    area, caps = (1, 1, 9, 7) if count < 1000 else (1, -19, 25, 7), (1.0, 2.0)
    crowd = Crowd(tmp_path, two_doors(count, {"max_flow": caps[0]}, {"max_flow": caps[1]}, area, turn=turn)).choose()
    walk = (44 - area[2]) / SPEED
    assert crowd.bound_for("doors.near").sum() == pytest.approx((count + caps[1] * walk) / sum(caps), rel=0.06, abs=8)


def test_the_waits_stay_while_they_suit_everyone(tmp_path):
    """Each change makes the models solve their fields anew."""
    crowd = Crowd(tmp_path, two_doors(150, {"max_flow": 1}, {"max_flow": 2})).choose()
    first = crowd.router.routes[0]
    assert first.waits.any() and crowd.choose(2).choose(4).choose(6).router.routes[0] is first


def test_a_door_that_comes_free_is_found_though_the_queues_at_two_others_are_even(tmp_path):
    table = two_doors(200, {"max_flow": 0.5}, {"closed": [[0, math.inf]]})
    table["doors"]["near"]["points"][1] = [4, 8.1]
    table["doors"]["next"] = {"points": [[4, 8.1], [6, 8.1]], "max_flow": 0.5}
    crowd = Crowd(tmp_path, table).choose()
    assert 80 < crowd.bound_for("doors.next").sum() < 120
    crowd.router.building.open(crowd.router.building.numbers["doors.far"], 1)
    assert crowd.choose(2).bound_for("doors.far").sum() > 100


def test_a_short_queue_is_not_worth_a_walk(tmp_path):
    crowd = Crowd(tmp_path, two_doors(25, {"max_flow": 1}, {})).choose()
    assert crowd.bound_for("doors.near").all() and not crowd.router.routes[0].waits.any()


@pytest.mark.parametrize(("opens", "near"), [(15, 10), (60, 0), (math.inf, 0)])
def test_a_shut_door_is_waited_for_if_that_is_quicker(tmp_path, opens, near):
    assert Crowd(tmp_path, two_doors(10, {"closed": [[0, opens]]}, {})).choose().bound_for("doors.near").sum() == near


def test_nobody_sets_off_for_a_door_that_shuts_before_they_are_there(tmp_path):
    table = two_doors(10, {"closed": [[0, 60]]}, {"closed": [[20, 500]]})
    assert Crowd(tmp_path, table).choose().bound_for("doors.near").all()


def test_nobody_foresees_that_a_door_will_be_lost_for_good(tmp_path):
    crowd = Crowd(tmp_path, two_doors(10, {"closed": [[0.1, math.inf]]}, {}))
    assert crowd.choose().bound_for("doors.near").all() and crowd.choose(0.25).bound_for("doors.far").all()


def test_those_go_elsewhere_whose_turn_would_come_after_a_door_has_shut(tmp_path):
    crowd = Crowd(tmp_path, two_doors(60, {"max_flow": 2, "closed": [[12, 500]]}, {})).choose()
    assert 17 <= crowd.bound_for("doors.near").sum() <= 2 * 12


def test_nobody_turns_round_for_less_than_the_margin(tmp_path):
    crowd = Crowd(tmp_path, two_doors(1, {"closed": [[0, 60]]}, {}, area=(19.5, 3.5, 20.5, 4.5))).choose()
    assert crowd.bound_for("doors.far").all()
    walk = math.hypot(24, 4) / SPEED
    assert crowd.choose(60 - walk + MARGIN / 2).bound_for("doors.far").all()
    assert crowd.choose(60 - walk + 2 * MARGIN).bound_for("doors.near").all()


def test_with_no_avoidance_everyone_takes_the_shortest_way(tmp_path):
    table = two_doors(150, {"max_flow": 1}, {}) | {"regions": {"all": {"model": "grid", "params": {"avoidance": 0}}}}
    assert Crowd(tmp_path, table).choose().bound_for("doors.near").all()


def test_what_is_shunned_counts_for_any_model(tmp_path):
    crowd = Crowd(tmp_path, two_doors(10, {}, {}))
    crowd.wayfinding.shun(Costs(*np.array([[4.0], [crowd.people.y.max() + 3], [4.0], [50.0]])))
    assert crowd.choose().bound_for("doors.far").all()


def test_whoever_has_only_forbidden_ways_is_shut_in_and_walks_up_to_the_shut_door(tmp_path):
    crowd = Crowd(tmp_path, two_doors(10, {"one_way": [0, -1]}, {"closed": [[0, math.inf]]})).choose()
    assert crowd.wayfinding.shut_in.all() and crowd.bound_for("doors.far").all()
