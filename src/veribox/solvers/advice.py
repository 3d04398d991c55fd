"""The likely next step after a run that did not finish, by the cause that its message names.

docs/guides/long-runs.md says more on each.
"""

import re

from veribox.expression.domain import Domain
from veribox.messages import listing

# The first that matches counts. In place of {less} comes the job's way of asking for less.
_STEPS = (
    ("interrupted|callback stopped", "run it again to the end"),
    ("only by an enclosure", "fix the variable by a formula in text; time may not help"),
    ("gap open", "make the interval constant a variable of for_all, or raise tol or rtol"),
    ("values of an interval constant", "give the interval constant a distribution, or raise tol"),
    ("from the worst cases", "raise tol or rtol, bound every variable, and leave room in the constraints"),
    (
        "precision.*no feasible point",
        "restate singular or touching constraints, or pass relax_equalities=1e-8",
    ),
    (
        "double precision",
        "raise tol or rtol, rescale the formula, or keep poles out of the bounds; time will not help",
    ),
    ("no feasible point was found", "pass a feasible x0 or relax_equalities=1e-8, or raise the limit"),
    (
        "no proved point comes near",
        "raise tol or rtol, and restate equalities: they leave no room for a point",
    ),
    (
        "too close to equality",
        "look at .undecided: factor the claim, give it a margin, or cut that place out",
    ),
    ("too near to its edge", "move the seed further inside"),
    ("meets a jump", "move the region away from that place"),
    ("narrower than", "lower epsilon, or use the method 'mean-value', which can also refute"),
    ("boxes in a cover", "raise xtol, or narrow the bounds: the roots fill a curve or a surface"),
    ("time limit", "raise time_limit{less}"),
    ("memory limit", "raise memory_limit{less}"),
    (r"limit of [\d,]+ box|boxes were not enough", "raise max_boxes{less}"),
    ("sets were tried", "give a time_limit, which then replaces that number"),
    ("thin as rounding|no orbit stays", "widen the bounds, if there should be chaos: time will not help"),
    (
        "no horseshoe was found",
        "raise budget, try another seed or other ranges, or let find_horseshoe choose the sets",
    ),
)
_OTHERWISE = "see 'After limit or undecided' in the manual"


def note_on_enclosures(domain: Domain) -> str:
    """For the message of a run that proved no point to meet the equations or the constraints."""
    names = [domain.names[k] for k in domain.enclosed]
    if not names:
        return ""
    return (
        f"; the value of {listing(names)} is known only by an enclosure: if a condition holds there with "
        "equality, give it as text, such as ('pi/2', 'pi/2')"
    )


def next_step(message: str, ask_for_less: str) -> str:
    step = next((step for cause, step in _STEPS if re.search(cause, message)), _OTHERWISE)
    return step.format(less=f", or {ask_for_less}")
