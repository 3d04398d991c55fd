"""The probabilities of counts in scipy.stats, for traced parameters."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from veribox.errors import InputError
from veribox.frontends.python.traced.operations import operate
from veribox.frontends.python.traced.values import Traced

_gammaln, _log = partial(operate, "gammaln"), partial(operate, "log")


class Mass(NamedTuple):
    """exp(`logarithm`) times the powers of some bases that are not negative."""

    invalid: Any  # a claim on the parameters
    logarithm: Any = None  # None outside the support
    powers: tuple[tuple[Any, int], ...] = ()


def count(value: Any, what: str) -> int:
    """-1, which is in no support, for a number that is not whole."""
    if isinstance(value, Traced) and value.node.op == "rational":
        value = value.node.value
    if isinstance(value, Traced) or value != value:
        raise InputError(f"{what} of a discrete distribution must be a number, not a variable or NaN")
    return int(value) if abs(value) < float("inf") and value == int(value) else -1


def _log_factorial(k: int) -> Any:
    return _gammaln(operate("positive", k + 1))


def _poisson(k: int, mu: Any) -> Mass:
    return Mass(mu < 0) if k < 0 else Mass(mu < 0, -mu - _log_factorial(k), ((mu, k),))


def _binomial(k: int, trials: Any, p: Any) -> Mass:
    n = count(trials, "the number of trials")
    invalid = (p < 0) | (p > 1) | (n < 0)
    if not 0 <= k <= n:
        return Mass(invalid)
    return Mass(
        invalid, _log_factorial(n) - _log_factorial(k) - _log_factorial(n - k), ((p, k), (1 - p, n - k))
    )


def _negative_binomial(k: int, n: Any, p: Any) -> Mass:
    invalid = (n <= 0) | (p <= 0) | (p > 1)
    if k < 0:
        return Mass(invalid)
    choices = -operate("betaln", n, k) - _log(operate("positive", k)) if k else 0
    return Mass(invalid, choices + n * _log(p), ((1 - p, k),))


MASSES: dict[str, Callable[..., Mass]] = {
    "poisson": _poisson,
    "binom": _binomial,
    "bernoulli": lambda k, p: _binomial(k, 1, p),
    "nbinom": _negative_binomial,
    "geom": lambda k, p: _negative_binomial(k - 1, operate("positive", 1), p),
}
