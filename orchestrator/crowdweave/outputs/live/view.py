"""The live page's part in the run: it shows frames, and passes on what the user asks for."""

import time
from functools import cache, partial
from queue import Empty
from typing import Any, Self

from crowdweave.engine.control.control import Supervisor
from crowdweave.engine.control.observation import people_inside, shut_now
from crowdweave.outputs.live.frames import Encoder
from crowdweave.outputs.live.page import live_page
from crowdweave.outputs.live.server import Frame, Server
from crowdweave.records.results.provenance import described_instance
from crowdweave.site.scenario.reader import LIVE
from crowdweave.site.scenario.section import is_number
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol import seconds
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.messages import Action

LEAST_PAUSE, PAUSE_A_PERSON = 0.1, 2e-5  # s on the wall between two frames
# A run that has no time to spare goes on, after a frame, for so many times as long as that took.
RESPITE, LONGEST_RESPITE = 15, 5.0  # s
CURVE = 400  # points
FASTEST = 1000


class LiveView(Supervisor):
    """A pause, or a pace that was set in a browser, ends with the last browser's connection."""

    name = LIVE

    def __init__(self, venue: Venue, pace: float | None) -> None:
        self.encoder, self.first_pace, self.pace = Encoder(venue), pace, pace
        self.server = Server(cache(partial(live_page, venue.drawn)))
        self.address = self.server.address
        self.paused = self.stepping = False
        self._shown = self._stepped = 0.0  # on the wall: the last frame, and the start of the last step
        self._ahead = False  # whether the last step had to wait for the pace
        self._curve: list[tuple[float, int]] = []
        self._stride, self._refusal = 0.0, ""  # s between the curve's points
        self._last: Frame | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.server.close(self._last)

    def sees_everyone(self, time_: Ticks) -> bool:
        return self.paused or not self.server.orders.empty() or self._frame_is_due()

    def _frame_is_due(self) -> bool:
        respite = 0 if self._ahead else min(RESPITE * self.server.frame_time, LONGEST_RESPITE)
        pause = max(LEAST_PAUSE, PAUSE_A_PERSON * self.simulation.ledger.inside, respite)
        return self.server.asking > 0 and time.monotonic() >= self._shown + pause

    def may_open_doors(self) -> bool:
        return True

    def act(self) -> None:
        simulation = self.simulation
        self._extend_the_curve()
        if not self.server.browsers:
            self.paused, self.pace = False, self.first_pace
        if simulation.sees_everyone:
            self.stepping = False
            if self._obey() or self.paused or self._frame_is_due() or not simulation.time:
                self.server.publish(self._frame())
            while self.paused and not self.stepping and self.server.browsers:
                simulation.link.idle()
                if self._obey():
                    self.server.publish(self._frame())
        self._keep_the_pace()

    def _keep_the_pace(self) -> None:
        due = self._stepped + (seconds(self.simulation.layout.step) / self.pace if self.pace else 0)
        self._ahead = time.monotonic() < due
        while (early := due - time.monotonic()) > 0:
            self.simulation.link.idle() if early > 0.1 else time.sleep(early)
        self._stepped = time.monotonic()

    def end(self) -> None:
        self._extend_the_curve()
        self._last = self._frame(over=True)

    def _extend_the_curve(self) -> None:
        now = seconds(self.simulation.time)
        if not self._curve or now >= self._curve[-1][0] + self._stride:
            self._curve.append((now, self.simulation.ledger.finished))
        if len(self._curve) > CURVE:
            self._curve, self._stride = self._curve[::2], 2 * now / CURVE

    def _obey(self) -> bool:
        """Returns whether there were any orders. After a step, the rest wait for the next coupling time."""
        heard = False
        while not self.stepping:
            try:
                order = self.server.orders.get_nowait()
            except Empty:
                break
            heard, self._refusal = True, ""
            if isinstance(order.get("pause"), bool):
                self.paused = order["pause"]
            if order.get("step"):
                self.paused = self.stepping = True
            if is_number(pace := order.get("pace")) and (pace == 0 or 0.01 <= order["pace"] <= FASTEST):
                self.pace = pace or None
            for do in ("close", "open"):
                if isinstance(order.get(do), str):
                    self._refusal = (
                        self.control.attempt(
                            Action.model_validate({"do": do, "name": order[do]}), self.name, by_hand=True
                        )
                        or ""
                    )
        return heard

    def _frame(self, over: bool = False) -> Frame:
        """All that it needs is copied now, since it is encoded in the server's thread."""
        simulation, ledger = self.simulation, self.simulation.ledger
        layout, recorder, people = simulation.layout, simulation.recorder, people_inside(simulation)
        self._shown = time.monotonic()
        state: dict[str, Any] = {
            "time": seconds(simulation.time),
            "paused": self.paused,
            "pace": self.pace or 0,
            "over": over,
        }
        state |= {"total": simulation.population.count, "finished": ledger.finished, "inside": ledger.inside}
        state |= {"shut": shut_now(simulation), "refusal": self._refusal, "regions": recorder.region_figures()}
        state["curve"] = [*self._curve, (state["time"], ledger.finished)]
        models = [
            described_instance(own, zone.declaration) for own, zone in zip(layout.instances, layout.zones, strict=True)
        ]
        groups, smoke = simulation.population.group[people.id], self.control.log.latest("extinction")
        return cache(partial(self.encoder.encoded, state, models, people, groups, simulation.stage.patches, smoke))
