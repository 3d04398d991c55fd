"""A formula, or an array of formulas, as an inclusion function."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic import IntervalArray, check_environment
from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.constants import has_varying_constant
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import Node, variable, variables_of
from veribox.expression.regularity import Level, Regularity
from veribox.frontends.bounds import Scope
from veribox.frontends.naming import Names, counted, counts_from_one
from veribox.frontends.printing import to_sympy
from veribox.inclusion.arguments import read_boxes
from veribox.inclusion.contractors.forward_backward import Contractor
from veribox.inclusion.enclosures import Enclosures, Floats, Mask
from veribox.inclusion.forms.bernstein import BernsteinForm
from veribox.inclusion.forms.table import Form, form_names, make_form
from veribox.messages import listing, located, plain

_MAX_HESSIAN_ENTRIES = 100_000_000
_MAX_SWEEPS = 20


@dataclass(frozen=True, eq=False)
class Flags:
    """What is proved of a function on a box; false means only that it was not proved.

    Each is a bool, or an array of them for a batch. Each implies the one before.

    Attributes
    ----------
    defined
        At every point of the box.
    continuous
        As a function on the box.
    smooth
        Infinitely differentiable on a neighbourhood of the box.
    """

    defined: bool | Mask
    continuous: bool | Mask
    smooth: bool | Mask


class _Batch:
    """Boxes as rows. Empty ones are computed as the origin, and their results emptied."""

    def __init__(self, boxes: IntervalArray, varies: bool) -> None:
        check_environment()
        self.shape, rows = boxes.shape[:-1], boxes.reshape(-1, boxes.shape[-1])
        self.gives_numbers = not varies and boxes._marks() is True
        self.empty: Mask = np.logical_or.reduce(rows.is_empty, axis=1)
        self.boxes = IntervalArray.unchecked(
            *(np.where(self.empty[:, None], 0.0, x) for x in (rows.lo, rows.hi))
        )

    def gather(self, parts: Sequence[IntervalArray], shape: tuple[int, ...]) -> IntervalArray:
        lo, hi = np.stack([part.lo for part in parts], axis=1), np.stack([part.hi for part in parts], axis=1)
        lo[self.empty], hi[self.empty] = np.inf, -np.inf
        return IntervalArray.unchecked(lo, hi).reshape(self.shape + shape + parts[0].shape[1:])


def _shape_of(source: Any, count: int) -> tuple[int, ...]:
    shape = shape if isinstance(shape := getattr(source, "shape", ()), tuple) else ()
    if getattr(source, "is_Matrix", False) and 1 in shape:
        return (count,)
    if shape and math.prod(shape) == count:
        return tuple(map(int, shape))
    return (count,) if count > 1 or isinstance(source, list | tuple) else ()


class InclusionFunction:
    """All of `veribox.Function` that needs no search."""

    def __init__(self, source: Any, variables: Any, *, args: tuple[Any, ...] = ()) -> None:
        self._scope = Scope(variables)
        self._scope.guard.awaits_bounds = True
        self._formulas = self._scope.formulas(source, args)
        if not self._formulas or not len(self._scope):
            raise InputError("a function needs at least one formula and one variable")
        self.variables = self._scope.names
        self.shape = _shape_of(source, len(self._formulas))
        self._enclosures = [Enclosures(formula, len(self.variables)) for formula in self._formulas]
        self._forms: dict[str, list[Form]] = {}

    def __repr__(self) -> str:
        values = f", shape {self.shape}" if self.shape else ""
        return f"<Function of {plain(listing(self.variables))}{values}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """Tapes hold addresses that mean nothing in another process. A Python function stays behind too."""
        self._scope.guard.check_within(IntervalArray(np.full(len(self.variables), -np.inf), np.inf))
        return type(self), (self._formulas, self._scope.keys), {"shape": self.shape, "_scope": self._scope}

    @cached_property
    def _has_ranges(self) -> bool:
        return has_varying_constant(self._formulas)

    def _read(self, boxes: Any) -> _Batch:
        batch = _Batch(read_boxes(boxes, self._scope), self._has_ranges)
        if self._scope.guard:
            self._scope.guard.check_poles(batch.boxes[~batch.empty] if batch.empty.any() else batch.boxes)
        return batch

    def _form(self, name: str) -> list[Form]:
        if name not in self._forms:
            with located(f"the form {name} is past its limits"):
                self._forms[name] = [make_form(name, f) for f in self._enclosures]
        return self._forms[name]

    def __call__(self, box: Any, form: str | Sequence[str] = "natural") -> Any:
        """Enclose the values at the points of a box where the function is defined.

        Parameters
        ----------
        box : dict, sequence of sides or IntervalArray
            A side is a pair, an `Interval` or a number. An `IntervalArray` of shape (..., variables) is
            a batch of boxes.
        form : str or sequence of str
            ``natural``, ``centered``, ``baumann``, ``taylor``, ``affine``, ``quadratic``, ``bernstein``,
            ``horner``, ``factored`` or ``collected``. Several give their intersection. An end that a form
            cannot bound is taken from the natural one.

        Returns
        -------
        Interval or IntervalArray
            Of the batch's shape followed by the function's.

        Examples
        --------
        >>> import veribox as vb
        >>> f = vb.Function("x^2*y - x*y^2", ["x", "y"])
        >>> f([(-1, 3), (-1, 3)], form="quadratic") == vb.Interval(-24, 24)
        True
        """
        batch, chosen = self._read(box), [self._form(name) for name in form_names(form) if name != "natural"]
        results = []
        for index, f in enumerate(self._enclosures):
            natural = f.value(batch.boxes)[0]
            result = natural if "natural" in form_names(form) else None
            for forms in chosen:
                bound = forms[index](batch.boxes)
                result = bound if result is None else result & bound
            results.append(natural if result is None or result is natural else _completed(result, natural))
        values = batch.gather(results, self.shape)._marked(batch.gives_numbers)
        return values if values.shape else values.reshape(1)[0]

    def gradient(self, box: Any) -> IntervalArray:
        """Enclose the gradient, or the Jacobian of a vector; the last axis runs over the variables.

        At a kink it holds Clarke's generalized gradient. An entry is all reals unless the function is proved
        Lipschitz along that variable, so the mean value theorem holds with whatever comes back.

        Examples
        --------
        >>> import veribox as vb
        >>> vb.Function("abs(x) + y^2", "x y").gradient([(-1, 1), (2, 3)]).lo
        array([-1.,  4.])
        """
        batch = self._read(box)
        return self._derivatives(batch, [f.gradient(batch.boxes)[1] for f in self._enclosures])

    def hessian(self, box: Any) -> IntervalArray:
        """Enclose the Hessian. The row and column of a variable are all reals unless it is smooth along it.

        Examples
        --------
        >>> import veribox as vb
        >>> vb.Function("x^2*y", "x y").hessian([1, 2]).hi
        array([[4., 2.],
               [2., 0.]])
        """
        batch = self._read(box)
        if len(batch.boxes) * len(self._formulas) * len(self.variables) ** 2 > _MAX_HESSIAN_ENTRIES:
            raise InputError(
                f"Hessians are dense, and limited to {_MAX_HESSIAN_ENTRIES:,} entries in one call"
            )
        return self._derivatives(batch, [f.hessian(batch.boxes) for f in self._enclosures])

    def _derivatives(self, batch: _Batch, parts: list[IntervalArray]) -> IntervalArray:
        """Each is one number only at a point where its formula is smooth: at a kink it is a range of slopes."""
        values = batch.gather(parts, self.shape)
        if not batch.gives_numbers:
            return values
        smooth = self._smooth_tape(batch.boxes).lo == 1
        return values._marked(smooth.reshape(batch.shape + self.shape + (1,) * (parts[0].ndim - 1)))

    @cached_property
    def _smooth_tape(self) -> Tape:
        return Tape([*map(Regularity(Level.SMOOTH).of, self._formulas)])

    @cached_property
    def _flag_tape(self) -> Tape:
        levels = map(Regularity, (Level.DEFINED, Level.CONTINUOUS, Level.SMOOTH))
        return Tape([build.all_of(*map(level.of, self._formulas)) for level in levels])

    def flags(self, box: Any) -> Flags:
        """Whether the function is proved to be defined, continuous and smooth on a box.

        Examples
        --------
        >>> import veribox as vb
        >>> vb.Function("sqrt(x)", ["x"]).flags([(0, 1)])
        Flags(defined=True, continuous=True, smooth=False)
        """
        batch = self._read(box)
        proved = (self._flag_tape(batch.boxes).lo == 1) & ~batch.empty[:, None]
        columns = np.logical_or.accumulate(proved[:, ::-1], axis=1).T[::-1]
        return Flags(*(column.reshape(batch.shape) if batch.shape else bool(column[0]) for column in columns))

    @cached_property
    def _contractors(self) -> list[Contractor]:
        return [Contractor(formula, len(self.variables)) for formula in self._formulas]

    def contract(self, box: Any, target: Any) -> IntervalArray:
        """Narrow a box, keeping every point where the function is defined and its value is in `target`.

        `target` is one side, such as ``0`` or ``(None, 1)``, or a list with a side for each value. If no such
        point is left, every side of the result is empty.

        Examples
        --------
        >>> import veribox as vb
        >>> vb.Function("x^2 + y^2", "x y").contract([(0, 9), (3, 9)], (0, 25)).hi
        array([4., 5.])
        """
        batch, count = self._read(box), len(self._formulas)
        each = isinstance(target, IntervalArray) or (
            bool(self.shape) and isinstance(target, list | np.ndarray)
        )
        with located("the target"):
            targets = read_boxes(
                target if each else [target] * count, Scope([f"value {k}" for k in range(count)])
            )
            if len(targets.shape) > 1:
                raise InputError("one target serves all boxes of a batch")
        boxes = batch.boxes
        for _ in range(_MAX_SWEEPS):
            before = boxes
            for contractor, lo, hi in zip(self._contractors, targets.lo, targets.hi, strict=True):
                boxes, values = contractor(boxes, lo, hi)
                batch.empty |= (boxes.lo > boxes.hi).any(axis=1) | (values.lo > values.hi)
            if ((boxes.lo == before.lo) & (boxes.hi == before.hi) | batch.empty[:, None]).all():
                break
        return batch.gather([boxes], ())

    def underestimator(self, box: Any) -> tuple[Floats, float | Floats]:
        """An affine lower bound, from Bernstein coefficients.

        Returns
        -------
        slope, offset
            ``f(x) >= offset + slope @ x`` holds in exact arithmetic at each point of the box where f is
            defined. The offset is -inf where no such bound was found.

        Examples
        --------
        >>> import veribox as vb
        >>> vb.Function("x^2", ["x"]).underestimator([(1, 3)])
        (array([4.]), -5.0)
        """
        batch = self._read(box)
        forms = [form for form in self._form("bernstein") if isinstance(form, BernsteinForm)]
        slopes, offsets = zip(*(form.underestimator(batch.boxes) for form in forms), strict=True)
        offset: NDArray[np.float64] = np.stack(offsets, axis=1).reshape(batch.shape + self.shape)
        slope = np.stack(slopes, axis=1).reshape(*offset.shape, len(self.variables))
        return slope, offset if offset.shape else float(offset)

    def to_sympy(self) -> Any:
        """The formula in sympy, or a matrix of them; left unevaluated, so that x/x stays undefined at 0.

        Examples
        --------
        >>> import veribox as vb
        >>> vb.Function("x^2 + 0.1", ["x"]).to_sympy()
        x**2 + 1/10
        """
        import sympy

        entries = [to_sympy(formula, self._scope.keys) for formula in self._formulas]
        if len(self.shape) > 2:
            return sympy.Array(entries, self.shape)
        return sympy.Matrix(self.shape[0], math.prod(self.shape[1:]), entries) if self.shape else entries[0]

    def to_node(self, scope: Scope) -> list[Node]:
        """The formulas in a solver's variables: matched by name, or by position if either has no names."""
        is_same = self.variables == scope.names
        is_named = counted(self.variables) < len(self.variables)
        by_position = len(scope) == len(self.variables) and (
            not is_named or counted(scope.names) == len(scope)
        )
        is_shifted = not scope.roles.is_named and counts_from_one(self.variables, scope.names)
        if is_same or by_position or is_shifted:
            if not is_same and set(scope.names) == set(self.variables):
                raise InputError(
                    f"give the bounds in the order of the function's variables, {listing(self.variables)}"
                )
            scope.guard.adopt(self._scope.guard, scope.box)
            if self._scope.roles.is_named and not is_same:
                positions = {name: k for k, name in enumerate(self.variables)}
                scope.guard.naming.add(Names(f"a Function of ({listing(self.variables)})", positions))
            scope.guard.naming.check_against(scope.names, "the bounds", is_named=scope.roles.is_named)
            return self._formulas
        used = variables_of(*self._formulas)
        # A variable that neither the formulas nor the solver has may take the values of any other.
        columns = [
            scope.index(name) if k in used or name in scope.names else 0
            for k, name in enumerate(self.variables)
        ]
        if len(scope):
            scope.guard.adopt(self._scope.guard, scope.box, columns)
        return build.substitute(self._formulas, {variable(k): variable(columns[k]) for k in used})


def _completed(bound: IntervalArray, natural: IntervalArray) -> IntervalArray:
    """The bound, with each infinite end replaced by the natural one; empty if that is."""
    lo = np.where((bound.lo == -np.inf) | (natural.lo > natural.hi), natural.lo, bound.lo)
    hi = np.where((bound.hi == np.inf) | (natural.lo > natural.hi), natural.hi, bound.hi)
    return IntervalArray.unchecked(np.where(lo > hi, np.inf, lo), np.where(lo > hi, -np.inf, hi))
