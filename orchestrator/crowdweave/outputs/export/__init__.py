"""A run's trajectories in other tools' formats. Each is written a batch at a time, whatever the run's size."""
