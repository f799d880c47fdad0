"""The hexagonal automaton of the bidirectional-coupling paper."""
