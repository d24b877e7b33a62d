"""The steps from a table to a trial. Every question on the way is asked at the end, in one error.

To read another column of the patients, give it an option in `options.py` and in `read_trial`. Then
find it in `find_columns`, read it in a step of its own, and hand it over in `trial`.
"""

from dataclasses import replace

import pandas as pd

from adarmst_nb.core.errors import AmbiguousInputError, InputError
from adarmst_nb.core.notes import Note
from adarmst_nb.core.patients import order_arms
from adarmst_nb.core.trial import Deviation, Trial
from adarmst_nb.io import endpoint, population, roles, times
from adarmst_nb.io.adsl import join_adsl
from adarmst_nb.io.options import CARRIED, ROLES, OpenQuestions, ReadingOptions
from adarmst_nb.io.table import Table, refuse_uncalculated, rows_named
from adarmst_nb.io.values import read_baseline, read_factor

#: Reports show the rows of the reading in this order.
_HEADINGS = (
    "Sheet", "Second file", "Second file's SHA-256", "Ignored", "Endpoint", "Population", "Arm",
    "Time", "Date order", "Time unit", "Event", "Censored",
)  # fmt: skip


def trial_in(table: Table, options: ReadingOptions, adsl: Table | None = None) -> Trial:
    """Return the trial in a table, which is changed and keeps a record of the reading."""
    reader = _Reader(table, options)
    reader.gather_columns(adsl)
    reader.select_rows()
    reader.find_columns()
    reader.read_arms()
    reader.read_outcomes()
    reader.read_baselines()
    reader.check_completeness()
    reader.questions.raise_any()
    reader.describe()
    return reader.trial()


