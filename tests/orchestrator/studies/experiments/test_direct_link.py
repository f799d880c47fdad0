"""A model in the hub's own process."""

import numpy as np
import pytest

from crowdweave.site.scenario.models import given_models
from crowdweave.studies.experiments.bench import Bench
from crowdweave.studies.experiments.case import Case
from crowdweave.studies.experiments.tracks import Unmeasurable
from support.models.minimal_walker import Walker


class Crashing(Walker):
    name = "crashing"

    def step(self):
        raise ValueError("no step")


def room():
    case = Case(max_time=60)
    case.add_floor([0, 0, 6, 4])
    case.add_exit([5.9, 1.5, 6, 2.5])
    case.add_group([0, 0, 4, 4], 15)
    return case.table()


def test_it_walks_as_in_a_process_of_its_own():
    apart, direct = (Bench("social-force", {}, 1, print, direct=direct).run(room()) for direct in (False, True))
    assert np.array_equal(apart.tracks.position, direct.tracks.position)


def test_its_failure_is_the_cases_reason():
    with given_models({"crashing": Crashing}), pytest.raises(Unmeasurable, match=r"the model failed: .* no step"):
        Bench("crashing", {}, 1, print, direct=True).run(room())
