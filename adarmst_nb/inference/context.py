"""What a method can know before it runs: of a trial, of a scenario, or of data yet to come."""

import contextlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Protocol, TypeAlias

from numpy.typing import ArrayLike

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.search import Search, default_range

#: From a stratum's event times, and its pooled survival just before them, to rows of weights.
Weighing: TypeAlias = Callable[[Floats, Floats], Floats]


class Population(Hashable, Protocol):
    """The truth of a scenario. A variance is n times that of the estimate."""

    def effect(self, taus: ArrayLike) -> Floats:
        """The RMST difference."""

    def covariance(self, earlier: Floats, later: Floats) -> Floats:
        """Of its estimates at pairs of taus."""

    def logrank(self, weigh: Weighing) -> tuple[Floats, Floats]:
        """The mean and the covariance of the weighted scores, for each patient randomised."""

    def best_tau(self, search: Search, direction: int) -> float: ...

    def likely_limit(self, n: int) -> float:
        """The median follow-up limit of trials of this size."""

    def refuse_past_end(self, subject: str, tau: float) -> None: ...

    def sample(self, n: int, seed: int) -> Trial: ...


@dataclass(frozen=True, kw_only=True)
class Context:
    """Whatever a default may depend on. What is not known is None."""

    n: int | None = None
    time_unit: str | None = None
    #: The follow-up limit.
    limit: float | None = None
    default_range: tuple[float, float] | None = None
    default_grid: int | None = None
    population: Population | None = None

    @classmethod
    def of(cls, trial: Trial) -> "Context":
        context = cls(n=len(trial), time_unit=trial.time_unit)
        with contextlib.suppress(NotEstimableError):  # the log-rank test needs no limit
            limit = prepare(trial).limit
            context = replace(context, limit=limit, default_range=default_range(limit))
        return context
