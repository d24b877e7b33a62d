"""All the hypotheses of a study in one table, and what they come to."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from adarmst_nb import text
from adarmst_nb.analysis.verdict import Verdict
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.estimand import RMST_DIFFERENCE, TIME_GAINED
from adarmst_nb.core.results import MarginResult
from adarmst_nb.efficacy.analyze import Efficacy, Hypothesis
from adarmst_nb.inference.level import Level
from adarmst_nb.text.blocks import Block, Blocks, TitledTable, notes, paragraphs
from adarmst_nb.text.looks import correction_words
from adarmst_nb.text.plans import MULTIPLICITY
from adarmst_nb.text.results import estimate_cell, merged_notes, precision_of, pvalue_heading
from adarmst_nb.text.verdict import verdict_without_a_test
from adarmst_nb.text.words import (
    capitalised,
    comparison_name,
    interval_words,
    rmst_in_full,
    rmst_name,
    sides_words,
)

#: Each outcome of a hypothesis has this cell in the table.
_CELLS = {
    "benefit": "Benefit",
    "non-inferior": "Non-inferior",
    "harm": "Harm",
    "mixed": "Mixed",
    "unclear": "Not shown",
    "no test": "No test",
    "not reached": "Not tested",
}
_MEANINGS = {
    "no test": "its section says why. Its p-value counts as 1, and it has no interval",
    "not reached": "testing stopped before it, at a hypothesis that was not rejected or that "
    "shows harm. Its figures only describe the data, and it has no adjusted p",
}
_SIGN_OF_HARM, _TRADE_OFF = "a sign of harm", "a trade-off"
#: The outcomes are stated in this order, so that harm comes before any benefit.
_SENTENCES = {
    "harm": "The data show harm in {}",
    "mixed": "The answer is mixed in {}",
    _TRADE_OFF: "In {}, a check of the competing events does not bear out the finding on the event",
    _SIGN_OF_HARM: "There is a sign of harm in {}: an interval that is not adjusted shows "
    "treatment doing worse, over some or all of the follow-up",
    "benefit": "The data show a benefit in {}",
    "non-inferior": "The data show non-inferiority in {}",
    "unclear": "The planned test supports no claim in {}",
    "no test": "There is no test to rely on for {}",
    "not reached": "Under the plan, testing stopped before {}, so nothing is claimed there "
    "either way",
}


def in_short(efficacy: Efficacy) -> Block:
    """Return what a study shows of itself: its answer, the table of hypotheses, and the notes."""
    remarks = [*efficacy.population_notes, *study_notes(efficacy), *efficacy.plan_status()]
    history = text.study_looks.history_table(efficacy.looks) if efficacy.looks else Blocks()
    others = map(text.sensitivity.of_a_hypothesis, efficacy.hypotheses.values())
    answer = paragraphs([overview(efficacy), *corrections(efficacy)])
    return Blocks([answer, overview_table(efficacy), history, *others, notes(remarks)])


def in_full(efficacy: Efficacy) -> Block:
    """Return `in_short`, and then each hypothesis's verdict and tables."""
    parts = [in_short(efficacy)]
    for each in efficacy.hypotheses.values():
        parts += [paragraphs([hypothesis_heading(each), *each.verdict.paragraphs])]
        parts += each.tables()
    return Blocks(parts)


def subject(hypothesis: Hypothesis) -> str:
    """Return a name such as "Overall survival, Drug against Placebo"."""
    estimand = hypothesis.trial.estimand
    among = f", in {flag}" if (flag := hypothesis.planned.population) else ""
    return f"{estimand.endpoint_name}, {comparison_name(estimand)}{among}"


def hypothesis_heading(hypothesis: Hypothesis) -> str:
    """Return its name and its subject, and under looks the one whose data its verdict is of."""
    look = hypothesis.monitoring and hypothesis.monitoring.last
    when = f", at look {look.number} ({look.cutoff})" if look else ""
    return f"{hypothesis.name}: {hypothesis.subject}{when}"


def corrections(efficacy: Efficacy) -> list[str]:
    """List what has changed in the data of each hypothesis's last look since it was taken."""
    monitored = ((name, each.monitoring) for name, each in efficacy.hypotheses.items())
    return [f"{name}: {correction_words(own)}" for name, own in monitored if own and own.correction]


def untested_verdict(hypothesis: Hypothesis) -> Verdict:
    """Return the verdict of a hypothesis whose method gave no answer."""
    assert hypothesis.failure is not None
    return verdict_without_a_test(hypothesis.tabulation, hypothesis.failure.cause)


