"""Gray's test and Fine and Gray's model, which compare the cumulative incidences of an event."""

import math
from dataclasses import dataclass

import numpy as np

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.estimand import SUBDISTRIBUTION_HAZARD_RATIO
from adarmst_nb.core.notes import Note
from adarmst_nb.core.results import Result
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.level import BatchResults, Level, scalar
from adarmst_nb.inference.prepared import TrialBatch, prepare
from adarmst_nb.inference.procedure import LargeSample, Population, Procedure
from adarmst_nb.inference.risk_sets import RiskSets, robust_log_ratio
from adarmst_nb.inference.search import Computing
from adarmst_nb.io.read import TrialLike, as_trial
from adarmst_nb.methods.logrank import Logrank

#: The arms have a curve of censoring each if the log-rank test of censoring has a p-value this low.
UNEQUAL_CENSORING = 0.01


@dataclass(frozen=True, kw_only=True)
class Gray(Procedure):
    name = "gray"
    title = "Gray's test"
    uses_strata = needs_competing_risks = True

    def compute(self, trial: Trial, computing: Computing) -> Result:
        if prepare(trial).batch.weights:
            raise NotEstimableError(
                "Gray's test cannot be used with case weights.", "Use finegray, window or rmst."
            )
        if math.isnan(z := scalar(_gray_z(prepare(trial).batch))):
            raise NotEstimableError(
                "Gray's statistic has no variance, since no event comes while both arms are at "
                "risk.",
                "Check the times and the events.",
            )
        return self.result(Result, trial, statistic=z, pvalue=self.level.pvalue(z))

    def run_batch(self, trials: TrialBatch, seeds: Ints) -> BatchResults:
        return BatchResults(z := _gray_z(trials), self.level.pvalues(z))

    def large_sample(self, population: Population, n: int) -> LargeSample:
        return LargeSample(*population.logrank(_equally, of_incidence=True))


def _equally(times: Floats, survival: Floats) -> Floats:
    return np.ones((1, len(times)))


def _gray_z(trials: TrialBatch) -> Floats:
    stratum = np.zeros_like(trials.arm) if trials.stratum is None else trials.stratum
    outcomes = trials.event + 2 * (False if trials.competing is None else trials.competing)
    strata = [stratum == each for each in np.unique(stratum)]
    scores, variances = np.sum(
        [
            [_gray_score(time[rows], outcome[rows], trials.arm[rows]) for rows in strata]
            for time, outcome in zip(trials.time, outcomes, strict=True)
        ],
        axis=1,
    ).T
    return scores / np.sqrt(np.where(variances > 0, variances, np.nan))


def _gray_score(time: Floats, outcome: Ints, arm: Ints) -> tuple[float, float]:
    """Return one stratum's shortfall of events on treatment, and its variance (Gray 1988).

    An outcome is 0 if censored, 1 for the event, and 2 for a competing one. The variance is
    corrected for ties.
    """
    times, row = np.unique(time, return_inverse=True)
    cells = np.bincount(6 * row + 2 * outcome + arm, minlength=6 * len(times)).reshape(-1, 3, 2).T
    at_risk = np.cumsum(cells.sum(axis=1)[:, ::-1], axis=1)[:, ::-1]
    both = at_risk.all(axis=0)  # later times compare nothing
    at_risk, events, others = at_risk[:, both], cells[:, 1, both], cells[:, 2, both]
    survival = np.cumprod(1 - (events + others) / at_risk, axis=1)
    before = np.insert(survival, 0, 1.0, axis=1)[:, :-1]
    # The patients who would still be followed if nothing had happened to any of them.
    followed, total = at_risk / before, events.sum(axis=0)
    jumps = events / followed
    free = followed * (1 - np.cumsum(jumps, axis=1) + jumps)
    score = np.sum(total * free[1] / free.sum(axis=0) - events[1])

    pooled = total / followed.sum(axis=0)
    left, balance = 1 - np.cumsum(pooled), followed.prod(axis=0) / followed.sum(axis=0)
    steps = np.divide(balance * pooled, left + pooled, out=0 * left, where=left + pooled > 0)
    later = steps.sum() - np.cumsum(steps)
    by_others = later * np.divide(left, survival, out=0 * survival, where=survival > 0)
    # Tied events vary less, as in the log-rank test.
    untied = 1 - np.maximum(total - 1, 0) / np.maximum(followed.sum(axis=0) * before - 1, 1e-9)
    others_untied = 1 - (others - 1) / np.maximum(at_risk - 1, 1)
    variance = (balance + later - by_others) ** 2 * np.maximum(untied, 0.0) * pooled / followed
    return score, np.sum(variance + by_others**2 * others_untied * others / followed**2)


