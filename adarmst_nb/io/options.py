"""The settings with which a trial is read."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from adarmst_nb.core.errors import AmbiguousInputError, InputError, unknown
from adarmst_nb.core.settings import COUNT, FLAG, TEXT, Kind, Setting, as_yaml, unchecked
from adarmst_nb.io.cells import folded
from adarmst_nb.io.table import ask

_COLUMNS = Kind(unchecked, as_yaml, ("COLUMN", "..."), blank=[])
BASELINE = ("strata", "covariates")
#: The options that name columns for a trial to carry.
CARRIED = (*BASELINE, "subgroups")
#: The options that each name one column.
ROLES = ("time", "start", "end", "event", "arm")
DECIMAL_MARKS = {"point": ".", "comma": ","}
#: The least likely to occur inside a cell comes first.
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
#: In place of a separator, for columns that are lined up with spaces.
ALIGNED = "aligned"
_USUAL_ENCODINGS = ("cp1252", "cp1250", "cp1251", "shift_jis", "gbk", "cp949", "big5")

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
    "drop_missing": Setting(
        FLAG, "leave out patients with no row, a missing value or a negative time", False
    ),
    "add_day": Setting(FLAG, "add a day to a time from dates, as ADaM programs do", False),
    "encoding": Setting(TEXT, "encoding of the file's text, such as shift_jis or gbk"),
    "subgroups": Setting(_COLUMNS, "columns whose subgroups are explored"),
    "adsl": Setting(Kind(unchecked, None, ("FILE",)), "second file, with a row for each subject"),
    "convert_to": Setting(TEXT, "unit in which every time is given and shown, such as months"),
    "entry": Setting(TEXT, "column with the date of entry, if it is not STARTDT or RANDDT"),
    "separator": Setting(TEXT, "comma, semicolon, tab, bar, space or aligned, in a text file"),
    "ignore": Setting(_COLUMNS, "columns to leave unread"),
    "pool_strata": Setting(COUNT, "merge strata with under this many patients in an arm"),
}


@dataclass(frozen=True)
class Dialect:
    """What the user tells of how a file is written."""

    encoding: str | None = None
    #: One of the marks in `SEPARATORS`, or `ALIGNED`.
    separator: str | None = None
    #: A key of `DECIMAL_MARKS`.
    decimal: str | None = None

    @classmethod
    def of(cls, encoding: Any, separator: Any, decimal: Any) -> "Dialect":
        encoding = unless_blank(encoding)
        try:
            "a".encode("ascii" if encoding is None else encoding)
        except (LookupError, TypeError, ValueError):
            problem = f"Unknown encoding {encoding!r}."
            raise ask(problem, "encoding", _USUAL_ENCODINGS, "Give a name") from None
        name = _named("separator", separator, SEPARATORS | {ALIGNED: ALIGNED})
        mark = name and SEPARATORS.get(name, name)
        return cls(encoding, mark, _named("decimal", decimal, DECIMAL_MARKS))


def _named(option: str, value: Any, marks: Mapping[str, str]) -> str | None:
    """The name of a mark, which the user may give as a name or as the mark itself."""
    by_mark = (name for name, mark in marks.items() if mark == value)
    return next(by_mark, None) or one_of(option, value, list(marks))


def ask_for_encoding(tried: str | None, guess: str = "") -> AmbiguousInputError:
    choices = list(dict.fromkeys(filter(None, [_USUAL_ENCODINGS[0], guess, *_USUAL_ENCODINGS])))
    problem = f"The file's text is not {tried}." if tried else "The file's text is not UTF-8."
    return AmbiguousInputError(
        f"{problem} Name its encoding, as in encoding='cp1252' for a Western language on Windows. "
        f"Other usual ones are {', '.join(choices[1:])}.",
        "encoding",
        choices,
    )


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
