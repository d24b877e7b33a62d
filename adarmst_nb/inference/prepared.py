"""What the methods share about a trial, worked out once."""

import contextlib
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.errors import InputError, NotEstimableError, listing
from adarmst_nb.core.strata import number_strata, unpooled
from adarmst_nb.core.ties import reaches
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.sorting import arrange
from adarmst_nb.inference import balance
from adarmst_nb.inference.covariates import DesignMatrix, design_matrix

# A stratum is named if it cuts the follow-up limit below this share of the unstratified one.
_CUT_SHORT = 0.9
# In a group of m patients, Greenwood's variance is too small by a share of about 1 / m.
_SMALL_GROUP = 15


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

        self._stratum_columns = [] if strata is None else list(strata)
        self._n_events = sum(trial.events)
        n_strata = len(self.stratum_names)
        self.small_strata_notes = []
        if n_strata > 1 and min(trial.n) < _SMALL_GROUP * n_strata:
            self.small_strata_notes.append(
                f"The {n_strata} strata average {min(trial.n) / n_strata:.0f} patients in an arm. "
                "That makes the standard error of an RMST too small: rely on the calibrated test. "
                + _offer_pooling(0, n_strata)
            )

    @property
    def limit(self) -> float:
        """The follow-up limit: the largest tau at which every RMST is known."""
        limit = float(self.unadjusted.limits[0])
        if limit == -np.inf:
            lacking = [name for name, own in self._stratum_limits.items() if own == -np.inf]
            raise NotEstimableError(
                f"One arm is empty in the stratum {listing(lacking)}. {self._ways_out(0)}"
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
    def limit_notes(self) -> list[str]:
        """Names the stratum, if one cuts the follow-up limit short."""
        if len(self.stratum_names) == 1:
            return []
        overall = self._fits(0 * self.stratum).limits[0]
        if self.limit >= _CUT_SHORT * overall:
            return []
        shortest = min(self._stratum_limits, key=self._stratum_limits.__getitem__)
        members = self.stratum == self.stratum_names.index(shortest)
        smaller_arm = int(np.bincount(self._patients[2][members]).min())
        return [
            f"The stratum {shortest!r} cuts the follow-up limit from {fmt.number(overall)} to "
            f"{fmt.number(self.limit)}. {self._ways_out(smaller_arm)}"
        ]

    def _ways_out(self, smaller_arm: int) -> str:
        pooling = _offer_pooling(smaller_arm, len(self.stratum_names))
        if self.allocation_notes:  # covariates rest on one allocation ratio
            return pooling
        columns = fmt.joined(name for each in self._stratum_columns for name in unpooled(each))
        return (
            f"To keep the whole follow-up, give {columns} as covariates in place of strata: that "
            f"estimates the same difference. Or {pooling[0].lower()}{pooling[1:]}"
        )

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
