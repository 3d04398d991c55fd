"""Global minimization and maximization."""

from veribox.solvers.optimize.interface import maximize, minimize
from veribox.solvers.optimize.method import Method
from veribox.solvers.optimize.result import OptimizeResult

__all__ = ["Method", "OptimizeResult", "maximize", "minimize"]
