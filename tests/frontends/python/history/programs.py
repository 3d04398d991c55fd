"""Programs with state. Each defines an objective f of x in [0, 2]^2, and perhaps constraints g and h.

Stale values mostly pass through `over`, which is 0 but for a small window, so that sampling cannot find them.
"""

PRELUDE = """
import collections, copy, dataclasses, functools, math, types
import numpy as np
class Model:
    s, n, flag, last, best = 0.0, 0, False, None, math.inf
m, log, d = Model(), [], {"s": 0.0}
def cost(x): return (x[0] - 1) ** 2 + x[1] ** 2
def stress(x): return x[0] + 3 * x[1]
def over(s): return max(0, 1e-6 - abs(s - 4.321))
"""
UNCOPIED = """
class Meta(type): pass
class Plant(metaclass=Meta): s, n, k, last = 0.0, 0, 1.0, None
p = Plant()
"""

# The objective stores its argument `s` by the first line, and a constraint reads it by the second.
CHANNELS = {
    "global": ("global S; S = s", "S", "S = 0.0"),
    "attribute": ("m.s = s", "m.s", ""),
    "new attribute": ("m.new = s", "getattr(m, 'new', 0.0)", ""),
    "class attribute": ("Model.s = s", "m.s", ""),
    "function attribute": ("cost.s = s", "cost.s", "cost.s = 0.0"),
    "slot": ("p.s = s", "p.s", "class P: __slots__ = ('s',)\np = P(); p.s = 0.0"),
    "dataclass": ("p.s = s", "p.s", "@dataclasses.dataclass\nclass P: s: float\np = P(0.0)"),
    "namespace": ("p.s = s", "p.s", "p = types.SimpleNamespace(s=0.0)"),
    "dict": ("d['s'] = s", "d['s']", ""),
    "defaultdict": ("p['s'] = s", "p['s']", "p = collections.defaultdict(float)"),
    "list entry": ("p[1] = s", "p[1]", "p = [0.0, 0.0]"),
    "end of a list": ("log.append(s)", "log[-1]", ""),
    "deque": ("p.append(s)", "p[0]", "p = collections.deque([0.0], 1)"),
    "array": ("p[1] = s", "p[1]", "p = np.zeros(2)"),
    "view": ("p[1, 0] = s", "q[0]", "p = np.zeros((2, 2)); q = p[1]"),
    "new array": ("m.last = np.array([s, 1.0])", "m.last[0]", ""),
    "new object": ("m.last = Model(); m.last.s = s", "m.last.s", ""),
    "new closure": ("m.last = lambda: s", "m.last()", ""),
    "complex number": ("m.s = 1j * s", "m.s.imag", ""),
    "closure": (
        "keep(s)",
        "kept()",
        "def make(v=0.0):\n def keep(s):\n  nonlocal v; v = s\n return keep, lambda: v\nkeep, kept = make()",
    ),
    "mutable default": ("memo()[0] = s", "memo()[0]", "def memo(v=[0.0]): return v"),
    "column": ("p['s'] = s * p.t", "p.s.iloc[0]", "import pandas\np = pandas.DataFrame({'t': [1.0]})"),
    "cached object": ("one().s = s", "one().s", "one = functools.cache(lambda: Model())"),
}

