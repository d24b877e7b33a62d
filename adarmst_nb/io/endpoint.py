"""Naming the endpoint from what a file says. Where it leaves any doubt, there is no name."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from adarmst_nb.core.errors import InputError
from adarmst_nb.core.estimand import (
    DISEASE_FREE,
    EVENT_FREE,
    PROGRESSION,
    PROGRESSION_FREE,
    RECURRENCE,
    RECURRENCE_FREE,
    RELAPSE,
    RELAPSE_FREE,
    SURVIVAL,
)
from adarmst_nb.io.cells import (
    END,
    ENDPOINT,
    ENDPOINT_OF,
    EVENT,
    LAST_CONTACT,
    START,
    STATUS,
    TIME,
    columns_called,
    flag_of,
    folded,
    map_cells,
    parse,
    text_of,
    words_of,
)
from adarmst_nb.io.outcome import is_cnsr, outcome_in, read_events, says_censored
from adarmst_nb.io.roles import ColumnSample, Roles, suggests_time, topic
from adarmst_nb.io.table import Table, ask, counted, rows_named, tally
from adarmst_nb.io.values import days_in_columns, rough_numbers

_BY_WORD = {
    **{word: SURVIVAL for word, kind in ENDPOINT_OF.items() if kind == "os"},
    **dict.fromkeys(("relapse", "relapsed"), RELAPSE),
    **dict.fromkeys(("recurrence", "recur", "recurred"), RECURRENCE),
    **dict.fromkeys(("ttp", "progression", "progressed"), PROGRESSION),
    "pfs": PROGRESSION_FREE,
    "dfs": DISEASE_FREE,
    "efs": EVENT_FREE,
    "rfs": RELAPSE_FREE,
}
#: What a word stands for if it may narrow or widen the event, as in "cardiac death".
_OTHER = "other"
_OF_RESPONDERS = re.compile(
    r"\b(i?dor|doc?r|durresp)(inv|irc|bicr)?\b|\b(response|remission) duration"
    r"|\bduration (of )?(\w+ ){0,3}(response|remission|cr|clinical benefit)\b|\bresponders\b"
)
_GOOD_EVENT = re.compile(
    r"\b(time|days|weeks|months) to (?!(\w+ )*(loss|failure|relapse|death)\b)(\w+ ){0,3}"
    r"(?P<event>response|remission|recovery|discharge|healing|resolution|improvement|eradication"
    r"|cure|clearance|pregnancy|engraftment|extubation)\b"
)
_PLAIN = {word for name in (*TIME, *EVENT, *STATUS, *START, *END) for word in name.split("_")} | {
    "cnsr",
    "censor",
    "censored",
    "from",
    "until",
    "analysis",
    "value",
    "yes",
    "y",
    "true",
}

_SAYS_DEATH = r"\b(dead|death|died|deceased|mortality)\b"
_NO_DEATH = re.compile(
    rf"\b(no|not|without|free (of|from))\b[^,;(]*{_SAYS_DEATH}|{_SAYS_DEATH}(.free\b| (\w+ ){{0,2}}not \w+ed)"
)
#: Overall survival, and the endpoints that count a death as an event.
_COUNT_DEATHS = {"os", "pfs", "dfs", "efs", "rfs"}
#: Mortality without relapse, or from the treatment.
_OTHER_DEATHS = ("nrm", "trm")
_TIME_FREE = "the time that patients spent free of"

_DEATH = "os"
#: The events that end an endpoint, where they are not just its own.
_ENDED_BY = {
    "dss": (_DEATH,),
    "ttp": ("progression",),
    **dict.fromkeys(("pfs", "dfs", "efs", "rfs"), (_DEATH, "progression", "relapse")),
}


def is_of_responders(table: Table, roles: Roles) -> bool:
    """Whether the endpoint is one that only patients who responded have."""
    return any(map(_OF_RESPONDERS.search, _titles(table, roles)))


def good_event_of(table: Table, roles: Roles) -> str | None:
    """The event, if the endpoint's name says that it is one to hope for, as recovery is."""
    matches = filter(None, map(_GOOD_EVENT.search, _titles(table, roles)))
    return next((match["event"] for match in matches), None)


def _titles(table: Table, roles: Roles) -> list[str]:
    """All that the file calls the endpoint, in lower-case words."""
    headings = [table.heading(name) for name in filter(None, [*roles.time, roles.event])]
    titles = filter(None, (_only_value(table, usual) for usual in ENDPOINT))
    return [" ".join(words_of(text.replace("DoR", "DOR"))) for text in (*headings, *titles)]


