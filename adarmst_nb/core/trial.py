"""The patient data of a two-arm trial, checked once on the way in."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from adarmst_nb import text
from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.calendar import Calendar, Timeline, Undated
from adarmst_nb.core.errors import InputError, NotEstimableError, listing, unknown
from adarmst_nb.core.estimand import Estimand, Weighting
from adarmst_nb.core.notes import Note, Printable, plain, sentences, stored_as
from adarmst_nb.core.patients import (
    Columns,
    Patients,
    checked_baseline,
    checked_competing,
    checked_events,
    checked_subgroups,
    checked_times,
    checked_weights,
    label_of,
    one_each,
    order_arms,
    pooled,
    positions_of,
)
from adarmst_nb.core.settings import without_none
from adarmst_nb.core.times import YEARS_PER_UNIT, days_in, unit_label
from adarmst_nb.core.weighting import TARGETS

#: With fewer events than this, no test here can be relied on.
FEW_EVENTS = 10
# The exception is a split of the events between the arms that is at least this unlikely.
_LOPSIDED = 0.025
# The reason for which a patient is censored by `Trial.cut`.
_CUT_OFF = "Still followed at the cut-off"


class Deviation(NamedTuple):
    """A setting that departs from a plan, or from the intention to treat."""

    planned: Any
    used: Any


@dataclass(frozen=True, repr=False)
class Source(Printable):
    """Where a trial's data came from and how they were read. Every report shows it."""

    name: str | None = None
    sha256: str | None = None
    #: What was read as what, under headings such as "Time" and "Event".
    coded_reading: Mapping[str, Note] = stored_as("reading", default_factory=dict)
    #: The repairs that were made, and the rows that were left out.
    coded_notes: tuple[Note, ...] = stored_as("notes", default=())
    #: Whether the patients were reconstructed from published curves.
    reconstructed: bool = False
    #: The notes that change what an answer means. A verdict ends with them.
    cautions: tuple[Note, ...] = ()
    #: The endpoint's name, such as "Overall survival", where the data leave no doubt of it.
    endpoint: str | None = None
    #: Whether only responders have the endpoint, as with the duration of response.
    responders_only: bool = False

    # JSON leaves out the fields below.
    #: Where the user left the intention to treat.
    deviations: Mapping[str, Deviation] = field(default_factory=dict, compare=False)
    #: The event, such as "recovery", if the endpoint's name says that a shorter time is better.
    good_event: str | None = field(default=None, compare=False)
    #: The value of PARAMCD that was chosen.
    endpoint_code: str | None = field(default=None, compare=False)
    #: The column of the arms, and then any other that gave their names.
    arm_columns: tuple[str, ...] = field(default=(), compare=False)
    #: The columns that marked the population.
    population_flags: tuple[str, ...] = field(default=(), compare=False)
    #: If strata were pooled, the ``strata`` and the ``pool_strata`` that would do so again.
    pooling: Mapping[str, Any] = field(default_factory=dict, compare=False)
    #: The values of `competing=` that give the trial's competing events, whether named or found.
    competing_keys: tuple[str, ...] = field(default=(), compare=False)
    #: Whether these are the data of one of a plan's looks, so that any method's result is nominal.
    is_at_a_look: bool = field(default=False, compare=False)
    #: Each reconstructed arm's published total of events, or None. A file of patients lacks these.
    published_events: tuple[int | None, ...] = field(default=(), compare=False)

    @property
    def reading(self) -> dict[str, str]:
        """What was read as what, such as {"Time": "column AVAL", "Event": "CNSR is 0"}."""
        return plain(self.coded_reading)

    @property
    def notes(self) -> tuple[str, ...]:
        """The repairs that were made and the rows that were left out, as sentences."""
        return sentences(self.coded_notes)

    def noting(self, *notes: Note, reading: Mapping[str, Note] | None = None) -> Self:
        """Return the source with those notes, and those rows of its reading, added."""
        coded_reading = {**self.coded_reading, **(reading or {})}
        return replace(self, coded_reading=coded_reading, coded_notes=(*self.coded_notes, *notes))

    def _blocks(self) -> "text.blocks.Block":
        return text.brief.source(self)


