"""Each function and method that may meet formulas, against floats: at ties, zeros and whole numbers too."""

import cmath
import math
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.constants
import scipy.integrate
import scipy.linalg
import scipy.optimize
import scipy.special
import scipy.stats
from scipy.spatial import distance

from veribox.arithmetic import IntervalArray
from veribox.errors import InputError
from veribox.expression.evaluation.tape import Tape
from veribox.expression.regularity import defined
from veribox.frontends.python.calls.calling import trace
from veribox.frontends.python.checks.poles import lost_pole
from veribox.frontends.python.library import checked
from veribox.frontends.python.operands import node_of

POINTS = np.array([[0, 0, 0], [1, 1, 1], [1, 0, 1], [0, 2, 2], [2, 1, -1.5], [-1.5, -1.5, 0.25], [0.5, 1, 2]])
BOX = IntervalArray.unchecked(np.full(3, -2.0), np.full(3, 2.0))
NAMES = {
    "np": np,
    "pd": pd,
    "scipy": scipy,
    "distance": distance,
    "math": math,
    "cmath": cmath,
    "p": pd.Series,
}
NAMES |= {"W": np.array([0.5, -2, 3]), "K": np.array([True, False, True])}
OPERANDS = {"floats": "v", "integers": "np.where(v > 0, 3, -1)", "truths": "v > 0"}

