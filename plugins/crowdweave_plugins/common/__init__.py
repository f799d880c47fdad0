"""What the built-in models share."""
