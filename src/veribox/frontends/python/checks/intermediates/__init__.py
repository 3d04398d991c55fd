"""Comparing the result of each expression in a function, since its value may hide a part that is wrong."""
