"""The graph of a function, inside its enclosures."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.options import check_number
from veribox.errors import InputError
from veribox.frontends.bounds import read_bounds
from veribox.inclusion.forms.table import form_names
from veribox.inclusion.function import InclusionFunction
from veribox.plot import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SAMPLES = 2001


def function(
    f: Any,
    bounds: Any,
    *,
    pieces: int = 32,
    form: str | Sequence[str] = ("natural", "centered"),
    args: tuple[Any, ...] = (),
    ax: Axes | None = None,
) -> Axes:
    """Draw a function of one variable, and its enclosure on each of `pieces` equal intervals.

    Parameters
    ----------
    f, bounds, args
        As for `veribox.minimize`, with one variable between finite bounds.
    form : str or sequence of str
        Forms of `veribox.Function`; each is drawn in a colour of its own.
    """
    check_number("pieces", pieces, least=1, most=100_000, whole=True)
    domain, scope = read_bounds(bounds, open_ends=True)
    if len(domain) != 1 or not domain.bounded:
        raise InputError("a graph needs one variable, between finite bounds")
    enclose = InclusionFunction(scope.objective(f, args), domain.names)
    window = canvas.window_around(domain.outer.lo, domain.outer.hi)
    cuts, x = (np.linspace(window.lo, window.hi, count) for count in (pieces + 1, _SAMPLES))
    enclosures = {name: enclose(IntervalArray(cuts[:-1], cuts[1:]), form=name) for name in form_names(form)}
    y = enclose(IntervalArray(x)).mid

    ax = canvas.axes_or_new(ax)
    colours = cycle((canvas.SKY, canvas.ORANGE, canvas.GREEN, canvas.PINK))
    for (name, values), colour in zip(enclosures.items(), colours, strict=False):
        boxes = IntervalArray.unchecked(
            np.column_stack([cuts[:-1], values.lo]), np.column_stack([cuts[1:], values.hi])
        )
        canvas.draw_boxes(ax, boxes[~values.is_empty], facecolors=colour, alpha=0.5, label=f"{name} form")
    ax.plot(x, y, color="black", linewidth=1, label="function")
    seen = y[np.isfinite(y)] if np.isfinite(y).any() else np.zeros(1)
    heights = canvas.window_around(seen.min(keepdims=True), seen.max(keepdims=True), 0.25)
    canvas.frame(ax, (*domain.names, "value"), IntervalArray([*window, *heights]))
    canvas.legend(ax)
    return ax
