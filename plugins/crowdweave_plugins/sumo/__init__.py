"""Eclipse SUMO as the model of a region. docs/guides/sumo.md describes it."""
