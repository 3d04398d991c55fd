"""The paths through one call: which tests are open on each, and the order in which they are run."""

from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import permutations
from typing import Any, TypeVar

from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.graph import COMPARISONS, Node, ordered
from veribox.frontends.python.ranges import Ends, Ranges

MAX_PATHS = 1_024  # through one call
MAX_DEPTH = 200  # open tests on one path
MAX_TESTS = 200_000  # of any kind on one path

_T = TypeVar("_T")
Step = tuple[Node, bool]

_ADVICE = (
    "a branch in a loop may double them in each round, unless it is in a function that the loop calls, and "
    "changes nothing but numbers: move it into such a function, or use np.where"
)
_ENDLESS = (
    "a loop that may not end within {:,} tests for some values of the variables has no formula: "
    "run a fixed number of steps, or state the equation that it solves as a constraint"
)


class LimitError(InputError):
    """There are too many paths, or one is too long."""


@dataclass
class Path:
    """One run of a call. It takes the `planned` steps first."""

    planned: Sequence[Step]
    outer: "Path | None"
    steps: list[Step] = field(default_factory=list)
    needs: dict[Node, Node | None] = field(default_factory=dict)  # as the arguments of `Control.require`
    tests: int = 0
    visits: Counter[Any] = field(default_factory=Counter)  # the steps taken at each place
    _facts: dict[Node, bool] = field(default_factory=dict)
    _ends: dict[Node, Ends] = field(default_factory=dict)
    _habits: dict[Any, bool] = field(default_factory=dict)

    def _chain(self) -> Iterator["Path"]:
        path: Path | None = self
        while path:
            yield path
            path = path.outer

    def _range(self, formula: Node, ranges: Ranges) -> Ends:
        known = [ranges.of(formula), *(p._ends[formula] for p in self._chain() if formula in p._ends)]
        return max(lo for lo, _ in known), min(hi for _, hi in known)

    def has_asked(self, test: Node) -> bool:
        return any(test in path._facts for path in self._chain())

    def verdict(self, test: Node, ranges: Ranges) -> bool | None:
        """The answer, if the bounds and the steps so far settle it."""
        self.tests += 1
        if self.tests > MAX_TESTS:
            raise LimitError(_ENDLESS.format(MAX_TESTS))
        for path in self._chain():
            if test in path._facts:
                return path._facts[test]
        if test.op in ("lt", "le"):
            (a, b), (c, d) = (self._range(side, ranges) for side in test.args)
            if a <= b and c <= d and (b < c or d < a):
                return b < c
        if test.op == "eq" and any(self._is_last_choice(a, b, ranges) for a, b in permutations(test.args)):
            return True
        return ranges.verdict(test)

    def _is_last_choice(self, extreme: Node, value: Node, ranges: Ranges) -> bool:
        """A minimum or a maximum is one of its operands, as ``values.index(min(values))`` relies on."""

        def differs(choice: Node) -> bool:
            tests = [build.compare("eq", extreme, choice), build.compare("eq", choice, extreme)]
            is_known = any(path._facts.get(test) is False for test in tests for path in self._chain())
            return is_known or ranges.verdict(tests[0]) is False

        def is_open(node: Node) -> bool:
            return node.op in ("min", "max") and node is not value and not differs(node)

        choices = ordered([extreme], is_open)
        return value in choices[:-1] and all(x is value or is_open(x) or differs(x) for x in choices)

    def take(self, test: Node, place: Any, ranges: Ranges) -> bool:
        """Where the plan ends, a line answers as it did before, so that an endless loop shows at once."""
        if len(self.steps) >= MAX_DEPTH:
            raise LimitError(f"{_ENDLESS.format(MAX_DEPTH)}. If the loop does end: {_ADVICE}")
        answer = self._habits.get(place, True)
        if len(self.steps) < len(self.planned):
            planned, answer = self.planned[len(self.steps)]
            if planned is not test:
                raise unrepeatable()
        self._habits[place] = answer
        self.visits[place] += 1
        self.steps.append((test, answer))
        self._facts[test] = answer
        for fact in build.conjuncts(test if answer else build.negate(test)):
            if fact.op in COMPARISONS:
                self._facts |= {fact: True, build.negate(fact): False}
            if fact.op in ("lt", "le"):
                low, high = fact.args
                (a, b), (c, d) = self._range(low, ranges), self._range(high, ranges)
                self._ends |= {low: (a, min(b, d)), high: (max(a, c), d)}
        return answer


def unrepeatable() -> InputError:
    return InputError(
        "the function meets other tests when it is run again, as with random numbers or an iterator that is "
        "used up: draw or list the data beforehand"
    )


def follow(run: Callable[[Path], _T], outer: Path | None) -> list[tuple[Path, _T]]:
    """Run every path. `run` gets one, and gives its outcome. Early turns go first, so too many show soon."""
    plans: deque[list[Step]] = deque([[]])
    done: list[tuple[Path, _T]] = []
    while plans:
        path = Path(plans.popleft(), outer)
        done.append((path, run(path)))
        if len(path.steps) < len(path.planned):
            raise unrepeatable()
        for depth in range(len(path.planned), len(path.steps)):
            test, answer = path.steps[depth]
            plans.append([*path.steps[:depth], (test, not answer)])
        if len(done) + len(plans) > MAX_PATHS:
            raise LimitError(f"the function has too many paths (at most {MAX_PATHS:,}); {_ADVICE}")
    return done


def fold(outcomes: Sequence[tuple[Path, _T]], join: Callable[[Node, _T, _T], _T], depth: int = 0) -> _T:
    """Join the outcomes along the tree of their tests."""
    if len(outcomes) == 1:
        return outcomes[0][1]
    sides = ([item for item in outcomes if item[0].steps[depth][1] is answer] for answer in (True, False))
    return join(outcomes[0][0].steps[depth][0], *(fold(side, join, depth + 1) for side in sides))
