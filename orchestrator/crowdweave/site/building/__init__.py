"""The building as everything else reads it: its openings, with their rules."""
