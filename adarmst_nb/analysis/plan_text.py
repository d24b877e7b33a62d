"""A plan in the words of a statistical analysis plan."""

from collections.abc import Mapping
from typing import Any

from adarmst_nb.analysis.specification import Specification
from adarmst_nb.core import formatting as fmt


def plan_paragraph(plan: Mapping[str, Any], sha256: str) -> str:
    """Square brackets mark what only the study team can fill in."""
    specification = Specification.of(plan)
    words = specification.procedure.plan_words(specification.test, plan["time_unit"])
    estimand = (
        "Estimand (ICH E9(R1)). Population: [the randomised patients]. Treatments: [treatment] "
        f"against [control]. Variable: {words.variable}. Intercurrent events: [the strategy for "
        f"each]. Population-level summary: {words.summary}"
    )
    analysis = ["Analysis.", words.estimator]
    if plan["strata"]:
        analysis.append(words.stratified.format(strata=fmt.joined(plan["strata"])))
    if smallest := plan["pool_strata"]:
        analysis.append(f"Strata with under {smallest} patients in an arm are pooled.")
    if plan["covariates"]:
        analysis.append(f"It is adjusted for {fmt.joined(plan['covariates'])}, and stays marginal.")
    within = "arm and stratum" if plan["strata"] else "arm"
    analysis.append(f"Censoring is assumed to be independent of the event within each {within}.")
    identity = (
        f"The analysis uses adarmst_nb with seed {plan['seed']}, under the plan with SHA-256 "
        f"{sha256}. The hash shows that the plan is unchanged, not when it was written."
    )
    return "\n\n".join([estimand, " ".join([*analysis, words.inference]), identity])
