"""The social-force model, in continuous space."""
