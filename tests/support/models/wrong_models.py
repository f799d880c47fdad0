"""Models that keep the protocol and get crowds wrong, each in one way. Our checks must find them out."""

from dataclasses import replace

import numpy as np

from crowdweave_plugins.social_force.model import SocialForce
from support.models.minimal_walker import Walker


class Bodiless(Walker):
    """People walk through each other, so nobody ever queues."""

    name = "bodiless"


class Misreading(Walker):
    """People walk at another speed than they are told to."""

    def pace(self, crowd):
        raise NotImplementedError

    def step(self):
        told = self.crowd.speed
        self.crowd.speed = self.pace(self.crowd)
        super().step()
        self.crowd.speed = told


class Hasty(Misreading):
    name = "hasty"

    def pace(self, crowd):
        return 1.2 * crowd.speed


class SlightlyHasty(Misreading):
    name = "slightly-hasty"

    def pace(self, crowd):
        return 1.07 * crowd.speed


class AlongTheAxes(Misreading):
    """A diagonal takes as long as its two sides."""

    name = "along-the-axes"

    def pace(self, crowd):
        dx, dy = abs(crowd.target_x - crowd.x), abs(crowd.target_y - crowd.y)
        return crowd.speed * np.hypot(dx, dy) / np.maximum(dx + dy, 1e-9)


class Alike(Misreading):
    """Everyone has the mean speed of all, so that mean is right."""

    name = "alike"
    mean = None

    def pace(self, crowd):
        self.mean = self.mean or crowd.speed.mean()
        return np.full(len(crowd), self.mean)


class OneSpeed(Misreading):
    """Everyone walks at 1.34 m/s, whatever their own speed, the slope or the smoke, and even before they are due."""

    name = "one-speed"

    def pace(self, crowd):
        return np.full(len(crowd), 1.34)


class Late(Misreading):
    """Whoever has stood sets off a second late."""

    name = "late"

    def __init__(self, setup, params):
        super().__init__(setup, params)
        self.told_for = np.zeros(setup.people)

    def pace(self, crowd):
        self.told_for[crowd.id] += self.params.dt * (crowd.speed > 0)
        return crowd.speed * (self.told_for[crowd.id] > 1)


class Surging(Misreading):
    """All are too quick and too slow by turns, with the right speed on average."""

    name = "surging"
    time = 0.0

    def pace(self, crowd):
        self.time += self.params.dt
        return crowd.speed * (1.6 if self.time % 8 < 4 else 0.4)


class SlowAfterATurn(Misreading):
    name = "slow-after-a-turn"

    def pace(self, crowd):
        turned = abs(crowd.target_x - crowd.x) > 2 * abs(crowd.target_y - crowd.y)
        return crowd.speed * np.where(turned, 0.2, 1)


class CornerCutting(Walker):
    """Every other person who comes within a metre of the corner at (10, 2) gets round it through the wall."""

    name = "corner-cutting"

    def step(self):
        super().step()
        near = (self.crowd.x > 9) & (self.crowd.y < 2) & (self.crowd.id % 2 == 0)
        self.crowd.x[near], self.crowd.y[near] = 10.5, 3.0


class Metered(Walker):
    """One person a second sets off, so every way passes the same."""

    name = "metered"
    time = 0.0

    def step(self):
        self.time += self.params.dt
        told = self.crowd.speed
        self.crowd.speed = told * (self.crowd.id < self.time)
        super().step()
        self.crowd.speed = told


class Hurried(SocialForce):
    """It has the laboratory's crowd, whichever is asked for."""

    name = "hurried"

    @classmethod
    def design_params(cls, given):
        return {}


class SlowToAdmit(SocialForce):
    """It takes over one walking person in a round. That shows only at a seam."""

    name = "slow-to-admit"

    def add(self, people):
        walking = people.vx != 0
        taken = ~walking | (np.cumsum(walking) == 1)
        taken[taken] = super().add(people[taken])
        return taken


class Stubborn(SocialForce):
    """People keep the way that they came with."""

    name = "stubborn"

    def reroute(self, goals):
        pass


class OneExit(Stubborn):
    """Of several exits, people know only the one farthest to the left."""

    name = "one-exit"

    def __init__(self, setup, params):
        lefts = [min(goal.area, key=lambda polygon: polygon[0][:, 0].min()) for goal in setup.goals]
        goals = [goal.model_copy(update={"area": [left]}) for goal, left in zip(setup.goals, lefts, strict=True)]
        super().__init__(setup.model_copy(update={"goals": goals}), params)


class NearestExit(SocialForce):
    """People take the nearest exit of all, wherever they are sent."""

    name = "nearest-exit"

    def __init__(self, setup, params):
        anywhere = [polygon for goal in setup.goals for polygon in goal.area]
        goals = [goal.model_copy(update={"area": anywhere}) for goal in setup.goals]
        super().__init__(setup.model_copy(update={"goals": goals}), params)


class StairShy(SocialForce):
    """The way on from a stair seems 100 m longer than it is."""

    name = "stair-shy"

    def __init__(self, setup, params):
        goals = [
            goal.model_copy(update={"outlets": replace(goal.outlets, distance=goal.outlets.distance + 100)})
            for goal in setup.goals
        ]
        super().__init__(setup.model_copy(update={"goals": goals}), params)
