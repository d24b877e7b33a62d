"""What is said of each method: in a verdict, in a plan and in the key of a study.

A method that is not named here is described by its title and its options.
"""

from dataclasses import dataclass

from adarmst_nb.analysis.plan import Plan
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.estimand import RMST_DIFFERENCE, Estimand
from adarmst_nb.core.results import AdaptiveResult, Result, WindowResult
from adarmst_nb.inference import multipliers
from adarmst_nb.inference.difference import UNEQUAL_ARMS, RmstDifference, TauSearch
from adarmst_nb.inference.level import HypothesisTest
from adarmst_nb.inference.procedure import Context, Procedure
from adarmst_nb.inference.search import CALIBRATED
from adarmst_nb.methods.cox import EFRON, Cox
from adarmst_nb.methods.ct import BOOTSTRAP, ContinuousTau
from adarmst_nb.methods.dt import UNCORRECTED, GridTau
from adarmst_nb.methods.gray import UNEQUAL_CENSORING, FineGray, Gray
from adarmst_nb.methods.hctu import JOINT_NORMAL, N_TAUS, BestOfSeveralTaus
from adarmst_nb.methods.hulc import HULL, ConvexHull
from adarmst_nb.methods.logrank import Logrank, WeightedLogrank
from adarmst_nb.methods.maxcombo import MaxCombo
from adarmst_nb.methods.mwlr import LARGEST_WEIGHT, ModestLogrank
from adarmst_nb.methods.oracle import Oracle
from adarmst_nb.methods.rmst import MOVER, WALD, FixedRmst
from adarmst_nb.methods.window import AdaptiveWindow
from adarmst_nb.text.results import precision_of
from adarmst_nb.text.words import (
    arm_names,
    capitalised,
    comparison_name,
    continuing,
    difference_words,
    event_words,
    favoured,
    interval_words,
    only_if,
    span_words,
    time_words,
)

# The penalty has chosen tau if it moves it by more than this share of the range.
_MOVED = 0.02
_SIDEDNESS = {
    0: "two-sided",
    1: "one-sided, for a benefit of treatment",
    -1: "one-sided, for harm from treatment",
}
_DESCRIPTIONS: dict[type[Procedure], str] = {
    ContinuousTau: "adaptive RMST over every tau",
    GridTau: "adaptive RMST on a grid",
    ConvexHull: "adaptive RMST with no penalty; it rejects if its convex-hull interval excludes 0",
    FixedRmst: "RMST at a fixed tau, by default the end of follow-up",
    AdaptiveWindow: "the RMST difference in the window of time where it is clearest, calibrated",
    Oracle: "RMST at the true best tau, which no real trial knows",
}
_TEST_DESCRIPTIONS = {
    CALIBRATED: "the test that allows for the search",
    BOOTSTRAP: "the paper's bootstrap test",
    UNCORRECTED: "the paper's uncorrected Wald test",
    WALD: "the Wald test",
}
_OF_HAZARDS = (
    "That test compares the hazards over the whole follow-up, and does not say by how much or when "
    "survival differs."
)
_BASES = {
    CALIBRATED: "The interval and the p-value are calibrated: they allow for that choice.",
    BOOTSTRAP: "The interval and the p-value come from the bootstrap, which repeats that choice.",
    UNCORRECTED: "The interval and the p-value ignore that choice, and overstate the evidence.",
    HULL: "The interval spans the estimates from random parts of the trial.",
    JOINT_NORMAL: "The interval and the p-value allow for that choice.",
}


def description(method: type[Procedure], test: HypothesisTest) -> str:
    """Describe a method, and its test if it has several, for the key of a study."""
    words = _DESCRIPTIONS.get(method, method.title)
    if len(method.tests) > 1 and test in _TEST_DESCRIPTIONS:
        return f"{words}, with {_TEST_DESCRIPTIONS[test]}"
    return words


def method_words(procedure: Procedure, estimand: Estimand | None = None) -> str:
    """Name a method within a sentence, as in "the log-rank test"."""
    name = method_name(procedure, estimand)
    return name if isinstance(procedure, Gray) else f"the {name}"


