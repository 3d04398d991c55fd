"""What the results of all jobs share."""

import html
import math
import os
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from enum import StrEnum
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar

from veribox.arithmetic import Interval, IntervalArray
from veribox.arithmetic.literals import check_shown_digits, render_inward
from veribox.certificates import CertificateError
from veribox.engine.history import History
from veribox.engine.options import RunOptions
from veribox.engine.outcome import INTERRUPTED, Outcome
from veribox.errors import InputError
from veribox.expression.statement import Statement
from veribox.frontends.naming import Names
from veribox.frontends.numbering import FromOne
from veribox.messages import listing, quoted, suggestion
from veribox.solvers import latex
from veribox.solvers.advice import next_step
from veribox.solvers.formulas import Formulas
from veribox.stopwatch import search_clock

if TYPE_CHECKING:
    from veribox.certificates.effort import Effort
    from veribox.certificates.theorems import Theorem

_MAX_SHOWN = 10


class Status(StrEnum):
    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    LIMIT = "limit"
    PROVED = "proved"
    REFUTED = "refuted"
    UNDECIDED = "undecided"


def json_ends(lo: float, hi: float) -> list[float | str]:
    return [float(end) if math.isfinite(end) else str(float(end)) for end in (lo, hi)]


def json_box(box: IntervalArray) -> list[list[float | str]]:
    return [json_ends(lo, hi) for lo, hi in zip(box.lo.tolist(), box.hi.tolist(), strict=True)]


def box_text(names: Sequence[str], box: IntervalArray) -> str:
    return ", ".join(f"{name} in {side}" for name, side in zip(names, box, strict=True))


def shortened(lines: Iterable[str], count: int) -> list[str]:
    """The first few of `count` lines, and a line that says how many were left out."""
    shown = [line for line, _ in zip(lines, range(_MAX_SHOWN), strict=False)]
    return shown + [f"and {count - len(shown):,} more"] * (count > len(shown))


def table(rows: Sequence[tuple[str, list[str]]]) -> str:
    width = max(len(heading) for heading, _ in rows)
    return "\n".join(
        f"{'' if position else heading:{width}}  {line}"
        for heading, lines in rows
        for position, line in enumerate(lines)
    )


def resting_on(rules: Sequence[str]) -> str:
    """What a later message must say of the user's rules."""
    return f"; the cover rests on the rules {listing(rules)}" if rules else ""


class _UnknownNameError(InputError, KeyError):
    __str__ = Exception.__str__  # a KeyError would print its message in quotes


def side_index(names: Sequence[str], name: str) -> int:
    if name not in names:
        hint = suggestion(name, names) or f"; the variables are {listing(names)}"
        if isinstance(names, FromOne):
            hint = "; results count from x0: to count from x1, name the variables in a dict of bounds"
        raise _UnknownNameError(f"there is no variable {quoted(name)}{hint}")
    if isinstance(names, FromOne):
        names.naming().add(Names("the result", {name: names.index(name)}))  # which warns
    return names.index(name)


@dataclass(frozen=True, eq=False)
class Solution:
    """A box of the cover. `unique` is a proof that it holds exactly one root, or one local optimizer.

    ``solution["x"]`` is the side of the variable of that name; a sympy symbol or a position does too.
    """

    box: IntervalArray
    unique: bool
    names: tuple[str, ...] = field(default=(), repr=False)

    def __getitem__(self, variable: Any) -> Interval:
        return self.box[
            int(variable) if isinstance(variable, Integral) else side_index(self.names, str(variable))
        ]

    def to_dict(self) -> dict[str, Any]:
        return {"box": json_box(self.box), "unique": self.unique}


