"""The sections of a report on a whole study."""

from adarmst_nb.core import checks
from adarmst_nb.core.notes import Note, sentences
from adarmst_nb.display.subgroups import subgroups
from adarmst_nb.display.survival import RISK_TABLE_KEY, TICKS_KEY, all_arms_plot
from adarmst_nb.efficacy.analyze import Efficacy, Hypothesis
from adarmst_nb.text.blocks import (
    Block,
    Blocks,
    TitledTable,
    answer_box,
    caption,
    caution,
    heading,
    notes,
    paragraph,
    paragraphs,
)
from adarmst_nb.text.efficacy import overview, overview_table, study_notes
from adarmst_nb.text.plans import study_paragraphs
from adarmst_nb.text.results import merged_notes, owners_of
from adarmst_nb.text.words import trial_rows, weighting_words


def title(efficacy: Efficacy, text: str | None = None) -> Block:
    return heading(text or "Efficacy results", 1)


def answer(efficacy: Efficacy) -> Block:
    """Return the table of the hypotheses and the answer, with what must be read beside them."""
    by_name = {name: _cautions(each) for name, each in efficacy.hypotheses.items()}
    cautions = [*sentences(efficacy.population_notes), *merged_notes(by_name)]
    status = (caution if efficacy.deviations else paragraph)(*efficacy.plan_status())
    parts = overview_table(efficacy), answer_box([overview(efficacy)]), *map(caution, cautions)
    return Blocks([*parts, status])


def _cautions(hypothesis: Hypothesis) -> list[Note]:
    disagreements = [note for note in hypothesis.method_notes if note.code == "tests_disagree"]
    return [*hypothesis.trial.source.cautions, *disagreements]


def curves(efficacy: Efficacy) -> Block:
    """Return a plot for each endpoint, with every arm of the plan."""
    every = (label for trials in efficacy.trials.values() for t in trials for label in t.labels)
    block, labels = Blocks(), list(dict.fromkeys(every))
    for trials in efficacy.trials.values():
        endpoint = trials[0].estimand.endpoint_name
        block += heading(endpoint, 3)
        block += all_arms_plot(trials, endpoint, labels) + caption(
            "Kaplan-Meier curves.", TICKS_KEY, RISK_TABLE_KEY, weighting_words(*trials)
        )
    return block


def hypothesis(efficacy: Efficacy, name: str) -> Block:
    """Return one hypothesis's verdict, its standard table and its subgroups."""
    own = efficacy.hypotheses[checks.choice("hypothesis", name, efficacy.hypotheses)]
    block = heading(f"{own.name}: {own.subject}") + answer_box([own.verdict.opening])
    if not own.is_reached:
        block += caution(
            "Under the plan, testing stopped before this hypothesis. Its figures only describe."
        )
    explanation = paragraphs(own.verdict.paragraphs[1:])
    if first := own.planned.follows:
        return block + explanation + paragraph(f"The tables of this comparison are under {first}.")
    return block + own.tables()[0] + explanation + subgroups(own)


def hypotheses(efficacy: Efficacy) -> Block:
    return Blocks(hypothesis(efficacy, name) for name in efficacy.hypotheses)


def plan(efficacy: Efficacy) -> Block:
    return paragraphs(study_paragraphs(efficacy.plan))


def reading(efficacy: Efficacy) -> Block:
    """Return each distinct row of the reading once. The hypotheses' own tables have the counts."""
    trials = {name: each.trial.summary for name, each in efficacy.hypotheses.items()}
    owners = owners_of({name: trial_rows(trials[name], with_counts=False) for name in trials})
    order = list(dict.fromkeys(key for key, _ in owners))
    rows = [
        [key if len(names) == len(trials) else f"{key} ({', '.join(names)})", text]
        for (key, text), names in sorted(owners.items(), key=lambda row: order.index(row[0][0]))
    ]
    table = TitledTable(rows, title="What was read as what")
    return table + notes(study_notes(efficacy))
