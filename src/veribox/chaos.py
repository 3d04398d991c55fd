"""Horseshoes of planar maps: check one, search for one, or widen its parameters to a box."""

from veribox.applications.chaos import *  # noqa: F403
from veribox.applications.chaos import __all__ as __all__
