"""sympy to graph. An expression means what sympy holds: nothing here asks sympy to rewrite it."""

from collections.abc import Callable, Collection, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy

from veribox.arithmetic import IntervalArray, enclose
from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.graph import FALSE, ONE, PI, TRUE, ZERO, Node, rational
from veribox.frontends.scalars import MAX_DIGITS, between, decimal, near
from veribox.frontends.vocabulary import UNDEFINED, VOCABULARY, E, raised, whole_number
from veribox.messages import listing, quoted, suggestion, warn

MAX_TERMS = 1_000_000  # of all Sums and Products in one expression

_ATOMS = {sympy.pi: PI, sympy.E: E, sympy.true: TRUE, sympy.false: FALSE}
_RELATIONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_LOGIC: dict[type, Callable[..., Node]] = {
    sympy.And: build.all_of,
    sympy.Or: build.any_of,
    sympy.Not: build.negate,
    sympy.Implies: lambda a, b: build.any_of(build.negate(a), b),
    sympy.ITE: build.either,
}
# Listed one by one, since names mislead: sympy's sinc is not normalized, and its jn and yn are spherical.
_SAME = "gamma loggamma digamma trigamma polygamma beta LambertW besselj bessely besseli besselk logaddexp"
_SPECIAL: dict[str, Callable[..., Node]] = {
    **{name: VOCABULARY[name.lower()].build for name in _SAME.split()},
    "sinc": VOCABULARY["sinc_radians"].build,
    "factorial": lambda n: VOCABULARY["gamma"].build(build.add(n, ONE)),
}


class Unknown(sympy.AtomicExpr):  # type: ignore[misc]
    """An interval constant inside a sympy expression: equal only to the same one, whatever its ends."""

    __slots__ = ("node",)
    is_commutative = is_real = True
    is_number = False  # sympy would try to evaluate it
    node: Node

    def __new__(cls, node: Node) -> "Unknown":
        unknown: Unknown = super().__new__(cls)
        unknown.node = node
        return unknown

    def __getnewargs__(self) -> tuple[Node]:
        return (self.node,)

    def _hashable_content(self) -> tuple[Any, ...]:
        return (*self.node.value, self.node.value.identity)

    def _sympystr(self, printer: Any) -> str:
        return "interval({!r}, {!r})".format(*self.node.value)

    def _latex(self, printer: Any) -> str:
        return "[{!r}, {!r}]".format(*self.node.value)


def from_sympy(expression: Any, names: Mapping[Any, Node], met: dict[Any, Node] | None = None) -> Node:
    """The formula or claim. `names` has the node of each symbol, under itself or its name; `met` gets those used."""
    root = expression.as_expr() if isinstance(expression, sympy.Poly) else expression
    _Reader(names).count(root, [], {})
    return _Reader(names, met).read(root, {})


def warn_of_assumptions(symbols: Mapping[Any, Node], box: IntervalArray, integer: Collection[int]) -> None:
    """sympy has simplified the expression as if they held, as from sqrt(x**2) to x."""
    for symbol, node in symbols.items():
        lo, hi = box.lo[node.value], box.hi[node.value]
        if (symbol.is_nonnegative and lo < 0) or (symbol.is_nonpositive and hi > 0):
            assumed, advice = "to have one sign", "narrow its bounds"
        elif symbol.is_integer and lo < hi and node.value not in integer:
            assumed, advice = "to be an integer", "list it in minimize's integer="
        else:
            continue
        warn(
            f"sympy assumes {quoted(str(symbol))} {assumed}, but veribox takes every real number between its "
            f"bounds: {advice}, or drop the assumption"
        )


def _fraction(value: Any) -> Fraction:
    exact = sympy.Rational(value)
    return Fraction(int(exact.p), int(exact.q))


def _float(value: Any) -> Node:
    _, _, exponent, bits = value._mpf_
    if abs(exponent + bits) > 3 * MAX_DIGITS:
        raise InputError(f"a number's decimal exponent may be at most about {MAX_DIGITS:,} in size")
    if value._prec == 53 and abs(exponent + bits) < 1000:
        return build.number(float(value))
    exact = _fraction(value)
    if decimal(str(value)).value == exact:
        return rational(exact)
    return near(exact, Fraction(2) ** (exponent + bits - value._prec))


def _is_divisor(factor: Any) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Rational and factor.exp.p < 0 and factor.exp.q == 1)