def endpoint_of(table: Table, roles: Roles, events: pd.Series) -> str | None:
    """One of `core.endpoints`, or else the title that an ADaM file gives."""
    status, labels = pd.Series(), []
    if roles.event:  # one row of each status tells all that they do
        each = replace(table.unrecorded(), frame=table.frame.drop_duplicates(roles.event))
        status, events = each.labels(roles.event), events[each.frame.index]
        labels = list(status[events].unique())
        if _is_redefined(each, roles.event, events, labels):
            return None
    columns = filter(None, [None if roles.event_dates else roles.time[-1], roles.event])
    said = set().union(*(_said(name) | _said(table.descriptions.get(name, "")) for name in columns))
    title = _only_value(table, "param")
    if parameter := title or _only_value(table, "paramcd"):
        if _OTHER in _said(parameter) or len(_said(parameter)) != 1:
            return None if said - {_OTHER} else title
        said |= _said(parameter)
    by_labels = set().union(*map(_said, labels))
    if not said or said == {SURVIVAL}:
        said |= by_labels
    if len(said) != 1 or _OTHER in said:
        return None
    (endpoint,) = said
    if endpoint == RELAPSE_FREE and "recurrence" in (title or "").casefold():
        return RECURRENCE_FREE
    is_plain = roles.event is None or is_cnsr(roles.event)  # ADaM's codes are reasons to censor
    if endpoint == SURVIVAL and not is_plain and _censors_deaths(status, events):
        return None
    return endpoint


def _said(text: str) -> set[str]:
    """The endpoints that a heading or a label speaks of. Codes and units say nothing."""
    if "=" in text:  # as in "status (0 = alive, 1 = dead)", whose labels speak for themselves
        text = text.partition("(")[0]
    gist = parse(" ".join(words_of(text))).gist  # with what is in brackets
    return {
        _BY_WORD.get(word, _OTHER) for word in gist if not word.isdigit() and word not in _PLAIN
    }


def _only_value(table: Table, usual: str) -> str | None:
    for name in columns_called(table.columns, [usual]):
        if len(values := table.frame[name].dropna().unique()) == 1:
            return text_of(values[0]) or None
    return None


def _is_redefined(table: Table, status: str, events: pd.Series, labels: list[str]) -> bool:
    """Whether the user has counted as events what the file does not, or the other way round."""
    if any(map(says_censored, labels)):
        return True
    try:
        return bool(read_events(table.unrecorded(), status, None).ne(events).any())
    except InputError:
        return False  # the file does not say


def _censors_deaths(status: pd.Series, events: pd.Series) -> bool:
    """It may, if a censored status is one of several and does not say that it is no event."""
    censored = status[~events].unique()
    unclear = [label for label in censored if not says_censored(label)]
    if any(SURVIVAL in _said(label) for label in unclear):
        return True
    return len(censored) > 1 and bool(unclear)


def caution_on_competing_events(
    table: Table, time: str, status: str | None, events: pd.Series
) -> None:
    censored = events.eq(False)
    caution = status and _other_statuses(table, status, censored)
    about = words_of(" ".join([time, status or "", table.reading.get("Endpoint", "")]))
    if not caution and _COUNT_DEATHS.isdisjoint(about):
        caution = _deaths_elsewhere(table, time, status, censored)
    if caution:
        table.caution(caution)


def _other_statuses(table: Table, name: str, censored: pd.Series) -> str | None:
    status = table.labels(name)
    values = sorted(status[censored].unique())
    if others := [value for value in values if _is_death(value) or outcome_in(value) == "event"]:
        wanted = " or ".join(sorted(status[~censored].unique())) or "the event"
        return (
            f"Where {name} is {tally(status[status.isin(others)])}, the time was censored. So this "
            f"is not {_TIME_FREE} {wanted}, but the time if nothing else could happen first. "
            "For the time free of them all, count them all as events."
        )
    unclear = [each for each in values if not says_censored(each) and flag_of(each) is not False]
    if len(values) > 1 and unclear and not is_cnsr(name):
        return (
            f"Where {name} is {tally(status[status.isin(unclear)])}, the time was censored. If "
            f"that stands for a competing event, such as death, this is not {_TIME_FREE} the event."
        )
    return None


def _deaths_elsewhere(
    table: Table, time: str, status: str | None, censored: pd.Series
) -> str | None:
    """Deaths that another column records, at the very time that is censored."""
    for name in table.columns:
        if name == status or (died := _deaths_in(table, name)) is None:
            continue
        if count := int((died & censored & _at_once(table, name, time)).sum()):
            return (
                f"{name} records a death for {counted(count, 'censored patient')}. If death is why "
                f"they are censored, this is not {_TIME_FREE} the event, but the time if nobody "
                "could die first."
            )
    return None


