"""A trial's looks so far, as a table and in words."""

from collections.abc import Iterator, Sequence

from adarmst_nb.analysis.looks import REJECTIONS, Look, Monitoring
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.estimand import HAZARD_RATIO, Estimand
from adarmst_nb.core.results import EFFECTS
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import (
    DESIGN,
    HWANG_SHIH_DECANI,
    NEAR_THE_END,
    OBRIEN_FLEMING,
    POCOCK,
    Looks,
)
from adarmst_nb.inference.sequential import MaximumStatistic
from adarmst_nb.simulation.conditional import N_FUTURES, has_a_formula
from adarmst_nb.text.blocks import TitledTable
from adarmst_nb.text.methods import method_words
from adarmst_nb.text.results import pvalue_heading
from adarmst_nb.text.words import favoured, interval_words, only_if

#: What a decision shows, as it follows "for".
AIMS = {
    "benefit": "benefit",
    "non-inferior": "non-inferiority",
    "harm": "harm",
    "futility": "futility",
}
_DECISIONS = {
    "continue": "Continue",
    "benefit": "Crossed for benefit",
    "non-inferior": "Crossed for non-inferiority",
    "harm": "Crossed for harm",
    "futility": "May stop for futility",
    "not shown": "Not shown",
}
_SPENDING = {
    OBRIEN_FLEMING: "the Lan-DeMets spending function of O'Brien-Fleming type",
    POCOCK: "the Lan-DeMets spending function of Pocock type",
    HWANG_SHIH_DECANI: "the Hwang-Shih-DeCani spending function",
}
IF_BLIND = "The level holds if that was decided without regard to the results."
ONLY_NOMINAL = (
    "Only the p-value and the interval that are called repeated allow for the looks. Every other "
    "one is nominal, which means that it treats this as the only look, and it decides nothing."
)


def headline(monitoring: Monitoring) -> str:
    """State the decision of the last look in a few words, for a committee."""
    look = monitoring.last
    if look.is_final:
        crossed = f"the bound for {AIMS[look.decision]}" if look.rejects else "no bound"
        return f"Decision: the trial has ended, with {crossed} crossed"
    if look.decision == "continue":
        return "Decision: the trial continues"
    return f"Decision: the trial may stop for {AIMS[look.decision]}"


def early_end(monitoring: Monitoring) -> str:
    """Say that a trial which is over ended before its planned end, if it did."""
    look = monitoring.correction.recorded if monitoring.correction else monitoring.last
    is_on_time = look.is_final and look.share >= NEAR_THE_END
    if is_on_time or monitoring.is_of_a_study or not monitoring.is_over:
        return ""
    progress = f"after {look.share:.0%} of the planned time"
    if planned := monitoring.planned.events:
        progress = f"with {look.events:,} of the planned {planned[-1]:,} events"
    if look.is_final:
        return f"The trial ended early, at a final look on {look.cutoff}, {progress}."
    when = f"look {look.number} on {look.cutoff}, {progress}"
    if look.decision == "futility":  # that rule does not bind, so a later look may yet be taken
        return (
            f"The trial is taken to have stopped early for futility, at {when}, since no later "
            "look is on record."
        )
    if look.decision == "continue":
        return f"The trial was stopped at {when}, though by the plan it would have continued."
    return f"The trial stopped early for {AIMS[look.decision]}, at {when}."


def decision(monitoring: Monitoring, qualification: str = "") -> list[str]:
    """State the decision of the last look. The first sentence ends with the `qualification`."""
    look, alpha = monitoring.last, monitoring.schedule.level.alpha
    which = "the final look" if look.is_final else f"look {look.number}"
    progress = f"at {look.share:.0%} of the planned time"
    if planned := monitoring.planned.events:
        progress = f"which is {look.events / planned[-1]:.0%} of the planned {planned[-1]:,}"
    return [
        f"At {which}, {_outcome(monitoring)}{qualification}.",
        f"The data are cut at {look.cutoff}, with {look.patients:,} patients and "
        f"{look.events:,} events, {progress}.",
        _against_the_bound(monitoring),
        f"The alpha spent is now {fmt.alpha(look.alpha_spent)}, out of {fmt.percent(alpha)}.",
        *filter(None, [_conditional_power(monitoring)]),
    ]


