"""A plan in the words of a statistical analysis plan."""

from collections.abc import Mapping
from typing import Any

from adarmst_nb.core import formatting as fmt

_HYPOTHESES = {
    "two-sided": "two-sided",
    "greater": "one-sided, for a benefit of treatment",
    "less": "one-sided, for harm from treatment",
}


def plan_paragraph(plan: Mapping[str, Any], sha256: str) -> str:
    """Square brackets mark what only the study team can fill in."""
    identity = (
        f"The analysis uses adarmst_nb with seed {plan['seed']}, under the plan with SHA-256 "
        f"{sha256}. The hash shows that the plan is unchanged, not when it was written."
    )
    return "\n\n".join([_estimand(plan), f"{_estimator(plan)} {_inference(plan)}", identity])


def _estimand(plan: Mapping[str, Any]) -> str:
    low, high = plan["tau_range"]
    candidates = (
        f"among {fmt.joined(f'{time:.6g}' for time in plan['grid'])}"
        if plan["grid"]
        else f"from {low:g} to {high:g}"
    )
    cost = ""
    if plan["penalty"]:
        cost = f", less {plan['penalty']:.6g} × (tau − {plan['tau_guess']:g})²"
    square = (
        "squared difference" if plan["alternative"] == "two-sided" else "signed squared difference"
    )
    return (
        "Estimand (ICH E9(R1)). Population: [the randomised patients]. Treatments: [treatment] "
        "against [control]. Variable: the time from randomisation to [the event], restricted to "
        "tau. Intercurrent events: [the strategy for each]. Population-level summary: the "
        "difference in restricted mean survival time (RMST) up to tau, treatment minus control. "
        f"Tau is chosen from the data, {candidates} {plan['time_unit']} and within follow-up, to "
        f"maximise the {square} over n times its variance{cost} (Sun, Schaubel and Tchetgen "
        "Tchetgen 2025). The best tau depends on accrual and censoring as well as on the "
        "treatment, so another trial of the same treatments may have another tau."
    )


def _estimator(plan: Mapping[str, Any]) -> str:
    text = "Analysis. Each arm's RMST is the area under its Kaplan-Meier curve."
    if plan["strata"]:
        text += (
            f" The difference is averaged over the strata of {fmt.joined(plan['strata'])}, "
            "weighted by their shares of the patients."
        )
    if smallest := plan["pool_strata"]:
        text += f" Strata with under {smallest} patients in an arm are pooled."
    if plan["covariates"]:
        text += f" It is adjusted for {fmt.joined(plan['covariates'])}, and stays marginal."
    within = "arm and stratum" if plan["strata"] else "arm"
    return f"{text} Censoring is assumed to be independent of the event within each {within}."


def _inference(plan: Mapping[str, Any]) -> str:
    level = plan["confidence_level"]
    test = f"The test is {_HYPOTHESES[plan['alternative']]}, at the {fmt.percent(1 - level)} level."
    interval = f"{fmt.percent(level)} interval"
    if plan["test"] == "calibrated":
        return (
            f"{test} Its null hypothesis is that the survival curves are equal. It compares the "
            f"maximum with those of {plan['n_calibrations']:,} trials drawn under that hypothesis, "
            f"and so allows for the choice of tau. The {interval} is for the difference at the "
            "chosen tau."
        )
    target = "for the difference at the population's best tau"
    if plan["method"] == "ct":
        return (
            f"{test} The p-value and the {interval}, {target}, come from "
            f"{plan['n_resamples']:,} bootstrap resamples, with tau chosen afresh in each."
        )
    if plan["method"] == "dt":
        return (
            f"{test} The Wald test and {interval}, {target}, ignore the choice of tau, so the "
            "type I error exceeds that level."
        )
    variant = "conservative" if plan["conservative"] else "anti-conservative"
    return (
        f"The nominal {interval}, {target}, is the {variant} hull of the estimates from random "
        "folds. A difference is declared if it excludes 0."
    )
