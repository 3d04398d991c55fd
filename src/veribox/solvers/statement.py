"""What a proof says, in the one form that all proving jobs share."""

import os
from dataclasses import dataclass

from veribox.expression.domain import Domain
from veribox.expression.graph import Node
from veribox.solvers.results import Result, Status


@dataclass(frozen=True)
class Statement:
    """For all points of `domain` that meet the `assumptions`, `claim` holds.

    A comparison is false where it is undefined, in the claim and in the assumptions alike.
    """

    title: str
    domain: Domain
    claim: Node
    assumptions: tuple[Node, ...] = ()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StatementResult(Result):
    """A result that is true as a `bool` only if it is proved."""

    _statements: tuple[Statement, ...]  # all hold if the status is proved; otherwise they were only asked

    def __bool__(self) -> bool:
        return self.status == Status.PROVED

    def certificate(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """Write a certificate for ``veribox check``, or return its text if there is no `path`.

        It takes a second search, and about as long as the check.

        Raises
        ------
        CertificateError
            If the status is not ``proved``, or the checker's rules do not suffice.

        Examples
        --------
        >>> from veribox.solvers.prove import prove
        >>> "claim sin(x) <= x" in prove("sin(x) <= x", {"x": (1, 2)}).certificate()
        True
        """
        from veribox.solvers.certify.writer import certificate

        return certificate(self, path)
