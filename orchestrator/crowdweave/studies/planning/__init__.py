"""The control cycle between a network planner and the simulation."""
