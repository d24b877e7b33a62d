"""Reading a trial from a file, a data frame or an example, and the steps from a table to a trial.

To read another column of the patients, give it an option in `options.py` and in `read_trial`. Then
find it in `_Reader.find_columns`, read it in a step of its own, and pass it on in `_Reader.trial`.
"""

import copy
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from adarmst_nb.core import limits
from adarmst_nb.core.calendar import Calendar
from adarmst_nb.core.errors import AmbiguousInputError, InputError, listing, unknown
from adarmst_nb.core.estimand import DISEASE_FREE, RECURRENCE, SURVIVAL
from adarmst_nb.core.files import PathLike, bundled, is_file, sha256_of_file, user_path
from adarmst_nb.core.formatting import encodable
from adarmst_nb.core.notes import Note
from adarmst_nb.core.patients import order_arms
from adarmst_nb.core.progress import stage
from adarmst_nb.core.settings import given, parsed
from adarmst_nb.core.times import unit_label
from adarmst_nb.core.trial import Deviation, Trial
from adarmst_nb.io import endpoint, population, roles, times, weights
from adarmst_nb.io.causes import Cause, Outcomes, numbered
from adarmst_nb.io.cells import ENDPOINT
from adarmst_nb.io.deaths import Deaths
from adarmst_nb.io.formats import File, open_table
from adarmst_nb.io.options import (
    CARRIED,
    FITTING,
    READING,
    ROLES,
    OpenQuestions,
    ReadingOptions,
    comma_separated,
    unit_name,
)
from adarmst_nb.io.table import Table, read_baseline, read_factor, refuse_uncalculated, rows_named

EXAMPLES = ("colon", "veteran", "pbc", "rotterdam", "pancreatic")
#: These names stand for bundled files, which are read as any other is.
_EXAMPLE_FILES = {
    "colon_adtte": "colon_adtte.csv",
    "colon_plan": "colon_plan.yaml",
    "five_trials": "five_trials.csv",
    "relapse": "relapse.csv",
    "simulated_adtte": "simulated_adtte.csv",
    "interim_plan": "interim_plan.yaml",
    "phase3_adtte": "phase3_adtte.csv",
    "phase3_plan": "phase3_plan.yaml",
}
_ENDPOINTS = {"colon": RECURRENCE, "veteran": SURVIVAL, "rotterdam": SURVIVAL}
#: The options with which an example is read.
PRESETS: dict[str, dict[str, Any]] = {
    "pbc": {"event_value": "death", "competing": "transplant"},
    "rotterdam": {
        "control": "No hormone therapy",
        "propensity": ["age", "meno", "grade", "nodes", "pgr"],
    },
}

PANCREATIC_FILE = "pancreatic_cancer_original.rda"
_PANCREATIC_SHA256 = "00954d530293869b122e02b2d98a4cd8f6b4d3f7497399e207bde49097261618"
PANCREATIC_URL = (
    "https://raw.githubusercontent.com/Jinghao-Sun/AdaRMST/"
    f"9d721a22c4ecea61b37a2f03171481d4820d65a0/data/{PANCREATIC_FILE}"
)
#: After an error from the server or a dropped connection, pooch waits 1, 2 and 3 seconds.
_RETRIES = 3

#: A trial, or what one is read from: a data frame, a path or the name of an example.
TrialLike: TypeAlias = Trial | pd.DataFrame | PathLike


