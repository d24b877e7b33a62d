"""The log-rank test with Fleming-Harrington weights, and what weighted log-rank tests share."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.results import Result
from adarmst_nb.core.settings import NOT_NEGATIVE, setting
from adarmst_nb.core.trial import Trial
from adarmst_nb.core.weighting import CaseWeights
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.hazards import logrank_terms
from adarmst_nb.inference.difference import other_method_advice
from adarmst_nb.inference.level import BatchResults, Level, scalar
from adarmst_nb.inference.prepared import TrialBatch, prepare
from adarmst_nb.inference.procedure import LargeSample, Population, Procedure
from adarmst_nb.inference.risk_sets import RiskSets
from adarmst_nb.inference.search import Computing
from adarmst_nb.inference.sequential import InterimStatistic, LookStatistics
from adarmst_nb.io.read import TrialLike, as_trial


@dataclass(frozen=True, kw_only=True)
class WeightedLogrank(Procedure):
    """A test that adds up the events in excess of those expected, each with a weight."""

    uses_strata = True

    @abstractmethod
    def weigh(self, time: Floats, survival: Floats) -> Floats:
        """Return the weight of each event time of a stratum, given the survival just before it.

        That survival is pooled over both arms. Times run along the last axis, with a row for each
        trial if there are several. Several sets of weights are returned along a first axis.
        """

    @property
    def ignores_early_events(self) -> bool:
        """Whether a weight starts at 0, so that an arm can win with no higher survival."""
        return False

    def compute(self, trial: Trial, computing: Computing) -> Result:
        scores, covariance = self.scores_in(trial)
        z = scalar(_standardised(scores, covariance))
        return self.result(Result, trial, statistic=z, pvalue=self.level.pvalue(z))

    def run_batch(self, trials: TrialBatch, seeds: Ints) -> BatchResults:
        z = _standardised(*self.scores(trials.unadjusted))
        return BatchResults(z, self.level.pvalues(z))

    def interim_statistic(self) -> InterimStatistic:
        return InterimStatistic(self.level, self.at_look, counts_patients=False)

    def at_look(self, trials: TrialBatch) -> LookStatistics:
        scores, covariance = self.scores(trials.unadjusted)
        return LookStatistics(_standardised(scores, covariance), covariance[:, 0, 0])

    def scores(self, fits: Fits) -> tuple[Floats, Floats]:
        """Return the weighted scores, by trial and weight, and their covariance.

        A score sums the expected less the observed events under treatment.
        """
        time, survival, shortfall, variance = logrank_terms(fits)
        strata = [slice(*ends) for ends in pairwise(fits.batch.first_patient)]
        parts = [self._rows(time[:, each], survival[:, each]) for each in strata]
        weight = (np.concatenate(parts, axis=2) if len(parts) > 1 else parts[0]).swapaxes(0, 1)
        covariance = np.vecdot((weight * variance[:, None])[:, :, None], weight[:, None])
        return np.vecdot(weight, shortfall[:, None]), covariance

    def scores_in(self, trial: Trial) -> tuple[Floats, Floats]:
        """Return the `scores` of a single trial, which is refused if they do not vary."""
        fits = prepare(trial).unadjusted
        weights = prepare(trial).batch.weights
        scores, covariance = self._robust_scores(trial, weights) if weights else self.scores(fits)
        if not covariance.any():
            cause = (
                "every event that compares the arms has a weight of 0"
                if logrank_terms(fits).variance.any()
                else "no patient outlasts an event at which both arms are at risk"
            )
            raise NotEstimableError(
                f"The log-rank statistic has no variance, since {cause}.",
                other_method_advice(trial),
            )
        return scores, covariance

    def _robust_scores(self, trial: Trial, weights: CaseWeights) -> tuple[Floats, Floats]:
        """Return the `scores` of a trial with case weights."""
        sets = RiskSets(trial.patients, np.ones(len(trial), dtype=bool))
        stresses = self._rows(sets.times, sets.survival)
        residuals = -np.column_stack([sets.residuals(1.0, each) for each in stresses])
        influences = weights.with_their_fit(residuals)
        return residuals.sum(axis=0)[None], (influences.T @ influences)[None]

    def large_sample(self, population: Population, n: int) -> LargeSample:
        return LargeSample(*population.logrank(self._rows))

    def _rows(self, time: Floats, survival: Floats) -> Floats:
        return self.weigh(time, survival).reshape(-1, *time.shape)


def _standardised(scores: Floats, covariance: Floats) -> Floats:
    variance = covariance[:, 0, 0]
    return scores[:, 0] / np.sqrt(np.where(variance > 0, variance, np.nan))


def fleming_harrington(survival: Floats, rho: float, gamma: float) -> Floats:
    weight = survival**rho if rho else np.ones_like(survival)
    return weight * (1.0 - survival) ** gamma if gamma else weight


@dataclass(frozen=True, kw_only=True)
class Logrank(WeightedLogrank):
    name = "logrank"
    title = "Log-rank test"

    rho: float = setting(NOT_NEGATIVE, "above 0, the log-rank test stresses early events", 0)
    gamma: float = setting(NOT_NEGATIVE, "above 0, the log-rank test stresses late events", 0)

    def weigh(self, time: Floats, survival: Floats) -> Floats:
        return fleming_harrington(survival, self.rho, self.gamma)

    def interim_statistic(self) -> InterimStatistic:
        return replace(super().interim_statistic(), counts_events=not (self.rho or self.gamma))

    def at_look(self, trials: TrialBatch) -> LookStatistics:
        found = super().at_look(trials)
        if self.rho or self.gamma:
            return found
        return found._replace(information=trials.event.sum(axis=1))  # as protocols count it

    @property
    def heading(self) -> str:
        if self.rho or self.gamma:
            return f"Fleming-Harrington({self.rho:g}, {self.gamma:g}) test"
        return super().heading

    @property
    def ignores_early_events(self) -> bool:
        return self.gamma > 0


def late_weighted_z(trials: TrialBatch, log_ratio: float = 0.0) -> Floats:
    """Return the Fleming-Harrington(0, 1) z, which turns negative if an early benefit reverses.

    It is against that log hazard ratio, to the first order.
    """
    _, survival, shortfall, variance = logrank_terms(trials.unadjusted)
    weight = fleming_harrington(survival, 0, 1)
    spread = np.vecdot(weight**2, variance)
    score = np.vecdot(weight, shortfall + log_ratio * variance)
    return score / np.sqrt(np.where(spread > 0, spread, np.nan))


def logrank_test(
    trial: TrialLike,
    rho: float = Logrank.rho,
    gamma: float = Logrank.gamma,
    *,
    alternative: str = Level.alternative,
) -> Result:
    """Run the log-rank test, weighted by S^rho (1 − S)^gamma for the pooled survival S.

    Parameters
    ----------
    trial : Trial, DataFrame, path or the name of an example
        Its strata are used, each with its own S. Its covariates are not. With competing risks the
        test is cause-specific, and with case weights its variance is robust.
    rho, gamma : float
        Positive values stress early and late differences.
    alternative : {"two-sided", "greater", "less"}
        "greater" tests whether treatment does better.

    Returns
    -------
    Result
        ``statistic`` is z, whose square is the usual chi-square.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> round(ada.logrank_test(ada.load_example("colon")).statistic ** 2, 2)
    19.07
    """
    return Logrank(rho=rho, gamma=gamma, level=Level(alternative=alternative)).run(as_trial(trial))
