"""`tolerance_box`."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any, Unpack

import numpy as np

from veribox.arithmetic import Interval, IntervalArray
from veribox.engine.boxes import Floats
from veribox.engine.options import RunKeywords, RunOptions, check_number
from veribox.engine.outcome import INTERRUPTED
from veribox.engine.runtime.display import displayed
from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.constants import constant_range
from veribox.expression.domain import Domain
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import FALSE, Node
from veribox.expression.regularity import truth
from veribox.expression.statement import Statement
from veribox.frontends.bounds import Scope, read_bounds
from veribox.frontends.inner import read_for_all
from veribox.frontends.printing import to_text
from veribox.frontends.python.guard import Guard
from veribox.frontends.python.operands import objects
from veribox.frontends.scalars import is_sympy
from veribox.sets.base import enclosed, read_number
from veribox.solvers.formulas import Formulas
from veribox.solvers.pave import free_sides
from veribox.solvers.prove.maps.mapping import joined
from veribox.solvers.prove.prover import Prover
from veribox.solvers.results import Status
from veribox.solvers.tolerance.bound import Bound, Necessary, bound_volume
from veribox.solvers.tolerance.growth import Growth
from veribox.solvers.tolerance.result import End, Face, Stop, ToleranceResult
from veribox.solvers.tolerance.shape import Shape
from veribox.solvers.tolerance.trials import Failure, Trials

_ENDS: tuple[End, End] = ("lower", "upper")
_MAX_CONDITION = 80  # characters
_FACE_RTOL, _GAP = 1e-4, 1e-2


def _seed_number(value: Any) -> Node:
    if hasattr(value, "_mpf_") and not is_sympy(value):  # mpmath's numbers are exact
        value = Interval(value)
    return read_number("the seed", int(value) if isinstance(value, bool | np.bool_) else value)


def _read_seed(scope: Scope, seed: Any) -> tuple[list[Node], Floats]:
    """The numbers of the seed as they were written, and the nearest floats."""
    if isinstance(seed := scope.by_label(seed), Mapping):
        scope.point(dict.fromkeys(seed, 0))  # refuses missing and unknown names
        given = [value for _, value in sorted(seed.items(), key=lambda item: scope.index(item[0]))]
    else:
        scope.point(np.zeros(objects(seed).shape))  # refuses another shape
        given = list(objects(seed).flat)
    numbers = list(map(_seed_number, given))
    nearest = [
        x if isinstance(x, float) else n.value if n.op == "rational" else enclosed([n]).mid[0]
        for x, n in zip(given, numbers, strict=True)
    ]
    return numbers, scope.point(nearest)


def read_shape(
    domain: Domain,
    scope: Scope,
    seed: Any,
    weights: Any,
    symmetric: bool,
    fixed: Any,
    rtol: float | None,
    largest: bool,
) -> Shape:
    rtol = (_GAP if largest else _FACE_RTOL) if rtol is None else rtol
    check_number("rtol", rtol, least=1e-12, most=0.5)
    numbers, point = _read_seed(scope, seed)
    free = free_sides(domain)
    free[scope.indices(fixed)] = False
    if isinstance(weights, Mapping):
        given = {scope.index(key): weight for key, weight in scope.by_label(weights).items()}
        weights = dict.fromkeys(range(len(domain)), 1) | given
    importance = np.ones(len(domain)) if weights is None else scope.point(weights)
    meant = Domain(domain.names, numbers, numbers)
    inner_lo, inner_hi = domain.inner_lo.copy(), domain.inner_hi.copy()
    for index, (name, side) in enumerate(zip(domain.names, domain.sides, strict=True)):
        lo, hi = domain.outer.lo[index], domain.outer.hi[index]
        if side.lower_open:  # the box is closed, so it ends at the first double inside
            lo = inner_lo[index] = math.nextafter(inner_lo[index], math.inf)
        if side.upper_open:
            hi = inner_hi[index] = math.nextafter(inner_hi[index], -math.inf)
        if not lo <= point[index] <= hi:
            raise InputError(f"the seed has {name} = {point[index]}, which is outside the bounds")
        if free[index] and not max(-lo, hi) < 1e300:
            raise InputError(f"a tolerance box needs finite bounds for {name}")
        if not importance[index] > 0:
            raise InputError(f"the weight of {name} must be positive; to keep it still, list it in fixed")
    lowest, highest = np.where(free, inner_lo, point), np.where(free, inner_hi, point)
    core = meant.outer & domain.outer
    if largest and len(set(importance[free].tolist())) > 1:
        raise InputError("largest bounds the plain volume, so it takes no weights")
    gap, rtol = (rtol, max(min(_FACE_RTOL, rtol / 8 / len(domain)), 1e-14)) if largest else (None, rtol)
    outer = domain.outer.copy()
    outer[~free] = core[~free]  # the bounds of a fixed variable may be infinite
    return Shape(point, meant, core, outer, lowest, highest, free, importance, bool(symmetric), rtol, gap)


def _faces(
    growth: Growth, trials: Trials, shape: Shape, describe: Callable[[Failure], str]
) -> Iterator[Face]:
    box = shape.box(growth.reach)
    for axis, name in enumerate(trials.names):
        for end, word in enumerate(_ENDS):
            handle = int(shape.handles[end, axis])
            failed_end, failure = growth.stops.get(handle, (None, None))
            stop: Stop = "limit"
            if not shape.free[axis]:
                stop = "fixed"
            elif box[1, axis] >= shape.highest[axis] if end else box[0, axis] <= shape.lowest[axis]:
                stop = "bound"
            elif growth.finished and failure is not None and failed_end == end:
                witness = failure.verdict.witness
                stop = "undecided" if witness is None else "counterexample"
                yield Face(
                    name, word, stop, describe(failure), None if witness is None else witness[trials.columns]
                )
                continue
            elif growth.finished:
                stop = "symmetry"
            yield Face(name, word, stop)


def grow(
    trials: Trials,
    shape: Shape,
    at_seed: Sequence[Statement],
    describe: Callable[[Failure], str],
    called: float,
    necessary: Necessary,
) -> ToleranceResult:
    """Prove the seed, and grow a box around it.

    Rounding makes `trials` ask a little more than the user did, so only `at_seed` can refute the seed.
    """
    if failure := trials.failure(shape.core.lo, shape.core.hi):
        refutation = None
        if failure.verdict.witness is None:
            message = f"at the seed, {failure.verdict.message}"
        elif refutation := trials.refutation(at_seed):
            failure, message = refutation, f"at the seed it is false that {describe(refutation)}"
        else:
            reason = trials.prover.stopped or "the seed is too near to its edge"
            message = f"it is not proved that {describe(failure)}: {reason}"
        return ToleranceResult(
            status=Status.REFUTED if refutation else Status.UNDECIDED,
            message=message,
            names=trials.names,
            seed=shape.seed,
            witness=refutation.verdict.witness if refutation else None,
            witness_names=failure.statement.domain.names,
            _statements=tuple(trials.statements(shape.core.lo, shape.core.hi)),
            _counterexample=failure.verdict.on(failure.statement)._counterexample if refutation else None,
            **trials.prover.effort(called),
        )
    growth = Growth(trials, shape)
    whole = (IntervalArray(shape.outer.hi) - shape.outer.lo)[shape.free].prod().hi
    bound = Bound(whole, INTERRUPTED)
    try:
        growth.run()
        if shape.gap is not None:
            bound = bound_volume(growth, trials, shape, necessary)
    except KeyboardInterrupt:  # between two proofs
        trials.prover.stopped = INTERRUPTED
    (lo, hi), volume = shape.box(growth.reach), shape.volume(growth.reach)
    limit, message = trials.prover.stopped or "the budget was spent", "the claim holds on the whole box"
    if shape.gap is None:
        message += "" if growth.finished else f"; it stopped growing as {limit}"
    elif bound.obstacle is None:
        message += f", and no such box around the seed is more than {100 * shape.gap:.6g}% larger"
    else:
        message += f"; the bound on the volume is not yet within rtol, as {bound.obstacle}"
    return ToleranceResult(
        status=Status.PROVED,
        message=message,
        names=trials.names,
        seed=shape.seed,
        box=IntervalArray(lo, hi),
        volume=volume,
        volume_bound=None if shape.gap is None else max(min(bound.volume, whole), volume),
        faces=tuple(_faces(growth, trials, shape, describe)),
        _statements=tuple(trials.statements(lo, hi)),
        **trials.prover.effort(called),
    )


def _failing_part(failure: Failure) -> str:
    """The first part of a conjunction that fails at the witness, as text."""
    statement, witness = failure.statement, failure.verdict.witness
    parts = build.conjuncts(statement.claim)
    if statement.claim is FALSE:  # as when the objective has no lower bound yet
        return "the claim holds"
    if witness is None:
        return "the claim"
    held = Tape([truth(part) for part in parts])(witness.reshape(1, -1)).ravel()
    index = int((held.lo + held.hi).argmin())
    with suppress(InputError):
        if len(text := to_text(parts[index], statement.domain.names)) <= _MAX_CONDITION:
            return text
    return f"part {index + 1} of the claim"


def _confirmed(face: Face, necessary: Node) -> Face:
    """With a rough minimum the box was grown for a stronger claim, whose counterexample may be none."""
    if face.witness is None or Tape([truth(necessary)])(face.witness.reshape(1, -1)).hi[0, 0] == 0:
        return face
    return Face(face.variable, face.end, "limit")


def _near_optimum(
    objective: Node, within: Any, claim: Node, domain: Domain, guard: Guard, run: RunKeywords
) -> tuple[Node, Node, str, bool]:
    """Two claims that the objective is at most `within` above its minimum: one sufficient, one necessary.

    Then a remark, if the minimum is known less well than was asked, and whether its search took Ctrl-C.
    """
    from veribox.solvers.optimize import minimize

    distance = read_number("within", within)
    if not (least := constant_range(distance)[0]) > 0:
        raise InputError("within must be positive")
    limits: RunKeywords = run | {"max_boxes": (run.get("max_boxes") or 4_000_000) // 2 + 1}
    if seconds := run.get("time_limit"):
        limits["time_limit"] = seconds / 2
    best = minimize(objective, domain, subject_to=claim, tol=least / 1000, value_only=True, **limits)
    guard.check_at(best.x)
    if best.status == Status.INFEASIBLE:
        return claim, claim, "", best._interrupted
    doubt = f"the minimum of the objective is only known to lie in {best.optimum}: {best.message}"
    if best.status == Status.UNBOUNDED:
        raise InputError(doubt)

    def near(minimum: float, rounding: str) -> Node:
        if math.isinf(minimum):
            return claim if minimum > 0 else FALSE
        decimal = Context(prec=17, rounding=rounding).create_decimal(minimum)  # it is printed
        ceiling = build.add(build.number(decimal), distance)
        return build.all_of(claim, build.compare("le", objective, ceiling))

    remark = "" if best.status == Status.SOLVED else f"; {doubt}"
    return near(best.optimum.lo, ROUND_FLOOR), near(best.optimum.hi, ROUND_CEILING), remark, best._interrupted


@displayed
def tolerance_box(
    claim: Any,
    seed: Any,
    bounds: Any,
    *,
    for_all: Any = None,
    objective: Any = None,
    within: Any = None,
    weights: Any = None,
    symmetric: bool = False,
    fixed: Any = None,
    largest: bool = False,
    rtol: float | None = None,
    args: tuple[Any, ...] = (),
    **run: Unpack[RunKeywords],
) -> ToleranceResult:
    """Grow a box around a seed, on which a claim is proved at every point.

    Parameters
    ----------
    claim : str, sympy expression or callable, or a sequence of them that must all hold
        A callable takes the variables of `bounds`, then those of `for_all`, then `args`.
    seed : dict or sequence of numbers
    bounds : dict, sequence of pairs or scipy Bounds
        Finite limits for the box.
    for_all : dict of bounds, optional
        Inner variables: the claim must hold for all their values.
    objective : formula, optional
    within : number, optional
        Also demand that `objective` exceeds its minimum under the claim by no more than this. It gets `args` too.
    weights : dict or sequence of positive numbers, optional
        What is enlarged is the product of the widths, each raised to its weight.
    symmetric : bool
        Keep the seed at the centre.
    fixed : sequence of names or positions, optional
        These variables stay at the seed.
    largest : bool
        Also prove `volume_bound`, which no box around the seed exceeds, and look for boxes of other shapes.
    rtol : float, optional
        A face stops this near to what blocks it, relative to the width of the box; 1e-4 by default.
        With `largest`, the share by which the bound may exceed the volume; 0.01 by default.
    **run
        ``time_limit``, ``max_boxes`` and the other options of every job, except ``checkpoint``.

    Examples
    --------
    >>> result = tolerance_box("x^2 + y^2 < 2", (0.1, 0.2), {"x": (-5, 5), "y": (-5, 5)})
    >>> print(result.status, round(result.volume, 1))
    proved 4.0
    """
    called = time.perf_counter()
    options = RunOptions.read(run)
    prover = Prover(options)
    domain, scope = read_bounds(bounds, open_ends=True)
    shape = read_shape(domain, scope, seed, weights, symmetric, fixed, rtol, largest)
    inner, _, both = read_for_all(for_all, domain, scope, refuses_doubt=False)
    whole = necessary = both.claim(claim, args)
    if objective is None:
        both.warn_of_idle([whole], len(domain))
    remark = ""
    if (objective is None) != (within is None):
        raise InputError("objective and within go together")
    if objective is not None:
        if inner is not None:
            raise InputError("within cannot be used with for_all: put a bound on the objective in the claim")
        whole, necessary, remark, interrupted = _near_optimum(
            scope.objective(objective, args), within, whole, domain, scope.guard, run
        )
        prover.charge(time.perf_counter() - called)
        prover.stopped = INTERRUPTED if interrupted else None

    def statements(box: Domain) -> list[Statement]:
        return [Statement("the claim holds on the box", joined(box, inner), whole)]

    at_seed = Statement("the claim holds at the seed", joined(shape.meant, inner), necessary)
    trials = Trials(prover, domain.names, statements, slice(len(domain)))
    result = grow(trials, shape, [at_seed], _failing_part, called, [at_seed])
    if remark:
        result = replace(result, faces=tuple(_confirmed(face, necessary) for face in result.faces))
    if both.guard:
        box = shape.core if result.box is None else result.box
        both.guard.check_within(IntervalArray([*box, *(inner.outer if inner else ())]))
        beyond = [] if inner else [face.witness for face in result.faces if face.witness is not None]
        both.guard.check_at(result.witness, beyond)
    return replace(result, message=result.message + remark, _formulas=Formulas([whole], both.names))