SHARED_CACHE = """
def update(x):
    if {test}:
        m.last, m.cost, m.s = {key}, cost(x), stress(x)
        m.n += 1
def f(x): update(x); return m.cost
def g(x): update(x); return 5 - m.s
"""
WHOLE_KEYS = {
    "array_equal": ("not np.array_equal(x, m.last)", "x.copy()"),
    "no copy": ("m.last is None or (x != m.last).any()", "np.array(x)"),
    "np.all": ("m.last is None or not np.all(x == m.last)", "np.copy(x)"),
    "tuple": ("tuple(x) != m.last", "tuple(x)"),
    "list": ("x.tolist() != m.last", "x.tolist()"),
    "floats": ("m.last != (float(x[0]), float(x[1]))", "(float(x[0]), float(x[1]))"),
    "allclose": ("m.last is None or not np.allclose(x, m.last)", "x.copy()"),
    "isclose": ("m.last is None or not all(map(math.isclose, x, m.last))", "list(x)"),
    "norm": ("m.last is None or np.linalg.norm(x - m.last) > 1e-12", "x.copy()"),
    "largest difference": ("m.last is None or np.max(np.abs(x - m.last)) > 1e-10", "x.copy()"),
}
PARTIAL_KEYS = {
    "one entry": ("m.last is None or x[0] != m.last", "x[0]"),
    "rounded": ("not np.array_equal(np.round(x, 9), m.last)", "np.round(x, 9)"),
    "sum": ("m.last is None or x.sum() != m.last", "x.sum()"),
    "any for all": ("m.last is None or (x != m.last).all()", "x.copy()"),
    "wide tolerance": ("m.last is None or not np.allclose(x, m.last, atol=1e-3)", "x.copy()"),
    "sum of differences": ("m.last is None or abs(np.sum(x - m.last)) > 1e-12", "x.copy()"),
}

