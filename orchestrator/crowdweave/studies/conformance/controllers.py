"""The rules for a controller. It is shown a made-up crowd that thickens and thins in a hall, and never obeys."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from crowdweave.engine.hub.launch import Launch
from crowdweave.errors import PluginError
from crowdweave.studies.conformance.plugin import Plugin
from crowdweave.studies.conformance.rules.rule import Chapter
from crowdweave.studies.conformance.verdicts import Breach, Verdict
from crowdweave_protocol import ControllerDeclaration, Observation, Site, seconds
from crowdweave_protocol.codec import encode
from crowdweave_protocol.crowd import JAM_DENSITY
from crowdweave_protocol.messages import Action, Actions, AreaState, DoorState, Level, Ready, Restore, Save, Saved
from crowdweave_protocol.shapes import to_shape
from crowdweave_protocol.tables import Observed

RULES = Chapter()
PEOPLE, LOOKS, SAVED_AFTER = 30, 24, (3, 7, 10, 17)
NEEDS = {"close": ["name"], "open": ["name"], "send": ["ids"], "set_speed": ["ids"], "scale_speed": ["ids", "values"]}
NEEDS |= {"add": ["name", "count"], "swap": ["name", "model"], "avoid": ["squares"], "expect": []}


class Trial:
    """The site has the areas that it declares, and a door, exit, line and so on for each name in its `params`."""

    def __init__(self, launch: Launch, timeout: float, held: ExitStack) -> None:
        self.launch, self.timeout, self.held = launch, timeout, held
        self.first = self._new()

    def _new(self) -> Plugin:
        return self.held.enter_context(closing(Plugin(self.launch, self.timeout)))

    def another(self) -> Plugin:
        """A process that has declared itself."""
        plugin = self._new()
        plugin.start_as(ControllerDeclaration)
        return plugin

    @cached_property
    def declaration(self) -> ControllerDeclaration:
        return self.first.start_as(ControllerDeclaration)

    @cached_property
    def site(self) -> Site:
        given = [value for value in self.launch.params.values() if isinstance(value, str)]
        own = {"groups": "crowd", "exits": "out", "doors": "gate", "lines": "line", "regions": "all"}
        names: dict[str, Any] = {kind: [name, *given] for kind, name in own.items()}
        names["areas"] = ["behind", *given, *self.declaration.areas]
        floors = [Level(name="", elevation=0, area=to_shape(shapely.box(0, 0, 20, 10)))]
        return Site(seed=1, people=PEOPLE, max_time=3600, floors=floors, **names)

    def observation(self, look: int) -> Observation:
        ids = np.arange(max(0, look - 10), PEOPLE if look else 0, dtype=np.int32)
        density, site = 2.5 - 2.5 * np.cos(look / 2), self.site
        people = Observed.zeros(len(ids) * bool(self.declaration.everyone or self.declaration.areas))
        if len(people):
            people.id, people.x, people.y = ids, 0.5 + (ids * 0.6 + look * 0.5) % 19, 0.5 + ids % 9.0
            people.vx[:], people.speed[:] = 0.5, 1.3
        state = AreaState(people=round(4 * density), density=density, speed=1.3 * (1 - density / JAM_DENSITY))
        return Observation(
            time=look * seconds(self.declaration.every),
            finished=max(0, look - 10),
            inside=len(ids),
            waiting=PEOPLE * (look == 0),
            people=people,
            areas=dict.fromkeys(site.areas, state),
            lines=dict.fromkeys(site.lines, look),
            doors=dict.fromkeys(site.doors, DoorState(people=look, shut=False)),
            exits=dict.fromkeys(site.exits, DoorState(people=max(0, look - 10), shut=False)),
            last=look == LOOKS,
        )

    def show_site(self, plugin: Plugin) -> Actions:
        if (answer := plugin.ask(self.site, Actions)).refusal is not None:
            raise Breach(f"It refused the site: {answer.refusal}", fatal=True)
        return answer

    def looks(self, plugin: Plugin, start: int = 0, end: int = LOOKS + 1) -> list[Actions]:
        return [plugin.ask(self.observation(look), Actions) for look in range(start, end)]

    @cached_property
    def answers(self) -> list[Actions]:
        """To the site, and then to each look."""
        return [self.show_site(self.first), *self.looks(self.first)]

    def compare(self, answers: list[Actions], start: int, how: str) -> None:
        for look, (answer, first) in enumerate(zip(answers, self.answers[start + 1 :], strict=False), start):
            if encode(answer) != encode(first):
                raise Breach(f"{how}, it gave another answer to look {look}.")


def _faults(action: Action, site: Site) -> Iterator[str]:
    yield from (f"it has no `{field}`" for field in NEEDS[action.do] if getattr(action, field) is None)
    names = {"add": site.groups, "swap": site.regions}.get(action.do, site.doors + site.exits)
    for name, known in [(action.name, names), *((name, site.exits) for name in action.exits or ())]:
        if name is not None and name not in known:
            yield f'the site has no "{name}". Names that are to exist go into its `params`'
    if action.ids is not None and not ((action.ids >= 0) & (action.ids < PEOPLE)).all():
        yield "it names a person whom the site does not have"
    if action.ids is not None and action.values is not None:
        if len(action.values) not in (1, len(action.ids)):
            yield "it has neither one value nor one for each person"
        if (action.values < 0).any() or (action.do == "scale_speed" and (action.values > 1).any()):
            yield "a value is out of range"


@RULES.rule("It joins, and declares itself as a controller.", "Answer `configure` with `controller`.")
def handshake(trial: Trial) -> object:
    return trial.declaration


@RULES.rule(
    "It answers the site and each look, also with nobody there.",
    "Answer each with one `actions`.",
    needs=("handshake",),
)
def replies(trial: Trial) -> object:
    return trial.answers


@RULES.rule(
    "Its actions are whole, and name only what the site has.",
    "Take names and ids from `site` and `observation`.",
    needs=("replies",),
)
def actions(trial: Trial) -> None:
    for number, answer in enumerate(trial.answers):
        asked = f"look {number - 1}" if number else "the site"
        for action in answer.actions:
            late = action.do == "expect" and number
            for fault in ["it is only for the answer to `site`"] if late else _faults(action, trial.site):
                raise Breach(f"In its answer to {asked}, `{action.do}`: {fault}.")


@RULES.rule(
    "The same looks give the same answers.",
    "Derive all randomness from `site.seed`, and ignore the time of day.",
    needs=("replies",),
)
def determinism(trial: Trial) -> None:
    trial.show_site(plugin := trial.another())
    trial.compare(trial.looks(plugin), 0, "In a second process")


@RULES.rule(
    "It goes on from its saved state as if unbroken.",
    "Save all that changes from look to look; in Python, list it in `remembered`.",
    needs=("determinism",),
)
def checkpoint(trial: Trial) -> None:
    trial.show_site(plugin := trial.another())
    for start, end in zip((0, *SAVED_AFTER), (*SAVED_AFTER, LOOKS + 1), strict=True):
        if start:
            state = plugin.ask(Save(), Saved).state
            plugin.close()
            trial.show_site(plugin := trial.another())
            plugin.ask(Restore(state=state), Ready)
        trial.compare(trial.looks(plugin, start, end), start, f"Restored before look {start}")


@RULES.rule("It exits on `stop`.", "On `stop`, send nothing, close the socket and exit.", needs=("replies",))
def stop(trial: Trial) -> None:
    trial.first.see_exit_on_stop()


@RULES.rule("It exits when its standard input ends.", "Read standard input beside the socket.", needs=("handshake",))
def end_of_input(trial: Trial) -> None:
    trial.another().see_exit_at_end_of_input()


def examine_controller(launch: Launch, timeout: float) -> list[Verdict]:
    verdicts: dict[str, Verdict] = {}
    with ExitStack() as held:
        trial = Trial(launch, timeout, held)
        for rule in RULES:
            if unmet := [name for name in rule.needs if verdicts[name].outcome != "pass"]:
                verdicts[rule.name] = Verdict(rule.name, "skipped", f"It cannot be judged without {unmet[0]}.")
                continue
            try:
                rule.scene(trial)
                verdicts[rule.name] = Verdict(rule.name, "pass", rule.demand)
            except (Breach, PluginError) as breach:
                verdicts[rule.name] = Verdict(rule.name, "fail", str(breach), rule.mend)
    return list(verdicts.values())
