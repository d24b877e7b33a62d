"""A trial's looks so far, as a table and in words."""

from collections.abc import Iterator

from adarmst_nb.analysis.looks import NEAR_THE_END, Look, Monitoring
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.estimand import HAZARD_RATIO, Estimand
from adarmst_nb.core.results import EFFECTS
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import HWANG_SHIH_DECANI, OBRIEN_FLEMING, POCOCK, Looks
from adarmst_nb.inference.sequential import MaximumStatistic
from adarmst_nb.text.blocks import TitledTable
from adarmst_nb.text.methods import method_words
from adarmst_nb.text.results import pvalue_heading
from adarmst_nb.text.words import favoured, interval_words, only_if

_DECISIONS = {
    "continue": "Continue",
    "benefit": "Crossed for benefit",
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
        crossed = f"the bound for {look.decision}" if look.rejects else "no bound"
        return f"Decision: the trial has ended, with {crossed} crossed"
    if look.decision == "continue":
        return "Decision: the trial continues"
    return f"Decision: the trial may stop for {look.decision}"


def early_end(monitoring: Monitoring) -> str:
    """Say that a trial which is over ended before its planned end, if it did."""
    look = monitoring.last
    if not monitoring.is_over or (look.is_final and look.share >= NEAR_THE_END):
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
    return f"The trial stopped early for {look.decision}, at {when}."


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
        _against_the_bound(look, monitoring.schedule.level),
        f"The alpha spent is now {fmt.alpha(look.alpha_spent)}, out of {fmt.percent(alpha)}.",
    ]


def _outcome(monitoring: Monitoring) -> str:
    look = monitoring.last
    if monitoring.rests_on_an_earlier_look:
        ending = "the trial has ended" if look.is_final else "by the plan the trial continues"
        return f"the rejection at look {look.crossed_at} stands, no bound is crossed, and {ending}"
    if look.rejects and not look.ends_the_trial:
        return (
            "the bound for benefit is crossed, which stands as a rejection, but by the plan the "
            f"trial continues: {reason_to_go_on(monitoring)}"
        )
    if look.rejects:
        ending = "the trial stopped" if monitoring.is_over else "by the plan the trial may stop"
        ending = "the trial has ended" if look.is_final else ending
        return f"the bound for {look.decision} is crossed, and {ending}"
    if look.decision == "futility" and monitoring.is_over:
        return "the bound for futility is passed, and no later look is on record"
    if look.decision == "futility":
        return (
            "the bound for futility is passed, so the trial may stop. That rule is non-binding: "
            "going on would not raise the chance of a false finding"
        )
    cause = "no test can be made" if look.z is None else "no bound is crossed"
    if look.is_final:
        aim = EFFECTS.get(monitoring.schedule.level.direction, "a difference")
        return f"{cause}, so the trial ends without showing {aim}"
    return f"{cause}, so by the plan the trial continues"


def reason_to_go_on(monitoring: Monitoring) -> str:
    """Say in a clause why a look that rejects may not stop the trial."""
    if monitoring.rests_on_an_earlier_look:
        return "this look does not cross its own bound"
    if (late_z := monitoring.last.late_z) is None:
        return "there is no late-weighted log-rank z to show that the benefit lasts"
    return f"the late-weighted log-rank z is {fmt.bound(late_z)}, so the benefit may not last"


def _against_the_bound(look: Look, level: Level) -> str:
    if look.z is None:
        return "A look without a test spends nothing."
    if look.bound is None:
        return f"z is {fmt.bound(look.z)}, but too little may be spent here for any z to cross."
    words = f"z is {fmt.bound(look.z)}, against a bound of {_bound(look, level)}"
    if futility := _futility_bound(look, level):
        aim = EFFECTS.get(level.direction, "benefit or harm")
        return f"{words} for {aim} and one of {futility} for futility."
    return f"{words}."


def departures(monitoring: Monitoring) -> list[str]:
    """Say how the looks so far deviate from the planned ones."""
    return [
        f"{name.capitalize()} is {done}, where the plan has {planned}. {IF_BLIND}"
        for name, (planned, done) in monitoring.deviations().items()
    ]


def allowance_words(monitoring: Monitoring, estimand: Estimand) -> Iterator[str]:
    """Say what the looks do to a finding, for the explanation of a verdict."""
    look, level = monitoring.last, monitoring.schedule.level
    to_come = "" if look.ends_the_trial or monitoring.is_over else ", past and to come"
    yield f"A repeated result allows for all the looks{to_come}."
    if look.measure == HAZARD_RATIO:
        yield f"The hazard ratio's repeated {interval_words(level)} assumes proportional hazards."
    if look.is_past_every_draw:
        yield "No null draw reached this z, so its p-value is an upper bound."
    if look.ends_the_trial and not look.is_final:
        yield (
            "A trial tends to cross a bound early when chance has added to the effect, so the "
            f"estimate probably overstates the {look.decision}."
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
        "Bound": [_bound(each, level) for each in looks],
        "Late-weighted z": ["" if z is None else fmt.bound(z) for z in late_z],
        "Futility bound": [_futility_bound(each, level) for each in looks],
        pvalue_heading(level, "nominal "): [fmt.pvalue(each.nominal_pvalue) for each in looks],
        pvalue_heading(level, "repeated "): [fmt.pvalue(each.pvalue) for each in looks],
        "Decision": [_decision_cell(each, monitoring.crosses(each)) for each in looks],
    }
    header, *rows = [[name, *row] for name, row in cells.items() if any(row)]
    z_words = "z is positive if treatment does better."
    if isinstance(monitoring.procedure.interim_statistic(), MaximumStatistic):
        z_words = (
            "z is that of the span which was chosen from the data, less any penalty, and is "
            "positive if treatment does better there. Its bounds allow for that choice."
        )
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
            "An early stop for benefit also needs a positive late-weighted log-rank z. Without "
            "one, the crossing stands and the trial goes on.",
        ),
    ]
    title = f"The looks, with {method_words(monitoring.procedure)}"
    return TitledTable(rows, header, title, footnotes)


def _decision_cell(look: Look, crosses: bool) -> str:
    if look.crossed_at and not look.ends_the_trial:
        return "Crossed; continue" if crosses else "Continue"
    if look.rejects and not crosses:
        return f"Crossed at look {look.crossed_at}"
    return _DECISIONS[look.decision]


def _bound(look: Look, level: Level) -> str:
    if look.bound is None:
        return "none"
    direction = level.direction
    return fmt.bound(direction * look.bound) if direction else f"±{fmt.bound(look.bound)}"


def _futility_bound(look: Look, level: Level) -> str:
    if look.futility_bound is None:
        return ""
    return fmt.bound((level.direction or 1) * look.futility_bound)