@dataclass(frozen=True, kw_only=True)
class FineGray(Procedure):
    name = "finegray"
    title = "Fine-Gray model"
    measure = SUBDISTRIBUTION_HAZARD_RATIO
    no_effect = 1.0
    better_if_low = uses_strata = needs_competing_risks = True

    def compute(self, trial: Trial, computing: Computing) -> Result:
        prepared, patients = prepare(trial), trial.patients
        # With one curve for both arms, unequal censoring would bias the ratio.
        censoring = ~patients.any_event[None]
        reversed_trial = TrialBatch(trial.time[None], censoring, trial.arm, prepared.stratum)
        differs = Logrank().run_batch(reversed_trial, np.zeros(1, int)).pvalue < UNEQUAL_CENSORING
        alike = [[0], [1]] if differs else [[0, 1]]
        strata = [
            RiskSets(patients, prepared.stratum == each, censored_alike=alike)
            for each in range(len(prepared.stratum_names))
        ]
        log_ratio, error = robust_log_ratio(patients, strata)
        ratio = self.level.ratio(log_ratio, error, better_if_low=True)
        notes = [Note("unequal_censoring")] if differs else []
        return self.result(Result, trial, notes=notes, standard_error=error, **ratio.fields)

    def large_sample(self, population: Population, n: int) -> LargeSample:
        return Gray().large_sample(population, n)  # which is nearly its score test


def gray_test(trial: TrialLike, *, alternative: str = Level.alternative) -> Result:
    """Test whether the arms have the same cumulative incidence of the event (Gray 1988).

    Parameters
    ----------
    trial : Trial, DataFrame, path or the name of an example
        It must have competing risks, and no case weights. Its strata are used.
    alternative : {"two-sided", "greater", "less"}
        "greater" tests whether treatment does better.

    Returns
    -------
    Result
        ``statistic`` is z, whose square is the usual chi-square.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> round(ada.gray_test(ada.load_example("pbc")).statistic ** 2, 4)
    0.0666
    """
    return Gray(level=Level(alternative=alternative)).run(as_trial(trial))


def fine_gray_test(
    trial: TrialLike,
    *,
    confidence_level: float = Level.confidence_level,
    alternative: str = Level.alternative,
) -> Result:
    """Estimate the subdistribution hazard ratio of the event (Fine and Gray 1999).

    It has Breslow's ties and a robust Wald test, which allows for estimating the censoring. Each
    stratum has its own curve of censoring. So has each arm if their censoring differs, and a note
    then says so.

    Parameters
    ----------
    trial : Trial, DataFrame, path or the name of an example
        It must have competing risks. Its strata and its case weights are used.
    confidence_level : float
        The coverage of the interval, which is one less the level of the test.
    alternative : {"two-sided", "greater", "less"}
        "greater" tests whether treatment does better: a ratio below 1.

    Returns
    -------
    Result
        ``estimate`` is the ratio, and ``standard_error`` is that of its logarithm.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> round(ada.fine_gray_test(ada.load_example("pbc")).estimate, 3)
    1.045
    """
    return FineGray(level=Level(confidence_level, alternative)).run(as_trial(trial))
