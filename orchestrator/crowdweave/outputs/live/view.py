"""The live page's part in the run: it shows frames, and passes on what the user asks for."""

import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, Self

from crowdweave.engine.control.control import Supervisor
from crowdweave.engine.control.observation import people_inside
from crowdweave.outputs.live import FASTEST, SLOWEST
from crowdweave.outputs.live.ending import ending
from crowdweave.outputs.live.frames import Encoder
from crowdweave.outputs.live.page import live_page
from crowdweave.outputs.live.server import Frame, Server
from crowdweave.outputs.report import try_report
from crowdweave.outputs.report.actions import in_words
from crowdweave.outputs.report.words import duration
from crowdweave.records.results.closures import closable_names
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
ABSENCE = 30.0  # s without a browser, after which a pause and a pace that was set in one end
NAP = 0.1  # s; a shorter wait is slept through, and a longer one keeps up the connections to the models


class LiveView(Supervisor):
    """A pause and a pace outlast a reload, but a run that everyone has left goes on as it began."""

    name = LIVE

    def __init__(self, venue: Venue, pace: float | None) -> None:
        self.encoder, self.first_pace, self.pace = Encoder(venue), pace, pace
        self.server = Server(cache(partial(live_page, venue.drawn)))
        self.address = self.server.address
        self.paused = self.stepping = False
        self._shown = self._stepped = 0.0  # on the wall: the last frame, and the start of the last step
        self._watched = 0.0  # on the wall: when a browser was last there
        self._ahead = False  # whether the last step had to wait
        self._curve: list[tuple[float, int]] = []
        self._stride = 0.0  # s between the curve's points
        self._orders, self._news = 0, ""  # how many were to shut or open, and what came of the last
        self._folder: Path | None = None  # once the results are in it

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self.server.close(*ending(self._folder, error))

    def report(self, folder: Path, tell: Callable[[str], None], venue: Venue) -> None:
        """In place of `try_report`, so that the page gets the report too."""
        self._folder = folder
        try_report(folder, tell, venue)

    def sees_everyone(self, time_: Ticks) -> bool:
        """In a long wait for the pace too, so that an order that comes then is obeyed at once."""
        waits = self._ahead and self._step_time() > NAP
        return self.paused or waits or not self.server.orders.empty() or self._frame_is_due()

    def _frame_is_due(self) -> bool:
        respite = 0 if self._ahead else min(RESPITE * self.server.frame_time, LONGEST_RESPITE)
        pause = max(LEAST_PAUSE, PAUSE_A_PERSON * self.simulation.ledger.inside, respite)
        return bool(self.server.asking) and time.monotonic() >= self._shown + pause

    def may_open_doors(self) -> bool:
        return True

    def act(self) -> None:
        simulation, shown = self.simulation, False
        self._extend_the_curve()
        self._stepped = self._stepped or time.monotonic()
        self._ahead = self._early() > 0
        self.stepping &= not simulation.sees_everyone
        while True:
            self._note_absence()
            if simulation.sees_everyone:
                wanted = self.paused or self._frame_is_due() or not simulation.time
                if self._obey() or (wanted and not shown):
                    self.server.publish(self._frame())
                    shown = True
            elif not self.server.orders.empty():
                break  # the next step shows everyone, which an order needs
            early = self._early()
            if self.stepping or not (self.paused or early > 0):
                break
            self._ahead = True
            simulation.link.idle() if self.paused or early > NAP else time.sleep(early)
        self._stepped = time.monotonic()

    def _step_time(self) -> float:
        """On the wall, at the pace."""
        return seconds(self.simulation.layout.step) / self.pace if self.pace else 0

    def _early(self) -> float:
        return self._stepped + self._step_time() - time.monotonic()

    def _note_absence(self) -> None:
        if self.server.browsers:
            self._watched = time.monotonic()
        elif time.monotonic() > self._watched + ABSENCE:
            self.paused, self.pace = False, self.first_pace

    def end(self) -> None:
        self._extend_the_curve()
        self.server.publish(self._frame(over=True))

    def _extend_the_curve(self) -> None:
        now = seconds(self.simulation.time)
        if not self._curve or now >= self._curve[-1][0] + self._stride:
            self._curve.append((now, self.simulation.ledger.finished))
        if len(self._curve) > CURVE:
            self._curve, self._stride = self._curve[::2], 2 * now / CURVE

    def _obey(self) -> bool:
        """Returns whether there were any orders. After a step, the rest wait for the next coupling time."""
        heard = False
        while not self.stepping and not self.server.orders.empty():
            order, heard = self.server.orders.get(), True
            if isinstance(order.get("pause"), bool):
                self.paused = order["pause"]
            if order.get("step"):
                self.paused = self.stepping = True
            if is_number(pace := order.get("pace")) and (pace == 0 or SLOWEST <= order["pace"] <= FASTEST):
                self.pace = pace or None
            for do in ("close", "open"):
                if isinstance(order.get(do), str):
                    self._attempt(Action.model_validate({"do": do, "name": order[do]}))
        return heard

    def _attempt(self, action: Action) -> None:
        simulation, events = self.simulation, self.control.log.events
        self._orders += 1
        before, refusal = len(events), self.control.attempt(action, self.name, by_hand=True)
        if refusal:
            self._news = f"That was refused. {refusal}"
        elif len(events) > before:
            self._news = f"{in_words([action], simulation.layout.venue.scenario)} at {duration(events[-1].time)}."

    def _frame(self, over: bool = False) -> Frame:
        """All that it needs is copied now, since it is encoded in the server's thread."""
        simulation, ledger = self.simulation, self.simulation.ledger
        layout, recorder, people = simulation.layout, simulation.recorder, people_inside(simulation)
        self._shown = time.monotonic()
        now, building = seconds(simulation.time), layout.router.building
        shut, names = building.opens(now) > now, closable_names(layout.venue.scenario)
        state: dict[str, Any] = {"time": now, "paused": self.paused, "pace": self.pace or 0, "over": over}
        state |= {"total": simulation.population.count, "finished": ledger.finished, "inside": ledger.inside}
        state |= {
            "shut": [names[key] for key, numbers in building.closable.items() if shut[numbers].all()],
            "orders": self._orders,
            "news": self._news,
            "regions": recorder.region_figures(),
            "curve": [*self._curve, (now, ledger.finished)],
        }
        models = [*map(described_instance, layout.instances, (zone.declaration for zone in layout.zones))]
        groups, smoke = simulation.population.group[people.id], self.control.log.latest("extinction")
        return cache(partial(self.encoder.encoded, state, models, people, groups, simulation.stage.patches, smoke))
