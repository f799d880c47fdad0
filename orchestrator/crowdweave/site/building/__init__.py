"""The building as everything else reads it: its spaces, and the openings between them with their rules."""
