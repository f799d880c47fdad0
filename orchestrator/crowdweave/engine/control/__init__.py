"""Steering a run: the actions, and those who give them."""
