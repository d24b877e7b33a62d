"""The columns of a trial: the checks on them, which arm is the control, and the strata."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.calendar import Calendar, Undated
from adarmst_nb.core.checks import whole_number
from adarmst_nb.core.errors import AmbiguousInputError, InputError, listing
from adarmst_nb.core.estimand import Weighting
from adarmst_nb.core.notes import Note
from adarmst_nb.core.times import merge_near_ties
from adarmst_nb.core.weighting import Balance, CaseWeights, ColumnBalance, as_numbers

Columns: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, ArrayLike] | ArrayLike

_MOST_SUBGROUPS, _MOST_CAUSES = 30, 20

_CONTROL_NAMES = (
    "control", "ctrl", "placebo", "pbo", "sham", "observation", "obs", "standard",
    "standard of care", "SOC", "usual care", "best supportive care", "BSC", "comparator",
    "reference", "untreated", "no treatment",
)  # fmt: skip
# These pairs say whether a patient was treated, as (control, treatment).
_TREATED_FLAGS = (("0", "1"), ("false", "true"), ("no", "yes"), ("n", "y"))
# These words in a label say nothing about which arm it names.
_FILLER = {"active", "alone", "arm", "care", "group", "of", "only", "therapy", "treatment"}
_PLACEBO = re.compile(r"(?<!no.)(?<!non.)(?<!not.)(?<![a-z])(placebo|pbo)(?![a-z])", re.IGNORECASE)
_COMBINED = re.compile(r"[+&/]|\b(?:plus|and|with)\b", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Patients:
    """The columns of a trial, each with a value for every patient. They cannot be changed.

    `take` treats every field alike, so a column that is added here follows its patients through
    subsets, cuts and changes of unit.
    """

    time: Floats
    event: Bools
    #: The arm is 0 for control, and 1 for treatment.
    arm: Ints
    strata: pd.DataFrame | None = None
    covariates: pd.DataFrame | None = None
    subgroups: pd.DataFrame | None = None
    calendar: Calendar | Undated = field(default_factory=Undated)
    #: With competing risks, the number of the competing cause that ended follow-up, or else 0.
    competing: Ints | None = None
    #: What the file gives as the reason for each event or censoring, or "" if it gives none.
    reasons: np.ndarray | None = None
    #: With case weights: their origin, any that were given, and the columns that they should
    #: balance, which include those that they are fitted to.
    weighting: Weighting | None = None
    given_weights: Floats | None = None
    balance: pd.DataFrame | None = None
    #: Those who were left out for a weight of 0. They count in the balance before weighting.
    weightless: "Patients | None" = None

    def __post_init__(self) -> None:
        self.__setstate__({"time": merge_near_ties(self.time)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Lock the arrays. A copy or a pickle would otherwise make them writable again."""
        vars(self).update(state)
        for column in vars(self).values():
            if isinstance(column, np.ndarray):
                column.flags.writeable = False

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: Ints) -> Self:
        """Return the patients at those positions."""

        def taken(column: Any) -> Any:
            if isinstance(column, pd.DataFrame):
                return column.take(rows).reset_index(drop=True)
            return column.take(rows) if isinstance(column, np.ndarray | Calendar) else column

        columns = {f.name: taken(getattr(self, f.name)) for f in fields(self)}
        columns["weightless"] = None  # who are no part of a subset
        return replace(self, **columns)

    def rescaled(self, scale: float) -> Self:
        """Return the same patients with their times multiplied by `scale`."""
        calendar = self.calendar
        if isinstance(calendar, Calendar):
            calendar = calendar.rescaled(scale)
        return replace(self, time=self.time * scale, calendar=calendar)

    @cached_property
    def n(self) -> tuple[int, int]:
        """The numbers of patients on control and on treatment."""
        treated = int(np.count_nonzero(self.arm))
        return len(self) - treated, treated

    @cached_property
    def events(self) -> tuple[int, int]:
        """The numbers of events on control and on treatment."""
        return self.events_by(math.inf)

    def events_by(self, time: float) -> tuple[int, int]:
        """Count the events on control and on treatment up to that time."""
        control, treatment = np.bincount(self.arm[self.event & (self.time <= time)], minlength=2)
        return int(control), int(treatment)

    @cached_property
    def competing_events(self) -> tuple[int, int]:
        """The numbers of competing events on control and on treatment."""
        control, treatment = np.bincount(self.arm[self.any_event & ~self.event], minlength=2)
        return int(control), int(treatment)

    @property
    def any_event(self) -> Bools:
        """Whether each patient had the event, or one that competes with it."""
        return self.event if self.competing is None else self.event | (self.competing > 0)

    @cached_property
    def weights(self) -> CaseWeights | None:
        """The case weights. Fitted ones are fitted to these very patients, as in a subgroup."""
        if self.weighting is None:
            return None
        if self.given_weights is not None:
            weights = CaseWeights.given(self.given_weights, self.balance, self.arm)
        else:
            assert self.balance is not None
            columns = self.balance[list(self.weighting.propensity)]
            weights = CaseWeights.fit(columns, self.arm, str(self.weighting.target))
        weights.require_spread(self.arm)
        return weights

    def balance_of_weights(self) -> Balance | None:
        """Return how alike any case weights make the arms."""
        if self.weights is None:
            return None
        columns: tuple[ColumnBalance, ...] = ()
        groups = list(filter(None, [self, self.weightless]))
        if self.balance is not None:
            everyone = pd.concat([each.balance for each in groups], ignore_index=True)
            arm = np.concatenate([each.arm for each in groups])
            weights = np.pad(self.weights.values, (0, len(arm) - len(self)))
            columns = tuple(
                ColumnBalance.of(each, arm, weights) for _, each in as_numbers(everyone).items()
            )
        return Balance.of(self.weights, self.balance, self.arm, columns)


