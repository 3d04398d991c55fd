"""A subdivision as it grows, and its words as a proof, without the reasons that no leaf came to need."""

import re
from collections import defaultdict
from functools import cache

from veribox.checker.statement import Statement

Fact = tuple[int, bool]  # a comparison, and whether it is true everywhere or nowhere
Facts = tuple[Fact, ...]  # in the order in which they were shown
Given = tuple[str, Fact | None]  # a word and what it shows, unless it closes its box by itself


class Tree:
    """Nodes are numbers. The upper half of a node has the number after that of its lower half."""

    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self.words: defaultdict[int, list[str]] = defaultdict(list)
        self.cuts: dict[int, tuple[str, int]] = {}  # the word of the cut, and the lower half
        self._meaning, self._suffice = cache(self._read), cache(self._statement_follows)
        self._needed = cache(self._fewest)

    def _read(self, head: str) -> Fact | None:
        parts = re.match("[a-z][a-z0-9]*([-+])([0-9]+)", head)
        return (self._statement.table.comparisons[int(parts[2])], parts[1] == "+") if parts else None

    def _statement_follows(self, facts: Facts) -> bool:
        return self._statement.follows_from(dict(facts))

    def _fewest(self, facts: Facts) -> frozenset[Fact]:
        """The late ones go first, since an early one serves other leaves too."""
        for fact in facts[::-1] if self._suffice(facts) else ():
            if self._suffice(fewer := tuple(other for other in facts if other != fact)):
                facts = fewer
        return frozenset(facts if self._suffice(facts) else ())

    def _news(self, node: int, facts: Facts) -> tuple[list[Given], Facts]:
        """The node's words, up to one that closes its box and without repeats; and the facts after them."""
        news = []
        for word in self.words.get(node, ()):
            if (fact := self._meaning(word.partition(":")[0])) not in facts:
                news.append((word, fact))
                if fact is None or self._suffice(facts := (*facts, fact)):
                    break
        return news, facts

    def proof(self, root: int) -> str:
        visits, stack = [], [(root, Facts())]
        while stack:
            node, facts = stack.pop()
            news, facts = self._news(node, facts)
            visits.append((node, news, facts))
            if node in self.cuts:
                stack += [(self.cuts[node][1] + 1, facts), (self.cuts[node][1], facts)]
        backwards: list[str] = []
        needs: list[frozenset[Fact]] = []  # of the subtrees that are done, and whose parent is not
        for node, news, facts in reversed(visits):
            if node in self.cuts:
                backwards.append(self.cuts[node][0])
            needed = needs.pop() | needs.pop() if node in self.cuts else self._needed(facts)
            backwards += [word for word, fact in reversed(news) if fact is None or fact in needed]
            needs.append(needed)
        return " ".join(reversed(backwards))
