"""IBEX's Minibex language: text to a syntax tree, and the tree to a problem."""

from veribox.formats.minibex.model import read_minibex

__all__ = ["read_minibex"]
