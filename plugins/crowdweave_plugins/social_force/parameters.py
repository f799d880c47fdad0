"""The social-force model's parameters. Forces are per unit mass."""

from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from crowdweave_plugins.common.navigating_model import DESIGN_WAYS, BodyParameters
from crowdweave_protocol import parameter

# Helbing, Farkas and Vicsek (2000) for a mass of 80 kg, with every extension off.
HELBING = {
    "dt": 0.0025,
    "relaxation": 0.5,
    "strength": 25.0,
    "fade": 0.08,
    "wall_strength": 25.0,
    "wall_fade": 0.08,
    "stiffness": 1500.0,
    "friction": 3000.0,
    "behind": 1.0,
    "braking": 1.0,
} | dict.fromkeys(
    ("time_gap", "wall_drag", "caution", "sidestep", "overtaking", "noise", "impatience", "avoidance", "swerving"), 0.0
)

# Fitted to Weidmann's speeds, to RiMEA's band for single file, and to 1.2 people/(m s) through doors of 1 to 4 m.
DESIGN = DESIGN_WAYS | {
    "time_gap": 1.12,
    "retreat": 0.0,
    "standstill": 0.42,
    "lane": 0.35,
    "creep": 0.12,
    "strength": 7.5,
    "fade": 0.155,
    "behind": 0.1,
    "anticipation": 0.35,
    "wall_strength": 2.0,
    "wall_drag": 0.0,
    "doorway_flow": 1.15,
}


class SocialForceParameters(BodyParameters):
    preset: Literal["calibrated", "helbing"] = parameter(
        "calibrated", "", 'The defaults of all the others: "calibrated" as listed here, or "helbing" for the original'
    )
    dt: float = parameter(0.05, "s", "Time step", 0.001, 0.1)
    relaxation: float = parameter(0.4, "s", "Time to reach the desired velocity", 0.1, 5)
    strength: float = parameter(4.4, "m/s2", "Repulsion between two people who just touch", 0, 100)
    fade: float = parameter(0.12, "m", "Distance over which that repulsion falls to 1/e", 0.02, 1)
    behind: float = parameter(0.14, "", "Weight of someone behind, against someone ahead", 0, 1)
    braking: float = parameter(0.38, "", "Share of a repulsion that may act against one's heading", 0, 1)
    wall_strength: float = parameter(5.2, "m/s2", "Repulsion of a wall that one just touches", 0, 100)
    wall_fade: float = parameter(0.12, "m", "Distance over which that repulsion falls to 1/e", 0.02, 0.2)
    wall_drag: float = parameter(0.2, "", "Share of the desired speed that one gives up when brushing a wall", 0, 0.8)
    stiffness: float = parameter(80.0, "1/s2", "Body force for each metre of overlap", 10, 5000)
    friction: float = parameter(0.0, "1/(m s)", "Sliding friction for each metre of overlap", 0, 10000)
    time_gap: float = parameter(0.89, "s", "Headway kept to the person ahead; 0 for none", 0, 3)
    standstill: float = parameter(0.36, "m", "Distance between centres at which that headway means standing", 0, 1)
    lane: float = parameter(0.3, "m", "Sideways distance at which someone ahead counts as a metre farther", 0.1, 1)
    creep: float = parameter(0.31, "m/s", "Desired speed of someone who is hemmed in", 0.01, 1)
    retreat: float = parameter(
        1.0, "", "Share of a backward motion that is kept while nobody comes the other way", 0, 1
    )
    anticipation: float = parameter(0.22, "", "Share of the speed of the person ahead that one counts on", 0, 0.9)
    passing: float = parameter(0.5, "m", "How much farther someone oncoming counts, since both will step aside", 0, 5)
    caution: float = parameter(0.27, "", "Share of the desired speed that one gives up amid oncoming people", 0, 0.8)
    sidestep: float = parameter(1.5, "m/s2", "Sideways push away from someone oncoming", 0, 20)
    overtaking: float = parameter(1.9, "1/s", "Sideways push for each m/s at which one closes in on someone", 0, 20)
    berth: float = parameter(0.62, "m", "Sideways distance up to which someone is in the way of those two", 0.1, 2)
    noise: float = parameter(0.1, "m/s^1.5", "Random jostling of someone who is held up", 0, 2)
    impatience: float = parameter(0.7, "m/s3", "Growth of the urge to squeeze past people who oppose or stand", 0, 10)

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, values: Any) -> Any:
        return HELBING | values if isinstance(values, dict) and values.get("preset") == "helbing" else values

    @model_validator(mode="after")
    def _stable(self) -> Self:
        stiffest = self.stiffness + max(self.strength / self.fade, self.wall_strength / self.wall_fade)
        longest = min(0.9 / stiffest**0.5, 10 / max(self.friction, 1e-9))
        if self.dt > longest:
            raise ValueError(f"dt = {self.dt} is unstable with these forces; use 0.001 to {longest:.3g}")
        return self


class Constants(NamedTuple):
    """The parameters as the kernels take them."""

    dt: float
    relaxation: np.float32
    strength: np.float32
    fade: np.float32
    behind: np.float32
    braking: np.float32
    wall_strength: np.float32
    wall_fade: np.float32
    wall_drag: np.float32
    stiffness: np.float32
    friction: np.float32
    time_gap: np.float32
    standstill: np.float32
    lane: np.float32
    creep: np.float32
    retreat: np.float32
    anticipation: np.float32
    passing: np.float32
    caution: np.float32
    sidestep: np.float32
    overtaking: np.float32
    berth: np.float32
    noise: np.float32
    v_max: float
    sight: np.float32
