"""The patient data of a two-arm trial, checked once on the way in."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from adarmst_nb.core.arms import label_of, order_arms
from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.strata import pooled
from adarmst_nb.core.ties import merge_near_ties
from adarmst_nb.core.units import unit_label

Columns: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, ArrayLike] | ArrayLike

_PATIENTS = ("time", "event", "arm")


@dataclass(frozen=True)
class Source:
    """Where a trial's data came from and how they were read. Every report shows it."""

    name: str | None = None
    sha256: str | None = None
    #: What was read as what, such as {"Time": "column AVAL", "Event": "CNSR is 0"}.
    reading: Mapping[str, str] = field(default_factory=dict)
    #: Repairs made and rows left out, as sentences.
    notes: tuple[str, ...] = ()
    reconstructed: bool = False
    #: Those of the notes that change what an answer means. A verdict ends with them.
    cautions: tuple[str, ...] = ()
    #: Such as "Overall survival", where the data leave no doubt of it.
    endpoint: str | None = None


class Trial:
    """Right-censored times to an event in a control arm and a treatment arm.

    The patients cannot be changed: make a new trial instead. Columns are paired by position, and
    the index of a pandas object is ignored.

    Parameters
    ----------
    time : array_like
        Time from randomisation to the event or to censoring. Times within 1e-8 of each
        other, relatively, are tied.
    event : array_like
        1 or True for an event, 0 or False for a censored time.
    arm : array_like
        Two distinct values.
    control : optional
        The value of `arm` that marks the control arm. Not needed for 0/1 or for a label
        such as "Placebo".
    time_unit : str, optional
        Such as "days" or "months".
    strata, covariates : DataFrame, mapping of columns or array_like, optional
        Baseline variables. A trial that carries them is analysed with them.
    source : Source, optional
        Filled in by `read_trial`.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> trial = ada.Trial([1, 3, 4, 2, 5, 7], [1, 1, 0, 1, 0, 1], list("AAABBB"), control="A")
    >>> trial.labels, trial.n, trial.events
    (('A', 'B'), (3, 3), (2, 2))
    """

    def __init__(
        self,
        time: ArrayLike,
        event: ArrayLike,
        arm: ArrayLike,
        *,
        control: object = None,
        time_unit: str | None = None,
        strata: Columns | None = None,
        covariates: Columns | None = None,
        source: Source | None = None,
    ) -> None:
        times, events, arms = _column("time", time), _column("event", event), _column("arm", arm)
        if not len(times) == len(events) == len(arms):
            raise InputError(
                f"time, event and arm have {len(times)}, {len(events)} and {len(arms)} values. "
                "Give one of each for every patient."
            )
        if not len(times):
            raise InputError("There are no patients. Give one row for every patient.")
        control_value, treatment_value = order_arms(list(pd.unique(arms)), control)

        self.time: Floats = _frozen(merge_near_ties(_checked_times(times)))
        self.event: Bools = _frozen(_checked_events(events))
        #: 0 for control, 1 for treatment.
        self.arm: Ints = _frozen((arms == treatment_value).astype(np.int8))
        self.labels = (label_of(control_value), label_of(treatment_value))
        self.time_unit = unit_label(time_unit) if time_unit else None
        self._strata = _baseline("stratum", strata, len(times))
        self._covariates = _baseline("covariate", covariates, len(times))
        self.source = source or Source()

    def __setattr__(self, name: str, value: Any) -> None:
        # The methods remember what they have worked out for a trial.
        if name in ("n", "events") or (name in _PATIENTS and name in vars(self)):
            raise AttributeError(
                f"A trial's {name} cannot be changed. Make a new one, as in "
                "Trial(trial.time / 365.25, trial.event, trial.arm, time_unit='years')."
            )
        super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy of an array would be writable again."""
        vars(self).update(state | {name: _frozen(state[name]) for name in _PATIENTS})

    def __len__(self) -> int:
        return len(self.time)

    @property
    def strata(self) -> pd.DataFrame | None:
        """A copy of the columns that define the strata."""
        return None if self._strata is None else self._strata.copy()

    @property
    def covariates(self) -> pd.DataFrame | None:
        """A copy of the columns to adjust for."""
        return None if self._covariates is None else self._covariates.copy()

    @cached_property
    def n(self) -> tuple[int, int]:
        """Patients, as (control, treatment)."""
        treated = int(np.count_nonzero(self.arm))
        return len(self) - treated, treated

    @cached_property
    def events(self) -> tuple[int, int]:
        """Events, as (control, treatment)."""
        control, treatment = np.bincount(self.arm[self.event], minlength=2)
        return int(control), int(treatment)

    def with_baseline(
        self, *, strata: Columns | None = None, covariates: Columns | None = None
    ) -> "Trial":
        """The same patients with these strata and covariates; with neither, unadjusted."""
        return self._rebuilt(slice(None), strata, covariates)

    def subset(self, rows: ArrayLike) -> "Trial":
        """The patients for whom `rows` is True. It has a value for each, in the trial's order."""
        positions = _positions(rows, len(self))
        strata, covariates = (
            None if frame is None else frame.iloc[positions]
            for frame in (self._strata, self._covariates)
        )
        return self._rebuilt(positions, strata, covariates)

    def pool_strata(self, smallest: int) -> "Trial":
        """The same trial, with strata of under `smallest` patients in an arm merged into one."""
        if self._strata is None:
            raise InputError("The trial has no strata to pool. Name some with strata=.")
        strata, note = pooled(self._strata, self.arm, smallest)
        if note is None:
            return self
        trial = self.with_baseline(strata=strata, covariates=self._covariates)
        trial.source = replace(self.source, notes=(*self.source.notes, note))
        return trial

    def to_frame(self) -> pd.DataFrame:
        """One row a patient: time, event (0/1), arm (0 control), strata and covariates."""
        core = {"time": self.time, "event": self.event.astype(int), "arm": self.arm.astype(int)}
        frame = pd.concat([pd.DataFrame(core), self.strata, self.covariates], axis="columns")
        return frame.loc[:, ~frame.columns.duplicated()]

    def describe(self) -> dict[str, Any]:
        """The trial in JSON types, without its patients. Pairs are (control, treatment)."""
        return {
            "labels": list(self.labels),
            "n": list(self.n),
            "events": list(self.events),
            "time_unit": self.time_unit,
            "strata": [] if self._strata is None else list(self._strata),
            "covariates": [] if self._covariates is None else list(self._covariates),
            "source": vars(self.source)
            | {"reading": dict(self.source.reading), "notes": list(self.source.notes)}
            | {"cautions": list(self.source.cautions)},
        }

    def __repr__(self) -> str:
        arms = zip(("control", "treatment"), self.labels, self.events, self.n, strict=True)
        parts = [f"{role} {label!r}: {events} events in {n}" for role, label, events, n in arms]
        described = self.describe()
        parts += [f"time in {self.time_unit}"] if self.time_unit else []
        parts += [f"{k} {listing(described[k])}" for k in ("strata", "covariates") if described[k]]
        return f"Trial({'; '.join(parts)})"

    def _rebuilt(
        self, rows: Ints | slice, strata: Columns | None, covariates: Columns | None
    ) -> "Trial":
        trial = Trial(
            self.time[rows],
            self.event[rows],
            self.arm[rows],
            time_unit=self.time_unit,
            strata=strata,
            covariates=covariates,
            source=self.source,
        )
        trial.labels = self.labels
        return trial