def _aim(monitoring: Monitoring, either: str) -> str:
    """Name what crossing the bound shows, with those words for a two-sided test."""
    if monitoring.procedure.allowed_loss:
        return AIMS["non-inferior"]
    return EFFECTS.get(monitoring.schedule.level.direction, either)


def _outcome(monitoring: Monitoring) -> str:
    look = monitoring.last
    continues = (
        f"by the plan the trial {'would have continued' if monitoring.is_over else 'continues'}"
    )
    if monitoring.rests_on_an_earlier_look:
        ending = "the trial has ended" if look.is_final else continues
        return f"the rejection at look {look.crossed_at} stands, no bound is crossed, and {ending}"
    if look.rejects and not look.ends_the_trial:
        return (
            f"the bound for {_aim(monitoring, 'benefit')} is crossed, which stands as a rejection, "
            f"but {continues}: {reason_to_go_on(monitoring)}"
        )
    if look.rejects:
        ending = "the trial stopped" if monitoring.is_over else "by the plan the trial may stop"
        ending = "the trial has ended" if look.is_final else ending
        return f"the bound for {AIMS[look.decision]} is crossed, and {ending}"
    if look.decision == "futility":
        cause = "the bound for futility is passed"
        if not monitoring.schedule.is_futile(look.z or 0.0, look.share):
            least = fmt.percent(monitoring.planned.futility_power or 0.0)
            cause = f"the conditional power is below the plan's {least} for futility"
        if monitoring.is_over:
            return f"{cause}, and no later look is on record"
        return (
            f"{cause}, so the trial may stop. That rule is non-binding: going on would not raise "
            "the chance of a false finding"
        )
    cause = "no test can be made" if look.z is None else "no bound is crossed"
    if look.decision == "not shown":
        return f"{cause}, so the trial ends without showing {_aim(monitoring, 'a difference')}"
    return f"{cause}, so {continues}"


def reason_to_go_on(monitoring: Monitoring) -> str:
    """Say in a clause why a look that rejects may not stop the trial."""
    if monitoring.rests_on_an_earlier_look:
        return "this look does not cross its own bound"
    if (late_z := monitoring.last.late_z) is None:
        return "there is no late-weighted log-rank z to show that the benefit lasts"
    if monitoring.procedure.allowed_loss:
        return f"against the margin, the late-weighted log-rank z is {fmt.bound(late_z)}"
    return f"the late-weighted log-rank z is {fmt.bound(late_z)}, so the benefit may not last"


def _against_the_bound(monitoring: Monitoring) -> str:
    look, level = monitoring.last, monitoring.schedule.level
    if look.z is None:
        return "A look without a test spends nothing."
    if look.bound is None:
        return f"z is {fmt.bound(look.z)}, but too little may be spent here for any z to cross."
    words = f"z is {fmt.bound(look.z)}, against a bound of {bound_cell(look, level)}"
    if futility := _futility_bound(look, level):
        aim = _aim(monitoring, "benefit or harm")
        return f"{words} for {aim} and one of {futility} for futility."
    return f"{words}."


def _conditional_power(monitoring: Monitoring) -> str:
    trend, design = power_cells(monitoring.last).values()
    if not trend or monitoring.is_over:
        return ""
    of_design = only_if(design, f", and {design} under the design's effect")
    return (
        f"The conditional power, or chance of going on to show {_aim(monitoring, 'benefit')}, is "
        f"{trend} if the trend continues{of_design}."
    )


def power_cells(look: Look | None, name: str = "Conditional power") -> dict[str, str]:
    """Return a look's conditional powers by their headings. One that it lacks is empty."""

    def cell(power: float | None) -> str:
        if power is None:
            return ""
        return "under 1%" if power < 0.01 else "over 99%" if power > 0.99 else f"{power:.0%}"

    trend, design = (look.trend_power, look.design_power) if look else (None, None)
    return {f"{name}, trend": cell(trend), f"{name}, design": cell(design)}


def power_words(monitoring: Monitoring) -> str:
    """Say how the conditional powers of these looks were found."""
    planned, words = monitoring.planned, "The trend is the hazard ratio so far."
    if not has_a_formula(monitoring.procedure, planned):
        entry = "Any entry that has not yet stopped is taken to go on."
        entry = f"Entry ends at {planned.patients:,} patients." if planned.patients else entry
        words = (
            f"It comes from {N_FUTURES:,} simulations of the rest of the trial, and so is good to "
            f"a few points. In the trend, each arm keeps the hazard that it has shown. {entry}"
        )
    return words + only_if(planned.hazard_ratio, f" The design's effect is {effect_of(planned)}.")


