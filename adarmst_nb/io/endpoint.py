"""The endpoint: which statuses count as its event, and what it is called."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import pandas as pd

from adarmst_nb.core import estimand
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.notes import Note
from adarmst_nb.io.cells import (
    CENSORING,
    END,
    ENDPOINT,
    ENDPOINT_OF,
    EVENT,
    START,
    STATUS,
    TIME,
    flag_of,
    folded,
    label_key,
    map_cells,
    parse,
    words_of,
)
from adarmst_nb.io.options import ask, comma_separated
from adarmst_nb.io.table import (
    Table,
    explained_codes,
    has_censoring_marks,
    is_number,
    rows_named,
    split_time,
    tally,
)

_Outcome = Literal["event", "censored"]

#: A status is compared with these words without its spaces and punctuation.
_EVENT_WORDS = re.compile(
    "event|dead|death|died|deceased|failed|failure|progressed|progression|relapsed?|recurred"
    "|recurrence|(un|not)censored"
)
_CENSORED_WORDS = re.compile(
    "censor(ed|ing)?|alive|living|survived|(event|disease|progression)free"
    "|no(event|progression|relapse|recurrence)"
)
_LEFT_THE_STUDY = re.compile(
    r"withdr|ongoing|complet|end of|discontinu|drop|cut.?off|admin(\b|istrativ)|ltfu|moved|emigr"
)
_NO_EVENT = re.compile(r"cens|alive|living|lost|\bfree\b|\b(no|not|without) [a-z]")
#: cBioPortal writes "1:DEAD WITH TUMOR", and its 1 is always the event.
_CBIOPORTAL = re.compile(r"([01]):\D")
#: A column with more numbers than this holds a count or a measurement.
_MOST_CODES = 5


def read_events(
    table: Table, time: str | None, status: str | None, event_value: object, competing: object
) -> pd.Series:
    """Return who had the event, by the status or else by the + that marks a censored time."""
    if status is None:
        if event_value is not None:
            raise InputError("event_value= needs a status column. Pass event=, or leave it out.")
        table.read_as("Event", Note("reading.unmarked_times", column=time))
        return _unmarked(table.cells(str(time)))
    events = read_status(table, status, event_value, competing)
    times = table.cells(time) if time else None
    if times is not None and times.dtype.kind == "O" and has_censoring_marks(times.tolist()):
        clash = events.ne(_unmarked(times)).fillna(False)
        if clash.any():
            raise InputError(
                f"The + marks in {time} disagree with {status} in "
                f"{rows_named(clash.index[clash])}. Correct one of them."
            )
    return events


def read_status(
    table: Table, name: str, event_value: object = None, competing: object = None
) -> pd.Series:
    """Return True for an event, False for a censored time and NA where the status is missing."""
    status = table.labels(name)
    values = table.choices["event_value"] = sorted(status.cat.categories)
    if 2 < len(values) <= _MOST_CODES and not is_cnsr(name):
        table.choices["competing"] = values
    if event_value is None:
        named = comma_separated(competing, lambda text: table.match(name, values, text))
        others = {table.match(name, values, each) for each in named} - {None}
        # Without the competing statuses, the rest may be plainly an event and a censoring.
        rest = (
            status.cat.remove_categories(list(others)) if len(values) - len(others) > 1 else status
        )
        events, doubt = evident_events(table, rest)
        if doubt:
            raise _event_question(f"{name} holds {tally(status)}. {doubt}", name, values)
    else:
        events = _given_events(table, name, status, values, event_value)
    censored = [value for value in values if value not in events]
    table.read_as("Event", Note("reading.statuses", column=name, values=events))
    table.read_as("Censored", Note("reading.statuses", column=name, values=censored))
    return status.isin(events).astype("boolean").mask(status.isna())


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


def evident_events(table: Table, status: pd.Series) -> tuple[list[str], str | None]:
    """Return the labels of a status that seem to mark an event, and any reason to doubt them."""
    name, values = str(status.name), sorted(status.cat.categories)
    outcomes = {value: outcome_of(value) or _outcome_of_code(name, value) for value in values}
    return [value for value in values if outcomes[value] == "event"], _doubt(table, name, outcomes)


def _event_question(problem: str, name: str, values: list[str]) -> InputError:
    # With more than two values, the event may be every value but one.
    all_but_one = [",".join(v for v in values if v != left_out) for left_out in values]
    choices = values + all_but_one * (2 < len(values) < 6 and "," not in "".join(values))
    request = "Name the value that marks an event"
    request += " (or several, with commas)" if len(values) > 2 else ""
    problem += " A competing event is named with competing=." * (2 < len(values) <= _MOST_CODES)
    return ask(problem, "event_value", choices, request, _likely_events(name, values))


def _likely_events(name: str, values: list[str]) -> list[str]:
    """Return the values that may mark an event: not "alive", and not 0 beside 1 and 2.

    The highest of several codes comes first, as it is most often death.
    """
    if len(values) > _MOST_CODES and all(map(is_number, values)):
        return []
    likely = [value for value in values if not says_censored(value)] or values
    if len(values) <= 2:
        return likely
    if not _may_be_inverted(name):
        likely = [value for value in likely if flag_of(value) is not False]
    likely = sorted(likely, key=lambda value: (outcome_in(value) == "event", value), reverse=True)
    is_listable = 1 < len(likely) < len(values) and "," not in "".join(likely)
    return likely + [",".join(sorted(likely))] * is_listable


def _doubt(table: Table, name: str, outcomes: dict[str, _Outcome | None]) -> str | None:
    """Return the reason to ask about these outcomes of a column's values, if there is one."""
    # Yes, Y and 1 are one value.
    distinct = {label_key(v) if flag_of(v) is None else flag_of(v) for v in outcomes}
    if distinct == {True, "2"}:
        return "Codes 1 and 2 are used both ways."
    if len(distinct) > 2 and not is_cnsr(name):
        return "A status needs two values, and this one has more."
    if None in outcomes.values() and all(isinstance(value, bool) for value in distinct):
        return "Under such a name, the flag is used both ways."
    if None in outcomes.values() or (len(distinct) > 1 and len(set(outcomes.values())) == 1):
        return "It is not evident which is the event."
    if list(outcomes) == ["1"] and parse(name).among(STATUS):
        return "In a status coded 1 and 2, that would be no event at all."
    return _contradiction(table, name, outcomes)


