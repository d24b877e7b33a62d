"""The patient data of a two-arm trial, checked once on the way in."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from adarmst_nb.core.arms import label_of, order_arms
from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.calendar import Calendar, Timeline, Undated
from adarmst_nb.core.errors import InputError, listing, unknown
from adarmst_nb.core.patients import (
    Columns,
    checked_baseline,
    checked_events,
    checked_subgroups,
    checked_times,
    one_each,
    positions_of,
)
from adarmst_nb.core.strata import pooled
from adarmst_nb.core.ties import merge_near_ties
from adarmst_nb.core.units import YEARS_PER_UNIT, days_in, unit_label, with_length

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
    #: True for an endpoint, such as the duration of response, that only responders have.
    responders_only: bool = False
    #: Where the user left the intention to treat: what a plan would have, and what was used.
    deviations: Mapping[str, tuple[Any, Any]] = field(default_factory=dict)
    #: Such as "recovery", where the endpoint's name says that a shorter time is better.
    good_event: str | None = None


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
    subgroups : DataFrame, mapping of columns or array_like, optional
        Baseline categories, within each of which `analyze` also shows the effect. They may have
        missing values.
    entry : array_like, optional
        When each patient entered, for `cut`: dates, or numbers in the unit of `time`.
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
        subgroups: Columns | None = None,
        entry: ArrayLike | Calendar | Undated | None = None,
        source: Source | None = None,
    ) -> None:
        times, events, arms = one_each("time", time), one_each("event", event), one_each("arm", arm)
        if not len(times) == len(events) == len(arms):
            raise InputError(
                f"time, event and arm have {len(times)}, {len(events)} and {len(arms)} values. "
                "Give one of each for every patient."
            )
        if not len(times):
            raise InputError("There are no patients. Give one row for every patient.")
        control_value, treatment_value = order_arms(list(pd.unique(arms)), control)

        self.time: Floats = _frozen(merge_near_ties(checked_times(times)))
        self.event: Bools = _frozen(checked_events(events))
        #: 0 for control, 1 for treatment.
        self.arm: Ints = _frozen((arms == treatment_value).astype(np.int8))
        self.labels = (label_of(control_value), label_of(treatment_value))
        self.time_unit = unit_label(time_unit) if time_unit else None
        self._strata = checked_baseline("stratum", strata, len(times))
        self._covariates = checked_baseline("covariate", covariates, len(times))
        self._subgroups = checked_subgroups(subgroups, len(times))
        is_read = entry is None or isinstance(entry, Calendar | Undated)
        self._calendar: Any = entry if is_read else Calendar.of(entry, len(times))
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

    @property
    def subgroups(self) -> pd.DataFrame | None:
        """A copy of the columns that define the subgroups."""
        return None if self._subgroups is None else self._subgroups.copy()

    @property
    def entry(self) -> np.ndarray | None:
        """A copy of the dates or the times at which the patients entered."""
        if not isinstance(calendar := self._calendar, Calendar):
            return None
        return calendar.entry.astype("datetime64[D]" if calendar.is_dated else float)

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

    def with_subgroups(self, subgroups: Columns | None) -> "Trial":
        """The same trial with these columns as its subgroups."""
        trial = copy.copy(self)
        trial._subgroups = checked_subgroups(subgroups, len(self))
        return trial

    def in_unit(self, unit: str) -> "Trial":
        """The same trial in hours, days, weeks, months or years. A year is 365.25 days."""
        old, new = self.time_unit, unit_label(str(unit))
        if old == new:
            return self
        if new not in YEARS_PER_UNIT:
            raise unknown("time unit", unit, YEARS_PER_UNIT)
        if old is None or old not in YEARS_PER_UNIT:
            raise InputError(
                f"The times cannot be converted to {new}, since they are in "
                f"{old or 'no stated unit'}. Name theirs, as in time_unit='days'."
            )
        trial = self._rebuilt(
            slice(None), self._strata, self._covariates, days_in(old) / days_in(new)
        )
        conversion = {"Converted": f"from {with_length(old)} to {with_length(new)}"}
        trial.time_unit = new
        trial.source = replace(self.source, reading={**self.source.reading, **conversion})
        return trial

    def subset(self, rows: ArrayLike) -> "Trial":
        """The patients for whom `rows` is True. It has a value for each, in the trial's order."""
        positions = positions_of(rows, len(self))
        strata, covariates = (
            None if frame is None else frame.iloc[positions]
            for frame in (self._strata, self._covariates)
        )
        return self._rebuilt(positions, strata, covariates)

    def cut(self, date: object = None, *, events: int | None = None) -> "Trial":
        """The trial as it stood at the end of `date`, or of the day of that many `events`.

        Later events are censored, and patients who entered later are left out, with a note.

        Examples
        --------
        >>> import adarmst_nb as ada
        >>> entry = ["2024-01-01", "2024-01-11", "2024-01-21", "2024-03-01"]
        >>> trial = ada.Trial([5, 40, 8, 9], [1] * 4, [0, 1, 0, 1], time_unit="days", entry=entry)
        >>> cut = trial.cut("2024-01-31")
        >>> cut.time.tolist(), cut.event.tolist()
        ([5.0, 20.0, 8.0], [True, False, True])
        """
        timeline = timeline_of(self)
        day = cutoff_of(self, date, events)
        shown, has_entered = timeline.calendar.shown(day), timeline.calendar.entry <= day
        if len(np.unique(self.arm[has_entered])) < 2:
            raise InputError(f"An arm has no patient who entered by {shown}. Give a later date.")
        whole = copy.copy(self)
        time, event, whole._calendar = timeline.until(day, self.time, self.event)
        vars(whole).update(time=time, event=event)
        trial, notes = whole.subset(has_entered), self.source.notes
        if later := len(self) - len(trial):
            notes += (f"Left out {later:,} of the patients, who entered after {shown}.",)
        reading = {**self.source.reading, "Cut-off": shown}
        trial.source = replace(self.source, reading=reading, notes=notes)
        return trial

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
        """One row a patient: time, event (0/1), arm (0 control), and its other columns."""
        core = {"time": self.time, "event": self.event.astype(int), "arm": self.arm.astype(int)}
        others = self.strata, self.covariates, self.subgroups
        frame = pd.concat([pd.DataFrame(core), *others], axis="columns")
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
            "source": {
                name: each
                for name, each in vars(self.source).items()
                if name not in ("deviations", "good_event")
            }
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
        self,
        rows: Ints | slice,
        strata: Columns | None,
        covariates: Columns | None,
        scale: float = 1.0,
    ) -> "Trial":
        calendar = self._calendar
        trial = Trial(
            self.time[rows] * scale,
            self.event[rows],
            self.arm[rows],
            time_unit=self.time_unit,
            strata=strata,
            covariates=covariates,
            entry=calendar.among(rows, scale) if isinstance(calendar, Calendar) else calendar,
            source=self.source,
        )
        trial.labels = self.labels
        if self._subgroups is not None:
            trial._subgroups = self._subgroups.iloc[rows].reset_index(drop=True)
        return trial


def timeline_of(trial: Trial) -> Timeline:
    if not isinstance(calendar := trial._calendar, Calendar):
        reason = (calendar or Undated()).reason
        raise InputError(f"The trial cannot be cut, as its dates are not known. {reason}")
    return Timeline.of(calendar, trial.time, trial.time_unit)


def cutoff_of(trial: Trial, date: object, events: object) -> float:
    """On the trial's calendar."""
    if (date is None) == (events is None):
        raise InputError("Give either the date of the cut-off or its number of events.")
    timeline = timeline_of(trial)
    if date is None:
        return timeline.date_of_event(events, trial.event)
    return timeline.calendar.date_of("The cut-off", date)


def _frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array
