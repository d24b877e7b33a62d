"""How a sentence speaks of a trial and of its estimand: the arms, the endpoint and the span.

Every other sentence about an effect takes these words, so a new kind of estimand is worded here.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.estimand import (
    DISEASE_FREE,
    EVENT_FREE,
    PROGRESSION,
    PROGRESSION_FREE,
    RECURRENCE,
    RECURRENCE_FREE,
    RELAPSE,
    RELAPSE_FREE,
    SURVIVAL,
    Estimand,
)
from adarmst_nb.core.trial import Source, Trial, TrialSummary
from adarmst_nb.inference.kaplan_meier import are_curves_weighted
from adarmst_nb.inference.level import Level

#: The rows of a table that has a name and a text in each.
Rows = list[tuple[str, str]]

WEIGHTED_CURVES = (
    "The allocation differs between the strata, so each arm's curve is weighted to the same mix of "
    "them."
)


@dataclass(frozen=True)
class EventWords:
    """How a sentence and an axis speak of one endpoint."""

    #: What patients did, before a length of time.
    verb: str
    #: How they spent that time.
    state: str
    #: What a survival curve shows or, with competing risks, a curve of cumulative incidence.
    axis: str
    #: What a patient with the event did.
    event: str = "had the event"
    #: The name of the mean that the arms are compared by, in short and in full.
    mean: str = "RMST"
    mean_in_full: str = "restricted mean survival time"


def _free(state: str, axis: str, event: str = EventWords.event) -> EventWords:
    return EventWords(f"stayed {state} for", state, axis, event)


_UNNAMED = _free("free of the event", "Free of the event")
#: Trials differ on whether the others count a death, so only the first says that patients lived.
EVENT_WORDS = {
    SURVIVAL: EventWords("lived", "alive", SURVIVAL, "died"),
    PROGRESSION_FREE: _free("progression-free", PROGRESSION_FREE),
    DISEASE_FREE: _free("disease-free", DISEASE_FREE),
    EVENT_FREE: _free("event-free", EVENT_FREE),
    RELAPSE_FREE: _free("relapse-free", RELAPSE_FREE),
    RECURRENCE_FREE: _free("recurrence-free", RECURRENCE_FREE),
    RELAPSE: _free("free of relapse", "Free of relapse", "relapsed"),
    RECURRENCE: _free("free of recurrence", "Free of recurrence", "had a recurrence"),
    PROGRESSION: _free("free of progression", "Free of progression", "progressed"),
}


def event_words(estimand: Estimand) -> EventWords:
    """Return the words for the estimand's endpoint, or neutral ones if it is not a known one."""
    if not estimand.causes:
        return EVENT_WORDS.get(estimand.endpoint or "", _UNNAMED)
    cause = estimand.causes[0]
    return EventWords(
        verb="lost",
        state=f"lost to {cause}",
        axis=f"Cumulative incidence of {cause}",
        mean="RMTL",
        mean_in_full=f"restricted mean time lost to {cause}",
    )


def any_event_words(estimand: Estimand) -> str:
    """Name the time that is free of every bad event, as in "time free of relapse and death"."""
    return f"time free of {fmt.joined(estimand.causes[k] for k in estimand.bad_causes)}"


def arm_names(estimand: Estimand) -> list[str]:
    """Return control and treatment as a sentence names them, such as "arm 1" for a bare code."""
    return [f"arm {label}" if label.isdigit() else label for label in estimand.arms]


def arm_heading(label: str) -> str:
    """Return an arm as a table names it, such as "Arm 1" for a bare code."""
    return f"Arm {label}" if label.isdigit() else label


def comparison_name(estimand: Estimand) -> str:
    """Return a name such as "Drug against Placebo"."""
    control, treatment = arm_names(estimand)
    return f"{treatment} against {control}"


def favoured(estimand: Estimand, effect: float) -> str:
    """Return the name of the arm that an effect of this sign favours."""
    control, treatment = arm_names(estimand)
    return treatment if effect > 0 else control


def time_words(amount: str, estimand: Estimand) -> str:
    """Return an amount of time with its unit, such as "12 months"."""
    return fmt.in_units(amount, estimand.time_unit or "time units")


def span_words(estimand: Estimand) -> str:
    """Return the span as a phrase, such as "over the first 12 months" or "from 6 to 12 months"."""
    preposition = "from" if estimand.start else "over the first"
    return time_words(f"{preposition} {fmt.span(estimand.start, estimand.tau)}", estimand)


def span_cell(estimand: Estimand) -> str:
    """Return the span as a table has it, such as "12 months" or "6 to 12 months"."""
    return fmt.in_units(fmt.span(estimand.start, estimand.tau), estimand.time_unit)


def rmst_name(estimand: Estimand) -> str:
    """Return a name for a row, such as "RMST up to 12 months"."""
    preposition = "from" if estimand.start else "up to"
    words = event_words(estimand)
    name = f"Time {words.state}" if estimand.causes else words.mean
    return f"{name} {preposition} {span_cell(estimand)}" if estimand.tau else name


def rmst_in_full(estimand: Estimand) -> str:
    """Return a name such as "restricted mean survival time (RMST)"."""
    words = event_words(estimand)
    return f"{words.mean_in_full} ({words.mean})"


