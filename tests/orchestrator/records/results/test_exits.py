"""Which exit someone has taken."""

import numpy as np
import shapely

from crowdweave.engine.run.preparation import prepare
from crowdweave.records.people.ledger import Ledger
from crowdweave.records.results.exits import ExitUse
from crowdweave_protocol.tables import Arrivals
from support.scenarios import corridor, group, write

EXITS = {
    "ring": {"area": "POLYGON ((6 0, 12 0, 12 4, 6 4, 6 0), (8 1, 10 1, 10 3, 8 3, 8 1))"},
    "hole": {"area": [8.5, 1.5, 9.5, 2.5]},
    "ends": {"area": "MULTIPOLYGON (((0 0, 1 0, 0 1, 0 0)), ((17 0, 18 0, 18 4, 17 4, 17 0)))"},
}


def test_it_is_the_nearest_of_their_own_and_each_is_counted_once(tmp_path):
    groups = {"any": group(exit=list(EXITS)), "some": group(exit=["ends", "hole"])}
    venue = prepare(write(tmp_path, corridor(exits=EXITS, groups=groups))).layout.venue
    random, ledger = np.random.default_rng(1), Ledger(400, 1)
    use = ExitUse(venue, goals := random.integers(2, size=400, dtype=np.int32), ledger)
    ledger.transfer(np.arange(400, dtype=np.int32), 0, 0)
    for ids in np.split(np.arange(350, dtype=np.int32), [100, 100]):
        ledger.finish(Arrivals(ids, *random.random((2, len(ids))) * [[18], [4]], np.ones(len(ids))))
        use.update()
    nearest = [
        min(venue.goals[goal].exits, key=lambda name, point=point: point.distance(venue.ways_out[name].area))
        for goal, point in zip(goals[:350], shapely.points(ledger.finish_point.T), strict=False)
    ]
    assert [use.names[number] for number in use.taken[:350]] == nearest and (use.taken[350:] == -1).all()
    assert use.counts.tolist() == [nearest.count(name) for name in use.names] and use.counts.all()
