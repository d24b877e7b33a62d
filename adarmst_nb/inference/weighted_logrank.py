"""What the log-rank tests share. They differ in their weights alone."""

from abc import abstractmethod
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.results import Result
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.hazards import logrank_terms
from adarmst_nb.inference.answers import Answers, sole
from adarmst_nb.inference.context import Population
from adarmst_nb.inference.hypothesis_test import HypothesisTest
from adarmst_nb.inference.no_variance import other_way
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.procedure import LargeSample, Procedure
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.inference.trials import Trials
from adarmst_nb.inference.watch import NormalWatch, Standing, Watch

#: For weights that start at 0.
LATE_WEIGHTS = (
    "With weights that stress late events, it can favour an arm whose survival is nowhere higher."
)


@dataclass(frozen=True, kw_only=True)
class WeightedLogrank(Procedure):
    @abstractmethod
    def weigh(self, time: Floats, survival: Floats) -> Floats:
        """The weight of each event time of a stratum, whose pooled survival just before is given.

        Times run along the last axis, with a row for each trial if there are several. A test that
        combines several sets of weights returns them along a first axis.
        """

    def compute(self, trial: Trial, computing: Computing) -> Result:
        scores, covariance = self.scores_in(trial)
        z = sole(_standardised(scores, covariance))
        return self.result(Result, trial, statistic=z, pvalue=self.level.pvalue(z))

    def answers(self, trials: Trials, test: HypothesisTest, seeds: Ints) -> Answers:
        z = _standardised(*self.scores(trials.unadjusted))
        return Answers(z, self.level.pvalues(z))

    def watch(self, test: HypothesisTest) -> Watch:
        return NormalWatch(self.level, self.standing, counts_patients=False)

    def standing(self, trials: Trials) -> Standing:
        scores, covariance = self.scores(trials.unadjusted)
        return Standing(_standardised(scores, covariance), covariance[:, 0, 0])

    def scores(self, fits: Fits) -> tuple[Floats, Floats]:
        """Expected less observed events under treatment, by trial and weight; their covariance."""
        time, survival, shortfall, variance = logrank_terms(fits)
        strata = [slice(*ends) for ends in pairwise(fits.block.first_patient)]
        parts = [self._rows(time[:, each], survival[:, each]) for each in strata]
        weight = (np.concatenate(parts, axis=2) if len(parts) > 1 else parts[0]).swapaxes(0, 1)
        covariance = np.vecdot((weight * variance[:, None])[:, :, None], weight[:, None])
        return np.vecdot(weight, shortfall[:, None]), covariance

    def scores_in(self, trial: Trial) -> tuple[Floats, Floats]:
        """`scores` for a single trial, which is refused if they do not vary."""
        fits = prepare(trial).unadjusted
        scores, covariance = self.scores(fits)
        if not covariance.any():
            cause = (
                "every event that compares the arms has a weight of 0"
                if logrank_terms(fits).variance.any()
                else "no patient outlasts an event at which both arms are at risk"
            )
            raise NotEstimableError(
                f"The log-rank statistic has no variance, since {cause}. {other_way(trial)}"
            )
        return scores, covariance

    def large_sample(self, population: Population, n: int) -> LargeSample:
        return LargeSample(*population.logrank(self._rows))

    def scope_words(self, result: Result) -> str:
        return (
            "That test compares the hazards over the whole follow-up, and does not say by how "
            "much or when survival differs."
        )

    def _rows(self, time: Floats, survival: Floats) -> Floats:
        return self.weigh(time, survival).reshape(-1, *time.shape)


def _standardised(scores: Floats, covariance: Floats) -> Floats:
    variance = covariance[:, 0, 0]
    return scores[:, 0] / np.sqrt(np.where(variance > 0, variance, np.nan))


def fleming_harrington(survival: Floats, rho: float, gamma: float) -> Floats:
    weight = survival**rho if rho else np.ones_like(survival)
    return weight * (1.0 - survival) ** gamma if gamma else weight
