"""The output of a fire simulation with FDS, acting on a crowd."""