def study_notes(efficacy: Efficacy) -> list[str]:
    """Return each note on the data or on a method once, after the hypotheses that it concerns."""
    by_name = {
        name: [*each.trial.summary.coded_notes, *each.method_notes]
        for name, each in efficacy.hypotheses.items()
    }
    return merged_notes(by_name)


def overview(efficacy: Efficacy) -> str:
    """Return the study's answer, with a sentence for each outcome that its hypotheses have."""
    by_outcome = defaultdict[str, list[Hypothesis]](list)
    for each in efficacy.hypotheses.values():
        by_outcome[each.outcome].append(each)
        if each.has_a_trade_off:
            by_outcome[_TRADE_OFF].append(each)
        if each.has_a_sign_of_harm and not each.planned.follows:  # which has the same data
            by_outcome[_SIGN_OF_HARM].append(each)
    # A hypothesis is spelt out only where it is first named, and its superiority never is.
    firsts = (each for each in efficacy.hypotheses.values() if not each.planned.follows)
    subjects = {each.name: f" ({each.subject}{_decided_at(each)})" for each in firsts}
    first, *others = (
        sentence.format(fmt.joined(each.name + subjects.pop(each.name, "") for each in named))
        for outcome, sentence in _SENTENCES.items()
        if (named := by_outcome[outcome])
    )
    return ". ".join([first + _reservations(efficacy), *others]) + "."


def _decided_at(each: Hypothesis) -> str:
    return f"; rejected at look {each.rejected_at}" if each.rejected_at else ""


def _reservations(efficacy: Efficacy) -> str:
    """Return the end of the first sentence: what a reader must know before trusting it."""
    hypotheses, clauses = efficacy.hypotheses.values(), []
    if names := [each.name for each in hypotheses if each.trial.source.responders_only]:
        clauses.append(
            f"in {fmt.joined(names)} only responders are compared, so that is no randomised "
            "comparison"
        )
    if names := [each.name for each in hypotheses if each.trial.estimand.weighting]:
        clauses.append(
            f"in {fmt.joined(names)} the comparison is observational, and what the weights do not "
            "allow for may bias it"
        )
    if names := [each.name for each in hypotheses if each.has_level_from_harm]:
        clauses.append(
            "the plan predates the rule that harm passes no level on, under which "
            f"{fmt.joined(names)} would not be rejected"
        )
    monitored = ((each.name, each.monitoring.correction) for each in hypotheses if each.monitoring)
    if names := [name for name, found in monitored if found and found.changes_the_decision]:
        clauses.append(f"for {fmt.joined(names)}, corrected data contradict the decision on record")
    if names := [each.name for each in hypotheses if each.was_cut_short]:
        clauses.append(
            f"the study is taken to have ended before the final look of {fmt.joined(names)}"
        )
    if names := [each.name for each in hypotheses if each.rests_on_an_old_rule]:
        clauses.append(f"a plan written today could answer {fmt.joined(names)} otherwise")
    return "".join(f"; {clause}" for clause in clauses)


def overview_table(efficacy: Efficacy) -> TitledTable:
    """Return a row for each hypothesis."""
    hypotheses = list(efficacy.hypotheses.values())
    level = hypotheses[0].procedure.level
    # In a one-sided study, an estimate that only describes has a two-sided interval.
    levels = {_level_of_estimate(each) for each in hypotheses if each.has_test} or {level}
    rows = [
        [
            f"{each.name}: {each.subject}",
            test_cell(each),
            *estimate_cells(each, names_its_level=len(levels) > 1),
            fmt.pvalue(each.pvalue),
            fmt.pvalue(each.adjusted_pvalue if each.is_reached else None),
            _CELLS[each.outcome]
            + (f", at look {each.rejected_at}" if each.rejected_at else "")
            + (f"; {_SIGN_OF_HARM}" if each.has_a_sign_of_harm else ""),
        ]
        for each in hypotheses
    ]
    interval = interval_words(*levels) if len(levels) == 1 else "interval"
    interval = capitalised(f"repeated {interval}" if efficacy.looks else interval)
    header = [
        "Hypothesis",
        "Test",
        "Estimate",
        interval,
        pvalue_heading(level, "sequential " if efficacy.looks else ""),
        "Adjusted p",
        "Verdict",
    ]
    footnotes = list(_footnotes(hypotheses, efficacy.plan.multiplicity))
    return TitledTable(rows, header, "The hypotheses of the plan", footnotes)


