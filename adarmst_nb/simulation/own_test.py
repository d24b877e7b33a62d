"""A user's own test, which is a function from a trial to its z, as a method of a study."""

import hashlib
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from numbers import Real
from types import CodeType
from typing import Any, TypeAlias

import numpy as np
from scipy.special import ndtri

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.results import MarginResult, Result
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.level import BatchResults
from adarmst_nb.inference.prepared import TrialBatch
from adarmst_nb.inference.procedure import LargeSample, Population, Procedure
from adarmst_nb.inference.search import Computing
from adarmst_nb.inference.sequential import InterimStatistic

ZFunction: TypeAlias = Callable[[Trial], Any]

# The search for a size starts from the mean z of these trials. One huge trial would do as well, but
# a simple function may need time and memory in proportion to the square of the size.
_PILOT_TRIALS, _PILOT_SIZE = 100, 1000
# The chance that this many values of a z all lie from 0 to 1 is below 1 in 100 million.
_FEWEST_TO_TELL = 20
# A larger share of trials without an answer would show in the power.
_NOTABLE_FAILURES = 0.01


@dataclass(frozen=True, kw_only=True)
class OwnTest(Procedure):
    name = "own"
    title = "your own test"
    uses_strata = True
    uses_covariates = True

    function: ZFunction = field(compare=False)
    label: str

    def z_of(self, trial: Trial) -> float:
        """Return the function's z, or NaN if it has no answer. Any other error ends the study."""
        try:
            found = self.function(trial)
        except NotEstimableError:
            return math.nan
        except Exception as error:
            error.add_note(f"The test {self.label} raised this on a simulated {trial!r}.")
            raise
        if isinstance(found, Result):
            return self._z_with_pvalue_of(found)
        if isinstance(found, np.ndarray) and found.size == 1:
            found = found.item()
        if isinstance(found, bool) or not isinstance(found, Real):
            kind = "None" if found is None else f"a value of the type {type(found).__name__}"
            raise InputError(
                f"The test {self.label} returned {kind}. Return one number: a z that is positive "
                "for benefit, or NaN if the trial gives no answer."
            )
        return float(found) if math.isfinite(found) else math.nan  # as from a variance of 0

    def _z_with_pvalue_of(self, result: Result) -> float:
        """Go by a result's p-value, since its `statistic` may not allow for a search."""
        found, level = result.finding, self.level
        if not result.findings:  # as `compare` gives for a method that could not run
            return math.nan
        if found.pvalue is None or isinstance(result, MarginResult):
            raise InputError(
                f"The test {self.label} returned a result that has no p-value, or has a margin. "
                f"Return a z, or simulate the method {result.method} itself."
            )
        if (used := result.settings["alternative"]) != level.alternative:
            raise InputError(
                f"The test {self.label} returned a result with the alternative {used!r}, and the "
                f"study has {level.alternative!r}. Give both the same alternative=."
            )
        tail = np.clip(found.pvalue / level.sides, 1e-300, 1 - 1e-16)
        return float(-ndtri(tail) * (level.direction or found.direction))

    def compute(self, trial: Trial, computing: Computing) -> Result:
        z = self.z_of(trial)
        return self.result(Result, trial, statistic=z, pvalue=self.level.pvalue(z))

    def run_batch(self, trials: TrialBatch, seeds: Ints) -> BatchResults:
        """Return each trial's z, which also stands as its estimate so that a study keeps it."""
        has_both_arms = len(np.unique(trials.arm)) == 2  # an early cut may leave one
        z = np.array(
            [self.z_of(trials[i]) if has_both_arms else np.nan for i in range(len(trials))]
        )
        return BatchResults(z, self.level.pvalues(z), z)

    def check_answers(self, z: Floats, place: str) -> None:
        """Keep a mistake in the function from passing for low power in the trials at that place."""
        given = np.unique(z[~np.isnan(z)])
        if len(given) >= _FEWEST_TO_TELL and given[0] >= 0 and given[-1] <= 1:
            raise InputError(
                f"The test {self.label} returned only numbers from 0 to 1, as a p-value would be. "
                "Return a z, which is positive for benefit and negative for harm."
            )
        if (failed := np.isnan(z).sum()) > _NOTABLE_FAILURES * len(z):
            warnings.warn(
                f"The test {self.label} gave no answer in {failed:,} of {len(z):,} trials {place}. "
                "They count as not rejecting.",
                stacklevel=2,
            )

    def interim_statistic(self) -> InterimStatistic:
        raise InputError(
            f"The test {self.label} cannot have interim looks, since their bounds depend on how "
            "its z at one look goes with that at the next. Leave out looks=, or that test."
        )

    def large_sample(self, population: Population, n: int) -> LargeSample:
        # The same function gives other answers once a variable that it uses has changed.
        first = self.z_of(population.sample(_PILOT_SIZE, 0))
        return LargeSample(np.array([_drift(self, population, first)]), np.ones((1, 1)))


def code_sha256(function: Any) -> str:
    """Return a hash of a function's own code. Its name, place and comments do not count."""
    function = getattr(function, "func", function)  # that of a partial
    code = getattr(function, "__code__", None) or getattr(function.__call__, "__code__", None)
    return hashlib.sha256(repr(_parts(code)).encode()).hexdigest()


def _parts(value: Any) -> Any:
    """Return compiled code as plain values that are the same in every process."""
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, [_parts(each) for each in value.co_consts]
    return sorted(map(repr, value)) if isinstance(value, frozenset) else value


@lru_cache(maxsize=8)
def _drift(test: OwnTest, population: Population, first: float) -> float:
    """Return the mean of z over √n, given the z of the first trial."""
    others = (test.z_of(population.sample(_PILOT_SIZE, seed)) for seed in range(1, _PILOT_TRIALS))
    z = np.array([first, *others])
    if np.isnan(z).all():
        raise NotEstimableError(
            f"The test {test.label} gave no answer in any trial of {_PILOT_SIZE:,} patients.",
            f"To see why, call it on scenario.sample({_PILOT_SIZE}).",
        )
    test.check_answers(z, f"of {_PILOT_SIZE:,} patients")
    return float(np.nanmean(z)) / math.sqrt(_PILOT_SIZE)