def method_name(procedure: Procedure, estimand: Estimand | None = None) -> str:
    """Return a method's title in lower case, unless it starts with a name or an abbreviation."""
    title = procedure.title
    if isinstance(procedure, Logrank) and (procedure.rho or procedure.gamma):
        title = procedure.heading  # which has the weights
    if title.split()[0][1:].islower() and not isinstance(procedure, Cox | Gray):
        title = continuing(title)
    if estimand is None:
        return title
    title = title.replace("RMST", event_words(estimand).mean)
    return " ".join([*procedure.qualifiers(estimand), title])


# In a verdict


def effect_words(procedure: Procedure, result: Result) -> str:
    """Say what a method found, as a sentence without its full stop."""
    estimand, estimate = result.estimand, precision_of(result).number(result.estimate)
    if procedure.measure == RMST_DIFFERENCE:
        return difference_words(span_words(estimand), estimate, estimand)
    if procedure.measure:
        kind = only_if(estimand.causes and procedure.is_cause_specific, "cause-specific ")
        return f"The {kind}{procedure.measure.lower()} of {comparison_name(estimand)} is {estimate}"
    test, treatment = capitalised(method_words(procedure, estimand)), arm_names(estimand)[1]
    z = fmt.number(result.statistic)
    return f"{test}, whose z is positive if {treatment} does better, gives z = {z}"


def scope_words(procedure: Procedure, result: Result) -> str:
    """Say where a finding's span came from, or what else the finding does not show."""
    match procedure:
        case Gray():
            return (
                "That test compares the cumulative incidences over the whole follow-up, and does "
                "not say by how much or when they differ."
            )
        case Cox() | FineGray():
            return (
                "If the hazards are not proportional, that ratio is an average which depends on "
                "the length of follow-up."
            )
        case WeightedLogrank() if result.estimand.causes:
            return (
                "That test compares the rates of the event among those who are still free of every "
                "event, and does not say how its cumulative incidence differs."
            )
        case WeightedLogrank(ignores_early_events=True):
            return (
                f"{_OF_HAZARDS} With weights that stress late events, it can favour an arm whose "
                "survival is nowhere higher."
            )
        case WeightedLogrank():
            return _OF_HAZARDS
        case FixedRmst(tau=None):
            return "No tau was given, so that span is the longest that follow-up allows."
        case TauSearch():
            return _search_words(procedure, result)
    return ""


def _search_words(procedure: TauSearch, result: Result) -> str:
    """Say how a span was chosen from the data."""
    merit = "clearest"
    if _is_wrong_way(procedure, result):
        merit = "least unfavourable" if procedure.level.direction > 0 else "least favourable"
    if _had_no_choice(result):
        return "That span is the only one on the grid."
    if isinstance(result, AdaptiveResult) and (words := _penalty_words(result, merit)):
        return words
    among = f" of {len(result.tried)} windows" if isinstance(result, WindowResult) else ""
    words = (
        f"That span was chosen from the data, as the one{among} where the difference is {merit}."
    )
    if not isinstance(procedure, BestOfSeveralTaus):
        return words
    first, *_, last = result.settings["taus"]
    ends = fmt.in_units(f"{fmt.number(first)} to {fmt.number(last)}", result.trial.time_unit)
    origin = "" if procedure.tau_range else ", since no range was given"
    return f"{words} It tried {N_TAUS} taus from {ends}{origin}."


def _penalty_words(result: AdaptiveResult, merit: str) -> str:
    """Say how far the penalty moved tau, or nothing if it made no difference that shows."""
    alone, (low, high) = result.unpenalised_tau, result.settings["tau_range"]
    if alone is None or fmt.number(alone) == fmt.number(result.tau):
        return ""
    guess, tau, effect = (
        time_words(fmt.number(value), result.estimand)
        for value in (result.settings["tau_guess"], alone, result.unpenalised_estimate)
    )
    if abs(alone - result.tau) <= _MOVED * (high - low):
        return (
            f"That span was chosen from the data, close to the {tau} over which the difference is "
            f"{merit}."
        )
    return (
        f"The penalty chose that span, by drawing it towards the guess of {guess}. The data alone "
        f"would have chosen {tau}, over which the difference is {effect}."
    )


