"""The built-in models, planner and controller. They are found and spoken to exactly as a stranger's would be."""

from crowdweave_protocol import Controller, Model, Planner, hookimpl


@hookimpl
def crowdweave_models() -> list[type[Model]]:
    from crowdweave_plugins.continuum.model import Continuum
    from crowdweave_plugins.files.model import Files
    from crowdweave_plugins.grid.model import Grid
    from crowdweave_plugins.hex.model import Hex
    from crowdweave_plugins.jupedsim.model import JuPedSim
    from crowdweave_plugins.social_force.model import SocialForce
    from crowdweave_plugins.sumo.model import Sumo

    return [Continuum, Files, Grid, Hex, JuPedSim, SocialForce, Sumo]


@hookimpl
def crowdweave_planners() -> list[type[Planner]]:
    from crowdweave_plugins.quickest_flow.planner import QuickestFlow

    return [QuickestFlow]


@hookimpl
def crowdweave_controllers() -> list[type[Controller]]:
    from crowdweave_plugins.fds.controller import Fds

    return [Fds]
