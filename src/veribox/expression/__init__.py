"""Formulas as a shared graph: front ends, derivatives, and the tape that kernels run."""
