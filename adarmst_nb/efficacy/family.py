"""The hypotheses of a study, and how they share its level by the graphs of Bretz and others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from adarmst_nb.analysis.plan import Plan, plan_of
from adarmst_nb.analysis.plan_file import rules_of
from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Bools, Floats
from adarmst_nb.core.errors import InputError, listing

_MULTIPLICITY = ("holm", "sequence", "graph")
# A plan's shares add up to 1 if their sum is between these, so that three of 0.33 will do.
_NEARLY_ALL, _ALL = 0.98, 1 + 1e-9
# What a hypothesis fails to pass on is only rounding error if it is no more than this.
_ROUNDING = 1e-15


@dataclass(frozen=True, kw_only=True)
class PlannedHypothesis:
    """One comparison of two arms on one endpoint, as a study's plan fixes it."""

    name: str
    #: It is None for data that hold just one endpoint.
    endpoint: str | None = None
    treatment: str
    control: str
    #: The settings of its analysis, as they are stored and hashed. `plan` has them as a `Plan`.
    analysis: Mapping[str, Any]
    #: In a graph, it starts with this share of the level, and passes these shares of it on.
    weight: float | None = None
    passes: Mapping[str, float] | None = None
    #: A test of superiority that comes after all the others names its test of non-inferiority.
    follows: str | None = None

    @property
    def subject(self) -> tuple[str | None, str, str]:
        return self.endpoint, self.treatment, self.control

    @property
    def arms(self) -> tuple[str, str]:
        return self.control, self.treatment

    @property
    def plan(self) -> Plan:
        return plan_of({**self.analysis, "rules": rules_of(self.analysis, is_of_a_study=True)})


@dataclass(frozen=True)
class HypothesisFamily:
    """The hypotheses that share a study's level, and the way in which they share it."""

    multiplicity: str
    #: Any hypotheses that follow another come last.
    hypotheses: tuple[PlannedHypothesis, ...]

    @property
    def first(self) -> list[PlannedHypothesis]:
        """The hypotheses that do not wait for all the others."""
        return [each for each in self.hypotheses if not each.follows]

    @property
    def rules(self) -> int:
        """The edition of the rules, which is the same for every hypothesis."""
        return self.hypotheses[0].plan.rules

    def adjusted(self, pvalues: Sequence[float], passes_nothing: Bools) -> Floats:
        """Adjust the p-values. A hypothesis that passes nothing on keeps later ones waiting."""
        count = len(self.first)
        first = self.graph().adjusted(pvalues[:count], passes_nothing[:count])
        if not (later := pvalues[count:]):
            return first
        graph = (Graph.sequence if self.multiplicity == "sequence" else Graph.holm)(len(later))
        own = graph.adjusted(later, passes_nothing[count:])
        least = 1.0 if passes_nothing[:count].any() else first.max()
        return np.append(first, np.maximum(least, own))

    def reached(self, is_rejected: Bools, passes_nothing: Bools) -> list[bool]:
        """Tell whether each had a share of the level, once the rejected had passed theirs on."""
        # With a p-value of 0, a hypothesis is rejected exactly if any share comes to it.
        pvalues = np.where(is_rejected, 0.0, 1.0)
        with_zero = np.where(np.eye(len(pvalues)), 0.0, pvalues)
        return [
            bool(self.adjusted(row.tolist(), passes_nothing)[i] == 0)
            for i, row in enumerate(with_zero)
        ]

    def graph(self) -> "Graph":
        """Return the graph of the first hypotheses."""
        first = self.first
        if self.multiplicity != "graph":
            return (Graph.holm if self.multiplicity == "holm" else Graph.sequence)(len(first))
        passes = [[(each.passes or {}).get(other.name, 0.0) for other in first] for each in first]
        return Graph(np.array([each.weight or 0.0 for each in first]), np.array(passes))

    def check(self) -> None:
        """Refuse a repeated hypothesis, and shares of the level that make no sound test."""
        checks.choice("multiplicity", self.multiplicity, _MULTIPLICITY)
        names = [each.name for each in self.hypotheses]
        checks.distinct("hypothesis", names, "Give each its own name.")
        for place, each in enumerate(self.hypotheses):
            for other in self.hypotheses[:place]:
                if (each.subject, each.analysis) == (other.subject, other.analysis):
                    raise InputError(f"{other.name} and {each.name} are one test. Keep either.")
        if self.multiplicity == "graph":
            self._check_graph()
        elif weighted := [h.name for h in self.first if h.weight is not None or h.passes]:
            raise InputError(
                f"Only a graph uses the weight and passes of {listing(weighted)}. Leave them out, "
                "or set multiplicity to graph."
            )

    def _check_graph(self) -> None:
        names = [each.name for each in self.first]
        for each in self.first:
            for other in each.passes or ():
                if other == each.name or other not in names:
                    others = listing(name for name in names if name != each.name)
                    raise InputError(f"{each.name} passes to {other!r}. Choose from: {others}.")
        graph = self.graph()
        totals = {"The weights": graph.weights.sum()}
        totals |= {f"The passes of {n}": t for n, t in zip(names, graph.passes.sum(1), strict=True)}
        for subject, total in totals.items():
            if total > _ALL:
                raise InputError(f"{subject} add up to {total:g}. Give shares of 1 at most in all.")
        if (total := graph.weights.sum()) < _NEARLY_ALL:
            raise InputError(
                f"The weights add up to {total:g}. They are shares of the level, such as 1/2, and "
                "not levels themselves. Make them add up to 1."
            )
        at_best = graph.adjusted(np.zeros(len(names)))
        if starved := [name for name, pvalue in zip(names, at_best, strict=True) if pvalue]:
            raise InputError(
                f"No share of the level can ever reach {listing(starved)}. Give each a weight, or "
                "name it in the passes of a hypothesis that has a share."
            )


@dataclass(frozen=True, eq=False)
class Graph:
    """A graphical test of several hypotheses, such as Holm's method or a fixed sequence."""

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

    def adjusted(self, pvalues: ArrayLike, passes_nothing: ArrayLike = False) -> Floats:
        """Return the lowest level of the whole family at which each hypothesis is rejected."""
        pvalues = np.asarray(pvalues, dtype=float)
        weights, adjusted, level = self.weights, np.ones(len(pvalues)), 0.0
        passes = np.where(np.reshape(passes_nothing, (-1, 1)), 0.0, self.passes)
        lost = 1 - passes.sum(axis=1)  # the last column: what each passes to no other
        passes = np.column_stack([passes, np.where(lost > _ROUNDING, lost, 0.0)])
        while len(funded := np.flatnonzero(weights > 0)):
            needed = pvalues[funded] / weights[funded]
            level, place = max(level, needed.min()), funded[needed.argmin()]
            adjusted[place] = min(level, 1.0)
            weights, passes = _without(place, weights, passes)
        return adjusted


def _without(rejected: int, weights: Floats, passes: Floats) -> tuple[Floats, Floats]:
    """Take a hypothesis out. Its weight goes on, and each path through it becomes an edge."""
    onward, inward = passes[rejected], passes[:, rejected]
    weights = weights + weights[rejected] * onward[:-1]
    passes = passes + np.outer(inward, onward)
    np.fill_diagonal(passes, 0)
    weights[rejected] = passes[rejected] = passes[:, rejected] = 0
    # What does not come straight back is added up. To subtract from 1 would lose a tiny edge.
    kept = passes.sum(axis=1, keepdims=True)
    passes[kept[:, 0] == 0, -1] = 1
    return weights, passes / np.where(kept > 0, kept, 1.0)
