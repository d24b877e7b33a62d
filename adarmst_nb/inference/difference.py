"""What the methods that estimate an RMST difference share, at a fixed tau or a chosen one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.errors import InputError, RangePastFollowUpError
from adarmst_nb.core.periods import gain_words, span_words, time_words
from adarmst_nb.core.reading import favoured
from adarmst_nb.core.results import RMST_DIFFERENCE, AdaptiveResult, Result, precision_of
from adarmst_nb.core.settings import given, setting
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.fit import Fits
from adarmst_nb.inference.context import Context, Population
from adarmst_nb.inference.hypothesis_test import HypothesisTest
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.procedure import LargeSample, PlanWords, Procedure
from adarmst_nb.inference.sampling import Computing, Sampler
from adarmst_nb.inference.search import RANGE, Search
from adarmst_nb.inference.trials import Trials

_RANGE_FROM_DATA = (
    "No range of tau was given, so it is 5% to 100% of the follow-up limit. A confirmatory "
    "analysis fixes the range beforehand."
)
# In large samples, this many taus stand for a continuous range.
_N_TAUS = 40
# With this many, the Monte Carlo error of a corrected estimate is about 2% of its standard error.
_RESAMPLES_TO_CORRECT = 2000


@dataclass(frozen=True, kw_only=True)
class RmstDifference(Procedure):
    measure = RMST_DIFFERENCE

    def true_effect(self, population: Population, starts: Floats, taus: Floats) -> Floats:
        return population.effect(taus) - population.effect(starts)

    @property
    def interval_words(self) -> str:
        return f"{super().interval_words} for the difference"

    def fits_of(self, trials: Trials) -> tuple[Fits, Bools]:
        """Adjusted as the method asks, and whether each trial can have an RMST difference."""
        fits, has_events = trials.adjusted if self.uses_covariates else (trials.unadjusted, True)
        return fits, has_events & (trials.unadjusted.limits > 0)

    def trial_notes(self, trial: Trial) -> list[str]:
        return super().trial_notes(trial) + prepare(trial).small_strata_notes

    def effect_words(self, result: Result) -> str:
        span = span_words(result.start, result.tau or 0.0, result.trial)
        return gain_words(span, result.estimate or 0.0, precision_of(result), result.trial)

    def tau_words(self, unit: str | None) -> str:
        """How a plan says what tau is."""
        return ""

    def plan_words(self, test: HypothesisTest, unit: str | None) -> PlanWords:
        words = super().plan_words(test, unit)
        return replace(
            words,
            variable=f"{words.variable}, restricted to tau",
            summary="the difference in restricted mean survival time (RMST) up to tau, treatment "
            f"minus control. {self.tau_words(unit)}",
            estimator="Each arm's RMST is the area under its Kaplan-Meier curve.",
            stratified="The difference is averaged over the strata of {strata}, weighted by their "
            "shares of the patients.",
        )


@dataclass(frozen=True, kw_only=True)
class Searching(RmstDifference):
    """Tau is sought within a range."""

    tau_range: tuple[float, float] | None = setting(
        RANGE, "earliest and latest tau; by default 5% to 100% of the follow-up limit", unit="time"
    )

    @property
    def own_range(self) -> tuple[float, float] | None:
        """The range that its options give, if they give one."""
        return self.tau_range

    @property
    def last_time(self) -> float:
        return self.search(Context()).tau_range[1]

    def search(self, context: Context) -> Search:
        """By default over the whole range, and with no penalty."""
        ends = self.own_range or context.default_range
        if ends is None:
            raise InputError(
                f"A plan for {self.name} needs the range of tau and its unit, such as 3 to 36 "
                "months. Give tau_range= and time_unit=."
            )
        return Search(ends, 0.0, sum(ends) / 2)

    def search_in(self, trial: Trial) -> Search:
        """With notes on how it fits the follow-up. One that lies wholly past it is refused."""
        prepared = prepare(trial)
        limit, search = prepared.limit, self.search(Context.of(trial))
        prepared.refuse_past_follow_up(
            "The range of tau starts at", search.earliest, RangePastFollowUpError
        )
        notes = [] if self.own_range else [_RANGE_FROM_DATA]
        if not prepared.reaches(search.tau_range[1]):
            notes.append(_range_cut(search, limit))
        if search.tau_range[1] >= limit:
            notes += prepared.limit_notes
        return replace(search, notes=(*notes, *search.notes))

    def sampler(self, trial: Trial, search: Search, computing: Computing) -> Sampler:
        fits = prepare(trial).adjusted if self.uses_covariates else prepare(trial).unadjusted
        return replace(self.sampler_of(fits, search, [computing.seed]), workers=computing.workers)

    def sampler_of(self, fits: Fits, search: Search, seeds: Sequence[int]) -> Sampler:
        return Sampler(fits, search.objective(fits.n, self.level.direction), search.points, seeds)

    def corrected_estimate(
        self, trial: Trial, result: Result, computing: Computing
    ) -> float | None:
        """The result's own, if it takes resamples. Otherwise some are drawn now."""
        if isinstance(result, AdaptiveResult) and "n_resamples" in self.declared():
            return result.corrected_estimate
        sampler = self.sampler(trial, self.search_in(trial), computing)
        resampled = sampler.optima(_RESAMPLES_TO_CORRECT, null=False)
        return sampler.corrected(resampled)

    def resolve(self, context: Context) -> Self:
        search = self.search(context)
        if context.population:
            context.population.refuse_past_end("The range of tau starts at", search.earliest)
        resolved = given(search.settings, *self.declared())
        if search.tau_range[0] == search.tau_range[1]:  # that of a grid of one time
            del resolved["tau_range"]
        return replace(self, **resolved)

    def best_tau(self, population: Population) -> float:
        return population.best_tau(self.search(Context()), self.level.direction)

    def large_sample(self, population: Population, n: int) -> LargeSample:
        search, limit = self.search(Context()), population.likely_limit(n)
        low, high = search.tau_range
        taus = (
            search.points if search.grid else np.linspace(low, np.clip(limit, low, high), _N_TAUS)
        )
        taus = np.unique(taus[taus <= max(limit, taus[0])])
        return differences_at(population, taus, search.penalty * (taus - search.tau_guess) ** 2)

    def scope_words(self, result: Result) -> str:
        return (
            "That span was chosen from the data, as the one where the difference is "
            f"{self.merit_words(result)}."
        )

    def bias_words(self, result: Result, corrected: float | None) -> str:
        lean = self.level.direction or result.estimate or 0.0
        arm = favoured(result.trial, lean)
        side = "high" if lean > 0 else "low"
        how = f"towards {arm}" if self._is_wrong_way(result) else f"{side}, which flatters {arm}"
        words = f"An estimate over a chosen span leans {how}"
        if corrected is None:
            return f"{words}."
        if precision_of(result).number(corrected) == precision_of(result).number(result.estimate):
            return f"{words}, though here a correction for that leaves it as it is."
        amount = time_words(precision_of(result).number(corrected), result.trial)
        return f"{words}; corrected for that, the difference is {amount}."

    def merit_words(self, result: Result) -> str:
        if self._is_wrong_way(result):
            return "least unfavourable" if self.level.direction > 0 else "least favourable"
        return "clearest"

    def _is_wrong_way(self, result: Result) -> bool:
        return self.level.direction * (result.estimate or 0.0) < 0


