"""Choosing the regions of a scenario that leaves them open. docs/guides/auto.md has the rules."""
