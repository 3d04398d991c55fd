"""Re-proves a certificate with no code of the solver. Read `ranges`, `formulas`, `rules`, `certificate`."""

from .certificate import check, check_file
from .formulas import InvalidCertificateError

__all__ = ["InvalidCertificateError", "check", "check_file"]
