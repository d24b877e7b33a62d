"""A plan in the words of a statistical analysis plan.

Square brackets mark what only the study team can fill in.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from adarmst_nb.analysis.plan import Plan
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.estimand import RMST_DIFFERENCE
from adarmst_nb.core.weighting import BEYOND_CHANCE, FAILURE
from adarmst_nb.efficacy.family import HypothesisFamily, PlannedHypothesis
from adarmst_nb.efficacy.plan import EfficacyPlan
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import Schedule, planned_shares, points_of
from adarmst_nb.inference.procedure import FIRST_RULES
from adarmst_nb.inference.sequential import InterimStatistic, MaximumStatistic
from adarmst_nb.methods.rmst import WALD
from adarmst_nb.text.looks import spending_words
from adarmst_nb.text.methods import plan_words, planned_test
from adarmst_nb.text.words import only_if, sides_words

_EARLY_STOPS = (
    "The trial may stop early for benefit only if the late-weighted log-rank z, "
    "Fleming-Harrington(0, 1), is also positive at that look. Otherwise the crossing stands as a "
    "rejection, the trial goes on, and the last look words the verdict."
)

_TARGETS = {
    "all": "A patient's weight is 1 over the chance of that patient's own arm, so each arm stands "
    "for the patients of both.",
    "treated": "A treated patient's weight is 1, and a control's is the odds of treatment, so each "
    "arm stands for the treated patients.",
    "overlap": "A patient's weight is the chance of the other arm, so each arm stands for the "
    "patients who could well have had either treatment.",
}

#: What a sentence calls each way of sharing the level.
MULTIPLICITY = {
    "holm": "Holm's method",
    "sequence": "a fixed sequence",
    "graph": "a weighted graph",
}
_RULES = {
    "holm": "The smallest p-value is judged at the level divided by the number of hypotheses, the "
    "next at the level divided by one fewer, and so on until one fails.",
    "sequence": "They are tested in the order given, each at the full level, until one fails.",
    "graph": "As in Bretz and others (2009), each is tested at its share of the level, and one "
    "that is rejected passes its share on.",
}


def plan_paragraph(plan: Plan) -> str:
    """Return a draft of the statistical analysis plan of one comparison."""
    population = "[the eligible patients]" if plan.weighting else "[the randomised patients]"
    parts = [
        f"Estimand (ICH E9(R1)). Population: {population}. Treatments: [treatment] against "
        f"[control]. {_estimand_text(plan)}",
        f"Analysis. {_analysis_text(plan)} {planned_test(plan)}",
        _verdict_text(plan),
        _looks_text(plan),
        _tables_text(plan),
        _identity_text(plan.seed, plan.sha256),
    ]
    return "\n\n".join(filter(None, parts))


def _estimand_text(plan: Plan) -> str:
    words = plan_words(plan)
    start = "[the start of follow-up, alike in both arms]" if plan.weighting else "randomisation"
    intercurrent = []
    if plan.competing:
        intercurrent.append(
            f"a competing event ({fmt.joined(plan.competing)}) rules the event out, and "
            + ("ends the time at risk" if plan.procedure.is_cause_specific else "is not censored")
        )
    if "censor_competing" in plan.options:
        intercurrent.append(f"any {only_if(plan.competing, 'other ')}competing event is censored")
    intercurrent.append(f"[the strategy for each{only_if(intercurrent, ' of the others')}]")
    return (
        f"Variable: the time from {start} to [the event]{words.restriction}. Intercurrent events: "
        f"{'; '.join(intercurrent)}. Population-level summary: {words.summary}"
    )


def _analysis_text(plan: Plan) -> str:
    words = plan_words(plan)
    analysis = [_weights_text(plan), words.estimator, _variance_text(plan)]
    if plan.strata:
        analysis.append(words.stratified.format(strata=fmt.joined(plan.strata)))
    if smallest := plan.pool_strata:
        analysis.append(f"Strata with under {smallest} patients in an arm are pooled.")
    if plan.covariates:
        analysis.append(f"It is adjusted for {fmt.joined(plan.covariates)}, and stays marginal.")
    within = "arm and stratum" if plan.strata else "arm"
    events = f"the event{only_if(plan.competing, ', and of any that competes,')}"
    analysis.append(f"Censoring is assumed to be independent of {events} within each {within}.")
    return " ".join(filter(None, analysis))


def _weights_text(plan: Plan) -> str:
    """Say where any case weights come from, and whom they stand for."""
    if not (weighting := plan.weighting):
        return ""
    origin = (
        f"Patients have the weights in {weighting.column}, which are taken as fixed, and stand "
        "for [the population that the weights represent]."
    )
    if weighting.target:
        origin = (
            "The propensity score is fitted by a logistic model of the arm on "
            f"{fmt.joined(weighting.propensity)}. {_TARGETS[weighting.target]}"
        )
    columns = [*weighting.propensity, *plan.options.get("balance", ())]
    balance = only_if(
        columns,
        f", and the balance of {fmt.joined(columns)} before and after weighting. If the arms are "
        f"left over {FAILURE:g} standard deviations apart in such a column, and over "
        f"{BEYOND_CHANCE:g} standard errors, no test is relied on",
    )
    return (
        "The comparison is observational. It shows an effect of treatment only if the weights "
        f"allow for all that bears on both the arm and the outcome. {origin} The report gives each "
        f"arm's effective size{balance}."
    )


def _variance_text(plan: Plan) -> str:
    """Say what competing risks or weights do to the test's hypothesis and its variance."""
    procedure, weighting = plan.procedure, plan.weighting
    fit = only_if(weighting and weighting.propensity, ", and includes the fit of the weights")
    if procedure.measure == RMST_DIFFERENCE:
        return only_if(
            plan.competing or weighting, f"The variance is the infinitesimal jackknife's{fit}."
        )
    sentences = [
        only_if(
            plan.competing and procedure.is_cause_specific,
            "The comparison is of the cause-specific hazards, among patients who are free of every "
            "event, and not of the cumulative incidences.",
        ),
        only_if(weighting, f"Patients count by their weights. The variance is robust{fit}."),
    ]
    return " ".join(filter(None, sentences))


