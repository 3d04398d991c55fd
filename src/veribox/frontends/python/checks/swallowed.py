"""Noticing the errors that a user's function catches while it is traced.

After ``except ValueError: return 1e10``, the trace is a formula that the function is not on numbers. Comparing
values misses that where the ``try`` succeeds only in a small region, as a Cholesky factorization may.
"""

import functools
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

from veribox.frontends.python.checks import foreign
from veribox.frontends.python.checks.coverage import Coverage
from veribox.frontends.python.checks.plain_arrays import check_plain_arrays
from veribox.frontends.python.checks.probes import Probes
from veribox.frontends.python.control.failures import runs_library
from veribox.frontends.python.copies import entries

Errors = dict[tuple[type, str, str, int], BaseException]  # by their kind and the line that they reached


@contextmanager
def watching(
    is_expected: Callable[[BaseException], bool] = lambda _: False, coverage: Coverage | None = None
) -> Iterator[Errors]:
    """Collect the errors that reach other code in this thread, whether or not it catches them, and check its calls.

    Python has one tracer at a time, so a debugger or a coverage tool sees nothing meanwhile.
    """
    errors: Errors = {}
    libraries: set[str] = set()  # files; `on_call` runs at every call, so it must be quick

    foreign_files: set[str] = set()
    probes = Probes()

    def on_event(frame: FrameType, event: str, details: Any) -> Any:
        if event == "opcode" and coverage:
            coverage.note(frame)
        elif event == "return":
            foreign.check_identities(frame)
            check_plain_arrays(frame)
            probes.on_return(frame, details)
        if event == "exception" and issubclass(details[0], Exception) and details[0] is not StopIteration:
            error, code = details[1].with_traceback(details[2]), frame.f_code
            if not is_expected(error) and code.co_filename != entries.__file__:
                errors[details[0], code.co_filename, code.co_name, frame.f_lineno] = error
        return on_event

    def on_call(frame: FrameType, _event: str, _details: object) -> Any:
        if frame.f_code.co_filename in libraries:
            return None
        if frame.f_code.co_filename in foreign_files:
            return foreign.check_call(frame)
        if str(frame.f_globals.get("__name__")).startswith(foreign.PACKAGES):
            if frame.f_code.co_filename[:1] != "<":
                foreign_files.add(frame.f_code.co_filename)
            return foreign.check_call(frame)
        if frame.f_globals is vars(functools):
            return foreign.check_dispatch(frame)
        if frame.f_globals is vars(random):
            return foreign.check_seed(frame)
        if runs_library(frame):  # it catches errors as a matter of course, to learn about types
            if frame.f_code.co_filename[:1] != "<":  # anyone's code may be named <string>
                libraries.add(frame.f_code.co_filename)
            return None
        frame.f_trace, frame.f_trace_lines = on_event, False
        if coverage:
            coverage.enter(frame)
        return on_event

    previous = sys.gettrace()
    sys.settrace(on_call)
    try:
        yield errors
    finally:
        if sys.gettrace() is on_call:  # or else the function has started a debugger
            sys.settrace(previous)


def errors_of(run: Callable[[], object]) -> Errors:
    with watching() as errors, suppress(Exception):
        run()
    return errors
