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
from adarmst_nb.efficacy.family import HypothesisFamily, PlannedHypothesis, PlannedSensitivity
from adarmst_nb.efficacy.plan import EfficacyPlan
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import (
    AS_GOOD_AS_ALL,
    NEAR_THE_END,
    Schedule,
    planned_shares,
    points_of,
)
from adarmst_nb.inference.procedure import FIRST_RULES
from adarmst_nb.inference.sequential import MaximumStatistic
from adarmst_nb.methods.rmst import WALD
from adarmst_nb.text.looks import effect_of, futility_power_words, spending_words
from adarmst_nb.text.methods import plan_words, planned_test
from adarmst_nb.text.results import owners_of
from adarmst_nb.text.words import only_if, sides_words

_WHO = (
    "[The monitoring committee] recommends whether to stop, and [who] alone sees the interim "
    "results."
)

_TARGETS = {
    "all": "A patient's weight is 1 over the chance of that patient's own arm, so each arm stands "
    "for the patients of both.",
    "treated": "A treated patient's weight is 1, and a control's is the odds of treatment, so each "
    "arm stands for the treated patients.",
    "overlap": "A patient's weight is the chance of the other arm, so each arm stands for the "
    "patients who could well have had either treatment.",
}

_STUDY_LOOKS = (
    "Looks. Each look has one cut-off for the whole study, and tests every hypothesis that is "
    "still open. One with a single analysis waits for that. A hypothesis's events are those of its "
    f"own arms and population. Its look is final from {AS_GOOD_AS_ALL:.0%} of them, or from "
    f"{NEAR_THE_END:.0%} if it is the last that is planned. As in Maurer and Bretz (2013), the "
    "hypotheses share the level by their sequential p-values, each of which is the least level at "
    "which a look so far crosses its bound. So a level that is passed on recomputes the earlier "
    f"bounds too. {_WHO}"
)
_WITH_THE_METHOD = ("test", "n_calibrations", "n_resamples")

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


def _looks_text(plan: Plan, *, is_one_of_many: bool = False) -> str:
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
        "Its level" if is_one_of_many else "The level above is that of all the looks together. It",
        f"is spent under "
        f"{spending_words(looks)}, by the share of the final "
        f"{'events' if looks.events else 'time'} that a look has really reached.",
        only_if(
            interim and not is_one_of_many,
            f"If the looks come as planned, that is {spent} in all by each in turn.",
        ),
        "The final look spends whatever is left, and a look at which no test can be made spends "
        "nothing.",
        _bounds_text(plan, "at the same level" if is_one_of_many else "as they were used"),
        only_if(
            schedule.waits_for_late_benefit and schedule.level.direction >= 0, _early_stops(plan)
        ),
        only_if(looks.hazard_ratio, f"The design assumes {effect_of(looks)}."),
        _futility_text(schedule),
        only_if(
            not is_one_of_many,
            "The p-value and the interval are the repeated ones, which allow for the looks. "
            f"{_WHO}",
        ),
    ]
    words = " ".join(filter(None, sentences))
    return words.replace("The trial may", "Its testing may") if is_one_of_many else words


def _early_stops(plan: Plan) -> str:
    aim, z = "benefit", "z"
    if plan.procedure.allowed_loss:
        aim, z = "non-inferiority", "z against the margin"
    return (
        f"The trial may stop early for {aim} only if the late-weighted log-rank {z}, "
        "Fleming-Harrington(0, 1), is also positive at that look. Otherwise the crossing stands as "
        "a rejection, the trial goes on, and the last look words the verdict."
    )


def _bounds_text(plan: Plan, earlier: str) -> str:
    """Say how a bound is found. `earlier` says what becomes of the earlier looks' bounds."""
    statistic = plan.procedure.interim_statistic()
    if not isinstance(statistic, MaximumStatistic):
        words = (
            "Each bound on z follows by numerical integration, from the earlier bounds "
            f"{earlier} and the correlation of the looks. That is the root of the ratio of their "
            "information, as the statistic has independent increments"
        )
        if statistic.influences and (plan.covariates or plan.strata):
            words += (
                ", unless covariates adjust it at some look. It is then estimated from the "
                "patients' influences at each look"
            )
        return f"{words}."
    words = (
        "A look's z is the maximum, less any penalty. Its bound comes from trials drawn under the "
        "null hypothesis from that look's data, each of which is also cut at the earlier looks' "
        "dates. The share of them that cross it, having crossed none of the earlier bounds "
        f"{earlier}, is the alpha newly spent. A look that spends little takes more draws."
    )
    if statistic.has_bonferroni_bound:
        words += (
            " If it spends too little even for those, its bound is Bonferroni's over the spans "
            "that are searched, or the highest of the draws if that is higher."
        )
    return words


