"""The hub's end of the conversation with a controller."""

from crowdweave.engine.control.actions import check_squares
from crowdweave.engine.control.control import Control, Supervisor
from crowdweave.engine.control.observation import observation, observed, people_in, people_inside
from crowdweave.engine.control.places import site_of
from crowdweave.engine.hub.launch import Launch
from crowdweave.engine.hub.link import Reply
from crowdweave.errors import ActionError, ScenarioError, suggestion
from crowdweave.records.results.steering import CONTROLLERS
from crowdweave.site.scenario.models import controller_named
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol import ControllerDeclaration, seconds
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.messages import Action, Actions, Message, Ready, Restore, Save, Saved
from crowdweave_protocol.state import State

MOST_QUANTITIES, LONGEST_TEXT = 32, 1000  # readings and maps of one controller; characters of a warning


def _check_areas(name: str, declaration: ControllerDeclaration, venue: Venue) -> None:
    for area in declaration.areas:
        if area not in venue.areas:
            raise ScenarioError(
                f"controllers.{name}",
                f'it looks at an area "{area}", and there is none. {suggestion(area, venue.areas)}',
            )


def check_controller(launch: Launch, venue: Venue) -> list[str]:
    """Its warnings, as far as they are known before it starts."""
    if launch.remote or launch.model is None:
        return []
    kind = controller_named(launch.model, key := f"controllers.{launch.region}")
    params = kind.parameters.model_validate(launch.params)
    _check_areas(launch.region, kind.declare(params), venue)
    try:
        return [f"{key}: {warning}" for warning in kind.check(site_of(venue), params, launch.folder)]
    except ValueError as error:
        raise ScenarioError(key, str(error)) from None


class ControllerLink(Supervisor):
    def __init__(self, launch: Launch, declaration: ControllerDeclaration, from_last: int) -> None:
        """`from_last` is its place among the link's plugins, which is 1 for the last."""
        self.name, self.declaration, self._from_last = launch.region, declaration, from_last
        self._refusals: list[str] = []
        self._first: list[Action] = []

    def _ask(self, request: Message, answer: type[Reply]) -> Reply:
        number = len(self.simulation.link.plugins) - self._from_last
        return self.simulation.link.ask({number: request}, answer)[number]

    def attach(self, control: Control) -> None:
        super().attach(control)
        _check_areas(self.name, self.declaration, venue := self.simulation.layout.venue)
        self._opening = self._ask(site_of(venue), Actions)
        if self._opening.refusal is not None:
            raise ScenarioError(f"controllers.{self.name}", self._opening.refusal[:LONGEST_TEXT])

    def begin(self) -> None:
        """Its other actions wait until there are people."""
        actions = self._opening.actions
        self._first = [action for action in actions if action.do != "expect"]
        self._opening.actions = [action for action in actions if action.do == "expect"]
        self._take(self._opening, begun=False)

    def save(self) -> State:
        return {"state": self._ask(Save(), Saved).state, "refusals": self._refusals}

    def restore(self, state: State) -> None:
        self._refusals = state["refusals"]
        self._ask(Restore(state=state["state"]), Ready)

    def _looks_at(self, time: Ticks) -> bool:
        return time % self.declaration.every < self.simulation.layout.step

    def sees_everyone(self, time: Ticks) -> bool:
        return self.declaration.everyone and self._looks_at(time)

    def may_open_doors(self) -> bool:
        return True

    def _look(self, last: bool) -> Actions:
        simulation, declared = self.simulation, self.declaration
        people = people_inside(simulation) if declared.everyone else people_in(simulation, declared.areas)
        seen = observation(simulation, observed(simulation, people))
        seen.refusals, seen.last, self._refusals = self._refusals, last, []
        return self._ask(seen, Actions)

    def act(self) -> None:
        if self._looks_at(self.simulation.time):
            answer = self._look(last=False)
            answer.actions, self._first = self._first + answer.actions, []
            self._take(answer)

    def end(self) -> None:
        self._take(self._look(last=True).model_copy(update={"actions": []}))

    def _take(self, answer: Actions, begun: bool = True) -> None:
        control, log = self.control, self.control.log
        for action in answer.actions:
            if action.do == "expect" and begun:  # a replay would take it for one of the first
                self._refuse("expect: it is only for the answer to `site`.")
            elif refusal := control.attempt(action, self.name):
                self._refusals.append(refusal)
        for warning in answer.warnings:
            control.warn(f"{CONTROLLERS}{self.name}: {warning[:LONGEST_TEXT]}")
        try:
            if len(log.quantities_of(self.name) | {*answer.readings, *answer.maps}) > MOST_QUANTITIES:
                raise ActionError(f"it has more than {MOST_QUANTITIES} names for them.")
            for quantity, readings in answer.readings.items():
                control.actions.check_ids(readings.id)
                log.record(self.name, quantity, readings)
            for name, squares in answer.maps.items():
                check_squares(self.simulation.layout.venue, squares)
                log.draw(self.name, name, seconds(self.simulation.time), squares)
        except ActionError as error:
            self._refuse(f"readings or maps: {error}")

    def _refuse(self, why: str) -> None:
        self._refusals.append(why)
        self.control.warn(f'an answer of "{self.name}" was refused: {why}')
