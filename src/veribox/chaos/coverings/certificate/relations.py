"""A subdivision for each relation, and the part of a graph whose subdivisions fit into a file."""

from dataclasses import replace

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.certificates.effort import Effort
from veribox.certificates.search.batch import Batch
from veribox.certificates.search.bounds import derivatives, natural
from veribox.certificates.search.goal import Goal
from veribox.certificates.search.subdivision import ROOT, Subdivision, SubdivisionSpec
from veribox.certificates.wording import numeral
from veribox.chaos.cells import Indices
from veribox.chaos.coverings.certificate.rounding import root_boxes
from veribox.chaos.coverings.graph import CoveringGraph, dominant_part, with_relations
from veribox.checker.entropy import Relation
from veribox.checker.leaves import MAX_ENDS, batch_size
from veribox.engine.boxes import Floats

_MAX_BOXES = 400_000  # for one relation, before it is given up
_SAMPLE = 200  # relations, from which the size of a proof is foreseen
_AIM = 0.95  # of the room, since a sample may err
_HEAD, _WEIGHT = 16, 18  # bytes, at most: for the two sets of a relation, and for a weight


def _give_up_if_false(batch: Batch) -> None:
    """A box with no merit in any cut ends the search for its root."""
    batch.merit[(batch.at_centre.hi < 0).any(axis=0)] = 0.0


def by_importance(graph: CoveringGraph) -> Indices:
    """The relations of a strongly connected graph; those first that the long walks take most often."""
    reversed_graph = replace(graph, source=graph.target, target=graph.source)
    left, right = dominant_part(reversed_graph)[1], dominant_part(graph)[1]
    return np.argsort(-left[graph.source] * right[graph.target], kind="stable")


def as_text(numbers: list[float]) -> str:
    return ",".join(map(numeral, numbers))


class Proofs:
    """Finds the words for relations, once each. They may take `room` bytes, with the sets."""

    def __init__(self, statement: Relation, effort: Effort, room: int) -> None:
        self._statement, self._effort, self._room = statement, effort, room
        self._size = batch_size(statement)  # later it would count the derivatives by the charts' numbers
        self._found: dict[bytes, str] = {}  # by the root box; empty if there is no proof

    def of(self, graph: CoveringGraph, relations: Indices) -> list[str]:
        lo, hi = (ends[relations] for ends in root_boxes(self._statement, graph))
        keys = [row.tobytes() for row in lo]
        if new := [row for row, key in enumerate(keys) if key not in self._found]:
            tactics, roots = (
                (natural, derivatives, _give_up_if_false),
                IntervalArray.unchecked(lo[new], hi[new]),
            )
            spec = SubdivisionSpec(
                self._statement, Goal(self._statement), tactics, roots, _MAX_BOXES, self._size
            )
            search = Subdivision(spec, self._effort)
            lost = {*search.complete().left.note(ROOT).tolist(), *search.failures}
            self._found |= {keys[row]: "" if k in lost else search.proof(k) for k, row in enumerate(new)}
        return [self._found[key] for key in keys]

    def _loads(self, graph: CoveringGraph, order: Indices, every: int) -> Floats:
        """The share of a file that the first 1, 2, ... of these relations fill, judged by one in `every`."""
        proofs, charts, taken = self.of(graph, sample := order[::every]), graph.charts, len(order)
        is_first = np.isin(np.arange(taken), np.unique(graph.source[order], return_index=True)[1])
        sizes = [
            len(f"{graph.start[e]}{graph.end[e]}{proof}") + _HEAD
            for e, proof in zip(sample, proofs, strict=True)
        ]
        sets = [len(as_text(chart)) + _WEIGHT for chart in charts[graph.source[sample]].tolist()]
        size = np.repeat(sizes, every)[:taken] + is_first * np.repeat(sets, every)[:taken]
        words = np.repeat([proof.count(" ") + 1 for proof in proofs], every)[:taken]
        # The checker counts the words of one relation and the reasons of those before it.
        reasons = np.repeat([proof.count("+") for proof in proofs], every)[:taken]
        ends = (reasons.cumsum() + np.maximum.accumulate(words)) * 2 * len(self._statement.box)
        return np.asarray(np.maximum(size.cumsum() / self._room, ends / MAX_ENDS))

    def likely_to_fit(self, graph: CoveringGraph) -> CoveringGraph:
        order = by_importance(graph)
        return _part(graph, order[self._loads(graph, order, 1 + len(order) // _SAMPLE) <= _AIM])

    def shown(self, graph: CoveringGraph) -> CoveringGraph:
        """The relations that have a proof, as far as they fit."""
        order = by_importance(graph)
        order = order[np.array([*map(bool, self.of(graph, order))])]
        return _part(graph, order[self._loads(graph, order, 1) <= 1])


def _part(graph: CoveringGraph, relations: Indices) -> CoveringGraph:
    return with_relations(graph, np.isin(np.arange(len(graph.source)), relations))
