"""What a single cell or heading says: whether it is missing, and what kind of column it names."""

import re
import unicodedata
from collections.abc import Callable, Iterable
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

MISSING_MARKS = frozenset({
    "", ".", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "<na>", "nan", "nat", "null", "\\n",
    "#n/a", "#null!", "#value!", "#div/0!", "#ref!", "#name?", "#num!",
})  # fmt: skip
#: Missing as a time, a status or an arm, but a category like any other in a baseline column.
UNKNOWN_WORDS = frozenset({
    "missing", "unknown", "unk", "nk", "nd", "not available",
    "[unknown]", "[not available]", "[not applicable]", "[not evaluated]", "[discrepancy]",
})  # fmt: skip
#: Stands for a workbook's formula that has no saved value.
UNCALCULATED = "#UNCALCULATED!"

_MISSING_OR_UNKNOWN = MISSING_MARKS | UNKNOWN_WORDS
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\u200e\u200f\ufeff]")
#: Three digits after a comma may be thousands, so such a number is left as it is written.
_NUMBER = re.compile(r"[-+]?[0-9]+((\.[0-9]+)?(e[-+][0-9]{1,3})?|,[0-9]{1,2})")


def text_of(cell: object) -> str:
    """The cell as a person sees it, without stray spaces or invisible characters."""
    text = cell if isinstance(cell, str) else label_of(cell)
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def folded(cell: object) -> str:
    """The cell's text in lower case, with full-width letters and digits made plain."""
    return unicodedata.normalize("NFKC", text_of(cell)).casefold()


def label_key(cell: object) -> str:
    """Equal for labels that differ only in case, spaces or a final point, and for 1 and 01.00."""
    key = folded(cell).replace(" ", "").removesuffix(".")
    if not _NUMBER.fullmatch(key):
        return key
    plain = f"{Decimal(key.replace(',', '.')):zf}"
    return plain.rstrip("0").removesuffix(".") if "." in plain else plain


def is_missing(cell: object) -> bool:
    return bool(pd.isna(cell)) or folded(cell) in MISSING_MARKS


def is_unknown(cell: object) -> bool:
    return bool(pd.isna(cell)) or folded(cell) in _MISSING_OR_UNKNOWN


def flag_of(cell: object) -> bool | None:
    """True for 1, yes or TRUE, False for their opposites, and None for anything else."""
    return FLAG_WORDS.get(label_key(cell))


def identifiers(column: pd.Series) -> pd.Series:
    """`text_of` for a column in which every cell differs, and nearly all are tidy already."""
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


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# Names are compared without case, punctuation, bracketed text, a unit or an endpoint.
TIME = _names("""
    time t aval tte futime stime survtime obstime eventtime time_to_event surv survival
    survival_time follow_up follow_up_time fu duration lenfol""")
EVENT = _names("event events delta failure fail failed observed event_observed evt")
STATUS = _names("status stat fustat outcome event_status survival_status")
#: Flags in which 1 may well mean that there was no event.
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
UNIT = _names("avalu time_unit time_units")
POPULATION = _names("""
    ittfl fasfl randfl mittfl saffl pprotfl efffl itt mitt fas pp per_protocol safety filter_$""")
#: Never offered as the time, the status or the arm.
BASELINE = _names("age sex gender male female race height weight bmi stage grade")

#: ADaM's treatment columns, best first. Planned treatment is what a randomised comparison uses.
PLANNED_ARM = (("trtp", "trt01p"), ("arm",), ("armcd",), ("trtpn", "trt01pn"))
ACTUAL_ARM = (("trta", "trt01a"), ("actarm",), ("actarmcd",), ("trtan", "trt01an"))
AS_TREATED = sum(ACTUAL_ARM, ())

ENDPOINT_ABBREVIATIONS = _names("os pfs dfs efs rfs dss ttp ttf pfi dfi")
#: Words that name an event, with the endpoint that each belongs to.
EVENT_WORDS = {
    **dict.fromkeys(("death", "dead", "died", "deceased", "vital"), "os"),
    **dict.fromkeys(("relapse", "relapsed", "recurrence", "recur", "recurred"), "relapse"),
    **dict.fromkeys(("progression", "progressed", "prog"), "progression"),
}
ENDPOINT_OF = {word: word for word in ENDPOINT_ABBREVIATIONS} | EVENT_WORDS
#: Dates of events whose names cannot be taken apart.
_DATED = {
    **dict.fromkeys(_names("dthdt dthdtc dthdate deathdt deathdate dateofdeath dod diedon"), "os"),
    **dict.fromkeys(_names("pddt pddate progdt"), "progression"),
}
_SPELLED_OUT = re.compile(r"\b(o)verall survival|\b([pder])\w+ (f)ree survival")
_FILLER = {"at", "code", "flag", "in", "ind", "indicator", "is", "of", "to"}
_DATE_WORDS = {"date", "dt"}
#: Before a unit, these name a moment or a rate: "by week 24", "per day".
_NOT_OF_THE_TIMES = {"after", "at", "by", "every", "per", "within"}
_COUNTS = {"one", "two", "three", "four", "five", "six", "ten", "twelve"}
_BRACKETED = re.compile(r"[(\[](.*?)(?:[)\]]|$)")


