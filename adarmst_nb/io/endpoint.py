"""Naming the endpoint from what a file says. Where it leaves any doubt, there is no name."""

import re
from dataclasses import replace

import pandas as pd

from adarmst_nb.core import endpoints
from adarmst_nb.core.errors import InputError
from adarmst_nb.io import names
from adarmst_nb.io.cells import text_of
from adarmst_nb.io.events import is_cnsr, read_events, says_censored
from adarmst_nb.io.roles import Roles
from adarmst_nb.io.table import Table

_BY_WORD = {
    **{word: endpoints.SURVIVAL for word, kind in names.ENDPOINT_OF.items() if kind == "os"},
    **dict.fromkeys(("relapse", "relapsed"), endpoints.RELAPSE),
    **dict.fromkeys(("recurrence", "recur", "recurred"), endpoints.RECURRENCE),
    **dict.fromkeys(("ttp", "progression", "progressed"), endpoints.PROGRESSION),
    "pfs": endpoints.PROGRESSION_FREE,
    "dfs": endpoints.DISEASE_FREE,
    "efs": endpoints.EVENT_FREE,
    "rfs": endpoints.RELAPSE_FREE,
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
_PLAIN = {
    word
    for name in (*names.TIME, *names.EVENT, *names.STATUS, *names.START, *names.END)
    for word in name.split("_")
} | {"cnsr", "censor", "censored", "from", "until", "analysis", "value", "yes", "y", "true"}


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
    titles = filter(None, (_only_value(table, usual) for usual in names.ENDPOINT))
    return [" ".join(names.words_of(text.replace("DoR", "DOR"))) for text in (*headings, *titles)]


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
    if not said or said == {endpoints.SURVIVAL}:
        said |= by_labels
    if len(said) != 1 or _OTHER in said:
        return None
    (endpoint,) = said
    if endpoint == endpoints.RELAPSE_FREE and "recurrence" in (title or "").casefold():
        return endpoints.RECURRENCE_FREE
    is_plain = roles.event is None or is_cnsr(roles.event)  # ADaM's codes are reasons to censor
    if endpoint == endpoints.SURVIVAL and not is_plain and _censors_deaths(status, events):
        return None
    return endpoint


def _said(text: str) -> set[str]:
    """The endpoints that a heading or a label speaks of. Codes and units say nothing."""
    if "=" in text:  # as in "status (0 = alive, 1 = dead)", whose labels speak for themselves
        text = text.partition("(")[0]
    gist = names.parse(" ".join(names.words_of(text))).gist  # with what is in brackets
    return {
        _BY_WORD.get(word, _OTHER) for word in gist if not word.isdigit() and word not in _PLAIN
    }


def _only_value(table: Table, usual: str) -> str | None:
    for name in names.columns_called(table.columns, [usual]):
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
    if any(endpoints.SURVIVAL in _said(label) for label in unclear):
        return True
    return len(censored) > 1 and bool(unclear)
