"""All the hypotheses of a study in one table, and what they come to."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from adarmst_nb.analysis.verdict import Verdict
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.estimand import HAZARD_RATIO, RMST_DIFFERENCE
from adarmst_nb.core.notes import Note
from adarmst_nb.core.results import MarginResult
from adarmst_nb.efficacy.analyze import Efficacy, Hypothesis
from adarmst_nb.text.blocks import Block, Blocks, TitledTable, notes, paragraph, paragraphs
from adarmst_nb.text.methods import interval_words
from adarmst_nb.text.plans import MULTIPLICITY
from adarmst_nb.text.results import merged_notes
from adarmst_nb.text.verdict import verdict_without_a_test
from adarmst_nb.text.words import comparison_name, rmst_name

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


def in_short(efficacy: Efficacy) -> Block:
    """Return what a study shows of itself: its answer, the table of hypotheses, and the notes."""
    every = list(efficacy.hypotheses.values())
    remarks = [*unequal_populations(every), *study_notes(every), *efficacy.plan_status()]
    table = overview_table(every, efficacy.plan.multiplicity)
    return paragraph(*overview_sentences(every)) + table + notes(remarks)


def in_full(efficacy: Efficacy) -> Block:
    """Return `in_short`, and then each hypothesis's verdict and tables."""
    parts = [in_short(efficacy)]
    for each in efficacy.hypotheses.values():
        parts += [paragraphs([f"{each.name}: {each.subject}", *each.verdict.paragraphs])]
        parts += each.tables()
    return Blocks(parts)


def subject(hypothesis: Hypothesis) -> str:
    estimand = hypothesis.trial.estimand
    return f"{estimand.endpoint_name}, {comparison_name(estimand)}"


def untested_verdict(hypothesis: Hypothesis) -> Verdict:
    """Return the verdict of a hypothesis whose method gave no answer."""
    failure, unit = hypothesis.failure, hypothesis.trial.time_unit
    assert failure is not None
    remedy = f"{failure.remedy} The times are in {unit}.".strip()
    return verdict_without_a_test(hypothesis.tabulation, failure.cause, remedy)


def overview_sentences(hypotheses: Sequence[Hypothesis]) -> Iterator[str]:
    ending = _reservations(hypotheses)
    for cell, sentence in _SENTENCES.items():
        if alike := [each for each in hypotheses if cell in _cells(each)]:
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
    if names := [each.name for each in hypotheses if each.rests_on_an_old_rule]:
        clauses.append(f"a plan written today could answer {fmt.joined(names)} otherwise")
    return "".join(f"; {clause}" for clause in clauses)


def _cell(each: Hypothesis) -> str:
    if not each.has_test:
        return _NO_TEST
    return _CELLS[each.verdict.kind] if each.is_reached else _NOT_REACHED


def _cells(each: Hypothesis) -> list[str]:
    return [_cell(each), *[_SIGN_OF_HARM] * each.has_a_sign_of_harm]


def overview_table(hypotheses: Sequence[Hypothesis], multiplicity: str) -> TitledTable:
    rows = [
        [
            f"{each.name}: {each.subject}",
            _test(each),
            *_estimate(each),
            fmt.pvalue(each.pvalue),
            fmt.pvalue(each.adjusted_pvalue),
            f"{_cell(each)}; a sign of harm" if each.has_a_sign_of_harm else _cell(each),
        ]
        for each in hypotheses
    ]
    interval = interval_words(hypotheses[0].procedure.level)
    header = ["Hypothesis", "Test", "Estimate", interval, "p", "Adjusted p", "Verdict"]
    footnotes = list(_footnotes(hypotheses, multiplicity))
    return TitledTable(rows, header, "The hypotheses of the plan", footnotes)


def _footnotes(hypotheses: Sequence[Hypothesis], multiplicity: str) -> Iterator[str]:
    procedures, cells = [each.procedure for each in hypotheses], set(map(_cell, hypotheses))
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
        interval = interval_words(level.two_sided)
        yield f"Beside a test of the log-rank kind it is descriptive, with a two-sided {interval}."
    if _NO_TEST in cells:
        yield f"{_NO_TEST}: its section says why. Its p-value counts as 1, and it has no interval."
    if _NOT_REACHED in cells:
        yield f"{_NOT_REACHED}: it waits on a hypothesis that was not rejected, or that shows harm."


def _test(each: Hypothesis) -> str:
    if each.analysis is None:
        return each.procedure.heading
    result = each.analysis.result
    if result.measure != RMST_DIFFERENCE:
        return result.title
    words = rmst_name(result.estimand)
    if isinstance(result, MarginResult):
        return f"{words}, margin {result.margin:g}"
    return words if "tau" in each.analysis.settings else f"{words}, chosen by {result.method}"


def _estimate(each: Hypothesis) -> tuple[str, str]:
    """With its interval, if it has a test."""
    if (result := each.estimate) is None:
        return "", ""
    ends = None
    if each.analysis and each.has_test:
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

    def own(each: Hypothesis) -> list[Note]:
        of_method = each.analysis.result.coded_notes if each.analysis else ()
        return [*each.trial.summary.coded_notes, *of_method]

    return merged_notes({each.name: own(each) for each in hypotheses})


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
