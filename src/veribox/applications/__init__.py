"""Applications of the solvers."""
