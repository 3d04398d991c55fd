"""From pairs of bounds and scipy's distributions to our own formulas. scipy's floats only place the cuts."""

import math
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import product
from numbers import Number
from typing import Any

import numpy as np

from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.constants import constant_range
from veribox.expression.graph import ONE, Node, interval, make, rational, variable
from veribox.frontends.bounds import read_bounds
from veribox.frontends.python.library import distributions
from veribox.frontends.python.operands import node_of
from veribox.frontends.python.recording import Recording, recorded_in
from veribox.frontends.python.traced.values import Traced
from veribox.frontends.text.parser import parse
from veribox.messages import listing, located, quoted
from veribox.solvers.probability import incomplete
from veribox.solvers.probability.variables import RandomVariable

# In z = (x - loc)/scale and the shapes a and b: the ends of the support, and within it the cdf, sf and pdf.
# Tracing has the formulas of those that give none here.
_FAMILIES: dict[str, tuple[str | None, ...]] = {
    **dict.fromkeys(("norm", "logistic", "cauchy", "t"), (None, None)),
    **dict.fromkeys(("lognorm", "expon", "weibull_min", "gamma"), ("0", None)),
    "beta": ("0", "1"),
    "uniform": ("0", "1", "z", "1 - z", "1"),
    "triang": (
        *(
            "0",
            "1",
            "where(z < a, z^2/a, 1 - (1 - z)^2/(1 - a))",
            "where(z < a, 1 - z^2/a, (1 - z)^2/(1 - a))",
        ),
        "where(z < a, 2*z/a, 2*(1 - z)/(1 - a))",
    ),
    "truncnorm": (
        *("a", "b", "(ndtr(z) - ndtr(a))/(ndtr(b) - ndtr(a))", "(ndtr(-z) - ndtr(-b))/(ndtr(-a) - ndtr(-b))"),
        "exp(-z^2/2)/sqrt(2*pi)/where(a > 0, ndtr(-a) - ndtr(-b), ndtr(b) - ndtr(a))",
    ),
    "halfnorm": ("0", None, "erf(z/sqrt(2))", "2*ndtr(-z)", "sqrt(2/pi)*exp(-z^2/2)"),
    "laplace": (
        *(None, None, "where(z < 0, exp(z)/2, 1 - exp(-z)/2)", "where(z < 0, 1 - exp(z)/2, exp(-z)/2)"),
        "exp(-abs(z))/2",
    ),
    "gumbel_r": (None, None, "exp(-exp(-z))", "-expm1(-exp(-z))", "exp(-z - exp(-z))"),
    "gumbel_l": (None, None, "-expm1(-exp(z))", "exp(-exp(z))", "exp(z - exp(z))"),
    "rayleigh": ("0", None, "-expm1(-z^2/2)", "exp(-z^2/2)", "z*exp(-z^2/2)"),
    "pareto": ("1", None, "1 - z^-a", "z^-a", "a*z^(-a - 1)"),
    "loguniform": ("a", "b", "log(z/a)/log(b/a)", "log(b/z)/log(b/a)", "1/(z*log(b/a))"),
    "chi2": ("0", None),
}
_BEYOND = interval(
    1e300, math.inf, "beyond", None
)  # for an infinite end of truncnorm: it holds the limit too


def _standard(name: str, z: Node, shapes: list[Node]) -> tuple[Node, Node, Node]:
    """The cdf, sf and pdf, for z in the support."""
    _, _, *texts = _FAMILIES[name]
    if texts:
        names = {letter: variable(index) for index, letter in enumerate("zab")}
        values = dict(zip(names.values(), [z, *shapes], strict=False))
        cdf, sf, pdf = build.substitute([parse(str(text), names) for text in texts], values)
        return cdf, sf, pdf
    if name == "chi2":
        half = rational(Fraction(1, 2))
        cdf, sf, pdf = _standard("gamma", build.mul(half, z), [build.mul(half, shapes[0])])
        return cdf, sf, build.mul(half, pdf)

    def traced(method: str) -> Node:
        with recorded_in(Recording(None)):
            family = getattr(sys.modules["scipy.stats"], name)
            return node_of(distributions.call(family, method, Traced(z), *map(Traced, shapes)))

    pdf = traced("pdf")
    if name not in ("gamma", "beta", "t"):
        return traced("cdf"), traced("sf"), pdf
    if max(constant_range(shape)[1] for shape in shapes) > incomplete.MAX_SHAPE:
        raise InputError(f"the shapes of {name} may be at most {incomplete.MAX_SHAPE}")
    if name == "beta":
        rest = build.sub(ONE, z)
        return *incomplete.beta_tails(z, rest, shapes[0], shapes[1], build.mul(build.mul(z, rest), pdf)), pdf
    return *(incomplete.gamma_tails if name == "gamma" else incomplete.student_tails)(z, shapes[0], pdf), pdf