def _deaths_in(table: Table, name: str) -> pd.Series | None:
    parsed = parse(name)
    if (parsed.is_event and parsed.endpoint == "os") or parsed.among(_OTHER_DEATHS):
        try:
            return read_events(table.unrecorded(), name, None).fillna(False)
        except InputError:
            return None  # the column is only a hint here
    if parsed.is_event or parsed.among(["evntdesc", "cnsdtdsc"]):
        return map_cells(table.cells(name), _is_death).eq(True)
    return None


def _at_once(table: Table, deaths: str, time: str) -> pd.Series | bool:
    """Whether the time of death is `time`. It is, unless the file has another for it."""
    own = [
        name
        for name in table.columns
        if name not in (time, deaths) and suggests_time(name)
        if parse(name).is_time or topic(name) in ("os", "d")
    ]
    times = pd.DataFrame({name: rough_numbers(table.frame[name]) for name in own})
    return times.empty or times.eq(rough_numbers(table.frame[time]), axis="index").any(axis=1)


def _is_death(cell: object) -> bool:
    return bool(re.search(_SAYS_DEATH, folded(cell))) and not _NO_DEATH.search(folded(cell))


def time_columns(
    table: Table, roles: Roles, named_end: str | None, events: pd.Series | None, order: str | None
) -> tuple[str, ...]:
    """A time, or a start and an end, which may be a new column. Empty while they are in doubt."""
    if len(roles.time) < 2 or not parse(roles.time[1]).among(LAST_CONTACT):
        return roles.time
    if events is None or roles.event is None:
        return ()
    start, last_contact = roles.time
    had_event = events.fillna(False)
    dates = _dates_of_the_event(table, roles, named_end, had_event)
    _ask_about_other_dates(table, [*roles.columns, *roles.event_dates], had_event)
    if not dates:
        return roles.time
    days = pd.concat(days_in_columns(table, dates, order), axis="columns", keys=dates)
    for name in dates:
        clash = days[name].notna() & ~events.fillna(True)
        if clash.any() and not _may_censor(name, roles.event):
            problem = (
                f"{name} has a date in {rows_named(clash.index[clash])}, where the status is "
                "censored. Correct one of them."
            )
            raise table.ask_to_ignore(name, problem, "If it is the date of something else")
    first = days.fillna(np.inf).idxmin(axis="columns").where(had_event | days.notna().any(axis=1))
    ends = table.cells(last_contact).astype(object)
    for name in dates:
        ends = ends.mask(first.eq(name).fillna(False), table.cells(name).astype(object))
    name = f"({', '.join(dates)} or else {last_contact})"
    table.frame = table.frame.assign(**{name: ends})
    return start, name


def _dates_of_the_event(
    table: Table, roles: Roles, named_end: str | None, had_event: pd.Series
) -> list[str]:
    """Those of the endpoint that the status names, by its heading or by a label such as "dead"."""
    status = str(roles.event)
    said = {parse(label).endpoint for label in table.labels(status)[had_event].unique()}
    endpoint = parse(status).endpoint or (said.pop() if len(said) == 1 else None)
    kinds = {name: parse(name).dated_event for name in roles.event_dates}
    if endpoint:
        own = (None, "", endpoint, *_ENDED_BY.get(endpoint, ()))
        return [name for name, kind in kinds.items() if kind in own]
    if named_end in kinds:
        return [str(named_end)]
    plain = [name for name, kind in kinds.items() if kind in ("", _DEATH)]
    if len(plain) == len(kinds) <= 1 or (named_end and not plain):
        return plain
    problem = f"It is not evident which date is that of an event in {status}."
    raise ask(problem, "end", [*kinds, *[roles.time[1]] * (not plain)], "Name it")


def _may_censor(date: str, status: str) -> bool:
    """A death from another cause does, under a status such as "dss_event" or "cv_death"."""
    parsed = parse(status)
    is_of_one_cause = parsed.endpoint == "dss" or (
        parsed.endpoint == _DEATH and not parsed.is_event
    )
    return is_of_one_cause and parse(date).dated_event == _DEATH


def _ask_about_other_dates(table: Table, used: list[str], had_event: pd.Series) -> None:
    """A date that only patients with an event have may be that of the event, by whatever name."""
    if had_event.all():
        return
    sample = table.ends()
    for name in table.columns:
        if name in used or not ColumnSample(sample, name).looks_like_dates:
            continue
        if not (table.unrecorded().labels(name).notna() & ~had_event).any():
            problem = (
                f"Only patients with an event have a date in {name}. If the event is on that date, "
                f"pass end={name!r}."
            )
            raise table.ask_to_ignore(name, problem, "Otherwise")
