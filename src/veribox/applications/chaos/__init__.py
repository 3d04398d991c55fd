"""Horseshoes of planar maps: check one, search for one, or widen its parameters to a box."""

from veribox.applications.chaos.henon import Henon, published
from veribox.applications.chaos.horseshoe import check, tolerance
from veribox.applications.chaos.locating import locate
from veribox.applications.chaos.region import Region
from veribox.applications.chaos.result import Condition, HorseshoeResult, LocateResult

__all__ = [
    "Condition",
    "Henon",
    "HorseshoeResult",
    "LocateResult",
    "Region",
    "check",
    "locate",
    "published",
    "tolerance",
]
