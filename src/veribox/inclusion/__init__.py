"""Inclusion functions and contractors: what can be said of a formula over a batch of boxes."""