class _Reader:
    """One reading of a table. Each step sets the attributes that later steps use.

    A step that meets a question goes on as far as it can, and leaves None for what it lacks.
    """

    def __init__(self, table: Table, options: ReadingOptions) -> None:
        self.table, self.options = table, options
        self.questions = OpenQuestions()
        self.attempt = self.questions.attempt

    def gather_columns(self, adsl: Table | None) -> None:
        """Drop the ignored columns, join ADSL's, and look up those that the user named."""
        table, options = self.table, self.options
        self.attempt(_drop_columns, table, options.ignore)
        named = [getattr(options, name) for name in (*ROLES, "population", "entry", *CARRIED)]
        self.adsl = join_adsl(table, adsl, named) if adsl else None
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
        self.roles = roles.find_roles(table, self.chosen, self.questions)
        self.strata = self._baseline_columns("strata", options.strata)
        self.covariates = self._baseline_columns("covariates", options.covariates)
        self.factors = self._baseline_columns("subgroups", options.subgroups)
        entry = options.entry
        self.entry = None if entry is None else self.attempt(table.find, entry, "entry")
        self.used = [*self.roles.columns, *self.strata, *self.covariates, *self.factors]
        # A formula without a value may be the very reason that a column was not found.
        is_lost = not {"time", "event", "arm"}.isdisjoint(self.questions)
        refuse_uncalculated(table.frame if is_lost else table.frame[self.used])
        population.keep_stset_rows(table, self.roles.time)

    def _baseline_columns(self, option: str, value: object) -> list[str]:
        return self.attempt(roles.baseline_columns, self.table, option, value, self.roles) or []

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

    def read_outcomes(self) -> None:
        """Read the events, and then the times, since a time may end on the date of its event."""
        table, options, status = self.table, self.options, self.roles.event
        self.events = self.times = self.time_unit = None
        time = self.roles.time[-1] if self.roles.time else None
        if status or (time and "event" not in self.questions):
            value = options.event_value
            self.events = self.attempt(endpoint.read_events, table, time, status, value)
        end, order = self.chosen.get("end"), options.date_order
        self.time_columns = (
            self.attempt(times.time_columns, table, self.roles, end, self.events, order) or ()
        )
        if self.time_columns and self.has_its_rows:
            self.times, self.time_unit = times.read_times(
                table, self.time_columns, options, self.questions
            )

    def read_baselines(self) -> None:
        """Read the strata, covariates and subgroups, and ask about what looks like weights."""
        table, decimal = self.table, self.options.decimal
        self.baselines = {
            name: self.attempt(read_baseline, table, name, decimal)
            for name in (*self.strata, *self.covariates)
        }
        self.subgroups = {
            name: self.attempt(read_factor, table, name, decimal) for name in self.factors
        }
        self.attempt(population.ask_about_weights, table, self.used)

    def check_completeness(self) -> None:
        """Ask about patients who lack a row or a value, or leave them out if the user allows it."""
        table, drop_missing = self.table, self.options.drop_missing
        if not self.has_its_rows:
            return
        if self.times is not None and self.events is not None:
            _refuse_blank_censoring(self.times, self.events)
        table.record(responders_only=endpoint.is_of_responders(table, self.roles.outcome))
        members, faults = len(table.frame), self._faults()
        if self.roles.arm and self.control is not None and (subjects := self._subjects()):
            rows = self.endpoint_rows
            if absent := population.members_without_a_row(table, self.roles.arm, subjects, rows):
                members += len(absent)
                self.attempt(population.leave_out, table, absent, subjects.name, drop_missing)
        self.attempt(_keep_sound_rows, table, faults, drop_missing)
        if (kept := len(table.frame)) < members:
            table.deviate("the number of patients", Deviation(f"all {members:,} members", kept))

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
            *((Note("reading.no_value", column=name), cells) for name, cells in columns.items()),
        ]
        faults = [(fault, values.isna()) for fault, values in needed if values is not None]
        if self.times is not None:
            faults.append((Note("reading.negative_time"), self.times < 0))
        return faults

    def describe(self) -> None:
        """Name the endpoint, and note all that bears on what the comparison means."""
        table, time, status = self.table, self.roles.time[-1], self.roles.event
        events = self._kept(self.events).astype(bool)
        if not table.source.responders_only:
            times.check_origin(table, self.time_columns, self.options.date_order)
        population.note_actual_treatment(table, str(self.roles.arm))
        population.note_unused_flags(table)
        if good_event := endpoint.good_event_of(table, self.roles.outcome):
            table.caution(Note("reading.good_event", event=good_event))
        endpoint.caution_on_competing_events(table, time, status, events, self.endpoint or ())
        # A last contact that stands beside the dates of events says nothing of the endpoint.
        name = endpoint.endpoint_of(table, None if self.roles.event_dates else time, status, events)
        table.record(endpoint=name, good_event=good_event, reconstructed=table.is_reconstructed)

    def trial(self) -> Trial:
        """Put the patients who were kept into a trial."""
        table, rows, arms = self.table, self.table.frame.index, self._kept(self.arms)
        control, treatment = order_arms(arms.unique(), self.control)
        baseline = pd.DataFrame(self.baselines, index=rows)
        reading = table.source.coded_reading
        in_order = {heading: reading[heading] for heading in sorted(reading, key=_HEADINGS.index)}
        trial = Trial(
            self._kept(self.times),
            self._kept(self.events).astype(bool),
            arms == treatment,
            time_unit=self.time_unit,
            strata=baseline[self.strata],
            covariates=baseline[self.covariates],
            subgroups=pd.DataFrame(self.subgroups, index=rows),
            entry=times.calendar_in(table, self.time_columns, self.entry, self.options.date_order),
            source=replace(table.source, coded_reading=in_order),
        )
        trial.labels = str(control), str(treatment)
        return trial

    def _kept(self, values: pd.Series | None) -> pd.Series:
        assert values is not None  # no question is open
        return values.reindex(self.table.frame.index)


def _drop_columns(table: Table, ignore: object) -> None:
    table.ignored = list(dict.fromkeys(table.find(n, "ignore") for n in table.names_in(ignore)))
    if table.ignored:
        table.frame = table.frame.drop(columns=table.ignored)
        table.read_as("Ignored", Note("reading.ignored", columns=table.ignored))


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
