"""A checked scenario as geometry, in local coordinates."""
