"""What the methods that maximise the criterion of Sun, Schaubel and Tchetgen Tchetgen share."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.arrays import Ints
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.periods import time_words
from adarmst_nb.core.reading import FEW_EVENTS, has_few_events
from adarmst_nb.core.results import AdaptiveResult, Result
from adarmst_nb.core.settings import NUMBER, Kind, given, setting
from adarmst_nb.core.spelling import hint_for
from adarmst_nb.core.trial import Trial
from adarmst_nb.core.units import YEARS_PER_UNIT
from adarmst_nb.inference.answers import Answers, Tested, sole
from adarmst_nb.inference.calibration import CALIBRATED
from adarmst_nb.inference.context import Context
from adarmst_nb.inference.difference import UNEQUAL_ARMS, Searching
from adarmst_nb.inference.hypothesis_test import HypothesisTest, Inference
from adarmst_nb.inference.joint_draws import DrawnWatch
from adarmst_nb.inference.no_variance import no_variance
from adarmst_nb.inference.procedure import PlanWords
from adarmst_nb.inference.sampling import Computing, Sampler, null_draws
from adarmst_nb.inference.search import Search
from adarmst_nb.inference.trials import Trials
from adarmst_nb.inference.watch import Watch

# A verdict is in doubt within this many Monte Carlo errors of the level.
_CLOSE = 2.5
# The penalty has chosen tau if it moves it by more than this share of the range.
_MOVED = 0.02


@dataclass(frozen=True, kw_only=True)
class Adaptive(Searching):
    """Tau maximises the criterion, less any penalty."""

    #: A few words that tell it from the others in a menu.
    hint: ClassVar[str]
    result_type: ClassVar[type[AdaptiveResult]] = AdaptiveResult

    @abstractmethod
    def infer(self, sampler: Sampler) -> Iterator[Inference]:
        """Run each of the tests on a single trial."""

    @abstractmethod
    def tested(self, sampler: Sampler, test: HypothesisTest) -> Tested:
        """Run one of the tests on a block of trials."""

    def answers_in(self, trials: Trials, test: HypothesisTest, seeds: Ints) -> Answers:
        fits, is_estimable = self.fits_of(trials)
        sampler = self.sampler_of(fits, self.search(Context()), seeds.tolist())
        best = sampler.best
        tested = Tested() if self.draws_of(test) == 0 else self.tested(sampler, test)
        z = best.effect / np.sqrt(best.variance)
        chosen = Answers(z, estimate=best.effect, start=best.start, tau=best.tau)
        return chosen._replace(**tested._asdict()).only(is_estimable)

    def watch(self, test: HypothesisTest) -> Watch:
        if test.name != CALIBRATED.name:
            return super().watch(test)
        search = self.search(Context())
        return DrawnWatch(
            self.level,
            lambda fits, seeds: self.sampler_of(fits, search, seeds),
            self.draws_of(test) or 0,
            self.parts_of,
            has_bonferroni_bound=not self.has_first_rules,
        )

    def compute(self, trial: Trial, computing: Computing) -> AdaptiveResult:
        search = self.search_in(trial)
        sampler = self.sampler(trial, search, computing)
        tau, effect = sole(sampler.best.tau), sole(sampler.best.effect)
        if math.isnan(tau):
            raise no_variance(trial, "at any tau that was tried")
        error, notes = math.sqrt(sole(sampler.best.variance)), list(search.notes)
        fields: dict[str, Any] = {
            "estimate": effect,
            "standard_error": error,
            "statistic": effect / error,
        }
        if search.penalty:
            alone = replace(sampler, objective=sampler.objective._replace(penalty=0.0)).best
            fields["unpenalised_tau"] = sole(alone.tau)
            fields["unpenalised_estimate"] = sole(alone.effect)
        for inference in self.infer(sampler):
            fields |= inference.fields
            notes += inference.notes
        used = self.settings | given(search.settings, *self.declared()) | {"seed": computing.seed}
        result = self.result(
            self.result_type,
            trial,
            settings=used,
            notes=notes,
            tau=tau,
            criterion=sole(sampler.best.criterion),
            **fields,
        )
        return replace(result, notes=(*result.notes, *self._caveats(result, trial)))

    def plan_words(self, test: HypothesisTest, unit: str | None) -> PlanWords:
        words = super().plan_words(test, unit)
        if test.name != CALIBRATED.name or self.level.direction or self.has_first_rules:
            return words
        apart = (
            f"If one arm has {UNEQUAL_ARMS:g} times the patients of the other, or more, benefit "
            "and harm are calibrated apart, each at half of the level."
        )
        return replace(words, inference=f"{words.inference} {apart}")

    def tau_words(self, unit: str | None) -> str:
        search = self.search(Context())
        low, high = search.tau_range
        candidates = f"from {low:g} to {high:g}"
        if search.grid:
            candidates = f"among {fmt.joined(f'{time:.6g}' for time in search.grid)}"
        square = "signed squared difference" if self.level.direction else "squared difference"
        cost = f", less {search.penalty:.6g} × (tau − {search.tau_guess:g})²"
        return (
            f"Tau is chosen from the data, {candidates} {unit} and within follow-up, to maximise "
            f"the {square} over n times its variance{cost if search.penalty else ''} (Sun, "
            "Schaubel and Tchetgen Tchetgen 2025). The best tau depends on accrual and censoring "
            "as well as on the treatment, so another trial of the same treatments may have "
            "another tau."
        )

    def _caveats(self, result: AdaptiveResult, trial: Trial) -> Iterator[str]:
        if has_few_events(result.trial):
            return  # a note says that no test can be relied on
        events = np.count_nonzero(trial.event & (trial.time < result.tau))
        if events < FEW_EVENTS:
            yield f"The estimate rests on few events: {events} before the chosen tau."
        yield from (test.caveat for test in self.tests if test.caveat)
        yield from self.cautions(result)
        for test, finding in zip(self.tests, result.findings.values(), strict=True):
            pvalue, error = finding.pvalue, finding.monte_carlo_error
            if pvalue is not None and error and abs(pvalue - self.level.alpha) < _CLOSE * error:
                yield (
                    f"The {test.label} p-value is so near {self.level.alpha:.3g} that another "
                    f"seed could change the verdict. Raise {test.draws}."
                )


def _checked_penalty(name: str, penalty: Any) -> float | str:
    if not isinstance(penalty, str):
        return checks.number(name, penalty, least=0)
    if penalty != "paper":
        raise InputError(
            f"{name} is {penalty!r}. Give a number of 0 or more, or 'paper'.{hint_for(penalty)}"
        )
    return penalty


@dataclass(frozen=True, kw_only=True)
class Penalised(Adaptive):
    """Tau is drawn towards a guess. The tests are the calibrated one, and then the paper's."""

    uses_covariates = True
    #: The default penalty, times the squared width of the range.
    penalty_scale: ClassVar[float]
    #: Why the tests can disagree, by the name of the one that rejects.
    why_only: ClassVar[dict[str, str]]

    penalty: float | str | None = setting(
        Kind(_checked_penalty),
        "pull towards the guess: a number, or 'paper'",
        unit="1/time²",
        suits_any_method=False,
    )
    tau_guess: float | None = setting(
        NUMBER,
        "tau that the penalty pulls towards; by default the middle",
        unit="time",
        suits_any_method=False,
    )
    n_calibrations: int = null_draws()

    @classmethod
    def plain_test(cls) -> HypothesisTest:
        return cls.tests[-1]  # as in the paper's study

    def search(self, context: Context) -> Search:
        search = super().search(context)
        low, high = search.tau_range
        guess = search.tau_guess if self.tau_guess is None else self.tau_guess
        if not low <= guess <= high:
            raise InputError(f"tau_guess is {guess:g}. Give a time from {low:g} to {high:g}.")
        return replace(search, penalty=self._penalty(high - low, context), tau_guess=guess)

    def _penalty(self, width: float, context: Context) -> float:
        if isinstance(self.penalty, float):
            return self.penalty
        default = self.penalty_scale / width**2 if width else 0.0
        if self.penalty is None:
            return default
        if context.population:
            raise InputError("A scenario has no unit of time, so give the penalty as a number.")
        if context.time_unit not in YEARS_PER_UNIT:
            raise InputError(
                "The paper's penalty depends on the unit of time. Give it, as in "
                f"time_unit='months'; the units known are {', '.join(YEARS_PER_UNIT)}."
            )
        return default * YEARS_PER_UNIT[context.time_unit] ** 2

    def scope_words(self, result: Result) -> str:
        assert isinstance(result, AdaptiveResult)
        alone, (low, high) = result.unpenalised_tau, result.settings["tau_range"]
        if alone is None or fmt.number(alone) == fmt.number(result.tau):
            return super().scope_words(result)
        guess, tau, effect = (
            time_words(fmt.number(value), result.trial)
            for value in (result.settings["tau_guess"], alone, result.unpenalised_estimate)
        )
        if abs(alone - result.tau) <= _MOVED * (high - low):
            return (
                f"That span was chosen from the data, close to the {tau} over which the "
                f"difference is {self.merit_words(result)}."
            )
        return (
            f"The penalty chose that span, by drawing it towards the guess of {guess}. The data "
            f"alone would have chosen {tau}, over which the difference is {effect}."
        )

    @classmethod
    def cautions(cls, result: Result) -> list[str]:
        ours, papers = result.findings.values()
        agree = ours.rejects == papers.rejects
        if ours.pvalue is None or papers.pvalue is None or agree or has_few_events(result.trial):
            return []
        why = cls.why_only[ours.test if ours.rejects else papers.test]
        return [
            f"The two tests disagree: {ours.label} {fmt.p_equals(ours.pvalue)}, {papers.label} "
            f"{fmt.p_equals(papers.pvalue)}. {why}"
        ]
