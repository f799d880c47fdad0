"""A plan that has been simulated, and the estimates that it leaves for the next one."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from crowdweave.studies.planning.feedback import Estimates, Observations
from crowdweave.studies.planning.schedule import Schedule
from crowdweave.studies.planning.sources import Crowd


class Trial(NamedTuple):
    estimates: Estimates  # those that the plan was made from
    schedule: Schedule
    seen: Observations

    def next_estimates(self, crowd: Crowd, alpha: float, source_feedback: bool, as_published: bool) -> Estimates:
        """A wait before a bottleneck tells what the bottleneck passes, and nothing about the ways that lead to it.

        The paper counts it as a slow walk or a slow source, which starves the bottleneck in the next cycle.
        """
        network, schedule, seen = self.estimates.network, self.schedule, self.seen
        estimates = deepcopy(self.estimates, {id(network): network})
        estimates.alpha = alpha
        sources, waiting = len(network.sources), np.zeros(len(network.names), bool)
        if not as_published:
            waiting[sources:] = estimates.learn_rates(seen, schedule.through)
            waiting = network.before(waiting)
        estimates.learn_speeds(seen.only(~waiting[network.heads[seen.arc]]), crowd)
        if source_feedback:
            achieved = estimates.achieved(seen, schedule.quantities.shape[1])
            achieved = np.where(waiting[:sources, None], schedule.quantities, achieved)
            estimates.learn_limits(schedule.quantities, achieved, may_recover=not as_published)
        return estimates
