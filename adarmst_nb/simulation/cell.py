"""One scenario at one size: its methods with every setting resolved, run on blocks of trials."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.settings import given
from adarmst_nb.engine.randoms import Randoms, randoms_of
from adarmst_nb.inference.prepared import TrialBatch
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.methods.registry import method_options
from adarmst_nb.simulation.method import Method, procedure_of
from adarmst_nb.simulation.scenario import Scenario, cut_at_events, trials_of
from adarmst_nb.simulation.truth import at_size, truth_of

#: What is kept of each analysis. What the method does not give is NaN.
FIELDS = ("tau", "estimate", "low", "high", "pvalue", "window_start", "direction")
# A block is large enough that Python's share is small, yet its arrays stay near the cache.
_PATIENTS_PER_BLOCK, _LARGEST_BLOCK = 120_000, 500
# With its draws it is a fraction of a second of work, so that an interruption loses little.
_DRAWN_PER_BLOCK, _COST_OF_A_DRAW = 30_000_000, 100
_FEWEST_BLOCKS, _SMALL_BLOCK = 8, 50


@dataclass(frozen=True)
class ResolvedMethod:
    """A `Method` in one scenario at one size, with every default filled in."""

    label: str
    procedure: Procedure
    adjusted: bool
    #: The tau that it would choose in the population.
    best_tau: float

    def records(self, trials: TrialBatch, seeds: Ints) -> Floats:
        """An array over trials and `FIELDS`."""
        procedure = self.procedure
        # A trial without an answer may divide by zero on the way. Its numbers are dropped.
        with np.errstate(divide="ignore", invalid="ignore"):
            found = procedure.run_batch(trials, seeds)
        direction = procedure.direction(
            np.sign(found.statistic), found.pvalue, found.low, found.high
        )
        fields = found.tau, found.estimate, found.low, found.high, found.pvalue, found.start
        records = np.column_stack(np.broadcast_arrays(*fields, direction))
        records[np.isnan(found.statistic)] = np.nan
        return records


@dataclass(frozen=True)
class Cell:
    #: With the entry and the follow-up that are expected at this size.
    scenario: Scenario
    n: int
    methods: tuple[ResolvedMethod, ...]
    #: Of the scenario as it was given.
    identity: int

    @property
    def fields(self) -> tuple[str, ...]:
        return FIELDS

    def blocks(self, is_done: Bools) -> list[range]:
        """The trials that are left, in runs. How they are split changes no result."""
        draws = sum(method.procedure.draws or 0 for method in self.methods)
        size = min(
            _PATIENTS_PER_BLOCK // self.n,
            _DRAWN_PER_BLOCK // ((self.n + _COST_OF_A_DRAW) * max(draws, 1)),
            max(math.ceil(len(is_done) / _FEWEST_BLOCKS), _SMALL_BLOCK),
            _LARGEST_BLOCK,
        )
        size, edges = max(size, 1), np.flatnonzero(np.diff(is_done, prepend=True, append=True))
        return [
            range(first, min(first + size, end))
            for start, end in edges.reshape(-1, 2).tolist()
            for first in range(start, end, size)
        ]

    def randoms(self, seed: int, numbers: range) -> tuple[Randoms, Ints]:
        """Those of the numbered trials, and a seed for the analyses of each.

        A trial's random stream follows from the seed, the scenario, n and its number alone. So no
        result depends on the rest of the study, or on where and when it is run.
        """
        shape = self.n, len(self.scenario.covariate_hazard_ratios)
        return randoms_of((seed, self.identity, self.n), numbers, *shape)

    def draw(self, seed: int, numbers: range) -> tuple[TrialBatch, Ints]:
        """The numbered trials, as they stand at their analysis, and their seeds."""
        randoms, seeds = self.randoms(seed, numbers)
        trials = trials_of(self.scenario, randoms)
        return cut_at_events(
            self.scenario, trials
        ).trials if self.scenario.events else trials, seeds

    def rejects(self, method: ResolvedMethod, records: Floats) -> Bools:
        _, _, low, high, pvalue, _, _ = records.T
        return method.procedure.rejects(pvalue, low, high)

    def run(self, seed: int, numbers: range) -> Floats:
        """An array over trials, methods and `FIELDS`."""
        trials, seeds = self.draw(seed, numbers)
        bare = trials.without_baseline()
        each = [m.records(trials if m.adjusted else bare, seeds) for m in self.methods]
        return np.stack(each, axis=1)

    def completed(self, seed: int, first: int, saved: Floats) -> Floats:
        """Saved records of trials from `first` on, with the directions that older files lack."""
        records = saved.reshape(-1, len(self.methods), len(FIELDS)).copy()
        trials, again = range(first, first + len(records)), []
        for i, method in enumerate(self.methods):
            _, estimate, low, high, pvalue, _, direction = records[:, i].T  # views, not copies
            procedure = method.procedure
            is_lacking = np.isnan(direction) & ~(np.isnan(estimate) & np.isnan(pvalue))
            if procedure.measure:
                lean = procedure.side_of(estimate, estimate)
                direction[is_lacking] = procedure.direction(lean, pvalue, low, high)[is_lacking]
            elif is_lacking.any():  # only its statistic tells, so this one test is run again
                again.append(i)
        if again:
            cell = replace(self, methods=tuple(self.methods[i] for i in again))
            records[:, again, -1] = cell.run(seed, trials)[..., -1]
        return records


def make_cell(
    scenario: Scenario, n: int, methods: Sequence[Method], shared: Mapping[str, Any]
) -> Cell:
    """Check everything now, so that nothing is refused once the work has begun."""
    n = sum(scenario.arm_sizes(n))
    own = tuple(resolved(method, scenario, n, shared) for method in methods)
    return Cell(at_size(scenario, n, shared.get("looks")), n, own, _identity(scenario))


def _identity(scenario: Scenario) -> int:
    unlabelled = replace(scenario, name=None, is_from_paper=False)
    described = json.dumps(unlabelled.to_dict(), sort_keys=True)
    return int.from_bytes(hashlib.sha256(described.encode()).digest()[:8])


def resolved(
    method: Method, scenario: Scenario, n: int, shared: Mapping[str, Any]
) -> ResolvedMethod:
    procedure = procedure_of(method, shared)
    if procedure.draws:  # a study of tau alone needs none
        procedure.refuse_too_few_draws()
    adjusted = checks.flag("adjusted", given(method.options, "adjusted").get("adjusted", True))
    # The truth is adjusted for strata and covariates together, or else for neither.
    ignores_some = scenario.covariate_hazard_ratios and not procedure.uses_covariates
    truth = truth_of(at_size(scenario, n, shared.get("looks")), adjusted and not ignores_some)
    procedure = procedure.resolve(truth.context(n))
    return ResolvedMethod(method.label, procedure, adjusted, procedure.best_tau(truth))


def refuse_unused(methods: Sequence[Method], shared: Mapping[str, Any]) -> None:
    known = method_options()
    for name, value in given(shared, *known).items():
        known[name].read(name, value)
        # A report plots the range, whether or not a method searches it.
        if name != "tau_range" and not any(name in method.takes for method in methods):
            raise InputError(f"None of the methods uses {name}=. Leave it out.")
