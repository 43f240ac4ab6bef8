"""Finding Nash equilibria: one from a given start, or all the pure ones."""
