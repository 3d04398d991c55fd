"""Floating-point searchers for black boxes. They propose points and prove nothing.

All have the shape ``method(f, bounds, *, budget, seed, target, ...)`` and return a `Candidate`.
"""

from veribox.heuristics.candidate import Candidate
from veribox.heuristics.linkage import clustering
from veribox.heuristics.search import Searcher

__all__ = ["Candidate", "Searcher", "clustering"]
