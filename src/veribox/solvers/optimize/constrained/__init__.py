"""Minimization under constraints and over integers."""
