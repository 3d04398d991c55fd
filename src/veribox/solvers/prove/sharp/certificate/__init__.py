"""Exact arguments, written as lemmas and derivations for the checker. Nothing here needs to be trusted."""


class StuckError(Exception):
    """This way to a derivation fails; another may not."""