def _contradiction(table: Table, name: str, outcomes: dict[str, _Outcome | None]) -> str | None:
    """Return what the heading or a remark says against the usual reading of the codes."""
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


def outcome_of(cell: object) -> _Outcome | None:
    """Return what a word such as "Dead" or "0:LIVING" says, whatever its column is called."""
    parts = re.sub(r"^\d+ ?[:=]", "", folded(cell)).split("/")
    words = [re.sub(r"[\W_]", "", part) for part in parts]
    if all(map(_EVENT_WORDS.fullmatch, words)):
        return "event"
    return "censored" if all(map(_CENSORED_WORDS.fullmatch, words)) else None


def outcome_in(meaning: str) -> _Outcome | None:
    """Return what a phrase such as "patient died" or "still alive" says."""
    if plain := outcome_of(meaning):
        return plain
    if _NO_EVENT.search(folded(meaning)):
        return "censored"
    return "event" if "event" in map(outcome_of, meaning.split()) else None


def _outcome_of_code(name: str, value: str) -> _Outcome | None:
    """Return what a number or a yes/no says, which depends on the name of its column."""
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
        is_in_words = label_key(value) in ("yes", "no", "y", "n")
        if is_in_words and parse(name).words in (("censored",), ("alive",)):
            return "censored" if flag else "event"
        return None
    return "event" if flag else "censored"


def says_censored(value: str) -> bool:
    return outcome_in(value) == "censored" or bool(_LEFT_THE_STUDY.search(folded(value)))


def is_cnsr(name: str) -> bool:
    """Tell whether this is ADaM's own CNSR. Published files use such as OS_CNSR both ways."""
    return name.casefold() == "cnsr"


def _may_be_inverted(name: str) -> bool:
    """Tell whether, under this name, 1 may mean that there was no event."""
    parsed = parse(name)
    # Cancer registries code vital status as 1 for alive.
    is_doubtful = not {"free", "no", "non", "not", "vital"}.isdisjoint(parsed.words)
    speaks_of_censoring = "cnsr" in folded(name) or parsed.among(CENSORING)
    return bool(_NO_EVENT.search(folded(name))) or is_doubtful or speaks_of_censoring


# The endpoint is named from what the file says. Where that leaves any doubt, it has no name.

