"""All solutions of a system of equations."""

from veribox.solvers.roots.interface import RootsResult, roots

__all__ = ["RootsResult", "roots"]