def in_a_window(words: PlanWords, which: str) -> PlanWords:
    """A plan's words for a window mean. `which` says what the window is."""
    return replace(
        words,
        variable=f"{PlanWords.variable}, within a window of time",
        summary="the difference in the mean time spent free of the event within the window, "
        f"treatment minus control. {which}",
        estimator="Each arm's mean is the area under its Kaplan-Meier curve in the window.",
    )


def differences_at(
    population: Population, taus: Floats, penalty: Floats | float = 0
) -> LargeSample:
    covariance = population.covariance(np.minimum.outer(taus, taus), np.maximum.outer(taus, taus))
    return LargeSample(population.effect(taus), covariance, penalty)


def in_windows(differences: LargeSample, starts: Ints, ends: Ints) -> LargeSample:
    """From the differences at several times, those in the windows between pairs of them."""
    each = np.eye(len(differences.means))
    contrasts = each[ends] - each[starts]
    covariance = contrasts @ differences.covariance @ contrasts.T
    return LargeSample(contrasts @ differences.means, covariance)


def _range_cut(search: Search, limit: float) -> str:
    note = f"The range runs past the follow-up limit, so tau was sought up to {fmt.number(limit)}."
    if search.penalty and search.tau_guess > limit:
        note += " So does tau_guess: the penalty draws tau to the end of follow-up."
    return note
