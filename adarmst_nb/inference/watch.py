"""A method under repeated looks: where it stands at each, and the bound that it has to cross."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from scipy.special import ndtri

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.findings import Interval
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import Schedule
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.inference.spending import normal_bound
from adarmst_nb.inference.trials import Trials

# A repeated p-value is sought between these, by halving the gap between their logarithms.
_LEAST_P, _MOST_P, _HALVINGS = 1e-12, 0.999, 30


class Standing(NamedTuple):
    """Of each trial of a block, at one look. What the method does not give is NaN."""

    #: Positive if treatment does better, and NaN if there can be no test.
    z: Any
    #: In any unit. Its ratios give the correlation of the looks.
    information: Any = np.nan
    estimate: Any = np.nan
    standard_error: Any = np.nan
    start: Any = np.nan
    tau: Any = np.nan
    #: What a penalty has taken off the square of z.
    charge: Any = 0.0


@dataclass(frozen=True, kw_only=True)
class Step:
    """One look at one trial."""

    #: On the clock of the patients' entry.
    date: float
    patients: int
    #: Of the trial, for spending. It is 1 at the final look.
    share: float
    z: float
    information: float
    bound: float = math.inf
    #: The alpha of this look and those before it.
    spent: float = 0.0


class Law(Protocol):
    """How the statistic behaves over the looks so far, if there is no effect."""

    def bound(self, earlier: Sequence[float], alpha: float) -> tuple[float, float]:
        """That of the look after the `earlier` bounds, and how much of `alpha` it spends."""

    def pvalue(self, z: float) -> float:
        """At the latest look, as if it were the only one."""

    def reaches(self, z: float) -> bool:
        """Whether it is known as far out as that."""


@dataclass(frozen=True)
class Watch(ABC):
    z_words: ClassVar[str] = "z is positive if treatment does better."

    level: Level

    @property
    @abstractmethod
    def planned(self) -> str:
        """How a plan says that its bounds are found."""

    @abstractmethod
    def standing(self, trials: Trials) -> Standing: ...

    @abstractmethod
    def law(self, steps: Sequence[Step], trial: Trials, alpha: float, computing: Computing) -> Law:
        """`trial` is a block of one, as it stands at the last step, which may spend `alpha`."""

    @abstractmethod
    def limits(self, allowance: Floats, newly: Floats) -> tuple[Floats, Floats]:
        """Between these lies the bound of a look, so that few simulated trials need their own."""

    def interval(self, trial: Trials, standing: Standing, bound: float) -> Interval:
        """The repeated interval for the RMST difference, in a block of one."""
        # The multiple of the standard error at which z, less the penalty's charge, meets the bound.
        multiple = math.sqrt(max(bound * abs(bound) + standing.charge, 0.0))
        span = standing.tau - standing.start
        return self.level.around(standing.estimate, multiple * standing.standard_error, span)

    def ignores_the_unfollowed(self, trials: Trials) -> bool:
        """Whether a patient who is censored at time 0 counts for nothing."""
        return False

    def judged(
        self,
        schedule: Schedule,
        earlier: Sequence[Step],
        step: Step,
        trial: Trials,
        computing: Computing,
    ) -> tuple[Step, Law | None]:
        """With its bound. A look without a test spends nothing, which leaves more for the next."""
        spent = earlier[-1].spent if earlier else 0.0
        if math.isnan(step.z):
            return replace(step, spent=spent), None
        tested, alpha = with_a_test(earlier), float(schedule.allowance(step.share)) - spent
        law = self.law([*tested, step], trial, alpha, computing)
        bound, used = law.bound([each.bound for each in tested], alpha)
        return replace(step, bound=bound, spent=spent + used), law


def with_a_test(steps: Sequence[Step]) -> list[Step]:
    return [step for step in steps if not math.isnan(step.z)]


def last_bound(law: Law, schedule: Schedule, shares: Sequence[float]) -> float:
    """With every earlier one worked out afresh."""
    bounds: list[float] = []
    spent = 0.0
    for share in shares:
        bound, used = law.bound(bounds, float(schedule.allowance(share)) - spent)
        bounds, spent = [*bounds, bound], spent + used
    return bounds[-1]


def repeated_pvalue(law: Law, schedule: Schedule, steps: Sequence[Step]) -> float:
    """The least level of the whole trial at which the last of the steps would cross its bound."""
    evidence, shares = schedule.level.evidence(steps[-1].z), [s.share for s in with_a_test(steps)]
    # It keeps to the side of the level that the bound as used puts it on.
    alpha = schedule.level.alpha
    low, high = (_LEAST_P, alpha) if evidence > steps[-1].bound else (alpha * (1 + 1e-6), _MOST_P)
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        crosses = evidence > last_bound(law, schedule.at_alpha(middle), shares)
        low, high = (low, middle) if crosses else (middle, high)
    return 1.0 if high == _MOST_P else high


def lone_bound(alpha: Floats, level: Level) -> Floats:
    """That of a normal z which is tested once."""
    return -ndtri(np.maximum(alpha, 0.0) / level.sides)


@dataclass(frozen=True)
class NormalLaw:
    """That of a z with independent increments."""

    level: Level
    information: tuple[float, ...]

    def bound(self, earlier: Sequence[float], alpha: float) -> tuple[float, float]:
        information, alpha = self.information[: len(earlier) + 1], max(alpha, 0.0)
        return normal_bound(information, tuple(earlier), alpha / self.level.sides), alpha

    def pvalue(self, z: float) -> float:
        return self.level.pvalue(z)

    def reaches(self, z: float) -> bool:
        return True


@dataclass(frozen=True)
class NormalWatch(Watch):
    measure: Callable[[Trials], Standing]
    #: Whether the patients' numbers weigh the strata, or their covariates adjust the estimate.
    counts_patients: bool
    #: From a block of one and a bound to the repeated interval, if that is not Wald's.
    interval_at: Callable[[Trials, float], Interval] | None = None

    @property
    def planned(self) -> str:
        return (
            "The statistic has independent increments, so each bound on z follows by numerical "
            "integration from the information at that look and the earlier bounds as they were "
            "used."
        )

    def interval(self, trial: Trials, standing: Standing, bound: float) -> Interval:
        if self.interval_at is None:
            return super().interval(trial, standing, bound)
        return self.interval_at(trial, bound)

    def standing(self, trials: Trials) -> Standing:
        return self.measure(trials)

    def law(self, steps: Sequence[Step], trial: Trials, alpha: float, computing: Computing) -> Law:
        return NormalLaw(self.level, tuple(step.information for step in steps))

    def limits(self, allowance: Floats, newly: Floats) -> tuple[Floats, Floats]:
        return lone_bound(allowance, self.level), lone_bound(newly, self.level)

    def ignores_the_unfollowed(self, trials: Trials) -> bool:
        return not self.counts_patients or trials.without_baseline() is trials
