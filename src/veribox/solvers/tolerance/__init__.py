"""Large boxes on which a claim is proved."""

from veribox.solvers.tolerance.interface import tolerance_box
from veribox.solvers.tolerance.result import Face, ToleranceResult

__all__ = ["Face", "ToleranceResult", "tolerance_box"]
