"""What holds exactly at the numbers that fix variables, though their enclosures cannot show it."""

from contextlib import suppress

from veribox.expression.algebra.polynomials import Budget, TooLargeError
from veribox.expression.build import map_comparisons, sub, substitute
from veribox.expression.constants import constant_range
from veribox.expression.domain import Domain
from veribox.expression.graph import FALSE, TRUE, Node, variable, variables_of
from veribox.expression.regularity import defined

_MAX_ALGEBRA_STEPS = 2000  # for one value


def is_zero(constant: Node) -> bool:
    """Whether a constant is proved to be defined and exactly zero, as sin(2*pi) is."""
    lo, hi = constant_range(constant)
    if not lo <= 0 <= hi or constant_range(defined(constant))[0] < 1:
        return False
    if lo == hi:
        return True
    from veribox.expression.algebra.exact.normal import NormalForm

    with suppress(TooLargeError):
        return NormalForm(budget=Budget(_MAX_ALGEBRA_STEPS, "steps")).vanishes(constant)
    return False


def with_ties_decided(claim: Node, domain: Domain) -> Node:
    """The same claim on the domain, without the comparisons whose sides are equal at its fixed variables."""
    fixed = domain.fixed_values
    if all(domain.outer.lo[node.value] == domain.outer.hi[node.value] for node in fixed):
        return claim

    def decided(comparison: Node) -> Node:
        if any(variable(k) not in fixed for k in variables_of(comparison)):
            return comparison
        if not is_zero(sub(*substitute(comparison.args, fixed))):
            return comparison
        return TRUE if comparison.op in ("le", "eq") else FALSE

    return map_comparisons(claim, decided)
