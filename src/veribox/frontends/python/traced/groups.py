"""pandas' `groupby`. Its own averages convert their entries to floats, so ours go through each group's Series."""

from collections.abc import Callable
from functools import cache
from typing import Any

from veribox.frontends.python import storage
from veribox.frontends.python.operands import Recorded

_AVERAGES = ("mean", "median", "std", "var")


def with_averages(grouped: Any, as_formulas: Callable[[Any], Any]) -> Any:
    """The same groups. `as_formulas` gives a Series with formulas the type whose reductions record them."""
    if type(grouped).__name__ in ("SeriesGroupBy", "DataFrameGroupBy") and not hasattr(
        type(grouped), "_plain"
    ):
        grouped.__class__ = _grouped_type(grouped.__class__, as_formulas)
    return grouped


@cache
def _grouped_type(plain: Any, as_formulas: Callable[[Any], Any]) -> Any:
    def average(name: str) -> Callable[..., Any]:
        def method(grouped: Any, *args: Any, **options: Any) -> Any:
            table = grouped.obj
            columns = [table] if table.ndim == 1 else [column for _, column in table.items()]
            if args or options.keys() - {"ddof", "skipna"} or all(x.dtype != object for x in columns):
                if any(
                    isinstance(x, Recorded) for column in columns if column.dtype == object for x in column
                ):
                    storage.doubt_unchecked(f"pandas' {name} of groups with these options")
                return getattr(plain, name)(grouped, *args, **options)
            result = plain.agg(grouped, lambda group: getattr(as_formulas(group), name)(**options))
            return as_formulas(result) if result.ndim == 1 else result

        return method

    def part(grouped: Any, *args: Any, **options: Any) -> Any:
        return with_averages(plain._gotitem(grouped, *args, **options), as_formulas)

    members = {
        "_plain": plain,
        "__module__": plain.__module__,  # by which its other methods are checked
        "_gotitem": part,
        **{name: average(name) for name in _AVERAGES},
    }
    return type(plain.__name__, (plain,), members)
