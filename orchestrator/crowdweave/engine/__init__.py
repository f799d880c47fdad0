"""What makes a run go: the hub, plugins on other machines, and one run from start to end."""
