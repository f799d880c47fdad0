"""Who is where, what is measured, and the folders that keep it."""