# a is a vector, and m a matrix of its entries.
NUMPY = """
np.append(a, 0.5); np.array_split(a, 2); np.astype(a, float); np.atleast_1d(a[0]); np.atleast_2d(a)
np.atleast_3d(a); np.block([[m, m]]); np.broadcast_arrays(a, m); np.broadcast_to(a, (2, 3))
np.choose([0, 1, 0], [a, W]); np.column_stack([a, W]); np.compress(K, a); np.compress(a > 0, W).sum()
np.concatenate([m, m], axis=1); np.copy(a); np.delete(a, 1); np.diag(a, 1); m[np.diag_indices_from(m)]
np.diagflat(a); np.diagonal(m, 1); np.dsplit(m[None], 3); np.dstack([a, a]); np.expand_dims(a, 0)
np.extract(a > 0, a).sum(); np.fft.fftshift(a); np.flip(m, 1); np.fliplr(m); np.flipud(m); np.hsplit(m, 3)
np.hstack([a, 1]); np.fft.ifftshift(a); np.imag(a); np.matrix_transpose(m); np.may_share_memory(a, a[1:])
np.meshgrid(a, W, indexing="ij"); np.moveaxis(m, 0, 1); np.ndim(a[0]); np.ravel(m, "F"); np.real(a)
np.repeat(a, [1, 0, 2]); np.reshape(m, 9, order="F"); np.resize(a, 5); np.result_type(a) == float
np.roll(a, 1); np.rollaxis(m, 1); np.rot90(m); np.shape(m); np.size(m, 0); np.shares_memory(a, a.copy())
np.lib.stride_tricks.sliding_window_view(a, 2); np.split(a, 3); np.squeeze(a[None]); np.stack([a, W], 1)
np.swapaxes(m, 0, 1); np.take(a, [4], mode="wrap"); np.take_along_axis(a, np.array([2]), 0); np.tile(a, 2)
np.transpose(m); np.tril(m); m[np.tril_indices_from(m)]; np.triu(m, 1); m[np.triu_indices_from(m)]
np.vsplit(m, 3); np.vstack([a, W]); np.unstack(m); np.all(m > 0, axis=0); np.amax(a[0]); np.amin(m, 1)
np.any(a > 0); np.apply_over_axes(np.sum, m, 0); np.array_equal(a, [1, 1, 1]); np.array_equiv(a, 1)
np.average(a, weights=W); np.average(W, weights=a * a + 1); np.convolve(a, W, "same"); np.convolve(a, a)
np.cross(a, W); np.cumprod(a); np.cumsum(m, 1); np.cumulative_prod(a)
np.cumulative_sum(a, include_initial=True); np.diff(a, prepend=0.5); np.dot(m, W); np.dot(a, a)
np.ediff1d(a, to_end=1); np.inner(a, W); np.kron(a, a); np.logspace(a[0], 1, 3); np.linalg.matmul(m, W)
np.linalg.matrix_norm(m); np.max(a, initial=0.5); np.max(a[0]); np.mean(m, 0, keepdims=True); np.min(a[0])
np.linalg.multi_dot([m, m, W]); np.outer(a, a); np.poly(a); np.polyadd(a, [1]); np.polyder(a); np.polyint(a)
np.polyval(np.polymul(a, W), 2); np.polysub(a, W); np.polyval(a, a[0]); np.prod(a); np.ptp(a)
np.sum(a, dtype=float); np.polynomial.polynomial.polyval2d(a, W, np.eye(2))
np.polynomial.polynomial.polygrid2d(a, W, np.eye(2)); np.tensordot(m, W, 1); np.trace(m); np.trapezoid(a, W)
np.trapezoid(W, a); np.unwrap(2.0 * a[:2]); np.vander(a); np.linalg.vecdot(a, W)
np.linalg.vector_norm(a, ord=1); np.argmax(a); np.argmin(m[:2, :2], 1); np.argwhere(a).sum()
np.digitize(a[0], [0, 1], right=True); np.flatnonzero(a).sum(); np.histogram(a[:1], [0, 1, 2])[0]
np.isin(a[0], [0, 1]); np.nonzero(a)[0].sum(); np.searchsorted([0, 1], a[0], side="right")
np.trim_zeros(a).size; np.unique(a).sum(); np.argsort(a); np.argsort(-1.0 * a, kind="stable")
np.copyto(a, a[0], where=K) or a; np.fill_diagonal(m, 0.5) or m; np.insert(a, 1, 2.5); np.pad(a, 1, "edge")
np.pad(a, 1, constant_values=0.5); np.pad(a, 1, "mean"); np.place(a, K, 0.5) or a; np.put(a, 0, 2) or a
np.put_along_axis(a, np.array([0]), 0.5, 0) or a; np.putmask(a, K, W) or a; np.full_like(a, 2.5)
np.ones_like(a) / 2; np.apply_along_axis(np.sum, 0, m); np.reciprocal(a); np.sort(a); np.median(a)
np.clip(a, 0, 0.5); np.round(a / 2); np.real_if_close(a); a.T; (a > 0).all(); (a > 0).any(); a.clip(0, 1)
a.compress(K); a.copy(); a.cumprod(); a.cumsum(); m.diagonal(); a.dot(W); a.flat[1]; m.flatten("F"); m.mT
a.max(); a.mean(); a.min(); a.nonzero()[0].sum(); a.prod(); m.ravel(); a.repeat(2); m.reshape(9)
a[None].squeeze(); m.sum(0); m.swapaxes(0, 1); a.take([1]); m.trace(); m.transpose(); a.view(); a.argmax()
a.argmin(); a.argsort(); np.sort(a).searchsorted(1); a.fill(2) or a; a.put(0, 0.5) or a; a.dtype == float
a.dtype.kind == "i"; a[0].dtype == bool; a[0].max(); a[0].clip(0, 1); a[0].astype(float)
scipy.linalg.block_diag(m, 1); scipy.linalg.circulant(a); scipy.linalg.hankel(a); scipy.linalg.toeplitz(a, W)
scipy.linalg.khatri_rao(m, m); scipy.constants.convert_temperature(a, "C", "K")
scipy.constants.lambda2nu(a + 9); scipy.constants.nu2lambda(a + 9); scipy.integrate.cumulative_trapezoid(a, W)
scipy.integrate.trapezoid(a); scipy.optimize.rosen(a); scipy.optimize.rosen_der(a)
scipy.optimize.rosen_hess(a); scipy.special.softmax(1.0 * a); scipy.integrate.simpson(a)
np.where(a, W, 1); np.where([2, 0, -1], a, W); scipy.special.log_softmax(a); scipy.special.log_softmax(m, axis=1)
np.gradient(a); np.gradient(a, W); np.gradient(a, W, edge_order=2); np.gradient(a, 0.3, edge_order=2)
np.gradient(m, 2, W); np.gradient(m[:2], axis=0); np.gradient(W, 9 * np.arange(3) + a); np.gradient(1j * a).imag
distance.cityblock(a, W); distance.euclidean(a, W); distance.minkowski(a, W)
"""
# s is a Series and d a DataFrame, either as pandas makes them or as arithmetic with formulas does.
PANDAS = """
s.abs(); s.add(s.shift(), fill_value=1); s.agg("sum"); d.aggregate("max"); (s > 0).all(); (s > 0).any()
s.align(s[1:])[1].sum(); s.apply(lambda x: x * x); s.argmax(); s.argmin(); d.assign(c=s).sum(); s.at[1]
s[:1].between(0, 1); s.shift(-1).bfill()[:2]; s[:1].clip(0, 1); pd.concat([s, s]); s.count(); s.cummax()
s.array.sum()
s.cummin(); s.cumprod(); s.cumsum(); s.diff()[1:]; s.div(2); s.divide(2); s.dot(W); s.drop(1)
s.shift().dropna(); s.eq(1); s.explode(); s.shift().ffill()[1:]; s.shift().fillna(0); s.floordiv(2)
d.filter(["a"]); s.groupby(K).first(); s.groupby(K).last(); s.groupby(K).sum(); s.ge(1); s.get(1)
s.groupby(K).max(); s.groupby(K).transform("sum"); s.gt(1); s.hasnans; s.head(2); s.iat[0]; s.idxmax()
s.idxmin(); s.iloc[::-1]; s.isna(); s.isnull(); s[:1].item(); [r["a"] for _, r in d.iterrows()]
[r.b for r in d.itertuples()]; d.join(s.rename("c")); s.le(1); s.loc[1]; s.lt(1); s.map(abs); s.mask(K, 0)
s.max(); s.mean(); s.min(); d.melt()["value"]; d.merge(d, left_index=True, right_index=True); s.mod(2)
s.mul(s); s.multiply(2); s.ne(1); s.notna(); s.notnull(); s.var(); (s / 4).round(); s.std()
pd.Series(v).sem(); s.first_valid_index(); s.last_valid_index(); s.pipe(np.sum); s.pop(0); s.pow(2); s.prod()
s.product(); s.radd(1); (s + 9).rdiv(1); s.reindex([2, 0]); s.repeat(2); s.replace(1, 5)
s.reset_index(drop=True); (s + 9).rfloordiv(20); (s + 9).rmod(20); s.rmul(2); s.rpow(2); s.rsub(1)
(s + 9).rtruediv(1); s.sort_index(ascending=False); d.stack(); d.stack().unstack(); s.sub(1); s.subtract(1)
d.sum(); s.tail(1); s.take([1]); s.to_frame(); s.to_list(); s.to_numpy(); s.tolist(); d.transpose(); d.T
s.truediv(2); s.truncate(1); s.update(s.shift()) or s; s.values; s.where(K, 0); d.xs(1)
s.groupby(K).mean(); s.groupby(K).transform("mean"); s.groupby([0, 0, 0]).std(); s.groupby(K).var(ddof=0)
s.groupby(K).median(); d.groupby(K).mean(); d.groupby(K)["a"].mean(); d.groupby(K).agg({"a": "mean"})
s.groupby(K).transform(lambda part: part - part.mean()); s.where(s > 0, -s); s.mask(lambda x: x >= 1, other=W)
d.where(d > 0, 1); d["b"].mask(s > 0, s); d["b"].clip(upper=s); s.where(K, s[::-1])
"""
TABLES = {
    "plain": 's = pd.Series(v); d = pd.DataFrame({"a": v, "b": W})',
    "traced": 's = pd.Series([1.0] * 3) * v; d = pd.DataFrame({"a": [1.0] * 3, "b": W}) * v[:, None]',
}
# Options and kinds of operand with rules of their own. z is complex, c has comparisons, k integers,
# t is a Series with other labels, and p(a) is a Series that no arithmetic with formulas has made.
SPECIAL = {
    "right": """
np.any(v[0]); np.all(v[:1]); np.all(v); v[0].any(); ~np.all(v[:0]); np.logical_xor.accumulate(v)
np.logical_or.reduce(v[:0], initial=0.5); np.isclose(v, 1, atol=v - 2); np.piecewise(c, [v > 1], [2, 3])
np.isscalar(np.where(c[0], 1, 2)); np.real(np.arange(2) ** (z[0] + 3)); np.linalg.matrix_power(np.diag(v), 0)
np.argsort(t)[0]; np.fix(t)[0]; np.maximum.accumulate(t)[0]; np.add.accumulate(t).var(); np.real_if_close(t)[0]
np.nanmean(t, axis=-1); t.shift().any(); np.real(t * 1j); np.imag(p(z)); np.linalg.norm(p(z))
np.divide(1, v, out=np.zeros(3), where=v != 0); np.log(v, out=v * 2, where=c); np.add(W, 1, out=+v, where=c)
np.percentile(v, 30); np.quantile(v, [0, 0.5, 1]); np.quantile(np.outer(v, W), [0.2, 0.9], 1); np.percentile(t, 75)
np.add.reduce(t.to_frame(), axis=1)[0]; (t * 1j + 1).astype(float); p(c).shift(fill_value=0.5)
p(v).shift().astype(bool).sum()
""",
    "warned": """
np.unique(k, sorted=False).sum(); np.var(z, mean=1); np.std(z, dtype=float); np.hypot(c, K); k // np.arange(3)
np.insert(c[0], 1, 2.5); np.choose([0, 1, 0], [c, W], out=c); np.nancumsum(p(v)); -(t > 0)
p(c).replace(1, 5); t.replace(True, 5); t.groupby(K).max(min_count=2).size; 1 * p(v).shift().any(skipna=False)
p(c).to_frame().any(bool_only=True); np.sqrt(t).align(t, fill_value=0)[0]
np.real(distance.euclidean(z, W)); scipy.special.lambertw(v[0] + 3, tol=0.1).real
scipy.stats.gamma.pdf(np.inf, 2, v[0]); (d := pd.DataFrame({"a": c, "b": K})).dot(d.T)
""",
    "refused": """
np.diff(t > 0); np.diff(p(c)); np.unwrap(c, period=1.5); np.vecdot(t, t); np.gradient(v, K)
math.fsum(z); math.isclose(z[0], 1); math.ldexp(z[0], 1); cmath.rect(z[0], 1).imag
""",
}