@stage("Reading")
def read_trial(
    path_or_frame: PathLike | pd.DataFrame,
    *,
    time: str | None = None,
    event: str | None = None,
    arm: str | None = None,
    control: object = None,
    treatment: object = None,
    event_value: object = None,
    paramcd: str | None = None,
    time_unit: str | None = None,
    strata: Sequence[str] = (),
    covariates: Sequence[str] = (),
    sheet: str | None = None,
    population: str | None = None,
    start: str | None = None,
    end: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    drop_missing: bool = False,
    add_day: bool = False,
    encoding: str | None = None,
    subgroups: Sequence[str] = (),
    adsl: PathLike | pd.DataFrame | None = None,
    convert_to: str | None = None,
    entry: str | None = None,
    separator: str | None = None,
    ignore: Sequence[str] = (),
    competing: object = None,
    censor_competing: bool = False,
    case_weights: str | None = None,
    frequency: str | None = None,
    propensity: Sequence[str] = (),
    propensity_target: str | None = None,
    balance: Sequence[str] = (),
) -> Trial:
    """Read a two-arm trial from a file or a data frame.

    No option is needed where the file can be read in just one way. Otherwise one error shows
    what was found and every option to pass. ``trial.source`` records how the file was read.

    Parameters
    ----------
    path_or_frame : path or DataFrame
        A text, Excel, SAS, R, Stata, SPSS, Parquet or JSON file, with one row for each
        patient.
    time, event, arm : str, optional
        The columns with the time, the status and the arm, in any letter case.
    control, treatment : optional
        The labels or codes of the two arms. Patients in other arms are left out, with a note.
    event_value : optional
        The status that marks an event, or a list of them.
    paramcd : str, optional
        The endpoint to analyse, where the file holds several.
    time_unit : str, optional
        The unit that the times are in, if the file does not say. Times from dates are converted to
        it.
    strata, covariates : sequence of str, optional
        Baseline columns, of numbers or of categories.
    sheet : str, optional
        The sheet of a workbook, or the data frame of an R file.
    population : str, optional
        A flag column, such as "ITTFL". Only the rows that it marks are kept.
    start, end : str, optional
        Columns of dates. The time is end minus start, in days by default.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read a date such as 01/02/2024.
    decimal : {"point", "comma"}, optional
        How to read a number such as 1,234.
    drop_missing : bool, default False
        Leave out, with a note, patients who have no row, a missing value or a negative time.
    add_day : bool, default False
        Add a day to end minus start, as ADaM programs do.
    encoding : str, optional
        That of the file's text, such as "shift_jis", where it is not UTF-8.
    subgroups : sequence of str, optional
        Columns of categories, within each of which `analyze` also shows the effect.
    adsl : path or DataFrame, optional
        A second table, with one row for each subject. It says who was randomised to which arm,
        and supplies the population flag, the weights and the baseline columns that the first lacks.
    convert_to : str, optional
        The unit to convert the times to, such as "months".
    entry : str, optional
        The column with the date of entry, which `Trial.cut` needs. By default it is `start`,
        STARTDT or RANDDT.
    separator : {"comma", "semicolon", "tab", "bar", "space", "aligned"}, optional
        What parts the cells of a text file, where that is not evident.
    ignore : sequence of str, optional
        Columns to leave unread, such as one that only looks like weights.
    competing : optional
        The status of a competing event, or a list of them, each of which is a cause of its own. It
        may also be a column that flags one. A death that the status, EVNTDESC or CNSDTDSC shows
        competes by default.
    censor_competing : bool, default False
        Censor every competing event that `competing` does not name, with a caution.
    case_weights : str, optional
        The column with each patient's weight, in an observational comparison.
    frequency : str, optional
        The column with the number of patients that each row stands for.
    propensity : sequence of str, optional
        Baseline columns to fit weights to, by a logistic model of the arm.
    propensity_target : {"all", "treated", "overlap"}, optional
        Whom the fitted weights stand for. By default it is all the patients.
    balance : sequence of str, optional
        Baseline columns whose balance is shown, besides those of `propensity`.

    Returns
    -------
    Trial

    Raises
    ------
    AmbiguousInputError
        If options must be set. The error has the first `option` and its `choices`, and all of them
        in `questions`.
    InputError
        If the file cannot be read, holds a value that cannot be right, or is not what the methods
        assume: one row for each patient, who is followed from time 0.

    Examples
    --------
    >>> import pandas as pd
    >>> import adarmst_nb as ada
    >>> frame = pd.DataFrame({
    ...     "OS (months)": [3.5, 8.0, 6.1, 9.4],
    ...     "Status": ["Dead", "Alive", "Dead", "Dead"],
    ...     "Group": ["Placebo", "Placebo", "Drug", "Drug"],
    ... })
    >>> trial = ada.read_trial(frame)
    >>> trial
    Trial(control 'Placebo': 1 events in 2; treatment 'Drug': 2 events in 2; time in months)
    >>> trial.source.reading["Event"]
    'Status is Dead'
    """
    keywords = dict(locals())
    return OpenData.of(path_or_frame, keywords).trial(keywords)


