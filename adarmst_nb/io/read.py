"""From a file or a data frame to a `Trial`."""

import hashlib
import os
from collections.abc import Sequence

import pandas as pd

from adarmst_nb.core import limits
from adarmst_nb.core.errors import AmbiguousInputError, InputError
from adarmst_nb.core.files import PathLike
from adarmst_nb.core.trial import Source, Trial
from adarmst_nb.io import options, selection
from adarmst_nb.io.baselines import find_baselines, read_baseline
from adarmst_nb.io.cells import flag_of
from adarmst_nb.io.dates import DATE_ORDERS
from adarmst_nb.io.events import read_events
from adarmst_nb.io.names import columns_called
from adarmst_nb.io.roles import Roles, chosen_columns, find_roles
from adarmst_nb.io.table import Table, rows_named
from adarmst_nb.io.tables import open_table
from adarmst_nb.io.times import read_times, times_from_dates

#: The order in which reports show how the file was read.
_READING = (
    "Sheet", "Endpoint", "Population", "Arm", "Time", "Date order", "Time unit", "Event", "Censored"
)  # fmt: skip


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
) -> Trial:
    """Read a two-arm trial from a file or a data frame.

    No option is needed where the file can be read in just one way. Otherwise the error shows
    what was found and the option to pass. ``trial.source`` records how the file was read.

    Parameters
    ----------
    path_or_frame : path or DataFrame
        A text, Excel, SAS, R, Stata, SPSS or Parquet file, with one row for each patient.
    time, event, arm : str, optional
        The columns with the time, the status and the arm, in any letter case.
    control, treatment : optional
        The labels or codes of the two arms. Patients in other arms are left out, with a note.
    event_value : optional
        The status that marks an event, or a list of them. Every other status is censored.
    paramcd : str, optional
        The endpoint to analyse, where the file holds several.
    time_unit : str, optional
        The unit that the times are in. Times from dates are converted to it.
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
        Leave out, with a note, rows that have a missing value or a negative time.

    Returns
    -------
    Trial

    Raises
    ------
    AmbiguousInputError
        If an option must be set. The error carries that `option` and its `choices`.
    InputError
        If the file is damaged, too large, or holds a value that cannot be right.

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
    decimal = options.decimal_mark(decimal)
    date_order = options.one_of("date_order", date_order, DATE_ORDERS)
    drop_missing = options.READING["drop_missing"].read("drop_missing", drop_missing)
    control, treatment, event_value, paramcd, sheet = map(
        options.unless_blank, (control, treatment, event_value, paramcd, sheet)
    )
    time_unit = options.unit_name(time_unit)
    given = {"time": time, "start": start, "end": end, "event": event, "arm": arm}

    table, file_name, sha256 = _open(path_or_frame, sheet)
    chosen = chosen_columns(table, given)
    endpoint = selection.select_endpoint(table, paramcd, chosen.values())
    selection.select_population(table, population)
    roles = find_roles(table, chosen)
    strata = find_baselines(table, "strata", strata, roles.columns)
    covariates = find_baselines(table, "covariates", covariates, roles.columns)
    selection.refuse_repeated_subjects(table, roles.arm)
    control, _ = selection.select_arms(table, roles.arm, control, treatment)

    times, time_unit = _times(table, roles, time_unit, decimal, date_order)
    events = read_events(table, roles.event, roles.time[-1], event_value)
    arms = table.labels(roles.arm)
    baselines = {name: read_baseline(table, name, decimal) for name in (*strata, *covariates)}

    _refuse_blank_censoring(times, events)
    needed = {"the time": times, "the status": events, "the arm": arms, **baselines}
    needed |= {endpoint: table.labels(endpoint)} if endpoint else {}
    faults = {f"{what} is missing": values.isna() for what, values in needed.items()}
    rows = _sound_rows(table, faults | {"the time is negative": times < 0}, drop_missing)

    baseline = pd.DataFrame(baselines, index=times.index).loc[rows]
    reading = {key: table.reading[key] for key in sorted(table.reading, key=_READING.index)}
    return Trial(
        times[rows],
        events[rows].astype(bool),
        arms[rows],
        control=control,
        time_unit=time_unit,
        strata=baseline[strata],
        covariates=baseline[covariates],
        source=Source(file_name, sha256, reading, tuple(table.notes), _is_reconstructed(table)),
    )


def _open(source: object, sheet: object) -> tuple[Table, str | None, str | None]:
    """The table, with the name and the SHA-256 of its file."""
    name = sha256 = None
    if isinstance(source, str | os.PathLike):
        path = options.user_path(source)
        table = open_table(path, sheet)
        with path.open("rb") as file:
            name, sha256 = path.name, hashlib.file_digest(file, "sha256").hexdigest()
    else:
        frame = source.to_pandas() if hasattr(source, "to_pandas") else source  # Polars, Arrow
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"Cannot read a {type(source).__name__}. Pass a path or a data frame.")
        if sheet is not None:
            raise InputError("A data frame has no sheets. Leave out sheet=.")
        limits.check_shape(*frame.shape)
        table = Table.from_frame(frame)
    if table.frame.empty:
        raise InputError("The table has no patients. Give one row for each under the header.")
    return table, name, sha256


def _times(
    table: Table, roles: Roles, time_unit: str | None, decimal: str | None, date_order: str | None
) -> tuple[pd.Series, str | None]:
    if len(roles.time) == 2:
        start, end = roles.time
        return times_from_dates(table, start, end, time_unit, date_order)
    if date_order:
        raise InputError(
            f"The time is in {roles.time[0]}, so no dates are read. Leave out date_order=, or pass "
            "start= and end=."
        )
    return read_times(table, roles.time[0], time_unit, decimal)


def _refuse_blank_censoring(times: pd.Series, events: pd.Series) -> None:
    """Where only events are filled in, as with a date of death, the rest must not be dropped."""
    had_event = events.eq(True)
    blank = times.isna() | events.isna()
    if had_event.any() and (~had_event).sum() > 1 and blank[~had_event].all():
        raise InputError(
            f"Every patient without an event lacks a time or a status: "
            f"{rows_named(times.index[~had_event])}. Leaving them out would bias the result. Give "
            "each one the last time seen, and a status that means censored."
        )


def _sound_rows(table: Table, faults: dict[str, pd.Series], drop_missing: bool) -> pd.Series:
    """Which rows have none of these faults. The others are an error, unless they may be dropped."""
    sound = ~pd.concat(faults, axis="columns").any(axis="columns")
    found = "; ".join(
        f"{fault} in {rows_named(rows.index[rows])}" for fault, rows in faults.items() if rows.any()
    )
    if not sound.any():
        raise InputError(f"No row is complete: {found}. Check the file and the choice of columns.")
    if found and not drop_missing:
        raise AmbiguousInputError(
            f"Not every row can be analysed: {found}. Correct the file, or pass drop_missing=True "
            "to leave those rows out.",
            "drop_missing",
            ["true"],
        )
    table.keep(sound, f"because {found}")
    return sound


def _is_reconstructed(table: Table) -> bool:
    flags = columns_called(table.columns, ["reconstructed"])
    return any(flag_of(cell) for name in flags for cell in table.frame[name].unique())
