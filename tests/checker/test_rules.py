from collections import Counter, defaultdict
from fractions import Fraction
from itertools import product
from math import inf

import pytest

from tests import formulas
from tests.checker.theorems import is_valid, text_of
from veribox.certificates.wording import Wording
from veribox.checker.exact import number
from veribox.checker.formulas import _INTERNAL, ARITY
from veribox.checker.leaves import hold_in_doubles, holds_exactly
from veribox.checker.ranges import Range
from veribox.checker.rules import Reason
from veribox.checker.special import ORDERS
from veribox.checker.statement import Statement, corners
from veribox.frontends.bounds import read_bounds


def worded(term, dimension):
    """The checker's statement and the step of a formula, by way of the text that the writer gives it."""
    domain, scope = read_bounds([(-inf, inf)] * dimension)
    wording = Wording(domain, [node := term.to_node(scope)])
    statement = Statement([*wording.lines, f"define f = {wording.text(node)}", "claim true"])
    return statement, statement.names["f"]


def fraction(number):
    return Fraction(int(number.numerator), int(number.denominator))


def hold_exactly(statement, reason, leaves):
    return [holds_exactly(statement, reason, leaf) for leaf in leaves]


@pytest.fixture(scope="module")
def bounded_formulas():
    """The bound is one more side of the box, without width, so that the leaves of a formula make batches."""
    made = []
    for generator, term in formulas.cases(300):
        statement, f = worded(term, generator.dimension + 1)
        side, cases = statement.table.store(("variable", (), generator.dimension)), defaultdict(list)
        for sides in generator.boxes(2, unbounded=True):
            box = [Range(*(x if abs(x) == inf else Fraction(x) for x in (s.lo, s.hi))) for s in sides]
            point = [Fraction(x) for x in generator.point(sides)]
            samples = [found for _, found in generator.samples(term, sides)]
            bounds = [(">", True, Fraction(-(10**300)))] * (None in samples)
            if values := [found.value for found in samples if found]:
                least, most = min(fraction(v.hi) for v in values), max(fraction(v.lo) for v in values)
                bounds += [(">", True, least), (">=", False, most), ("<", False, least - Fraction(1, 10))]
            for op, truth, c in bounds:
                cases[op, truth].append(("", corners([*box, Range(c, c)]), tuple(map(number, [*point, c]))))
        made.append((term, statement, f, side, cases))
    return made


@pytest.mark.parametrize("hold", [hold_exactly, hold_in_doubles])
def test_no_rule_proves_what_a_point_refutes(hold, bounded_formulas):
    proved = Counter()
    for term, statement, f, side, cases in bounded_formulas:
        for ((op, truth), leaves), rule in product(cases.items(), "nmq"):
            shown = sum(hold(statement, Reason(rule, statement.table.make(op, f, side), truth), leaves))
            assert op == "<" or not shown, (term, leaves, rule)
            proved[rule] += shown
    assert min(proved[rule] for rule in "nmq") > 240


@pytest.mark.parametrize("name", sorted(set(filter(str.isalnum, ARITY)) - {*_INTERNAL, "where"}))
def test_derivatives_of_functions_match_difference_quotients(name):
    shift = "1 + " * (name == "acosh")
    place, order = ORDERS[name][0] if name in ORDERS else 2, "0" if name in ("lambertw", "polygamma") else "1"
    for operands in (("x^2", "x*log(x) + 1/x"), ("2/3 - x^3", "-x/(1 + x)"), ("x/2", "x^0 - x")):
        operands = [order if k == place else u for k, u in enumerate(operands[:: 1 if place else -1])]
        text = f"{name}({shift}{', '.join(operands[: ARITY[name]])})"
        statement = Statement(["variable x in [0, 1]", f"define f = where(x < 1, {text}, x)", "claim true"])
        table, step = statement.table, statement.names["f"]
        x, h = Fraction(3, 7), Fraction(1, 10**10)
        for _ in range(2):
            below, above = (table.ranges([Range(at, at)], step)[0].lo for at in (x - h, x + h))
            step = table.gradient(step).get(0, table.zero)
            assert abs((above - below) / (2 * h) - table.ranges([Range(x, x)], step)[0].lo) < 1e-15