@dataclass(frozen=True, repr=False)
class TrialSummary(Printable):
    """All that a result keeps of its trial, which is everything but the patients."""

    estimand: Estimand
    #: The numbers of patients and of events, on control and on treatment.
    n: tuple[int, int]
    events: tuple[int, int]
    source: Source
    competing_events: tuple[int, int] = (0, 0)

    @property
    def time_unit(self) -> str | None:
        return self.estimand.time_unit

    @property
    def has_few_events(self) -> bool:
        return are_few(self.events, self.n)

    @property
    def are_events_estimated(self) -> list[bool]:
        """Whether each arm's number of events is only what a reconstruction makes of a curve."""
        totals = self.source.published_events or (None, None)
        pairs = zip(self.events, totals, strict=True)
        return [self.source.reconstructed and events != total for events, total in pairs]

    @property
    def coded_notes(self) -> list[Note]:
        """What every result on this trial has to say of its data."""
        notes = []
        if self.source.reconstructed:
            arms = tuple(compress(self.estimand.arms, self.are_events_estimated))
            is_known = bool(self.source.published_events)
            notes.append(Note("reconstructed", estimated=arms, is_known=is_known))
        if self.source.responders_only:
            notes.append(Note("responders_only"))
        return [*notes, *self.source.coded_notes]

    def to_dict(self) -> dict[str, Any]:
        estimand = self.estimand
        competing = {"causes": estimand.causes, "competing_events": self.competing_events}
        return plain(
            {
                "labels": estimand.arms,
                "n": self.n,
                "events": self.events,
                "time_unit": estimand.time_unit,
                "strata": estimand.strata,
                "covariates": estimand.covariates,
                "source": self.source,
            }
            | (competing if estimand.causes else {})
            | ({"weighting": estimand.weighting} if estimand.weighting else {})
        )

    def _blocks(self) -> "text.blocks.Block":
        return text.brief.trial(self)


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
        Where the data came from. `read_trial` fills this in.
    competing : array_like, optional
        1 or True for a competing event, such as death before relapse. Several kinds are numbered
        from 1. The methods then compare the time lost to the event, by its cumulative incidence.
    causes : sequence of str, optional
        The names of the event and of each kind of competing event, as in ("relapse", "death").
    reasons : array_like of str, optional
        Why each patient had the event or was censored, for the standard table to count.
    case_weights : array_like, optional
        Each patient's weight in an observational comparison. Those of weight 0 are left out.
    propensity : DataFrame, mapping of columns or array_like, optional
        Baseline variables to fit the weights to, by a logistic model of the arm.
    propensity_target : {"all", "treated", "overlap"}, optional
        Whom the fitted weights stand for. By default it is all the patients.
    balance : DataFrame, mapping of columns or array_like, optional
        Baseline variables whose balance is shown, besides those of `propensity`.

    Attributes
    ----------
    labels : (str, str)
        The names of the control arm and of the treatment arm.
    time_unit : str or None
        The unit of the times, if it is known.
    causes : tuple of str
        With competing risks, the names of the event and then of those that compete with it.
    source : Source
        How the data were read: its `reading` has what was read as what, and its `notes` the
        repairs that were made and the rows that were left out.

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
        competing: ArrayLike | None = None,
        causes: Sequence[str] = (),
        reasons: ArrayLike | None = None,
        case_weights: ArrayLike | None = None,
        propensity: Columns | None = None,
        propensity_target: str | None = None,
        balance: Columns | None = None,
    ) -> None:
        times, events, arms = one_each("time", time), one_each("event", event), one_each("arm", arm)
        if not len(times) == len(events) == len(arms):
            raise InputError(
                f"time, event and arm have {len(times)}, {len(events)} and {len(arms)} values. "
                "Give one of each for every patient."
            )
        control_value, treatment_value = order_arms(list(pd.unique(arms)), control)

        if entry is None:
            entry = Undated()
        elif not isinstance(entry, Calendar | Undated):
            entry = Calendar.of(one_each("entry", entry), len(times))
        patients = Patients(
            checked_times(times),
            checked_events(events),
            (arms == treatment_value).astype(np.int8),
            strata=checked_baseline("stratum", strata, len(times)),
            covariates=checked_baseline("covariate", covariates, len(times)),
            subgroups=checked_subgroups(subgroups, len(times)),
            calendar=entry,
            reasons=None if reasons is None else one_each("reasons", reasons, len(times)),
        )
        if competing is not None:
            codes = checked_competing(one_each("competing", competing, len(times)), patients.event)
            patients = replace(patients, competing=codes)
        self.causes = _named_causes(causes, patients.competing)
        self.patients = _weighted(patients, case_weights, propensity, propensity_target, balance)
        self.labels = (label_of(control_value), label_of(treatment_value))
        self.time_unit = unit_label(time_unit) if time_unit else None
        self.source = source or Source()
        if weightless := len(patients) - len(self.patients):
            self.source = self.source.noting(Note("weightless", patients=weightless))

    def __setattr__(self, name: str, value: Any) -> None:
        # The methods remember what they have worked out for a trial, so its patients must stay.
        if name in ("time", "event", "arm", "n", "events", *vars(self).keys() & {"patients"}):
            raise AttributeError(
                f"A trial's {name} cannot be changed. Make a new one, as in "
                "Trial(trial.time / 365.25, trial.event, trial.arm, time_unit='years')."
            )
        super().__setattr__(name, value)

    def __len__(self) -> int:
        return len(self.patients)

    @property
    def time(self) -> Floats:
        """Each patient's time to the event or to censoring."""
        return self.patients.time

    @property
    def event(self) -> Bools:
        """Whether each patient had the event."""
        return self.patients.event

    @property
    def arm(self) -> Ints:
        """Each patient's arm: 0 for control, and 1 for treatment."""
        return self.patients.arm

    @property
    def competing(self) -> Ints | None:
        """Each patient's kind of competing event, from 1, or 0 for a patient who had none."""
        return self.patients.competing

    @property
    def case_weights(self) -> Floats | None:
        """A copy of each patient's weight, whether it was given or fitted."""
        return None if (weights := self.patients.weights) is None else weights.values.copy()

    @property
    def strata(self) -> pd.DataFrame | None:
        """A copy of the columns that define the strata."""
        return copy.deepcopy(self.patients.strata)

    @property
    def covariates(self) -> pd.DataFrame | None:
        """A copy of the columns to adjust for."""
        return copy.deepcopy(self.patients.covariates)

    @property
    def subgroups(self) -> pd.DataFrame | None:
        """A copy of the columns that define the subgroups."""
        return copy.deepcopy(self.patients.subgroups)

    @property
    def entry(self) -> np.ndarray | None:
        """A copy of the dates or the times at which the patients entered."""
        if not isinstance(calendar := self.patients.calendar, Calendar):
            return None
        return calendar.entry.astype("datetime64[D]" if calendar.is_dated else float)

    @property
    def n(self) -> tuple[int, int]:
        """The numbers of patients, as (control, treatment)."""
        return self.patients.n

    @property
    def events(self) -> tuple[int, int]:
        """The numbers of events, as (control, treatment)."""
        return self.patients.events

    @property
    def estimand(self) -> Estimand:
        patients = self.patients
        return Estimand(
            arms=self.labels,
            endpoint=self.source.endpoint,
            endpoint_code=self.source.endpoint_code,
            time_unit=self.time_unit,
            strata=() if patients.strata is None else tuple(patients.strata),
            covariates=() if patients.covariates is None else tuple(patients.covariates),
            causes=self.causes,
            weighting=patients.weighting,
        )

    @property
    def summary(self) -> TrialSummary:
        return TrialSummary(
            self.estimand, self.n, self.events, self.source, self.patients.competing_events
        )

    def with_baseline(
        self, *, strata: Columns | None = None, covariates: Columns | None = None
    ) -> "Trial":
        """Return the same patients with these strata and covariates, or with neither.

        Parameters
        ----------
        strata, covariates : DataFrame, mapping of columns or array_like, optional
            These take the place of the trial's own.
        """
        strata = checked_baseline("stratum", strata, len(self))
        covariates = checked_baseline("covariate", covariates, len(self))
        patients = replace(self.patients, strata=strata, covariates=covariates)
        _refuse_weights_with_baseline(patients)
        return self._with(patients)

    def with_subgroups(self, subgroups: Columns | None) -> "Trial":
        """Return the same trial with these columns as its subgroups."""
        return self._with(replace(self.patients, subgroups=checked_subgroups(subgroups, len(self))))

    def in_unit(self, unit: str) -> "Trial":
        """Return the same trial with its times in another unit.

        Parameters
        ----------
        unit : {"hours", "days", "weeks", "months", "years"}
            A year is 365.25 days, and a month is a twelfth of that.
        """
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
        source = self.source.noting(reading={"Converted": Note("converted", old=old, new=new)})
        trial = self._with(self.patients.rescaled(days_in(old) / days_in(new)), source)
        trial.time_unit = new
        return trial

    def subset(self, rows: ArrayLike) -> "Trial":
        """Return a trial of some of the patients.

        Parameters
        ----------
        rows : array_like of bool
            Whether to keep each patient, in the trial's order.
        """
        patients = self.patients.take(positions_of(rows, len(self)))
        order_arms(list(np.unique(patients.arm)))  # which refuses a single arm
        return self._with(patients)

    def cut(self, date: object = None, *, events: int | None = None) -> "Trial":
        """Return the trial as it stood at a cut-off, given by its date or by its number of events.

        Later events are censored, and patients who entered later are left out, with a note.

        Parameters
        ----------
        date : date, str or float, optional
            The cut-off: a date such as "2024-01-31", or a time if `entry` was given as numbers.
        events : int, optional
            Cut at the end of the day on which the trial reached this many events.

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
        time, is_whole, calendar = timeline.until(day, self.time, np.ones(len(self), dtype=bool))
        patients = replace(self.patients, time=time, event=self.event & is_whole, calendar=calendar)
        if patients.competing is not None:
            patients = replace(patients, competing=patients.competing * is_whole)
        if patients.reasons is not None:
            patients = replace(patients, reasons=np.where(is_whole, patients.reasons, _CUT_OFF))
        later = int(np.count_nonzero(~has_entered))
        notes = [Note("entered_later", patients=later, date=shown)] if later else []
        source = self.source.noting(*notes, reading={"Cut-off": Note("cutoff", date=shown)})
        return self._with(patients.take(np.flatnonzero(has_entered)), source)

    def pool_strata(self, smallest: int) -> "Trial":
        """Return the same trial with its small strata merged into one.

        Parameters
        ----------
        smallest : int
            A stratum is merged if one of its arms has fewer patients than this.
        """
        if self.patients.strata is None:
            raise InputError("The trial has no strata to pool. Name some with strata=.")
        strata, note = pooled(self.patients.strata, self.arm, smallest)
        if note is None:
            return self
        pooling = {"strata": list(self.patients.strata), "pool_strata": smallest}
        source = replace(self.source.noting(note), pooling=pooling)
        return self._with(replace(self.patients, strata=strata), source)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each patient: time, event (0/1), arm (0 control) and other columns."""
        core = {"time": self.time, "event": self.event.astype(int), "arm": self.arm.astype(int)}
        optional = without_none({"competing": self.competing, "case_weights": self.case_weights})
        others = self.strata, self.covariates, self.subgroups, self.patients.balance
        return _distinct_columns(pd.concat([pd.DataFrame(core | optional), *others], axis=1))

    def describe(self) -> dict[str, Any]:
        """Return the trial in JSON types, without its patients. Pairs are (control, treatment)."""
        return self.summary.to_dict()

    def __repr__(self) -> str:
        counts = [each.replace(",", "") for each in text.words.event_counts(self.summary)]
        arms = zip(("control", "treatment"), self.labels, counts, self.n, strict=True)
        parts = [f"{role} {label!r}: {events} events in {n}" for role, label, events, n in arms]
        parts += [f"time in {self.time_unit}"] if self.time_unit else []
        parts += [f"{kind} {listing(names)}" for kind, names in self.estimand.baseline.items()]
        parts += [f"competing {listing(self.causes[1:])}"] if self.causes else []
        parts += ["weighted"] if self.patients.weighting else []
        return f"Trial({'; '.join(parts)})"

    def _repr_html_(self) -> str:
        return self.summary._repr_html_()

    def _with(self, patients: Patients, source: Source | None = None) -> "Trial":
        trial = copy.copy(self)
        vars(trial).update(patients=patients, source=source or self.source)
        return trial


