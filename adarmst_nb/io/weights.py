"""What a row stands for: its case weight, or a number of patients. The two are never confused."""

import re
from collections.abc import Collection

import pandas as pd

from adarmst_nb.core import limits
from adarmst_nb.core.errors import AmbiguousInputError, InputError, LimitError
from adarmst_nb.core.notes import Note
from adarmst_nb.io.cells import FREQUENCY, SUBJECT, parse, words_of
from adarmst_nb.io.table import Table, counts_rows, rough_numbers, rows_named, to_numbers

_WEIGHT = "(weights?|wgts?|wts?|w)"
_FOR_ANALYSIS = re.compile(rf"s?ip[tc]?w.*|smrw?|[so]w|(samp|surv|svy|case|ipt?|ps).*{_WEIGHT}")
#: Such a weight is most often the patient's own.
_PERHAPS = re.compile(
    rf"(?!.*(birth|body|loss|gain|change|tumou?r))(.*(weight|wgt).*|.*wts?|(.* )?{_WEIGHT}( .*)?)"
)
#: Case weights average about 1 or 2. No adult weighs so little, in any unit.
_HEAVIEST = 6
_OFTEN_MEASURED = ("count", "n")
_SCORE = re.compile(r"propensity(scores?)?|p(rop)?scores?|ps")
_NO_WEIGHT = (
    "seems to hold a propensity score, which is not a weight. To fit weights, name the baseline "
    "columns in propensity=."
)


def read_weights(table: Table, name: str, decimal: str | None) -> pd.Series:
    """Return the case weights, NaN where missing."""
    weights = _amounts(table, name, decimal, "weight")
    if _is_score(name, weights.dropna()):
        raise InputError(f"{name} {_NO_WEIGHT} If it does hold weights, rename it.")
    if parse(name).stem in FREQUENCY and _are_whole(weights.dropna()):
        raise AmbiguousInputError(
            f"{name} seems to count patients, and as weights such counts would give the wrong "
            f"variance. If a row stands for that many patients, pass frequency={name!r} in place "
            "of case_weights=. If it does hold weights, rename it.",
            "frequency",
            [name],
        )
    table.read_as("Weights", Note("reading.column", column=name))
    return weights


def read_counts(table: Table, name: str, decimal: str | None) -> pd.Series:
    """Return how many patients each row stands for, and leave out the rows that stand for none."""
    counts = _amounts(table, name, decimal, "count")
    if (is_fraction := counts % 1 > 0).any():
        raise InputError(
            f"{name} is not a whole number in {rows_named(counts.index[is_fraction])}, so it does "
            f"not count patients. If it holds weights, pass case_weights={name!r} in place of "
            "frequency=."
        )
    if counts.sum() > limits.MAX_ROWS:
        raise LimitError(
            f"The counts in {name} add up to more than the limit of {limits.MAX_ROWS:,} patients. "
            "Check that frequency= names the right column."
        )
    table.keep(counts != 0, Note("reading.no_patients", column=name))
    table.read_as("Frequency", Note("reading.frequency", column=name))
    return counts[counts != 0]


def _amounts(table: Table, name: str, decimal: str | None, noun: str) -> pd.Series:
    values = to_numbers(table.frame[name], table, decimal)
    remedy = f"Give each row a {noun} of 0 or more."
    if (is_negative := values < 0).any():
        rows = rows_named(values.index[is_negative])
        raise InputError(f"The {noun} in {name} is negative in {rows}. {remedy}")
    if values.max() == 0:
        raise InputError(
            f"Every {noun} in {name} is 0, in {rows_named(values.dropna().index)}, so nobody is "
            "compared. Check that column."
        )
    return values


def ask_about_unused(
    table: Table, used: Collection[str], *, has_weights: bool, has_counts: bool
) -> None:
    """Ask about an unused column that may hold counts or weights, unless the trial has those."""
    for name in table.columns:
        stem, is_of_spss = parse(name).stem, name == table.weighted_by
        is_named_so = _FOR_ANALYSIS.fullmatch(stem) or _SCORE.fullmatch(stem) or _is_perhaps(name)
        is_suspect = is_of_spss or stem in FREQUENCY or is_named_so
        if name in used or not is_suspect:
            continue
        values = rough_numbers(table.frame[name]).dropna()
        if not is_of_spss and (values.nunique() < 2 or values.min() < 0):
            continue
        options = ["frequency"] * (_are_whole(values) and not has_counts)
        if is_of_spss:
            problem, options = "is what SPSS weights the cases by", [*options, "case_weights"]
        elif stem in FREQUENCY and _are_whole(values):
            problem = "may say how many patients a row stands for"
            options = options if _may_count(table, stem, values) else []
            if options and stem in _OFTEN_MEASURED and _has_own_ages(table):
                table.note(Note("reading.count_unused", column=name))
                continue
        elif _is_score(name, values) and not has_weights:
            raise table.ask_to_ignore(name, f"{name} {_NO_WEIGHT}", "If the arms were randomised")
        elif _may_weigh(name, values) and not has_weights:
            problem, options = "may hold weights for the patients", ["case_weights", *options]
        else:
            continue
        if options := [each for each in options if each != "case_weights" or not has_weights]:
            raise _question(table, name, f"{name} {problem}.", options)


def _question(table: Table, name: str, problem: str, options: list[str]) -> AmbiguousInputError:
    conditions = {
        "case_weights": "To weight the patients by it",
        "frequency": "If a row stands for that many patients",
    }
    offers = [f"{conditions[option]}, pass {option}={name!r}." for option in options]
    ignoring = table.ask_to_ignore(name, " ".join([problem, *offers]), "To leave it unread")
    others = dict.fromkeys(options[1:], (name,)) | ignoring.questions
    return AmbiguousInputError(str(ignoring), options[0], [name], others)


def _may_count(table: Table, stem: str, values: pd.Series) -> bool:
    # Beside a patient's identifier, "count" and "n" are measurements. Beside M, N is a stage.
    is_measured = stem in _OFTEN_MEASURED and table.called(*SUBJECT)
    is_stage = stem == "n" and table.called("m")
    is_identifier = stem == "patients" and values.is_unique
    return not (is_measured or is_stage or is_identifier or counts_rows(values))


def _has_own_ages(table: Table) -> bool:
    """Tell whether most rows differ in age, as patients do and the cells of a table do not."""
    return any(table.frame[name].nunique() > len(table.frame) / 2 for name in table.called("age"))


def _may_weigh(name: str, values: pd.Series) -> bool:
    is_light = _is_perhaps(name) and values.median() <= _HEAVIEST
    return bool(_FOR_ANALYSIS.fullmatch(parse(name).stem) or is_light)


def _is_perhaps(name: str) -> bool:
    return bool(_PERHAPS.fullmatch(" ".join(words_of(name))))


def _is_score(name: str, values: pd.Series) -> bool:
    """Tell a propensity score from a performance status, which is also called PS."""
    is_named = _SCORE.fullmatch(parse(name).stem)
    return bool(is_named and values.between(0, 1).all() and not _are_whole(values))


def _are_whole(values: pd.Series) -> bool:
    return bool((values % 1 == 0).all())
