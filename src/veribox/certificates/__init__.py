"""Writing certificates: what a job has found, restated in the few rules of `veribox.checker`.

Nothing here needs to be trusted, for the checker reads the finished text before it is handed out.
"""

from veribox.errors import VeriboxError

NOT_FOR_COQ = (
    "of an optimization, Coq gets only the bound over a box, without constraints, integers or optimizers"
)


class CertificateError(VeriboxError):
    """A job or its result has no certificate, or none was found; the message says which, and why."""
