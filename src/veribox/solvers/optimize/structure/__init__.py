"""Minimizing a sum whose terms share few variables: separable parts, chains and trees."""