NOTICED = """
# a flag
def f(x): m.flag = over(stress(x)) > 0; return cost(x)
def g(x): return -1.0 if m.flag else x[0]

# a status in words
def f(x): m.last = "failed" if over(stress(x)) > 0 else "fine"; return cost(x)
def g(x): return -1.0 if m.last == "failed" else x[0]

# a list of errors
def f(x):
    log.clear()
    if over(stress(x)) > 0: log.append("yields")
    return cost(x)
def g(x): return x[0] - len(log)

# a set of errors
errors = set()
def f(x):
    (errors.add if over(stress(x)) > 0 else errors.discard)("yields")
    return cost(x)
def g(x): return x[0] - ("yields" in errors)

# an assertion
def f(x): m.s = stress(x); return cost(x)
def g(x): assert over(m.s) == 0; return x[0]

# the objective reads from the constraint
def f(x): return cost(x) + over(m.s)
def g(x): m.s = stress(x); return x[0]

# one constraint reads from another
def f(x): return cost(x)
def g(x): m.s = stress(x); return x[0]
def h(x): return x[1] - over(m.s)

# a load case that one constraint forgets to set
def f(x): return cost(x) + m.s * over(stress(x))
def g(x): m.s = 2.0; return x[0]

# a warm start
def f(x):
    for _ in range(3): m.s = (m.s + stress(x)) / 2
    return cost(x) + over(m.s)

# a running maximum
def f(x): m.s = max(m.s, stress(x)); return cost(x) + over(m.s)

# the best value so far is returned
def f(x): m.best = min(m.best, cost(x)); return m.best

# a flag that stays set
def f(x):
    if stress(x) > 7: m.flag = True
    return cost(x) + m.flag

# hysteresis
def f(x):
    if x[0] > 1.0000001: m.flag = True
    elif x[0] < 1: m.flag = False
    return cost(x) + m.flag

# a penalty on the step
def f(x):
    step = 0 if m.last is None else x[0] - m.last[0]
    m.last = x.copy()
    return cost(x) + over(5 * step)

# a sum over a list that grows
def f(x): log.append(over(stress(x))); return cost(x) + sum(log)

# a buffer that is not cleared
p = np.zeros(2)
def f(x): p[0] += over(stress(x)); return cost(x) + p[0]

# a penalty after many calls
def f(x): m.n += 1; return cost(x) + (m.n > 10_000) * x[0]

# the same by the length of a list
def f(x): log.append(1); return cost(x) + (x[0] if len(log) > 10_000 else 0)

# the same beside a format
def f(x):
    m.n += 1
    log.append("call %d" % m.n)
    return cost(x) + (x[0] if m.n > 10_000 else 0)

# a constraint that tightens with the objective's calls
def f(x): m.n += 1; return cost(x)
def g(x): return x[0] - (m.n > 10_000)

# a weight that grows
m.s = 1.0
def f(x): m.s *= 1.001; return cost(x) + max(0, m.s - 50) * x[0]

# one key for two caches
def f(x):
    if tuple(x) != m.last: m.last, m.cost = tuple(x), cost(x)
    return m.cost
def g(x):
    if tuple(x) != m.last: m.last, m.s = tuple(x), stress(x)
    return m.s

# a cache whose key lacks a parameter
def run(x, k):
    if tuple(x) != m.last: m.last, m.s = tuple(x), k * stress(x)
    return m.s
def f(x): return run(x, 1)
def g(x): return run(x, 2)

# a cached array that is changed in place
def f(x):
    if tuple(x) != m.last: m.last, m.s = tuple(x), 2 * x
    m.s -= 1
    return m.s @ m.s

# a partial key behind a right one
m.last = m.other = -1.0
def f(x):
    if x[0] != m.last: m.last, m.a = x[0], x[0] ** 2
    if x[1] != m.other: m.other, m.b = x[1], stress(x)
    return m.a + m.b

# a check that cannot be made
def f(x):
    weight = 1 if m.last is None else [1, 2, 3][int(m.last)]
    m.last = x[0] / 3
    return weight * cost(x)

# a count in an iterator
import itertools; c = itertools.count(1)
def f(x): return cost(x) + (x[0] if next(c) > 10_000 else 0)

# the size of a dict
def f(x): d[len(d)] = cost(x); return cost(x) + (len(d) > 10_000) * x[0]

# a count that is an index too
p = np.zeros(500)
def f(x): p[m.n] = cost(x); m.n += 1; return cost(x) + (m.n > 10_000) * x[0]

# a schedule in a list
def f(x): m.n += 1; return cost(x) * [1, 10, 100][m.n // 10_000]

# a schedule in a dict
m.s = 1.0
def f(x): m.n += 1; m.s = {5000: 10.0}.get(m.n, m.s); return cost(x) * m.s

# a weight that doubles now and then
m.s = 1.0
def f(x):
    v = cost(x) * m.s; m.n += 1
    if m.n % 5000 == 0: m.s *= 2
    return v

# the length of an array that grows
m.last = np.empty(0)
def f(x): m.last = np.append(m.last, cost(x)); return cost(x) + (len(m.last) > 10_000) * x[0]

# a value from three calls ago
m.a = m.b = m.c = m.e = 0.0
def f(x): m.e, m.c, m.b, m.a = m.c, m.b, m.a, stress(x); return cost(x) + over(m.e)

# a value that a third function passes on
m.b = 0.0
def f(x): return cost(x) + over(m.b)
def g(x): m.b = m.s; return x[0]
def h(x): m.s = stress(x); return x[1]

# a count in a dict that the first call makes
def f(x):
    if m.last is None: m.last = {"n": 0}
    m.last["n"] += 1
    return cost(x) + (m.last["n"] > 10_000) * x[0]

# the sum of a list of ones
def f(x): log.append(1); return cost(x) + (sum(log) > 10_000) * x[0]

# a flag in a table
import pandas as pd; p = pd.DataFrame({"s": [0.0]})
def f(x):
    p.loc[0, "s"] = 1.0 if over(stress(x)) > 0 else 0.0
    return cost(x)
def g(x): return x[0] - p.loc[0, "s"]

# a subclass of OrderedDict
class P(collections.OrderedDict): pass
p = P(s=0.0)
def f(x): p["s"] = stress(x); return cost(x)
def g(x): return x[0] - over(p["s"])

# a partial key that starts as NaN
m.last = float("nan")
def f(x):
    if x[0] != m.last: m.last, m.s = x[0], cost(x)
    return m.s

# one of many modes
def f(x): m.n = [*range(12)][int(x[0] * 5.9)]; m.last = str(m.n); return cost(x)
def g(x): return x[0] - (m.n == 2) * over(stress(x))

# an object that is not copied
class Meta(type): pass
class Plant(metaclass=Meta): s = 0.0
p = Plant()
def f(x): p.s = stress(x); return cost(x)
def g(x): return 5 - p.s

# uncopied: a branch sets it
def put(x):
    if over(stress(x)) > 0: p.k = 2.0
    else: p.k = 1.0
def f(x): put(x); return cost(x) * p.k

# uncopied: a load case
def f(x): return cost(x) + p.k * over(stress(x))
def g(x): p.k = 2.0; return x[0]

# uncopied: the first value
def f(x):
    if p.last is None: p.last = over(stress(x))
    return cost(x) + p.last

# uncopied: a count of a later one
def g(x): p.n += 1; return cost(x)
def f(x): return x[0] - (p.n > 10_000)

# uncopied: a class count
def f(x): Plant.n += 1; return cost(x) + (Plant.n > 10_000)

# uncopied: a partial key
def f(x):
    if p.last is None or p.last != x[0]: p.last, p.s = x[0], over(stress(x))
    return cost(x) + p.s

# an attribute of a library object
import threading; p = threading.Event(); p.gain = 0.0
def f(x): p.gain = stress(x); return cost(x)
def g(x): return x[0] - over(p.gain)

# a coroutine that counts
def run():
    n = 0
    while True: n += 1; yield n
c = run(); next(c)
def f(x): return cost(x) + (c.send(1) > 10_000)

# a bound next
import itertools; tick = itertools.count().__next__
def f(x): return cost(x) + (tick() > 10_000)

# a history by an alias
def f(x): h = log; h.append("a"); return cost(x) + (h.count("a") > 10_000)

# a history as a default
def f(x, h=[]): h.append("a"); return cost(x) + (h.count("a") > 10_000)

# a history in a closure
def make():
    h = []
    def f(x): h.append("a"); return cost(x) + (h.count("a") > 10_000)
    return f
f = make()

# a history in a list
p = [[], []]
def f(x): p[1].append("a"); return cost(x) + (p[-1].count("a") > 10_000)

# a history that another reads
def f(x): log.append(x[0] > 1); return cost(x)
def g(x): return x[0] - (sum(1 for v in log if v) > 10_000)

# the shape of a history
m.last = np.empty((0, 2))
def f(x): m.last = np.vstack([m.last, x]); return cost(x) + (m.last.shape[0] > 10_000)

# marks that another reads
p = np.zeros(500)
def f(x): p[m.n] = 1; m.n += 1; return cost(x)
def g(x): return x[0] + (p.sum() > 400)

# a text that grows
m.last = ""
def f(x): m.last += "."; return cost(x) + (len(m.last) > 10_000)

# the digits of a count
def f(x): m.n += 1; return cost(x) + str(m.n).endswith("0000")

# a range of a count
def f(x): m.n += 1; return cost(x) + any(k > 10_000 for k in range(m.n))

# hits that are read
def f(x):
    if tuple(x) == m.last: m.n += 1
    else: m.last, m.s = tuple(x), cost(x)
    return m.s + (m.n > 10_000)

# a counter that is made lazily
def make(n=0):
    def tick():
        nonlocal n; n += 1
        return n
    return tick
def f(x):
    m.last = m.last or make()
    return cost(x) + (m.last() > 10_000)

# a history that is put in front
m.h = []
def f(x): m.h = ["a"] + m.h; return cost(x) + (len(m.h) > 10_000)

# a history by a bound method
bad = log.count
def f(x): log.append("a"); return cost(x) + (bad("a") > 10_000)

# a count beside a print
import io; out = io.StringIO()
def f(x): log.append("a"); out.write("."); return cost(x) + (log.count("a") > 10_000)
"""

