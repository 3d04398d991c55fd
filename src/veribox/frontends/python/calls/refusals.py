"""What to tell the user of an error that came from tracing: its cause, its place, and what would work."""

import traceback
from collections.abc import Iterator
from pathlib import Path

from veribox.errors import InputError, UndecidableError, VeriboxError
from veribox.frontends.python.control.failures import is_library, runs_library
from veribox.frontends.python.control.paths import LimitError
from veribox.frontends.python.recording import ConversionError, UncheckedError
from veribox.messages import plain

_OURS = str(Path(__file__).parents[3])
_AS_CONSTRAINT = "make its unknowns further variables, and their equations constraints"
_ADVICE = {  # by the start of a function's name
    "scipy.integrate.quad": "use the integral's closed form, or a fixed rule, which the result is then about",
    "scipy.integrate": "use a closed form, or write out fixed steps, which the result is then about",
    "scipy.optimize": _AS_CONSTRAINT,
    "scipy.interpolate": "np.interp works, and so does a polynomial for each piece",
    "numpy.fft": "multiply by the matrix of the transform",
    "scipy.sparse": "use a dense array",
    **dict.fromkeys(("numpy.linalg", "scipy.linalg"), f"det, solve and inv work; or {_AS_CONSTRAINT}"),
    "pandas": "take the entries with .to_numpy(), and use NumPy",
    "numba": "call its .py_func, which is the Python function",
}
_OF_FLOATS = "write out the formula in Python, with math or NumPy"


def causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__


def _shown(frame: traceback.FrameSummary) -> str:
    source = f"\n  {plain(frame.line)}" if frame.line else ""
    return f" (in {frame.name}, {Path(frame.filename).name} line {frame.lineno}){source}"


def _is_installed(file: str) -> bool:
    return "-packages" in file or file.endswith((".pyx", ".pxi")) or is_library("", file)


def place(error: BaseException) -> str:
    """The last line of the user's own code that ran, or failing that, of a library's."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(_OURS)]
    frames = [f for f in frames if not _is_installed(f.filename)] or frames
    return _shown(frames[-1]) if frames else ""


def _library_function(error: BaseException) -> str | None:
    """The one that the user's code called last, by its public name."""
    name = None
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if frame.f_code.co_filename.startswith(_OURS):
            continue
        if not runs_library(frame) and "-packages" not in frame.f_code.co_filename:
            name = None
        elif name is None or name.endswith(("wrapper", "wrapped")):
            parts = str(frame.f_globals.get("__name__")).split(".")
            public = [part for part in parts[:2] if not part.startswith("_") and part not in ("core", "lib")]
            name = ".".join([*public, frame.f_code.co_qualname])
    return name


def refusal(error: Exception, count: int, latest_test: traceback.FrameSummary | None) -> VeriboxError:
    cause = next((x for x in causes(error) if isinstance(x, VeriboxError)), error)  # NumPy wraps ours
    name = _library_function(error)
    advice = next((text for start, text in _ADVICE.items() if name and name.startswith(start)), None)
    if isinstance(cause, UncheckedError) and not name:
        advice = next((text for start, text in _ADVICE.items() if f" {start}" in str(cause)), _OF_FLOATS)
        return InputError(f"{cause}: {advice}{place(error)}")
    if name and (advice or isinstance(cause, ConversionError)):
        name = "a function compiled by Numba" if name.startswith("numba") else name
        return InputError(
            f"{name} computes with floats, and cannot take a formula: {advice or _OF_FLOATS}{place(error)}"
        )
    if isinstance(cause, LimitError) and latest_test:
        return InputError(f"{cause}{_shown(latest_test)}")
    if isinstance(cause, ConversionError):
        return InputError(
            f"{cause}, as compiled code or an array of another type needs: {_OF_FLOATS}{place(error)}"
        )
    if isinstance(cause, RecursionError) and latest_test:
        return InputError(f"a recursion that may not end for some values has no formula{_shown(latest_test)}")
    if isinstance(cause, VeriboxError):
        kind = UndecidableError if isinstance(cause, UndecidableError) else InputError
        return kind(f"{cause}{place(error) or (_shown(latest_test) if latest_test else '')}")
    hint = "; a formula cannot be the key of a cache or a dict" * ("unhashable" in str(cause))
    hint += "; on a list that mixes variables and numbers use vb.sin and its kin" * ("loop of" in str(cause))
    subject = f"{count} traced variable{'s' * (count > 1)}"
    return InputError(f"the function cannot run on {subject}: {cause}{hint}{place(error)}")
