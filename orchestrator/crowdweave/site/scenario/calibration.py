"""The parameters that a scenario's `calibration` gives its models."""

from typing import Any

from crowdweave.site.scenario.distributions import Speed
from crowdweave.site.scenario.models import known_models
from crowdweave.site.scenario.schema import Calibration, Region
from crowdweave_protocol.crowd import LABORATORY_FLOW

DESIGN_FLOW = 1.3  # people/(m s) for which exits are sized (SFPE Handbook; IMO MSC.1/Circ.1533)
# The same at a door, for a free speed of 1 m/s.
FLOWS: dict[Calibration, float] = {"laboratory": LABORATORY_FLOW, "design": 0.9}


def flat_flow(calibration: Calibration) -> float:
    """People/(m s) through a door, at the usual speed."""
    return FLOWS[calibration] * Speed().average


def calibrated(name: str | None, params: dict[str, Any], calibration: Calibration) -> dict[str, Any]:
    """A model's own `params` win."""
    model = known_models().get(name or "")
    return (model.design_params(params) or {}) | params if model and calibration == "design" else params


def calibration_warning(key: str, region: Region) -> list[str]:
    """For a region of a scenario that asks for the design crowd. One whose fitted parameter is set has been matched."""
    model = known_models().get(region.model or "")
    if model and (model.design_params(region.params) is not None or model.matched_by in region.params):
        return []
    name = f'"{region.model}"' if region.model else "its program"
    mend = "Fit it with `crowdweave match --to design`" if model and model.matched_by else "Check its flows yourself"
    return [f'{key}: {name} has no parameters for calibration = "design", so it keeps its own. {mend}.']
