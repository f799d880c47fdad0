"""Checking a model against measured crowds, and against verification cases after RiMEA."""
