"""A page that follows a run while it goes."""

SLOWEST, FASTEST = 0.01, 1000  # paces, in times real time
