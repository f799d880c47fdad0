"""The small runs with which studies measure a model."""
