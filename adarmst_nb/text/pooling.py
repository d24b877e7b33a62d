"""The pooled answer of several trials, in words.

A sentence says whether patients had more time or less, and never which arm won, so that it also
holds for an event that is wanted.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.estimand import Estimand
from adarmst_nb.core.times import with_length
from adarmst_nb.pooling.pool import FEW_IN_AN_ARM, Pooled
from adarmst_nb.text.blocks import Block, TitledTable, answer_box, notes
from adarmst_nb.text.notes import Wordings
from adarmst_nb.text.words import (
    arm_names,
    benefit_words,
    capitalised,
    comparison_name,
    difference_label,
    event_count,
    interval_words,
    measure_words,
    only_if,
    span_words,
    time_words,
)

COMMON, RANDOM, PREDICTION = "Common effect", "Random effects", "A new trial"
#: These notes of a trial's result concern what pooling does not show, or says in its own way.
_NOT_REPEATED = ("reconstructed", "ratio_left_out", "only_difference_adjusted")


def _converted(units: Mapping[str, str], unit: str) -> str:
    old = fmt.joined(f"{name} from {own}" for name, own in units.items())
    return f"Times were converted to {with_length(unit)}: {old}."


def _widened(names: Sequence[str], fewest: int) -> str:
    return (
        f"In {fmt.joined(names)}, an arm has under {fewest} events before tau. So the weight "
        "comes from the trial's interval, which allows for that, and not from Greenwood's variance."
    )


NOTES: Wordings = {
    "pooling.rows": "the rows whose {column} is {label}",
    "pooling.converted": _converted,
    "pooling.tau_from_data": "No tau was given, so it is the latest that all reach, set by {name}.",
    "pooling.widened": _widened,
    "pooling.not_narrowed": "The plain Hartung-Knapp interval would be {share:.0%} narrower. This "
    "is the modified one, which chance agreement between the trials cannot shrink.",
    "pooling.far_larger": "{name} is far more precise than most of the others. If the true effects "
    "differ, the random-effects interval can then be somewhat too narrow.",
}


def summary(pooled: Pooled) -> Block:
    return answer(pooled) + trials_table(pooled) + notes(remarks(pooled))


def answer(pooled: Pooled) -> Block:
    parts = _finding(pooled), _spread(pooled), [over_tau(pooled)], _basis(pooled)
    return answer_box(" ".join(filter(None, sentences)) for sentences in parts)


def _with_interval(pooled: Pooled, estimate: float, ends: Sequence[float] | None, p: float) -> str:
    precision = fmt.Precision.of(estimate, ends)
    return (
        f"{time_words(precision.number(estimate), pooled.estimand)} "
        f"({interval_words(pooled.level)} {precision.interval(ends)}; {fmt.p_equals(p)})"
    )


def _did(estimand: Estimand, side: int) -> str:
    control, treatment = arm_names(estimand)
    return f"patients on {treatment} {benefit_words(estimand, side)} than those on {control}"


def _side(ends: Sequence[float] | None) -> int:
    return int(ends[0] > 0) - int(ends[1] < 0) if ends else 0


def _finding(pooled: Pooled) -> list[str]:
    estimand, count, ends = pooled.estimand, len(pooled.results), pooled.confidence_interval
    span = capitalised(span_words(estimand))
    opening = f"{span}, the {count} trials do not establish a difference on average."
    if side := _side(ends):
        opening = f"{span}, {_did(estimand, side)}, on average across {count} trials."
    difference = _with_interval(pooled, pooled.estimate, ends, pooled.pvalue)
    sentences = [opening, f"The difference in {measure_words(estimand)}, is {difference}."]
    common = pooled.common
    if not side and _side(common.confidence_interval) and not pooled.level.rejects(pooled.q_pvalue):
        assert common.pvalue is not None
        shared = _with_interval(pooled, common.estimate, common.confidence_interval, common.pvalue)
        sentences.append(
            f"If every trial had the same true difference, it would be {shared}, but the first "
            "interval does not assume that."
        )
    return sentences


def _spread(pooled: Pooled) -> list[str]:
    figures = f"(I² {pooled.i_squared:.0f}%; {fmt.p_equals(pooled.q_pvalue)})"
    differ = (
        f"Chance could explain how the trials differ {figures}, though real differences may too."
    )
    if pooled.level.rejects(pooled.q_pvalue):
        differ = f"The trials differ by more than chance explains {figures}."
    if (ends := pooled.prediction_interval) is None:
        return [differ, "Two trials say too little of that to predict the difference in a third."]
    new, level = time_words(fmt.interval(ends), pooled.estimand), pooled.level.confidence_level
    kind = f"{fmt.percent(level)} prediction interval"
    return [differ, f"In a new trial, the true difference may be roughly {new} ({kind})."]


def over_tau(pooled: Pooled) -> str:
    """Say at which taus the band excludes 0."""
    if (curve := pooled.curve) is None:
        return (
            f"There is no band over tau, which needs {FEW_IN_AN_ARM} events in each arm of every "
            "trial before the first trial ends."
        )
    estimand, whole = pooled.estimand, (curve.tau.min(), curve.tau.max())
    precision = fmt.Precision.of(None, whole)
    sides = np.sign(curve.band_low.clip(lower=0) + curve.band_high.clip(upper=0)).astype(int)
    stretches = defaultdict(list)
    for side, run in groupby(zip(sides, curve.tau, strict=True), key=lambda pair: pair[0]):
        first, *later = (tau for _, tau in run)
        stretches[side].append(
            precision.interval((first, later[-1])) if later else precision.number(first)
        )
    shown = [
        f"{_did(estimand, side)} for a tau of {time_words(' or '.join(taus), estimand)}"
        for side, taus in stretches.items()
        if side
    ]
    found = f"that {', and that '.join(shown)}" if shown else "no average difference"
    among = time_words(precision.interval(whole), estimand)
    choice = f"If tau is instead chosen after seeing the data, from {among}"
    return f"{choice}, the trials establish {found}."


def _basis(pooled: Pooled) -> list[str]:
    """Say what was pooled, where that bears on the answer."""

    def were(names: Sequence[str]) -> str:
        return f"{fmt.joined(names)} {'were' if names[1:] else 'was'}"

    estimand = pooled.estimand
    comparisons = _by_sentence(
        {n: [comparison_name(r.estimand)] for n, r in pooled.results.items()}
    )
    arms = "; ".join(f"{each} in {fmt.joined(names)}" for each, names in comparisons.items())
    cautions = {n: list(map(str, r.trial.source.cautions)) for n, r in pooled.results.items()}
    return [
        only_if(len(comparisons) > 1, f"The trials compare {arms}."),
        only_if(pooled.left_out, f"{were(pooled.left_out)} left out, as was asked."),
        only_if(
            pooled.reconstructed,
            f"{were(pooled.reconstructed)} reconstructed from published curves, and the intervals "
            "ignore any error in that.",
        ),
        *map(str, pooled.given_notes),
        only_if(
            estimand.causes,
            "This concerns that cause alone. An arm can lose less time to it by having more "
            "competing events, so pool those too.",
        ),
        only_if(
            estimand.weighting,
            "The arms are weighted, and pooling removes no confounding that the weights leave.",
        ),
        *_of_trials(cautions),
    ]


def _by_sentence(sentences: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """Turn each trial's sentences into each sentence's trials."""
    trials = defaultdict(list)
    for name, own in sentences.items():
        for sentence in dict.fromkeys(own):
            trials[sentence].append(name)
    return trials


def _of_trials(sentences: Mapping[str, Sequence[str]]) -> list[str]:
    return [f"{fmt.joined(names)}: {each}" for each, names in _by_sentence(sentences).items()]


def remarks(pooled: Pooled) -> list[str]:
    """Return the notes on the weights, and then those of the trials that the answer lacks."""
    own = {
        name: [
            str(note)
            for note in (*result.trial.coded_notes, *result.coded_notes)
            if note.code not in _NOT_REPEATED and note not in result.trial.source.cautions
        ]
        for name, result in pooled.results.items()
    }
    return [*map(str, pooled.coded_notes), *_of_trials(own)]


def trials_table(pooled: Pooled) -> Block:
    """Return a row for each trial, and then the summaries."""
    results, common = pooled.results, pooled.common
    precision = fmt.Precision.of(
        pooled.estimate, *(r.confidence_interval for r in results.values())
    )

    def effect(estimate: float, ends: Sequence[float] | None) -> str:
        return f"{precision.number(estimate)} ({precision.interval(ends)})"

    rows = [
        [
            name,
            f"{sum(result.trial.n):,}",
            event_count(sum(result.trial.events), any(result.trial.are_events_estimated)),
            effect(result.estimate, result.confidence_interval),
            f"{share:.1%}",
        ]
        for (name, result), share in zip(results.items(), pooled.weights, strict=True)
    ]
    rows.append([COMMON, "", "", effect(common.estimate, common.confidence_interval), ""])
    rows.append([RANDOM, "", "", effect(pooled.estimate, pooled.confidence_interval), ""])
    if ends := pooled.prediction_interval:
        rows.append([PREDICTION, "", "", precision.interval(ends), ""])
    degrees = len(results) - 1
    footnotes = [
        f"Brackets hold {interval_words(pooled.level)}s, which ignore any search for tau.",
        "Events are those of the whole follow-up, and weights are those of the random effects.",
        f"Q is {fmt.number(pooled.q)} on {degrees} degree{only_if(degrees > 1, 's')} of freedom.",
        f"The variance between the trials is {fmt.number(pooled.between_variance)}.",
    ]
    header = ["Trial", "Patients", "Events", difference_label(pooled.estimand), "Weight"]
    title = f"{pooled.estimand.difference_name} {span_words(pooled.estimand)}"
    return TitledTable(rows, header, title, footnotes)
