"""The densities and distribution functions of scipy.stats, for traced arguments and parameters."""

import math
import sys
from collections.abc import Callable, Sequence
from functools import partial, reduce
from inspect import Parameter, Signature
from operator import or_
from typing import Any

from veribox.errors import InputError
from veribox.expression.graph import PI, ordered, rational
from veribox.frontends.python import recording, storage
from veribox.frontends.python.library.discrete import MASSES, count
from veribox.frontends.python.library.infinity import is_infinite
from veribox.frontends.python.traced.arrays import each
from veribox.frontends.python.traced.operations import choose, operate
from veribox.frontends.python.traced.values import Traced, Unbounded
from veribox.messages import listing, quoted

# The value of each method below the support, and above it.
LIMITS = {
    "pdf": (0, 0),
    "logpdf": (-math.inf, -math.inf),
    "cdf": (0, 1),
    "logcdf": (-math.inf, 0),
    "sf": (1, 0),
    "logsf": (0, -math.inf),
}

_DEFAULTS = {"loc": 0, "scale": 1}
_PI, _TWO = Traced(PI), Traced(rational(2))
_exp, _expm1, _expit, _log, _log1p, _log_expit, _xlogy, _xlog1py = (
    partial(operate, name)
    for name in ("exp", "expm1", "expit", "log", "log1p", "log_expit", "xlogy", "xlog1py")
)
_ndtr, _log_ndtr, _gammaln, _betaln = (
    partial(operate, name) for name in ("ndtr", "log_ndtr", "gammaln", "betaln")
)

# For z = (x - loc)/scale and the shape parameters, within the support.
_Family = dict[str, Callable[..., Any]]


def _symmetric(logpdf: Callable[..., Any], cdf: Callable[..., Any], logcdf: Callable[..., Any]) -> _Family:
    return {
        "logpdf": logpdf,
        "cdf": cdf,
        "logcdf": logcdf,
        "sf": lambda z: cdf(-z),
        "logsf": lambda z: logcdf(-z),
    }


def _by_hazard(logpdf: Callable[..., Any], hazard: Callable[..., Any]) -> _Family:
    """`hazard` is the cumulative one, -logsf."""
    return {
        "logpdf": logpdf,
        "cdf": lambda *args: -_expm1(-hazard(*args)),
        "logcdf": lambda *args: _log(-_expm1(-hazard(*args))),
        "sf": lambda *args: _exp(-hazard(*args)),
        "logsf": lambda *args: -hazard(*args),
    }


def _of_logarithm(formula: Callable[..., Any]) -> Callable[..., Any]:
    return lambda z, s: formula(_log(z) / s)


def _cauchy_cdf(z: Any) -> Any:
    return operate("atan2", 1, -z) / _PI


_NORMAL = _symmetric(lambda z: -(z * z) / 2 - _log(2 * _PI) / 2, _ndtr, _log_ndtr)
_FAMILIES: dict[str, _Family] = {
    "norm": _NORMAL,
    "lognorm": {
        **{method: _of_logarithm(formula) for method, formula in _NORMAL.items()},
        "logpdf": lambda z, s: _NORMAL["logpdf"](_log(z) / s) - _log(s) - _log(z),
    },
    "expon": _by_hazard(lambda z: -z, lambda z: z),
    "weibull_min": _by_hazard(lambda z, c: _log(c) + _xlogy(c - 1, z) - z**c, lambda z, c: z**c),
    "logistic": _symmetric(lambda z: -2 * operate("logaddexp", z / 2, -z / 2), _expit, _log_expit),
    "cauchy": _symmetric(lambda z: -_log1p(z * z) - _log(_PI), _cauchy_cdf, lambda z: _log(_cauchy_cdf(z))),
    "gamma": {"logpdf": lambda z, a: _xlogy(a - 1, z) - z - _gammaln(a)},
    "beta": {"logpdf": lambda z, a, b: _xlogy(a - 1, z) + _xlog1py(b - 1, -z) - _betaln(a, b)},
    "t": {"logpdf": lambda z, n: -(n + 1) / 2 * _log1p(z * z / n) - (_betaln(n / 2, 0.5) + _log(n) / 2)},
    "laplace": {"logpdf": lambda z: -abs(z) - _log(_TWO)},
    "gumbel_r": {"logpdf": lambda z: -z - _exp(-z)},
    "halfnorm": {"logpdf": lambda z: _NORMAL["logpdf"](z) + _log(_TWO)},
    "uniform": {"logpdf": lambda z: 0 * z},
}
_FAMILIES["chi2"] = _FAMILIES["gamma"]  # with other parameters
# The ends of the support in z, each with the shape that is the density's power there, plus one.
_EDGES: dict[str, list[tuple[int, int | None]]] = {
    **{name: [(0, 0)] for name in ("weibull_min", "gamma")},
    **{name: [(0, None)] for name in ("expon", "lognorm", "halfnorm")},
    "uniform": [(0, None), (1, None)],
    "beta": [(0, 0), (1, 1)],
}
# Where scipy's density subtracts infinities, and so may be NaN.
_UNSETTLED = {"gamma": math.inf, "weibull_min": math.inf, "gumbel_r": -math.inf}


