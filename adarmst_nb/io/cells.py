"""What a single cell says, and what the name of a column says about its role, endpoint and unit."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from adarmst_nb.core import limits
from adarmst_nb.core.checks import FLAG_WORDS
from adarmst_nb.core.patients import label_of
from adarmst_nb.core.times import standard_unit

_MISSING_MARKS = frozenset({
    "", ".", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "<na>", "nan", "nat", "null", "\\n",
    "#n/a", "#null!", "#value!", "#div/0!", "#ref!", "#name?", "#num!",
})  # fmt: skip
#: These are missing as a time, a status or an arm, but are categories in a baseline column.
_UNKNOWN_WORDS = frozenset({
    "missing", "unknown", "unk", "nk", "nd", "not available",
    "[unknown]", "[not available]", "[not applicable]", "[not evaluated]", "[discrepancy]",
})  # fmt: skip
_MISSING_OR_UNKNOWN = _MISSING_MARKS | _UNKNOWN_WORDS
#: This stands for a workbook's formula that has no saved value.
UNCALCULATED = "#UNCALCULATED!"
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\u200e\u200f\ufeff]")
#: Three digits after a comma may be thousands, so such a number is left as it is written.
_NUMBER = re.compile(r"[-+]?[0-9]+((\.[0-9]+)?(e[-+][0-9]{1,3})?|,[0-9]{1,2})")


def text_of(cell: object) -> str:
    """Return the cell as a person sees it, without stray spaces or invisible characters."""
    text = cell if isinstance(cell, str) else label_of(cell)
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def folded(cell: object) -> str:
    """Return the cell's text in lower case, with full-width letters and digits made plain."""
    return unicodedata.normalize("NFKC", text_of(cell)).casefold()


def label_key(cell: object) -> str:
    """Return a key that ignores case, spaces and a final point, and equates 1 with 01.00."""
    key = folded(cell).replace(" ", "").removesuffix(".")
    if not _NUMBER.fullmatch(key):
        return key
    plain = f"{Decimal(key.replace(',', '.')):zf}"
    return plain.rstrip("0").removesuffix(".") if "." in plain else plain


def is_missing(cell: object) -> bool:
    return bool(pd.isna(cell)) or folded(cell) in _MISSING_MARKS


def is_unknown(cell: object) -> bool:
    """Tell whether a cell is missing, or holds a word such as "unknown"."""
    return bool(pd.isna(cell)) or folded(cell) in _MISSING_OR_UNKNOWN


def flag_of(cell: object) -> bool | None:
    """Return True for 1, yes or TRUE, False for their opposites, and None for anything else."""
    return FLAG_WORDS.get(label_key(cell))


def identifiers(column: pd.Series) -> pd.Series:
    """Apply `text_of` quickly to a column whose cells all differ, and are nearly all tidy."""
    if infer_dtype(column) not in ("string", "integer"):
        column = map_cells(column, text_of)
    text = column.astype("string[pyarrow]")
    is_untidy = text.str.contains("[^!-~]").fillna(False)
    return text.mask(is_untidy, map_cells(text[is_untidy], text_of)) if is_untidy.any() else text


def map_cells(column: pd.Series, function: Callable[[Any], object]) -> pd.Series:
    """Apply `function` once to each distinct cell. Empty cells become None."""
    codes, distinct = pd.factorize(column)
    results = np.array([*map(function, distinct.tolist()), None], dtype=object)
    return pd.Series(results[codes], index=column.index, name=column.name, dtype=object)


# The usual names of columns. A name is compared with them without its case, its punctuation, any
# text in brackets, its unit and its endpoint.


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


TIME = _names("""
    time t aval tte futime stime survtime obstime eventtime time_to_event surv survival
    survival_time follow_up follow_up_time fu duration lenfol""")
EVENT = _names("event events delta failure fail failed observed event_observed evt")
STATUS = _names("status stat fustat outcome event_status survival_status")
#: Under these names, 1 may well mean that there was no event.
CENSORING = _names("""
    cnsr censor censored censoring cens censor_status censoring_status alive survived survival
    event_free""")