# Checks on the columns


def one_each(name: str, values: Any, n: int | None = None) -> np.ndarray:
    """Return a column as an array, refusing one that does not have a value for each patient."""
    column = np.asarray(values)
    if column.dtype.kind == "U":  # numpy would have turned a NaN among text into "nan"
        column = np.asarray(values, dtype=object)
    if column.ndim != 1:
        raise InputError(f"{name} has {column.ndim} dimensions. Give one value for every patient.")
    if n is not None and len(column) != n:
        raise InputError(f"{name} has {len(column)} values for {n} patients. Give one for each.")
    _refuse_patients(
        pd.isna(column), f"{name} is missing", "Fill it in, or leave those patients out."
    )
    return column


def checked_times(values: np.ndarray) -> Floats:
    if values.dtype.kind in "mMb":
        raise InputError(f"time has type {values.dtype}. Give numbers, such as days from entry.")
    time = np.asarray(pd.to_numeric(values, errors="coerce"), dtype=float)
    _refuse_patients(~np.isfinite(time), "time is not a finite number", "Correct those values.")
    _refuse_patients(time < 0, "time is negative", "Times count from randomisation: correct them.")
    return time


def checked_events(values: np.ndarray) -> Bools:
    is_event = values == 1
    _refuse_patients(
        ~(is_event | (values == 0)),
        "event is neither 0 nor 1",
        "Code an event as 1 and a censored time as 0, or use read_trial with event_value=.",
    )
    return is_event


def checked_competing(values: np.ndarray, event: Bools) -> Ints:
    codes = np.asarray(pd.to_numeric(values, errors="coerce"), dtype=float)
    _refuse_patients(
        ~np.isin(codes, range(_MOST_CAUSES)),
        "competing is not 0 or the number of a cause",
        "Code a competing event as 1 and all else as 0, or use read_trial with competing=.",
    )
    _refuse_patients(
        event & (codes > 0), "There is both an event and a competing one", "Keep the first."
    )
    return codes.astype(np.int8)


def checked_weights(values: np.ndarray, arm: Ints) -> Floats:
    weights = np.asarray(pd.to_numeric(values, errors="coerce"), dtype=float)
    remedy = "Give each patient a weight of 0 or more."
    _refuse_patients(~np.isfinite(weights), "The weight is not a finite number", remedy)
    _refuse_patients(weights < 0, "The weight is negative", remedy)
    totals = np.bincount(arm, weights > 0)
    if not totals.all():
        whose = "" if not totals.any() else f" in the {'treatment' if totals[0] else 'control'} arm"
        raise InputError(f"Every weight{whose} is 0, so nobody is compared. Check that column.")
    return weights


def checked_baseline(kind: str, columns: Columns | None, n: int) -> pd.DataFrame | None:
    if (frame := _frame(kind, columns, n)) is None:
        return None
    for name in frame:
        _refuse_patients(
            (frame[name].isna() | frame[name].isin([np.inf, -np.inf])).to_numpy(),
            f"The {kind} {name!r} is missing or infinite",
            "Impute it, give the missing values a category of their own, or leave it out.",
        )
    return frame


def checked_subgroups(columns: Columns | None, n: int) -> pd.DataFrame | None:
    if (frame := _frame("subgroup", columns, n)) is None:
        return None
    for name, count in frame.nunique().items():
        if count > _MOST_SUBGROUPS:
            raise InputError(
                f"{name!r} has {count:,} values, and a column of subgroups can have "
                f"{_MOST_SUBGROUPS}. Group them in a new column first, as with ages under 65."
            )
    return frame


def positions_of(rows: Any, n: int) -> Ints:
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


def _frame(kind: str, columns: Columns | None, n: int) -> pd.DataFrame | None:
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
    return frame.copy()


def _refuse_patients(bad: Bools, problem: str, remedy: str) -> None:
    if bad.any():
        rows = np.flatnonzero(bad) + 1
        noun = "patient" if len(rows) == 1 else "patients"
        raise InputError(f"{problem} for {noun} {listing(rows)} (counting from 1). {remedy}")


# Which arm is the control


