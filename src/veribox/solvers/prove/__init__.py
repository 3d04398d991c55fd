"""Proofs of claims and of inclusions."""

from veribox.solvers.prove.interface import prove
from veribox.solvers.prove.result import ProofResult

__all__ = ["ProofResult", "prove"]
