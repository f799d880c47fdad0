"""One connected piece of floor in one JuPedSim simulation, with its traps kept in one place."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import shapely

from crowdweave_plugins.jupedsim.parameters import JuPedSimParameters
from crowdweave_protocol import Shape
from crowdweave_protocol.kit import Area, Floats, from_shape, to_shape

PINCH = 5e-4  # m taken off every wall, since rings that touch in a point crash JuPedSim
SLIVER = 0.01  # m2
POINT = 0.1  # of its size, at which a body is slipped in among others
IMMOVABLE = 1e9  # kg; a ghost that forces could move would be flung through a wall


class Body(NamedTuple):
    x: float
    y: float
    vx: float
    vy: float
    radius: float
    speed: float


def pieces_of(domain: Shape) -> list[Any]:
    """JuPedSim takes only connected floor."""
    parts = shapely.get_parts(from_shape(domain).buffer(-PINCH, join_style="mitre").simplify(PINCH / 10))
    return [part for part in parts if part.area > SLIVER]


class Room:
    """Agents are named by JuPedSim's ids. Handles are never kept, because a removal makes them read another agent."""

    def __init__(self, floor: Any, params: JuPedSimParameters, seed: int) -> None:
        jupedsim, (model, self._parameters) = import_module("jupedsim"), params.classes()
        seeded = {"rng_seed": seed} if "rng_seed" in {field.name for field in fields(model)} else {}
        self._simulation = jupedsim.Simulation(model=model(**params.model, **seeded), geometry=floor, dt=params.dt)
        stage = self._simulation.add_direct_steering_stage()
        journey = self._simulation.add_journey(jupedsim.JourneyDescription([stage]))
        known = {field.name for field in fields(self._parameters)}
        headway = {"time_gap": params.time_gap} if "time_gap" in known & params.model_fields_set else {}
        self._common = headway | params.agent | {"journey_id": journey, "stage_id": stage}
        self._driven_by_forces = "mass" in known
        self.area = Area(to_shape(floor))
        self._stale = False

    def within(self, x: Floats, y: Floats, to_x: Floats, to_y: Floats) -> list[tuple[float, float]]:
        """Targets, cut short of any wall. One that is off the floor would make the next step raise."""
        share = np.minimum(1, 0.99 * self.area.first_hit(x, y, to_x, to_y))
        return list(zip((x + share * (to_x - x)).tolist(), (y + share * (to_y - y)).tolist(), strict=True))

    def add(self, body: Body, target: tuple[float, float], squeezed: bool, ghost: bool = False) -> int | None:
        """The new agent's id, or None if JuPedSim finds it too near a wall or another agent."""
        pace = math.hypot(body.vx, body.vy)
        facing = (body.vx / pace, body.vy / pace) if pace > 1e-6 else _toward(body, target)
        values = self._common | {"radius": body.radius * (POINT if squeezed else 1)}
        if self._driven_by_forces:
            values |= {"velocity": (body.vx, body.vy), "orientation": facing} | ({"mass": IMMOVABLE} if ghost else {})
        try:
            number = self._simulation.add_agent(
                self._parameters(position=(body.x, body.y), desired_speed=body.speed, **values)
            )
        except RuntimeError as error:
            if "too close" in str(error) or "not inside" in str(error):
                return None
            raise ValueError(f"JuPedSim does not take a setting: {error}") from None
        agent = self._simulation.agent(number)
        agent.target = target
        agent.model.radius = body.radius
        return int(number)

    def remove(self, numbers: Iterable[int]) -> None:
        """They go with the next step, and until then they keep newcomers out."""
        for number in numbers:
            self._simulation.mark_agent_for_removal(number)
            self._stale = True

    def steer(self, orders: Mapping[int, tuple[tuple[float, float], float]]) -> None:
        for agent in self._simulation.agents():
            if (order := orders.get(agent.id)) is not None:
                agent.target, agent.model.desired_speed = order

    def step(self) -> None:
        try:
            self._simulation.iterate()
        except RuntimeError as error:
            raise RuntimeError(
                f"JuPedSim gave up ({error}). Its social-force model can press people through walls: "
                "shorten params.dt, or choose another params.operational"
            ) from None
        self._stale = False

    def sweep(self) -> None:
        """Clear a room that only removed agents are left in. Nothing else would step it."""
        if self._stale:
            self.step()

    def positions(self) -> Iterator[tuple[int, tuple[float, float]]]:
        return ((agent.id, agent.position) for agent in self._simulation.agents())


def _toward(body: Body, target: tuple[float, float]) -> tuple[float, float]:
    angle = math.atan2(target[1] - body.y, target[0] - body.x)
    return math.cos(angle), math.sin(angle)
