"""The keywords of `read_trial`, described once for the command, the templates and the workbench."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from adarmst_nb.core.errors import InputError, unknown
from adarmst_nb.core.files import PathLike
from adarmst_nb.io.cells import flag_of, folded


@dataclass(frozen=True)
class ReadOption:
    """A keyword of `read_trial`. Its value may always be given as text."""

    name: str
    kind: Literal["text", "list", "flag"]
    help: str


READ_OPTIONS = (
    ReadOption("time", "text", "column with the time to the event or to censoring"),
    ReadOption("event", "text", "column that tells an event from a censored time"),
    ReadOption("arm", "text", "column with the arm"),
    ReadOption("control", "text", "label of the control arm"),
    ReadOption("treatment", "text", "label of the treatment arm, where there are several"),
    ReadOption("event_value", "text", "value that marks an event; separate several with commas"),
    ReadOption("paramcd", "text", "endpoint to analyse, where the file holds several"),
    ReadOption("time_unit", "text", "unit of the times, such as days or months"),
    ReadOption("strata", "list", "columns to stratify by"),
    ReadOption("covariates", "list", "baseline columns to adjust for"),
    ReadOption("sheet", "text", "sheet of a workbook, or data frame of an R file"),
    ReadOption("population", "text", "flag column, such as ITTFL, that marks the patients to keep"),
    ReadOption("start", "text", "column with the start date, in place of a time"),
    ReadOption("end", "text", "column with the date of the event or of censoring"),
    ReadOption("date_order", "text", "dmy, mdy or ymd, where the dates could be read in two ways"),
    ReadOption("decimal", "text", "point or comma, where the numbers could be read in two ways"),
    ReadOption("drop_missing", "flag", "leave out rows with a missing value or a negative time"),
)


def unless_blank(value: Any) -> Any:
    """An empty field of a form, or an empty flag, is an option that is not set."""
    return None if isinstance(value, str) and not value.strip() else value


def user_path(path: PathLike) -> Path:
    """`Path.expanduser` would fail on a name such as "~$trial.xlsx"."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def one_of(option: str, value: object, choices: Sequence[str]) -> str | None:
    """The choice that `value` spells; None if the option is not set."""
    if unless_blank(value) is None:
        return None
    if folded(value) not in choices:
        raise unknown(option, value, choices)
    return folded(value)


def decimal_mark(value: str | None) -> str | None:
    return one_of(
        "decimal", {".": "point", ",": "comma"}.get(str(value), value), ("point", "comma")
    )


def unit_name(value: object) -> str | None:
    if value is not None and not isinstance(value, str):
        raise InputError(f"time_unit={value!r} is not a name. Pass one such as 'months'.")
    return (value or "").strip() or None


def switch(option: str, value: object) -> bool:
    """An option that is on or off, given as a bool or as text such as "false"."""
    flag = flag_of(unless_blank(value) or False)
    if flag is None:
        raise InputError(f"{option}={value!r} is neither true nor false. Pass one of those.")
    return flag


def several(value: object, is_one: Callable[[str], object]) -> list[object]:
    """The items of a list, or of text with commas unless it `is_one` item as it stands."""
    if isinstance(value, str):
        return [value] if is_one(value) else [s.strip() for s in value.split(",") if s.strip()]
    if value is None:
        return []
    if isinstance(value, Iterable):
        return [item for entry in value for item in several(entry, is_one)]
    return [value]
