"""One run: its preparation, its course and its resumption."""
