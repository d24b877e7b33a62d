"""Which status goes with which time. In a file with several outcomes, only names can tell."""

import re
from collections.abc import Sequence
from functools import lru_cache

from adarmst_nb.core.units import standard_unit
from adarmst_nb.io.names import ENDPOINT_OF, parse

# These are also found inside a word, as in "rfstime", "pstat" and "tstart".
_TIME = "times?|surv(?:ival)?|duration|days|weeks|months|years|^tte$|^tt"
_STATUS = "status|stat|events?|cens(?:or(?:ed|ing)?)?|cnsr|delta|^evt$"
_ENTRY = "t?start|entry|^enter$|^begin$|^left$|^lower$|^t0$|^time0$"
_EXIT = "t?stop|exit|^end$|^right$|^upper$"
_ROLE = re.compile("|".join((_ENTRY, _EXIT, _TIME, _STATUS)))
#: "t2" goes with "d2", and "t_os" with "d_os". "T_stage" is no time.
_INITIAL = re.compile(rf"([td]) ?(|[1-9]\d*|{'|'.join(ENDPOINT_OF)})")


@lru_cache(maxsize=4096)
def topic(name: str) -> str:
    """What is left of a name without its role: "p" for both "ptime" and "pstat"."""
    gist, initial = parse(name).gist, _initial(name)
    parts = [initial[2]] if initial else [part for word in gist for part in _ROLE.split(word)]
    return "".join(dict.fromkeys(ENDPOINT_OF.get(part, part) for part in parts))


def suggests_time(name: str) -> bool:
    """Whether a column of numbers with this name is likely to hold times to some event."""
    parsed = parse(name)
    if parsed.has_date or suggests_entry(name):
        return False
    has_unit = any(standard_unit(word) and word.endswith("s") for word in parsed.words)
    is_span = has_unit or _has(name, _TIME) or _has_initial(name, "t")
    return parsed.is_time or _has(name, _EXIT) or (is_span and "age" not in parsed.words)


def suggests_status(name: str) -> bool:
    return _has(name, _STATUS) or _has_initial(name, "d")


def suggests_entry(name: str) -> bool:
    return _has(name, _ENTRY)


def suggests_exit(name: str) -> bool:
    return _has(name, _EXIT)


def named_alike(name: str, fellows: Sequence[str], others: Sequence[str]) -> list[str]:
    """Those of the `others` whose names tie them to `name`, and to none of its `fellows`."""
    if not topic(name):
        return []
    endpoint, taken = parse(name).endpoint, set(map(topic, fellows))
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


def times_for(status: str, times: Sequence[str], statuses: Sequence[str]) -> list[str]:
    """The times that `status` may go with, unasked."""
    return named_alike(status, statuses, times) or [
        time for time in times if _go_together(time, status, times)
    ]


def likely_statuses(time: str | None, times: Sequence[str], statuses: Sequence[str]) -> list[str]:
    """A guess that is good enough for a hint: "death" for "dtime", and for "futime".

    With no `time`, there is one for each of the `times`, in their order.
    """
    if time is None:
        guesses = (guess for each in times for guess in likely_statuses(each, times, statuses))
        return list(dict.fromkeys(guesses))
    if alike := named_alike(time, times, statuses):
        return alike
    others = [other for other in times if topic(other) != topic(time)]
    free = [s for s in statuses if not any(named_alike(other, times, [s]) for other in others)]
    by_initial = [name for name in free if topic(time) and name.casefold().startswith(topic(time))]
    # The time with a usual name has the first claim to a status.
    yields = not parse(time).is_time and any(parse(other).is_time for other in others)
    return by_initial or ([] if yields and len(free) < 2 else free)


def _go_together(time: str, status: str, times: Sequence[str]) -> bool:
    """For names that are not alike. A plain "time" is that of a plain "status"."""
    if any(topic(other) != topic(time) for other in times):
        return not topic(time) and not topic(status)
    endpoints = {parse(name).endpoint or ENDPOINT_OF.get(topic(name)) for name in (time, status)}
    return None in endpoints or len(endpoints) == 1


def _has(name: str, pattern: str) -> bool:
    return any(re.search(pattern, word) for word in parse(name).gist)


def _initial(name: str) -> re.Match[str] | None:
    return _INITIAL.fullmatch(" ".join(parse(name).words))


def _has_initial(name: str, letter: str) -> bool:
    return bool((initial := _initial(name)) and initial[1] == letter)
