"""Whether the models' cells fit, judged before any is made."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from crowdweave.engine.hub.launch import Launch
from crowdweave.errors import Mistakes, ScenarioError
from crowdweave.site.coupling.layout import MOST_CELLS, ModelInstance
from crowdweave.site.scenario.models import known_models
from crowdweave.site.venue.venue import Venue

# Bytes a cell. They are less than any built-in model takes, so that nothing is refused that would fit.
IN_THE_HUB, IN_THE_MODEL, FOR_A_GOAL = 30, 60, 8
MEND = (
    "Check that the plan is in metres. Then cut the floor down to where people walk, or give its open parts to "
    '"continuum" with a larger params.cell.'
)
CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def memory_here() -> float:
    """In bytes, and infinite where the system does not tell."""
    limits = [float("inf")]
    if sys.platform != "win32":
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        with suppress(OSError, ValueError):
            limits.append(int(CONTAINER_LIMIT.read_bytes()))
    return min(limit for limit in limits if limit > 0)


def check_memory(venue: Venue, launches: dict[ModelInstance, Launch], models_run_here: bool) -> None:
    """A program of its own counts only once it has declared its cells, in `lay_out`."""
    mistakes, needs = Mistakes(), dict[str, float]()
    for instance, launch in launches.items():
        if launch.declaration is None:
            continue
        declared = launch.declaration.cell
        cell = declared or (0 if instance.zooms else known_models()[launch.model or ""].navigation_cell)
        if not cell:
            continue
        area = venue.floor.area if instance.zooms else venue.cores[instance.region].area
        cells = area / cell**2 / (1 if instance.zooms else venue.scenario.regions[instance.region].tiles)
        if cells > MOST_CELLS:
            problem = f'"{launch.label}" would lay {cells:,.0f} cells of {cell:g} m over {cells * cell**2:,.0f} m2.'
            limit = f"The limit is {MOST_CELLS:,} cells, or {MOST_CELLS * cell**2:,.0f} m2 at that size."
            mistakes.add(instance.key, f"{problem} {limit} {MEND}")
        held_here = models_run_here and not launch.remote and not instance.zooms
        each = IN_THE_HUB * bool(declared) + (IN_THE_MODEL + FOR_A_GOAL * len(venue.goals)) * held_here
        needs[instance.key] = needs.get(instance.key, 0) + cells * each
    mistakes.raise_any()
    if (need := sum(needs.values())) > (memory := memory_here()):
        key = max(needs, key=needs.__getitem__)
        problem = f"the cells would take at least {need / 1e9:,.1f} GB, and the limit here is {memory / 1e9:,.1f} GB."
        raise ScenarioError(key, f"{problem} {MEND} Or run it on a larger machine.")