def basis_words(procedure: Procedure) -> str:
    """Say whether the interval and the p-value allow for a choice of span, if there was one."""
    return _BASES.get(procedure.test, "")


def bias_words(procedure: Procedure, result: Result, corrected: float | None) -> str:
    """Say that an estimate over a chosen span is biased, and what it is once `corrected`."""
    if not isinstance(procedure, TauSearch) or _had_no_choice(result):
        return ""
    lean = procedure.level.direction or result.estimate or 0.0
    arm, number = favoured(result.estimand, lean), precision_of(result).number
    how = f"{'high' if lean > 0 else 'low'}, which flatters {arm}"
    how = f"towards {arm}" if _is_wrong_way(procedure, result) else how
    words = f"An estimate over a chosen span leans {how}"
    if corrected is None:
        return f"{words}."
    if number(corrected) == number(result.estimate):
        return f"{words}, though here a correction for that leaves it as it is."
    amount = time_words(number(corrected), result.estimand)
    return f"{words}; corrected for that, the difference is {amount}."


def _is_wrong_way(procedure: Procedure, result: Result) -> bool:
    """Tell whether the estimate lies on the side that a one-sided test does not look for."""
    return procedure.level.direction * (result.estimate or 0.0) < 0


def _had_no_choice(result: Result) -> bool:
    return len(result.settings.get("grid", ())) == 1


# In a plan, where square brackets mark what only the study team can fill in


@dataclass(frozen=True, kw_only=True)
class PlanWords:
    """A method's part in the estimand and the estimator of an analysis plan."""

    #: What follows the time to the event in the estimand's variable.
    restriction: str = ""
    summary: str = "[the measure of effect to be reported with the test]."
    estimator: str
    #: This is a format string, which takes the names of the strata.
    stratified: str = "It is stratified by {strata}."


def plan_words(plan: Plan) -> PlanWords:
    """Say what a plan's method estimates, and how."""
    procedure, unit = plan.procedure, plan.time_unit
    compared = f"The arms are compared by {method_words(procedure)}"
    match procedure:
        case RmstDifference():
            return _rmst_plan_words(plan, procedure)
        case Cox():
            ties = (procedure.ties or EFRON).capitalize()
            estimator = f"A Cox model has the arm as its only term, and {ties}'s handling of ties."
            if not (procedure.has_first_rules or plan.weighting):
                estimator += (
                    " If only one arm has events, the test and the interval come from the partial "
                    "likelihood of that."
                )
            kind = only_if(plan.competing, "cause-specific ")
            summary = f"the {kind}hazard ratio of treatment to control."
            return PlanWords(summary=summary, estimator=estimator)
        case Gray():
            return PlanWords(estimator=f"{compared} of equal cumulative incidence (Gray 1988).")
        case FineGray():
            return PlanWords(
                summary="the subdistribution hazard ratio of treatment to control.",
                estimator="A Fine-Gray model has the arm as its only term, and Breslow's handling "
                "of ties. The arms share a curve of censoring, unless a log-rank test finds it to "
                f"differ between them (p < {UNEQUAL_CENSORING:g}).",
            )
        case ModestLogrank(t_star=t_star):
            until = f"at {LARGEST_WEIGHT}" if t_star is None else f"after {t_star:g} {unit}"
            return PlanWords(
                estimator=f"{compared} (Magirr and Burman 2019). Its weight is 1 over the pooled "
                f"survival just before each event, and stops growing {until}."
            )
    options = [
        f"{name} {fmt.setting(value)}" for name, value in procedure.settings.items() if value
    ]
    return PlanWords(
        estimator=f"{compared}, with {fmt.joined(options)}." if options else f"{compared}."
    )