@dataclass(frozen=True)
class OpenData:
    """A table that is opened once, with any ADSL, and from which several trials may be read."""

    table: Table
    adsl: Table | None

    @classmethod
    def of(cls, source: object, keywords: Mapping[str, Any]) -> "OpenData":
        """Open a file or a data frame, with the keywords of `read_trial`."""
        options = ReadingOptions.among(keywords)
        table = _open(source, options)
        adsl = None if options.adsl is None else _open(options.adsl, replace(options, sheet=None))
        return cls(table, adsl)

    @property
    def name(self) -> str | None:
        return self.table.source.name

    @property
    def has_endpoints(self) -> bool:
        return bool(self.table.called(*ENDPOINT))

    def has_column(self, name: str) -> bool:
        return any(table.column_meant(name) for table in (self.table, self.adsl) if table)

    def trial(self, keywords: Mapping[str, Any]) -> Trial:
        """Read one trial, with the keywords of `read_trial`."""
        options = ReadingOptions.among(keywords)
        trial = trial_in(self.table.scratch(), options, self.adsl)
        return trial.in_unit(options.convert_to) if options.convert_to else trial


def read_blinded(data: TrialLike, keywords: Mapping[str, Any]) -> Trial:
    """Read the patients without looking at any arm. The trial gets made-up ones, in turn."""
    if isinstance(data, Trial) or is_example(data):
        return load_trial(data, **keywords)
    opened, options = OpenData.of(bundled_or_own(data), keywords), ReadingOptions.among(keywords)
    trial = trial_in(opened.table, options, opened.adsl, is_blinded=True)
    return trial.in_unit(options.convert_to) if options.convert_to else trial


def _open(source: object, options: ReadingOptions) -> Table:
    if isinstance(source, str | os.PathLike | File):
        file = source if isinstance(source, File) else File.at(user_path(source))
        table = open_table(file, options)
        table.record(name=encodable(file.name), sha256=file.sha256)
    else:
        frame = source.to_pandas() if hasattr(source, "to_pandas") else source  # Polars, Arrow
        if not isinstance(frame, pd.DataFrame):
            kind = type(source).__name__
            raise InputError(f"Cannot read data of the type {kind}. Pass a path or a data frame.")
        if options.sheet is not None:
            raise InputError("A data frame has no sheets. Leave out sheet=.")
        limits.check_shape(*frame.shape)
        table = Table.from_frame(frame)
    if table.frame.empty:
        raise InputError("The table has no patients. Give one row for each under the header.")
    return table


def load_trial(data: TrialLike, **settings: Any) -> Trial:
    """Read a trial as the command does.

    Parameters
    ----------
    data : path, DataFrame, Trial or str
        The patients, or the name of an example: one of `load_example`, "colon_adtte" or "relapse".
    **settings
        The keywords of `read_trial`, and ``pool_strata``. Of a `Trial`, ``strata``,
        ``covariates`` and ``subgroups`` pick among the columns that it carries.

    Returns
    -------
    Trial

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> list(ada.load_trial("colon", strata="extent", pool_strata=15).strata)
    ['extent (pooled)']
    """
    options = parsed(settings, READING)
    smallest = options.pop("pool_strata", None)
    if isinstance(data, Trial) or is_example(data):
        trial = _already_read(data, options)
    else:
        trial = read_trial(bundled_or_own(data), **options)
    return trial.pool_strata(smallest) if smallest else trial


def as_trial(data: TrialLike) -> Trial:
    """Return the trial that a public function was given, after reading it if need be.

    Such a function takes no options for the reader, and its caller never sees the trial. So an
    error says where the options go, and the reader's notes become a warning.
    """
    if isinstance(data, Trial):
        return data
    try:
        trial = load_trial(data)
    except InputError as error:
        named = [name for name in re.findall(r"(\w+)=", str(error)) if name in READING]
        if needed := list(getattr(error, "questions", ())) or named[:1]:
            reader = "read_trial" if bundled_or_own(data) is data else "load_trial"
            source = repr(os.fspath(data)) if isinstance(data, str | os.PathLike) else "frame"
            call = f"{reader}({', '.join([source, *(f'{name}=...' for name in needed)])})"
            error.args = (
                f"{error}\nSuch options go to {reader}. Read the data first, with {call}, and pass "
                "the trial that it returns.",
            )
        raise
    if notes := trial.source.notes:
        warnings.warn(" ".join(notes), stacklevel=3)
    return trial


