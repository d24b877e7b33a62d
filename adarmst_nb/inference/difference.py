"""What the methods that estimate an RMST difference share, at a fixed tau or a chosen one."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.errors import InputError, NotEstimableError, RangePastFollowUpError
from adarmst_nb.core.periods import difference_words, span_words, time_words
from adarmst_nb.core.reading import favoured
from adarmst_nb.core.results import RMST_DIFFERENCE, AdaptiveResult, Result, precision_of
from adarmst_nb.core.settings import given, setting
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.fit import Fits
from adarmst_nb.inference.answers import Answers
from adarmst_nb.inference.context import Context, Population
from adarmst_nb.inference.hypothesis_test import HypothesisTest
from adarmst_nb.inference.prepared import STRATA_COLUMN, prepare
from adarmst_nb.inference.procedure import LargeSample, PlanWords, Procedure
from adarmst_nb.inference.rules import CURRENT_RULES
from adarmst_nb.inference.sampling import Computing, Sampler
from adarmst_nb.inference.search import RANGE, Search
from adarmst_nb.inference.trials import Part, Trials, gathered

RANGE_FROM_DATA = (
    "No range of tau was given, so it is 5% to 100% of the follow-up limit. A confirmatory "
    "analysis fixes the range beforehand."
)
#: Arms are unequal if one has this many times the patients of the other.
UNEQUAL_ARMS = 1.2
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

    @property
    @abstractmethod
    def span_end(self) -> float:
        """The latest tau that its options allow; infinity if only the follow-up limits it."""

    def analysed(self, trial: Trial) -> Trial:
        if self.has_first_rules:
            return trial
        return prepare(trial).reaching(trial, self.span_end, can_adjust=self.uses_covariates)

    def is_cut_short_by_its_rules(self, trial: Trial) -> bool:
        """Whether a stratum ends its span, where the current rules would go on."""
        return self.analysed(trial) is not replace(self, rules=CURRENT_RULES).analysed(trial)

    def run(self, trial: Trial, computing: Computing | None = None) -> Any:
        try:
            return super().run(trial, computing)
        except NotEstimableError as error:
            if not (self.is_cut_short_by_its_rules(trial) and self.fixed_tau):
                raise
            raise type(error)(
                "A stratum ends before tau, and the plan predates the rule that then adjusts for "
                f"the strata as covariates. {error}"
            ) from None

    def baseline_notes(self, trial: Trial) -> list[str]:
        if (analysed := self.analysed(trial)) is trial:
            return []
        done = (
            "are adjusted for as covariates"
            if STRATA_COLUMN in analysed.describe()["covariates"]
            else "are left out, as they cannot be adjusted for"
        )
        return [
            f"{prepare(trial).shortest_stratum}, so the strata {done}. That estimates the same "
            "difference, and keeps the follow-up."
        ]

    def parts_of(self, trials: Trials) -> Iterator[Part]:
        """`analysed`, for a block. Each part has just the covariates that the method uses."""
        if trials.covariates is not None and not self.uses_covariates:
            trials = replace(trials, covariates=None)
        if self.has_first_rules:
            return iter([(np.ones(len(trials), dtype=bool), trials)])
        return trials.reaching(self.span_end, can_adjust=self.uses_covariates)

    def answers(self, trials: Trials, test: HypothesisTest, seeds: Ints) -> Answers:
        return gathered(
            self.parts_of(trials), lambda wanted, part: self.answers_in(part, test, seeds[wanted])
        )

    @abstractmethod
    def answers_in(self, trials: Trials, test: HypothesisTest, seeds: Ints) -> Answers:
        """`answers`, in one of the `parts_of` a block."""

    def fits_of(self, trials: Trials) -> tuple[Fits, Bools]:
        """Of one of the `parts_of` a block, and whether each trial can have an RMST difference."""
        fits, has_events = trials.adjusted
        return fits, has_events & (fits.limits > 0)

    def trial_notes(self, trial: Trial) -> list[str]:
        small_strata = prepare(trial).small_strata_notes if self.test.trusts_variance else []
        return super().trial_notes(trial) + small_strata

    def effect_words(self, result: Result) -> str:
        span = span_words(result.start, result.tau or 0.0, result.trial)
        return difference_words(span, precision_of(result).number(result.estimate), result.trial)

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
            f"shares of the patients.{'' if self.has_first_rules else self._short_strata_words}",
        )

    @property
    def _short_strata_words(self) -> str:
        instead = "are left out"
        if self.uses_covariates:
            instead = "become covariates, or are left out if each column has under five events"
        uneven = "there is no test" if self.allowed_loss else "the span ends with that stratum"
        words = (
            f" If a stratum's follow-up ends before the span does, the strata {instead}. If the "
            f"allocation then differs between them (chi-square p < 0.001), {uneven} instead."
        )
        if self.fixed_tau:
            return words
        return f"{words} Where the whole follow-up is shorter, a stratum needs nine tenths of that."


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
    def span_end(self) -> float:
        return self.own_range[1] if self.own_range else math.inf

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
        trial = self.analysed(trial)
        prepared = prepare(trial)
        limit, search = prepared.limit, self.search(Context.of(trial))
        prepared.refuse_past_follow_up(
            "The range of tau starts at", search.earliest, RangePastFollowUpError
        )
        notes = [] if self.own_range else [RANGE_FROM_DATA]
        if not prepared.reaches(search.tau_range[1]):
            notes.append(_range_cut(search, limit))
        if search.tau_range[1] >= limit:
            notes += prepared.limit_notes
        return replace(search, notes=(*notes, *search.notes))

    def sampler(self, trial: Trial, search: Search, computing: Computing) -> Sampler:
        fits = prepare(trial).adjusted if self.uses_covariates else prepare(trial).unadjusted
        return replace(self.sampler_of(fits, search, [computing.seed]), workers=computing.workers)

    def sampler_of(self, fits: Fits, search: Search, seeds: Sequence[int]) -> Sampler:
        objective = search.objective(fits.n, self.level.direction)
        tails, widens = self.tails(fits.arm_sizes), not self.has_first_rules
        return Sampler(fits, objective, search.points, seeds, tails=tails, widens=widens)

    def tails(self, arm_sizes: Sequence[int]) -> int:
        """The smaller arm skews z, so that one critical value would put most errors on one side."""
        is_skewed = max(arm_sizes) >= UNEQUAL_ARMS * min(arm_sizes)
        return self.level.sides if is_skewed and not self.has_first_rules else 1

    def corrected_estimate(
        self, trial: Trial, result: Result, computing: Computing
    ) -> float | None:
        """The result's own, if it takes resamples. Otherwise some are drawn now."""
        if isinstance(result, AdaptiveResult) and "n_resamples" in self.declared():
            return result.corrected_estimate
        trial = self.analysed(trial)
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
