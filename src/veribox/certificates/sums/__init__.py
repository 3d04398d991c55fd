"""Optima of sums over data, whose statements keep the data in columns."""
