"""Code that depends on how numbers are stored is right, warned of or refused, without any comparison on numbers."""

import logging
import math
import warnings

import pandas as pd
import pytest
import scipy.stats

from tests.frontends.python import test_checked
from tests.frontends.python.agreement import traced
from veribox.errors import InputError

SETUP = "x, y, z = v; n = np.where(v > 0, 1, 0)"
CASES = {
    "right": """
        a = np.where(v > 0, 1.0, 0); a[0] = 0.5; a
        a = np.zeros(3); a[:] = n; a[0] = y; a
        a = v > 0; a[0] = 0.5; a
        a = np.zeros(3, dtype=v.dtype); a[0] = x; a
        a = np.asarray(n, float); a[0] = 0.5; a + n
        np.sqrt(np.append(v, 1j)).imag
        np.sqrt(x).imag
        W[x > 0].sum()
        pair = [y, z]; pair[float(x) > 0] + (1, 2)[float(y) > 0]
        pd.Series(v).gt(W).sum() + pd.Series(v).gt(W).mean()
        (pd.Series(v) - pd.Series(W)).mean() + pd.Series(W).sub(v).std() + (pd.Series(v) * 2).var()
        pd.Series(v).le(W).cumsum()
        np.flip(x) + np.argsort(y)
        (pd.Series(W) * np.sqrt(x)).abs().max()
        y if v[0] is None or W.__class__ is list or pd.Series(W).dtype == int else z
        9 if np.issubdtype(np.asarray([x, y]).dtype, np.floating) and type(x) is np.float64 else y
        9 if getattr(x, "dtype", None) is None else y
        9 if x.is_integer() else y
        np.array([5, 6, 7, 8])[np.argsort([x, y, 1, 1])]
        np.max(x) + np.amin(y) + np.ptp(x) + np.std(x) + np.float32(1.1) * x
        np.vectorize(lambda t: 0.0 if t < 0 else t)(v)
        print(x, v, f"{x:.3f}"); y
        line = f"{x} {v[0]}"; logging.debug(line); y
        print(", ".join(str(t) for t in v)); y
        (pd.Series(W) * v).clip(1, 0)
        pd.Series(np.sqrt(v + 3)).sum()
    """,
    "warned": """
        n[0] = 0.5; n
        n[:] = 0; n[1] = x; n
        n.flat[0] = 0.5; n
        a = (v > 0).astype(int); a[v > 1] = 0.5; a
        a = np.zeros_like(n); a[0] = x; a
        a = np.array([max(x, 0), 1]); a[1] = y; a
        a = np.zeros(2); a[0] = x + 1j * y; abs(a)
        np.vectorize(lambda t: 0 if t < 0 else t)(v)
        n * np.array([200, 1, 1], np.uint8) * 2
        (9 * n + 1) ** 20
        n // n[::-1]
        np.sum(v, dtype=np.float32)
        np.float16(1.1) * math.sin(x)
        np.exp(v > 0)
        9 if str(x) == "1.0" else y
        print(x); 9 if f"{x:.1f},{y:.1f}" == "1.0,1.0" else y
        9 if (x == 1) is np.True_ else y
        c = math.sin(x) == 0; 9 if c is True else y
        9 if np.allclose(v, 1) is True else y
        9 if ~(math.sin(x) == 0) else y
        (float(x) ** 0.5).real
        pd.Series(np.sqrt(v)).sum()
        np.sqrt(v).argmin()
        np.sort(np.sqrt(v))
        scipy.stats.rankdata(v[:2])
        np.partition(v, 1)
        v.partition(1); v
        np.lexsort([v])
        pd.Series(v).asof(1)
        pd.Series(v).convert_dtypes()
        pd.Series(v[:1]).agg("rank")
        pd.DataFrame({"a": v}).sum(numeric_only=True)
        pd.Series(W[:1]).apply(lambda t: t * x).rank()
        (2 * W)[x > 0].sum()
        9 if x.__class__ is np.float64 else y
        9 if v[0] is v[0] else y
        9 if memoryview(v).format == "d" else y
        import pickle; len(pickle.dumps(x)) * y
        9 if pd.api.types.is_float(x) else y
        d = pd.DataFrame({"a": v}); 9 if d.values.dtype == float else y
        9 if pd.Series(v).dtype == float else y
        1 / scipy.stats.gamma.pdf(abs(x), 0.5)
        np.linalg.det([[1 / x, 1], [1, 0]])
        np.linalg.solve([[1 / x, 1], [1, 9]], [1, 1])
    """,
    "refused": """
        v.astype(np.float32)
        v.tobytes() == np.ones(3).tobytes()
        np.linalg.det([[x, np.inf], [1, 1]])
        pd.Series(v).equals(pd.Series([1.0, 1, 1]))
        pd.Series(W).get(x, 9)
        pd.Series(W).replace(x, 9)
    """,
}


@pytest.mark.parametrize(
    ("wanted", "case"), [(key, line.strip()) for key in CASES for line in CASES[key].strip().splitlines()]
)
def test_outcome(wanted, case, monkeypatch):
    monkeypatch.setattr(test_checked, "NAMES", test_checked.NAMES | {"math": math, "logging": logging})
    *steps, result = case.split("; ")
    assert test_checked.outcome("\n ".join([SETUP, *steps]), result) == wanted


@pytest.mark.parametrize(
    ("function", "name"),
    [
        (lambda v: v.tobytes(), r"\.tobytes"),
        (lambda v: 1.0 * pd.Series(v).equals(pd.Series([1.0, 1])), "pandas' equals"),
    ],
)
def test_a_refusal_names_the_function_and_the_line(function, name):
    with pytest.raises(InputError, match=rf"{name}.*test_storage\.py line"):
        traced(function)


def test_a_test_of_type_in_code_that_is_not_copied_is_warned_of():
    package = {"__name__": "installed"}
    source = "def f(x): return 9 if isinstance(x, float) and x == 0.1234 else x\n"
    source += "def g(x, n): return x * isinstance(n, int)"
    exec(compile(source, "/site-packages/installed.py", "exec"), package)
    with pytest.warns(UserWarning, match="`isinstance` in f"):
        traced(lambda v: package["f"](v[0]))
    with warnings.catch_warnings(action="error"):
        traced(lambda v: package["g"](v[0], 1))


def test_a_warning_names_a_function_that_is_not_checked():
    with pytest.warns(UserWarning, match=r"scipy\.stats\.rankdata"):
        traced(lambda v: scipy.stats.rankdata(v)[0])