def expressions(table):
    return [text.strip() for text in table.replace("\n", ";").split(";") if text.strip()]


def flat(value):
    if isinstance(value, list | tuple):
        return [entry for part in value for entry in flat(part)]
    return list(np.asarray(value, dtype=object).flat)


def outcome(setup, expression):
    """The bare trace, which no comparison has guarded, against the function."""
    names = dict(NAMES)
    exec(f"def f(v):\n {setup}\n return {expression}", names)
    try:
        with warnings.catch_warnings(action="ignore"):
            wanted = np.array([flat(names["f"](point.copy())) for point in POINTS], dtype=float)
    except (TypeError, ValueError, AttributeError):
        return "no function"
    try:
        traced = trace(names["f"], "xyz", (), BOX, lambda values: [*map(node_of, flat(values))])
    except InputError:
        return "refused"
    if traced.recording.doubts or lost_pole(traced.nodes, traced.recording):
        return "warned"
    points, count = IntervalArray.unchecked(POINTS, POINTS), len(traced.nodes)
    values = Tape([*traced.nodes, *map(defined, traced.nodes)])(points)
    if wanted.shape[1] != count:
        return "wrong"
    slack = 1e-9 * (1 + abs(np.nan_to_num(wanted, posinf=0, neginf=0)))
    agrees = (values.lo[:, :count] - slack <= wanted) & (wanted <= values.hi[:, :count] + slack)
    is_defined = values.hi[:, count:] == 1
    return "right" if np.where(np.isfinite(wanted), agrees & is_defined, ~is_defined).all() else "wrong"


