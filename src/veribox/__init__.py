"""Verified optimization and proofs by interval arithmetic."""
