"""A block of simulated trials, which a method answers all at once."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.sorting import arrange
from adarmst_nb.inference.covariates import adds_something, are_too_many, standardised
from adarmst_nb.inference.short_strata import can_be_covariates, ends_early

#: Some trials of a block: which they are, and they as a block of their own.
Part: TypeAlias = tuple[Bools, "Trials"]
_Found = TypeVar("_Found", bound=tuple)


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

    def among(self, wanted: Bools) -> "Trials":
        """Those of the trials."""
        if wanted.all():
            return self

        def own(values: Any) -> Any:
            return None if values is None else values[wanted]

        time, event, covariates = own(self.time), own(self.event), own(self.covariates)
        return Trials(time, event, self.arm, self.stratum, covariates, own(self.entry))

    def reaching(self, end: float, *, can_adjust: bool) -> Iterator[Part]:
        """The block in parts, in none of which a stratum cuts short a span that ends at `end`.

        `Prepared.reaching` does the same for a real trial.
        """
        if self.stratum is None or not can_be_covariates(self.arm, self.stratum):
            yield np.ones(len(self), dtype=bool), self
            return
        pooled = replace(self, stratum=None)
        is_short = ends_early(self.unadjusted.limits, pooled.unadjusted.limits, end)
        indicators = np.eye(self.stratum.max() + 1)[self.stratum, 1:]
        columns = [np.broadcast_to(indicators, (len(self), *indicators.shape))]
        covariates = np.dstack(columns if self.covariates is None else [self.covariates, *columns])
        is_adjusted = can_adjust & ~are_too_many(covariates.shape[2], self.event.sum(axis=1))
        for wanted, trials in (
            (~is_short, self),
            (is_short & is_adjusted, replace(pooled, covariates=covariates)),
            (is_short & ~is_adjusted, pooled),
        ):
            if wanted.any():
                yield wanted, trials.among(wanted)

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


def gathered(parts: Iterable[Part], work: Callable[[Bools, Trials], _Found]) -> _Found:
    """The named tuples that `work` gives for the parts of a block, as one for the whole block."""
    found = [(wanted, work(wanted, trials)) for wanted, trials in parts]
    wanted, first = found[0]
    if len(found) == 1:
        return first
    whole = np.empty((len(first), len(wanted)))
    for wanted, values in found:
        for row, value in zip(whole, values, strict=True):
            row[wanted] = value
    return type(first)(*whole)
