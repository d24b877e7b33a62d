"""The hazard ratio of a Cox model with the arm as its only term."""

import math
from dataclasses import dataclass, replace

from adarmst_nb.core.arrays import Ints
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.results import HAZARD_RATIO, Result
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.hazards import log_hazard_ratios
from adarmst_nb.inference.answers import Answers, sole
from adarmst_nb.inference.context import Population
from adarmst_nb.inference.hypothesis_test import HypothesisTest
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.no_variance import other_way
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.procedure import LargeSample, PlanWords, Procedure
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.inference.trials import Trials
from adarmst_nb.methods.logrank import Logrank


@dataclass(frozen=True, kw_only=True)
class Cox(Procedure):
    name = "cox"
    title = "Cox model"
    tests = (HypothesisTest(planned="{level} It is a Wald test, as is the {interval}."),)
    measure = HAZARD_RATIO
    no_effect = 1.0
    better_if_low = True

    def compute(self, trial: Trial, computing: Computing) -> Result:
        log_ratio, error = map(sole, log_hazard_ratios(prepare(trial).unadjusted))
        if math.isnan(log_ratio):
            raise NotEstimableError(
                "An arm has no events while the other is at risk, so the hazard ratio is 0 or "
                f"infinite. {other_way(trial)}"
            )
        ratio = self.level.ratio(log_ratio, error, better_if_low=self.better_if_low)
        return self.result(Result, trial, standard_error=error, **ratio.fields)

    def answers(self, trials: Trials, test: HypothesisTest, seeds: Ints) -> Answers:
        estimates = log_hazard_ratios(trials.unadjusted)
        return self.level.ratio(*estimates, better_if_low=self.better_if_low)

    def large_sample(self, population: Population, n: int) -> LargeSample:
        return Logrank().large_sample(population, n)  # which is its score test

    def scope_words(self, result: Result) -> str:
        return (
            "If the hazards are not proportional, that ratio is an average which depends on the "
            "length of follow-up."
        )

    def plan_words(self, test: HypothesisTest, unit: str | None) -> PlanWords:
        return replace(
            super().plan_words(test, unit),
            summary="the hazard ratio of treatment to control.",
            estimator="A Cox model has the arm as its only term, and Efron's handling of ties.",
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
        Each stratum has its own baseline hazard. Covariates are not used, since they would
        change what the hazard ratio means.
    confidence_level : float
    alternative : {"two-sided", "greater", "less"}
        "greater" tests whether treatment does better: a hazard ratio below 1.

    Returns
    -------
    Result
        ``estimate`` is the hazard ratio, and ``standard_error`` is that of its logarithm.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> round(ada.cox_test(ada.load_example("veteran")).estimate, 3)
    1.018
    """
    return Cox(level=Level(confidence_level, alternative)).run(trial)
