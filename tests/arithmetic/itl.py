"""A reader for the test vectors of ITF1788, which live outside the repository."""

import math
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "itf1788"
needs_vectors = pytest.mark.skipif(not FOLDER.is_dir(), reason="../shared/itf1788 is absent")

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\](?:_\w+)?|[^\s;]+')


@dataclass(frozen=True)
class Literal:
    """An interval; empty is (inf, -inf). The decoration is None if it is bare, and "ill" for NaI."""

    lo: float
    hi: float
    decoration: str | None = None


@dataclass(frozen=True)
class Case:
    """Operands and results are Literals, floats, truth values or text."""

    operation: str
    operands: tuple
    results: tuple
    signal: str | None
    source: str

    @property
    def is_decorated(self):
        about_decorations = ("d-", "isNaI", "newDec", "setDec", "decorationPart", "intervalPart")
        values = self.operands + self.results
        return self.operation.startswith(about_decorations) or any(
            isinstance(value, Literal) and value.decoration for value in values
        )


def _number(text):
    """The vectors come from C++ tests, so a decimal stands for the nearest double."""
    return float.fromhex(text) if "x" in text.lower() else float(text)


def _value(token):
    if token.startswith('"'):
        return token[1:-1]
    if token.startswith("["):
        body, _, decoration = token[1:].lower().partition("]")
        body, decoration = body.strip(), decoration[1:] or None
        if body in ("empty", "nai"):
            return Literal(math.inf, -math.inf, "ill" if body == "nai" else decoration)
        ends = [-math.inf, math.inf] if body == "entire" else [_number(end) for end in body.split(",")]
        return Literal(ends[0], ends[-1], decoration)
    if token in ("true", "false"):
        return token == "true"
    return token if token in ("com", "dac", "def", "trv", "ill") else _number(token)


@cache
def cases():
    """Every case of every file."""
    found = []
    for path in sorted(FOLDER.glob("*.itl")):
        text = re.sub(r"/\*.*?\*/|//[^\n]*", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
        for line in re.findall(r"[^\n{};]*=[^;]*;", text):
            statement, _, signal = line.rstrip(";").partition(" signal ")
            operation, *tokens = _TOKEN.findall(statement)
            middle = tokens.index("=")
            operands, results = (tuple(map(_value, part)) for part in (tokens[:middle], tokens[middle + 1 :]))
            found.append(Case(operation, operands, results, signal.strip() or None, line.strip()))
    return found
