"""The sections of a report on a whole study."""

from adarmst_nb.analysis.efficacy import Efficacy
from adarmst_nb.analysis.hypothesis import Hypothesis
from adarmst_nb.analysis.overview import (
    overview_sentences,
    overview_table,
    study_notes,
    unequal_populations,
)
from adarmst_nb.core import checks
from adarmst_nb.core.comparison import merged_notes
from adarmst_nb.core.reading import endpoint_name, trial_rows
from adarmst_nb.core.tables import TitledTable
from adarmst_nb.display.blocks import Block, answer_box, heading, notes, paragraph, titled
from adarmst_nb.display.subgroups import subgroups
from adarmst_nb.display.survival import all_arms_plot
from adarmst_nb.inference.kaplan_meier import weighting_words
from adarmst_nb.methods import PROCEDURES


def title(efficacy: Efficacy, text: str | None = None) -> Block:
    return heading(text or "Efficacy results", 1)


def answer(efficacy: Efficacy) -> Block:
    hypotheses = list(efficacy.hypotheses.values())
    block = titled(overview_table(hypotheses, efficacy.plan.multiplicity))
    block += answer_box([" ".join(overview_sentences(hypotheses))])
    cautions = merged_notes({each.name: _cautions(each) for each in hypotheses})
    for caution in (*unequal_populations(hypotheses), *cautions):
        block += paragraph(caution, style="caution")
    return block + paragraph(
        *efficacy.plan_status(), style="caution" if efficacy.deviations else ""
    )


def _cautions(hypothesis: Hypothesis) -> list[str]:
    result = hypothesis.analysis and hypothesis.analysis.result
    of_method = PROCEDURES[result.method].cautions(result) if result else []
    return [*hypothesis.trial.source.cautions, *of_method]


def curves(efficacy: Efficacy) -> Block:
    every = (label for trials in efficacy.trials.values() for t in trials for label in t.labels)
    block, labels = Block(), list(dict.fromkeys(every))
    for trials in efficacy.trials.values():
        endpoint = endpoint_name(trials[0].describe())
        block += heading(endpoint, 3)
        block += all_arms_plot(trials, endpoint, labels) + paragraph(
            "Kaplan-Meier curves. A tick marks a censored time. Patients at risk at a time t have "
            "a time of t or more; censored times and events are counted before t.",
            max(map(weighting_words, trials)),
            style="caption",
        )
    return block


def hypothesis(efficacy: Efficacy, name: str) -> Block:
    own = efficacy.hypotheses[checks.choice("hypothesis", name, efficacy.hypotheses)]
    block = heading(f"{own.name}: {own.subject}") + answer_box([own.verdict.opening])
    if not own.is_reached:
        stopped = (
            "Under the plan, testing stopped before this hypothesis. Its figures only describe."
        )
        block += paragraph(stopped, style="caution")
    explanation = sum(map(paragraph, own.verdict.paragraphs[1:]), Block())
    if first := own.planned.follows:
        return block + explanation + paragraph(f"The tables of this comparison are under {first}.")
    return block + titled(own.tables()[0]) + explanation + subgroups(own)


def hypotheses(efficacy: Efficacy) -> Block:
    return sum((hypothesis(efficacy, name) for name in efficacy.hypotheses), Block())


def plan(efficacy: Efficacy) -> Block:
    return sum(map(paragraph, efficacy.plan.paragraph().split("\n\n")), Block())


def reading(efficacy: Efficacy) -> Block:
    """Each distinct row once. The counts are in the hypotheses' own tables."""
    owners: dict[tuple[str, str], list[str]] = {}
    for name, each in efficacy.hypotheses.items():
        for row in trial_rows(each.trial.describe()):
            if row[0] not in ("Control", "Treatment"):
                owners.setdefault(row, []).append(name)
    order = list(dict.fromkeys(key for key, _ in owners))
    rows = [
        [key if len(names) == len(efficacy.hypotheses) else f"{key} ({', '.join(names)})", text]
        for (key, text), names in sorted(owners.items(), key=lambda row: order.index(row[0][0]))
    ]
    table = titled(TitledTable("What was read as what", (), rows))
    return table + notes(study_notes(list(efficacy.hypotheses.values())))
