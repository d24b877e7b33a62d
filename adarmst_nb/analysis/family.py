"""The hypotheses of a study, and how they share its level."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from adarmst_nb.analysis.plan_file import rules_of
from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Bools, Floats
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.inference.multiplicity import Graph

#: Each way of sharing the level, and what a sentence calls it.
MULTIPLICITY = {
    "holm": "Holm's method",
    "sequence": "a fixed sequence",
    "graph": "a weighted graph",
}
_ROUNDING, _NEARLY_ALL = 1e-9, 0.98  # three weights of 0.33 will do


@dataclass(frozen=True, kw_only=True)
class PlannedHypothesis:
    name: str
    #: None for data that hold just one.
    endpoint: str | None = None
    treatment: str
    control: str
    #: The settings of a `Plan`.
    analysis: Mapping[str, Any]
    #: In a graph: its share of the level, and the share of that which it passes to each other.
    weight: float | None = None
    passes: Mapping[str, float] | None = None
    #: For a test of superiority that comes after all the others: its test of non-inferiority.
    follows: str | None = None

    @property
    def subject(self) -> tuple[str | None, str, str]:
        return self.endpoint, self.treatment, self.control


@dataclass(frozen=True)
class HypothesisFamily:
    multiplicity: str
    #: Those that follow another come last.
    hypotheses: tuple[PlannedHypothesis, ...]

    @property
    def first(self) -> list[PlannedHypothesis]:
        """Those that do not wait for all the others."""
        return [each for each in self.hypotheses if not each.follows]

    @property
    def rules(self) -> int:
        return rules_of(self.hypotheses[0].analysis, is_of_a_study=True)

    def adjusted(self, pvalues: Sequence[float], passes_nothing: Bools) -> Floats:
        """Those that pass nothing on, as a finding of harm does, keep the rest waiting."""
        count = len(self.first)
        first = self.graph().passing_nothing_from(passes_nothing[:count]).adjusted(pvalues[:count])
        if not (later := pvalues[count:]):
            return first
        graph = (Graph.sequence if self.multiplicity == "sequence" else Graph.holm)(len(later))
        own = graph.passing_nothing_from(passes_nothing[count:]).adjusted(later)
        return np.append(
            first, np.maximum(1.0 if passes_nothing[:count].any() else first.max(), own)
        )

    def reached(self, is_rejected: Bools, passes_nothing: Bools) -> list[bool]:
        """Whether each had a share of the level, once the rejected ones had passed theirs on."""
        # With a p-value of 0, a hypothesis is rejected exactly if any share comes to it.
        pvalues = np.where(is_rejected, 0.0, 1.0)
        with_zero = np.where(np.eye(len(pvalues)), 0.0, pvalues)
        return [
            bool(self.adjusted(row.tolist(), passes_nothing)[i] == 0)
            for i, row in enumerate(with_zero)
        ]

    def graph(self) -> Graph:
        """That of the first hypotheses."""
        first = self.first
        if self.multiplicity != "graph":
            return (Graph.holm if self.multiplicity == "holm" else Graph.sequence)(len(first))
        passes = [[(each.passes or {}).get(other.name, 0.0) for other in first] for each in first]
        return Graph(np.array([each.weight or 0.0 for each in first]), np.array(passes))

    def check(self) -> None:
        checks.choice("multiplicity", self.multiplicity, MULTIPLICITY)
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
            if total > 1 + _ROUNDING:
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
