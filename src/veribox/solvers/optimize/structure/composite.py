"""A lower bound from terms that see their variables through one inner formula, such as a radius.

Such a term is least on whole curves or surfaces, along which boxes would have to be cut ever finer.
"""

import math
from collections import Counter, defaultdict
from dataclasses import replace
from fractions import Fraction

from veribox.engine.runtime.workers import Workers
from veribox.engine.search import Counts
from veribox.engine.state import RunState
from veribox.expression.algebra.terms import additive_terms
from veribox.expression.build import substitute, total
from veribox.expression.constants import constant_range
from veribox.expression.domain import Domain
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import Node, ordered, rational, variable, variables_of
from veribox.solvers.optimize.search import MinimumSearch
from veribox.solvers.optimize.spec import MinimumSpec
from veribox.solvers.optimize.structure.parts import sum_down

_MAX_NODES = 20_000  # over all terms
_MAX_SEARCHES, _MAX_STEPS = 8, 30
_MEMORY = 2.0**24


def _dominator(order: list[Node]) -> tuple[Node, bool]:
    """The deepest formula on every path from the last node to a variable, and whether paths fork above it."""
    found, forked, open_ends = (order[-1], False), False, {order[-1]}
    for node in reversed(order):
        if len(open_ends) == 1 and not node.is_claim:
            found = node, forked
        if node.op == "variable":
            break
        varying = [arg for arg in node.args if not arg.is_constant]
        forked |= len(varying) > 1
        open_ends.remove(node)
        open_ends.update(varying)
    return found


def _groups(terms: list[Node]) -> dict[Node, list[Node]] | None:
    """The terms by their dominators; None unless one in several variables is used more than once."""
    groups: dict[Node, list[Node]] = defaultdict(list)
    budget, worthwhile = _MAX_NODES, False
    for term in terms:
        order = [node for node in ordered([term], lambda node: not node.is_constant) if not node.is_constant]
        if (budget := budget - len(order)) < 0:
            return None
        inner, forked = _dominator(order)
        worthwhile |= (forked or inner in groups) and len(variables_of(inner)) > 1
        groups[inner].append(term)
    return groups if worthwhile else None


def _least(spec: MinimumSpec, counts: Counts) -> float:
    """A lower bound from a short search."""
    search = MinimumSearch(spec)
    state = RunState(search, _MEMORY)
    search.warm_up()
    state.add(state.examine(search.start()))
    for _ in range(_MAX_STEPS):
        if len(state.work):
            Workers(state).advance()
    for name, amount in search.counts.values.items():
        counts.add(name, amount)
    return min(state.lowest_bound(), search.context.best.value)


def composite_bound(spec: MinimumSpec, tolerance: float, counts: Counts) -> float:
    """Write the objective as Σ g_k(s_k). It is at least the sum of each g_k's infimum over the range of s_k."""
    terms = additive_terms(spec.objective)
    groups = _groups([term for term in terms if not term.is_constant])
    if groups is None:
        return -math.inf
    ranges = Tape(list(groups))(spec.domain.outer[None])[0]
    curves = Counter(
        (substitute([total(members)], {inner: variable(0)})[0], lo, hi)
        for (inner, members), lo, hi in zip(
            groups.items(), ranges.lo.tolist(), ranges.hi.tolist(), strict=True
        )
    )
    if len(curves) > _MAX_SEARCHES or ranges.is_empty.any():
        return -math.inf
    brief = replace(spec, constraints=(), tol=tolerance / 4 / len(groups), rtol=0.0, value_only=True, x0=None)
    bounds = [constant_range(term)[0] for term in terms if term.is_constant]
    for (curve, *ends), copies in curves.items():
        lower, upper = (rational(Fraction(end)) if math.isfinite(end) else None for end in ends)
        domain = Domain(["s"], [lower], [upper])
        bounds += [_least(replace(brief, objective=curve, domain=domain), counts)] * copies
    return sum_down(bounds)