def test_cell(each: Hypothesis) -> str:
    if each.analysis is None:
        return each.procedure.heading_for(each.trial.estimand)
    result = each.analysis.result
    is_mean = result.measure in TIME_GAINED
    words = rmst_name(result.estimand) if is_mean else result.title
    if isinstance(result, MarginResult):
        return f"{words}, margin {result.margin:g}"
    is_fixed = "tau" in each.analysis.settings or not is_mean
    return words if is_fixed else f"{words}, chosen by {result.method}"


def _level_of_estimate(each: Hypothesis, *, is_nominal: bool = False) -> Level:
    level, is_repeated = each.procedure.level, each.monitoring and not is_nominal
    return level if each.procedure.measure or is_repeated else level.two_sided


def estimate_cells(
    each: Hypothesis, *, names_its_level: bool, is_nominal: bool = False
) -> tuple[str, str]:
    """Return a hypothesis's estimate and, if it has a test, its interval."""
    if (result := each.estimate) is None:
        return "", ""
    ends = None
    if each.analysis and each.has_test:
        is_repeated = each.monitoring and not is_nominal
        ends = (
            each.monitoring.last.interval
            if each.monitoring and is_repeated
            else result.confidence_interval
        )
    precision = precision_of(result, ends)
    estimate, interval = estimate_cell(result, precision), precision.interval(ends)
    if ends and names_its_level:
        level = _level_of_estimate(each, is_nominal=is_nominal)
        interval += f" ({sides_words(level)} {fmt.percent(level.confidence_level)})"
    if result.measure not in TIME_GAINED:
        return estimate, interval
    estimate = fmt.in_units(estimate, each.trial.time_unit)
    if each.analysis is None or result is not each.analysis.result:
        estimate += f", up to {fmt.number(result.tau)}"
    return estimate, interval


def _measure_footnotes(hypotheses: Sequence[Hypothesis]) -> Iterator[str]:
    """Say what the estimates are, which competing risks and weights may change for some."""
    of_means = [each for each in hypotheses if each.procedure.measure == RMST_DIFFERENCE]
    if plain := [each.trial.estimand for each in of_means if not each.trial.causes]:
        yield f"A difference in {rmst_in_full(plain[0])} is treatment minus control."
    by_causes = defaultdict[tuple[str, ...], list[str]](list)
    for each in (each for each in hypotheses if each.trial.causes):
        by_causes[each.trial.causes].append(each.name)
    for (event, *others), names in by_causes.items():
        yield f"In {fmt.joined(names)}, {event} competes with {fmt.joined(others)}."
    if len(plain) < len(of_means):
        yield "A difference in time lost is control minus treatment, so positive favours treatment."
    if len(of_means) < len(hypotheses):
        yield "HR is the hazard ratio."
    if any(each.trial.causes for each in hypotheses if each not in of_means):
        yield "With competing risks it is cause-specific, and sHR is that of the subdistribution."
    if names := [each.name for each in hypotheses if each.trial.estimand.weighting]:
        yield f"The figures of {fmt.joined(names)} are weighted."


def _footnotes(hypotheses: Sequence[Hypothesis], multiplicity: str) -> Iterator[str]:
    procedures = [each.procedure for each in hypotheses]
    level, measures = procedures[0].level, {each.measure for each in procedures}
    yield (
        f"The p-values are {sides_words(level)}, and are adjusted by "
        f"{MULTIPLICITY[multiplicity]}. A hypothesis is rejected if its adjusted p is "
        f"{level.alpha:.4g} or less. The intervals are not adjusted."
    )
    if any(each.allowed_loss for each in procedures) and not level.direction:
        yield "With a margin, p is one-sided, and is doubled before it is adjusted."
    if later := [each.name for each in hypotheses if each.planned.follows]:
        yield f"Testing goes on to {fmt.joined(later)} only if all the others are rejected."
    yield from _measure_footnotes(hypotheses)
    if any(each.monitoring for each in hypotheses):
        yield (
            "Each row is of the hypothesis's own last look. Its sequential p-value and its "
            "interval allow for all of its looks."
        )
        if None in measures:
            yield "A test of the log-rank kind has the hazard ratio's estimate and interval."
    elif None in measures:
        yield (
            "A test of the log-rank kind has no estimate of its own, so the one beside it only "
            f"describes the data, and has a two-sided {interval_words(level.two_sided)}."
        )
    for outcome, meaning in _MEANINGS.items():
        if any(each.outcome == outcome for each in hypotheses):
            yield f"{_CELLS[outcome]}: {meaning}."