def effect_of(looks: Looks) -> str:
    """Describe the effect that a design assumes, as in "a hazard ratio of 0.7"."""
    if not isinstance(looks.hazard_ratio, Sequence):
        return f"a hazard ratio of {fmt.setting(looks.hazard_ratio)}"
    pairs = zip(looks.hazard_ratio, looks.change_points or (), strict=True)
    return "a hazard ratio of " + fmt.joined(f"{r:g} from time {start:g}" for r, start in pairs)


def futility_power_words(looks: Looks) -> str:
    """Describe a rule for futility by conditional power, as what follows "whose"."""
    effect = f"under {effect_of(looks)}" if looks.futility_under == DESIGN else "under the trend"
    return f"conditional power {effect} is below {fmt.percent(looks.futility_power or 0.0)}"


def correction_words(monitoring: Monitoring) -> str:
    """Say how the last look's data have changed since it was taken, if they have."""
    if (correction := monitoring.correction) is None:
        return ""
    then, now = correction.recorded, correction.corrected
    # A record in an earlier format has no totals by arm.
    before, after = (_figures(each, by_arm=bool(then.arm_events)) for each in (then, now))
    changes = "; ".join(
        f"{name} from {before[name] or 'none'} to {after[name] or 'none'}"
        for name in before
        if before[name] != after[name]
    )
    words = (
        f"The data of look {then.number} have been corrected since it was taken"
        + (f": {changes}." if changes else ", though not so as to change any of its figures.")
        + " Its bound is the one that was used."
    )
    if not correction.changes_the_decision:
        return f"{words} The decision is unchanged."
    record, corrected = (_DECISIONS[each.decision].lower() for each in (then, now))
    if correction.decides:
        return f"{words} The record has “{record}”, but the corrected data give “{corrected}”."
    return (
        f"{words} The corrected data would give “{corrected}”, but the study has gone on from "
        f"“{record}”, which stands."
    )


def _figures(look: Look, *, by_arm: bool) -> dict[str, str]:
    """Return the figures of a look that a correction can change, by name."""
    figures = {"patients": f"{look.patients:,}", "events": f"{look.events:,}"}
    if by_arm:
        totals = {"patients": look.arm_patients, "events": look.arm_events}
        figures = {
            f"{name} on {arm}": f"{value:,.2f}".removesuffix(".00")
            for name, pair in {**totals, "total follow-up": look.arm_follow_up}.items()
            for arm, value in zip(("control", "treatment"), pair or (), strict=True)
        }
    return figures | {
        "z": "" if look.z is None else fmt.bound(look.z),
        "the estimate": fmt.number(look.estimate),
        "the repeated p": fmt.pvalue(look.pvalue),
    }


def departures(monitoring: Monitoring) -> list[str]:
    """Say how the looks so far deviate from the planned ones."""
    return [
        f"{name.capitalize()} is {done}, where the plan has {planned}. {IF_BLIND}"
        for name, (planned, done) in monitoring.deviations().items()
    ]


def allowance_words(monitoring: Monitoring, estimand: Estimand) -> Iterator[str]:
    """Say what the looks do to a finding, for the explanation of a verdict."""
    look, level = monitoring.last, monitoring.procedure.level
    to_come = "" if look.ends_the_trial or monitoring.is_over else ", past and to come"
    kind = "A repeated or sequential" if monitoring.is_of_a_study else "A repeated"
    yield f"{kind} result allows for all the looks{to_come}."
    if look.measure == HAZARD_RATIO:
        yield f"The hazard ratio's repeated {interval_words(level)} assumes proportional hazards."
    if look.is_past_every_draw:
        yield "No null draw reached this z, so its p-value is an upper bound."
    if look.decision in REJECTIONS and not look.is_final:
        bias = f"overstates the {look.decision}"
        bias = f"flatters {favoured(estimand, 1)}" if look.decision == "non-inferior" else bias
        yield (
            "A trial tends to cross a bound early when chance has added to the effect, so the "
            f"estimate probably {bias}."
        )
    elif look.decision == "futility":
        hoped_for = favoured(estimand, level.direction or 1)
        yield (
            f"A trial tends to look futile when chance has gone against {hoped_for}, so the "
            "estimate is biased that way."
        )