def difference_label(estimand: Estimand) -> str:
    """Return the name of the effect with its unit, for an axis or a column."""
    return fmt.with_unit(estimand.difference_name, estimand.time_unit)


def measure_words(estimand: Estimand) -> str:
    """Say what an RMST difference is, as in "mean time alive, Drug minus Placebo"."""
    first, second = arm_names(estimand)[:: 1 if estimand.causes else -1]
    return f"mean time {event_words(estimand).state}, {first} minus {second}"


def sign_words(estimand: Estimand) -> str:
    """Say which way round an effect is taken. A positive one favours treatment in either case."""
    return "control minus treatment" if estimand.causes else "treatment minus control"


def benefit_words(estimand: Estimand, side: int) -> str:
    """Say what a benefit (1) or harm (−1) was to the patients, as in "lived longer"."""
    if estimand.causes:
        return f"lost {'less' if side > 0 else 'more'} time to {estimand.causes[0]}"
    return f"{event_words(estimand).verb} {'longer' if side > 0 else 'a shorter time'}"


def difference_words(span: str, estimate: str, estimand: Estimand) -> str:
    """State an RMST difference over a span, as a sentence without its full stop."""
    amount = time_words(estimate, estimand)
    return f"{capitalised(span)}, the difference in {measure_words(estimand)}, is {amount}"


def interval_words(level: Level) -> str:
    """Name an interval by its level, as in "95% interval" or "one-sided 97.5% interval"."""
    return f"{only_if(level.direction, 'one-sided ')}{fmt.percent(level.confidence_level)} interval"


def sides_words(level: Level) -> str:
    return "one-sided" if level.direction else "two-sided"


def level_words(level: Level, sides: Mapping[int, str]) -> str:
    """Describe tests, as in "one-sided at the 2.5% level, so they can show only benefit"."""
    words = f"{sides_words(level)} at the {fmt.percent(level.alpha)} level"
    return f"{words}, so they can show only {sides[level.direction]}" if level.direction else words


def nominal(trial: Trial | TrialSummary) -> str:
    """Return the word, with its space, for an interval or a p-value that ignores the looks."""
    return only_if(trial.source.is_at_a_look, "nominal ")


def capitalised(phrase: str) -> str:
    """Return a phrase as the start of a sentence. `str.capitalize` would lower the rest of it."""
    return phrase[0].upper() + phrase[1:]


def continuing(sentence: str) -> str:
    """Return a sentence that starts with a plain word as it would follow a colon."""
    return sentence[0].lower() + sentence[1:]


def only_if(condition: object, words: str) -> str:
    """Return the words if the condition holds, or else "", which a paragraph leaves out."""
    return words if condition else ""


def weights_words(estimand: Estimand) -> str:
    """Say where the case weights come from, as in "by iptw" or "for age and stage"."""
    assert estimand.weighting is not None
    column, fitted = estimand.weighting.column, estimand.weighting.propensity
    return f"for {fmt.joined(fitted)}" if fitted else f"by {column}"


def weighting_words(*trials: Trial) -> str:
    """Return a sentence if any trial's curves are weighted, and otherwise nothing."""
    if weighted := [trial.estimand for trial in trials if trial.estimand.weighting]:
        return f"The curves are weighted {weights_words(weighted[0])}. Counts are not."
    return WEIGHTED_CURVES if any(map(are_curves_weighted, trials)) else ""


def event_count(count: int, is_estimated: bool) -> str:
    """Write a number of events or of censored times, which a reconstruction may only estimate."""
    return f"{only_if(is_estimated and count, 'about ')}{count:,}"


def event_counts(trial: TrialSummary) -> list[str]:
    """Write the numbers of events on control and on treatment."""
    return list(map(event_count, trial.events, trial.are_events_estimated))


def trial_rows(trial: TrialSummary, *, with_counts: bool = True) -> Rows:
    """Say who was analysed and how their file was read. Every result shows these rows."""
    source, estimand, reading = trial.source, trial.estimand, trial.source.reading
    rows = [("Data", source.name)] if source.name else []
    if with_counts:
        arms = zip(
            ("Control", "Treatment"), estimand.arms, trial.n, event_counts(trial), strict=True
        )
        for (role, arm, n, events), others in zip(arms, trial.competing_events, strict=True):
            competing = only_if(estimand.causes, f", {others:,} competing events")
            rows.append((role, f"{arm}: {n:,} patients, {events} events{competing}"))
    named = _endpoint_row(source)
    rows += [*named.items(), *(row for row in reading.items() if row[0] not in named)]
    optional = {
        "Time unit": estimand.time_unit or "",
        "Competing": ", ".join(estimand.causes[1:]),
        "Weights": weights_words(estimand) if estimand.weighting else "",
        "Strata": ", ".join(estimand.strata),
        "Covariates": ", ".join(estimand.covariates),
    }
    return rows + [row for row in optional.items() if row[1] and row[0] not in reading]


def _endpoint_row(source: Source) -> dict[str, str]:
    """Put the endpoint's name before the rows that were chosen for it, unless those give it."""
    name, chosen = source.endpoint, source.coded_reading.get("Endpoint")
    facts = chosen.facts.values() if chosen else ()
    if not name or any(name.casefold() in str(fact).casefold() for fact in facts):
        return {}
    return {"Endpoint": f"{name} ({chosen})" if chosen else name}