ARM = _names("""
    arm group grp treatment treat treated trt tx rx therapy regimen allocation intervention
    treatment_arm treatment_group trt_arm trt_group study_arm study_group trial_arm
    randomised_arm randomized_arm randomised_group randomized_group""")
START = _names("""
    startdt startdtm randdt randdtm start entry randomisation randomization randomised randomized
    rand enrolment enrollment enrolled""")
LAST_CONTACT = _names("""
    last last_follow_up last_fu last_contact last_seen last_visit last_known_alive lstalvdt""")
END = (*_names("adt adtm end stop exit"), *LAST_CONTACT)
SUBJECT = _names("""
    usubjid subjid subject subject_id patient patient_id patid participant participant_id pid
    patient_no patient_number subject_no subject_number subj ptid patno patnum randno mrn person_id
    id record_id""")
SITE = _names("siteid site centre center")
ADAM_ENDPOINT = _names("paramcd param")
ENDPOINT = (*ADAM_ENDPOINT, "endpoint", "etype")
UNIT = _names("time_unit time_units")
POPULATION = _names("""
    ittfl fasfl randfl mittfl saffl pprotfl efffl itt mitt fas pp per_protocol safety filter_$""")
FREQUENCY = _names(
    "freq frequency fweight count counts n patients npatients numpatients npts nsubjects"
)
#: These are never offered as the time, the status or the arm.
CHARACTERISTICS = _names("age sex gender male female race height weight bmi stage grade")

#: ADaM's treatment columns are listed best first. A randomised comparison uses the planned ones.
PLANNED_ARM = (("trtp", "trt01p"), ("arm",), ("armcd",), ("trtpn", "trt01pn"))
ACTUAL_ARM = (("trta", "trt01a"), ("actarm",), ("actarmcd",), ("trtan", "trt01an"))
AS_PLANNED, AS_TREATED = sum(PLANNED_ARM, ()), sum(ACTUAL_ARM, ())

ENDPOINT_ABBREVIATIONS = _names("os pfs dfs efs rfs dss ttp ttf pfi dfi")
#: Each of these words names an endpoint, or an event that belongs to one.
ENDPOINT_OF = {
    **{word: word for word in ENDPOINT_ABBREVIATIONS},
    **dict.fromkeys(("death", "dead", "died", "deceased", "vital"), "os"),
    **dict.fromkeys(("relapse", "relapsed", "recurrence", "recur", "recurred"), "relapse"),
    **dict.fromkeys(("progression", "progressed", "prog"), "progression"),
}
#: These are dates of events, though their names cannot be taken apart.
_DATED = {
    **dict.fromkeys(_names("dthdt dthdtc dthdate deathdt deathdate dateofdeath dod diedon"), "os"),
    **dict.fromkeys(_names("pddt pddate progdt"), "progression"),
}
_SPELLED_OUT = re.compile(r"\b(o)verall survival|\b([pder])\w+ (f)ree survival")
_FILLER = {"at", "code", "flag", "in", "ind", "indicator", "is", "of", "to"}
_DATE_WORDS = {"date", "dt"}
_BRACKETED = re.compile(r"[(\[](.*?)(?:[)\]]|$)")


# A name that is not a usual one may still suggest a role.
# These parts are also found inside a word, as in "rfstime" and "pstat", but not in "statin".
_TIME_PART = "(?<!cen)times?|surv(?:ival)?(?!ey)|duration|days|weeks|months|years|day$|^tte$|^tt"
_STATUS_PART = "status|stat(?![a-z])|(?<!pr)events?|cens(?:or(?:ed|ing)?)?|cnsr|delta|^evt$"
_ENTRY_PART = (
    "t?start|entry|trunc(?:ation|ated)?|^enter$|^tin$|^from$|^begin$|^left$|^lower$|^t0$|^time0$"
)
_EXIT_PART = "t?stop|exit|^end$|^t?out$|^right$|^upper$"
#: Some spans of time are known at baseline, such as "pack_years" and "months_since_diagnosis".
_HISTORY = "^age$|pack|smok|gest|thromb|^protime$|symptom|diag|disease|educ|prior"
_ROLE_PART = re.compile("|".join((_ENTRY_PART, _EXIT_PART, _TIME_PART, _STATUS_PART)))
#: "t2" goes with "d2", and "t_os" with "d_os". "T_stage" is no time.
_INITIAL = re.compile(rf"([td]) ?(|[1-9]\d*|{'|'.join(ENDPOINT_OF)})")