def _variable(name: str, shapes: list[Node], loc: Node, scale: Node, *place: float) -> RandomVariable:
    names = dict(zip("ab", shapes, strict=False))
    ends = [None if text is None else parse(text, names) for text in _FAMILIES[name][:2]]
    z = within = build.div(build.sub(variable(0), loc), scale)
    for op, end in zip(("max", "min"), ends, strict=True):
        within = within if end is None else make(op, within, end)
    lower, upper = (None if end is None else build.add(loc, build.mul(scale, end)) for end in ends)
    finite = [shape for shape in shapes if shape not in (_BEYOND, build.neg(_BEYOND))]
    (cdf, sf, _), (_, _, pdf) = _standard(name, within, shapes), _standard(name, z, shapes)
    return RandomVariable(lower, upper, cdf, sf, build.div(pdf, scale), (loc, scale, *finite), *place)


def _number(value: Any, *, may_be_infinite: bool) -> Node:
    if np.ndim(value):
        raise InputError("a distribution's parameters must be single numbers: give each variable its own")
    if may_be_infinite and value in (math.inf, -math.inf):
        return _BEYOND if value > 0 else build.neg(_BEYOND)
    return node_of(value.item() if isinstance(value, np.ndarray) else value)


def _as_frozen(source: Any) -> Any:
    """The classic frozen distribution that an object of scipy.stats is, or None."""
    stats = sys.modules.get("scipy.stats")
    if stats is None or not type(source).__module__.startswith("scipy.stats"):
        return None
    if type(source) in (stats.Normal, type(stats.Normal())):
        return stats.norm(source.mu, source.sigma)
    if isinstance(source, stats.rv_continuous | stats.rv_discrete):
        if source.numargs:
            raise InputError(f"give {source.name} its parameters, as in {source.name}({source.shapes})")
        return source()
    return source if type(source) in (type(stats.norm()), type(stats.poisson(1))) else None


def _family(frozen: Any) -> str:
    """By its class and its support, since anyone may choose a name."""
    for name in _FAMILIES:
        standard = getattr(sys.modules["scipy.stats"], name)
        if type(frozen.dist) is type(standard) and (frozen.dist.a, frozen.dist.b) == (standard.a, standard.b):
            return name
    raise _unknown(str(frozen.dist.name))


def _unknown(name: str) -> InputError:
    known = ", ".join(sorted(_FAMILIES))
    return InputError(
        f"veribox cannot enclose the distribution {quoted(name)}; of scipy.stats it knows {known}"
    )


def _of_scipy(frozen: Any) -> RandomVariable:
    name = _family(frozen)
    keys = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(keys, frozen.args, strict=False)) | frozen.kwds
    *shapes, loc, scale = (_number(given[key], may_be_infinite=name == "truncnorm") for key in keys)
    # The valid parameters are a convex set, so it has all their values if it has the corners of their ranges.
    corners = np.array([*product(*map(constant_range, (*shapes, loc, scale)))])
    with np.errstate(all="ignore"):
        quantiles = frozen.dist.ppf([[0.16], [0.5], [0.84]], *corners.T)
        below, centre, above = np.median(quantiles, axis=1).tolist()
    if not np.isfinite(quantiles[1]).all():
        raise InputError(
            f"the parameters of {name} are not valid: {listing(f'{k}={given[k]}' for k in keys)}"
        )
    spread = max(min((above - below) / 2, 1e300), 1e-15 * abs(centre), 1e-300)
    return _variable(name, shapes, loc, scale, centre, spread)


def _of_pair(pair: Any) -> RandomVariable:
    if isinstance(pair, Number):
        raise InputError(f"give a distribution or a pair of bounds; for a constant, ({pair}, {pair})")
    domain = read_bounds({"it": pair})[0]
    (lower,), (upper,) = domain.lower, domain.upper
    if lower is None or upper is None:
        raise InputError("a uniform variable needs finite bounds")
    uniform = _variable("uniform", [], lower, build.sub(upper, lower))
    return replace(uniform, lower=lower, upper=upper)


def _read(source: Any) -> RandomVariable:
    if (frozen := _as_frozen(source)) is not None:
        return _of_scipy(frozen)
    if type(source) is getattr(sys.modules.get("scipy.stats"), "Uniform", None):
        return _of_pair((source.a.item(), source.b.item())) if not np.ndim(source.a) else _of_pair(source)
    if hasattr(source, "cdf"):
        raise _unknown(str(getattr(source, "name", type(source).__name__)))
    return _of_pair(source)


def read_variables(variables: Any) -> tuple[RandomVariable, ...]:
    if isinstance(variables, str | set | frozenset) or not isinstance(variables, Iterable):
        raise InputError("give the variables as {'u': (0, 1), 'v': scipy.stats.norm(0, 1)}, or as a list")
    found = []
    for key, source in variables.items() if isinstance(variables, Mapping) else enumerate(variables):
        with located(f"the variable {quoted(str(key))}"):
            found.append(_read(source))
    return tuple(found)
