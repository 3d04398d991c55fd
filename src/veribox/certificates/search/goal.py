"""The logic of a statement over batches: which comparisons are still worth a reason on which boxes."""

from collections.abc import Iterator

import numpy as np

from veribox.checker.statement import Statement
from veribox.engine.boxes import Mask

Part = tuple[int, bool]  # a step, and whether it is to be true everywhere or nowhere


class Goal:
    """Show the claim true, or the assumption false. Column k of `facts` marks where `atoms[k]` is shown."""

    def __init__(self, statement: Statement) -> None:
        self._steps, self._given = statement.table.steps, statement.given
        self._roots = [(statement.claim, True), (statement.assumption, False)]
        found, stack = set(), list(self._roots)
        while stack:
            if (part := stack.pop()) not in found:
                found.add(part)
                stack += self._operands(part)
        self._parts = sorted(found)  # operands first
        self.atoms = [part for part in self._parts if self._steps[part[0]][0] in ("<", "<=")]

    def _operands(self, part: Part) -> list[Part]:
        op, args, _ = self._steps[part[0]]
        return [(arg, part[1]) for arg in args] if op in ("and", "or") else []

    def _shown(self, facts: Mask) -> dict[Part, Mask]:
        shown = dict(zip(self.atoms, facts.T, strict=True))
        for part in self._parts:
            op, _, value = self._steps[part[0]]
            if part[1] and part[0] in self._given:
                shown[part] = np.ones(len(facts), dtype=np.bool_)
            elif op == "truth":
                shown[part] = np.full(len(facts), bool(value) == part[1])
            elif op in ("and", "or"):
                first, second = (shown[operand] for operand in self._operands(part))
                shown[part] = first & second if (op == "and") == part[1] else first | second
        return shown

    def is_met(self, facts: Mask) -> Mask:
        shown = self._shown(facts)
        return shown[self._roots[0]] | shown[self._roots[1]]

    def _needed(self, facts: Mask, possible: dict[Part, Mask]) -> dict[Part, Mask]:
        shown = self._shown(facts)
        needed = dict.fromkeys(self._roots, ~(shown[self._roots[0]] | shown[self._roots[1]]))
        for part in reversed(self._parts):
            needed[part] = needed[part] & possible[part] & ~shown[part]
            for operand in self._operands(part):
                needed[operand] = needed.get(operand, False) | needed[part]
        return needed

    def wanted(self, facts: Mask, hopeless: Mask) -> Iterator[tuple[int, Mask]]:
        """Each atom with the boxes on which it would help, in the light of the facts added meanwhile."""
        possible = self._shown(facts | ~hopeless)
        needed, known = self._needed(facts, possible), facts.sum()
        for column, atom in enumerate(self.atoms):
            if needed[atom].any():
                yield column, needed[atom]
                if known != (known := facts.sum()):
                    needed = self._needed(facts, possible)