_BY_WORD = {
    **{word: estimand.SURVIVAL for word, kind in ENDPOINT_OF.items() if kind == "os"},
    **dict.fromkeys(("relapse", "relapsed"), estimand.RELAPSE),
    **dict.fromkeys(("recurrence", "recur", "recurred"), estimand.RECURRENCE),
    **dict.fromkeys(("ttp", "progression", "progressed"), estimand.PROGRESSION),
    "pfs": estimand.PROGRESSION_FREE,
    "dfs": estimand.DISEASE_FREE,
    "efs": estimand.EVENT_FREE,
    "rfs": estimand.RELAPSE_FREE,
}
#: A word stands for this if it may narrow or widen the event, as in "cardiac death".
_OTHER = "other"
#: These words are in the usual names of columns, and say nothing of the endpoint.
_PLAIN = {
    *(word for name in (*TIME, *EVENT, *STATUS, *START, *END) for word in name.split("_")),
    *("cnsr", "censor", "censored", "from", "until", "analysis", "value", "yes", "y", "true"),
}
_OF_RESPONDERS = re.compile(
    r"\b(i?dor|doc?r|durresp)(inv|irc|bicr)?\b|\b(response|remission) duration"
    r"|\bduration (of )?(\w+ ){0,3}(response|remission|cr|clinical benefit)\b|\bresponders\b"
)
_GOOD_EVENT = re.compile(
    r"\b(time|days|weeks|months) to (?!(\w+ )*(loss|failure|relapse|death)\b)(\w+ ){0,3}"
    r"(?P<event>response|remission|recovery|discharge|healing|resolution|improvement|eradication"
    r"|cure|clearance|pregnancy|engraftment|extubation)\b"
)


def endpoint_of(table: Table, time: str | None, event: str | None, events: pd.Series) -> str | None:
    """Return the name that `core.estimand` has for the endpoint, or else its title in ADaM."""
    status, labels = pd.Series(), []
    if event:  # one row of each status tells all that they do
        each = replace(table.scratch(), frame=table.frame.drop_duplicates(event))
        status, events = each.labels(event), events[each.frame.index]
        labels = list(status[events].unique())
        usual, doubt = evident_events(each, status)
        # The user may count as events what the file does not, or the other way round.
        if any(map(says_censored, labels)) or not (doubt or set(labels) == set(usual)):
            return None
    columns = filter(None, [time, event])
    said = set().union(*(_said(name) | _said(table.descriptions.get(name, "")) for name in columns))
    title = table.only_value("param")
    if parameter := title or table.only_value("paramcd"):
        if _OTHER in _said(parameter) or len(_said(parameter)) != 1:
            return None if said - {_OTHER} else title
        said |= _said(parameter)
    by_labels = said_by(labels)
    if not said or said == {estimand.SURVIVAL}:
        said |= by_labels
    if len(said) != 1 or _OTHER in said:
        return None
    (endpoint,) = said
    if endpoint == estimand.RELAPSE_FREE and "recurrence" in (title or "").casefold():
        return estimand.RECURRENCE_FREE
    is_plain = event is None or is_cnsr(event)  # ADaM's codes are reasons to censor
    if endpoint == estimand.SURVIVAL and not is_plain and _censors_deaths(status, events):
        return None
    return endpoint


def said_by(labels: Sequence[str]) -> set[str]:
    """Return the endpoints that these statuses speak of."""
    return set().union(*map(_said, labels))


def _said(text: str) -> set[str]:
    """Return the endpoints that a heading or a label speaks of. Codes and units say nothing."""
    if "=" in text:  # as in "status (0 = alive, 1 = dead)", whose labels speak for themselves
        text = text.partition("(")[0]
    gist = parse(" ".join(words_of(text))).gist  # with what is in brackets
    return {
        _BY_WORD.get(word, _OTHER) for word in gist if not word.isdigit() and word not in _PLAIN
    }


def _censors_deaths(status: pd.Series, events: pd.Series) -> bool:
    """Tell whether a censored status is a death, or is one of several and does not deny it."""
    censored = status[~events].unique()
    unclear = [label for label in censored if not says_censored(label)]
    if any(estimand.SURVIVAL in _said(label) for label in unclear):
        return True
    return len(censored) > 1 and bool(unclear)


def is_of_responders(table: Table, columns: Sequence[str]) -> bool:
    """Tell whether these columns are of an endpoint that only patients who responded have."""
    return any(map(_OF_RESPONDERS.search, _titles(table, columns)))


def good_event_of(table: Table, columns: Sequence[str], labels: Sequence[str]) -> str | None:
    """Return the event if the columns or its `labels` say that it is good, as recovery is."""
    if labels and all(map(estimand.is_good, labels)):
        return repr(labels[0])
    matches = filter(None, map(_GOOD_EVENT.search, _titles(table, columns)))
    return next((match["event"] for match in matches), None)


def _titles(table: Table, columns: Sequence[str]) -> list[str]:
    """Return all that the file calls the endpoint, as words in lower case."""
    texts = filter(None, [*map(table.heading, columns), *map(table.only_value, ENDPOINT)])
    return [" ".join(words_of(text.replace("DoR", "DOR"))) for text in texts]