def failures(setup, table, allowed):
    """The second line of the setup is slow and runs on every path, so it is left out where it is not used."""
    first, second = setup.split("; ")
    outcomes = {
        text: outcome(setup if re.search(rf"\b{second[0]}\b", text) else first, text)
        for text in expressions(table)
    }
    return {text: found for text, found in outcomes.items() if found not in allowed}


@pytest.mark.parametrize("kind", OPERANDS)
def test_numpy_and_scipy(kind):
    allowed = {"right"} if kind == "floats" else {"right", "refused", "warned", "no function"}
    setup = f"a = {OPERANDS[kind]}; m = a[np.array([[0, 1, 2], [2, 0, 0], [1, 1, 2]])]"
    assert failures(setup, NUMPY, allowed) == {}


@pytest.mark.parametrize("kind", TABLES)
def test_pandas(kind):
    assert failures(TABLES[kind], PANDAS, {"right"}) == {}


@pytest.mark.parametrize("wanted", SPECIAL)
def test_special_options_and_operands(wanted):
    setup = "z, c, k = v + 1j, v > 0, np.where(v > 0, 3, -1); t = pd.Series([1.0] * 3, [2, 0, 1]) * v"
    assert failures(setup, SPECIAL[wanted], {wanted}) == {}


def test_every_function_that_computes_is_in_the_tables():
    without_values = {"array2string", "array_repr", "array_str", "einsum_path", "trapz"}
    for names, table in ((checked.NUMPY | checked.SCIPY, NUMPY), (checked.PANDAS_SKIPPING, PANDAS)):
        assert {name for name in names - without_values if f".{name}" not in table} == set()