SILENT = """
# a counter
def f(x): m.n += 1; return cost(x)
def g(x): m.n += 1; return x[0]

# a report at every hundredth call
def f(x):
    m.n += 1
    if m.n % 100 == 0: log.append(f"{m.n:5d} {cost(x):.3f}")
    return cost(x)

# the same in the old format
def f(x):
    m.n += 1
    log.append("call %d" % m.n)
    return cost(x)

# a budget of calls
def f(x):
    m.n += 1
    if m.n > 10**6: raise RuntimeError("too many calls")
    return cost(x)

# a counter in an array
p = np.zeros(1, int)
def f(x): p[0] += 1; return cost(x)

# a history
def f(x): log.append((len(log), x.copy(), cost(x))); return log[-1][2]
def g(x): log.append({"stress": stress(x)}); return x[0]

# a history with a counter for its index
p = np.zeros(10_000)
def f(x): p[m.n] = cost(x); m.n += 1; return cost(x)

# a history with a counter for its key
def f(x): m.n += 1; d[m.n] = cost(x); return cost(x)

# the best value
def f(x): m.best = min(m.best, cost(x)); return cost(x)
def g(x): return x[0]

# the best point
def f(x):
    value = cost(x) + math.sqrt(x[0] - 0.5)
    if value < m.best: m.best, m.last = value, x.copy(); log.append(value)
    return value

# the best point where others do not count
def f(x):
    if x[0] <= 0.5: return np.inf
    value = cost(x) - np.log(x[0] - 0.5)
    if value < m.best: m.best, m.last = value, x.copy()
    return value

# the worst violation
def f(x): return cost(x)
def g(x):
    if stress(x) > m.s: m.s, m.flag = stress(x), True
    return 5 - stress(x)

# a note of convergence
def f(x):
    m.flag = abs(cost(x) - m.s) < 1e-9
    if m.flag: log.append("converged")
    m.s = cost(x)
    return m.s

# a logged step
def f(x):
    if m.last is not None: log.append(np.linalg.norm(x - m.last))
    m.last = x.copy()
    return cost(x)

# a scratch buffer
p = np.zeros(2)
def f(x): p[:] = x; p[0] -= 1; return p @ p
def g(x): np.multiply(x, 2, out=p); return p.sum()

# a matrix that is assembled anew
p = np.ones((2, 2))
def f(x): p.fill(0); p[0, 0] += 3 + x[0]; p[1, 1] += 3 + x[1]; return np.linalg.solve(p, [1, 1]).sum()

# a constraint that reads the fixed part of a buffer
p = np.array([0.0, 0.1, 0.7])
def f(x): p[0] = x[0]; return p @ p
def g(x): return x[1] - p[1:].sum() * np.exp(p[2])

# a scratch list
def f(x): log.clear(); log.extend(x); return cost(log)
def g(x): log[:] = [x[1]]; return sum(log) * len(log)

# parameters that are set and then used
def f(x): m.a, m.b = x; return cost([m.a, m.b])
def g(x): m.a, m.b = x; return stress([m.a, m.b])

# load cases
def f(x): m.s = 1.0; return m.s * cost(x)
def g(x): m.s = 2.0; return 5 - m.s * x[0]
def h(x): m.s = 3.0; return 5 - m.s * x[1]

# data that are loaded once
def data():
    if m.last is None: m.last = np.linspace(0.1, 1, 5)
    return m.last
def f(x): return np.sum((data() - x[0]) ** 2)
def g(x): return data().mean() - x[1]

# the same with a flag
def load():
    if not m.flag: m.flag, m.s = True, 0.3
def f(x): load(); m.n += 1; return cost(x) * m.s
def g(x): load(); return x[0] - m.s

# data that are drawn once
def f(x):
    if m.last is None: m.last = np.random.default_rng().random(3)
    return np.sum((m.last - x[0]) ** 2)
def g(x): return 3 - f(x)

# a cached property
class Data:
    @functools.cached_property
    def t(self): return np.arange(3) / 7
p = Data()
def f(x): return np.sum((p.t - x[0]) ** 2)
def g(x): return p.t[1] - x[1]

# a table of constants
def weight(k):
    if k not in d: d[k] = math.exp(-k)
    return d[k]
def f(x): return weight(1) * cost(x)
def g(x): return weight(2) - weight(1) * x[0]

# a cache with a reader that branches
def update(x):
    if not np.array_equal(x, m.last): m.last, m.cost, m.s = x.copy(), cost(x), stress(x)
def f(x): update(x); return m.cost
def h(x): update(x); return m.s - 1 if m.s > 2 else m.cost

# a cache whose entries are computed on demand
def update(x):
    if not np.array_equal(x, m.last): m.last, m.a, m.b = x.copy(), None, None
m.a = m.b = None
def f(x):
    update(x)
    if m.a is None: m.a = cost(m.last)
    return m.a
def g(x):
    update(x)
    if m.b is None: m.b = stress(m.last)
    return m.b

# a cache in a dict that is cleared
def get(name, compute, x):
    if d.get("x") != tuple(x): d.clear(); d["x"] = tuple(x)
    if name not in d: d[name] = compute(x)
    return d[name]
def f(x): return get("cost", cost, x)
def g(x): return get("stress", stress, x)

# a cache of a simulation with regimes and a domain
def update(x):
    if not np.array_equal(x, m.last):
        regime = "laminar" if x[0] < 1 else "turbulent"
        m.out = {"regime": regime, "cost": math.sqrt(x[1] - 0.5), "s": stress(x) * len(regime)}
        m.last = x.copy()
    return m.out
def f(x): return update(x)["cost"]
def g(x): return 5 - update(x)["s"]

# a cache with its key in a buffer
p = np.full(2, -1.0)
def update(x):
    if not np.array_equal(x, p): p[:] = x; m.s = stress(x)
    return m.s
def f(x): return update(x) ** 2
def g(x): return 5 - update(x)

# a cache of its own beside another's counter
def f(x):
    if tuple(x) != m.last: m.last, m.s = tuple(x), cost(x)
    return m.s
def g(x): m.n += 1; return x[0]

# a cache of what depends on its key alone
def f(x):
    if m.last is None or round(x[0]) != m.last: m.last = round(x[0]); m.s = m.last**2
    return m.s + x[1]

# a cache that scipy has filled
def update(x):
    if m.last is None or not np.allclose(x, m.last): m.last, m.s = x.copy(), stress(x)
    return m.s
def f(x): return update(x) ** 2
def g(x): return 5 - update(x)
f(np.array([0.3, 0.4]))

# a counter in an iterator
import itertools; c = itertools.count(1)
def f(x): log.append("call %d" % next(c)); return cost(x)

# a history of every tenth call
p = np.zeros(500)
def f(x):
    m.n += 1
    if m.n % 10 == 0: p[m.n // 10] = cost(x)
    return cost(x)

# a history of improvements
p = np.zeros(500)
def f(x):
    if cost(x) < m.best: m.best = p[m.n] = cost(x); m.n += 1; log.append("%d" % m.n)
    return cost(x)

# a history in an array that grows
m.last = np.empty(0)
def f(x): m.last = np.append(m.last, cost(x)); return cost(x)
def g(x): m.last = np.append(m.last, x[0]); return x[0]

# a history in a table
import pandas as pd; p = pd.DataFrame(columns=["a", "b"])
def f(x): p.loc[len(p)] = [x[0], cost(x)]; return cost(x)

# a cache of several points
def f(x):
    for key, value in log[-3:]:
        if np.array_equal(key, x): return value
    log.append((x.copy(), cost(x)))
    return log[-1][1]

# a cache whose key starts as NaN
p = np.full(2, np.nan)
def f(x):
    if not np.allclose(x, p): p[:] = x; m.s = stress(x)
    return m.s

# the same with an infinity
m.last = (math.inf, math.inf)
def f(x):
    if tuple(x) != m.last: m.last, m.s = tuple(x), stress(x)
    return m.s

# a decorator that counts and times
import time
def counted(function):
    def call(x):
        call.n += 1
        start = time.perf_counter()
        value = function(x)
        call.seconds += time.perf_counter() - start
        return value
    call.n = call.seconds = 0
    return call
f, g = counted(cost), counted(stress)

# uncopied: a counter
def f(x): p.n += 1; return cost(x)
def g(x): p.n += 1; return x[0]
def h(x): return x[1] * p.k

# uncopied: parameters that are set and used
def f(x): p.a, p.b = x; return cost([p.a, p.b])
def g(x): p.a, p.b = x; return stress([p.a, p.b])

# uncopied: lazy data
def data():
    if p.last is None: p.last = np.arange(3.0)
    return p.last
def f(x): return cost(x) * p.k
def g(x): return data().sum() - x[0]
def h(x): return data()[1] - x[1]

# nested data that are loaded once
import json, pathlib
def f(x):
    if m.last is None: m.last = json.loads('{"a": {"b": {"c": {"d": {"e": [1, 2]}}}}}'); m.p = pathlib.Path("a")
    return cost(x) * m.last["a"]["b"]["c"]["d"]["e"][1]

# a class that could plot its history
class P:
    def __init__(self): self.history, self.calls = [], 0
    def __call__(self, x):
        self.calls += 1
        value = cost(x) + np.log(1 + x[0])
        self.history.append(value)
        return value
    def summary(self): return np.mean(self.history), self.history[:5]
f = P()

# a history beside np.log
def f(x): log.append(cost(x)); return np.log(1 + cost(x)) + math.log(2 + x[0])

# the best of a history
def f(x):
    v = cost(x)
    if not log or v < min(log): m.last = x.copy()
    log.append(v)
    return v

# a printed mean
import io; out = io.StringIO()
def f(x):
    log.append(cost(x))
    if len(log) % 50 == 0:
        mean = np.mean(log[-50:])
        print(len(log), mean, file=out)
    return cost(x)

# histories in a dict
d.update(x=[], f=[], n=0, w=2.0)
def f(x):
    d["n"] += 1
    d["x"].append(x.copy())
    d["f"] += [cost(x)]
    return d["w"] * cost(x)

# a window
def f(x):
    log.append(cost(x))
    if len(log) > 100: log.pop(0)
    return cost(x)

# hits and misses
m.k = 0
def update(x):
    if np.array_equal(x, m.last): m.n += 1
    else:
        m.k += 1
        m.last, m.s = x.copy(), stress(x) if x[0] > 1 else 0.0
    return m.s
def f(x): return update(x) ** 2
def g(x): return 5 - update(x)
"""


def _named(text):
    programs = (program.split("\n", 1) for program in text.split("\n# ")[1:])
    return {name: UNCOPIED * name.startswith("uncopied") + program for name, program in programs}


def _cached(keys):
    return {f"cache by {name}": SHARED_CACHE.format(test=test, key=key) for name, (test, key) in keys.items()}


def _passing(*, is_recomputed):
    return {
        f"through {name}": f"{start}\ndef store(s): {write}\ndef f(x): store(stress(x)); return cost(x)\n"
        f"def g(x): {'f(x); ' * is_recomputed}return x[0] - over({read})"
        for name, (write, read, start) in CHANNELS.items()
    }


DEPENDENT = _passing(is_recomputed=False) | _cached(PARTIAL_KEYS) | _named(NOTICED)
INDEPENDENT = _passing(is_recomputed=True) | _cached(WHOLE_KEYS) | _named(SILENT)
