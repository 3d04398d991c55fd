"""Re-proves a certificate with no code of the solver.

Read `ranges`, `exact`, `steps`, `special`, `formulas`, `statement`, `rules`, `solutions`, `leaves`,
`entropy`, `algebra`, `derivations`, `certificate`. `doubles` only saves time.
"""

from .certificate import check, check_file
from .formulas import InvalidCertificateError

__all__ = ["InvalidCertificateError", "check", "check_file"]
