"""Interval literals of IEEE 1788.1, read exactly and printed outward."""

import re
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from math import inf, isinf
from numbers import Integral
from typing import TypeAlias

from veribox.arithmetic.environment import check_subnormals
from veribox.errors import InputError

Exact: TypeAlias = Fraction | int | float

LONGEST_TEXT = 4000
_DECIMAL = re.compile(r"([+-]?)(?=\.?\d)(\d*)\.?(\d*)(?:e([+-]?\d+))?")
_HEXADECIMAL = re.compile(r"([+-]?)0x(?=\.?[\da-f])([\da-f]*)\.?([\da-f]*)(?:p([+-]?\d+))?")
_RATIO = re.compile(r"([+-]?\d+)/(\d*[1-9]\d*)")
_UNCERTAIN = re.compile(r"([+-]?(?=\.?\d)\d*\.?(\d*))\?(\d*|\?)([ud]?)(?:e([+-]?\d+))?")
_FORMAT = re.compile(r"(?:\.(\d{1,3}))?([efg]?)")


def scaled(mantissa: Fraction | int, base: int, exponent: int) -> Fraction:
    """mantissa base^exponent, or a cheaper number that no double separates from it."""
    limit = 1100 + mantissa.numerator.bit_length() + mantissa.denominator.bit_length()
    return mantissa * Fraction(base) ** max(-limit, min(exponent, limit))


def _number(text: str, literal: str) -> Exact:
    if re.fullmatch(r"[+-]?inf(inity)?", text):
        return float(text)
    if match := _RATIO.fullmatch(text):
        return Fraction(int(match[1]), int(match[2]))
    if match := _DECIMAL.fullmatch(text):
        return scaled(int(match[1] + match[2] + match[3]), 10, int(match[4] or 0) - len(match[3]))
    if match := _HEXADECIMAL.fullmatch(text):
        return scaled(int(match[1] + match[2] + match[3], 16), 2, int(match[4] or 0) - 4 * len(match[3]))
    raise InputError(f"cannot read {literal!r} as an interval; write one like '0.1', '1/3' or '[1, 2]'")


def _uncertain(match: re.Match[str]) -> tuple[Exact, Exact]:
    """3.56?2 is 3.56 ± 0.02; without a radius it is half a unit, and u or d keeps one side."""
    middle, unit = Fraction(match[1]), Fraction(1, 10 ** len(match[2]))

    def end(sign: int) -> Exact:
        if match[4] == ("u" if sign < 0 else "d"):
            return scaled(middle, 10, int(match[5] or 0))
        if match[3] == "?":
            return sign * inf
        return scaled(middle + sign * unit * Fraction(match[3] or "1/2"), 10, int(match[5] or 0))

    return end(-1), end(1)


def parse(literal: str) -> tuple[Exact, Exact] | None:
    """The exact ends, not yet checked for order, or None for the empty set."""
    if len(literal) > LONGEST_TEXT:
        raise InputError(f"an interval literal has at most {LONGEST_TEXT} characters, not {len(literal)}")
    text = literal.strip().lower().replace("−", "-")
    if match := _UNCERTAIN.fullmatch(text):
        return _uncertain(match)
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1].strip()
        if text in ("", "empty"):
            return None
        if text == "entire":
            return -inf, inf
        lo, comma, hi = text.partition(",")
        if comma:
            return _number(lo.strip() or "-inf", literal), _number(hi.strip() or "inf", literal)
    point = _number(text, literal)
    return point, point


def _rounded(end: float, rounding: str, precision: int, style: str) -> str:
    if isinf(end):
        return str(end)
    if style == "f":
        return format(
            Context(prec=precision + 310, rounding=rounding).quantize(
                Decimal(end), Decimal(f"1e-{precision}")
            ),
            "f",
        )
    if style == "e":
        number = Context(prec=precision + 1, rounding=rounding).plus(Decimal(end))
        return format(number, f".{precision}e") if end else format(0.0, f".{precision}e")
    number = Context(prec=max(precision, 1), rounding=rounding).normalize(Decimal(end))
    return format(number, "f" if -5 < number.adjusted() < max(precision, 1) else "e")


def render(lo: float, hi: float, specification: str = "") -> str:
    """Decimal text that contains the interval; the specification is like '.6g', '.3f' or '.3e'."""
    match = _FORMAT.fullmatch(specification)
    if match is None:
        raise InputError(f"an interval takes a format like '.6g', '.3f' or '.3e', not {specification!r}")
    check_subnormals(lo, hi)
    if lo > hi:
        return "[empty]"
    precision = int(match[1] or (6 if match[2] else 17))
    lower = _rounded(lo + 0.0, ROUND_FLOOR, precision, match[2])
    return f"[{lower}, {_rounded(hi + 0.0, ROUND_CEILING, precision, match[2])}]"


def render_inward(lo: float, hi: float, digits: int) -> str:
    """Decimal text within a bounded interval, for a box that is proved only so far; if need be, with more digits."""
    check_subnormals(lo, hi)
    for precision in (digits, max(digits, 17), 800):
        lower, upper = (
            _rounded(lo + 0.0, ROUND_CEILING, precision, ""),
            _rounded(hi + 0.0, ROUND_FLOOR, precision, ""),
        )
        if Decimal(lower) <= Decimal(upper):
            break
    return f"[{lower}, {upper}]"


def check_shown_digits(digits: int, most: float = 999) -> int:
    if isinstance(digits, bool) or not isinstance(digits, Integral) or not 1 <= digits <= most:
        raise InputError(f"digits must be a whole number from 1 to {most}, not {digits!r}")
    return int(digits)


def in_latex(rendered: str) -> str:
    """The text of an interval, as `render` gives it, for LaTeX's math mode."""
    if rendered == "[empty]":
        return r"\emptyset"
    lo, hi = (
        re.sub(r"e\+?(-?\d+)", r" \\times 10^{\1}", end).replace("inf", r"\infty")
        for end in rendered[1:-1].split(", ")
    )
    return rf"{'(' if 'infty' in lo else '['}{lo},\, {hi}{')' if 'infty' in hi else ']'}"
