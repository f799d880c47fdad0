import numpy as np
import pyrvo

from crowdweave_protocol import hookimpl
from crowdweave_protocol.kit import TableModel


class Orca(TableModel):
    """Optimal reciprocal collision avoidance, by the library RVO2."""

    name = "orca"

    def __init__(self, setup, params):
        super().__init__(setup, params)
        # sight in m, most neighbours, time horizons for people and for walls, radius, top speed
        self.rvo = pyrvo.RVOSimulator(params.dt, 2.0, 10, 0.5, 0.3, 0.2, setup.v_max)
        for ring in self.floor.rings:
            self.rvo.add_obstacle(ring[::-1].tolist())  # RVO2 wants the floor on the right
        self.rvo.process_obstacles()

    def step(self):
        people, ghosts, rvo = self.table.records, self.ghosts[self.ghosts.solid != 0], self.rvo
        bodies = people[["x", "y", "vx", "vy", "diameter"]].tolist()
        bodies += np.c_[ghosts.x, ghosts.y, ghosts.vx, ghosts.vy, ghosts.diameter].tolist()
        bodies += [(-100, 5 * n, 0, 0, 0) for n in range(rvo.get_num_agents() - len(bodies))]  # RVO2 removes none
        for agent, (x, y, vx, vy, diameter) in enumerate(bodies):
            agent = agent if agent < rvo.get_num_agents() else rvo.add_agent((x, y))
            rvo.set_agent_position(agent, (x + 1e-5 * (agent % 97), y))  # two on the very same spot would give NaN
            rvo.set_agent_velocity(agent, (vx, vy))
            rvo.set_agent_radius(agent, diameter / 2)
        for agent, (vx, vy, speed) in enumerate(zip(*self.desired_velocities(), people["speed"], strict=True)):
            rvo.set_agent_pref_velocity(agent, (vx, vy))
            rvo.set_agent_max_speed(agent, speed)
        rvo.do_step()
        velocities = [rvo.get_agent_velocity(agent) for agent in range(len(people))]
        self.move([v.x for v in velocities], [v.y for v in velocities])


@hookimpl
def crowdweave_models():
    return [Orca]
