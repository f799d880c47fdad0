"""The choice of JuPedSim's operational models, and their settings."""

from dataclasses import fields
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Literal, Self

from pydantic import model_validator

from crowdweave_protocol import Parameters, parameter

# By name: the stem of JuPedSim's classes.
KINDS = {
    "collision-free-speed": "CollisionFreeSpeedModel",
    "collision-free-speed-v2": "CollisionFreeSpeedModelV2",
    "collision-free-speed-v3": "CollisionFreeSpeedModelV3",
    "anticipation-velocity": "AnticipationVelocityModel",
    "social-force": "SocialForceModel",
}
Choice: Any = Literal[*KINDS]
# These come from the scenario's people and seed.
TAKEN = {"position", "orientation", "velocity", "radius", "desired_speed", "rng_seed", "journey_id", "stage_id"}


class JuPedSimParameters(Parameters):
    dt: float = parameter(0.01, "s", "Time step", 0.001, 0.05)
    operational: Choice = parameter("collision-free-speed", "", f"JuPedSim's model: {', '.join(KINDS)}")
    time_gap: float = parameter(1.0, "s", "Headway of the speed models, unless `agent` sets it", 0.1, 5)
    model: dict[str, float] = parameter({}, "", "Settings of that model, by JuPedSim's own names")
    agent: dict[str, float] = parameter({}, "", "Settings of every agent, by JuPedSim's own names")

    def classes(self) -> tuple[Any, Any]:
        """JuPedSim's classes for the model and for an agent's parameters."""
        jupedsim, stem = import_module("jupedsim"), KINDS[self.operational]
        return getattr(jupedsim, stem), getattr(jupedsim, f"{stem}AgentParameters")

    @model_validator(mode="after")
    def _settings_exist(self) -> Self:
        if (self.model or self.agent) and find_spec("jupedsim"):
            for key, kind in zip(("model", "agent"), self.classes(), strict=True):
                known = {field.name for field in fields(kind)} - TAKEN
                for name in sorted(getattr(self, key).keys() - known):
                    choices = ", ".join(sorted(known)) or "none"
                    raise ValueError(f'{key}.{name} is no setting of "{self.operational}". It has: {choices}')
        return self