def _distinct_columns(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.loc[:, ~frame.columns.duplicated()]


def _named_causes(causes: Sequence[str], competing: Ints | None) -> tuple[str, ...]:
    if competing is None:
        if len(causes):
            raise InputError("causes= names competing events. Mark those with competing=.")
        return ()
    count = max(int(competing.max()), 1)
    if count == 1 and not len(causes):
        return "the event", "the competing event"
    if isinstance(causes, str) or len(causes) <= count:
        raise InputError(
            f"causes is {causes!r}. Give {count + 1} names: that of the event, and then one for "
            "each kind of competing event."
        )
    return tuple(map(str, causes))


def _weighted(
    patients: Patients,
    given: ArrayLike | None,
    propensity: Columns | None,
    target: str | None,
    balance: Columns | None,
) -> Patients:
    """Return the patients with their case weights, less any whose weight is 0."""
    fitted = checked_baseline("propensity column", propensity, len(patients))
    shown = checked_baseline("balance column", balance, len(patients))
    if target is not None and fitted is None:
        raise InputError("propensity_target= is for fitted weights. Give propensity= with it.")
    if given is not None and fitted is not None:
        raise InputError(
            "Weights are either given or fitted, so leave out case_weights= or propensity=. To "
            "see how given weights balance some columns, name those in balance=."
        )
    if fitted is not None:
        target = checks.choice("propensity_target", target or "all", TARGETS)
        weighting, both = Weighting(None, tuple(fitted), target), pd.concat([fitted, shown], axis=1)
        patients = replace(patients, weighting=weighting, balance=_distinct_columns(both))
    elif given is not None:
        weights = checked_weights(one_each("case_weights", given, len(patients)), patients.arm)
        name = str(getattr(given, "name", None) or "case_weights")
        weighting = Weighting(name, are_equal=not np.ptp(weights[weights > 0]))
        patients = replace(patients, weighting=weighting, given_weights=weights, balance=shown)
        if not weights.all():
            weightless = patients.take(np.flatnonzero(weights == 0))
            patients = replace(patients.take(np.flatnonzero(weights)), weightless=weightless)
    elif shown is not None:
        raise InputError("balance= is for weights. Give case_weights= or propensity= with it.")
    _refuse_weights_with_baseline(patients)
    _ = patients.weights  # fitted now, so that arms which do not overlap are refused at once
    return patients


def _refuse_weights_with_baseline(patients: Patients) -> None:
    for kind in ("strata", "covariates"):
        if patients.weighting and getattr(patients, kind) is not None:
            raise InputError(
                f"Case weights cannot be combined with {kind}, whose use here assumes a randomised "
                f"trial. Leave out {kind}=, and let the weights allow for those columns, as "
                "propensity= does."
            )


def with_causes(trial: Trial, event: Sequence[int], competing: Sequence[int] = ()) -> Trial:
    """Return a trial with competing risks as one whose event is any of those causes.

    The causes are numbered as in `Trial.causes`. Any that is in neither list is censored.
    """
    if trial.competing is None:
        return trial
    cause = np.where(trial.patients.any_event, trial.competing, -1)
    others = np.isin(cause, competing).astype(np.int8) if competing else None
    other = trial._with(replace(trial.patients, event=np.isin(cause, event), competing=others))
    names = (" or ".join(trial.causes[each] for each in group) for group in (event, competing))
    other.causes = tuple(names) if competing else ()
    return other


def censored_for(trial: Trial, reasons: Sequence[str]) -> Bools:
    """Tell which patients were censored for a reason that has any of those words, in any case."""
    if trial.patients.reasons is None:
        raise InputError(
            "The data give no reasons for censoring. Add them, in a column EVNTDESC or CNSDTDSC."
        )
    stated, is_censored = pd.Series(trial.patients.reasons).astype(str), ~trial.patients.any_event
    matches = [stated.str.contains(words, case=False, regex=False) for words in reasons]
    if not (found := np.any(matches, axis=0) & is_censored).any():
        raise NotEstimableError(
            f"No patient was censored for {listing(reasons)}. The reasons in the data "
            f"are {listing(sorted(set(stated[is_censored])))}.",
            "Give words that one of them has.",
        )
    return found


def with_events(trial: Trial, rows: Bools) -> Trial:
    """Return the trial with an event for those patients, at the time of their censoring."""
    return trial._with(replace(trial.patients, event=trial.event | rows))


def each_competitor(trial: Trial) -> list[Trial]:
    """Return the trial with each competing event in turn as its event, and the rest competing."""
    causes = range(len(trial.causes))
    return [with_causes(trial, [k], [other for other in causes if other != k]) for k in causes[1:]]


def without_covariates(trial: Trial) -> Trial:
    """Return the trial with its strata alone. One that has no covariates is itself returned."""
    return trial if trial.patients.covariates is None else trial.with_baseline(strata=trial.strata)


def timeline_of(trial: Trial) -> Timeline:
    if not isinstance(calendar := trial.patients.calendar, Calendar):
        raise InputError(f"The trial cannot be cut, as its dates are not known. {calendar.reason}")
    return Timeline.of(calendar, trial.time, trial.time_unit)


def cutoff_of(trial: Trial, date: object, events: object) -> float:
    """Return the cut-off on the trial's calendar, from its date or from its number of events."""
    if (date is None) == (events is None):
        raise InputError("Give either the date of the cut-off or its number of events.")
    timeline = timeline_of(trial)
    if date is None:
        return timeline.date_of_event(events, trial.event)
    return timeline.calendar.date_of("The cut-off", date)


def are_few(events: Sequence[int], patients: Sequence[int]) -> bool:
    """Tell whether the arms' events are too few for any test to be relied on.

    Nine against none are not, since the exact binomial test bears a finding out.
    """
    from scipy.special import bdtr  # which reading a file need not load

    total, shares = sum(events), [count / sum(patients) for count in patients]
    return total < FEW_EVENTS and bool(bdtr(events, total, shares).min() > _LOPSIDED)


def are_enough(events: Any, *, in_each_arm: bool = False) -> Any:
    """Tell whether the arms' events give a look or a subgroup a test. They may be arrays.

    This makes no exception for a lopsided split, as those tests are made many times over.
    """
    control, treatment = events
    return (control + treatment >= FEW_EVENTS) & ((control * treatment > 0) | (not in_each_arm))
