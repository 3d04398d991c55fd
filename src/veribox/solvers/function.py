"""The public `Function`: an inclusion function that can also search for its true range."""

from typing import Any, Unpack

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.options import RunKeywords
from veribox.expression.domain import Domain
from veribox.expression.graph import Node
from veribox.frontends.python.guard import Guard
from veribox.inclusion.arguments import read_box, read_boxes
from veribox.inclusion.function import InclusionFunction
from veribox.messages import warn
from veribox.solvers.optimize import maximize, minimize
from veribox.solvers.results import Status


class Function(InclusionFunction):
    """A formula, or an array of formulas, with rigorous bounds over boxes. Every solver takes one.

    Parameters
    ----------
    source : str, sympy expression, callable, or a list or sympy Matrix of these
        A callable takes a vector of variables, or each by its name, and is traced once.
    variables : sequence of names or sympy symbols, or int
        Their order is the order of the sides of a box. A count names them x0, x1 and so on.
    args : tuple
        Further arguments of a callable.

    Attributes
    ----------
    variables : tuple of str
    shape : tuple of int
        Of the values: () for one formula.

    Examples
    --------
    >>> f = Function("x^2 + sin(x*y)", ["x", "y"])
    >>> 1 in f({"x": (0, 2), "y": (0, "pi")})
    True
    """

    def range(self, box: Any, tol: float = 1e-8, *, rtol: float = 1e-12, **run: Unpack[RunKeywords]) -> Any:
        """Enclose the infimum and the supremum over a box, each within ``max(tol, rtol * abs(value))``.

        It runs `minimize` and `maximize` for each box and value, with the keywords `run`. If one ends at a
        limit it warns, and the result is valid but wider.

        Examples
        --------
        >>> values = Function("x^2*y - x*y^2", ["x", "y"]).range([(-1, 3), (-1, 3)], tol=1e-6)
        >>> round(values.lo, 5), round(values.hi, 5)
        (-12.0, 12.0)
        """
        boxes = read_boxes(box, self._scope)
        ends = np.full((*boxes.shape[:-1], len(self._formulas), 2), [np.inf, -np.inf])
        for index in np.ndindex(boxes.shape[:-1]):
            if (boxes.lo[index] <= boxes.hi[index]).all():
                domain = read_box(boxes[index] if index else box, self._scope)
                self._scope.guard.check_within(domain.outer)
                for position, formula in enumerate(self._formulas):
                    ends[index][position] = _range(
                        formula, domain, self._scope.guard, tol=tol, rtol=rtol, **run
                    )
        values = IntervalArray.unchecked(ends[..., 0].copy(), ends[..., 1].copy())
        return values.reshape(*boxes.shape[:-1], *self.shape) if boxes.shape[:-1] + self.shape else values[0]


def _range(formula: Node, domain: Domain, guard: Guard, **keywords: Any) -> tuple[float, float]:
    least, greatest = (
        solver(formula, domain, value_only=True, **keywords) for solver in (minimize, maximize)
    )
    guard.check_at(least.x, greatest.x)
    for result in (least, greatest):
        if result.status == Status.INFEASIBLE:
            return np.inf, -np.inf
        if result.status == Status.LIMIT:
            warn(f"the range is valid, but wider than asked: {result.message}")
    return least.optimum.lo, greatest.optimum.hi
