"""The hypotheses of the horseshoe theorem, checked for one map or for a box of its parameters."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, Unpack

from veribox.arithmetic import IntervalArray
from veribox.chaos.henon import Henon
from veribox.chaos.region import PLANE, Geometry, Region
from veribox.chaos.result import Condition, HorseshoeResult
from veribox.engine.options import RunKeywords, RunOptions
from veribox.engine.runtime.display import displayed
from veribox.errors import InputError
from veribox.expression.domain import Domain
from veribox.expression.graph import TRUE, variables_of
from veribox.expression.statement import Statement
from veribox.frontends.bounds import read_bounds
from veribox.messages import quoted
from veribox.sets import Set
from veribox.sets.base import Patch, coordinates
from veribox.solvers.prove.maps.bisection import bisect, check_method, starting_box
from veribox.solvers.prove.maps.inclusion import decide_all
from veribox.solvers.prove.maps.mapping import Map, Orbit, joined
from veribox.solvers.prove.prover import Prover, Verdict
from veribox.solvers.results import Status
from veribox.solvers.tolerance.interface import grow, read_shape
from veribox.solvers.tolerance.result import ToleranceResult
from veribox.solvers.tolerance.trials import Trials

CLASSICAL_MAP, CLASSICAL_REGION = Henon(), Region()
FREE_MAP = Henon("a", "b")
CONTINUITY = "the map is continuous on Q0 and Q1"

_PARALLELOGRAMS = ((0, 1), (2, 3))
_Strips = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class _Hypothesis:
    parts: list[tuple[Orbit, Statement]]
    moves: bool  # whether it speaks of the map, or of the geometry alone
    inclusion: tuple[_Strips, Set] | None = None

    @property
    def title(self) -> str:
        return self.parts[0][1].title


def read_map(mapping: Any, parameters: Any, iterate: int, args: Any = ()) -> Map:
    step = Map.read(mapping, PLANE, parameters, iterate, args)
    if len(step.step) != 2:
        raise InputError(f"a planar map has 2 formulas, not {len(step.step)}")
    # The map is often a default that the caller never sees, and would then pass for all values of anything.
    used = variables_of(*step.step)
    for index, name in enumerate(step.names[2:], start=2):
        if index not in used:
            raise InputError(
                f"the map does not depend on the parameter {quoted(name)}: "
                'leave it out, or name it in the map, as Henon(a="a", b="b") does'
            )
    return step


def _of_geometry(geometry: Geometry) -> Iterator[Statement]:
    """The order of the corners comes first, since it must be proved before the others can be stated."""
    yield geometry.order()
    yield from (statement for _, statement in geometry.placement())


def _hypotheses(mapping: Map, geometry: Geometry) -> Iterator[_Hypothesis]:
    """All but the order of the corners."""
    unmoved = replace(mapping, iterate=0, parameters=None)
    for _, placed in groupby(geometry.placement(), key=lambda pair: pair[1].title):
        yield _Hypothesis([(Orbit(unmoved, patch), statement) for patch, statement in placed], moves=False)
    yield from _of_map(mapping, geometry)


def _of_map(mapping: Map, geometry: Geometry) -> Iterator[_Hypothesis]:
    orbit = Orbit(mapping, Patch(geometry.strip(0, 3), geometry.point(*coordinates(2))))

    def on(strips: _Strips, title: str, claim: Any) -> list[tuple[Orbit, Statement]]:
        return [(orbit, orbit.statement(title, claim, geometry.strip(*strip))) for strip in strips]

    yield _Hypothesis(on(_PARALLELOGRAMS, CONTINUITY, orbit.continuous()), moves=True)
    for title, strips, target in (
        ("a and d land in O2", ((0, 0), (3, 3)), geometry.o2),
        ("b and c land in O1", ((1, 1), (2, 2)), geometry.o1),
        ("Q0 and Q1 land outside E", _PARALLELOGRAMS, ~geometry.e),
    ):
        yield _Hypothesis(on(strips, title, orbit.landing(target._member)), True, (strips, target))


def _decide(
    prover: Prover, hypothesis: _Hypothesis, mapping: Map, geometry: Geometry, epsilon: float | None
) -> tuple[Verdict, IntervalArray | None]:
    if epsilon is not None and hypothesis.inclusion is not None:
        (first, second), target = hypothesis.inclusion
        source = geometry.shape(*first) | geometry.shape(*second)
        return bisect(prover, mapping, source, target, starting_box(geometry.shape(0, 3)), epsilon), None
    verdict, image = decide_all(prover, hypothesis.parts)
    if hypothesis.title == CONTINUITY and verdict.witness is not None:
        reason = "it meets a jump, a pole, a switch of branches or the edge of its domain"
        return Verdict(Status.UNDECIDED, reason, None, verdict.witness.reshape(1, -1)), None
    return verdict, image if hypothesis.moves else None


def _check_functions(mapping: Map, geometry: Geometry) -> None:
    """Compare the Python functions of the map and of the region's sets with their formulas."""
    shape, targets = geometry.shape(0, 3), (geometry.e, geometry.o1, geometry.o2)
    mapping.check_beside(*targets)
    mapping.check_on(shape)
    for guard in (guard for target in targets for guard in target._guards() if guard):
        guard.check_within(shape._hull())
        orbit, statement = next(_of_map(mapping, geometry)).parts[0]
        guard.check_within(orbit.end(statement.domain.outer))


