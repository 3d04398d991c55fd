"""The efficient set and the front of two objectives."""

from veribox.solvers.pareto.interface import ParetoResult, pareto

__all__ = ["ParetoResult", "pareto"]
