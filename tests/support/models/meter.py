"""The guide's controller, and controllers with one fault each: `python meter.py [FAULT]`."""

import os
import random
import sys

from crowdweave_protocol import Controller
from crowdweave_protocol.serve import serve


class Meter(Controller):
    name = "meter"
    remembered = ("smoothed",)
    smoothed = 0.0

    def act(self, seen):
        self.smoothed += 0.5 * (seen.areas["behind"].density - self.smoothed)
        self.record("inside", 0, seen.inside)
        if self.smoothed > 0.6:
            self.close("gate")
        elif self.smoothed < 0.3:
            self.open("gate")


class Forgetful(Meter):
    remembered = ()

    def act(self, seen):
        super().act(seen)
        self.record("smoothed", 0, self.smoothed)


class Fickle(Meter):
    def act(self, seen):
        self.set_speed(0, random.random())


class Mistaken(Meter):
    def act(self, seen):
        self.close("gaet")
        if seen.refusals and seen.time == 1:
            self.warn(f"it heard: {seen.refusals[0]}")


class Raising(Meter):
    def act(self, seen):
        return 1 / (seen.time - 3)


if __name__ == "__main__":
    sys.exit(
        serve(globals()[[*sys.argv[1:], "Meter"][0]], os.environ["CROWDWEAVE_HUB"], os.environ["CROWDWEAVE_TOKEN"])
    )
