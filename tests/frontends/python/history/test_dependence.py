"""A function whose value depends on earlier calls is warned of, and one that only keeps records is not."""

import warnings

import pytest
from scipy.optimize import NonlinearConstraint, minimize, minimize_scalar

import veribox as vb
from tests.frontends.python.history.programs import DEPENDENT, INDEPENDENT, PRELUDE
from veribox.frontends.bounds import read_bounds
from veribox.frontends.python.calls import calling
from veribox.frontends.python.copies.sharing import SEEN_APART
from veribox.sets import Box, Satisfying

pytestmark = pytest.mark.long
SQUARE = [(0, 2), (0, 2)]


def defined(program):
    exec(PRELUDE + program, names := {"__name__": "program"})
    return names


def warnings_of(program):
    names, scope = defined(program), read_bounds(SQUARE)[1]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scope.objective(names["f"])
        scope.claims([{"type": "ineq", "fun": names[name]} for name in "gh" if name in names])
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize("name", DEPENDENT)
def test_dependence_is_warned_of(name):
    found = warnings_of(DEPENDENT[name])
    assert found and all("a value that" in text for text in found), found


@pytest.mark.parametrize("name", INDEPENDENT)
def test_other_state_is_not(name):
    assert not warnings_of(INDEPENDENT[name])


PASSING = """
def f(x): m.s = stress(x); return cost(x)
def g(x): return x[0] + over(m.s)
def own(x): m.s = max(m.s, stress(x)); return x[0] + over(m.s)
"""
RUN = {"workers": 1, "max_boxes": 20}
DOORS = {
    "minimize": lambda f, g, _: vb.minimize(f, SQUARE, subject_to=lambda x: g(x) >= 0, **RUN),
    "maximize": lambda f, g, _: vb.maximize(g, SQUARE, subject_to=NonlinearConstraint(f, 0, 9), **RUN),
    "scipy": lambda f, g, _: minimize(
        f, [1, 1], bounds=SQUARE, constraints={"type": "ineq", "fun": g}, method=vb.scipy_method, options=RUN
    ),
    "jac": lambda _f, _g, own: minimize(
        lambda x: (own(x), x), [1, 1], jac=True, bounds=SQUARE, method=vb.scipy_method, options=RUN
    ),
    "scalar": lambda _f, _g, own: minimize_scalar(
        lambda t: own([t, t]), bounds=(0, 2), method=vb.scipy_method, options=RUN
    ),
    "for_all": lambda f, g, _: vb.minimize(
        lambda x, t: f(x) + t, SQUARE, subject_to={"type": "ineq", "fun": g}, for_all={"t": (0, 1)}, **RUN
    ),
    "prove": lambda f, g, _: vb.prove(lambda x: g(x) >= 0, SQUARE, subject_to=lambda x: f(x) <= 1, **RUN),
    "roots": lambda f, g, _: vb.roots([f, g], SQUARE, **RUN),
    "pareto": lambda f, g, _: vb.pareto([f, g], SQUARE, **RUN),
    "tolerance": lambda f, g, _: vb.tolerance_box(
        lambda x: g(x) >= 0, [1, 0], SQUARE, objective=f, within=9, workers=1
    ),
    "probability": lambda f, g, _: vb.probability([lambda x: f(x) <= 9, lambda x: g(x) >= 0], SQUARE, **RUN),
    "Function": lambda f, g, _: vb.roots([vb.Function(f, 2), vb.Function(g, 2)], SQUARE, **RUN),
    "inclusion": lambda f, g, _: vb.prove_inclusion(
        lambda x: [f(x), x[1]], Box(SQUARE), Satisfying(lambda x: g(x) >= -1, 2), **RUN
    ),
    "fit": lambda _f, _g, own: vb.fit(lambda t, a, b: own([a, b]) * t + b, [1, 2], [2, 3], SQUARE, **RUN),
}


@pytest.mark.parametrize("door", DOORS)
def test_every_job_takes_part(door):
    names = defined(PASSING)
    with pytest.warns(UserWarning, match="reads a value that"):
        DOORS[door](names["f"], names["g"], names["own"])


def test_the_formula_of_a_cache_has_no_trace_of_its_old_point():
    names = defined(INDEPENDENT["a cache that scipy has filled"])
    assert vb.minimize(names["g"], SQUARE, workers=1).formula == "5 - (x0 + 3*x1)"


@pytest.mark.parametrize(("body", "most"), [("pass", 1), ("m.n += 1", 4), ("d[k] = x[0]", 10)])
def test_the_tracings_of_a_constraint_do_not_grow_with_their_number(monkeypatch, body, most):
    names, tracings, attempt = defined(f"def g(x, k): {body}; return x[0] + k"), [], calling._attempt
    monkeypatch.setattr(
        calling, "_attempt", lambda *args, **kinds: tracings.append(1) or attempt(*args, **kinds)
    )
    read_bounds(SQUARE)[1].claims([{"type": "ineq", "fun": names["g"], "args": [k]} for k in range(20)])
    assert 20 <= len(tracings) <= 20 * most


def test_a_logger_formats_a_count(capsys):
    program = """
import io, logging
logger = logging.Logger("run"); logger.addHandler(logging.StreamHandler(io.StringIO()))
def f(x): m.n += 1; logger.info("call %d", m.n); return cost(x)
"""
    assert not warnings_of(program) and not capsys.readouterr().err


@pytest.mark.parametrize(
    "reader",
    [
        "values = vars(m).values(); read = lambda: sum(values)",
        "import weakref; other = weakref.ref(m); read = lambda: other().s",
        "import enum\nclass Case(enum.Enum):\n one = 1\n def load(self): return m.s\nread = Case.one.load",
        "import pandas; p = pandas.DataFrame({'m': [m]}); read = lambda: p.m.iloc[0].s",
    ],
)
def test_a_change_that_an_uncopied_object_would_miss_is_warned_of(reader):
    [text] = warnings_of(f"{reader}\ndef f(x): m.s = over(stress(x)); return cost(x) + read()")
    assert "cannot copy" in text


def test_a_series_that_views_a_changed_array_is_doubted():
    names = defined("""
import pandas; a = np.zeros(2); p = pandas.Series(a, copy=False)
def f(x): a[0] = 1.0; return x[0] + p.iloc[0]
""")
    assert SEEN_APART in calling.trace(names["f"], ["a", "b"], (), None, lambda _: []).recording.doubts


def test_a_generator_that_the_tracing_has_ended_is_named():
    program = """
def run(s=0.0):
    while True: s = max(s, (yield s))
c = run(); next(c)
def f(x): return c.send(over(stress(x)))
"""
    with pytest.raises(vb.InputError, match="generator that has ended"):
        warnings_of(program)


def test_a_context_manager_acts_on_the_copy():
    names = defined("""
import contextlib
@contextlib.contextmanager
def loaded(s): m.s = s; yield; m.s = 0.0
def f(x):
    with loaded(over(stress(x))): return m.s
""")
    assert 1e-6 in vb.Function(names["f"], 2)([vb.Interval(4.32, 4.33), 0])