@dataclass(frozen=True)
class Name:
    """A column's name taken apart: "OS_time (months)" has the stem "time"."""

    stem: str
    words: tuple[str, ...]
    #: The words that are no unit, no filler and not "date".
    gist: tuple[str, ...]
    endpoint: str | None
    has_unit: bool
    has_date: bool

    def among(self, usual: Iterable[str]) -> bool:
        return self.stem in _stems(tuple(usual))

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
        return self.words[:1] != () and self.words[0] in ENDPOINT_ABBREVIATIONS

    @property
    def is_event(self) -> bool:
        if self.has_date or self.has_unit:
            return False
        return self.among(EVENT + STATUS + CENSORING) if self.stem else bool(self.endpoint)

    @property
    def is_arm(self) -> bool:
        adam = (name for tier in PLANNED_ARM + ACTUAL_ARM for name in tier)
        return self.is_plainly((*ARM, *adam))

    @property
    def is_start(self) -> bool:
        return self.among(START) and not self.has_unit

    @property
    def is_end(self) -> bool:
        return self.dated_event is not None or (self.among(END) and not self.has_unit)

    @property
    def dated_event(self) -> str | None:
        """The endpoint of a name such as "death_date"; "" for "event_date"."""
        if kind := _DATED.get("".join(self.words)):
            return kind
        dates_one = self.has_date and (self.among(("event",)) or (not self.stem and self.endpoint))
        return (self.endpoint or "") if dates_one else None

    def is_plainly(self, usual: Iterable[str]) -> bool:
        """Whether it is one of these names, with no unit, date or endpoint added."""
        return self.among(usual) and not (self.has_unit or self.has_date or self.endpoint)


@lru_cache(maxsize=2 * limits.MAX_COLUMNS)
def parse(name: str) -> Name:
    words = words_of(_BRACKETED.sub(" ", name).split(",")[0])
    units = {word for word in words if standard_unit(word) and len(words) + len(word) > 2}
    gist = [word for word in words if word not in units | _FILLER | _DATE_WORDS]
    return Name(
        stem="".join(word for word in gist if word not in ENDPOINT_OF),
        words=words,
        gist=tuple(gist),
        endpoint=next((ENDPOINT_OF[word] for word in words if word in ENDPOINT_OF), None),
        has_unit=bool(units),
        has_date=not _DATE_WORDS.isdisjoint(words),
    )


@cache
def _stems(usual: tuple[str, ...]) -> frozenset[str]:
    return frozenset(parse(name).stem for name in usual)


def columns_called(columns: Iterable[str], usual: Iterable[str]) -> list[str]:
    """The columns that have one of these names, in the order of the names."""
    usual = tuple(usual)
    found = [column for column in columns if parse(column).is_plainly(usual)]
    return list(dict.fromkeys(c for name in usual for c in found if parse(c).among([name])))


def names_a_trial(header: Iterable[object]) -> bool:
    """Whether these cells name a time, and a status or an arm."""
    names = [parse(text_of(cell)) for cell in header]
    others = [name for name in names if not (name.is_time or name.is_end)]
    return len(others) < len(names) and any(name.is_event or name.is_arm for name in others)


def unit_in(text: str) -> str | None:
    """The unit in "time_days" or "OS (months)"; not in "2-year survival" or "death by week 24"."""
    if unit := _bracketed_unit(text):
        return unit
    words = words_of(text)
    units = {standard_unit(word) for i, word in enumerate(words) if _is_of_the_times(words, i)}
    units.discard(None)
    return units.pop() if len(units) == 1 else None


def unit_in_title(text: str) -> str | None:
    """As `unit_in`, for prose such as ADaM's PARAM, in which "days" may be part of the event."""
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


def words_of(text: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{3})", " ", text)
    plain = " ".join(re.findall(r"[^\W_]+", folded(spaced)))
    abbreviated = _SPELLED_OUT.sub(lambda match: "".join(match.groups("")) + "s", plain)
    return tuple(abbreviated.split())
