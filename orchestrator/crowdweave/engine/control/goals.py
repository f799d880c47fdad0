"""The goals that actions add to those of the scenario."""

import numpy as np
import shapely

from crowdweave.engine.hub.simulation import Simulation
from crowdweave.errors import ActionError
from crowdweave.site.routing.routes import Routes
from crowdweave.site.venue.venue import Destination
from crowdweave_protocol import seconds
from crowdweave_protocol.arrays import Ints, distinct
from crowdweave_protocol.state import State


class Goals:
    """One that nobody has any more gives its number to the next, unless it is the scenario's or is expected."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation, self.router, self.venue = simulation, simulation.layout.router, simulation.layout.venue
        self.kept = set(range(len(self.venue.goals)))
        self._numbers = {goal: number for number, goal in enumerate(self.venue.goals)}
        self._groups: dict[int, str] = {}  # by added goal: one whose people it suits
        self._plain: dict[Destination, Routes] = {}

    def routes_to(self, goal: Destination) -> Routes:
        """With no heed of queues and closing times."""
        routes = self._plain.get(goal) or self.router.route_to(goal)
        if goal in self._numbers:
            self._plain[goal] = routes
        return routes

    def check_room_for(self, goals: list[Destination]) -> None:
        simulation = self.simulation
        for instance in simulation.rerouting.running() if any(goal not in self._numbers for goal in goals) else ():
            if not (simulation.zones[instance].declaration.takes_new_goals or simulation.link.can_restart(instance)):
                problem = f'the model of region "{simulation.layout.names[instance]}" lacks the ability `new_goals`'
                raise ActionError(f"{problem}, and cannot be started anew on another machine. Run it on the hub's.")

    def number_of(self, goal: Destination, group: str) -> int:
        """It may be given away again at the next call, unless someone has the goal by then or it is `kept`."""
        if goal not in self._numbers:
            free = np.ones(len(self.venue.goals) + 1, bool)
            for traits in (self.simulation.population.traits, self.simulation.steering.traits):
                free[traits.goal] = False
            free[list(self.kept)] = False
            self._set(int(free.argmax()), goal, group)
        return self._numbers[goal]

    def give(self, ids: Ints, goals: list[Destination]) -> None:
        """`goals` is by group."""
        population = self.simulation.population
        for group in distinct(population.group[ids]):
            number = self.number_of(goals[group], self.venue.groups[group].name)
            population.send(ids[population.group[ids] == group], np.array([number]))

    def _set(self, number: int, goal: Destination, group: str) -> None:
        for earlier in self.venue.goals[number : number + 1]:
            del self._numbers[earlier]
            self._plain.pop(earlier, None)
        self._numbers[goal], self._groups[number] = number, group
        self.router.set_goal(number, goal, seconds(self.simulation.time))
        self.simulation.wayfinding.forget(number)

    def save(self) -> list[State]:
        goals = {number: self.venue.goals[number] for number in sorted(self._groups)}
        return [{"group": self._groups[n], "area": goal.area.wkb, "exits": goal.exits} for n, goal in goals.items()]

    def restore(self, saved: list[State]) -> None:
        for own in saved:
            goal = self.venue.destination(own["group"], shapely.from_wkb(own["area"]), tuple(own["exits"]))
            self._set(len(self.venue.goals), goal, own["group"])
