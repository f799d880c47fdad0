"""What a run was made with, for its summary."""

import platform
from functools import cache
from importlib.metadata import entry_points, version
from typing import Any

from crowdweave.site.coupling.layout import Layout, ModelInstance
from crowdweave_protocol import Declaration, seconds

LIBRARIES = ("numpy", "numba", "scipy", "shapely")


def described_instance(instance: ModelInstance, declaration: Declaration) -> dict[str, Any]:
    declared = declaration.model_dump(include={"model", "space", "cell", "max_density"})
    return {"region": instance.region, "start": seconds(instance.start), "step": seconds(declaration.step)} | declared


@cache
def _software() -> dict[str, str]:
    plugins = {entry.dist.name: entry.dist.version for entry in entry_points(group="crowdweave") if entry.dist}
    return plugins | {"Python": platform.python_version()} | {name: version(name) for name in LIBRARIES}


def provenance(layout: Layout) -> dict[str, Any]:
    pairs = zip(layout.instances, layout.zones, strict=True)
    return {
        "models": [described_instance(instance, zone.declaration) for instance, zone in pairs if not instance.tile],
        "coupling": {"step": seconds(layout.step), "strip": layout.width},
        "software": dict(_software()),
    }
