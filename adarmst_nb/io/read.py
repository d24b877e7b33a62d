"""The functions that read a trial: from a file, from a data frame or from an example."""

import copy
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from adarmst_nb.core import limits
from adarmst_nb.core.errors import InputError, listing, unknown
from adarmst_nb.core.estimand import DISEASE_FREE, RECURRENCE, SURVIVAL
from adarmst_nb.core.files import PathLike, bundled, is_file, sha256_of_file, user_path
from adarmst_nb.core.formatting import encodable
from adarmst_nb.core.notes import Note
from adarmst_nb.core.progress import stage
from adarmst_nb.core.settings import given, parsed
from adarmst_nb.core.times import unit_label
from adarmst_nb.core.trial import Trial
from adarmst_nb.io.cells import ENDPOINT
from adarmst_nb.io.formats import File, open_table
from adarmst_nb.io.options import (
    CARRIED,
    READING,
    Dialect,
    ReadingOptions,
    comma_separated,
    unit_name,
    unless_blank,
)
from adarmst_nb.io.reader import trial_in
from adarmst_nb.io.table import Table

EXAMPLES = ("colon", "veteran", "pancreatic")
#: These names stand for bundled files, which are read as any other is.
_EXAMPLE_FILES = {
    "colon_adtte": "colon_adtte.csv",
    "colon_plan": "colon_plan.yaml",
    "simulated_adtte": "simulated_adtte.csv",
    "interim_plan": "interim_plan.yaml",
}
_ENDPOINTS = {"colon": RECURRENCE, "veteran": SURVIVAL}

PANCREATIC_FILE = "pancreatic_cancer_original.rda"
_PANCREATIC_SHA256 = "00954d530293869b122e02b2d98a4cd8f6b4d3f7497399e207bde49097261618"
PANCREATIC_URL = (
    "https://raw.githubusercontent.com/Jinghao-Sun/AdaRMST/"
    f"9d721a22c4ecea61b37a2f03171481d4820d65a0/data/{PANCREATIC_FILE}"
)
#: After an error from the server or a dropped connection, pooch waits 1, 2 and 3 seconds.
_RETRIES = 3

Data: TypeAlias = PathLike | pd.DataFrame | Trial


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
    """A table that is opened once, with any ADSL, and from which several trials may be read."""

    table: Table
    adsl: Table | None

    @classmethod
    def of(cls, source: object, keywords: Mapping[str, Any]) -> "OpenData":
        """Open a file or a data frame, with the keywords of `read_trial`."""
        options = ReadingOptions.among(keywords)
        table = _open(source, options.sheet, options.dialect)
        adsl = None if options.adsl is None else _open(options.adsl, None, options.dialect)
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


def _open(source: object, sheet: object, dialect: Dialect) -> Table:
    if isinstance(source, str | os.PathLike | File):
        file = source if isinstance(source, File) else File.at(user_path(source))
        table = open_table(file, sheet, dialect)
        table.record(name=encodable(file.name), sha256=file.sha256)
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
    return table