def _verdict_text(plan: Plan) -> str:
    return only_if(
        plan.competing,
        "A treatment can lower the incidence of the event by bringing on a competing one. So the "
        "verdict also checks each competing event's cause-specific hazard and time lost, and the "
        "time free of every event. It claims no benefit if treatment is shown to raise such a "
        "hazard, or is not estimated to add to the time free of every event. A competing event "
        "whose name says that it is good, such as discharge or recovery, is left out of these "
        "rules. If no patient has a competing event, the analysis is that of "
        f"{only_if(plan.weighting, 'weighted ')}Kaplan-Meier curves.",
    )


def _looks_text(plan: Plan) -> str:
    """Describe the plan's looks, if it has any."""
    if not (looks := plan.looks):
        return ""
    schedule = plan.procedure.schedule(looks)
    *interim, final = (f"{point:,.12g}" for point in points_of(looks))
    unit = "events" if looks.events else f"{plan.time_unit} from the first patient's entry"
    when = f"Interim looks are at {fmt.joined(interim)} {unit}, and the" if interim else "The"
    shares = planned_shares(looks)
    spent = fmt.joined(fmt.alpha(each) for each in schedule.allowance(np.array(shares)))
    sentences = [
        f"Looks. {when} final look is at {final}{'' if interim else f' {unit}'}.",
        f"The level above is that of all the looks together. It is spent under "
        f"{spending_words(looks)}, by the share of the final "
        f"{'events' if looks.events else 'time'} that a look has really reached.",
        only_if(interim, f"If the looks come as planned, that is {spent} in all by each in turn."),
        "The final look spends whatever is left, and a look at which no test can be made spends "
        "nothing.",
        _bounds_text(plan.procedure.interim_statistic()),
        _EARLY_STOPS if schedule.waits_for_late_benefit and schedule.level.direction >= 0 else "",
        _futility_text(schedule),
        "The p-value and the interval are the repeated ones, which allow for the looks. [The "
        "monitoring committee] recommends whether to stop, and [who] alone sees the interim "
        "results.",
    ]
    return " ".join(filter(None, sentences))


def _bounds_text(statistic: InterimStatistic) -> str:
    if not isinstance(statistic, MaximumStatistic):
        return (
            "The statistic has independent increments, so each bound on z follows by numerical "
            "integration from the information at that look and the earlier bounds as they were "
            "used."
        )
    words = (
        "A look's z is the maximum, less any penalty. Its bound comes from trials drawn under the "
        "null hypothesis from that look's data, each of which is also cut at the earlier looks' "
        "dates. The share of them that cross it, having crossed no earlier bound as that was used, "
        "is the alpha newly spent. A look that spends little takes more draws."
    )
    if statistic.has_bonferroni_bound:
        words += (
            " If it spends too little even for those, its bound is Bonferroni's over the spans "
            "that are searched, or the highest of the draws if that is higher."
        )
    return words


def _futility_text(schedule: Schedule) -> str:
    bounds = np.ravel(schedule.looks.futility or []) * (schedule.level.direction or 1)
    if not len(bounds):
        return ""
    shown = [f"{z:zg}" for z in bounds]
    listed = f"{fmt.joined(shown)} in turn" if bounds.std() else shown[0]
    side = "above" if schedule.level.direction < 0 else "below"
    return (
        f"The trial may stop for futility at an interim look whose z is {side} {listed}. That rule "
        "is non-binding, and changes no bound."
    )


def _tables_text(plan: Plan) -> str:
    """Describe the plan's landmarks and subgroups, if it has any."""
    sentences = []
    if plan.landmarks:
        estimate = "cumulative incidence" if plan.competing else "Kaplan-Meier estimate"
        sentences.append(
            f"Each arm's {only_if(plan.weighting, 'weighted ')}{estimate}, and their difference, "
            f"are given at {fmt.setting(plan.landmarks)} {plan.time_unit}."
        )
    if columns := plan.subgroups:
        is_first = plan.procedure.has_first_rules
        baseline = "without strata or covariates" if is_first else "with any strata and covariates"
        tests = "Wald tests" if is_first or plan.procedure.test == WALD else "tests"
        if plan.weighting:
            baseline = f"with weights{only_if(plan.weighting.propensity, ' fitted within each')}"
        effects = "RMST difference and the hazard ratio"
        if plan.competing:
            effects = "difference in time lost and the cause-specific hazard ratio"
        sentences.append(
            f"The {effects} are shown in the subgroups of "
            f"{fmt.joined(columns)}, at one tau and {baseline}, with {tests} of "
            "interaction. They are exploratory."
        )
    return " ".join(sentences)


