"""Sharing one level among hypotheses, by the graphs of Bretz, Maurer, Brannath and Posch (2009)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from adarmst_nb.core.arrays import Bools, Floats

# Shares that fall short of 1 by no more than this are meant to add up to 1.
_ROUNDING = 1e-15


@dataclass(frozen=True, eq=False)
class Graph:
    #: The share of the level with which each hypothesis starts.
    weights: Floats
    #: The share of what it has that a rejected hypothesis (row) passes to another (column).
    passes: Floats

    @classmethod
    def sequence(cls, count: int) -> Self:
        return cls(np.eye(count)[0], np.eye(count, k=1))

    @classmethod
    def holm(cls, count: int) -> Self:
        return cls(np.full(count, 1 / count), (1 - np.eye(count)) / max(count - 1, 1))

    def adjusted(self, pvalues: ArrayLike) -> Floats:
        """For each hypothesis, the lowest level of the whole family at which it is rejected."""
        pvalues = np.asarray(pvalues, dtype=float)
        weights, adjusted, level = self.weights, np.ones(len(pvalues)), 0.0
        lost = 1 - self.passes.sum(axis=1)  # the last column: what each passes to no other
        passes = np.column_stack([self.passes, np.where(lost > _ROUNDING, lost, 0.0)])
        while len(funded := np.flatnonzero(weights > 0)):
            needed = pvalues[funded] / weights[funded]
            level, place = max(level, needed.min()), funded[needed.argmin()]
            adjusted[place] = min(level, 1.0)
            weights, passes = _without(place, weights, passes)
        return adjusted

    def passing_nothing_from(self, hypotheses: Bools) -> "Graph":
        return Graph(self.weights, np.where(hypotheses[:, None], 0.0, self.passes))


def _without(rejected: int, weights: Floats, passes: Floats) -> tuple[Floats, Floats]:
    """Its weight goes to the others, and each path through it becomes an edge."""
    onward, inward = passes[rejected], passes[:, rejected]
    weights = weights + weights[rejected] * onward[:-1]
    passes = passes + np.outer(inward, onward)
    np.fill_diagonal(passes, 0)
    weights[rejected] = passes[rejected] = passes[:, rejected] = 0
    # What does not come straight back is added up. To subtract from 1 would lose a tiny edge.
    kept = passes.sum(axis=1, keepdims=True)
    passes[kept[:, 0] == 0, -1] = 1
    return weights, passes / np.where(kept > 0, kept, 1.0)
