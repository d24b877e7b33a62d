"""The fixed analysis at the population's best tau: the paper's yardstick in simulations."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from adarmst_nb.core.arrays import Ints
from adarmst_nb.core.results import Result
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.difference import TauSearch, differences_at
from adarmst_nb.inference.level import BatchResults
from adarmst_nb.inference.prepared import TrialBatch, prepare
from adarmst_nb.inference.procedure import Context, LargeSample, Population
from adarmst_nb.inference.search import Computing
from adarmst_nb.methods.rmst import WALD, FixedRmst


@dataclass(frozen=True, kw_only=True)
class Oracle(TauSearch):
    name = FixedRmst.name  # whose results it gives
    title = "RMST at the true best tau"
    tests = (replace(WALD, covers_best_tau=True),)
    uses_covariates = True

    true_tau: float = math.nan

    def resolve(self, context: Context) -> Self:
        assert context.population is not None
        resolved = super().resolve(context)
        return replace(resolved, true_tau=TauSearch.best_tau(resolved, context.population))

    @property
    def last_time(self) -> float:
        return self.true_tau

    def best_tau(self, population: Population) -> float:
        return self.true_tau

    def compute(self, trial: Trial, computing: Computing) -> Result:
        tau = min(self.true_tau, prepare(trial).limit)
        return replace(self._fixed, tau=tau).compute(trial, computing)

    def run_part(self, trials: TrialBatch, seeds: Ints) -> BatchResults:
        taus = np.minimum(self.true_tau, trials.unadjusted.limits)
        return self._fixed.run_at(taus, trials)

    @property
    def _fixed(self) -> FixedRmst:
        return FixedRmst(level=self.level, test_name=WALD.name)

    def large_sample(self, population: Population, n: int) -> LargeSample:
        tau = min(self.true_tau, population.likely_limit(n))
        return differences_at(population, np.array([tau]))
