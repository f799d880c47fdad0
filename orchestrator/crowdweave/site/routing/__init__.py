"""Shortest routes over the whole plan."""