def _futility_text(schedule: Schedule) -> str:
    bounds = np.ravel(schedule.looks.futility or []) * (schedule.level.direction or 1)
    rules = [futility_power_words(schedule.looks)] if schedule.looks.futility_power else []
    if len(bounds):
        shown = [f"{z:zg}" for z in bounds]
        listed = f"{fmt.joined(shown)} in turn" if bounds.std() else shown[0]
        rules.insert(0, f"z is {'above' if schedule.level.direction < 0 else 'below'} {listed}")
    return only_if(
        rules,
        f"The trial may stop for futility at an interim look whose {', or whose '.join(rules)}. "
        "That rule is non-binding, and changes no bound.",
    )


def _tables_text(plan: Plan) -> str:
    """Describe the plan's landmarks and subgroups, if it has any."""
    sentences = []
    if (ties := plan.options.get("ties")) and "ties" not in plan.procedure.declared():
        sentences.append(f"Each Cox model has {ties.capitalize()}'s handling of ties.")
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
    if family.has_looks:
        yield _STUDY_LOOKS
    yield from _sensitivity_paragraphs(family)
    yield " ".join(
        [
            "Tables.",
            *_study_tables(family),
            f"These are descriptive. Times are in {common.time_unit}.",
        ]
    )
    yield _identity_text(common.seed, plan.sha256)


def _sensitivity_paragraphs(family: HypothesisFamily) -> Iterator[str]:
    owners = owners_of(
        {
            planned.name: [
                f"{s.name}: {sensitivity_words(s, planned)}" for s in planned.sensitivity
            ]
            for planned in family.first
            if planned.sensitivity
        }
    )
    if owners:
        listed = (f"For {fmt.joined(names)}, {words}." for words, names in owners.items())
        yield f"Sensitivity analyses. {' '.join(listed)} They have no share of the level."


def sensitivity_words(other: PlannedSensitivity, primary: PlannedHypothesis) -> str:
    """Say how a sensitivity analysis differs from the primary one, without a full stop."""
    if other.tipping_point is not None:
        who = " or ".join(map(repr, other.tipping_point))
        who = f"were censored for {who}" if who else "left early"
        return (
            f"the multiple of the hazard, in the treated patients who {who}, at which a finding is "
            "lost under multiple imputation"
        )
    own, usual = other.analysis, primary.analysis
    changed = [
        name for name in {**usual, **own} if name != "looks" and own.get(name) != usual.get(name)
    ]
    if "method" in changed:  # whose own options are then no news
        changed = [name for name in changed if own.get(name) and name not in _WITH_THE_METHOD]
    parts = [f"{'endpoint' if k == 'paramcd' else k} {v}" for k, v in other.reading.items()]
    parts += [f"{name} {fmt.setting(own.get(name))}" for name in changed]
    parts += [f"censoring for {words!r} counted as an event" for words in other.as_event]
    return fmt.joined(parts) or "the same settings"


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


def short_subject(each: PlannedHypothesis, family: HypothesisFamily) -> str:
    """Name a hypothesis's subject for a table, as in "PFS, High". A common control goes unsaid."""
    is_shared = all(other.control == each.control for other in family.hypotheses)
    arms = each.treatment if is_shared else f"{each.treatment} against {each.control}"
    return ", ".join(filter(None, [each.endpoint, arms, each.population]))


def _hypothesis(each: PlannedHypothesis) -> str:
    aim = ", for non-inferiority" if each.plan.procedure.allowed_loss else ""
    endpoint = f" on {each.endpoint}" if each.endpoint else ""
    among = f", in the patients that {each.population} marks" if each.population else ""
    return f"{each.name}: {each.treatment} against {each.control}{endpoint}{among}{aim}."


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
        _looks_text(plan, is_one_of_many=True).removeprefix("Looks. "),
        _tables_text(plan),
    ]
    if "tau" in plan.options and plan.procedure.measure != RMST_DIFFERENCE:
        mean = "time lost" if plan.competing else "RMST"
        parts.append(f"The tables give the {mean} up to {plan.tau:g} {plan.time_unit}.")
    return " ".join(filter(None, parts))