def _is_ruled_out(claim: Any) -> bool:
    return recording.current().ranges.verdict(claim.node) is False


def _unless(claim: Any, otherwise: Any, value: Any) -> Any:
    """`value`, but `otherwise` where the claim holds. Most bounds rule that out, and then it costs nothing."""
    return value if _is_ruled_out(claim) else choose(claim.test, otherwise, value)


def _if_valid(value: Any, invalid: Any, parameters: Sequence[Any]) -> Any:
    """The value, but NaN where the claim `invalid` holds or a parameter is NaN."""
    for parameter in parameters:
        if not recording.current().ranges.is_defined(parameter.node):
            value = choose((0 * parameter < 1).test, value, math.nan)
    return _unless(invalid, math.nan, value)


def _mass(name: str, method: str, k: Any, *parameters: Any) -> Any:
    if count(parameters[-1], "loc") != 0:
        raise InputError(f"veribox has {name} only with loc=0: subtract it from the counts")
    shapes = [operate("positive", parameter) for parameter in parameters[:-1]]
    invalid, logarithm, powers = MASSES[name](count(k, "the count"), *shapes)
    value = impossible = 0 if method == "pmf" else -math.inf
    if logarithm is not None:
        powers = tuple((base, exponent) for base, exponent in powers if exponent)
        value = sum((exponent * _log(base) for base, exponent in powers), logarithm)
        value = _exp(value) if method == "pmf" else value
        for base, _ in powers:
            value = _unless(base <= 0, impossible, value)
    return _if_valid(value, invalid, shapes)


def _value(name: str, method: str, x: Any, *parameters: Any) -> Any:
    if name == "t" and is_infinite(parameters[0]) and parameters[0] > 0:
        return _value("norm", method, x, *parameters[1:])
    *shapes, loc, scale = (operate("positive", parameter) for parameter in parameters)
    if name == "chi2":
        return _value("gamma", method, x, shapes[0] / 2, loc, 2 * scale)
    invalid = reduce(or_, (shape <= 0 for shape in shapes), scale < 0)
    # Every value has loc in it, and a division by the scale.
    loc = loc + _if_valid(0, invalid, [*shapes, scale])
    is_density = method in ("pdf", "logpdf")
    if is_infinite(x):
        if is_density and x == _UNSETTLED.get(name):
            storage.doubt_unchecked(f"the density of {name} at {x}")
        return operate("add", LIMITS[method][bool(x > 0)], 0 * (loc / scale))
    z = (operate("positive", x) - loc) / scale
    value = _FAMILIES[name]["logpdf" if is_density else method](z, *shapes)
    if is_density:
        value = value - _log(scale) if method == "logpdf" else _exp(value) / scale
    if is_density and type(value) is Traced:
        edges = [((z - edge).node, shapes[k].node) for edge, k in _EDGES.get(name, ()) if k is not None]
        recording.current().densities[value.node] = edges
    for edge, power in _EDGES.get(name, ()):
        # Without the division, a cut can find the edge exactly.
        distance = z - edge if edge else loc - x if _is_ruled_out(scale <= 0) else -z
        if not is_density or name == "lognorm":
            outside = distance >= 0
        else:  # on the edge a density may be 0, positive or infinite
            outside = (
                distance > 0 if power is None else (distance > 0) | ((distance >= 0) & (shapes[power] > 1))
            )
        value = _unless(outside, LIMITS[method][edge], value)
    given = {operate("positive", operand).node for operand in (x, *parameters)}
    if isinstance(value, Traced):
        root = value.value if isinstance(value, Unbounded) else value.node
        recording.current().stated_poles.update({*ordered([root], lambda node: node not in given)} - given)
    return value


def _name(distribution: Any) -> str | None:
    """Found by its class, since anyone may choose a `name`."""
    for name in (*_FAMILIES, *MASSES):
        standard = getattr(sys.modules["scipy.stats"], name)
        if type(distribution) is type(standard) and (distribution.a, distribution.b) == (
            standard.a,
            standard.b,
        ):
            return name
    return None


def call(distribution: Any, method: str, /, *args: Any, **options: Any) -> Any:
    """A method of a distribution that is not frozen."""
    name = _name(distribution)
    methods = ["pmf", "logpmf"]
    if name in _FAMILIES:
        methods = [known for known in LIMITS if known == "pdf" or known in _FAMILIES[name]]
    if name is None or method not in methods:
        offer = (
            f"of this one it has {listing(methods)}" if name else f"it has {', '.join([*_FAMILIES, *MASSES])}"
        )
        raise InputError(
            f"veribox has no {method} of the distribution {quoted(str(distribution.name))}: {offer}"
        )
    is_discrete = name in MASSES
    defaults = {"loc": 0} if is_discrete else _DEFAULTS
    names = ["k" if is_discrete else "x", *(distribution.shapes or "").replace(",", " ").split()]
    parameters = [Parameter(name, Parameter.POSITIONAL_OR_KEYWORD) for name in names]
    parameters += [Parameter(key, Parameter.POSITIONAL_OR_KEYWORD, default=x) for key, x in defaults.items()]
    bound = Signature(parameters).bind(*args, **options)
    bound.apply_defaults()
    return each(partial(_mass if is_discrete else _value, name, method), *bound.args)