def _column(name: str, values: Any) -> np.ndarray:
    column = np.asarray(values)
    if column.dtype.kind == "U":  # numpy would have turned a NaN among text into "nan"
        column = np.asarray(values, dtype=object)
    if column.ndim != 1:
        raise InputError(f"{name} has {column.ndim} dimensions. Give one value for every patient.")
    _refuse_rows(pd.isna(column), f"{name} is missing", "Fill it in, or leave those patients out.")
    return column


def _positions(rows: Any, n: int) -> Ints:
    if not isinstance(rows, slice):
        rows = np.asarray(rows)
        if rows.shape == (n,) and set(rows.tolist()) <= {0, 1}:
            rows = rows == 1  # as positions, 0 and 1 would repeat the first two patients
    try:
        return np.arange(n)[rows]
    except IndexError:
        raise InputError(
            f"rows does not pick among the {n:,} patients. Give True or False for each of them."
        ) from None


def _refuse_rows(bad: Bools, problem: str, remedy: str) -> None:
    if bad.any():
        rows = np.flatnonzero(bad) + 1
        noun = "patient" if len(rows) == 1 else "patients"
        raise InputError(f"{problem} for {noun} {listing(rows)} (counting from 1). {remedy}")


def _checked_times(values: np.ndarray) -> Floats:
    if values.dtype.kind in "mMb":
        raise InputError(f"time has type {values.dtype}. Give numbers, such as days from entry.")
    time = np.asarray(pd.to_numeric(values, errors="coerce"), dtype=float)
    _refuse_rows(~np.isfinite(time), "time is not a finite number", "Correct those values.")
    _refuse_rows(time < 0, "time is negative", "Times count from randomisation: correct them.")
    return time


def _checked_events(values: np.ndarray) -> Bools:
    is_event = values == 1
    _refuse_rows(
        ~(is_event | (values == 0)),
        "event is neither 0 nor 1",
        "Code an event as 1 and a censored time as 0, or use read_trial with event_value=.",
    )
    return is_event


def _baseline(kind: str, columns: Columns | None, n: int) -> pd.DataFrame | None:
    if columns is None:
        return None
    if isinstance(columns, str):
        raise InputError(
            f"The {kind} {columns!r} is a name, not data. Pass its values, or use read_trial."
        )
    if isinstance(columns, Mapping):  # pandas would pair these by their labels
        columns = {
            name: values.reset_index(drop=True) if isinstance(values, pd.Series) else values
            for name, values in columns.items()
        }
    try:
        frame = pd.DataFrame(columns).reset_index(drop=True).infer_objects()
    except ValueError as error:
        raise InputError(f"Give each {kind} one value for every patient: {error}") from error
    if frame.columns.empty:
        return None
    if len(frame) != n:
        raise InputError(f"A {kind} has {len(frame)} values for {n} patients. Give one for each.")
    frame.columns = [c if isinstance(c, str) else f"{kind}_{i + 1}" for i, c in enumerate(frame)]
    if frame.columns.has_duplicates:
        raise InputError(f"A {kind} is given twice among {listing(frame)}. Give each one once.")
    for name in frame:
        _refuse_rows(
            (frame[name].isna() | frame[name].isin([np.inf, -np.inf])).to_numpy(),
            f"The {kind} {name!r} is missing or infinite",
            "Impute it, give the missing values a category of their own, or leave it out.",
        )
    return frame.copy()


def _frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array
