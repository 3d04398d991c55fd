"""The checker's steps in Coq's syntax. This is the only place where users' text enters a script."""

import re
from decimal import Context, Decimal
from fractions import Fraction

from veribox.certificates import CertificateError
from veribox.checker.statement import Statement

MAX_WRITTEN_OUT = 20_000  # operations of a formula without its names, which is how Interval reads it
_MAX_EXPONENT = 1_000  # Coq counts it in unary

PRELUDE = r"""From Coq Require Import Reals Lra.
From Interval Require Import Tactic.
Open Scope R_scope.

Lemma min_by_abs a b : Rmin a b = (a + b - Rabs (a - b)) / 2.
Proof. unfold Rmin, Rabs; destruct Rle_dec, Rcase_abs; lra. Qed.
Lemma max_by_abs a b : Rmax a b = (a + b + Rabs (a - b)) / 2.
Proof. unfold Rmax, Rabs; destruct Rle_dec, Rcase_abs; lra. Qed.
Lemma by_gap_lt a b : 0 < b - a -> a < b. Proof. lra. Qed.
Lemma by_gap_le a b : 0 <= b - a -> a <= b. Proof. lra. Qed.
Lemma by_gap_not_lt a b : 0 <= a - b -> ~ a < b. Proof. lra. Qed.
Lemma by_gap_not_le a b : 0 < a - b -> ~ a <= b. Proof. lra. Qed.
Lemma by_max a b : 0 < Rmax a b -> 0 < a \/ 0 < b.
Proof. unfold Rmax; destruct Rle_dec; lra. Qed.

(* Interval takes either side of a lone inequality for an unknown. So assumptions are
   hidden from it, and a bound has a factor 1 that tells it from the formula's numbers. *)
Definition hidden (P : Prop) := P.
Ltac hide H := let P := type of H in change (hidden P) in H.
Ltac cut_at x c := destruct (Rle_or_lt x (c * 1)).
Ltac written_out := repeat match goal with t := _ |- _ => progress unfold t end.
Ltac elementary :=
  written_out; rewrite ?min_by_abs, ?max_by_abs; unfold tan, tanh, sinh, cosh, Rpower.
Ltac linear :=
  elementary;
  repeat match goal with |- context [Rabs ?u] =>
    lazymatch u with context [Rabs _] => fail | _ => idtac end;
    let H := fresh in
    destruct (Rle_or_lt 0 u) as [H | H]; [rewrite (Rabs_pos_eq u H) | rewrite (Rabs_left u H)]
  end; lra.
Ltac expand_to p :=
  written_out; lazymatch goal with |- _ 0 ?g => replace g with p; [ | lra] end.
"""

