"""The sections of a report on a whole study."""

from adarmst_nb.core import checks
from adarmst_nb.core.notes import Note
from adarmst_nb.display.subgroups import subgroups
from adarmst_nb.display.survival import all_arms_plot
from adarmst_nb.efficacy.analyze import Efficacy, Hypothesis
from adarmst_nb.text.blocks import (
    Block,
    Blocks,
    TitledTable,
    answer_box,
    heading,
    notes,
    paragraph,
    paragraphs,
)
from adarmst_nb.text.efficacy import (
    overview_sentences,
    overview_table,
    study_notes,
    unequal_populations,
)
from adarmst_nb.text.plans import study_paragraphs
from adarmst_nb.text.results import merged_notes
from adarmst_nb.text.words import trial_rows, weighting_words


def title(efficacy: Efficacy, text: str | None = None) -> Block:
    return heading(text or "Efficacy results", 1)


def answer(efficacy: Efficacy) -> Block:
    hypotheses = list(efficacy.hypotheses.values())
    block: Block = overview_table(hypotheses, efficacy.plan.multiplicity)
    block += answer_box([" ".join(overview_sentences(hypotheses))])
    cautions = merged_notes({each.name: _cautions(each) for each in hypotheses})
    for caution in (*unequal_populations(hypotheses), *cautions):
        block += paragraph(caution, style="caution")
    return block + paragraph(
        *efficacy.plan_status(), style="caution" if efficacy.deviations else ""
    )


def _cautions(hypothesis: Hypothesis) -> list[Note]:
    of_method = hypothesis.analysis.result.coded_notes if hypothesis.analysis else ()
    disagreements = [note for note in of_method if note.code == "tests_disagree"]
    return [*hypothesis.trial.source.cautions, *disagreements]


def curves(efficacy: Efficacy) -> Block:
    every = (label for trials in efficacy.trials.values() for t in trials for label in t.labels)
    block, labels = Blocks(), list(dict.fromkeys(every))
    for trials in efficacy.trials.values():
        endpoint = trials[0].estimand.endpoint_name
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
    explanation = paragraphs(own.verdict.paragraphs[1:])
    if first := own.planned.follows:
        return block + explanation + paragraph(f"The tables of this comparison are under {first}.")
    return block + own.tables()[0] + explanation + subgroups(own)


def hypotheses(efficacy: Efficacy) -> Block:
    return sum((hypothesis(efficacy, name) for name in efficacy.hypotheses), Blocks())


def plan(efficacy: Efficacy) -> Block:
    return paragraphs(study_paragraphs(efficacy.plan))


def reading(efficacy: Efficacy) -> Block:
    """Each distinct row once. The counts are in the hypotheses' own tables."""
    owners: dict[tuple[str, str], list[str]] = {}
    for name, each in efficacy.hypotheses.items():
        for row in trial_rows(each.trial.summary, with_counts=False):
            owners.setdefault(row, []).append(name)
    order = list(dict.fromkeys(key for key, _ in owners))
    rows = [
        [key if len(names) == len(efficacy.hypotheses) else f"{key} ({', '.join(names)})", text]
        for (key, text), names in sorted(owners.items(), key=lambda row: order.index(row[0][0]))
    ]
    table = TitledTable(rows, title="What was read as what")
    return table + notes(study_notes(list(efficacy.hypotheses.values())))