@dataclass(frozen=True)
class Name:
    """A column's name taken apart: "OS_time (months)" has the stem "time"."""

    text: str
    stem: str
    words: tuple[str, ...]
    #: The words that are no unit, no filler and not "date".
    gist: tuple[str, ...]
    endpoint: str | None
    has_unit: bool
    has_date: bool

    def among(self, usual: Iterable[str]) -> bool:
        """Tell whether the name has the stem of one of these."""
        return self.stem in _stems(tuple(usual))

    def is_plainly(self, usual: Iterable[str]) -> bool:
        """Tell whether it is one of these names, with no unit, date or endpoint added."""
        return self.among(usual) and not (self.has_unit or self.has_date or self.endpoint)

    @property
    def is_time(self) -> bool:
        if self.has_date:
            return False
        if self.has_unit and self.among(("event", "last_follow_up")):
            return True
        if self.stem:
            return self.among(TIME)
        if self.has_unit:  # "months" or "days_to_death", but not the "year" of entry
            return bool(self.endpoint) or self.words[0].endswith("s")
        return bool(self.words) and self.words[0] in ENDPOINT_ABBREVIATIONS

    @property
    def is_event(self) -> bool:
        if self.has_date or self.has_unit:
            return False
        return self.among(EVENT + STATUS + CENSORING) if self.stem else bool(self.endpoint)

    @property
    def is_arm(self) -> bool:
        return self.is_plainly(ARM + AS_PLANNED + AS_TREATED)

    @property
    def is_start(self) -> bool:
        return self.among(START) and not self.has_unit

    @property
    def is_end(self) -> bool:
        return self.dated_event is not None or (self.among(END) and not self.has_unit)

    @property
    def dated_event(self) -> str | None:
        """The endpoint of a name such as "death_date". That of "event_date" is ""."""
        if kind := _DATED.get("".join(self.words)):
            return kind
        dates_one = self.has_date and (self.among(("event",)) or (not self.stem and self.endpoint))
        return (self.endpoint or "") if dates_one else None

    @property
    def initial(self) -> re.Match[str] | None:
        """The letter and the rest of a name such as "t2" or "d_os"."""
        return _INITIAL.fullmatch(" ".join(self.words))

    @property
    def suggests_time(self) -> bool:
        """Whether a column of numbers with this name is likely to hold times to some event."""
        if self.has_date or self.suggests_entry:
            return False
        has_unit = any(standard_unit(word) and word.endswith("s") for word in self.words)
        is_span = has_unit or self._has(_TIME_PART) or self._has_initial("t")
        is_history = self._has(_HISTORY) and "to" not in self.words
        return self.is_time or self.suggests_exit or (is_span and not is_history)

    @property
    def suggests_status(self) -> bool:
        return self._has(_STATUS_PART) or self._has_initial("d")

    @property
    def suggests_event(self) -> bool:
        """Whether it is like "mi_event" or "pstat", and unlike "smoking_status"."""
        return self.suggests_status and {"status", "stat"}.isdisjoint(self.words)

    @property
    def suggests_entry(self) -> bool:
        return self._has(_ENTRY_PART) or self.words in (("t", "in"), ("time", "in"), ("age", "in"))

    @property
    def suggests_exit(self) -> bool:
        """Whether it is like "tstop" or "age_exit", and unlike "end_diastolic_volume"."""
        return self._has(_EXIT_PART) and topic(self.text) in ("", "t", "age")

    def _has(self, pattern: str) -> bool:
        return any(re.search(pattern, word) for word in self.gist)

    def _has_initial(self, letter: str) -> bool:
        return bool(self.initial and self.initial[1] == letter)


@lru_cache(maxsize=2 * limits.MAX_COLUMNS)
def parse(name: str) -> Name:
    words = words_of(_BRACKETED.sub(" ", name).split(",")[0])
    units = {word for word in words if standard_unit(word) and len(words) + len(word) > 2}
    gist = [word for word in words if word not in units | _FILLER | _DATE_WORDS]
    return Name(
        text=name,
        stem="".join(word for word in gist if word not in ENDPOINT_OF),
        words=words,
        gist=tuple(gist),
        endpoint=next((ENDPOINT_OF[word] for word in words if word in ENDPOINT_OF), None),
        has_unit=bool(units),
        has_date=not _DATE_WORDS.isdisjoint(words),
    )


