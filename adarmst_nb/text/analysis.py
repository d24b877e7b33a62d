"""What an analysis and an interim look show of themselves, in a terminal and in a notebook."""

import pandas as pd

from adarmst_nb.analysis.analyze import Analysis
from adarmst_nb.analysis.looks import Monitoring
from adarmst_nb.analysis.request import Adherence
from adarmst_nb.analysis.tables import Tabulation
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.notes import sentences
from adarmst_nb.core.results import EFFECTS, Finding
from adarmst_nb.inference.search import CALIBRATED
from adarmst_nb.monitoring.study import StudyInterim
from adarmst_nb.monitoring.trial import Interim
from adarmst_nb.text.blocks import (
    Block,
    Blocks,
    TitledTable,
    answer_box,
    caution,
    heading,
    notes,
    paragraph,
    paragraphs,
    subject,
)
from adarmst_nb.text.looks import (
    IF_BLIND,
    ONLY_NOMINAL,
    correction_words,
    decision,
    departures,
    headline,
    looks_table,
)
from adarmst_nb.text.results import (
    NOMINAL_KEY,
    comparison_header,
    comparison_summary,
    finding_cells,
    labelled,
    meaning,
    outside_its_interval,
    precision_of,
    ratio_key,
    results_table,
)
from adarmst_nb.text.tables import balance_table, subgroup_table, survival_table
from adarmst_nb.text.verdict import CAUTION, old_rule_clause
from adarmst_nb.text.words import arm_names, comparison_name, only_if, trial_rows

_THE_REST = "For every method, and how the answer came about, add --all or call .in_full()."
_NO_PLAN = (
    "No plan was given, so this report cannot tell whether the settings were fixed in advance."
)
#: A short answer leaves out these notes, which its verdict covers or which are always there.
_NOT_IN_SHORT = ("range_from_data", "tau_from_data", "few_followed_at_the_end", "responders_only")


def title(analysis: Analysis, words: str | None) -> Block:
    trial, estimand = analysis.trial, analysis.trial.estimand
    default = (
        "Treatment against control" if estimand.arms[0].isdigit() else comparison_name(estimand)
    )
    source = only_if(trial.source.reconstructed, ", in patients reconstructed from a figure")
    return heading(words or default, 1) + subject(f"{estimand.endpoint_name}{source}.")


def answer(analysis: Analysis) -> Block:
    """Return the verdict's opening, with what must be read beside it."""
    block = answer_box([analysis.verdict.opening])
    if (
        analysis.monitoring
        and (words := correction_words(analysis.monitoring)) not in analysis.verdict.opening
    ):
        block += caution(words)
    for note in analysis.result.trial.coded_notes:
        if note.code != "responders_only":  # with which the opening starts
            block += caution(str(note))
    return block + (caution if analysis.deviations else paragraph)(*analysis.plan_status())


def in_short(analysis: Analysis) -> Block:
    """Return the default answer: the verdict's opening, the main tables and the notes."""
    trial, verdict = analysis.result.trial, analysis.verdict
    standard, *others = tables(analysis.tabulation, is_brief=True)
    rows = [*trial_rows(trial, with_counts=False), ("Seed", analysis.settings["seed"])]
    reading = " ".join(f"{name}: {words}." for name, words in rows)
    remarks = [
        note
        for note in (*trial.coded_notes, *analysis.result.coded_notes)
        if note.code not in _NOT_IN_SHORT and note not in trial.source.cautions
    ]
    return Blocks(
        [
            paragraphs([verdict.opening, *verdict.cautions]),
            standard,
            main_results(analysis),
            _looks(analysis),
            *others,
            notes([reading, *remarks, *analysis.plan_status(), _THE_REST]),
        ]
    )


def in_full(analysis: Analysis) -> Block:
    """Return the whole verdict, the tables, how the data were read, and every method."""
    return Blocks(
        [
            paragraphs(analysis.verdict.paragraphs),
            _looks(analysis),
            *analysis.tables(),
            comparison_summary(analysis.comparison),
            notes(analysis.plan_status()),
        ]
    )


def tables(tabulation: Tabulation, *, is_brief: bool = False) -> list[TitledTable]:
    """Return the standard table, and any of balance and subgroups. If brief, it lacks methods."""
    found = [survival_table(tabulation.survival, is_brief=is_brief)]
    if balance := tabulation.survival.balance:
        found.append(balance_table(balance, tabulation.survival.trial))
    return [*found, subgroup_table(tabulation.subgroups)] if tabulation.subgroups else found


