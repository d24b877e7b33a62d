"""One scenario at one size: its methods with every setting resolved, run on blocks of trials."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from adarmst_nb.analysis.specification import Specification, method_options
from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.settings import given
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.simulation.method import Method, specification_of
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.truth import truth_of

#: What is kept of each analysis. What the method does not give is NaN.
FIELDS = ("tau", "estimate", "low", "high", "pvalue", "window_start", "direction")
# A block is about a second of work at most, so that an interruption loses little.
_PATIENTS_PER_BLOCK, _LARGEST_BLOCK = 30_000, 50


@dataclass(frozen=True)
class ResolvedMethod:
    """A `Method` in one scenario at one size, with every default filled in."""

    label: str
    specification: Specification
    adjusted: bool
    #: The tau that it would choose in the population.
    best_tau: float

    def record(self, trial: Trial, computing: Computing) -> tuple[float | None, ...]:
        try:
            result = self.specification.procedure.run(trial, computing)
        except NotEstimableError:
            return (None,) * len(FIELDS)
        finding = self.specification.finding(result)
        low, high = finding.interval or (None, None)
        start, tau = finding.window or (None, None)
        return tau, finding.estimate, low, high, finding.pvalue, start, finding.direction


@dataclass(frozen=True)
class Cell:
    scenario: Scenario
    n: int
    methods: tuple[ResolvedMethod, ...]

    def blocks(self, n_trials: int) -> list[range]:
        size = min(max(_PATIENTS_PER_BLOCK // self.n, 1), _LARGEST_BLOCK)
        return [range(first, min(first + size, n_trials)) for first in range(0, n_trials, size)]

    def run(self, seed: int, trials: range) -> Floats:
        """An array over trials, methods and `FIELDS`.

        A trial's random stream follows from the seed, the scenario, n and its number alone. So no
        result depends on the rest of the study, or on where and when it is run.
        """
        unlabelled = replace(self.scenario, name=None, is_from_paper=False)
        described = json.dumps(unlabelled.to_dict(), sort_keys=True)
        identity = int.from_bytes(hashlib.sha256(described.encode()).digest()[:8])
        drawn = []
        for number in trials:
            random = np.random.default_rng([seed, identity, self.n, number])
            trial = self.scenario.sample(self.n, random)
            computing = Computing(
                int(random.integers(2**63)), workers=1, is_quick=True, checks_balance=False
            )
            bare = trial if all(each.adjusted for each in self.methods) else trial.with_baseline()
            drawn.append((trial, bare, computing))
        # A method takes all the trials in turn, so that its code stays in the processor's cache.
        records = [
            [m.record(trial if m.adjusted else bare, computing) for trial, bare, computing in drawn]
            for m in self.methods
        ]
        return np.ascontiguousarray(np.array(records, dtype=float).swapaxes(0, 1))

    def completed(self, seed: int, first: int, saved: Floats) -> Floats:
        """Saved records of trials from `first` on, with the directions that older files lack."""
        records = saved.reshape(-1, len(self.methods), len(FIELDS)).copy()
        trials, again = range(first, first + len(records)), []
        for i, method in enumerate(self.methods):
            _, estimate, low, high, pvalue, _, direction = records[:, i].T  # views, not copies
            procedure = method.specification.procedure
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
    return Cell(scenario, n, tuple(resolved(method, scenario, n, shared) for method in methods))


def resolved(
    method: Method, scenario: Scenario, n: int, shared: Mapping[str, Any]
) -> ResolvedMethod:
    specification = specification_of(method, shared)
    if specification.draws:  # a study of tau alone needs none
        specification.refuse_too_few_draws()
    adjusted = checks.flag("adjusted", given(method.options, "adjusted").get("adjusted", True))
    # The truth is adjusted for strata and covariates together, or else for neither.
    ignores_some = scenario.covariate_hazard_ratios and not specification.procedure.uses_covariates
    truth = truth_of(scenario, adjusted and not ignores_some)
    specification = specification.resolve(truth.context(n))
    return ResolvedMethod(
        method.label, specification, adjusted, specification.procedure.best_tau(truth)
    )


def refuse_unused(methods: Sequence[Method], shared: Mapping[str, Any]) -> None:
    known = method_options()
    for name, value in given(shared, *known).items():
        known[name].read(name, value)
        # A report plots the range, whether or not a method searches it.
        if name != "tau_range" and not any(name in method.takes for method in methods):
            raise InputError(f"None of the methods uses {name}=. Leave it out.")
