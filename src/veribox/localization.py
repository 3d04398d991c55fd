"""Positions of the nodes of a sensor network, from distances between neighbours."""

from veribox.applications.localization import *  # noqa: F403
from veribox.applications.localization import __all__ as __all__