def _already_read(data: Any, options: dict[str, Any]) -> Trial:
    """Return a trial or an example, with those few options that can still apply to it."""
    is_trial = isinstance(data, Trial)
    subject = "A Trial" if is_trial else f"The example {data}"
    columns = CARRIED if is_trial else (*CARRIED, *FITTING)
    preset = {} if is_trial else PRESETS.get(data, {})
    for name, value in options.items():
        is_preset = comma_separated(value, bool) == [preset.get(name)]
        if _is_set(value) and not is_preset and name not in (*columns, "time_unit", "convert_to"):
            raise InputError(f"{subject} is read in one way only. Leave out {name}=.")
    baseline = given(options, *columns)
    trial = _with_columns(data, baseline) if is_trial else load_example(data, **baseline)
    unit = unit_name(options.get("time_unit"))
    unit = unit and unit_label(unit)
    if unit and trial.time_unit is None:
        trial = copy.copy(trial)
        trial.time_unit = unit
    if unit and trial.time_unit != unit:
        raise InputError(
            f"{subject} is in {trial.time_unit}. Leave out time_unit=, or pass convert_to={unit!r}."
        )
    return trial.in_unit(options["convert_to"]) if options.get("convert_to") else trial


def _is_set(value: object) -> bool:
    return value is not False and bool(comma_separated(value, lambda text: False))


def _with_columns(trial: Trial, baseline: dict[str, Any]) -> Trial:
    """Return the trial with the strata, covariates and subgroups picked from what it carries."""
    if not baseline:
        return trial
    frames = {kind: getattr(trial, kind) for kind in CARRIED}
    chosen = dict(frames)
    for kind, value in baseline.items():
        # A stratum and a covariate may share a name, and then each kind keeps its own.
        own_last = [frame for frame in (*frames.values(), frames[kind]) if frame is not None]
        carried = {name: frame[name] for frame in own_last for name in frame}
        names = comma_separated(value, carried.__contains__)
        if absent := [name for name in names if name not in carried]:
            raise InputError(
                f"The trial does not carry {listing(absent)}. Read it with those {kind}, or give "
                "the file in its place."
            )
        chosen[kind] = pd.DataFrame({name: carried[name] for name in names})
    subgroups = chosen.pop("subgroups")
    return trial.with_baseline(**chosen).with_subgroups(subgroups)


# From a table to a trial. Every question on the way is asked at the end, in one error.

#: Reports show the rows of the reading in this order.
_HEADINGS = (
    "Sheet", "Second file", "Second file's SHA-256", "Ignored", "Endpoint", "Population", "Arm",
    "Time", "Date order", "Time unit", "Event", "Competing", "Censored", "Weights", "Frequency",
)  # fmt: skip
_MAY_BE_IN_ADSL = (
    *ROLES, "population", "entry", *CARRIED, "competing", "case_weights", "frequency", "propensity",
    "balance",
)  # fmt: skip


def trial_in(
    table: Table, options: ReadingOptions, adsl: Table | None = None, *, is_blinded: bool = False
) -> Trial:
    """Return the trial in a table, which is changed and keeps a record of the reading."""
    reader = _Reader(table, options, is_blinded)
    reader.gather_columns(adsl)
    reader.select_rows()
    reader.find_columns()
    reader.read_arms()
    reader.read_outcomes()
    reader.read_baselines()
    reader.read_weights()
    reader.check_completeness()
    reader.read_causes()
    reader.questions.raise_any()
    reader.describe()
    return reader.trial()


