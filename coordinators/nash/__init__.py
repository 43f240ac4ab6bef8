"""Finding one Nash equilibrium from a given start."""
