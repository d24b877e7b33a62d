"""A plan in the words of a statistical analysis plan.

Square brackets mark what only the study team can fill in.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from adarmst_nb.analysis.plan_file import rules_of
from adarmst_nb.analysis.specification import Specification
from adarmst_nb.core import formatting as fmt
from adarmst_nb.inference.looks import Schedule, looks_of, planned_shares, points_of
from adarmst_nb.inference.procedure import PlanWords
from adarmst_nb.inference.rules import FIRST_RULES
from adarmst_nb.methods.rmst import WALD, FixedRmst

_EARLY_STOPS = (
    "The trial may stop early for benefit only if the late-weighted log-rank z, "
    "Fleming-Harrington(0, 1), is also positive at that look. Otherwise the crossing stands as a "
    "rejection, the trial goes on, and the last look words the verdict."
)


def plan_paragraph(plan: Mapping[str, Any], sha256: str) -> str:
    plan = {**plan, "rules": rules_of(plan)}
    words = words_of(plan)
    estimand = (
        "Estimand (ICH E9(R1)). Population: [the randomised patients]. Treatments: [treatment] "
        f"against [control]. {estimand_text(words)}"
    )
    parts = estimand, f"Analysis. {analysis_text(plan, words)}", looks_text(plan), tables_text(plan)
    return "\n\n".join(filter(None, [*parts, identity_text(plan["seed"], sha256)]))


def words_of(plan: Mapping[str, Any]) -> PlanWords:
    specification = Specification.of(plan)
    return specification.procedure.plan_words(specification.test, plan["time_unit"])


def estimand_text(words: PlanWords) -> str:
    return (
        f"Variable: {words.variable}. Intercurrent events: [the strategy for each]. "
        f"Population-level summary: {words.summary}"
    )


def analysis_text(plan: Mapping[str, Any], words: PlanWords) -> str:
    analysis = [words.estimator]
    if plan["strata"]:
        analysis.append(words.stratified.format(strata=fmt.joined(plan["strata"])))
    if smallest := plan.get("pool_strata"):
        analysis.append(f"Strata with under {smallest} patients in an arm are pooled.")
    if plan["covariates"]:
        analysis.append(f"It is adjusted for {fmt.joined(plan['covariates'])}, and stays marginal.")
    within = "arm and stratum" if plan["strata"] else "arm"
    analysis.append(f"Censoring is assumed to be independent of the event within each {within}.")
    return " ".join([*analysis, words.inference])


def looks_text(plan: Mapping[str, Any]) -> str:
    """Empty if it has no looks."""
    if not (looks := looks_of(plan.get("looks"))):
        return ""
    specification = Specification.of(plan)
    schedule = specification.schedule(looks)
    *interim, final = (f"{point:,.12g}" for point in points_of(looks))
    unit = "events" if looks.events else f"{plan['time_unit']} from the first patient's entry"
    when = f"Interim looks are at {fmt.joined(interim)} {unit}, and the" if interim else "The"
    shares = planned_shares(looks)
    spent = fmt.joined(fmt.alpha(each) for each in schedule.allowance(np.array(shares)))
    sentences = [
        f"Looks. {when} final look is at {final}{'' if interim else f' {unit}'}.",
        f"The level above is that of all the looks together. It is spent under "
        f"{schedule.spending.in_words}, by the share of the final "
        f"{'events' if looks.events else 'time'} that a look has really reached.",
        f"If the looks come as planned, that is {spent} in all by each in turn." * bool(interim),
        "The final look spends whatever is left, and a look at which no test can be made spends "
        "nothing.",
        specification.watch().planned,
        _EARLY_STOPS * (schedule.waits_for_late_benefit and schedule.level.direction >= 0),
        _futility_text(schedule),
        "The p-value and the interval are the repeated ones, which allow for the looks. [The "
        "monitoring committee] recommends whether to stop, and [who] alone sees the interim "
        "results.",
    ]
    return " ".join(filter(None, sentences))


def _futility_text(schedule: Schedule) -> str:
    bounds = np.ravel(schedule.looks.futility or []) * (schedule.level.direction or 1)
    if not len(bounds):
        return ""
    listed = (
        fmt.joined(f"{z:zg}" for z in bounds) + " in turn" if bounds.std() else f"{bounds[0]:zg}"
    )
    side = "above" if schedule.level.direction < 0 else "below"
    return (
        f"The trial may stop for futility at an interim look whose z is {side} {listed}. That rule "
        "is non-binding, and changes no bound."
    )


def tables_text(plan: Mapping[str, Any]) -> str:
    """Empty if it names neither landmarks nor subgroups."""
    sentences = []
    if times := plan.get("landmarks"):
        sentences.append(
            "Each arm's Kaplan-Meier estimate, and their difference, are given at "
            f"{fmt.setting(times)} {plan['time_unit']}."
        )
    if columns := plan.get("subgroups"):
        is_first = plan["rules"] == FIRST_RULES
        baseline = "without strata or covariates" if is_first else "with any strata and covariates"
        is_wald = is_first or (plan["method"], plan["test"]) == (FixedRmst.name, WALD.name)
        sentences.append(
            f"The RMST difference and the hazard ratio are shown in the subgroups of "
            f"{fmt.joined(columns)}, at one tau and {baseline}, with {'Wald ' * is_wald}tests of "
            "interaction. They are exploratory."
        )
    return " ".join(sentences)


def identity_text(seed: int, sha256: str) -> str:
    return (
        f"The analysis uses adarmst_nb with seed {seed}, under the plan with SHA-256 {sha256}. "
        "The hash shows that the plan is unchanged, not when it was written."
    )
