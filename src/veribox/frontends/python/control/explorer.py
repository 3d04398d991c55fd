"""Following a function down every path that the bounds allow.

A call that branches is run again for each of its paths, from the same state, and its outcomes are joined
before it returns, so its caller has one path. Where they cannot be joined, the caller branches instead.
Each time that a function is found to be of one of these two kinds, the tracing starts again on a new copy.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from threading import get_ident
from traceback import FrameSummary
from types import CodeType, FrameType, FunctionType, ModuleType
from typing import Any, NoReturn

import numpy as np

from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.graph import FALSE, TRUE, ZERO, Node, ordered
from veribox.frontends.python import recording
from veribox.frontends.python.checks.intermediates.notes import Notes
from veribox.frontends.python.control.failures import (
    handled_names,
    is_deliberate,
    may_catch,
    on_numbers,
    runs_library,
)
from veribox.frontends.python.control.handlers import POWERS, caught_failure, may_divide_by_zero
from veribox.frontends.python.control.joins import Join, join_numbers
from veribox.frontends.python.control.paths import Path, fold, follow
from veribox.frontends.python.control.state import Contents, State, UnjoinableError, store
from veribox.frontends.python.copies.copying import Copier
from veribox.frontends.python.copies.effects import Footprint
from veribox.frontends.python.copies.entries import Entries, Target
from veribox.frontends.python.copies.functions import adopted
from veribox.frontends.python.copies.loops import with_bodies_as_functions
from veribox.frontends.python.library.actions import either
from veribox.frontends.python.nan import has_poles
from veribox.frontends.python.operands import leaves
from veribox.frontends.python.recording import COMPLEX_PART, Branch, Control, Recording
from veribox.frontends.python.sites import Site, observed_by
from veribox.frontends.python.traced import zero_dimensional
from veribox.frontends.python.traced.values import Traced

_ROUNDS = 2  # after so many branches at one place, it is taken to be in a loop
_TOTAL = frozenset({"add", "subtract", "multiply", "negative", "positive"})  # they have no pole and no tie
_OF_PROTOCOLS = (StopIteration, LookupError, AttributeError)  # `for` and `getattr` catch them without a `try`
_CAUGHT = (
    "may catch {} within the bounds. Its formula has no such error, so what the handler gives is no part of "
    "it: test the operand with an if instead"
)
_COMPLEX = (
    "takes the abs() or a part of a power whose base may be negative. With Python's floats that is complex, but its "
    "formula is undefined there, as with NumPy's: make the base complex(), or keep it from being negative"
)
_MIXED = (
    "gives one argument to a function of veribox and to NumPy's of the same name, which differ outside their "
    "domain: use only one of them"
)
_IN_THREAD = (
    "runs a part in another thread, where veribox does not see what else it would warn of: use a plain loop"
)


class _Restart(BaseException):
    """Not an Exception, so that the user's code seldom catches it."""


@dataclass
class Outcome:
    """What a call gives where `need` holds. Elsewhere it raises an error."""

    value: Any
    changes: dict[int, Contents]
    need: Node = TRUE
    is_implied: bool = True  # the value is undefined wherever `need` fails
    error: Exception | None = None  # it is raised everywhere


def unmet(needs: dict[Node, Node | None], values: Iterable[Any]) -> list[Node]:
    """The needs that may fail at a point where all the values are defined."""
    if not needs:
        return []
    roots = [value.node for value in values if type(value) is Traced]
    strict = set(ordered(roots, lambda node: node.op not in ("where", "or")))
    return [need for need, witness in needs.items() if witness not in strict]