def load_trial(data: Data, **settings: Any) -> Trial:
    """Read a trial as the command does.

    Parameters
    ----------
    data : path, DataFrame, Trial, or "colon", "veteran", "pancreatic" or "colon_adtte"
        The patients, or the name of an example.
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


def _already_read(data: Any, options: dict[str, Any]) -> Trial:
    """Return a trial or an example, with those few options that can still apply to it."""
    baseline = given(options, *CARRIED)
    is_trial = isinstance(data, Trial)
    subject = "A Trial" if is_trial else f"The example {data}"
    for name, value in options.items():
        is_set = value is not False and unless_blank(value) is not None
        if is_set and name not in (*CARRIED, "time_unit", "convert_to"):
            raise InputError(f"{subject} is read in one way only. Leave out {name}=.")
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


def _with_columns(trial: Trial, baseline: dict[str, Any]) -> Trial:
    """Return the trial with the strata, covariates and subgroups picked from what it carries."""
    if not baseline:
        return trial
    frames = {kind: getattr(trial, kind) for kind in CARRIED}
    chosen = dict(frames)
    for kind, value in baseline.items():
        # A stratum and a covariate may share a name, and then each kind keeps its own.
        carried = {**_columns(*frames.values()), **_columns(frames[kind])}
        names = comma_separated(value, carried.__contains__)
        if absent := [name for name in names if name not in carried]:
            raise InputError(
                f"The trial does not carry {listing(absent)}. Read it with those {kind}, or give "
                "the file in its place."
            )
        chosen[kind] = pd.DataFrame({name: carried[name] for name in names})
    subgroups = chosen.pop("subgroups")
    return trial.with_baseline(**chosen).with_subgroups(subgroups)


def _columns(*frames: pd.DataFrame | None) -> dict[object, pd.Series]:
    return {name: frame[name] for frame in frames if frame is not None for name in frame}


# The examples.


def load_example(
    name: str,
    *,
    strata: Sequence[str] = (),
    covariates: Sequence[str] = (),
    subgroups: Sequence[str] = (),
) -> Trial:
    """Load an example trial.

    Parameters
    ----------
    name : {"colon", "veteran", "pancreatic"}
        "colon" is time to recurrence of colon cancer, and "veteran" time to death from lung
        cancer; both are bundled. "pancreatic" is disease-free survival in NCT01964430,
        reconstructed from the published curves. It is looked for in the folder that the
        environment variable ``ADARMST_DATA_DIR`` names, then in the user's cache, and is
        otherwise downloaded once.
    strata, covariates, subgroups : sequence of str, optional
        Baseline columns. "colon" has age, sex, obstruct, perfor, adhere, node4, extent and
        surg; "veteran" has celltype, karno, diagtime, age and prior.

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
    if name not in EXAMPLES:
        raise unknown("example", name, EXAMPLES)
    if name != "pancreatic":
        path = bundled("data") / f"{name}.csv"
        trial = read_trial(path, strata=strata, covariates=covariates, subgroups=subgroups)
        trial.source = replace(trial.source, endpoint=_ENDPOINTS[name])
        return trial
    if strata or covariates or subgroups:
        raise InputError(
            "The pancreatic example has no baseline variables. Leave out strata=, covariates= and "
            "subgroups=."
        )
    return _pancreatic_trial()


def is_example(data: object) -> bool:
    """Tell whether `data` names an example, and no file of the user's."""
    return isinstance(data, str) and data in EXAMPLES and not Path(data).is_file()


def bundled_or_own(source: Any) -> Any:
    """Return the bundled file that `source` names, unless the user has one of that name."""
    is_bundled = isinstance(source, str) and source in _EXAMPLE_FILES and not is_file(source)
    return bundled("data") / _EXAMPLE_FILES[source] if is_bundled else source


def _pancreatic_trial() -> Trial:
    trial = read_trial(_pancreatic_file(), time="X", event="delta", arm="A", time_unit="months")
    trial.labels = ("Gemcitabine", "nab-Paclitaxel + gemcitabine")
    reading = {
        "Arm": Note("reading.coded_arm", column="A", labels=trial.labels),
        "Time unit": Note("reading.unit", unit=trial.time_unit),
    }
    source = trial.source.noting(reading=reading)
    trial.source = replace(source, reconstructed=True, endpoint=DISEASE_FREE)
    return trial


def why_no_pancreatic_data() -> str:
    """Return the reason that `load_example` would not find them whole on this machine, or ""."""
    path = _in_the_users_folder() or _cache() / PANCREATIC_FILE
    if not is_file(path):
        return "The pancreatic data are not on this machine."
    if sha256_of_file(path) != _PANCREATIC_SHA256:
        return f"The pancreatic data in {path} are damaged or unreadable: delete that file."
    return ""


def _pancreatic_file() -> Path:
    if (path := _in_the_users_folder()) is None:
        return _cached_or_downloaded()
    if sha256_of_file(path) != _PANCREATIC_SHA256:
        raise InputError(
            f"{path} is not the published file: its SHA-256 differs. "
            f"Replace it with {PANCREATIC_URL}"
        )
    return path


def _in_the_users_folder() -> Path | None:
    folder = os.environ.get("ADARMST_DATA_DIR")
    return path if folder and is_file(path := user_path(folder) / PANCREATIC_FILE) else None


def _cache() -> Path:
    import pooch

    return pooch.os_cache("adarmst_nb")


def _cached_or_downloaded() -> Path:
    import pooch

    cache = _cache()
    store = pooch.Pooch(
        cache,
        base_url="",
        registry={PANCREATIC_FILE: _PANCREATIC_SHA256},
        urls={PANCREATIC_FILE: PANCREATIC_URL},
        retry_if_failed=_RETRIES,
    )
    try:
        return Path(store.fetch(PANCREATIC_FILE))
    except (OSError, ValueError) as error:  # pooch raises ValueError for a wrong checksum
        raise InputError(
            f"The pancreatic data are not bundled, and the download failed "
            f"({type(error).__name__}). Fetch {PANCREATIC_URL} and put it in {cache}, "
            "or in a folder that the environment variable ADARMST_DATA_DIR names."
        ) from error