def main_results(analysis: Analysis) -> TitledTable:
    """Return a row for the primary, and one for each method that a short answer has beside it."""
    rows, footnotes, trial = [], [], analysis.result.trial
    for result in analysis.main_comparison.values():
        is_primary = result is analysis.result
        finding = analysis.primary if is_primary else result.finding
        if trial.has_few_events or (is_primary and analysis.why_no_test):
            finding = Finding(method=result.method)
        precision = precision_of(result, finding.interval)
        is_usual = finding.label in ("", CALIBRATED.label)
        name = f"{result.title}, primary" if is_primary else result.title
        name = name if is_usual else labelled(name, finding)
        name += ", nominal" if analysis.monitoring and not is_primary else ""
        rows.append([name, *finding_cells(result, finding, precision)])
        footnotes += [] if is_usual else [meaning(finding, result)]
        footnotes += [] if is_primary else [outside_its_interval(finding)]
    unit = f", in {trial.time_unit}" if trial.time_unit else ""
    key = (
        f"Only the first row decides. An estimate is the {trial.estimand.difference_name} up to "
        f"tau, or between two times{unit}. {ratio_key(trial.estimand)}"
    )
    header = comparison_header(
        analysis.main_comparison.values(), has_repeated=bool(analysis.monitoring)
    )
    footnotes += [NOMINAL_KEY] if analysis.monitoring else []
    return TitledTable(rows, header, footnotes=[key, *footnotes])


def plan_status(adherence: Adherence | None, monitoring: Monitoring | None = None) -> list[str]:
    """Say whether a plan was followed, and list the deviations from it."""
    if adherence is None:
        return [_NO_PLAN]
    verb = "deviate from" if adherence.deviations else "follow exactly"
    scope = " This plan does not name the endpoint, the arms or the population."
    scope = "" if adherence.is_for_a_study else scope
    status = [
        f"The settings {verb} the plan with SHA-256 {adherence.sha256}. The hash shows that the "
        f"plan is unchanged, not when it was written.{scope}",
        *(
            f"Deviation: {name} is {fmt.setting(used)}, where the plan has {fmt.setting(planned)}."
            for name, (planned, used) in adherence.deviations.items()
        ),
    ]
    if monitoring is None:
        return status
    if monitoring.deviations():
        status.append(IF_BLIND)
    return [*status, ONLY_NOMINAL]


def _looks(analysis: Analysis) -> Block:
    if (monitoring := analysis.monitoring) is None:
        return Blocks()
    return paragraph(*decision_of(monitoring, analysis)) + looks_table(monitoring)


def exported_table(analysis: Analysis) -> pd.DataFrame:
    """Return a row for each method, with the primary test, the plan, any look and the verdict."""
    primary, verdict, monitoring = analysis.primary, analysis.verdict, analysis.monitoring
    return results_table(analysis.comparison).assign(
        primary=f"{primary.method}, {primary.test}",
        plan=" ".join(analysis.plan_status()),
        **(monitoring.columns() if monitoring else {}),
        verdict=verdict.kind,
        verdict_text=" ".join(verdict.paragraphs),
    )


# An interim look


def interim_summary(interim: Interim) -> Block:
    """Return what a look shows: its decision, the cautions, the verdict and the looks so far."""
    cautions = [CAUTION + each for each in interim.cautions()]
    words = decision_box(interim) + paragraphs([*cautions, *interim.verdict.paragraphs])
    remarks = notes([*interim.trial.source.coded_notes, *interim.plan_status()])
    return words + looks_table(interim.monitoring) + remarks


def decision_box(interim: Interim) -> Block:
    """Set a look's decision apart: in a few words, in a sentence, and then with its figures."""
    outcome, *figures = interim.decision()
    mixed = only_if(_is_mixed(interim.monitoring, interim.analysis), ", but the verdict is mixed")
    title = heading(headline(interim.monitoring) + mixed)
    return Blocks([title, paragraph(outcome), paragraph(*figures)], "answer")


def decision_of(monitoring: Monitoring, analysis: Analysis | None) -> list[str]:
    """State the decision of the last look, with whatever in its verdict qualifies that."""
    if analysis is None:
        return decision(monitoring)
    mixed = only_if(_is_mixed(monitoring, analysis), ", with a mixed verdict")
    return decision(monitoring, mixed + old_rule_clause(analysis.evidence))


def _is_mixed(monitoring: Monitoring, analysis: Analysis | None) -> bool:
    return bool(analysis and monitoring.last.ends_the_trial and analysis.evidence.kind == "mixed")


def interim_cautions(interim: Interim) -> list[str]:
    """Say what must be read beside a look's decision."""
    treatment = arm_names(interim.trial.estimand)[1]
    findings = [
        f"A check of the whole follow-up finds {EFFECTS[side]} from {treatment}, which that "
        "decision does not weigh. Read what the data show before acting on it."
        for side in interim.unweighed_effects
    ]
    return [*findings, *sentences(interim.doubts()), *departures(interim.monitoring)]


def interim_status(interim: Interim | StudyInterim) -> list[str]:
    """Name a look's plan and its record."""
    record = interim.record
    kept = f"is in the record {record}" if record else "is an example, and is not kept"
    return [
        f"The look is under the plan with SHA-256 {interim.plan_sha256}. It {kept}.",
        ONLY_NOMINAL,
    ]