def check_horseshoe(
    prover: Prover, mapping: Map, region: Region, called: float, epsilon: float | None = None
) -> HorseshoeResult:
    geometry = Geometry(region)
    statements, before = [geometry.order()], prover.boxes
    verdict = prover.decide(statements[0]).on(statements[0])
    conditions = [Condition(statements[0].title, verdict.status, prover.boxes - before)]
    verdict = replace(verdict, witness=None, undecided=verdict.undecided[:0])
    condition = None if verdict.status == Status.PROVED else statements[0].title
    names, image = mapping.names, None
    if not condition:
        _check_functions(mapping, geometry)
    for hypothesis in () if condition else _hypotheses(mapping, geometry):
        statements += [statement for _, statement in hypothesis.parts]
        before = prover.boxes
        found, found_image = _decide(prover, hypothesis, mapping, geometry, epsilon)
        conditions.append(Condition(hypothesis.title, found.status, prover.boxes - before))
        if condition is None or found.status == Status.REFUTED:
            verdict, image, names = found, found_image, mapping.names if hypothesis.moves else PLANE
            condition = None if found.status == Status.PROVED else hypothesis.title
        if found.status == Status.REFUTED:
            break
    mapping.check_from(verdict.witness)
    messages = {
        Status.PROVED: f"iterate {mapping.iterate} of the map has a horseshoe on Q0 and Q1",
        Status.REFUTED: f"it is false that {condition}",
        Status.UNDECIDED: f"it is not proved that {condition}: {verdict.message}",
    }
    return HorseshoeResult(
        **vars(replace(verdict, message=messages[verdict.status])),
        names=names,
        conditions=tuple(conditions),
        condition=condition,
        image=image,
        region=region,
        iterate=mapping.iterate,
        _map=mapping,
        _formulas=mapping.written,
        _statements=tuple(statements),
        **prover.effort(called),
    )


@displayed
def check(
    mapping: Any = CLASSICAL_MAP,
    region: Region = CLASSICAL_REGION,
    iterate: int = 7,
    *,
    parameters: Any = None,
    args: tuple[Any, ...] = (),
    method: str = "mean-value",
    epsilon: float = 1e-10,
    **run: Unpack[RunKeywords],
) -> HorseshoeResult:
    """Check that an iterate F of a planar map has a horseshoe on two parallelograms.

    A pass proves that Q0 and Q1 are disjoint, that each sequence of 0s and 1s is the itinerary of an orbit of
    F through them, and that each periodic sequence is the itinerary of an orbit with that period.

    Parameters
    ----------
    mapping : Henon, two formulas in x and y, or a callable
    region : Region
    iterate : int
    parameters : dict of bounds, optional
        The horseshoe is then proved for all their values. The map must name each of them.
    method : {"mean-value", "bisection"}
    epsilon : float
        As for `veribox.prove_inclusion`.
    **run
        ``time_limit``, ``max_boxes`` and the other options of every job, except ``checkpoint``.

    Examples
    --------
    >>> bool(check())
    True
    >>> check(Henon(a="1.41")).condition
    'b and c land in O1'
    """
    called = time.perf_counter()
    prover = Prover(RunOptions.read(run))
    check_method(method, epsilon)
    step = read_map(mapping, parameters, iterate, args)
    return check_horseshoe(prover, step, region, called, epsilon if method == "bisection" else None)


