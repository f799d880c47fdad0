"""Where each model must show the hub its people."""

import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.engine.hub.outbox import Outbox
from crowdweave.site.coupling.stage import Stage
from crowdweave_protocol.shapes import from_shape, to_shape


def renew_watches(outbox: Outbox, stage: Stage, wanted: list[Geometry]) -> None:
    """A watch covers the other models' floors, and the areas `wanted`.

    The zoom shows everyone, even where no other model is awake, or its next domain could leave someone out.
    So does a model that cannot save itself, because a checkpoint needs its people.
    """
    awake = outbox.awake()
    for instance in awake:
        zooms = stage.layout.instances[instance].zooms
        others = [stage.zones[other].floor_area for other in awake if other != instance or zooms]
        if "checkpoint" not in stage.zones[instance].declaration.abilities:
            others.append(from_shape(stage.everywhere))
        watch = shapely.union_all([*wanted, *others]).buffer(0.01, join_style="mitre", mitre_limit=2)
        outbox.watch(instance, to_shape(only_area(watch)))
