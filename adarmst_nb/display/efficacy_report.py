"""The sections of a report on a whole study."""

from collections.abc import Sequence
from dataclasses import replace

from adarmst_nb.core import checks
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.notes import Note, sentences
from adarmst_nb.core.trial import Trial
from adarmst_nb.core.weighting import Balance
from adarmst_nb.display.balance import INTRODUCTION, weights_achieve
from adarmst_nb.display.subgroups import subgroups
from adarmst_nb.display.survival import (
    TICKS_KEY,
    all_arms_plot,
    are_cumulative,
    curves_name,
    panels_key,
    risk_table_key,
)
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
from adarmst_nb.text.efficacy import (
    corrections,
    hypothesis_heading,
    overview,
    overview_table,
    study_notes,
)
from adarmst_nb.text.plans import study_paragraphs
from adarmst_nb.text.results import merged_notes, owners_of
from adarmst_nb.text.sensitivity import of_a_hypothesis
from adarmst_nb.text.tables import survival_table
from adarmst_nb.text.terms import of_a_study
from adarmst_nb.text.words import capitalised, comparison_name, only_if, trial_rows, weighting_words


def title(efficacy: Efficacy, text: str | None = None) -> Block:
    return heading(text or "Efficacy results", 1)


def answer(efficacy: Efficacy) -> Block:
    """Return the table of the hypotheses and the answer, with what must be read beside them."""
    by_name = {name: _cautions(each) for name, each in efficacy.hypotheses.items()}
    cautions = [
        *sentences(efficacy.population_notes),
        *merged_notes(by_name),
        *corrections(efficacy),
    ]
    status = (caution if efficacy.deviations else paragraph)(*efficacy.plan_status())
    parts = overview_table(efficacy), answer_box([overview(efficacy)]), *map(caution, cautions)
    return Blocks([*parts, status])


def _cautions(hypothesis: Hypothesis) -> list[Note]:
    disagreements = [note for note in hypothesis.method_notes if note.code == "tests_disagree"]
    return [*hypothesis.trial.source.cautions, *disagreements]


def curves(efficacy: Efficacy) -> Block:
    """Return a plot for each endpoint, with every arm of the plan."""
    every = (label for trials in efficacy.trials for t in trials for label in t.labels)
    block, labels = Blocks(), list(dict.fromkeys(every))
    own_flags = {each.population for each in efficacy.plan.hypotheses}
    for trials in efficacy.trials:
        endpoint, flags = trials[0].estimand.endpoint_name, trials[0].source.population_flags
        if own_flags != {None}:
            endpoint += f", in {' and '.join(flags) or 'all the patients'}"
        block += heading(endpoint, 3)
        for group in (groups := _sharing_curves(trials)):
            estimand = group[0].estimand
            block += all_arms_plot(group, endpoint, labels) + caption(
                f"{capitalised(curves_name(estimand, are_cumulative(*group)))}.",
                only_if(efficacy.cutoff, f"The data are cut at {efficacy.cutoff}."),
                panels_key(group[0]),
                TICKS_KEY,
                risk_table_key(estimand),
                weighting_words(*group),
                only_if(len(groups) > 1, "Each comparison has curves of its own."),
            )
    return block


def _sharing_curves(trials: Sequence[Trial]) -> list[Sequence[Trial]]:
    """Group the trials that one plot can show. Weights fitted to each give control other curves."""
    is_fitted = any(
        each.estimand.weighting and each.estimand.weighting.propensity for each in trials
    )
    if is_fitted or len({each.causes for each in trials}) > 1:
        return list({each.labels: [each] for each in trials}.values())
    return [trials]


def titled_curves(efficacy: Efficacy) -> Block:
    kinds = dict.fromkeys(
        "cumulative incidence" if each.trial.causes else "survival"
        for each in efficacy.hypotheses.values()
    )
    return heading(f"{capitalised(fmt.joined(kinds))} in every arm") + curves(efficacy)


def terms(efficacy: Efficacy) -> Block:
    return of_a_study([each.trial.estimand for each in efficacy.hypotheses.values()])


def balance(efficacy: Efficacy) -> Block:
    """Return what any case weights achieve, once for the hypotheses that share their patients."""
    distinct: list[tuple[Balance, Trial, list[str]]] = []
    for name, each in efficacy.hypotheses.items():
        if found := each.tabulation.survival.balance:
            for other, trial, names in distinct:
                if (other, trial.labels) == (found, each.trial.labels):
                    names.append(name)
                    break
            else:
                distinct.append((found, each.trial, [name]))
    parts = [
        heading(f"{fmt.joined(names)}: {comparison_name(trial.estimand)}", 3)
        + weights_achieve(found, trial)
        for found, trial, names in distinct
    ]
    return Blocks([INTRODUCTION, *parts] if parts else [])


def hypothesis(efficacy: Efficacy, name: str) -> Block:
    """Return one hypothesis's verdict, its standard table and its subgroups."""
    own = efficacy.hypotheses[checks.choice("hypothesis", name, efficacy.hypotheses)]
    block = heading(hypothesis_heading(own)) + answer_box([own.verdict.opening])
    explanation = paragraphs(own.verdict.paragraphs[1:])
    if first := own.planned.follows:
        return block + explanation + paragraph(f"The tables of this comparison are under {first}.")
    block += own.tables()[0] + explanation + of_a_hypothesis(own) + subgroups(own)
    if own.later is None:
        return block
    words = f"The study went on to {efficacy.cutoff}. These figures only describe the data by then."
    table = latest_table(own, f"{own.subject}, up to {efficacy.cutoff}")
    return block + heading("Later follow-up", 3) + paragraph(words) + table


def latest_table(hypothesis: Hypothesis, title: str) -> TitledTable:
    return replace(survival_table(hypothesis.latest.survival, is_brief=True), title=title)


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