def _operands(expression: Any) -> tuple[Any, ...]:
    """The parts that are read before the expression itself."""
    if isinstance(expression, sympy.Piecewise):
        return tuple(part for case in expression.args for part in case.args if part is not sympy.nan)
    if isinstance(expression, sympy.Indexed | sympy.matrices.expressions.matexpr.MatrixElement):
        return tuple(expression.args[1:])
    if isinstance(expression, sympy.Sum | sympy.Product | sympy.Derivative | sympy.Integral | sympy.Lambda):
        return ()
    if isinstance(expression, sympy.AccumBounds):
        return ()
    return tuple(expression.args)


def _outermost_repeats(root: Any) -> list[Any]:
    seen, stack = {}, [root]
    while stack:
        if isinstance(expression := stack.pop(), sympy.Basic) and expression not in seen:
            seen[expression] = isinstance(expression, sympy.Sum | sympy.Product)
            stack += _operands(expression)
    return [expression for expression, repeats in seen.items() if repeats]


def _within_limit(terms: int) -> int:
    if terms > MAX_TERMS:
        raise InputError(f"Sums and Products may have at most {MAX_TERMS:,} terms")
    return terms


class _Reader:
    def __init__(self, names: Mapping[Any, Node], met: dict[Any, Node] | None = None) -> None:
        self.names, self.met = names, {} if met is None else met
        self.terms = 0

    def read(self, root: Any, indices: dict[Any, Node]) -> Node:
        known: dict[Any, Node] = dict(indices)
        stack = [root]
        while stack:
            expression = stack[-1]
            if not isinstance(expression, sympy.Basic) or expression.is_Matrix:
                raise InputError("a single sympy expression is needed here; take a matrix apart first")
            if expression in known:
                stack.pop()
            elif missing := [part for part in _operands(expression) if part not in known]:
                stack += missing
            else:
                known[stack.pop()] = self.combine(expression, known, indices)
        result: Node = known[root]
        return result

    def symbol(self, symbol: Any, name: str) -> Node:
        node = self.names.get(symbol) or (None if symbol.is_Dummy else self.names.get(name))
        if node is None:
            names = [known for known in self.names if isinstance(known, str)]
            hint = suggestion(name, names) or (f"; the variables are {listing(names)}" if names else "")
            raise InputError(f"the symbol {quoted(name)} has no bounds{hint}")
        self.met[symbol] = node
        return node

    def combine(self, expression: Any, known: dict[Any, Node], indices: dict[Any, Node]) -> Node:
        if isinstance(expression, Unknown):
            return expression.node
        # sympy cannot say whether two equal AccumBounds are one number, so each use is another.
        args = [
            self.function(part, []) if isinstance(part, sympy.AccumBounds) else known[part]
            for part in _operands(expression)
        ]
        if isinstance(expression, sympy.Symbol):
            return self.symbol(expression, expression.name)
        if expression.is_Atom and not expression.args:
            return self.atom(expression)
        if type(expression) in _LOGIC:
            if not all(arg.is_claim for arg in args):
                raise InputError(f"sympy's {type(expression).__name__} needs comparisons, not numbers")
            return _LOGIC[type(expression)](*args)
        if isinstance(expression, sympy.Piecewise):
            result = UNDEFINED
            for value, condition in reversed(expression.args):
                if not known[condition].is_claim:
                    raise InputError("the conditions of a Piecewise must be comparisons")
                result = build.where(known[condition], known.get(value, UNDEFINED), result)
            return result
        if any(arg.is_claim for arg in args):
            raise InputError(f"veribox cannot apply sympy's {type(expression).__name__} to a comparison")
        if isinstance(expression, sympy.Indexed | sympy.matrices.expressions.matexpr.MatrixElement):
            return self.element(expression.args[0], [self.integer(arg) for arg in args], indices)
        if isinstance(expression, sympy.Sum | sympy.Product):
            return self.repeat(expression, list(expression.limits), indices)
        if expression.is_Mul:
            above, below = [], []
            for factor, node in zip(expression.args, args, strict=True):
                if _is_divisor(factor):
                    below.append(raised(known[factor.base], build.neg(known[factor.exp])))
                else:
                    above.append(node)
            return build.div(reduce(build.mul, above, ONE), reduce(build.mul, below, ONE))
        return self.function(expression, args)

    def atom(self, atom: Any) -> Node:
        if atom.is_Rational:
            return rational(_fraction(atom))
        if atom.is_Float:
            return _float(atom)
        if atom in _ATOMS:
            return _ATOMS[atom]
        if atom.is_NumberSymbol:  # such as EulerGamma; 40 digits, of which 30 are trusted
            return near(_fraction(atom.evalf(40)), Fraction(1, 10**30))
        raise InputError(f"a formula cannot hold sympy's {atom}: its constants are real numbers")

    def function(self, expression: Any, args: list[Node]) -> Node:
        name = type(expression).__name__
        if expression.is_Add or isinstance(expression, sympy.UnevaluatedExpr):
            return build.total(args)
        if expression.is_Pow:
            return raised(*args)
        if expression.is_Relational:
            return build.compare(_RELATIONS[expression.rel_op], *args)
        if isinstance(expression, sympy.AccumBounds) and all(end.is_Rational for end in expression.args):
            return between(enclose(_fraction(expression.min))[0], enclose(_fraction(expression.max))[1])
        if isinstance(expression, sympy.Heaviside):
            at_zero = build.where(build.compare("eq", args[0], ZERO), args[1], ZERO)
            return build.where(build.compare("gt", args[0], ZERO), ONE, at_zero)
        if isinstance(expression, sympy.log) and len(args) == 1 and args[0].op == "abs":
            if (inner := args[0].args[0]).op in ("gamma", "beta"):  # which would overflow
                return build.operation(f"{inner.op}ln", *inner.args)
        elif isinstance(expression, sympy.log) and len(args) == 2:
            return build.div(*(VOCABULARY["log"].build(arg) for arg in args))
        if isinstance(expression, sympy.core.function.Application) and _is_builtin(expression):
            if name.lower() in VOCABULARY and VOCABULARY[name.lower()].is_reserved:
                return VOCABULARY[name.lower()].build(*args)
            if all(arg.op == "rational" and abs(arg.value) <= 1000 for arg in args):  # factorial(k) in a Sum
                value = expression.func(*(sympy.Rational(arg.value) for arg in args))
                if value.is_Rational:
                    return self.atom(value)
            if name in _SPECIAL:
                return _SPECIAL[name](*args)
        hint = ": call .doit() first" if isinstance(expression, sympy.Derivative | sympy.Integral) else ""
        raise InputError(f"veribox has no interval version of sympy's {quoted(name)}{hint}")

    def integer(self, node: Node) -> int:
        whole = whole_number(node)
        if whole is None:
            raise InputError("indices, and the limits of a Sum or a Product, must be whole numbers")
        return whole

    def element(self, base: Any, position: list[int], indices: dict[Any, Node]) -> Node:
        try:
            element = base[tuple(position)]
        except IndexError:
            raise InputError(f"the index {position} is out of range") from None
        if element.args and element.args[0] == base:
            return self.symbol(element, str(element))
        return self.read(element, indices)

    def span(self, limit: Any, indices: dict[Any, Node]) -> range:
        index, *ends = limit
        first, last = (self.integer(self.read(end, indices)) for end in ends)
        if last < first - 1:  # sympy gives these a negative sign, which few people mean
            raise InputError(f"the limits of {index} are reversed: {first} to {last}")
        return range(first, last + 1)

    def count(self, root: Any, limits: list[Any], indices: dict[Any, Node]) -> int:
        """The terms that reading `root` under these limits would take, without building any."""
        repeats = _outermost_repeats(root)
        if not limits:
            return _within_limit(sum(self.count(r.function, list(r.limits), indices) for r in repeats))
        index, values, inner = limits[-1][0], self.span(limits[-1], indices), limits[:-1]
        total = size = _within_limit(values.stop - values.start)
        below = [
            *inner,
            *(limit for r in repeats for s in r.atoms(sympy.Sum, sympy.Product) for limit in s.limits),
        ]
        varies = any(end.has(index) for limit in below for end in limit[1:])
        for value in values if varies else values[:1]:
            terms = self.count(root, inner, indices | {index: rational(value)})
            total = _within_limit(total + terms * (1 if varies else size))
        return total

    def repeat(self, expression: Any, limits: list[Any], indices: dict[Any, Node]) -> Node:
        if not limits:
            return self.read(expression.function, indices)
        index, values = limits[-1][0], self.span(limits[-1], indices)
        self.terms = _within_limit(self.terms + values.stop - values.start)
        terms = (self.repeat(expression, limits[:-1], indices | {index: rational(value)}) for value in values)
        return build.total(terms) if isinstance(expression, sympy.Sum) else reduce(build.mul, terms, ONE)


def _is_builtin(application: Any) -> bool:
    """Whether the function is sympy's own: a user's Function("sin") has no known meaning."""
    return str(type(application).__module__).startswith("sympy.")