class _Reader:
    """One reading of a table. Each step sets the attributes that later steps use.

    A step that meets a question goes on as far as it can, and leaves None for what it lacks.
    """

    def __init__(self, table: Table, options: ReadingOptions, is_blinded: bool) -> None:
        self.table, self.options, self.is_blinded = table, options, is_blinded
        self.questions = OpenQuestions()
        self.attempt = self.questions.attempt

    def gather_columns(self, adsl: Table | None) -> None:
        """Drop the ignored columns, join ADSL's, and look up those that the user named."""
        table, options = self.table, self.options
        self.attempt(table.ignore, options.ignore)
        named = [getattr(options, name) for name in _MAY_BE_IN_ADSL]
        self.adsl = population.join_adsl(table, adsl, named) if adsl else None
        self.chosen = roles.chosen_columns(table, options, self.questions)
        roles.stack_arms(table, self.chosen)

    def select_rows(self) -> None:
        """Keep the rows of one endpoint and one population."""
        table, options = self.table, self.options
        self.all_endpoints = table.scratch()
        taken = self.chosen.values()
        self.endpoint = self.attempt(population.select_endpoint, table, options.paramcd, taken)
        self.endpoint_rows = table.frame.index
        self.attempt(population.select_population, table, options.population)
        # Until both are chosen, a patient may have several rows, and the times several units.
        self.has_its_rows = {"paramcd", "population"}.isdisjoint(self.questions)

    def find_columns(self) -> None:
        """Find the time, the status, the arm and every other column that is to be read."""
        table, options = self.table, self.options
        self.roles = roles.find_roles(table, self.chosen, self.questions, self.is_blinded)
        self.strata = self._baseline_columns("strata", options.strata)
        self.covariates = self._baseline_columns("covariates", options.covariates)
        self.factors = self._baseline_columns("subgroups", options.subgroups)
        entry = options.entry
        self.entry = None if entry is None else self.attempt(table.find, entry, "entry")
        self.propensity = self._baseline_columns("propensity", options.propensity)
        self.balance = self._baseline_columns("balance", options.balance)
        self.weight_column = self._one_column("case_weights", options.case_weights)
        self.count_column = self._one_column("frequency", options.frequency)
        if self.weight_column and self.weight_column == self.count_column:
            raise InputError(
                f"{self.count_column} holds either weights or counts. Leave out case_weights= or "
                "frequency=."
            )
        self.measured = [*self.strata, *self.covariates, *self.propensity, *self.balance]
        amounts = filter(None, [self.weight_column, self.count_column])
        self.used = [*self.roles.columns, *self.measured, *self.factors, *amounts]
        # A formula without a value may be the very reason that a column was not found.
        is_lost = not {"time", "event", "arm"}.isdisjoint(self.questions)
        refuse_uncalculated(table.frame if is_lost else table.frame[self.used])
        population.keep_stset_rows(table, self.roles.time)

    def _baseline_columns(self, option: str, value: object) -> list[str]:
        return self.attempt(roles.baseline_columns, self.table, option, value, self.roles) or []

    def _one_column(self, option: str, value: object) -> str | None:
        if len(self.table.names_in(value)) > 1:
            raise InputError(f"{option}= takes the name of one column. Put the values in one.")
        return next(iter(self._baseline_columns(option, value)), None)

    def read_arms(self) -> None:
        """Check that each patient has one row, in the planned arm, and keep two of the arms."""
        table, options, arm = self.table, self.options, self.roles.arm
        self.arms = self.control = None
        if self.has_its_rows:
            self.attempt(population.refuse_repeated_subjects, table, arm)
        if arm and self.has_its_rows:
            self.attempt(population.check_arm, table, arm, self.adsl, is_named="arm" in self.chosen)
        if arm:
            self.arms, self.control = population.select_arms(
                table, arm, options.control, options.treatment, self.questions
            )
        elif self.is_blinded:
            turns = np.resize(["0", "1"], len(table.frame))
            self.arms, self.control = pd.Series(turns, table.frame.index), "0"

    def read_outcomes(self) -> None:
        """Read the events, and then the times, since a time may end on the date of its event."""
        table, options, status = self.table, self.options, self.roles.event
        self.events = self.times = self.time_unit = None
        time = self.roles.time[-1] if self.roles.time else None
        if status or (time and "event" not in self.questions):
            values = options.event_value, options.competing
            self.events = self.attempt(endpoint.read_events, table, time, status, *values)
        end, order = self.chosen.get("end"), options.date_order
        self.time_columns = (
            self.attempt(times.time_columns, table, self.roles, end, self.events, order) or ()
        )
        if self.time_columns and self.has_its_rows:
            self.times, self.time_unit = times.read_times(
                table, self.time_columns, options, self.questions
            )

    def read_baselines(self) -> None:
        """Read the strata, the covariates, the subgroups and the columns that weights balance."""
        table, decimal = self.table, self.options.decimal
        self.baselines = {
            name: self.attempt(read_baseline, table, name, decimal) for name in self.measured
        }
        self.subgroups = {
            name: self.attempt(read_factor, table, name, decimal) for name in self.factors
        }

    def read_weights(self) -> None:
        """Read the weights and the counts, and ask about any other column that looks like them."""
        table, options = self.table, self.options
        self.weights = self.counts = None
        if self.count_column:
            self.counts = self.attempt(
                weights.read_counts, table, self.count_column, options.decimal
            )
        if name := self.weight_column:
            self.weights = self.attempt(weights.read_weights, table, name, options.decimal)
        elif self.propensity:
            target = options.propensity_target or "all"
            table.read_as("Weights", Note("reading.fitted", columns=self.propensity, target=target))
        self.attempt(
            weights.ask_about_unused,
            table,
            self.used,
            has_weights=bool(table.names_in([options.case_weights, options.propensity])),
            has_counts=bool(table.names_in(options.frequency)),
        )

    def check_completeness(self) -> None:
        """Ask about patients who lack a row or a value, or leave them out if the user allows it."""
        table, drop_missing = self.table, self.options.drop_missing
        if not self.has_its_rows:
            return
        if self.times is not None and self.events is not None:
            _refuse_blank_censoring(self.times, self.events)
        table.record(responders_only=endpoint.is_of_responders(table, self.roles.outcome))
        members, faults = self._patients(), self._faults()
        if self.roles.arm and self.control is not None and (subjects := self._subjects()):
            rows = self.endpoint_rows
            if absent := population.members_without_a_row(table, self.roles.arm, subjects, rows):
                members += len(absent)
                self.attempt(population.leave_out, table, absent, subjects.name, drop_missing)
        self.attempt(_keep_sound_rows, table, faults, drop_missing)
        if (kept := self._patients()) < members:
            table.deviate("the number of patients", Deviation(f"all {members:,} members", kept))

    def _patients(self) -> int:
        if self.counts is None:
            return len(self.table.frame)
        return int(self._kept(self.counts).fillna(1).sum())

    def _subjects(self) -> population.Subjects | None:
        """Return those who should each have a row, where the data show who they are."""
        if self.table.source.responders_only:
            return None
        if self.adsl or len(self.endpoint_rows) == len(self.all_endpoints.frame):
            return self.adsl
        return population.Subjects.of_all_endpoints(self.all_endpoints)

    def _faults(self) -> list[tuple[Note, pd.Series]]:
        """Return each fault that a row can have, with the rows that have it."""
        table, status = self.table, self.events
        if status is None and self.roles.event:
            status = table.labels(self.roles.event)
        columns = dict(self.baselines)
        if self.endpoint:
            columns[self.endpoint.column] = table.labels(self.endpoint.column)
        needed = [
            (Note("reading.no_time"), self.times),
            (Note("reading.no_status"), status),
            (Note("reading.no_arm"), self.arms),
            (Note("reading.no_weight", column=self.weight_column), self.weights),
            (Note("reading.no_count", column=self.count_column), self.counts),
            *((Note("reading.no_value", column=name), cells) for name, cells in columns.items()),
        ]
        faults = [
            (fault, self._kept(values).isna()) for fault, values in needed if values is not None
        ]
        if self.times is not None:
            faults.append((Note("reading.negative_time"), self._kept(self.times) < 0))
        return faults

    def read_causes(self) -> None:
        """Tell the competing events from the censored times."""
        table, options = self.table, self.options
        self.causes: list[Cause] = []
        if self.events is None or not (self.has_its_rows and self.time_columns):
            return
        deaths = Deaths(table, self.time_columns, self.time_unit, self.all_endpoints, self.adsl)
        titles = filter(None, [self.roles.time[-1], self.roles.event, *(self.endpoint or ())])
        events = self._kept(self.events)
        self.outcomes = Outcomes(table, self.roles.event, events, deaths, list(titles))
        named, censor = options.competing, options.censor_competing
        self.causes = self.attempt(self.outcomes.competing, named, censor=censor) or []

    def describe(self) -> None:
        """Name the endpoint, and note all that bears on what the comparison means."""
        table, time, status = self.table, self.roles.time[-1], self.roles.event
        events = self._kept(self.events).astype(bool)
        if not table.source.responders_only:
            times.check_origin(table, self.time_columns, self.options.date_order)
        if self.roles.arm:
            population.note_actual_treatment(table, self.roles.arm)
        population.note_unused_flags(table)
        if good_event := endpoint.good_event_of(
            table, self.roles.outcome, self.outcomes.event_labels
        ):
            table.caution(Note("reading.good_event", event=good_event))
        # A last contact that stands beside the dates of events says nothing of the endpoint.
        name = endpoint.endpoint_of(table, None if self.roles.event_dates else time, status, events)
        name = self.outcomes.endpoint_name(name) if self.causes else name
        table.record(endpoint=name, good_event=good_event, reconstructed=table.is_reconstructed)

    def trial(self) -> Trial:
        """Put the patients who were kept into a trial."""
        table, options, arms = self.table, self.options, self._kept(self.arms)
        control, treatment = order_arms(arms.unique(), self.control)
        rows: Any = slice(None)  # which copies nothing
        entry = times.calendar_in(table, self.time_columns, self.entry, options.date_order)
        if self.counts is not None:
            rows = np.arange(len(arms)).repeat(self._kept(self.counts).to_numpy(int))
            entry = entry.take(rows) if isinstance(entry, Calendar) else entry

        def each(values: pd.Series | None) -> Any:
            """Return a value for each patient, of whom a row may stand for several."""
            return None if values is None else self._kept(values).iloc[rows]

        def frame(columns: Mapping[str, pd.Series | None], names: list[str]) -> pd.DataFrame:
            return pd.DataFrame(columns, table.frame.index)[names].iloc[rows]

        reading = table.source.coded_reading
        in_order = {heading: reading[heading] for heading in sorted(reading, key=_HEADINGS.index)}
        names = [cause.name for cause in self.causes]
        trial = Trial(
            each(self.times),
            each(self._kept(self.events).astype(bool)),
            each(arms == treatment),
            time_unit=self.time_unit,
            strata=frame(self.baselines, self.strata),
            covariates=frame(self.baselines, self.covariates),
            subgroups=frame(self.subgroups, list(self.subgroups)),
            entry=entry,
            source=replace(table.source, coded_reading=in_order),
            competing=each(numbered(self.causes)) if names else None,
            causes=names and [self.outcomes.event_name(table.source.endpoint), *names],
            reasons=each(self.outcomes.reasons()),
            case_weights=each(self.weights),
            propensity=frame(self.baselines, self.propensity),
            propensity_target=options.propensity_target,
            balance=frame(self.baselines, self.balance),
        )
        trial.labels = str(control), str(treatment)
        return trial

    def _kept(self, values: pd.Series | None) -> pd.Series:
        assert values is not None  # no question is open
        return values.reindex(self.table.frame.index)


