"""The options with which a trial is read, and the questions that ask the user to set them."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

from adarmst_nb.core.errors import AmbiguousInputError, InputError, unknown
from adarmst_nb.core.settings import COUNT, FLAG, TEXT, Kind, Settings, as_yaml, setting, unchecked
from adarmst_nb.core.weighting import TARGETS
from adarmst_nb.io.cells import folded

#: Each of these options names the one column that has that role.
ROLES = ("time", "start", "end", "event", "arm")
#: These options name baseline columns, which a trial carries.
BASELINE = ("strata", "covariates")
CARRIED = (*BASELINE, "subgroups")
#: These options say how weights are fitted, and what they are checked on.
FITTING = ("propensity", "propensity_target", "balance")
#: These options say what is estimated where events compete or patients are weighted.
OF_THE_ESTIMAND = ("competing", "censor_competing", "case_weights", *FITTING)

DATE_ORDERS = ("dmy", "mdy", "ymd")
DECIMAL_MARKS = {"point": ".", "comma": ","}
#: The mark that is least likely to occur inside a cell comes first.
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
#: This stands in place of a separator where the columns are lined up with spaces.
ALIGNED = "aligned"
_USUAL_ENCODINGS = ("cp1252", "cp1250", "cp1251", "shift_jis", "gbk", "cp949", "big5")
#: A question shows at most this many answers as examples.
MOST_HINTS = 3

_COLUMNS = Kind(unchecked, as_yaml, ("COLUMN", "..."), blank=[])
_FILE = Kind(unchecked, None, ("FILE",))

_Arguments = ParamSpec("_Arguments")
_Answer = TypeVar("_Answer")


@dataclass(frozen=True)
class ReadingOptions(Settings):
    """The keywords of `read_trial`, in its order, and the `pool_strata` of `load_trial`.

    Once they are checked, `separator` is the mark itself, and `decimal` is the mark's name.
    """

    time: object = setting(TEXT, "column with the time to the event or to censoring")
    event: object = setting(TEXT, "column that tells an event from a censored time")
    arm: object = setting(TEXT, "column with the arm")
    control: object = setting(TEXT, "label of the control arm")
    treatment: object = setting(TEXT, "label of the treatment arm, where there are several")
    event_value: object = setting(TEXT, "value that marks an event; separate several with commas")
    paramcd: object = setting(TEXT, "endpoint to analyse, where the file holds several")
    time_unit: str | None = setting(TEXT, "unit of the times, such as days or months")
    strata: object = setting(_COLUMNS, "columns to stratify by")
    covariates: object = setting(_COLUMNS, "baseline columns to adjust for")
    sheet: object = setting(TEXT, "sheet of a workbook, or data frame of an R file")
    population: object = setting(
        TEXT, "flag column, such as ITTFL, that marks the patients to keep"
    )
    start: object = setting(TEXT, "column with the start date, in place of a time")
    end: object = setting(TEXT, "column with the date of the event or of censoring")
    date_order: str | None = setting(
        TEXT, "dmy, mdy or ymd, where the dates could be read in two ways"
    )
    decimal: str | None = setting(
        TEXT, "point or comma, where the numbers could be read in two ways"
    )
    drop_missing: bool = setting(
        FLAG, "leave out patients with no row, a missing value or a negative time", False
    )
    add_day: bool = setting(FLAG, "add a day to a time from dates, as ADaM programs do", False)
    encoding: str | None = setting(TEXT, "encoding of the file's text, such as shift_jis or gbk")
    subgroups: object = setting(_COLUMNS, "columns whose subgroups are explored")
    adsl: object = setting(_FILE, "second file, with a row for each subject")
    convert_to: str | None = setting(
        TEXT, "unit in which every time is given and shown, such as months"
    )
    entry: object = setting(TEXT, "column with the date of entry, if it is not STARTDT or RANDDT")
    separator: str | None = setting(
        TEXT, "comma, semicolon, tab, bar, space or aligned, in a text file"
    )
    ignore: object = setting(_COLUMNS, "columns to leave unread")
    competing: object = setting(
        TEXT, "status of a competing event, such as death; separate several with commas"
    )
    censor_competing: bool = setting(FLAG, "censor competing events that are not named", False)
    case_weights: object = setting(TEXT, "column with each patient's weight")
    frequency: object = setting(TEXT, "column with the number of patients that a row stands for")
    propensity: object = setting(_COLUMNS, "baseline columns to fit weights to")
    propensity_target: str | None = setting(
        TEXT, "whom fitted weights stand for: all (the default), treated or overlap"
    )
    balance: object = setting(_COLUMNS, "other baseline columns whose balance is shown")
    pool_strata: object = setting(COUNT, "merge strata with under this many patients in an arm")

    def __post_init__(self) -> None:
        # Unlike other settings, these are not parsed as YAML: a column may be called "[x]".
        values = {name: unless_blank(value) for name, value in self.settings.items()}
        separator = _one_of("separator", self.separator, [*SEPARATORS, ALIGNED])
        values |= {
            "time_unit": unit_name(self.time_unit),
            "date_order": _one_of("date_order", self.date_order, DATE_ORDERS),
            "propensity_target": _one_of("propensity_target", self.propensity_target, TARGETS),
            "encoding": _known_encoding(values["encoding"]),
            "separator": separator and SEPARATORS.get(separator, separator),
            "decimal": _one_of("decimal", self.decimal, DECIMAL_MARKS),
        }
        flags = (name for name, each in READING.items() if each.kind is FLAG)
        values |= {name: READING[name].read(name, getattr(self, name)) for name in flags}
        vars(self).update(values)  # though the class is frozen


READING = ReadingOptions.declared()


def unless_blank(value: Any) -> Any:
    """Return None for an empty field of a form or an empty flag, and any other value as it is."""
    return None if isinstance(value, str) and not value.strip() else value


def unit_name(value: object) -> str | None:
    if value is not None and not isinstance(value, str):
        raise InputError(f"time_unit={value!r} is not a name. Pass one such as 'months'.")
    return (value or "").strip() or None


def comma_separated(value: object, is_one: Callable[[str], object]) -> list[object]:
    """Return the items of a list, or of text with commas unless it `is_one` item as it stands."""
    if isinstance(value, str):
        return [value] if is_one(value) else [s.strip() for s in value.split(",") if s.strip()]
    if value is None:
        return []
    if isinstance(value, Iterable):
        return [item for entry in value for item in comma_separated(entry, is_one)]
    return [value]


def _one_of(option: str, value: object, choices: Collection[str]) -> str | None:
    """Return the choice that `value` spells, or None if it is not set. ";" spells "semicolon"."""
    for name, mark in (SEPARATORS | DECIMAL_MARKS).items():
        if name in choices and mark == value:
            return name
    if unless_blank(value) is None:
        return None
    if folded(value) not in choices:
        raise unknown(option, value, choices)
    return folded(value)


def _known_encoding(encoding: Any) -> str | None:
    try:
        "a".encode("ascii" if encoding is None else encoding)
    except (LookupError, TypeError, ValueError):
        problem = f"Unknown encoding {encoding!r}."
        raise ask(problem, "encoding", _USUAL_ENCODINGS, "Give a name") from None
    return encoding


def ask(
    problem: str,
    option: str,
    choices: Sequence[str],
    request: str = "Choose one",
    hints: Sequence[str] | None = None,
) -> AmbiguousInputError:
    """Return the error for a file that can be read in several ways, which `option` settles.

    The message shows the first `hints`, which are the choices that could well be right.
    """
    hints = choices if hints is None else hints
    examples = " or ".join(f"{option}={hint!r}" for hint in hints[:MOST_HINTS])
    if not hints:
        remedy = f"{request} with {option}=."
    elif len(hints) == len(choices) <= MOST_HINTS:
        remedy = f"{request}: {examples}."
    else:
        remedy = f"{request}, as in {examples}."
    return AmbiguousInputError(f"{problem} {remedy}", option, choices)


def ask_for_encoding(tried: str | None, guess: str = "") -> AmbiguousInputError:
    choices = list(dict.fromkeys(filter(None, [_USUAL_ENCODINGS[0], guess, *_USUAL_ENCODINGS])))
    problem = f"The file's text is not {tried}." if tried else "The file's text is not UTF-8."
    return AmbiguousInputError(
        f"{problem} Name its encoding, as in encoding='cp1252' for a Western language on Windows. "
        f"Other usual ones are {', '.join(choices[1:])}.",
        "encoding",
        choices,
    )


class OpenQuestions:
    """The questions so far. Reading goes on with every step that does not need their answers."""

    def __init__(self) -> None:
        self._asked: dict[str, AmbiguousInputError] = {}

    def __iter__(self) -> Iterator[str]:
        """Yield the options that the questions are about."""
        return iter(self._asked)

    def add(self, question: AmbiguousInputError) -> None:
        self._asked.setdefault(question.option, question)

    def attempt(
        self,
        step: Callable[_Arguments, _Answer],
        *args: _Arguments.args,
        **kwargs: _Arguments.kwargs,
    ) -> _Answer | None:
        """Return what `step` returns. If it raises a question, keep that and return None."""
        try:
            return step(*args, **kwargs)
        except AmbiguousInputError as question:
            self.add(question)
            return None

    def raise_any(self) -> None:
        """Raise one error that asks all the questions, if there are any."""
        if not self._asked:
            return
        first, *others = questions = self._asked.values()
        if not others:
            raise first
        listed = "".join(f"\n{n}. {question}" for n, question in enumerate(questions, start=1))
        error = AmbiguousInputError(
            f"The data leave {len(questions)} questions open.{listed}", first.option, first.choices
        )
        error.questions = {question.option: question.choices for question in questions}
        error.alternatives = {k: v for each in questions for k, v in each.alternatives.items()}
        raise error
