"""What one tracing of a function knows and learns, apart from the formula."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.errors import InputError, UndecidableError
from veribox.expression.graph import Node
from veribox.frontends.python.checks.coverage import Coverage
from veribox.frontends.python.ranges import ModerateRanges, Ranges

COMPLEX_PART = "complex part"  # the name under which a part of a complex result is noted
FINITE = "check_finite"  # for `Control.note`: a library raises a ValueError unless this value is finite


class ConversionError(InputError):
    """Code that holds only floats was given a formula."""


class UncheckedError(ConversionError):
    """Code that treats formulas otherwise than floats was given one."""


class Filling(IntEnum):
    """Which arrays of floats are made arrays of objects, so that formulas can be stored in them."""

    NONE = 0
    NEW = 1  # those that NumPy's functions return
    ALL = 2  # also those that were there before the call


class Control:
    """Answers the questions that steer a function. This one, which follows no branches, refuses them."""

    def decide(self, test: Node) -> bool:
        self._refuse()

    def require(self, test: Node, error: Exception, value: Node | None = None) -> None:
        """On numbers, `error` is raised unless `test` holds. `value` is undefined wherever it is raised."""
        self._refuse()

    def note(self, name: str, operands: Sequence[Node], node: Node) -> None:
        """A ufunc of this name has given `node`."""

    def _refuse(self) -> NoReturn:
        current().unchecked = message = (  # compiled code may swallow the error, as pandas' == and != do
            "a variable stands for many numbers, and veribox cannot follow a branch on it in another thread, "
            "outside the call, or in code that it cannot copy: use vb.where(condition, a, b)"
        )
        raise UndecidableError(message)


@dataclass
class Branch:
    """What a function does after some answers to its tests."""

    operations: dict[Node, Sequence[Node]] = field(default_factory=dict)  # results, and their operands
    inner: dict[tuple[Node, bool], "Branch"] = field(default_factory=dict)  # by the next test and its answer


@dataclass
class Recording:
    box: IntervalArray | None = None  # holds every point where the formula will be used; None: all of space
    precision: "np.finfo[Any]" = field(default_factory=lambda: np.finfo(np.float64))  # the coarsest met
    control: Control = field(default_factory=Control)
    branches: Branch = field(default_factory=Branch)
    filling: Filling = Filling.NONE
    has_python_floats: bool = False  # unlike NumPy's, they raise an error in a division by zero
    has_fractions: bool = False  # a formula is a Fraction on some paths
    has_complex: bool = False  # formulas
    has_plain_arrays: bool = False  # of objects, which NumPy has made of a list without asking us
    has_plain_integers: bool = False  # an integer formula or a comparison was in such a list
    has_real_or_complex: bool = False  # a complex value is a real one on some paths
    has_tests: bool = False  # Python has asked for the truth of a formula, by `if`, `all` or their kin
    has_nan_tests: bool = False  # a branch was taken on a comparison that may meet NaN
    not_nan: dict[Node, Node] = field(default_factory=dict)
    never_nan: set[Node] = field(default_factory=set)  # outside their domain, these are errors or empty
    # The results of NumPy's operations and of operators, which may be NaN, with their operands.
    quiet: dict[Node, Sequence[Node]] = field(default_factory=dict)
    shared: set[Node] = field(default_factory=set)  # errors in one place, and NaN in another
    stated_poles: set[Node] = field(default_factory=set)  # the formula has what floats give at their poles
    open_tests: dict[Node, None] = field(default_factory=dict)  # also those that left no mark on the formula
    compared: dict[tuple[Node, ...], None] = field(default_factory=dict)  # the sides of each comparison
    self_powers: set[Node] = field(default_factory=set)  # written as x**x, and not as exp(x*log(x))
    doubts: set[str] = field(default_factory=set)  # what the function does that its formula may not show
    cuts: dict[tuple[Node, Node], None] = field(default_factory=dict)  # re and im, which may be -0.0 on a cut
    integer: Sequence[int] = ()  # as in `Guard`
    python_floats: set[Node] = field(default_factory=set)  # from `float`, `math` and their kin
    # Floats may give the key a value where one of these is infinite.
    divisors: dict[Node, tuple[Node, ...]] = field(default_factory=dict)
    # Floats pass over these operands of the key where they are NaN, as in max(0, nan).
    skipped: dict[Node, set[Node]] = field(default_factory=dict)
    has_negative_zero: bool = False  # a constant -0.0 has become the 0 of a formula
    signed_zeros: set[Node] = field(default_factory=set)  # they may be -0.0, whatever their simplified form
    numpy_raises: bool = False  # np.errstate or np.seterr has turned an invalid operation into an error
    reports_underflow: bool = False  # by default NumPy does not
    # Each density is infinite where the first formula is 0 and the second below 1.
    densities: dict[Node, list[tuple[Node, Node]]] = field(default_factory=dict)
    unchecked: str = ""  # the refusal of a library's function that has run on formulas
    zero_dimensional: dict[int, tuple[Any, Node]] = field(default_factory=dict)  # arrays on numbers, by id
    stale: list[Any] = field(default_factory=list)  # of those, the ones that have been changed in place
    coverage: Coverage = field(default_factory=Coverage)  # on all paths
    may_be_negated: bool = False  # its claims, as for the complement of a set
    takes_entropy: bool = False  # a random generator was made without a seed
    was_looked_up: bool = False  # pandas has put a formula into a hash table, which ignores the error
    has_nullable: bool = False  # a formula has met a table whose gaps are pandas' NA
    has_missing_data: bool = False  # a NaN is a formula that is defined nowhere, and no error
    entrywise: Callable[..., Any] | None = None  # applies an operation to arrays, but not to all their rows

    @cached_property
    def ranges(self) -> Ranges:
        return Ranges(self.box)

    @cached_property
    def moderate_ranges(self) -> Ranges:
        return ModerateRanges(self.ranges)

    def note_error_state(self) -> None:
        actions = np.geterr()
        self.numpy_raises |= "raise" in actions.values()
        self.reports_underflow |= actions["under"] != "ignore"

    @contextmanager
    def without_nan(self) -> Iterator[None]:
        """For operations that give no NaN outside their domain."""
        quiet, self.quiet = self.quiet, {}
        try:
            yield
        finally:
            self.quiet = quiet

    def also_quiet(self) -> set[Node]:
        """Of `never_nan`, those that may be NaN after all: math.sqrt(x) and np.sqrt(x) are one node."""
        made = (x for node, operands in self.quiet.items() for x in (node, *node.args) if x not in operands)
        both = self.never_nan.intersection(made) if self.never_nan else ()
        return {node for node in both if not self.ranges.is_defined(node)}

    def meet(self, dtype: Any) -> None:
        """Note a type of float in which the function may compute when it runs on numbers."""
        if np.dtype(dtype).kind == "f" and np.finfo(dtype).eps > self.precision.eps:
            self.precision = np.finfo(dtype)


_current: ContextVar[Recording | None] = ContextVar("recording", default=None)


def current() -> Recording:
    """That of the function which is being traced in this thread, or else one that nobody reads."""
    return _current.get() or Recording()


@contextmanager
def unwatched() -> Iterator[None]:
    """For a long loop in which only our own code runs: to watch each of its calls would double its time."""
    watcher = sys.gettrace()
    is_ours = str(getattr(watcher, "__module__", "")).startswith("veribox.")
    if is_ours:
        sys.settrace(None)
    try:
        yield
    finally:
        if is_ours:
            sys.settrace(watcher)


@contextmanager
def recorded_in(recording: Recording) -> Iterator[None]:
    token = _current.set(recording)
    try:
        yield
    finally:
        _current.reset(token)