def _refuse_blank_censoring(time: pd.Series, events: pd.Series) -> None:
    """Refuse to drop all the censored patients, as where only dates of death are filled in."""
    had_event = events.fillna(False)
    blank = time.isna() | events.isna()
    if had_event.any() and (~had_event).sum() > 1 and (blank | had_event).all():
        raise InputError(
            f"Every patient without an event lacks a time or a status: "
            f"{rows_named(time.index[~had_event])}. Leaving them out would bias the result. Give "
            "each one the last time seen, and a status that means censored."
        )


def _keep_sound_rows(
    table: Table, faults: list[tuple[Note, pd.Series]], drop_missing: bool
) -> None:
    """Ask about the rows that have any of these faults, unless they may be dropped."""
    rows_by_fault = [(fault, rows.index[rows].tolist()) for fault, rows in faults if rows.any()]
    if not rows_by_fault:
        return
    found = Note("reading.faults", faults=rows_by_fault)
    sound = ~pd.concat([rows for _, rows in faults], axis="columns").any(axis="columns")
    if not sound.any():
        raise InputError(f"No row is complete: {found}. Check the file and the choice of columns.")
    if not drop_missing:
        raise AmbiguousInputError(
            f"Not every row can be analysed: {found}. Correct the file, or pass drop_missing=True "
            "to leave those rows out.",
            "drop_missing",
            ["true"],
        )
    table.keep(sound, Note("reading.faulty", faults=found))