@pytest.mark.parametrize(
    ("side", "claim"),
    [
        ("-1, 1", "sqrt(x) >= 0"),
        ("-1, 1", "0*(1/x) < 1"),
        ("0, 1", "x*log(x) < 1"),
        ("0, 1", "x^2 > 0"),
        ("0, 1", "log(x) <= log(x)"),
        ("0, 1.2", "x - floor(x) < 0.9"),  # the slope is 1 on both sides of the jump
        ("0, 1.2", "x - where(x < 1, 0, 1) < 0.9"),
        ("-1, 1", "x - 2*sign(x) < 1"),
        ("-1, 1", "atan2(x, -1) < 3"),
        ("1, 2", "tan(x) > -3"),
        ("-1, 1", "x^2 - abs(x) >= 0"),  # the second derivative is 2 on both sides of the kink
        ("-1, 2", "(x - 1)^2 + min(4*x, 0) >= -0.5"),
        ("-1, 1", "-x^2 >= -0.5"),
        ("-inf, 0", "x > -1e300"),
        ("0, pi", "sin(x) > 0"),
        ("0.1, 1", "x > 0.1"),
        ("0, 1", "where(log(x - 2) < 0, 1, 1) > 0"),
        ("0, 1", "where(sqrt(x - 0.5) >= 0, 1, 1) > 0"),
        ("0, 1", "where(sqrt(x - 0.5) < 0, 1, 1) > 0"),
        ("0, 1", "x + 0*sqrt(-1) >= 0"),
    ],
)
def test_false_claims_have_no_reason(side, claim):
    lines = f"variable x in [{side}]", f"claim {claim}"
    last = len(Statement(list(lines)).table.comparisons) - 1
    for proof in ("n+{}", "m+{}", "q+{}:0", "q+{}:1", "q+{}:0.5", "q+{}:-0.5"):
        assert not is_valid(text_of(*lines, proof=proof.format(last)))


def test_the_second_order_rule_needs_convexity_all_the_way_to_its_point():
    lines = "variable x in [-1.2, -0.8]", "claim (x^2 - 1)^2 + x/10 >= 0"
    assert not is_valid(text_of(*lines, proof="q+0:0.99"))


def test_the_second_order_rule_counts_mixed_derivatives():
    box = "variable x in [-1, 1]", "variable y in [-1, 1]", "variable z in [-1, 1]"
    assert is_valid(text_of(*box, "claim x^2 + y^2 + z^2 - 0.9*(x*y + y*z + x*z) >= 0", proof="q+0:0,0,0"))
    assert not is_valid(
        text_of(*box, "claim x^2 + y^2 + z^2 - 1.1*(x*y + y*z + x*z) >= 0", proof="q+0:0,0,0")
    )


@pytest.mark.parametrize(
    ("side", "claim", "weaker", "proof"),
    [
        ("0, 1", "x - sin(x) >= 0", "n+0", "m+0"),
        ("0.4, 0.6", "x*(1 - x) < 0.28", "n+0", "m+0"),
        ("-1, 1", "x^2 - 0.6*x + 0.09 >= 0", "m+0", "q+0:0.3"),
        ("-1, 1", "abs(x) >= x", "n+0", "m+0"),
        ("0, 1.5", "sin(x) > 0.7 or cos(x) > 0.7", "n+0", "0:0.79 n+1 n+0"),
        ("0, 1", "x + x == 2*x", "m+0", "m+0 m+1"),
    ],
)
def test_true_claims_need_the_right_reasons(side, claim, weaker, proof):
    lines = f"variable x in [{side}]", f"claim {claim}"
    assert is_valid(text_of(*lines, proof=proof)) and not is_valid(text_of(*lines, proof=weaker))


def test_an_assumption_fails_where_it_is_undefined():
    lines = "variable x in [-2, 2]", "assume 1 < sqrt(x)"
    assert is_valid(text_of(*lines, "claim x >= 1", proof="0:1 n-0 n+1"))
    assert not is_valid(text_of(*lines, "claim x >= 1.5", proof="0:1.5 n-0 n+1"))


def test_a_claim_may_use_what_is_assumed_but_not_one_alternative_of_it():
    side = "variable x in [-1, 1]"
    assert is_valid(text_of(side, "assume x > 0 and x^2 < 0.5", "claim 0 < x"))
    assert not is_valid(text_of(side, "assume x > 0 or x^2 < 0.5", "claim 0 < x"))
    assert not is_valid(text_of(side, "assume x > 5 or x^2 < 0.5", "claim false", proof="n-0"))


def test_a_constant_stands_for_each_of_its_values():
    lines = "constant c in [1, 2]", "variable x in [0, 1]"
    assert is_valid(text_of(*lines, "infimum of x + c in [1, 2]", proof="n-0", point="0"))
    for ends in ("1.1, 2", "1, 1.9"):
        assert not is_valid(text_of(*lines, f"infimum of x + c in [{ends}]", proof="n-0", point="0"))


@pytest.mark.parametrize(
    ("side", "optimum", "point"),
    [
        ("0.1, 1", "infimum of x in [0, 0.09]", "0"),  # the point is outside
        ("pi, 4", "infimum of x in [3, 3.1415926535897932384626433832795028841971693993751]", "3"),
        ("0, 1", "supremum of x in [2, 3]", "2"),
        ("0, 1", "infimum of 0*log(x) in [0, 0]", "0"),  # undefined there
        ("0, 1", "infimum of x in [0, 1]", ""),
    ],
)
def test_an_optimum_must_be_reached_inside_the_domain(side, optimum, point):
    assert not is_valid(text_of(f"variable x in [{side}]", optimum, proof="n-0", point=point))
