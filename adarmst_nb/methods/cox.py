"""The hazard ratio of a Cox model with the arm as its only term."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy.special import ndtri_exp

from adarmst_nb.core.arrays import Bools, Ints
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.results import HAZARD_RATIO, Result
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.hazards import log_hazard_ratios
from adarmst_nb.inference.answers import Answers, sole
from adarmst_nb.inference.context import Population
from adarmst_nb.inference.cox_residuals import adjusted_for_covariates, event_chances
from adarmst_nb.inference.hypothesis_test import HypothesisTest
from adarmst_nb.inference.level import Level, as_ratio
from adarmst_nb.inference.no_variance import other_way
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.procedure import IGNORES_COVARIATES, LargeSample, PlanWords, Procedure
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.inference.trials import Trials, gathered
from adarmst_nb.methods.logrank import Logrank

# The bound on an infinite log hazard ratio is sought within this of 0.
_WIDEST = 60.0
_ONE_ARM = (
    "Only one arm has events while both are at risk. The p-value and the one-sided profile "
    "interval come from the chance of that, and ignore any covariates."
)


@dataclass(frozen=True, kw_only=True)
class Cox(Procedure):
    name = "cox"
    title = "Cox model"
    tests = (HypothesisTest(planned="{level} It is a Wald test, as is the {interval}."),)
    measure = HAZARD_RATIO
    no_effect = 1.0
    better_if_low = True
    uses_covariates = True

    def analysed(self, trial: Trial) -> Trial:
        if self.has_first_rules and prepare(trial).has_covariates:
            return trial.with_baseline(strata=trial.strata)
        return trial

    def baseline_notes(self, trial: Trial) -> list[str]:
        return [IGNORES_COVARIATES] * (self.has_first_rules and prepare(trial).has_covariates)

    def compute(self, trial: Trial, computing: Computing) -> Result:
        log_ratio, error = map(sole, log_hazard_ratios(prepare(trial).unadjusted))
        if math.isnan(log_ratio):
            return self._with_events_in_one_arm(trial)
        if prepare(trial).covariate_values.size:
            log_ratio, error = adjusted_for_covariates(trial, log_ratio, error)
        ratio = self.level.ratio(log_ratio, error, better_if_low=self.better_if_low)
        return self.result(Result, trial, standard_error=error, **ratio.fields)

    def _with_events_in_one_arm(self, trial: Trial) -> Result:
        """The partial likelihood is then the chance of just that, so it gives an exact bound.

        The usual chi-square cut-off for a profile interval would be too liberal here.
        """
        _, arms, chances = event_chances(trial, 1.0)
        compares = (chances > 0) & (chances < 1)
        if self.has_first_rules or not compares.any():
            raise NotEstimableError(
                "An arm has no events while the other is at risk, so the hazard ratio is 0 or "
                f"infinite. {other_way(trial)}"
            )
        side = -1 if arms[compares].any() else 1  # that of the benefit
        odds = (chances[compares] / (1 - chances[compares])) ** side  # of the arm without events

        def log_chance(size: float) -> float:
            """If that arm's log hazard is lower by `size`."""
            return -float(np.log1p(odds * math.exp(-size)).sum())

        tail = math.log(self.level.alpha / self.level.sides)
        bound = scipy.optimize.brentq(lambda size: log_chance(size) - tail, -_WIDEST, _WIDEST)
        z = side * max(-ndtri_exp(log_chance(0.0)), 0.0)
        ends = self.level.between(*sorted([side * bound, side * math.inf]))
        found = Answers(z, self.level.pvalues(z), side * math.inf, *ends)
        return self.result(
            Result, trial, notes=[_ONE_ARM], **as_ratio(found, better_if_low=True).fields
        )

    def answers(self, trials: Trials, test: HypothesisTest, seeds: Ints) -> Answers:
        found = self.level.ratio(*log_hazard_ratios(trials.unadjusted), better_if_low=True)
        if self.has_first_rules:
            return found
        is_plain = ~np.isnan(found.statistic) & (trials.covariates is None)

        def in_part(wanted: Bools, part: Trials) -> Answers:
            if wanted is is_plain:
                return Answers(*(np.broadcast_to(each, len(trials))[wanted] for each in found))
            return Procedure.answers(self, part, test, seeds[wanted])

        parts = [(each, trials.among(each)) for each in (is_plain, ~is_plain) if each.any()]
        return gathered(parts, in_part)

    def large_sample(self, population: Population, n: int) -> LargeSample:
        return Logrank().large_sample(population, n)  # which is its score test

    @property
    def in_words(self) -> str:
        return f"the {self.title}"

    def scope_words(self, result: Result) -> str:
        return (
            "If the hazards are not proportional, that ratio is an average which depends on the "
            "length of follow-up."
        )

    def plan_words(self, test: HypothesisTest, unit: str | None) -> PlanWords:
        return replace(
            super().plan_words(test, unit),
            summary="the hazard ratio of treatment to control.",
            estimator="A Cox model has the arm as its only term, and Efron's handling of ties."
            + (
                ""
                if self.has_first_rules
                else " If only one arm has events, the test and the interval come from the partial "
                "likelihood of that."
            ),
        )


def cox_test(
    trial: Trial,
    *,
    confidence_level: float = Level.confidence_level,
    alternative: str = Level.alternative,
) -> Result:
    """The hazard ratio of treatment to control, with Efron's handling of ties and a Wald test.

    Parameters
    ----------
    trial : Trial
        Each stratum has its own baseline hazard. Covariates remove chance imbalance and add
        precision, and the ratio stays marginal: it is not the coefficient of a model with them.
    confidence_level : float
    alternative : {"two-sided", "greater", "less"}
        "greater" tests whether treatment does better: a hazard ratio below 1.

    Returns
    -------
    Result
        ``estimate`` is the hazard ratio, and ``standard_error`` is that of its logarithm. If an
        arm has no event, the ratio is 0 or infinite, and its interval has one informative end.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> round(ada.cox_test(ada.load_example("veteran")).estimate, 3)
    1.018
    """
    return Cox(level=Level(confidence_level, alternative)).run(trial)