def solution_lines(names: Sequence[str], solutions: Sequence[Solution]) -> list[str]:
    lines = (box_text(names, solution.box) + "  (unique)" * solution.unique for solution in solutions)
    return shortened(lines, len(solutions))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    status: Status
    message: str
    names: tuple[str, ...]  # of the variables, in the order of the sides of every box
    nit: int = 0  # boxes that were split
    nfev: int = 0  # enclosures of values, over boxes or points
    njev: int = 0  # of first derivatives
    nhev: int = 0  # of second derivatives
    boxes: int = 0  # boxes that were examined
    max_list: int = 0  # the most boxes that waited at once
    seconds: float = 0.0  # the search alone
    setup_seconds: float = 0.0
    history: History | None = None  # with record=True
    _formulas: Formulas = field(default=Formulas())
    _interrupted: bool = False  # the job took a Ctrl-C, which is meant for its caller too

    @property
    def formula(self) -> str | tuple[str, ...]:
        """The objective, claim, equations or map that was solved, as text that veribox reads back.

        Several formulas give a tuple. For a Python function it shows what the tracing recorded.

        Examples
        --------
        >>> import veribox as vb
        >>> vb.minimize(lambda x, y: (x - y) ** 2 + x / 2, {"x": (0, 1), "y": (0, 1)}).formula
        '(x - y)^2 + x/2'
        """
        return self._formulas.text()

    _ask_for_less: ClassVar[str] = "narrow the bounds"
    _uncertified: ClassVar[str] = "this kind of result has no certificate"
    _has_certified_cover: ClassVar[bool] = False

    @property
    def next_step(self) -> str | None:
        """What is likely to help, if the status is ``limit`` or ``undecided``."""
        unfinished = self.status in (Status.LIMIT, Status.UNDECIDED)
        return next_step(self.message, self._ask_for_less) if unfinished else None

    def certificate(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        time_limit: float | None = None,
        workers: int = 1,
        progress: bool | None = None,
        minimizers: bool = False,
    ) -> str | None:
        """Write a certificate for ``veribox check``, or return its text if there is no `path`.

        It is checked before it is handed out. A path that ends in ``.v`` gets a proof for Coq. `workers` is a
        number of processes, and `progress` is shown by default on a terminal. With `minimizers`, a second
        theorem states that the optimizers of `minimize` or `maximize` lie in their boxes.

        Raises
        ------
        CertificateError
            If this result has none, or none is found within the limits. The message says why.

        Examples
        --------
        >>> import veribox as vb
        >>> "claim sin(x) <= x" in vb.prove("sin(x) <= x", {"x": (1, 2)}).certificate()
        True
        """
        from veribox.certificates.writer import deliver

        if minimizers not in (True, False):
            raise InputError(f"minimizers must be True or False, not {minimizers!r}")
        if minimizers and not self._has_certified_cover:
            raise CertificateError("only minimize and maximize have a theorem on their optimizers")
        shown = bool(sys.stderr and sys.stderr.isatty()) if progress is None else progress
        options = RunOptions(time_limit=time_limit, workers=workers, progress=shown)
        return deliver(self._theorems, self._coq_theorems, path, options, minimizers)

    def _theorems(self, effort: "Effort") -> "list[Theorem]":
        raise CertificateError(self._uncertified)

    def _coq_theorems(self, effort: "Effort") -> list[str]:
        raise CertificateError("only proved claims and optima within bounds have a proof for Coq")

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON; infinities are "inf" and "-inf"."""
        plain = ("message", "seconds", "setup_seconds", "nit", "nfev", "njev", "nhev", "boxes", "max_list")
        return {"status": str(self.status), "next_step": self.next_step, "variables": list(self.names)} | {
            name: getattr(self, name) for name in plain
        }

    def to_latex(self, digits: int = 17) -> str:
        r"""The enclosures for LaTeX's math mode (amsmath), rounded outward to so many significant digits.

        A status other than ``solved`` comes first, with its message. A box on all of which a claim holds
        is rounded inward.

        Examples
        --------
        >>> import veribox as vb
        >>> print(vb.roots("x^2 - 2", (0, 2)).to_latex(5))
        \begin{aligned}
        & x \in [1.4142,\, 1.4143]
        \end{aligned}
        """
        form, rows = f".{check_shown_digits(digits)}g", []
        for name in (part.name for part in fields(self) if not part.name.startswith("_")):
            value, label = getattr(self, name), self._label(name)
            if isinstance(value, Interval):
                rows.append(latex.quantity(label, format(value, form)))
            elif name in ("box", "witness") and isinstance(value, IntervalArray):
                names = getattr(self, f"{name}_names", None) or self.names
                sides = [
                    render_inward(s.lo, s.hi, digits) if name == "box" else format(s, form) for s in value
                ]
                rows.append(latex.box(names, sides, label=label))
        solutions: Sequence[Any] = vars(self).get("solutions", ())
        for solution in solutions:
            value = format(solution.value, form) if hasattr(solution, "value") else None
            row = latex.box(self.names, [format(side, form) for side in solution.box], value)
            rows.append(row if solution.unique else rf"{row} \quad {latex.text('(not proved unique)')}")
        if self.status != Status.SOLVED or not rows or vars(self).get("rules"):
            rows.insert(0, latex.text(f"{self.status}: {self.message}"))
        return latex.aligned(rows)

    def _label(self, name: str) -> str:
        """What a field is called in print."""
        return name.replace("_", " ")

    def _rows(self) -> list[tuple[str, list[str]]]:
        """The headings and lines to print between the status and the effort."""
        return []

    def __repr__(self) -> str:
        rows = [
            ("status", [f"{self.status}: {self.message}"]),
            *self._rows(),
            *([("next step", [self.next_step])] if self.next_step else []),
            ("effort", [f"{self.boxes:,} box{'es' * (self.boxes != 1)} in {self.seconds:.3g} s"]),
        ]
        return table(rows)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StatementResult(Result):
    """A result that is true as a `bool` only if it is proved."""

    _statements: tuple[Statement, ...]  # all hold if the status is proved; otherwise they were only asked
    _counterexample: tuple[Statement, IntervalArray] | None = (
        None  # if refuted: to what, and where in its domain
    )

    def __bool__(self) -> bool:
        return self.status == Status.PROVED

    def _proved(self) -> tuple[Statement, ...]:
        if self.status != Status.PROVED:
            raise CertificateError(f"nothing is proved, as the status is {self.status}")
        return self._statements

    def _theorems(self, effort: "Effort") -> "list[Theorem]":
        from veribox.certificates.claims import claim_theorems
        from veribox.certificates.refutations import refutation_theorems

        if self.status == Status.REFUTED and self._counterexample:
            return refutation_theorems(*self._counterexample, effort)
        return claim_theorems(self._proved(), effort)

    def _coq_theorems(self, effort: "Effort") -> list[str]:
        from veribox.certificates.coq.theorems import claim_theorems

        if self.status == Status.REFUTED:
            raise CertificateError("a refutation has no proof for Coq, only a certificate in JSON")
        return claim_theorems(self._proved(), effort)


def effort(outcome: Outcome, started: float) -> dict[str, Any]:
    """The counts and times of a `Result`, for a job that was called at `started` on the performance counter."""
    counts = {name: outcome.counts[name] for name in ("nit", "nfev", "njev", "nhev", "boxes")}
    seconds = search_clock() - outcome.started
    return counts | {
        "max_list": outcome.max_list,
        "seconds": seconds,
        "setup_seconds": time.perf_counter() - started - seconds,
        "history": outcome.history,
        "_interrupted": outcome.deadline.reason == INTERRUPTED,
    }
