"""Parts of errors and warnings: users' text made harmless, a pointer to the place, a likely spelling."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterable, Iterator

from veribox.errors import InputError

_CONTEXT = 45  # characters shown on each side of a fault


def plain(text: str) -> str:
    """The text with every control character written out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def quoted(text: str) -> str:
    return f"'{plain(text[:60])}{'...' * (len(text) > 60)}'"


def excerpt(text: str, offset: int) -> str:
    """Two lines to follow a message: the text around `offset`, and a caret under it."""
    before = text[text.rfind("\n", 0, offset) + 1 : offset].expandtabs(1).lstrip()
    after = text[offset : offset + _CONTEXT + 1].partition("\n")[0].expandtabs(1).rstrip()
    left = "..." * (len(before) > _CONTEXT) + plain(before[-_CONTEXT:])
    right = plain(after[:_CONTEXT]) + "..." * (len(after) > _CONTEXT)
    return f"\n  {left}{right}\n  {' ' * len(left)}^"


def suggestion(word: str, known: Iterable[str]) -> str:
    """A clause that proposes the nearest known word, or nothing if none is near."""
    from difflib import get_close_matches

    folded = {name.casefold(): name for name in known if len(name) <= 100}
    close = get_close_matches(word[:100].casefold(), folded, n=1, cutoff=0.7)
    return f"; did you mean {quoted(folded[close[0]])}?" if close else ""


def listing(names: Iterable[str]) -> str:
    words = [plain(name[:60]) for name in names]
    return ", ".join(words if len(words) <= 8 else [*words[:6], "...", words[-1]])


def warn(text: str, kind: type[Warning] = UserWarning) -> None:
    """Point at the first caller outside veribox. Python shows a text once for each line, so one of ours would hide it
    from every later problem.
    """
    ours, frame, level = (os.path.dirname(__file__) + os.sep, contextlib.__file__), sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(ours):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, kind, stacklevel=level)


@contextlib.contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the message of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}",)
        raise
