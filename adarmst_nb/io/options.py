"""The settings with which a trial is read."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from adarmst_nb.core.errors import InputError, unknown
from adarmst_nb.core.settings import COUNT, FLAG, TEXT, Kind, Setting, unchecked
from adarmst_nb.core.yaml_files import as_yaml
from adarmst_nb.io.cells import folded

_COLUMNS = Kind(unchecked, as_yaml, ("COLUMN", "..."), blank=[])
BASELINE = ("strata", "covariates")
#: The options that name columns for a trial to carry.
CARRIED = (*BASELINE, "subgroups")
#: The options that each name one column.
ROLES = ("time", "start", "end", "event", "arm")
DECIMAL_MARKS = ("point", "comma")

#: The keywords of `read_trial`, and `pool_strata`.
READING = {
    "time": Setting(TEXT, "column with the time to the event or to censoring"),
    "event": Setting(TEXT, "column that tells an event from a censored time"),
    "arm": Setting(TEXT, "column with the arm"),
    "control": Setting(TEXT, "label of the control arm"),
    "treatment": Setting(TEXT, "label of the treatment arm, where there are several"),
    "event_value": Setting(TEXT, "value that marks an event; separate several with commas"),
    "paramcd": Setting(TEXT, "endpoint to analyse, where the file holds several"),
    "time_unit": Setting(TEXT, "unit of the times, such as days or months"),
    "strata": Setting(_COLUMNS, "columns to stratify by"),
    "covariates": Setting(_COLUMNS, "baseline columns to adjust for"),
    "sheet": Setting(TEXT, "sheet of a workbook, or data frame of an R file"),
    "population": Setting(TEXT, "flag column, such as ITTFL, that marks the patients to keep"),
    "start": Setting(TEXT, "column with the start date, in place of a time"),
    "end": Setting(TEXT, "column with the date of the event or of censoring"),
    "date_order": Setting(TEXT, "dmy, mdy or ymd, where the dates could be read in two ways"),
    "decimal": Setting(TEXT, "point or comma, where the numbers could be read in two ways"),
    "drop_missing": Setting(FLAG, "leave out rows with a missing value or a negative time", False),
    "add_day": Setting(FLAG, "add a day to a time from dates, as ADaM programs do", False),
    "encoding": Setting(TEXT, "encoding of the file's text, such as shift_jis or gbk"),
    "subgroups": Setting(_COLUMNS, "columns whose subgroups are explored"),
    "adsl": Setting(Kind(unchecked, None, ("FILE",)), "second file, with a row for each subject"),
    "convert_to": Setting(TEXT, "unit in which every time is given and shown, such as months"),
    "entry": Setting(TEXT, "column with the date of entry, if it is not STARTDT or RANDDT"),
    "pool_strata": Setting(COUNT, "merge strata with under this many patients in an arm"),
}


def unless_blank(value: Any) -> Any:
    """An empty field of a form, or an empty flag, is an option that is not set."""
    return None if isinstance(value, str) and not value.strip() else value


def one_of(option: str, value: object, choices: Sequence[str]) -> str | None:
    """The choice that `value` spells; None if the option is not set."""
    if unless_blank(value) is None:
        return None
    if folded(value) not in choices:
        raise unknown(option, value, choices)
    return folded(value)


def decimal_mark(value: str | None) -> str | None:
    return one_of("decimal", {".": "point", ",": "comma"}.get(str(value), value), DECIMAL_MARKS)


def unit_name(value: object) -> str | None:
    if value is not None and not isinstance(value, str):
        raise InputError(f"time_unit={value!r} is not a name. Pass one such as 'months'.")
    return (value or "").strip() or None


def comma_separated(value: object, is_one: Callable[[str], object]) -> list[object]:
    """The items of a list, or of text with commas unless it `is_one` item as it stands."""
    if isinstance(value, str):
        return [value] if is_one(value) else [s.strip() for s in value.split(",") if s.strip()]
    if value is None:
        return []
    if isinstance(value, Iterable):
        return [item for entry in value for item in comma_separated(entry, is_one)]
    return [value]
