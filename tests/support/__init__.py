"""What the tests share: small scenarios, ways to run them, and checks of their trajectories."""
