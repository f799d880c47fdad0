"""Eclipse SUMO as the model of a region. docs/sumo.md describes it."""