class Explorer(Control):
    def __init__(self, state: Recording, package: str, notes: Notes | None = None) -> None:
        self._recording, self._package, self.notes = state, package, notes or Notes()
        self._entries = Entries(self._call)
        self._is_joined: dict[Target, bool] = {}  # absent: no branch has been met in it
        self._moved: dict[CodeType, CodeType | None] = {}  # with loop bodies as functions, if that can be
        self._shares_all = False  # the moved bodies keep no names of their own
        self._imported: dict[int, ModuleType] = {}
        self._path, self._branch = Path((), None), state.branches
        self._interruption: BaseException | None = None  # the user's code, or NumPy's, may swallow it
        self._root: FrameType | None = None
        self._thread = get_ident()
        self.latest_test: FrameSummary | None = None  # that was open
        self.has_tests = False
        self.footprint = Footprint()
        self._maybe_complex: set[Node] = set()

    def _interrupt(self, error: BaseException) -> NoReturn:
        self._interruption = self._interruption or error
        raise self._interruption

    def _frames(self) -> Iterator[FrameType]:
        frame: FrameType | None = sys._getframe()
        while frame and frame is not self._root:
            if not runs_library(frame):
                yield frame
            frame = frame.f_back

    def decide(self, test: Node) -> bool:
        ranges, self.has_tests = self._recording.ranges, True
        try:
            if (verdict := self._path.verdict(test, ranges)) is not None:
                if not self._path.has_asked(test) and not ranges.is_defined(test):
                    self._path.needs.setdefault(test if verdict else build.negate(test), None)
                return verdict
            frames = list(self._frames())
            for frame in frames:
                if target := self._entries.targets.get(id(frame.f_code)):
                    if target not in self._is_joined:
                        self._learn(target, is_joined=True)
                    if self._is_joined[target]:
                        break
            if frames:
                code = frames[0].f_code
                self.latest_test = FrameSummary(
                    code.co_filename, frames[0].f_lineno, code.co_name, lookup_line=False
                )
            place = (id(frames[0].f_code), frames[0].f_lasti) if frames else None
            if self._path.visits[place] == _ROUNDS:
                self._move_loop_bodies(frames)
            self._recording.open_tests[test] = None
            answer = self._path.take(test, place, ranges)
            self._branch = self._branch.inner.setdefault((test, answer), Branch())
            return answer
        except InputError as error:
            self._interrupt(error)

    def _move_loop_bodies(self, frames: list[FrameType]) -> None:
        for frame in frames:
            target = self._entries.targets.get(id(frame.f_code))
            if target and target.original not in self._moved and self._interruption is None:
                self._moved[target.original] = with_bodies_as_functions(
                    target.original, shares_all=self._shares_all
                )
                if self._moved[target.original]:
                    self._entries = Entries(self._call, dict(self._moved))
                    self._interrupt(_Restart())

    def _may_be_caught(self) -> bool:
        return any(may_catch(frame.f_code) for frame in self._frames())

    def require(self, test: Node, error: Exception, value: Node | None = None) -> None:
        holds = self._path.verdict(test, self._recording.ranges) is True  # where it is defined
        if holds and (self._path.has_asked(test) or not has_poles(test)):
            return
        if holds or not self._may_be_caught():
            self._path.needs[test] = self._path.needs.get(test) or value
        elif not self.decide(test):
            raise on_numbers(error)

    def note(self, name: str, operands: Sequence[Node], node: Node) -> None:
        if name not in _TOTAL and name != COMPLEX_PART:
            self._branch.operations.setdefault(node, operands)
            self._recording.quiet.setdefault(node, operands)
        if name in POWERS and self._recording.has_python_floats and node.op in ("sqrt", "pow"):
            if not any(self._verdict(build.compare(op, ZERO, operands[0])) for op in ("le", "lt")):
                self._maybe_complex.add(node)
        elif name in ("abs", "absolute", "real", "imag") and self._maybe_complex:
            powers = self._maybe_complex - self._recording.never_nan
            if not powers.isdisjoint(ordered(operands)):
                self._recording.doubts.add(_COMPLEX)
        if self._entries.may_catch and not node.is_constant:
            self._note_handlers(name, operands, node)

    def _verdict(self, test: Node) -> bool | None:
        return test is TRUE if test in (TRUE, FALSE) else self._path.verdict(test, self._recording.ranges)

    def _note_handlers(self, name: str, operands: Sequence[Node], node: Node) -> None:
        state = self._recording
        names = frozenset[str]().union(*map(handled_names, self._frames()))
        is_named = state.has_python_floats and names & {"ZeroDivisionError", "ArithmeticError"}
        if is_named and may_divide_by_zero(name, operands, self._verdict):
            cause = "a division by zero is an error for Python's floats, but not for NumPy's"
            self._interrupt(InputError(f"{cause}: test the divisor with an if, instead of catching that"))
        is_complex = node in self._maybe_complex and node not in state.never_nan
        if is_complex and names & {"TypeError", "Exception", "BaseException"}:
            state.doubts.add(_CAUGHT.format("a power of a negative Python float, which is complex,"))
        if names:
            state.note_error_state()
        if failure := caught_failure(names, name, operands, node, state, self._verdict):
            state.doubts.add(_CAUGHT.format(failure))

    def _learn(self, target: Target, *, is_joined: bool) -> NoReturn:
        if self._interruption is None:
            self._is_joined[target] = is_joined
        self._interrupt(_Restart())

    def _note_import(self, module: ModuleType) -> None:
        """Its state must be known before a call that may change it begins."""
        if id(module) not in self._imported:
            self._imported[id(module)] = module
            self._interrupt(_Restart())

    def _observe(self, site: Site, result: Any) -> Any:
        """NumPy makes plain arrays of objects without asking us, as for ``matrix @ [x, y]``."""
        if type(result) is np.ndarray and not (self._entries.names_objects or self._copier.has_objects):
            result = adopted(result)
        return self.notes(site, result, depth=3)

    def _call(self, target: Target, function: FunctionType, args: Any, keywords: dict[str, Any]) -> Any:
        if get_ident() != self._thread:
            self._recording.doubts.add(_IN_THREAD)
        if not self._is_joined.get(target) or recording.current() is not self._recording:
            return function(*args, **keywords)
        if not target.is_comprehension:
            return self._joined(target, partial(function, *args, **keywords))
        items = (item for source in args[0] for item in self._one_item(target, function, source))
        return items if target.code.co_name == "<genexpr>" else list(items)

    def _one_item(self, target: Target, comprehension: FunctionType, source: Any) -> Any:
        items = self._joined(target, partial(_listed, comprehension, source))
        if len(items) > 1 and target.code.co_name == "<genexpr>":  # its reader might not ask for all
            self._learn(target, is_joined=False)
        return items

    def _outcome(self, path: Path, run: Callable[[], Any]) -> Outcome:
        outer, branch, self._path = self._path, self._branch, path
        try:
            outcome = Outcome(run(), {})
        except Exception as error:
            if isinstance(error, NameError) and any(self._moved.values()) and not self._shares_all:
                self._shares_all, self._moved, self._entries = True, {}, Entries(self._call)
                self._interruption = _Restart()
            if path.steps and not is_deliberate(error):  # to catch it would be right on this path only
                self._interrupt(error)
            outcome = Outcome(None, {}, FALSE, is_implied=False, error=error)
        finally:
            self._path, self._branch = outer, branch
        if self._interruption:
            raise self._interruption
        return outcome

    def _joined(self, target: Target, call: Callable[[], Any]) -> Any:
        try:
            state = State([call, *map(self._copier, self._imported.values())], self._copier.own)
            count, stale = len(self._recording.stale), []

            def run(path: Path) -> Outcome:
                outcome = self._outcome(path, call)
                if path.steps:
                    if outcome.error and (isinstance(outcome.error, _OF_PROTOCOLS) or self._may_be_caught()):
                        raise UnjoinableError
                    outcome.changes = state.undo()
                    stale.extend(zero_dimensional.undo(count))
                    if path.needs and not outcome.error:
                        outcome.need = build.all_of(*path.needs)
                        outcome.is_implied = not unmet(path.needs, [outcome.value])
                return outcome

            outcomes = follow(run, self._path)
            outcome = fold(outcomes, partial(self._join, state))
        except UnjoinableError:
            self._learn(target, is_joined=False)
        except InputError as error:
            self._interrupt(error)
        for key, contents in outcome.changes.items():
            store(state.saved[key][0], contents)
        for value in stale:
            zero_dimensional.make_stale(value)
        if len(outcomes) == 1:
            self._path.needs |= outcomes[0][0].needs
        elif outcome.need is not TRUE and not outcome.error:
            is_witness = outcome.is_implied and type(outcome.value) is Traced
            self._path.needs[outcome.need] = outcome.value.node if is_witness else None
        if outcome.error:
            raise outcome.error
        return outcome.value

    def _join(self, state: State, test: Node, a: Outcome, b: Outcome) -> Outcome:
        need = either(test, a.need, b.need)
        if a.error or b.error:
            kept = b if a.error else a
            return Outcome(kept.value, kept.changes, need, False, kept.error)
        join = Join(test, state, self._copier.own, keeps_bools=self._entries.tells_truth_by_identity)
        changes = {
            key: join.contents(*(side.changes.get(key, state.saved[key][1]) for side in (a, b)))
            for key in a.changes | b.changes
        }
        return Outcome(join(a.value, b.value), changes, need, a.is_implied and b.is_implied)

    def _copy(self, source: Any, path: Path) -> Any:
        self._copier = Copier(self._entries, self._recording.filling, self._package)
        for module in self._imported.values():
            self._copier(module)
        return self._copier(source)

    def _run_copy(self, source: Any, run: Callable[[Any], Any], path: Path) -> Outcome:
        copy = self._copy(source, path)
        self._copier.on_import = self._note_import
        self._root = sys._getframe()
        outcome = self._outcome(path, partial(_used_up, run, copy))
        self.footprint.add(self._copier, path.steps, self._recording)
        if outcome.error is None:
            if outcome.value is None:
                raise InputError(
                    f"the function returns NoneType{' on one of its paths' * self.has_tests}, not a value"
                )
            # A conjunction fails where one part is undefined, but its negation may hold there.
            is_conjunction = len(outcome.value) > 1 or any(
                type(value) is Traced and value.node.op == "and" for value in outcome.value
            )
            witnesses = [] if is_conjunction and self._recording.may_be_negated else outcome.value
            outcome.need = build.all_of(*unmet(path.needs, witnesses))
        return outcome

    def explore(self, source: Any, run: Callable[[Any], Any]) -> tuple[Any, Node]:
        """What `run` gives for a copy of `source`, on all paths, and the claim that it raises no error."""
        while True:
            self._interruption, self.footprint = None, Footprint()
            self.notes = Notes(self.notes.altered, self.notes.most)
            try:
                with observed_by(self._observe):
                    outcome = fold(follow(partial(self._run_copy, source, run), None), _join_results)
            except _Restart:
                continue
            state = self._recording
            if (both := state.also_quiet()) - state.shared:
                state.shared |= both
                state.never_nan -= both
                state.not_nan.clear()
                continue
            if both:
                state.doubts.add(_MIXED)
            if outcome.error:
                raise outcome.error
            return outcome.value, outcome.need


def _used_up(run: Callable[[Any], Any], source: Any) -> list[Any] | None:
    """A generator runs its code only now, and that may branch."""
    result = run(source)
    return None if result is None else leaves(result)


def _listed(comprehension: FunctionType, source: Any) -> list[Any]:
    return list(comprehension(iter([source])))


def _join_results(test: Node, a: Outcome, b: Outcome) -> Outcome:
    need = either(test, a.need, b.need)
    if a.error or b.error:
        kept = b if a.error else a
        return Outcome(kept.value, {}, need, False, kept.error)
    if len(a.value) != len(b.value):
        raise InputError(f"the function returns {len(a.value)} values on one path, {len(b.value)} on another")
    return Outcome([*map(partial(join_numbers, test), a.value, b.value)], {}, need)
