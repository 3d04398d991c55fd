"""`prove_inclusion`."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.options import RunKeywords, RunOptions
from veribox.engine.runtime.display import displayed
from veribox.errors import InputError
from veribox.expression.statement import Statement
from veribox.frontends.naming import warn_of_idle
from veribox.sets.base import Set, check_same_order, default_names
from veribox.solvers.prove.maps.bisection import bisect, check_method, starting_box
from veribox.solvers.prove.maps.mapping import Map, Orbit
from veribox.solvers.prove.precise_prover import PreciseProver
from veribox.solvers.prove.prover import Prover, Verdict
from veribox.solvers.prove.result import ProofResult
from veribox.solvers.prove.vacuity import vacuity_remark
from veribox.solvers.results import Status, json_box

_UNCONFIRMED = (
    "it fails for a value in one of the map's intervals, but that may be no value of the number it encloses; "
    "state what varies in parameters"
)


def image_rows(image: IntervalArray | None) -> list[tuple[str, list[str]]]:
    return [] if image is None else [("image", [", ".join(map(str, image))])]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InclusionResult(ProofResult):
    """A `ProofResult` whose boxes have the coordinates of the source, and then the parameters.

    Attributes
    ----------
    image : IntervalArray or None
        If refuted, an enclosure of where the witness lands; empty along a coordinate that is undefined.
    source, target : Set
    """

    image: IntervalArray | None
    source: Set
    target: Set
    _map: Map

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"image": None if self.image is None else json_box(self.image)}

    def _rows(self) -> list[tuple[str, list[str]]]:
        return super()._rows() + image_rows(self.image)


def decide_all(
    prover: Prover, parts: Sequence[tuple[Orbit, Statement]]
) -> tuple[Verdict, IntervalArray | None]:
    """One verdict on several statements, in coordinates and parameters, and the image of its witness."""
    open_verdicts = []
    for orbit, statement in parts:
        verdict = prover.decide(statement)
        if verdict.witness is not None and (certain := orbit.certain_part(statement, verdict.witness)):
            prover.stop_saving()
            verdict = prover.decide(certain)
            if verdict.witness is None:
                verdict = Verdict(Status.UNDECIDED, _UNCONFIRMED, None, statement.domain.outer.reshape(1, -1))
        if verdict.witness is not None:
            start, image = orbit.starts(verdict.witness.reshape(1, -1)), orbit.end(verdict.witness)
            verdict = verdict.on(orbit.certain_part(statement, statement.domain.outer) or statement)
            return replace(verdict, witness=start.ravel(), undecided=start[:0]), image
        if verdict.status != Status.PROVED:
            open_verdicts.append(replace(verdict, undecided=orbit.starts(verdict.undecided)))
    if not open_verdicts:
        return replace(verdict, undecided=orbit.no_boxes()), None
    lo, hi = (np.concatenate([getattr(v.undecided, end) for v in open_verdicts]) for end in ("lo", "hi"))
    return replace(open_verdicts[0], undecided=IntervalArray.unchecked(lo, hi)), None


@displayed
def prove_inclusion(
    mapping: Any,
    source: Set,
    target: Set,
    iterate: int = 1,
    *,
    variables: Any = None,
    parameters: Any = None,
    args: tuple[Any, ...] = (),
    method: str = "mean-value",
    epsilon: float = 1e-10,
    **run: Unpack[RunKeywords],
) -> InclusionResult:
    """Decide whether an iterate of a map is defined on all of `source` and takes it into `target`.

    Parameters
    ----------
    mapping : sequence of str or sympy expressions, or callable
        One formula per coordinate. A callable takes the variables, then the parameters, then `args`.
    source, target : Set
        From `veribox.sets`.
    iterate : int
        How often the map is applied, at most 1000 times.
    variables : sequence of names or symbols, optional
        By default those of the source; or else x, y, z, and in more dimensions x0, x1 and so on.
    parameters : dict of bounds, optional
        The inclusion must hold for all their values. An `Interval` in the map that was made from two ends
        counts as one too; a computed one encloses a number.
    method : {"mean-value", "bisection"}
        The second is the checking routine of Csendes, Bánhelyi and Garay. It never refutes.
    epsilon : float
        The width at which "bisection" gives up.
    **run
        ``time_limit``, ``max_boxes`` and the other options of every job.

    Examples
    --------
    >>> from veribox.sets import Ball, Box
    >>> turn = ["0.6*x - 0.8*y", "0.8*x + 0.6*y"]
    >>> bool(prove_inclusion(turn, Box([(0, 1), (0, 1)]), Ball((0, 0), 1.5), iterate=20))
    True
    """
    called = time.perf_counter()
    options = RunOptions.read(run)
    check_method(method, epsilon)
    for role, given in (("source", source), ("target", target)):
        if not isinstance(given, Set):
            raise InputError(f"the {role} must be a set from veribox.sets, not {type(given).__name__}")
    is_ordered = variables is not None
    unnamed = source.dimension if source.dimension > 3 else default_names(source.dimension)
    names = variables if is_ordered else source.names or unnamed
    step = Map.read(mapping, names, parameters, iterate, args, is_ordered=is_ordered, values=target.dimension)
    if (len(step.variables), len(step.step)) != (source.dimension, target.dimension):
        raise InputError(
            f"the map goes from {len(step.variables)} to {len(step.step)} coordinates, "
            f"but the source has {source.dimension} and the target {target.dimension}"
        )
    warn_of_idle(step.names, len(step.variables), step.step)
    check_same_order(step.variables, source.names)
    if source.dimension == target.dimension:
        check_same_order(step.variables, target.names)
    patches = list(source._patches())
    orbits = [Orbit(step, patch) for patch in patches]
    parts = [
        (orbit, orbit.statement(f"part {k} of the source lands in the target", orbit.landing(target._member)))
        for k, orbit in enumerate(orbits, start=1)
    ]
    step.check_beside(source, target)
    step.check_on(source)
    for guard in filter(None, source._guards()):
        guard.check_within(source._hull())
    for guard in filter(None, target._guards()):
        orbit, statement = parts[0]
        guard.check_within(orbit.end(statement.domain.outer))
    prover = PreciseProver(options, resumable=len(parts) == 1 or method == "bisection")
    if method == "bisection":
        verdict, image = bisect(prover, step, source, target, starting_box(source), epsilon), None
    else:
        verdict, image = decide_all(prover, parts)
    step.check_from(verdict.witness)
    for region, place in ((source, verdict.witness), (target, image)):
        for guard in region._guards():
            guard.check_at(place)
    messages = {
        Status.PROVED: "every point of the source lands in the target",
        Status.REFUTED: "the witness holds a point of the source that does not land in the target",
    }
    if verdict.status == Status.PROVED:
        regions = [(patch.domain, patch.assumptions) for patch in patches]
        messages[Status.PROVED] += vacuity_remark(regions, "lies in the source", options, called)
    return InclusionResult(
        **vars(replace(verdict, message=messages.get(verdict.status, verdict.message))),
        names=step.names,
        image=image,
        source=source,
        target=target,
        _map=step,
        _formulas=step.written,
        _statements=tuple(statement for _, statement in parts),
        **prover.effort(called),
    )
