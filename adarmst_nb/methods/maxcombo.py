"""The most extreme of several weighted log-rank tests."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from adarmst_nb.core import checks, limits
from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.notes import Note
from adarmst_nb.core.results import MaximumResult
from adarmst_nb.core.settings import Kind, as_numbers, setting
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.gaussian_maximum import gaussian_maxima
from adarmst_nb.inference.level import BatchResults, Level, scalar
from adarmst_nb.inference.prepared import TrialBatch
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.search import Computing
from adarmst_nb.inference.sequential import InterimStatistic
from adarmst_nb.io.read import TrialLike, as_trial
from adarmst_nb.methods.logrank import WeightedLogrank, fleming_harrington

Weights: TypeAlias = Sequence[Sequence[float]]


def _as_pairs(value: Any) -> Any:
    """Return the pairs that text such as "0,0 0,1", or a list of its words, spells."""
    if isinstance(value, list) and all(isinstance(word, str) for word in value):
        value = " ".join(value)
    if not isinstance(value, str):
        return value
    numbers = as_numbers(value)
    return [numbers[i : i + 2] for i in range(0, len(numbers), 2)]


def _checked_pairs(name: str, weights: Any) -> tuple[tuple[float, ...], ...]:
    listed = list(weights) if isinstance(weights, Sequence | np.ndarray) else []
    limits.check_count(f"The length of {name}", len(listed), limits.MAX_WEIGHTS)
    pairs = tuple(checks.numbers("(rho, gamma)", pair, least=0) for pair in listed)
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise InputError(f"Give the {name} as (rho, gamma) pairs, such as [(0, 0), (0, 1)].")
    return pairs


@dataclass(frozen=True, kw_only=True)
class MaxCombo(WeightedLogrank):
    name = "maxcombo"
    title = "MaxCombo test"

    weights: Weights = setting(
        Kind(_checked_pairs, _as_pairs, ("RHO,GAMMA", "...")),
        "MaxCombo's (rho, gamma) pairs",
        ((0, 0), (0, 1), (1, 0), (1, 1)),
    )

    def weigh(self, time: Floats, survival: Floats) -> Floats:
        return np.array([fleming_harrington(survival, *pair) for pair in self.weights])

    def interim_statistic(self) -> InterimStatistic:
        return Procedure.interim_statistic(self)  # a maximum has no independent increments

    def compute(self, trial: Trial, computing: Computing) -> MaximumResult:
        maxima = gaussian_maxima(*self.scores_in(trial), self.level, is_quick=computing.is_quick)
        return self.result(
            MaximumResult,
            trial,
            notes=[Note("weight_left_out")] if None in maxima.listed else [],
            statistic=scalar(maxima.z),
            pvalue=scalar(maxima.pvalue),
            components=maxima.listed,
        )

    def run_batch(self, trials: TrialBatch, seeds: Ints) -> BatchResults:
        maxima = gaussian_maxima(*self.scores(trials.unadjusted), self.level, is_quick=True)
        return BatchResults(maxima.z, maxima.pvalue)

    @property
    def ignores_early_events(self) -> bool:
        return any(gamma for _, gamma in self.weights)


def maxcombo_test(
    trial: TrialLike, weights: Weights = MaxCombo.weights, *, alternative: str = Level.alternative
) -> MaximumResult:
    """Test the most extreme of several weighted log-rank statistics, allowing for correlation.

    Parameters
    ----------
    trial : Trial, DataFrame, path or the name of an example
        Its strata are used. Its covariates are not.
    weights : sequence of (rho, gamma)
        The Fleming-Harrington weights, as `logrank_test` takes them.
    alternative : {"two-sided", "greater", "less"}
        "greater" tests whether treatment does better.

    Returns
    -------
    MaximumResult
        ``components`` has the z of each weight, and ``statistic`` the most extreme.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> round(ada.maxcombo_test(ada.load_example("veteran")).pvalue, 1)
    0.6
    """
    return MaxCombo(weights=weights, level=Level(alternative=alternative)).run(as_trial(trial))