# The examples.


def load_example(
    name: str,
    *,
    strata: Sequence[str] = (),
    covariates: Sequence[str] = (),
    subgroups: Sequence[str] = (),
    propensity: Sequence[str] = (),
    propensity_target: str | None = None,
    balance: Sequence[str] = (),
) -> Trial:
    """Load an example trial.

    Parameters
    ----------
    name : {"colon", "veteran", "pbc", "rotterdam", "pancreatic"}
        "colon" is time to recurrence of colon cancer, and "veteran" time to death from lung
        cancer. "pbc" is time to death in liver disease, with which a transplant competes.
        "rotterdam" is an observational study of hormone therapy for breast cancer, with fitted
        weights. Those are bundled. "pancreatic" is disease-free survival in NCT01964430,
        reconstructed from the published curves. It is looked for in the folder that the
        environment variable ``ADARMST_DATA_DIR`` names, then in the user's cache, and is
        otherwise downloaded once.
    strata, covariates, subgroups : sequence of str, optional
        Baseline columns. "colon" has age, sex, obstruct, perfor, adhere, node4, extent and
        surg; "veteran" has celltype, karno, diagtime, age and prior; "pbc" has age, sex, stage,
        edema and bili; "rotterdam" has age, meno, grade, nodes, pgr and size.
    propensity : sequence of str, optional
        Baseline columns to fit weights to. For "rotterdam", the default is all but size.
    propensity_target : {"all", "treated", "overlap"}, optional
        Whom the fitted weights stand for. By default it is all the patients.
    balance : sequence of str, optional
        Baseline columns whose balance is shown, besides those of `propensity`.

    Returns
    -------
    Trial

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> trial = ada.load_example("colon", strata=["node4"])
    >>> trial.labels, trial.n, trial.time_unit
    (('Observation', 'Lev+5FU'), (315, 304), 'days')
    """
    arguments = dict(locals())
    options = {key: arguments[key] for key in (*CARRIED, *FITTING) if _is_set(arguments[key])}
    if name not in EXAMPLES:
        raise unknown("example", name, EXAMPLES)
    if name != "pancreatic":
        trial = read_trial(bundled("data") / f"{name}.csv", **PRESETS.get(name, {}) | options)
        trial.source = replace(trial.source, endpoint=_ENDPOINTS.get(name, trial.source.endpoint))
        return trial
    if options:
        raise InputError(
            f"The pancreatic example has no baseline variables. Leave out {next(iter(options))}=."
        )
    trial = read_trial(_pancreatic_file(), time="X", event="delta", arm="A", time_unit="months")
    trial.labels = ("Gemcitabine", "nab-Paclitaxel + gemcitabine")
    reading = {
        "Arm": Note("reading.coded_arm", column="A", labels=trial.labels),
        "Time unit": Note("reading.unit", unit=trial.time_unit),
    }
    source = trial.source.noting(reading=reading)
    trial.source = replace(source, reconstructed=True, endpoint=DISEASE_FREE)
    return trial


