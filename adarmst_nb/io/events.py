"""Which values of a status column are events. An inverted flag is the worst misreading of all."""

import re
from typing import Literal

import pandas as pd

from adarmst_nb.core.errors import InputError
from adarmst_nb.io import names
from adarmst_nb.io.cells import flag_of, folded, label_key, map_cells
from adarmst_nb.io.numerals import is_number
from adarmst_nb.io.options import comma_separated
from adarmst_nb.io.questions import ask
from adarmst_nb.io.table import Table, explained_codes, rows_named, tally
from adarmst_nb.io.times import has_censoring_marks, split_time

Outcome = Literal["event", "censored"]

EVENT_VALUES = (
    "event", "dead", "death", "died", "deceased", "failed", "failure", "progressed", "progression",
    "relapse", "relapsed", "recurred", "recurrence", "uncensored", "not censored",
)  # fmt: skip
CENSORED_VALUES = (
    "censored", "censor", "censoring", "alive", "living", "survived", "no event", "event-free",
    "disease-free", "progression-free", "no progression", "no relapse", "no recurrence",
)  # fmt: skip
#: cBioPortal writes "1:DEAD WITH TUMOR", and its 1 is always the event.
_CBIOPORTAL = re.compile(r"([01]):\D")
_MOST_CODES = 5
_LEFT_THE_STUDY = re.compile(r"withdr|ongoing|complet|end of|discontinu|drop|cut.?off|admin|ltfu")
_NO_EVENT = re.compile(r"cens|alive|living|lost|\bfree\b|\b(no|not|without) [a-z]")


def outcome_of(cell: object) -> Outcome | None:
    """What a word such as "Dead" or "0:LIVING" says by itself, whatever its column is called."""
    words = re.sub(r"^\d+ ?[:=]", "", folded(cell)).split("/")
    outcomes = {_OUTCOMES.get(_letters(word)) for word in words}
    return outcomes.pop() if len(outcomes) == 1 else None


def read_events(table: Table, name: str, event_value: object) -> pd.Series:
    """True for an event, False for a censored time and NA where the status is missing."""
    status = table.labels(name)
    values = sorted(status.cat.categories)
    table.choices["event_value"] = values
    if event_value is None:
        event_values = _evident_events(table, name, status, values)
    else:
        event_values = _given_events(table, name, status, values, event_value)
    censored = " or ".join(value for value in values if value not in event_values)
    table.reading["Event"] = f"{name} is {' or '.join(event_values)}" if event_values else "none"
    table.reading["Censored"] = f"{name} is {censored}" if censored else "none"
    return status.isin(event_values).astype("boolean").mask(status.isna())


def events_by_marks(table: Table, time: str, event_value: object) -> pd.Series:
    """As `read_events`, for a time such as "4+" with no status column."""
    if event_value is not None:
        raise InputError("event_value= needs a status column. Pass event=, or leave it out.")
    table.reading["Event"] = f"no + after the time in {time}"
    return _unmarked(table.cells(time))


def check_against_marks(table: Table, time: str, name: str, events: pd.Series) -> None:
    times = table.cells(time)
    if times.dtype.kind != "O" or not has_censoring_marks(times.tolist()):
        return
    marked = _unmarked(times)
    if (clash := events.ne(marked).fillna(False)).any():
        raise InputError(
            f"The + marks in {time} disagree with {name} in {rows_named(clash.index[clash])}. "
            "Correct one of them."
        )


def _unmarked(times: pd.Series) -> pd.Series:
    return map_cells(times, lambda cell: not split_time(cell).censored).astype("boolean")


def _given_events(
    table: Table, name: str, status: pd.Series, values: list[str], event_value: object
) -> list[str]:
    wanted = comma_separated(event_value, lambda text: table.match(name, values, text))
    matches = [table.match(name, values, value) for value in wanted]
    if None in matches or not matches:
        problem = f"event_value={event_value!r} is not in {name}, which holds {tally(status)}."
        raise ask(problem, "event_value", values, "Name the value that marks an event")
    chosen = [value for value in values if value in matches]
    is_one_flag = len(set(map(flag_of, values))) == 1 and flag_of(values[0]) is not None
    are_all_events = is_one_flag or all(outcome_in(value) == "event" for value in values)
    if chosen == values and len(values) > 1 and not are_all_events:
        raise ask(
            f"event_value= marks every value of {name} as an event, so nobody would be censored. "
            f"It holds {tally(status)}. If everyone did have an event, give a status that is 1 "
            "throughout.",
            "event_value",
            values,
            "Otherwise name only those that mark an event",
            _likely_events(name, values),
        )
    return chosen