@displayed
def tolerance(
    seed: Any = (1.4, 0.3),
    bounds: Any = None,
    *,
    mapping: Any = FREE_MAP,
    region: Region = CLASSICAL_REGION,
    iterate: int = 7,
    weights: Any = None,
    symmetric: bool = False,
    fixed: Any = None,
    largest: bool = False,
    rtol: float | None = None,
    args: tuple[Any, ...] = (),
    **run: Unpack[RunKeywords],
) -> ToleranceResult:
    """Grow a box of the map's parameters, for all of which the region holds a horseshoe.

    Parameters
    ----------
    seed : dict or sequence of numbers
    bounds : dict, optional
        Names the parameters of `mapping` and limits the box. By default a and b, each in [-10, 10].
    mapping, region, iterate
        As for `check`; the default is the Hénon map with the parameters a and b.
    weights, symmetric, fixed, largest, rtol, **run
        As for `veribox.tolerance_box`. The volume bound is for boxes on which this region passes the check.

    Examples
    --------
    >>> result = tolerance((1.4, 0.3), fixed=["b"], rtol=0.01)
    >>> 1.39 in result.box[0], 1.41 in result.box[0]
    (True, False)
    """
    called = time.perf_counter()
    prover = Prover(RunOptions.read(run))
    bounds = {"a": (-10, 10), "b": (-10, 10)} if bounds is None else bounds
    step, geometry = read_map(mapping, bounds, iterate, args), Geometry(region)
    domain, scope = read_bounds(bounds)
    shape = read_shape(domain, scope, seed, weights, symmetric, fixed, rtol, largest)
    if step.names[2:] != domain.names:
        raise InputError("here the map cannot hold an Interval: name it as a parameter in the bounds")
    still: list[Statement] = []
    for statement in _of_geometry(geometry):
        still.append(statement)
        found = prover.decide(statement).on(statement)
        if (status := found.status) != Status.PROVED:
            verdict = "false" if status == Status.REFUTED else "not proved"
            return ToleranceResult(
                status=status,
                message=f"it is {verdict} that {statement.title}",
                names=domain.names,
                seed=shape.seed,
                _statements=tuple(still),
                _counterexample=found._counterexample,
                _formulas=step.written,
                **prover.effort(called),
            )
    moving = [
        (statement, statement.domain.select([0, 1]))
        for hypothesis in _of_map(step, geometry)
        for _, statement in hypothesis.parts
        if statement.claim is not TRUE
    ]

    def statements(box: Domain) -> list[Statement]:
        return [replace(statement, domain=joined(strip, box)) for statement, strip in moving]

    _check_functions(replace(step, parameters=shape.meant), geometry)
    trials = Trials(prover, domain.names, statements, slice(2, None))
    at_seed = statements(shape.meant)
    necessary = [None if statement.title == CONTINUITY else statement for statement in at_seed]
    result = grow(trials, shape, at_seed, lambda failure: failure.statement.title, called, necessary)
    step.check_from(result.witness)
    # The test for continuity is only sufficient, so a point that fails it refutes nothing.
    if result.status == Status.REFUTED and result.message.endswith(CONTINUITY):
        result = replace(
            result, status=Status.UNDECIDED, message=f"it is not proved that {CONTINUITY}", witness=None
        )
    faces = (
        replace(face, stop="undecided", witness=None) if face.condition == CONTINUITY else face
        for face in result.faces
    )
    return replace(
        result, faces=tuple(faces), _statements=(*still, *result._statements), _formulas=step.written
    )
