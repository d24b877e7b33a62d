"""From a file or a data frame to a `Trial`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from adarmst_nb.core import limits
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import PathLike, user_path
from adarmst_nb.core.formatting import encodable
from adarmst_nb.core.progress import stage
from adarmst_nb.core.trial import Source, Trial
from adarmst_nb.io.adsl import Subjects, column_meant
from adarmst_nb.io.formats import File
from adarmst_nb.io.names import ENDPOINT, columns_called
from adarmst_nb.io.options import Dialect, unless_blank
from adarmst_nb.io.reader import Instructions, trial_in
from adarmst_nb.io.table import Table
from adarmst_nb.io.tables import open_table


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
        The status that marks an event, or a list of them. Every other status is censored.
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
        and supplies the population flag, strata, covariates and subgroups that the first lacks.
    convert_to : str, optional
        The unit to convert the times to, such as "months".
    entry : str, optional
        The column with the date of entry, which `Trial.cut` needs. By default it is `start`,
        STARTDT or RANDDT.
    separator : {"comma", "semicolon", "tab", "bar", "space", "aligned"}, optional
        What parts the cells of a text file, where that is not evident.
    ignore : sequence of str, optional
        Columns to leave unread, such as one that only looks like weights.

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
    """A table that is opened once, and from which several trials may be read."""

    table: Table
    name: str | None
    sha256: str | None
    adsl: "OpenData | None" = None

    @classmethod
    def of(cls, source: object, keywords: Mapping[str, Any]) -> "OpenData":
        """The keywords are those of `read_trial`."""
        given, adsl = Instructions.of(keywords), unless_blank(keywords.get("adsl"))
        data = _open(source, given.sheet, given.dialect)
        return data if adsl is None else replace(data, adsl=_open(adsl, None, given.dialect))

    @property
    def tables(self) -> list[Table]:
        return [self.table, *(self.adsl.tables if self.adsl else ())]

    @property
    def has_endpoints(self) -> bool:
        return bool(columns_called(self.table.columns, ENDPOINT))

    def has_column(self, name: str) -> bool:
        return any(column_meant(table, name) for table in self.tables)

    def trial(self, keywords: Mapping[str, Any]) -> Trial:
        table = self.table.copy()  # reading leaves its record there
        subjects = None
        if adsl := self.adsl:
            subjects = Subjects(adsl.table, adsl.name or "the second table")
            table.reading |= {"Second file's SHA-256": adsl.sha256} if adsl.sha256 else {}
        trial = trial_in(table, Instructions.of(keywords), Source(self.name, self.sha256), subjects)
        unit = unless_blank(keywords.get("convert_to"))
        return trial.in_unit(unit) if unit else trial


def _open(source: object, sheet: object, dialect: Dialect) -> OpenData:
    name = sha256 = None
    if isinstance(source, str | os.PathLike | File):
        file = source if isinstance(source, File) else File.at(user_path(source))
        table = open_table(file, sheet, dialect)
        name, sha256 = encodable(file.name), file.sha256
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
    return OpenData(table, name, sha256)
