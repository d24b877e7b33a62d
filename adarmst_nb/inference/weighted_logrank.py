"""What the log-rank tests share. They differ in their weights alone."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.results import Result
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.context import Population
from adarmst_nb.inference.no_variance import other_way
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.procedure import LargeSample, Procedure
from adarmst_nb.inference.sampling import Computing

#: For weights that start at 0.
LATE_WEIGHTS = (
    "With weights that stress late events, it can favour an arm whose survival is nowhere higher."
)


@dataclass(frozen=True, kw_only=True)
class WeightedLogrank(Procedure):
    @abstractmethod
    def weigh(self, time: Floats, survival: Floats) -> Floats:
        """The weight of each event time of a stratum, whose pooled survival just before is given.

        A test that combines several sets of weights returns a row for each.
        """

    def compute(self, trial: Trial, computing: Computing) -> Result:
        scores, covariance = self.scores(trial)
        z = float(scores[0]) / math.sqrt(covariance[0, 0])
        return self.result(Result, trial, statistic=z, pvalue=self.level.pvalue(z))

    def scores(self, trial: Trial) -> tuple[Floats, Floats]:
        """Expected less observed events under treatment, for each row, and their covariance."""
        prepared = prepare(trial)
        _, at_risk, events, _ = prepared.all_risk_sets
        everyone, dying = at_risk[0] + at_risk[1], events[0] + events[1]
        share = at_risk[1] / everyone
        variances = dying * share * (1.0 - share) * (everyone - dying) / np.maximum(everyone - 1, 1)
        weight = np.hstack([self._rows(each.time, each.survival) for each in prepared.risk_sets])
        covariance = (weight * variances) @ weight.T
        if not covariance.any():
            cause = (
                "every event that compares the arms has a weight of 0"
                if variances.any()
                else "no patient outlasts an event at which both arms are at risk"
            )
            raise NotEstimableError(
                f"The log-rank statistic has no variance, since {cause}. {other_way(trial)}"
            )
        return weight @ (dying * share - events[1]), covariance

    def large_sample(self, population: Population, n: int) -> LargeSample:
        return LargeSample(*population.logrank(self._rows))

    def scope_words(self, result: Result) -> str:
        return (
            "That test compares the hazards over the whole follow-up, and does not say by how "
            "much or when survival differs."
        )

    def _rows(self, time: Floats, survival: Floats) -> Floats:
        return np.atleast_2d(self.weigh(time, survival))


def fleming_harrington(survival: Floats, rho: float, gamma: float) -> Floats:
    return survival**rho * (1.0 - survival) ** gamma
