"""What the methods share about a trial, worked out once."""

import contextlib
import math
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.errors import InputError, NotEstimableError, listing
from adarmst_nb.core.strata import number_strata
from adarmst_nb.core.ties import reaches
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.sorting import arrange
from adarmst_nb.inference import balance
from adarmst_nb.inference.covariates import DesignMatrix, are_too_many, design_matrix
from adarmst_nb.inference.short_strata import can_be_covariates, ends_early

# In a group of m patients, Greenwood's variance is too small by a share of about 1 / m.
_SMALL_GROUP = 15
#: The name of the covariate that stands for the strata.
STRATA_COLUMN = "the strata"


class Prepared:
    """It holds no reference to its trial, which can then be freed."""

    def __init__(self, trial: Trial) -> None:
        self._patients = (trial.time, trial.event, trial.arm)
        self._covariates, strata = trial.covariates, trial.strata
        self.has_covariates = self._covariates is not None
        self.stratum: Ints
        self.stratum, self.stratum_names = (
            (np.zeros(len(trial), dtype=int), ["all"]) if strata is None else number_strata(strata)
        )
        self.unadjusted = self._fits(self.stratum)

        self._versions: dict[bool, Trial] = {}
        self._n_events = sum(trial.events)
        n_strata = len(self.stratum_names)
        self.small_strata_notes = []
        if n_strata > 1 and min(trial.n) < _SMALL_GROUP * n_strata:
            self.small_strata_notes.append(
                f"The {n_strata} strata average {min(trial.n) / n_strata:.0f} patients in an arm. "
                "That makes the standard error of an RMST too small for this test. "
                + _offer_pooling(0, n_strata)
            )

    @property
    def limit(self) -> float:
        """The follow-up limit: the largest tau at which every RMST is known."""
        limit = float(self.unadjusted.limits[0])
        if limit == -np.inf:
            lacking = [name for name, own in self._stratum_limits.items() if own == -np.inf]
            raise NotEstimableError(
                f"One arm is empty in the stratum {listing(lacking)}. {self._remedy(0)}"
            )
        if limit == 0:
            raise NotEstimableError("An arm has no follow-up past time 0. Check the time column.")
        return limit

    @cached_property
    def adjusted(self) -> Fits:
        values = self._design.values
        return self._fits(self.stratum, values[None]) if values.size else self.unadjusted

    @property
    def covariate_values(self) -> Floats:
        """By patient and column, with each category as a column of its own."""
        return self._design.values

    @property
    def covariate_notes(self) -> list[str]:
        return self._design.notes

    @cached_property
    def allocation_notes(self) -> list[str]:
        note = balance.allocation_note(self._patients[2], self.stratum)
        return [note] if note else []

    def require_balance(self, *, with_covariates: bool = True) -> None:
        """Refuse strata or covariates that reveal the arm."""
        objection = balance.objection_to_strata(self._patients[2], self.stratum)
        if with_covariates:
            objection = objection or self._objection_to_covariates
        if objection:
            raise InputError(objection)

    def require_events(self) -> None:
        if not self._n_events:
            raise NotEstimableError(
                "There are no events, so the arms cannot be compared. Check how events are coded."
            )

    def refuse_past_follow_up(
        self, subject: str, tau: float, error: type[NotEstimableError] = NotEstimableError
    ) -> None:
        if not self.reaches(tau):
            problem = (
                f"{subject} {tau:g}, past the follow-up limit of {self.limit:.9g}, after which an "
                "arm's curve is unknown. Choose times up to that limit, in the unit of the data."
            )
            raise error(" ".join([problem, *self.limit_notes]))

    def reaches(self, tau: float) -> bool:
        return reaches(self.limit, tau)

    @cached_property
    def is_allocation_even(self) -> bool:
        return balance.is_allocation_even(self._patients[2], self.stratum)

    @cached_property
    def whole_limit(self) -> float:
        """The follow-up limit without the strata."""
        is_stratified = len(self.stratum_names) > 1
        return float((self._fits(0 * self.stratum) if is_stratified else self.unadjusted).limits[0])

    def ends_early(self, end: float = math.inf) -> bool:
        """Whether a stratum cuts short a span that ends at `end`."""
        return bool(ends_early(self.unadjusted.limits[0], self.whole_limit, end))

    def reaching(self, trial: Trial, end: float, *, can_adjust: bool) -> Trial:
        """Its own `trial`, with the strata as covariates if one of them ends before `end`.

        If the method or the events do not allow for so many covariates, the strata are left out.
        """
        if not (self.ends_early(end) and can_be_covariates(trial.arm, self.stratum)):
            return trial
        adjusts = can_adjust and not are_too_many(
            self.covariate_values.shape[1] + len(self.stratum_names) - 1, self._n_events
        )
        if adjusts not in self._versions:
            covariates = trial.covariates
            if adjusts:
                names = pd.Series(np.take(self.stratum_names, self.stratum), name=STRATA_COLUMN)
                covariates = pd.concat([covariates, names], axis="columns")
            self._versions[adjusts] = trial.with_baseline(covariates=covariates)
        return self._versions[adjusts]

    @property
    def shortest_stratum(self) -> str:
        """A clause that names it."""
        name, limit = min(self._stratum_limits.items(), key=lambda each: each[1])
        ending = f"ends at {fmt.number(limit)}" if limit >= 0 else "lacks an arm"
        return f"The stratum {name!r} {ending}"

    @cached_property
    def limit_notes(self) -> list[str]:
        """Names the stratum, if one cuts the follow-up limit short."""
        if not self.ends_early():
            return []
        shortest = min(self._stratum_limits, key=self._stratum_limits.__getitem__)
        members = self.stratum == self.stratum_names.index(shortest)
        why = "The allocation differs between the strata, so this span cannot go past that."
        if self.is_allocation_even:
            why = self._remedy(int(np.bincount(self._patients[2][members]).min()))
        return [
            f"The stratum {shortest!r} cuts the follow-up limit from "
            f"{fmt.number(self.whole_limit)} to {fmt.number(self.limit)}. {why}"
        ]

    def _remedy(self, smaller_arm: int) -> str:
        if self.is_allocation_even:
            return _offer_pooling(smaller_arm, len(self.stratum_names))
        return "Leave out those patients, as there is nobody to compare them with."

    def _fits(self, stratum: Ints, covariates: Floats | None = None) -> Fits:
        time, event, arm = self._patients
        return Fits(*arrange(time[None], event[None], arm, stratum, covariates))

    @property
    def _stratum_limits(self) -> dict[str, float]:
        return dict(zip(self.stratum_names, self.unadjusted.stratum_limits[0], strict=True))

    @cached_property
    def _objection_to_covariates(self) -> str | None:
        if self.has_covariates:
            with contextlib.suppress(NotEstimableError):  # too many: no method adjusts for them
                return balance.objection_to_covariates(
                    self._design, self._patients[2], self.stratum
                )
        return None

    @cached_property
    def _design(self) -> DesignMatrix:
        if self._covariates is None:
            return DesignMatrix(np.empty((len(self.stratum), 0)), [], [])
        group = 2 * self.stratum + self._patients[2]
        return design_matrix(self._covariates, group, self._n_events)


def _offer_pooling(smaller_arm: int, n_strata: int) -> str:
    if n_strata == 2:
        return "Analyse without strata."
    return f"Stratify by fewer columns, or set pool_strata to {max(_SMALL_GROUP, smaller_arm + 1)}."


_PREPARED: WeakKeyDictionary[Trial, Prepared] = WeakKeyDictionary()


def prepare(trial: Trial) -> Prepared:
    if not isinstance(trial, Trial):
        raise InputError(
            f"Expected a Trial, not a {type(trial).__name__}. Make one with read_trial or Trial."
        )
    if trial not in _PREPARED:
        _PREPARED[trial] = Prepared(trial)
    return _PREPARED[trial]