@lru_cache(maxsize=4096)
def topic(name: str) -> str:
    """Return what is left of a name without its role: "p" for both "ptime" and "pstat"."""
    if initial := parse(name).initial:
        return ENDPOINT_OF.get(initial[2], initial[2])
    # The topic may be in a qualifier, as in "Time (PFS)", but not in a legend such as "(1 = dead)".
    qualified = name if re.search(r"[\d/=]", name) else " ".join(words_of(name))
    return _topic_of(parse(name).gist) or _topic_of(parse(qualified).gist)


def _topic_of(words: Sequence[str]) -> str:
    pieces = ([word] if word in ENDPOINT_OF else _ROLE_PART.split(word) for word in words)
    return "".join(dict.fromkeys(ENDPOINT_OF.get(part, part) for parts in pieces for part in parts))


def words_of(text: str) -> tuple[str, ...]:
    """Split text into words in lower case, with "os" for "overall survival" and so on."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{3})", " ", text)
    plain = " ".join(re.findall(r"[^\W_]+", folded(spaced)))
    abbreviated = _SPELLED_OUT.sub(lambda match: "".join(match.groups("")) + "s", plain)
    return tuple(abbreviated.split())


@cache
def _stems(usual: tuple[str, ...]) -> frozenset[str]:
    return frozenset(parse(name).stem for name in usual)


def columns_called(columns: Iterable[str], usual: Iterable[str]) -> list[str]:
    """Return the columns that have one of these names, in the order of the names."""
    usual = tuple(usual)
    found = [column for column in columns if parse(column).is_plainly(usual)]
    return list(dict.fromkeys(c for name in usual for c in found if parse(c).among([name])))


def names_a_trial(header: Iterable[object]) -> bool:
    """Tell whether these cells name a time, and a status or an arm."""
    names = [parse(text_of(cell)) for cell in header]
    others = [name for name in names if not (name.is_time or name.is_end)]
    return len(others) < len(names) and any(name.is_event or name.is_arm for name in others)


# A name may give the unit of the times.

#: Before a unit, these name a moment or a rate: "by week 24", "per day".
_NOT_OF_THE_TIMES = {"after", "at", "by", "every", "per", "within"}
_COUNTS = {"one", "two", "three", "four", "five", "six", "ten", "twelve"}


def unit_in(text: str) -> str | None:
    """Return the unit in "time_days" or "OS (months)". "2-year survival" has none."""
    if unit := _bracketed_unit(text):
        return unit
    words = words_of(text)
    units = {standard_unit(word) for i, word in enumerate(words) if _is_of_the_times(words, i)}
    units.discard(None)
    return units.pop() if len(units) == 1 else None


def unit_in_title(text: str) -> str | None:
    """Return the unit in prose such as ADaM's PARAM, where "days" may be part of the event."""
    words = words_of(text)
    if unit := _bracketed_unit(text):
        return unit
    if words[1:2] in (("to",), ("from",), ("until",)) and standard_unit(words[0]):
        return standard_unit(words[0])
    if words[-2:-1] == ("in",):
        return standard_unit(words[-1])
    return unit_in(text) if parse(text).is_time else None


def _bracketed_unit(text: str) -> str | None:
    units = (standard_unit(folded(part).removeprefix("in ")) for part in _BRACKETED.findall(text))
    return next(filter(None, units), None)


def _is_of_the_times(words: tuple[str, ...], position: int) -> bool:
    word, before, after = words[position], words[:position][-1:], words[position + 1 :][:1]
    if any(each.isdigit() or each in _COUNTS or each in _NOT_OF_THE_TIMES for each in before):
        return False
    if len(word) == 1:  # "time_d", but not "vitamin D" or "H. pylori"
        return not after and len(words) <= 2 and (not before or parse(before[0]).is_time)
    return word.endswith("s") or not any(each.isdigit() or each == "of" for each in after)