def _rmst_plan_words(plan: Plan, procedure: RmstDifference) -> PlanWords:
    span = _planned_span(plan, procedure)
    in_window = isinstance(procedure, AdaptiveWindow) or procedure.settings.get("window_start")
    where = "within the window" if in_window else "up to tau"
    curve, sign = "Kaplan-Meier curve", "treatment minus control"
    name, in_full = "RMST", "restricted mean survival time (RMST)"
    if plan.competing:
        name, in_full = "time lost", "the mean time lost to the event"
        curve, sign = "Aalen-Johansen curve of cumulative incidence", "control minus treatment"
    elif in_window:
        name, in_full = "mean", "the mean time spent free of the event"
    curve = f"{only_if(plan.weighting, 'weighted ')}{curve}{only_if(in_window, ' in the window')}"
    return PlanWords(
        restriction=", within a window of time" if in_window else ", restricted to tau",
        summary=f"the difference in {in_full} {where}, {sign}. {span}",
        estimator=f"Each arm's {name} is the area under its {curve}.",
        stratified="The difference is averaged over the strata of {strata}, weighted by their "
        f"shares of the patients.{_short_strata_words(procedure)}",
    )


def _planned_span(plan: Plan, procedure: RmstDifference) -> str:
    """Say what span a plan fixes, or how it will be chosen."""
    unit = plan.time_unit
    if isinstance(procedure, FixedRmst):
        where = "each arm and any stratum" if procedure.has_first_rules else "each arm"
        words = f"Tau is {procedure.tau:g} {unit}, which follow-up must reach in {where}."
        start = procedure.window_start
        return f"It runs from {start:g} {unit} to tau. {words}" if start else words
    if not isinstance(procedure, TauSearch):
        return ""
    search, direction = procedure.search(Context()), procedure.level.direction
    low, high = search.tau_range
    if isinstance(procedure, AdaptiveWindow):
        steps, latest_start = procedure.family
        extreme = {0: "most extreme", 1: "highest", -1: "lowest"}[direction]
        return (
            f"The time from 0 to {high:g} {unit}, or for as long as both arms are followed, is cut "
            f"into {steps} equal steps. A window is a run of steps that ends at {low:g} {unit} or "
            f"later, and starts no later than {fmt.number(100 * latest_start)}% of the time at "
            f"which it ends. The one with the {extreme} z is chosen. Another trial of the same "
            "treatments may choose another."
        )
    if isinstance(procedure, BestOfSeveralTaus):
        return (
            f"Tau is chosen from the data, as the one with the most extreme z among {N_TAUS} "
            f"equally spaced times from {low:g} to {high:g} {unit}, or to the end of follow-up if "
            "that comes first (Horiguchi and others 2018)."
        )
    candidates = f"from {low:g} to {high:g}"
    if _has_multipliers(plan):
        candidates = f"among {multipliers.N_TAUS} equally spaced times {candidates}"
    if search.grid:
        candidates = f"among {fmt.joined(f'{time:.6g}' for time in search.grid)}"
    square = "signed squared difference" if direction else "squared difference"
    cost = f", less {search.penalty:.6g} × (tau − {search.tau_guess:g})²" if search.penalty else ""
    return (
        f"Tau is chosen from the data, {candidates} {unit} and within follow-up, to maximise the "
        f"{square} over n times its variance{cost} (Sun, Schaubel and Tchetgen Tchetgen 2025). The "
        "best tau depends on accrual and censoring as well as on the treatment, so another trial "
        "of the same treatments may have another tau."
    )


def _short_strata_words(procedure: RmstDifference) -> str:
    """Say what a plan does if a stratum's follow-up ends before the span does."""
    if procedure.has_first_rules:
        return ""
    instead = "are left out"
    if procedure.uses_covariates:
        instead = "become covariates, or are left out if each column has under five events"
    uneven = "there is no test" if procedure.allowed_loss else "the span ends with that stratum"
    words = (
        f" If a stratum's follow-up ends before the span does, the strata {instead}. If the "
        f"allocation then differs between them (chi-square p < 0.001), {uneven} instead."
    )
    if procedure.fixed_tau:
        return words
    return f"{words} Where the whole follow-up is shorter, a stratum needs nine tenths of that."


