"""All the hypotheses of a study in one table, and what they come to."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from adarmst_nb.analysis.family import MULTIPLICITY
from adarmst_nb.analysis.hypothesis import (
    Hypothesis,
    estimate_of,
    procedure_of,
    rests_on_an_old_rule,
)
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.comparison import merged_notes
from adarmst_nb.core.reading import trial_notes
from adarmst_nb.core.results import HAZARD_RATIO, RMST_DIFFERENCE, MarginResult
from adarmst_nb.core.tables import TitledTable

_NOT_REACHED, _NO_TEST = "Not tested", "No test"
#: The cell for each kind of verdict.
_CELLS = {
    "benefit": "Benefit",
    "non-inferior": "Non-inferior",
    "harm": "Harm",
    "mixed": "Mixed",
    "unclear": "Not shown",
}
_SIGN_OF_HARM = "A sign of harm"
#: In the order in which they are said: harm comes before any benefit.
_SENTENCES = {
    "Harm": "The data show harm in {}",
    "Mixed": "The answer is mixed in {}",
    _SIGN_OF_HARM: "There is a sign of harm in {}: an interval that is not adjusted shows "
    "treatment doing worse, over some or all of the follow-up",
    "Benefit": "The data show a benefit in {}",
    "Non-inferior": "The data show non-inferiority in {}",
    "Not shown": "The planned test supports no claim in {}",
    _NO_TEST: "There is no test to rely on for {}",
    _NOT_REACHED: "Under the plan, testing stopped before {}",
}


def overview_sentences(hypotheses: Sequence[Hypothesis]) -> Iterator[str]:
    ending = _reservations(hypotheses)
    for cell, sentence in _SENTENCES.items():
        is_alike = _hides_harm if cell == _SIGN_OF_HARM else lambda each, c=cell: _cell(each) == c
        if alike := list(filter(is_alike, hypotheses)):
            names = fmt.joined(f"{each.name} ({each.subject})" for each in alike)
            yield f"{sentence.format(names)}{ending}."
            ending = ""


def _reservations(hypotheses: Sequence[Hypothesis]) -> str:
    """The end of the first sentence: what a reader must know before taking it at its word."""
    clauses = []
    if names := [each.name for each in hypotheses if each.trial.source.responders_only]:
        clauses.append(
            f"in {fmt.joined(names)} only responders are compared, so that is no randomised "
            "comparison"
        )
    if names := [each.name for each in hypotheses if each.has_level_from_harm]:
        clauses.append(
            "the plan predates the rule that harm passes no level on, under which "
            f"{fmt.joined(names)} would not be rejected"
        )
    if names := [each.name for each in hypotheses if rests_on_an_old_rule(each)]:
        clauses.append(f"a plan written today could answer {fmt.joined(names)} otherwise")
    return "".join(f"; {clause}" for clause in clauses)


def _cell(each: Hypothesis) -> str:
    if each.obstacle:
        return _NO_TEST
    return _CELLS[each.verdict.kind] if each.is_reached else _NOT_REACHED


def _hides_harm(each: Hypothesis) -> bool:
    """A verdict that names a winner has already weighed every period, and found it small."""
    if each.verdict.kind in ("harm", "benefit"):
        return False
    look = each.second_look
    ends = each.analysis.primary.interval if each.analysis and not each.obstacle else None
    return bool((look and look.contradicts(1)) or (ends and procedure_of(each).side_of(*ends) < 0))


def overview_table(hypotheses: Sequence[Hypothesis], multiplicity: str) -> TitledTable:
    rows = [
        [
            f"{each.name}: {each.subject}",
            _test(each),
            *_estimate(each),
            fmt.pvalue(each.pvalue),
            fmt.pvalue(each.adjusted_pvalue),
            f"{_cell(each)}; a sign of harm" if _hides_harm(each) else _cell(each),
        ]
        for each in hypotheses
    ]
    interval = procedure_of(hypotheses[0]).level.interval_words
    header = ["Hypothesis", "Test", "Estimate", interval, "p", "Adjusted p", "Verdict"]
    footnotes = list(_footnotes(hypotheses, multiplicity))
    return TitledTable("The hypotheses of the plan", header, rows, footnotes)


def _footnotes(hypotheses: Sequence[Hypothesis], multiplicity: str) -> Iterator[str]:
    procedures, cells = list(map(procedure_of, hypotheses)), set(map(_cell, hypotheses))
    level, measures = procedures[0].level, {each.measure for each in procedures}
    yield (
        f"The p-values are {'one' if level.direction else 'two'}-sided, and are adjusted by "
        f"{MULTIPLICITY[multiplicity]}. A hypothesis is rejected if its adjusted p is "
        f"{level.alpha:.4g} or less. The intervals are not adjusted."
    )
    if any(each.allowed_loss for each in procedures) and not level.direction:
        yield "With a margin, p is one-sided, and is doubled before it is adjusted."
    if later := [each.name for each in hypotheses if each.planned.follows]:
        yield f"Testing goes on to {fmt.joined(later)} only if all the others are rejected."
    if RMST_DIFFERENCE in measures:
        yield "A difference in restricted mean survival time (RMST) is treatment minus control."
    if measures != {RMST_DIFFERENCE}:
        yield "HR is the hazard ratio."
    if None in measures:
        interval = level.two_sided.interval_words
        yield f"Beside a test of the log-rank kind it is descriptive, with a two-sided {interval}."
    if _NO_TEST in cells:
        yield f"{_NO_TEST}: its section says why. Its p-value counts as 1, and it has no interval."
    if _NOT_REACHED in cells:
        yield f"{_NOT_REACHED}: it waits on a hypothesis that was not rejected, or that shows harm."


def _test(each: Hypothesis) -> str:
    if each.analysis is None:
        return procedure_of(each).heading
    result, unit = each.analysis.result, each.trial.time_unit
    if result.measure != RMST_DIFFERENCE:
        return result.title
    span = fmt.in_units(fmt.span(result.start, result.tau), unit)
    words = f"RMST {'from' if result.start else 'up to'} {span}"
    if isinstance(result, MarginResult):
        return f"{words}, margin {result.margin:g}"
    return words if "tau" in each.analysis.settings else f"{words}, chosen by {result.method}"


def _estimate(each: Hypothesis) -> tuple[str, str]:
    """With its interval, if it has a test."""
    if (result := estimate_of(each)) is None:
        return "", ""
    ends = None
    if each.analysis and not each.obstacle:
        is_own = result is each.analysis.result
        ends = each.analysis.primary.interval if is_own else result.confidence_interval
    precision = fmt.Precision.of(result.estimate, ends)
    estimate = precision.number(result.estimate)
    if result.measure == HAZARD_RATIO:
        return f"HR {estimate}", precision.interval(ends)
    estimate = fmt.in_units(estimate, each.trial.time_unit)
    if each.analysis is None or result is not each.analysis.result:
        estimate += f", up to {fmt.number(result.tau)}"
    return estimate, precision.interval(ends)


def study_notes(hypotheses: Sequence[Hypothesis]) -> list[str]:
    """Each distinct note on the data or on a method, after the hypotheses that it concerns."""

    def notes(each: Hypothesis) -> list[str]:
        of_method = each.analysis.result.notes if each.analysis else ()
        return [*trial_notes(each.trial.describe()), *of_method]

    return merged_notes({each.name: notes(each) for each in hypotheses})


def unequal_populations(hypotheses: Sequence[Hypothesis]) -> Iterator[str]:
    """A patient of the population should have a row for every endpoint."""
    sizes: dict[str, dict[str | None, int]] = defaultdict(dict)
    for each in hypotheses:
        for label, n in zip(each.trial.labels, each.trial.n, strict=True):
            sizes[label][each.planned.endpoint] = n
    for label, by_endpoint in sizes.items():
        if len(set(by_endpoint.values())) > 1:
            counts = fmt.joined(f"{n:,} for {endpoint}" for endpoint, n in by_endpoint.items())
            yield f"The arm {label} has different numbers of patients by endpoint: {counts}."