def _identity_text(seed: int, sha256: str) -> str:
    return (
        f"The analysis uses adarmst_nb with seed {seed}, under the plan with SHA-256 {sha256}. "
        "The hash shows that the plan is unchanged, not when it was written."
    )


# The plan of a whole study


def study_paragraphs(plan: EfficacyPlan) -> Iterator[str]:
    """Yield a draft of the statistical analysis plan of a whole study."""
    family, population, arm = plan.family, plan.population, plan.arm
    common = family.hypotheses[0].plan
    who = f"the patients that {population} marks" if population else "every patient in the data"
    by_arm = f", in the arm that {arm} gives" if arm else ""
    yield f"Population. The analysis is of {who}{by_arm}: [the definition of that population]."
    yield " ".join(["Hypotheses.", *map(_hypothesis, family.first)])
    yield " ".join(["Multiplicity.", *_multiplicity_sentences(family, common.procedure.level)])
    alike = defaultdict(list)
    for each in family.first:
        alike[_hypothesis_analysis(each.plan)].append(each.name)
    for text, names in alike.items():
        yield f"Estimand (ICH E9(R1)) and analysis of {fmt.joined(names)}. {text}"
    yield " ".join(
        [
            "Tables.",
            *_study_tables(family),
            f"These are descriptive. Times are in {common.time_unit}.",
        ]
    )
    yield _identity_text(common.seed, plan.sha256)


def _study_tables(family: HypothesisFamily) -> Iterator[str]:
    has_competing = {bool(each.plan.competing) for each in family.hypotheses}
    if False in has_competing:
        yield (
            f"Each comparison {only_if(True in has_competing, 'without competing risks ')}has each "
            "arm's patients, events, quartiles, median follow-up and RMST, with the hazard ratio, "
            "the log-rank test and a check of proportional hazards."
        )
    if True in has_competing:
        yield (
            "Each comparison with competing risks has each arm's patients, events, cumulative "
            "incidences and time lost to each cause, with Gray's test, and the cause-specific and "
            "Fine-Gray hazard ratios."
        )
    if any(each.plan.weighting for each in family.hypotheses):
        yield (
            "With weights there is a table of balance, and neither Gray's test nor a check of "
            "proportional hazards."
        )


def _hypothesis(each: PlannedHypothesis) -> str:
    aim = ", for non-inferiority" if each.plan.procedure.allowed_loss else ""
    endpoint = f" on {each.endpoint}" if each.endpoint else ""
    return f"{each.name}: {each.treatment} against {each.control}{endpoint}{aim}."


def _multiplicity_sentences(family: HypothesisFamily, level: Level) -> Iterator[str]:
    yield (
        f"The chance of rejecting any true null hypothesis is held at {fmt.percent(level.alpha)}, "
        f"{sides_words(level)}, by {MULTIPLICITY[family.multiplicity]}."
    )
    yield _RULES[family.multiplicity]
    if family.multiplicity == "graph":
        yield from map(_share_in_graph, family.first)
    if later := [each.follows for each in family.hypotheses if each.follows]:
        how = MULTIPLICITY["sequence" if family.multiplicity == "sequence" else "holm"]
        yield (
            f"Superiority is tested next for {fmt.joined(later)}"
            + (f", by {how}" if len(later) > 1 else "")
            + ", but only if every hypothesis above is rejected."
        )
    if not level.direction:
        passing = "" if family.rules == FIRST_RULES else ", but passes none of its level on"
        yield f"A test that shows harm counts as rejected{passing}."
        if any(each.plan.procedure.allowed_loss for each in family.hypotheses):
            yield "The one-sided p-value of a test of non-inferiority is doubled first."


def _share_in_graph(each: PlannedHypothesis) -> str:
    shares = [f"{fmt.percent(share)} to {name}" for name, share in (each.passes or {}).items()]
    passes = fmt.joined(shares) or "nothing on"
    share = fmt.percent(each.weight or 0)
    return f"{each.name} starts with {share} of the level, and passes {passes}."


def _hypothesis_analysis(plan: Plan) -> str:
    test = planned_test(plan, is_one_of_many=True)
    parts = [
        _estimand_text(plan),
        _analysis_text(plan),
        test,
        _verdict_text(plan),
        _tables_text(plan),
    ]
    if "tau" in plan.options and plan.procedure.measure != RMST_DIFFERENCE:
        mean = "time lost" if plan.competing else "RMST"
        parts.append(f"The tables give the {mean} up to {plan.tau:g} {plan.time_unit}.")
    return " ".join(filter(None, parts))