def planned_test(plan: Plan, *, is_one_of_many: bool = False) -> str:
    """Say how the method is tested. Among several hypotheses, its level gives way to theirs."""
    procedure, unit = plan.procedure, plan.time_unit
    level, interval = procedure.level, interval_words(procedure.level)
    judged = f"The test is {_SIDEDNESS[level.direction]}, at the {fmt.percent(level.alpha)} level."
    if is_one_of_many:
        judged = "The test is judged by its adjusted p-value."
    if margin := procedure.allowed_loss:
        kind = "logit MOVER" if procedure.test == MOVER else "Wald"
        loss, end, limit = f"loss of {margin:g} {unit}", "lower", f"above −{margin:g} {unit}"
        if isinstance(procedure, Cox):
            loss, end, limit = f"hazard ratio of {margin:g}", "upper", f"below {margin:g}"
        if is_one_of_many:
            return (
                f"A one-sided {kind} test is against a {loss} or more. That margin rests on [its "
                f"clinical justification]. {judged}"
            )
        return (
            f"Non-inferiority is claimed if the {end} end of the {kind} {interval} lies {limit}, "
            "which is a one-sided test at the "
            f"{fmt.percent(level.for_benefit.alpha)} level. The margin rests on [its clinical "
            "justification]. Superiority is tested next, and only if non-inferiority is shown."
        )
    if isinstance(procedure, ConvexHull):
        variant = "conservative" if procedure.conservative else "anti-conservative"
        return (
            f"The nominal {interval}, for the difference at the population's best tau, is the "
            f"{variant} hull of the estimates from random folds. A difference is declared if it "
            "excludes 0."
        )
    return f"{judged} {_test_details(plan, interval)}".strip()


def _test_details(plan: Plan, interval: str) -> str:
    procedure = plan.procedure
    test, at_best = procedure.test, "for the difference at the population's best tau"
    if test == CALIBRATED:
        return _calibration_details(plan, interval)
    if test == BOOTSTRAP:
        kind = only_if(_has_multipliers(plan), "multiplier ")
        return (
            f"The p-value and the {interval}, {at_best}, come from {procedure.draws:,} {kind}"
            "bootstrap resamples, with tau chosen afresh in each."
        )
    if test == UNCORRECTED:
        return (
            f"The Wald test and {interval}, {at_best}, ignore the choice of tau, so the type I "
            "error exceeds that level."
        )
    if test == JOINT_NORMAL:
        return (
            f"The p-value and the {interval} allow for the choice of tau, by the joint normal "
            "distribution of the differences."
        )
    if test == MOVER:
        return (
            f"The test and the {interval} take each arm's time lost on the logit scale, and "
            "combine the arms by the MOVER rule (Zou and Donner 2008), so as to keep their level "
            "with few events."
        )
    if isinstance(procedure, FineGray):
        return f"It is a robust Wald test, as is the {interval}."
    if test == WALD or isinstance(procedure, Cox):
        return f"It is a Wald test, as is the {interval}."
    if isinstance(procedure, MaxCombo):
        return (
            "Its statistic is the most extreme z among the Fleming-Harrington tests with those "
            "weights, and its p-value allows for their correlation."
        )
    return ""


def _has_multipliers(plan: Plan) -> bool:
    return bool(plan.competing or plan.weighting)


def _calibration_details(plan: Plan, interval: str) -> str:
    procedure = plan.procedure
    statistic, choice, covers = "maximum", "tau", "is for the difference at the chosen tau"
    if isinstance(procedure, AdaptiveWindow):
        statistic, choice = "most extreme z", "the window"
        covers = "holds for all the windows at once"
    weighted = only_if(plan.weighting, "weighted ")
    null = f"the {weighted}survival curves are equal"
    if plan.competing:
        null = (
            f"the event's {weighted}cumulative incidence is the same in both arms, whatever that "
            "of the competing event"
        )
    draws, standardised = "trials drawn under that hypothesis", ""
    if _has_multipliers(plan):
        draws = "multiplier draws from the joint normal distribution of the estimates"
        standardised = " Each span's z has the variance that it would have under that hypothesis."
    words = (
        f"Its null hypothesis is that {null}.{standardised} It compares the {statistic} with those "
        f"of {procedure.draws:,} {draws}, and so allows for the choice of {choice}. The {interval} "
        f"{covers}."
    )
    if procedure.level.direction or procedure.has_first_rules or _has_multipliers(plan):
        return words
    return (
        f"{words} If one arm has {UNEQUAL_ARMS:g} times the patients of the other, or more, "
        "benefit and harm are calibrated apart, each at half of the level."
    )
