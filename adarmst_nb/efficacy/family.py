"""The hypotheses of a study, and how they share its level by the graphs of Bretz and others."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from adarmst_nb.analysis.plan import Plan, plan_of
from adarmst_nb.analysis.plan_file import rules_of
from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Bools, Floats
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.inference.looks import Schedule

_MULTIPLICITY = ("holm", "sequence", "graph")
# A plan's shares add up to 1 if their sum is between these, so that three of 0.33 will do.
_NEARLY_ALL, _ALL = 0.98, 1 + 1e-9
# What a hypothesis fails to pass on is only rounding error if it is no more than this.
_ROUNDING = 1e-15
# A p-value that any share would reject, and a share that is too small to be tested at.
_TINY, _NO_SHARE = 1e-100, 1e-9


@dataclass(frozen=True, kw_only=True)
class PlannedSensitivity:
    """Another analysis of one hypothesis, which shares in no level and decides nothing."""

    name: str
    #: Its settings, in full, and the keywords of `read_trial` that give it other data.
    analysis: Mapping[str, Any]
    reading: Mapping[str, Any]
    #: The patients who were censored for these reasons count as having had the event.
    as_event: Sequence[str] = ()
    #: If it is a tipping point: the reasons whose censoring is in doubt, or none for the default.
    tipping_point: Sequence[str] | None = None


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
    #: The flag of its own patients, such as a biomarker subgroup, within the study's population.
    population: str | None = None
    sensitivity: Sequence[PlannedSensitivity] | None = None

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> Self:
        others = [PlannedSensitivity(**each) for each in stored.get("sensitivity", ())]
        return cls(**{**stored, "sensitivity": others or None})

    @property
    def subject(self) -> tuple[str | None, ...]:
        return self.endpoint, self.treatment, self.control, self.population

    @property
    def arms(self) -> tuple[str, str]:
        return self.control, self.treatment

    @cached_property
    def plan(self) -> Plan:
        return plan_of({**self.analysis, "rules": rules_of(self.analysis, is_of_a_study=True)})

    @property
    def schedule(self) -> Schedule:
        """Its looks with the study's whole level. It must have some."""
        assert self.plan.looks is not None
        return self.plan.procedure.schedule(self.plan.looks)


class Rejections(NamedTuple):
    """How far the testing of a study's hypotheses has come."""

    #: Each has 0 unless it is rejected, and then 1, or −1 if it passes nothing on.
    sides: tuple[int, ...]
    #: Each has this share of the level, or had it when it was rejected.
    shares: tuple[float, ...]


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

    @property
    def has_looks(self) -> bool:
        return self.hypotheses[0].plan.looks is not None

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

    def shares(self, is_rejected: Bools, passes_nothing: Bools) -> Floats:
        """Return the share of the level that comes to each, from the others that are rejected."""
        # A tiny p-value is adjusted to itself divided by its share, or else to 1.
        with_tiny = np.where(np.eye(len(is_rejected)), _TINY, np.where(is_rejected, 0.0, 1.0))
        adjusted = [
            self.adjusted(row.tolist(), passes_nothing)[i] for i, row in enumerate(with_tiny)
        ]
        shares = np.round(_TINY / np.array(adjusted), 12)
        return np.where(shares > _NO_SHARE, shares, 0.0)

    @cached_property
    def at_the_start(self) -> Rejections:
        none = (0,) * len(self.hypotheses)
        return Rejections(none, self._shares_after(none))

    @property
    def least_share(self) -> float:
        """The least share with which any hypothesis starts, of those that have one."""
        return min(filter(None, self.at_the_start.shares))

    def tested(self, so_far: Rejections, side_at: Callable[[int, float], int]) -> Rejections:
        """Go on testing until no more can be rejected.

        `side_at` takes a hypothesis's place and its share, and returns its side in `Rejections`.
        """
        while True:
            pairs = enumerate(zip(*so_far, strict=True))
            sides = tuple(side or (side_at(i, share) if share else 0) for i, (side, share) in pairs)
            if sides == so_far.sides:
                return so_far
            shares = zip(sides, so_far.shares, self._shares_after(sides), strict=True)
            so_far = Rejections(sides, tuple(then if side else now for side, then, now in shares))

    @cached_property
    def _shares_after(self) -> Callable[[tuple[int, ...]], tuple[float, ...]]:
        """A function from the sides to the shares. Simulated trials ask for the same few."""
        return cache(lambda s: tuple(self.shares(np.not_equal(s, 0), np.less(s, 0)).tolist()))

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
        unmonitored = [each.name for each in self.first if not each.plan.looks]
        if 0 < len(unmonitored) < len(self.first):
            raise InputError(
                f"The study has looks, but gives none to {listing(unmonitored)}. A test that came "
                "whenever the others ended would not keep its level. Give each its looks: for a "
                "single analysis, one number will do, as in looks: {events: [360]}."
            )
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
