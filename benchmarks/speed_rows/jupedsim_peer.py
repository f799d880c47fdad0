"""JuPedSim's collision-free speed model at its defaults, on a crowd that one of our runs had."""

import time
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import shapely

from crowdweave.site.scenario.reader import read_scenario

RADIUS = 0.18  # m


def cost_from(run: Path, frame: int, seconds: float) -> tuple[float, int]:
    """The CPU seconds of a person-second from one frame on, and its people. Only `iterate` is timed."""
    import jupedsim as jps

    shapes = read_scenario(run / "scenario.toml").shapes
    rows = pq.read_table(run / "trajectories", filters=[("frame", "=", frame)])
    ids, x, y = (rows[name].to_numpy() for name in ("id", "x", "y"))
    clear = shapely.contains_xy(shapes["geometry.walkable"].buffer(-0.02), x, y)  # it takes nobody on a threshold
    ids, x, y = ids[clear], x[clear], y[clear]
    speeds = pq.read_table(run / "people.parquet")["speed"].to_numpy()[ids]
    simulation = jps.Simulation(model=jps.CollisionFreeSpeedModel(), geometry=shapes["geometry.walkable"])
    exits = [shape for key, shape in shapes.items() if key.startswith("exits.")]
    stages = [simulation.add_exit_stage(shape) for shape in exits]
    ways = [
        {"stage_id": stage, "journey_id": simulation.add_journey(jps.JourneyDescription([stage]))} for stage in stages
    ]
    nearest = np.argmin([shapely.distance(shape, shapely.points(x, y)) for shape in exits], axis=0)
    for position, speed, way in zip(zip(x, y, strict=True), speeds, nearest, strict=True):
        # JuPedSim takes no bodies that touch, so they go in small.
        agent = jps.CollisionFreeSpeedModelAgentParameters(
            position=position, desired_speed=speed, radius=0.01, **ways[way]
        )
        simulation.add_agent(agent)
    for agent in simulation.agents():
        agent.model.radius = RADIUS
    simulation.iterate()
    started = time.process_time()
    simulation.iterate(round(seconds / simulation.delta_time()))
    return (time.process_time() - started) / seconds / len(ids), len(ids)
