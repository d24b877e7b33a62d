"""A block of simulated trials, which a method answers all at once."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.sorting import arrange
from adarmst_nb.inference.covariates import adds_something, are_too_many, standardised


@dataclass(frozen=True)
class Trials:
    """They are randomised, and share `arm` and `stratum`. The rest has a row for each trial."""

    time: Floats
    event: Bools
    arm: Ints
    #: From 0, with none left out; None if there are no strata.
    stratum: Ints | None
    #: By trial, patient and covariate; None if there are none.
    covariates: Floats | None
    #: When each patient entered, in the unit of `time`; None if that is not known.
    entry: Floats | None = None

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, number: int) -> Trial:
        return Trial(
            self.time[number],
            self.event[number],
            self.arm,
            strata=None if self.stratum is None else {"stratum": self.stratum + 1},
            covariates=None if self.covariates is None else pd.DataFrame(self.covariates[number]),
            entry=None if self.entry is None else self.entry[number],
        )

    def only(self, number: int, patients: Bools) -> "Trials":
        """Those patients of one trial, as a block of one."""
        stratum = self.stratum
        if stratum is not None:
            stratum = np.unique(stratum[patients], return_inverse=True)[1]

        def own(values: Any) -> Any:
            return None if values is None else values[number, patients][None]

        time, event, arm = own(self.time), own(self.event), self.arm[patients]
        return Trials(time, event, arm, stratum, own(self.covariates), own(self.entry))

    def without_baseline(self) -> Self:
        if self.stratum is None and self.covariates is None:
            return self
        return replace(self, stratum=None, covariates=None)

    @cached_property
    def unadjusted(self) -> Fits:
        """With the strata, but without the covariates."""
        return Fits(*arrange(self.time, self.event, self.arm, self._stratum))

    @cached_property
    def adjusted(self) -> tuple[Fits, Bools]:
        """With both, and whether each trial has the events that its covariates need."""
        if self.covariates is None:
            return self.unadjusted, np.ones(len(self), dtype=bool)
        values, is_new = self._standardised
        fits = Fits(*arrange(self.time, self.event, self.arm, self._stratum, values))
        return fits, ~are_too_many(is_new.sum(axis=1), self.event.sum(axis=1))

    def with_sorted_entry(self) -> tuple[Fits, Floats]:
        """`adjusted` for a block of one, and its patients' entries in the order that it has."""
        assert self.entry is not None
        covariates = [] if self.covariates is None else [self._standardised[0]]
        columns = np.concatenate([*covariates, self.entry[..., None]], axis=-1)
        block, ordered = arrange(self.time, self.event, self.arm, self._stratum, columns)
        assert ordered is not None
        fits = Fits(block, np.ascontiguousarray(ordered[..., :-1]) if covariates else None)
        return fits, ordered[0, :, -1]

    @cached_property
    def _standardised(self) -> tuple[Floats, Bools]:
        assert self.covariates is not None
        values = standardised(self.covariates)
        is_new = adds_something(values, 2 * self._stratum + self.arm)
        values *= is_new[:, None]  # the kernels pass over a column of zeros
        return values, is_new

    @property
    def _stratum(self) -> Ints:
        return np.zeros(len(self.arm), dtype=int) if self.stratum is None else self.stratum