def is_example(data: object) -> bool:
    """Tell whether `data` names an example, and no file of the user's."""
    return isinstance(data, str) and data in EXAMPLES and not Path(data).is_file()


def names_data(name: str) -> bool:
    """Tell whether text names an example or a file, or at least ends as a file's name does."""
    return is_example(name) or is_file(bundled_or_own(name)) or bool(Path(name).suffix)


def bundled_or_own(source: Any) -> Any:
    """Return the bundled file that `source` names, unless the user has one of that name."""
    is_bundled = isinstance(source, str) and source in _EXAMPLE_FILES and not is_file(source)
    return bundled("data") / _EXAMPLE_FILES[source] if is_bundled else source


def why_no_pancreatic_data() -> str:
    """Return the reason that `load_example` would not find them whole on this machine, or ""."""
    import pooch

    path = _in_the_users_folder() or pooch.os_cache("adarmst_nb") / PANCREATIC_FILE
    if not is_file(path):
        return "The pancreatic data are not on this machine."
    if sha256_of_file(path) != _PANCREATIC_SHA256:
        return f"The pancreatic data in {path} are damaged or unreadable: delete that file."
    return ""


def _in_the_users_folder() -> Path | None:
    folder = os.environ.get("ADARMST_DATA_DIR")
    return path if folder and is_file(path := user_path(folder) / PANCREATIC_FILE) else None


def _pancreatic_file() -> Path:
    """Return the user's copy, or else the one in the cache, which may have to be downloaded."""
    if path := _in_the_users_folder():
        if sha256_of_file(path) != _PANCREATIC_SHA256:
            raise InputError(
                f"{path} is not the published file: its SHA-256 differs. "
                f"Replace it with {PANCREATIC_URL}"
            )
        return path
    import pooch

    cache = pooch.os_cache("adarmst_nb")
    store = pooch.Pooch(
        cache,
        base_url="",
        registry={PANCREATIC_FILE: _PANCREATIC_SHA256},
        urls={PANCREATIC_FILE: PANCREATIC_URL},
        retry_if_failed=_RETRIES,
    )
    try:
        return Path(store.fetch(PANCREATIC_FILE))
    except (OSError, ValueError) as error:
        raise InputError(
            f"The pancreatic data are not bundled, and the download failed: {_why_failed(error)}. "
            f"Try again, or fetch {PANCREATIC_URL} and put it in {cache}, or in a folder that the "
            "environment variable ADARMST_DATA_DIR names."
        ) from error


def _why_failed(error: OSError | ValueError) -> str:
    """Say why pooch failed. It raises ValueError for a wrong hash, and passes on other errors."""
    if not isinstance(error, OSError):
        return "what arrived is not the published file, since its SHA-256 differs"
    if not hasattr(error, "response"):  # which every error of the requests library has
        return "the file could not be saved"
    if error.response is None:
        return "the connection could not be made, or was lost"
    error.response.close()  # pooch leaves it open
    return f"the server answered {error.response.status_code}"
