"""Refining the unique boxes of a cover in which each solution counts for itself."""

from collections.abc import Callable, Sequence

from veribox.arithmetic import IntervalArray
from veribox.errors import InputError
from veribox.expression.build import all_of, substitute
from veribox.expression.domain import Domain
from veribox.expression.graph import Node, variable
from veribox.expression.regularity import Level, Regularity
from veribox.solvers.refinement.krawczyk import Krawczyk
from veribox.solvers.refinement.precision import Point, Request, precise_box, to_digits
from veribox.solvers.refinement.result import RefinedSolution, Refinement
from veribox.solvers.results import Solution, Status, box_text


def root_narrower(equations: Sequence[Node], domain: Domain) -> Callable[[IntervalArray, int], Point]:
    """From a box with exactly one root, and a number of bits, to that root."""
    fixed = domain.fixed_values
    equations = substitute(equations, fixed)
    unknowns = [i for i in range(len(domain)) if variable(i) not in fixed]
    krawczyk = Krawczyk(equations, unknowns, all_of(*map(Regularity(Level.LIPSCHITZ).of, equations)))

    def narrowed(box: IntervalArray, bits: int) -> Point:
        found = krawczyk(precise_box(box, domain, bits), bits)
        assert found is not None, "a root that was proved to exist is lost"
        return Point(found)

    return narrowed


def refine_each(
    solutions: Sequence[Solution],
    narrow: Callable[[IntervalArray, int], Point],
    request: Request,
    kind: str,
    formulas: Sequence[Node],
    domain: Domain,
    proviso: str = "",
) -> Refinement:
    """Narrow the unique solutions, and pass on the others."""
    unique = [solution.box for solution in solutions if solution.unique]
    if solutions and not unique:
        raise InputError(
            f"cannot refine: no box is proved to hold exactly one {kind}. The first, "
            f"{box_text(domain.names, solutions[0].box)}, may hold a degenerate one, a continuum, or none"
        )
    reached = to_digits(request, lambda bits: [narrow(box, bits) for box in unique], formulas, domain)
    points, digits = iter(reached.points), reached.digits
    refined = tuple(
        RefinedSolution.at(next(points), domain.names, digits)
        if solution.unique
        else RefinedSolution.unchanged(solution, getattr(solution, "value", None))
        for solution in solutions
    )
    message = f"{len(unique):,} {kind}{'s' * (len(unique) != 1)} to {digits:,} digits"
    if others := len(solutions) - len(unique):
        message += f"; any other lies in {others:,} box{'es' * (others != 1)} that cannot be refined"
    status = Status.LIMIT if others or reached.limit else Status.SOLVED
    return Refinement(
        status=status,
        message=reached.limit + message + proviso,
        names=domain.names,
        digits=digits,
        solutions=refined,
        _kind=kind,
    )
