"""What a scenario may set."""

from typing import Literal

from pydantic import Field, field_validator

from crowdweave_plugins.sumo.netfile import NetFile
from crowdweave_protocol import Parameters, parameter


class SumoParameters(Parameters):
    net: NetFile = Field(description="The path of a .net.xml or .net.xml.gz", json_schema_extra={"unit": ""})
    coordinates: Literal["original", "net"] = parameter(
        "original", "", 'What the plan is drawn in: "original", before the net\'s netOffset, or "net"'
    )
    offset_x: float = parameter(0.0, "m", "Moves the net east on the plan")
    offset_y: float = parameter(0.0, "m", "Moves the net north on the plan")
    reach: float = parameter(1.0, "m", "The farthest that someone may be from a lane or junction and walk to it", 0, 20)
    stripe_width: float = parameter(0.64, "m", "The width that one file of people takes", 0.4, 1.0)
    min_gap: float = parameter(0.25, "m", "The gap to the person ahead. It sets a street's capacity", 0.25, 2.0)
    dawdling: float = parameter(0.0, "", "The most by which people slow down at random, as a share", 0, 0.9)
    reserve_oncoming: float = parameter(0.0, "", "The share of a lane that is left to oncoming people", 0, 0.5)
    patience: float = parameter(180.0, "s", "How long everyone may be stuck before the run ends with an error", 1)

    @field_validator("dt")
    @classmethod
    def _whole_milliseconds(cls, dt: float) -> float:
        if abs(dt * 1000 - round(dt * 1000)) > 1e-9:
            raise ValueError("SUMO steps in whole milliseconds")
        return dt
