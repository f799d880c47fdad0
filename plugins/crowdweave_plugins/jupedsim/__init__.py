"""The real JuPedSim as a region."""