_FUNCTIONS = {name: name for name in ("sqrt", "exp", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")}
_FUNCTIONS |= {"log": "ln", "abs": "Rabs", "min": "Rmin", "max": "Rmax", "realpow": "Rpower"}
_KEYWORDS = """Axiom CoFixpoint Definition Fixpoint Hypothesis IF Parameter Prop SProp Set Theorem Type Variable
as at by cofix else end exists exists2 fix for forall fun if in is let match mod nosimpl of return then using
where with"""
_USED = """R PI True False I conj proj1 proj2 or_introl or_intror or_ind False_ind Rle_trans interval lra
i_bisect i_autodiff i_depth i_prec by_gap_lt by_gap_le by_gap_not_lt by_gap_not_le cut_at elementary linear
expand_to hide by_max Rlt_le Rdichotomy Rlt_dichotomy_converse"""
_RESERVED = frozenset({*_KEYWORDS.split(), *_USED.split(), *_FUNCTIONS.values()})
_ATOM, _CALL, _POWER, _SIGN, _PRODUCT, _SUM, _COMPARISON, _LOGIC = range(8)


def comment(text: str) -> str:
    """Without a star or a quotation mark, no text can end a comment, open one or hide its end."""
    plain = (c if c.isalnum() or c in " .,:;'_+-/^<>=()[]" else f"\\u{ord(c):04x}" for c in text[:500])
    return f"(* {''.join(plain)} *)"


def _identifier(name: str) -> str:
    """The checker's names have no prime, so these differ from each other and from ours, such as H'1."""
    if not re.fullmatch("[A-Za-z_][A-Za-z0-9_]*", name):
        raise CertificateError(f"{name!r} cannot be a name in Coq")
    return f"v'{name}" if name.startswith("_") else f"{name}'" if name in _RESERVED else name


def number(value: Fraction) -> str:
    """The exact value, fit to be an operand."""
    top, bottom = Decimal(value.numerator), Decimal(value.denominator)
    quotient = Context(prec=len(str(top)) + 4 * len(str(bottom))).divide(top, bottom)
    if Fraction(quotient) != value:
        return f"({top} / {bottom})"
    return f"({quotient:f})" if value < 0 else f"{quotient:f}"


class Syntax:
    """Prints the steps of one statement. `names` has its variables, constants and named formulas."""

    def __init__(self, statement: Statement) -> None:
        self._table, self._given = statement.table, statement.given
        self.names: dict[int, str] = {}
        for name, step in statement.names.items():
            op, args, _ = self._table.steps[step]
            if op in ("variable", "constant") or (args and not self._table.is_claim(step)):
                self.names.setdefault(step, _identifier(name))
        sizes: list[int] = []
        for _, args, _ in self._table.steps:
            sizes.append(1 + sum(sizes[arg] for arg in args))
        if max(sizes) > MAX_WRITTEN_OUT:
            raise CertificateError(
                f"Coq needs the statement written out, and that takes over {MAX_WRITTEN_OUT:,} operations"
            )

    def is_unequal(self, step: int) -> bool:
        """Whether it is `a < b or b < a`, which is how the checker holds `a != b`."""
        op, args, _ = self._table.steps[step]
        if op != "or":
            return False
        first, second = (self._table.steps[arg] for arg in args)
        return first[0] == second[0] == "<" and first[1] == second[1][::-1] and args[0] != args[1]

    def parts(self, step: int, connective: str) -> list[int]:
        """The operands of a chain of `and` or of `or`. What is assumed, or reads `a <> b`, stays in one piece."""
        found, stack = [], [step]
        while stack:
            op, args, _ = self._table.steps[part := stack.pop()]
            whole = op == "or" and part != step and (part in self._given or self.is_unequal(part))
            if op == connective and not whole:
                stack += args[::-1]
            elif connective == "or" or part != self._table.true:
                found.append(part)
        return list(dict.fromkeys(found)) or [self._table.true]

    def text(self, step: int, loosest: int = _LOGIC) -> str:
        if step in self.names:
            return self.names[step]
        text, level = self._layout(step)
        return text if level <= loosest else f"({text})"

    def operand(self, step: int) -> str:
        return self.text(step, _ATOM)

    def definition(self, step: int) -> str:
        return self._layout(step)[0]

    def _layout(self, step: int) -> tuple[str, int]:
        op, args, value = self._table.steps[step]
        match op:
            case "number":
                return number(Fraction(value)), _ATOM
            case "pi":
                return "PI", _ATOM
            case "truth":
                return str(bool(value)), _ATOM
            case "neg":
                return f"-{self.text(args[0], _CALL)}", _SIGN
            case "+" | "-":
                return f"{self.text(args[0], _SUM)} {op} {self.text(args[1], _PRODUCT)}", _SUM
            case "*" | "/":
                return f"{self.text(args[0], _PRODUCT)} {op} {self.text(args[1], _POWER)}", _PRODUCT
            case "^":
                if (exponent := self._table.steps[args[1]][2]) > _MAX_EXPONENT:
                    raise CertificateError(f"a power for Coq has an exponent of at most {_MAX_EXPONENT:,}")
                return f"{self.operand(args[0])} ^ {exponent}", _POWER
            case "xlogx":
                return f"{self.operand(args[0])} * ln {self.operand(args[0])}", _PRODUCT
            case "<" | "<=":
                return f"{self.text(args[0], _SUM)} {op} {self.text(args[1], _SUM)}", _COMPARISON
            case "or" if self.is_unequal(step):
                return " <> ".join(
                    self.text(side, _SUM) for side in self._table.steps[args[0]][1]
                ), _COMPARISON
            case "and" | "or":
                if len(parts := self.parts(step, op)) == 1:
                    return self._layout(parts[0])
                sign = " /\\ " if op == "and" else " \\/ "
                return sign.join(self.text(part, _COMPARISON) for part in parts), _LOGIC
        if op not in _FUNCTIONS:
            raise CertificateError(f"Coq's Interval library has no function {op}")
        return " ".join([_FUNCTIONS[op], *map(self.operand, args)]), _CALL
