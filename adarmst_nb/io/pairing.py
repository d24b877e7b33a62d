"""Which status goes with which time. In a file with several outcomes, only names can tell."""

import re
from collections.abc import Sequence
from functools import lru_cache

from adarmst_nb.core.units import standard_unit
from adarmst_nb.io.names import ENDPOINT_ABBREVIATIONS, ENDPOINT_OF, parse, words_of

# These are also found inside a word, as in "rfstime", "pstat" and "tstart", but not in "statin".
_TIME = "(?<!cen)times?|surv(?:ival)?(?!ey)|duration|days|weeks|months|years|day$|^tte$|^tt"
_STATUS = "status|stat(?![a-z])|(?<!pr)events?|cens(?:or(?:ed|ing)?)?|cnsr|delta|^evt$"
_ENTRY = (
    "t?start|entry|trunc(?:ation|ated)?|^enter$|^tin$|^from$|^begin$|^left$|^lower$|^t0$|^time0$"
)
_EXIT = "t?stop|exit|^end$|^t?out$|^right$|^upper$"
#: Spans of time that are known at baseline, such as "pack_years" and "months_since_diagnosis".
_HISTORY = "^age$|pack|smok|gest|thromb|^protime$|symptom|diag|disease|educ|prior"
_ROLE = re.compile("|".join((_ENTRY, _EXIT, _TIME, _STATUS)))
#: "t2" goes with "d2", and "t_os" with "d_os". "T_stage" is no time.
_INITIAL = re.compile(rf"([td]) ?(|[1-9]\d*|{'|'.join(ENDPOINT_OF)})")


@lru_cache(maxsize=4096)
def topic(name: str) -> str:
    """What is left of a name without its role: "p" for both "ptime" and "pstat"."""
    if initial := _initial(name):
        return ENDPOINT_OF.get(initial[2], initial[2])
    # As in "Time (PFS)" or "Status, death", but not in a legend such as "(1 = dead)".
    qualified = name if re.search(r"[\d/=]", name) else " ".join(words_of(name))
    return _topic_of(parse(name).gist) or _topic_of(parse(qualified).gist)


def _topic_of(words: Sequence[str]) -> str:
    parts = [p for word in words for p in ([word] if word in ENDPOINT_OF else _ROLE.split(word))]
    return "".join(dict.fromkeys(ENDPOINT_OF.get(part, part) for part in parts))


def suggests_time(name: str) -> bool:
    """Whether a column of numbers with this name is likely to hold times to some event."""
    parsed = parse(name)
    if parsed.has_date or suggests_entry(name):
        return False
    has_unit = any(standard_unit(word) and word.endswith("s") for word in parsed.words)
    is_span = has_unit or _has(name, _TIME) or _has_initial(name, "t")
    is_history = _has(name, _HISTORY) and "to" not in parsed.words
    return parsed.is_time or suggests_exit(name) or (is_span and not is_history)


def suggests_status(name: str) -> bool:
    return _has(name, _STATUS) or _has_initial(name, "d")


def suggests_event(name: str) -> bool:
    """As "mi_event" and "pstat" do, but not "smoking_status"."""
    return suggests_status(name) and {"status", "stat"}.isdisjoint(parse(name).words)


def suggests_entry(name: str) -> bool:
    return _has(name, _ENTRY) or parse(name).words in (("t", "in"), ("time", "in"), ("age", "in"))


def suggests_exit(name: str) -> bool:
    """As "tstop" and "age_exit" do, but not "end_diastolic_volume"."""
    return _has(name, _EXIT) and topic(name) in ("", "t", "age")


def named_alike(name: str, fellows: Sequence[str], others: Sequence[str]) -> list[str]:
    """Those of the `others` whose names tie them to `name`, and to none of its `fellows`."""
    endpoint, taken = parse(name).endpoint, {topic(name), *map(topic, fellows)}
    # Of "t1", "t2", "d1", "d2" and "d3", it is "d3" that goes with "t2".
    numbers = [{each for each in side if each.isdigit()} for side in (taken, map(topic, others))]
    if not topic(name) or (topic(name).isdigit() and numbers[0] != numbers[1]):
        return []
    return [other for other in others if topic(other) == topic(name)] or [
        other
        for other in others
        if endpoint and parse(other).endpoint == endpoint and topic(other) not in taken
    ]


def status_for(time: str, times: Sequence[str], statuses: Sequence[str]) -> str | None:
    """The status that evidently goes with `time`, among a file's times and statuses."""
    if alike := named_alike(time, times, statuses):
        return alike[0] if len(alike) == 1 else None
    return statuses[0] if len(statuses) == 1 and _go_together(time, statuses[0], times) else None


def are_of_different_endpoints(time_heading: str, status_heading: str) -> bool:
    """As "pfs_days" and "dfs_status" are, or "Time to relapse" and "Died"."""
    headings = (re.sub(r"\d ?[=:].*", "", each) for each in (time_heading, status_heading))
    # Death from the disease has the same time as death from any cause.
    same = ENDPOINT_OF | {"dss": "os"}
    ours, theirs = ({same[word] for word in words_of(h) if word in same} for h in headings)
    if not (ours and theirs and ours.isdisjoint(theirs)):
        return False
    return {"os"} in (ours, theirs) or ours | theirs <= set(ENDPOINT_ABBREVIATIONS)


def times_for(status: str, times: Sequence[str], statuses: Sequence[str]) -> list[str]:
    """The times that `status` may go with, unasked."""
    return named_alike(status, statuses, times) or [
        time for time in times if _go_together(time, status, times)
    ]


def likely_statuses(
    time: str | None, times: Sequence[str], statuses: Sequence[str], flags: Sequence[str]
) -> list[str]:
    """A guess that is good enough for a hint: "death" for "dtime", and for "futime".

    `flags` are other columns that could be a status. With no `time`, there is a guess for each of
    the `times`, in their order.
    """
    if time is None:
        guesses = (g for each in times for g in likely_statuses(each, times, statuses, flags))
        return list(dict.fromkeys(guesses))
    if alike := named_alike(time, times, statuses):
        return alike
    own, others = topic(time), {topic(other) for other in times} - {topic(time)}
    free = [status for status in statuses if topic(status) not in others]
    # The time with a usual name has the first claim to a status.
    yields = not parse(time).is_time and any(parse(other).is_time for other in times)
    by_initial = [name for name in free if own and name.casefold().startswith(own)]
    by_initial = by_initial or [name for name in flags if own and name.casefold().startswith(own)]
    return by_initial or ([] if yields and len(free) < 2 else free)


def _go_together(time: str, status: str, times: Sequence[str]) -> bool:
    """For names that are not alike. A plain "time" is that of a plain "status"."""
    if any(topic(other) != topic(time) for other in times):
        is_main = all(topic(other) == topic(time) for other in times if parse(other).is_time)
        return is_main and not topic(time) and not topic(status)
    endpoints = {parse(name).endpoint or ENDPOINT_OF.get(topic(name)) for name in (time, status)}
    return None in endpoints or len(endpoints) == 1


def _has(name: str, pattern: str) -> bool:
    return any(re.search(pattern, word) for word in parse(name).gist)


def _initial(name: str) -> re.Match[str] | None:
    return _INITIAL.fullmatch(" ".join(parse(name).words))


def _has_initial(name: str, letter: str) -> bool:
    return bool((initial := _initial(name)) and initial[1] == letter)