def spending_words(looks: Looks) -> str:
    """Name the spending function of those looks."""
    gamma = "" if looks.gamma is None else f" with gamma = {looks.gamma:g}"
    return _SPENDING[looks.spending] + gamma


def looks_table(monitoring: Monitoring) -> TitledTable:
    """Return a column for each look so far. A row that would be empty is left out."""
    level, looks = monitoring.schedule.level, monitoring.looks
    whole, reached = ("events", "Information") if monitoring.planned.events else ("time", "Time")
    # The late-weighted z matters only where a trial could stop early for benefit.
    late_z = [None if each.is_final or level.direction < 0 else each.late_z for each in looks]
    cells = {
        "Look": [f"{each.number}{', final' if each.is_final else ''}" for each in looks],
        "Cut-off": [each.cutoff for each in looks],
        "Patients": [f"{each.patients:,}" for each in looks],
        "Events": [f"{each.events:,}" for each in looks],
        f"{reached} reached": [f"{each.share:.0%}" for each in looks],
        "Alpha spent": [fmt.alpha(each.alpha_spent) for each in looks],
        "z": ["No test" if each.z is None else fmt.bound(each.z) for each in looks],
        "Bound": [bound_cell(each, level) for each in looks],
        "Late-weighted z": ["" if z is None else fmt.bound(z) for z in late_z],
        "Futility bound": [_futility_bound(each, level) for each in looks],
        pvalue_heading(level, "nominal "): [fmt.pvalue(each.nominal_pvalue) for each in looks],
        pvalue_heading(level, "repeated "): [fmt.pvalue(each.pvalue) for each in looks],
        **{name: [power_cells(each)[name] for each in looks] for name in power_cells(None)},
        "Decision": [_decision_cell(each, monitoring.crosses(each)) for each in looks],
    }
    header, *rows = [[name, *row] for name, row in cells.items() if any(row)]
    z_words = "z is positive if treatment does better."
    if isinstance(monitoring.procedure.interim_statistic(), MaximumStatistic):
        z_words = (
            "z is that of the span which was chosen from the data, less any penalty, and is "
            "positive if treatment does better there. Its bounds allow for that choice."
        )
    if monitoring.procedure.allowed_loss:
        z_words = "z is against the margin, and is positive if treatment does better than that."
    has_late_z = any(z is not None for z in late_z)
    footnotes = [
        f"{reached} reached is the share of the final {whole}. It sets how much of the level, "
        f"alpha, is spent, under {spending_words(monitoring.planned)}.",
        z_words,
        only_if(
            any(each.z is not None for each in looks),
            "The nominal p-value treats its look as the only one. The repeated one allows for all "
            "the looks, and is the one to compare with the level of the whole trial.",
        ),
        only_if(
            has_late_z,
            f"An early stop for {_aim(monitoring, 'benefit')} also needs a positive late-weighted "
            "log-rank z. Without one, the crossing stands and the trial goes on.",
        ),
        only_if(
            any(each.trend_power is not None for each in looks),
            "Conditional power is the chance of crossing at a later look. "
            f"{power_words(monitoring)}",
        ),
        only_if(monitoring.correction, "The last column is of the corrected data."),
    ]
    title = f"The looks, with {method_words(monitoring.procedure)}"
    return TitledTable(rows, header, title, footnotes)


def _decision_cell(look: Look, crosses: bool) -> str:
    if look.crossed_at and not look.ends_the_trial:
        return "Crossed; continue" if crosses else "Continue"
    if look.rejects and not crosses:
        return f"Crossed at look {look.crossed_at}"
    return _DECISIONS[look.decision]


def bound_cell(look: Look, level: Level) -> str:
    if look.bound is None:
        return "none"
    direction = level.direction
    return fmt.bound(direction * look.bound) if direction else f"±{fmt.bound(look.bound)}"


def _futility_bound(look: Look, level: Level) -> str:
    if look.futility_bound is None:
        return ""
    return fmt.bound((level.direction or 1) * look.futility_bound)