def label_of(value: object) -> str:
    """Return a value as people write it, so that 1.0 is "1"."""
    if isinstance(value, Real) and not isinstance(value, Integral) and float(value).is_integer():
        return str(int(float(value)))
    return str(value)


def order_arms(values: Sequence[object], control: object = None) -> tuple[object, object]:
    """Return the distinct values of an arm column as (control, treatment)."""
    values = sorted(values, key=label_of)
    if not values:
        raise InputError("There are no patients. Give one row for every patient.")
    if len(values) < 2:
        raise InputError(
            f"All patients are in one arm, {listing(values)}. A comparison needs two arms: "
            "check the arm column."
        )
    if len(values) > 2:
        raise InputError(
            f"There are {len(values)} arms: {listing(values)}. Keep two of them, or pass "
            "control= and treatment= to read_trial."
        )
    labels = [label_of(value) for value in values]
    if control is None:
        matches = [label == evident_control(labels) for label in labels]
    else:
        matches = [value == control or label_of(value) == label_of(control) for value in values]
    if sum(matches) != 1:
        problem = f"No arm is called {control!r}. The arms are {listing(values)}."
        if control is None:
            problem = f"Neither arm is evidently the control: {listing(values)}."
        raise AmbiguousInputError(
            f"{problem} Name the control arm, as in control={labels[0]!r}.", "control", labels
        )
    return (values[0], values[1]) if matches[0] else (values[1], values[0])


def evident_control(labels: Sequence[str]) -> str | None:
    """Return the one label among these that can only be the control's, if there is one."""
    by_lower_case = {label.casefold(): label for label in labels}
    for control, treatment in _TREATED_FLAGS:
        if by_lower_case.keys() == {control, treatment}:
            return by_lower_case[control]
    named = [label for label in labels if names_a_control(label)]
    if len(named) != 1:
        return None
    # "Placebo + chemo" is the control of "Drug + chemo". "Drug + placebo" may be a double dummy.
    companions = [part for part in _COMBINED.split(named[0]) if not names_a_control(part)]
    elsewhere = {word for label in labels if label != named[0] for word in _gist(label)}
    is_backbone = all(elsewhere.issuperset(_gist(part)) for part in companions)
    return named[0] if is_backbone or not _PLACEBO.search(named[0]) else None


def names_a_control(label: str) -> bool:
    """Tell whether a label names a control arm.

    "Arm B (control)" and "Placebo + chemo" do, but "Tight control" and "Drug + SOC" do not.
    """
    if _PLACEBO.search(label):
        return True
    return any(_gist(part) in _CONTROL_GISTS for part in re.split(r"[():=\[\]]| - ", label))


def _gist(label: str) -> tuple[str, ...]:
    return tuple(w for w in re.findall(r"[^\W\d_]+|\+", label.casefold()) if w not in _FILLER)


_CONTROL_GISTS = {_gist(name) for name in _CONTROL_NAMES}


# Strata


def levels_of(column: pd.Series) -> tuple[Ints, list[str]]:
    """Return each value's place among the distinct values, and their labels, in sorted order."""
    codes, values = pd.factorize(column.to_numpy())
    labels = [label_of(value) for value in values]
    order = np.argsort(values if values.dtype.kind in "biuf" else labels)
    return np.argsort(order)[codes], [labels[i] for i in order]


def number_strata(columns: pd.DataFrame) -> tuple[Ints, list[str]]:
    """Return each patient's stratum, from 0, and the strata's names, as "sex = F, stage = 2"."""
    stratum, names = np.zeros(len(columns), dtype=int), [""]
    for column in columns:
        codes, labels = levels_of(columns[column])
        present, stratum = np.unique(stratum * len(labels) + codes, return_inverse=True)
        pairs = (divmod(combination, len(labels)) for combination in present)
        names = [f"{names[old]}, {column} = {labels[new]}" for old, new in pairs]
    return stratum, [name.removeprefix(", ") for name in names]


def pooled(columns: pd.DataFrame, arm: Ints, smallest: int) -> tuple[pd.DataFrame, Note | None]:
    """Return one column in which the small strata share a value, and a note if there were any."""
    smallest = whole_number("pool_strata", smallest, least=1)
    stratum, names = number_strata(columns)
    sizes = np.bincount(2 * stratum + arm, minlength=2 * len(names)).reshape(-1, 2)
    by_size = np.argsort(sizes.min(axis=1), kind="stable")
    n_pooled = np.count_nonzero(sizes.min(axis=1) < smallest)
    if not n_pooled:
        return columns, None
    if sizes[by_size[:n_pooled]].sum(axis=0).min() < smallest:
        n_pooled += 1  # Together they are still too small, so they join the next in size.
    merged = sorted(by_size[:n_pooled])
    note = Note("strata_pooled", smallest=smallest, strata=tuple(names[i] for i in merged))
    labels = np.array(names, dtype=object)
    labels[merged] = "pooled"
    return pd.DataFrame({f"{' by '.join(columns)} (pooled)": labels[stratum]}), note