def _evident_events(table: Table, name: str, status: pd.Series, values: list[str]) -> list[str]:
    outcomes = {value: outcome_of(value) or _outcome_of_code(name, value) for value in values}
    doubt = _doubt(table, name, outcomes)
    if doubt is None:
        return [value for value in values if outcomes[value] == "event"]
    # With more than two values, the event may be every value but one.
    all_but_one = [",".join(v for v in values if v != left_out) for left_out in values]
    choices = values + all_but_one * (2 < len(values) < 6 and "," not in "".join(values))
    request = "Name the value that marks an event"
    request += " (or several, with commas)" if len(values) > 2 else ""
    hints = _likely_events(name, values)
    raise ask(f"{name} holds {tally(status)}. {doubt}", "event_value", choices, request, hints)


def _likely_events(name: str, values: list[str]) -> list[str]:
    """Not "alive", and not 0 beside 1 and 2. Of several codes, the highest is most often death."""
    if len(values) > _MOST_CODES and all(map(is_number, values)):
        return []  # a count or a measure
    likely = [value for value in values if not says_censored(value)] or values
    if len(values) <= 2:
        return likely
    if not _may_be_inverted(name):
        likely = [value for value in likely if flag_of(value) is not False]
    likely = sorted(likely, key=lambda value: (outcome_in(value) == "event", value), reverse=True)
    is_listable = 1 < len(likely) < len(values) and "," not in "".join(likely)
    return likely + [",".join(sorted(likely))] * is_listable


def _outcome_of_code(name: str, value: str) -> Outcome | None:
    """What a number or a yes/no says, which depends on the name of its column."""
    flag = flag_of(value)
    if (coded := _CBIOPORTAL.match(value)) and name.endswith("_STATUS"):
        return "event" if coded[1] == "1" else "censored"
    if is_cnsr(name):
        if flag is False:
            return "event"
        return "censored" if flag or label_key(value).isdecimal() else None
    if flag is None:
        return None
    if _may_be_inverted(name):
        # "Censored: yes" is plain English, but 1 and TRUE are used both ways.
        is_plain = label_key(value) in ("yes", "no", "y", "n") and names.parse(name).words in (
            ("censored",),
            ("alive",),
        )
        return ("censored" if flag else "event") if is_plain else None
    return "event" if flag else "censored"


def _doubt(table: Table, name: str, outcomes: dict[str, Outcome | None]) -> str | None:
    """Why these outcomes of a column's values cannot be trusted, if they cannot."""
    # Yes, Y and 1 are one value.
    distinct = {label_key(v) if flag_of(v) is None else flag_of(v) for v in outcomes}
    if distinct == {True, "2"}:
        return "Codes 1 and 2 are used both ways."
    if len(distinct) > 2 and not is_cnsr(name):
        return "A status needs two values, and this one has more."
    if None in outcomes.values():
        if all(isinstance(value, bool) for value in distinct):
            return "Under such a name, the flag is used both ways."
        return "It is not evident which is the event."
    if len(distinct) > 1 and len(set(outcomes.values())) == 1:
        return "It is not evident which is the event."
    if list(outcomes) == ["1"] and names.parse(name).among(names.STATUS):
        return "In a status coded 1 and 2, that would be no event at all."
    return _contradiction(table, name, outcomes)


def _contradiction(table: Table, name: str, outcomes: dict[str, Outcome | None]) -> str | None:
    """What the heading or a note says against the usual reading of the codes."""
    heading = table.heading(name)
    for text in (heading, *table.remarks):
        for code, meaning in explained_codes(text):
            if code in outcomes and outcome_in(meaning) not in (None, outcomes[code]):
                return f"The file also says {text!r}."
    rests_on_name = any(outcome_of(value) is None for value in outcomes)
    is_usual = not (is_cnsr(name) or _may_be_inverted(name))
    warns = _NO_EVENT.search(folded(heading)) and not explained_codes(heading)
    if rests_on_name and is_usual and warns:
        return f"Under the heading {heading!r}, the flag is used both ways."
    return None


def outcome_in(meaning: str) -> Outcome | None:
    """What a phrase such as "patient died" or "still alive" says."""
    if plain := outcome_of(meaning):
        return plain
    if _NO_EVENT.search(folded(meaning)):
        return "censored"
    return "event" if "event" in map(outcome_of, meaning.split()) else None


def says_censored(value: str) -> bool:
    return outcome_in(value) == "censored" or bool(_LEFT_THE_STUDY.search(folded(value)))


def is_cnsr(name: str) -> bool:
    """Only ADaM's own has a fixed meaning. Published files use OS_CNSR both ways."""
    return name.casefold() == "cnsr"


def _may_be_inverted(name: str) -> bool:
    parsed = names.parse(name)
    # Cancer registries code vital status as 1 for alive.
    is_doubtful = not {"free", "no", "non", "not", "vital"}.isdisjoint(parsed.words)
    speaks_of_censoring = "cnsr" in folded(name) or parsed.among(names.CENSORING)
    return bool(_NO_EVENT.search(folded(name))) or is_doubtful or speaks_of_censoring


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text)


_OUTCOMES: dict[str, Outcome] = {
    **dict.fromkeys(map(_letters, EVENT_VALUES), "event"),
    **dict.fromkeys(map(_letters, CENSORED_VALUES), "censored"),
}
