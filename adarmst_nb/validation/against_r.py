"""The bundled trials, against what R gives."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from adarmst_nb.analysis.adaptive_rmst import adaptive_rmst
from adarmst_nb.core.resources import bundled
from adarmst_nb.core.trial import Trial
from adarmst_nb.io.examples import load_example
from adarmst_nb.methods.cox import cox_test
from adarmst_nb.methods.logrank import logrank_test
from adarmst_nb.methods.maxcombo import maxcombo_test
from adarmst_nb.methods.rmst import rmst_test
from adarmst_nb.validation.check import Check, exact

_COX, _MAXCOMBO = 1e-5, 0.003  # R iterates to the first, and integrates to the second


def against_r() -> Iterator[Check]:
    figures = json.loads((bundled("data") / "r_figures.json").read_text(encoding="utf-8"))
    for name, r in figures.items():
        trial = load_example(name)
        yield from _fixed_rmst(name, trial, r)
        yield from _hazard_tests(name, trial, r["logrank_chisq"], **r["cox_efron"])
        pvalue = maxcombo_test(trial).pvalue
        yield Check(f"{name}: MaxCombo p", "R nph", r["maxcombo"]["pvalue"], pvalue, _MAXCOMBO)
        yield from _adaptive(name, trial, r)
    stratified = figures["colon"]["stratified_by_node4"].values()
    yield from _hazard_tests("colon by node4", load_example("colon", strata=["node4"]), *stratified)


def _fixed_rmst(name: str, trial: Trial, r: Mapping[str, Any]) -> Iterator[Check]:
    yield exact(f"{name}: follow-up limit", "R survRM2", r["follow_up_limit"], rmst_test(trial).tau)
    for at in r["rmst"]:
        found = rmst_test(trial, at["tau"], test="standard")
        pairs: dict[str, tuple[float, Any]] = {
            "control RMST": (at["control"][0], found.control.estimate),
            "its standard error": (at["control"][1], found.control.standard_error),
            "difference": (at["difference"][0], found.estimate),
            "its p": (at["difference"][3], found.pvalue),
            "p of the RMST ratio": (at["ratio"][3], found.ratio and found.ratio.pvalue),
            "ratio of time lost": (
                at["rmtl_ratio"][0],
                found.rmtl_ratio and found.rmtl_ratio.estimate,
            ),
        }
        for quantity, pair in pairs.items():
            yield exact(f"{name}, tau {at['tau']:g}: {quantity}", "R survRM2", *pair)


def _hazard_tests(
    name: str, trial: Trial, chisq: float, log_hr: float, se: float
) -> Iterator[Check]:
    z, cox = logrank_test(trial).statistic, cox_test(trial)
    yield exact(f"{name}: log-rank chi-square", "R survival", chisq, z and z**2)
    observed = cox.estimate and math.log(cox.estimate)
    yield Check(f"{name}: log hazard ratio", "R survival", log_hr, observed, _COX)
    yield Check(f"{name}: its standard error", "R survival", se, cox.standard_error, _COX)


def _adaptive(name: str, trial: Trial, r: Mapping[str, Any]) -> Iterator[Check]:
    for method, source, fields in (
        ("dt", "R AdaRMST", ("tau", "estimate", "pvalue")),
        ("ct", "Independent scan", ("tau", "estimate", "criterion")),
    ):
        found = adaptive_rmst(
            trial, r["tau_range"], method=method, test="paper", n_resamples=0, n_calibrations=0
        )
        for field in fields:
            yield exact(
                f"{name}: {method}, {field}", source, r[method][field], getattr(found, field)
            )
    shortfall = max(0.0, r["ct_R"]["criterion"] - found.criterion)
    yield Check(f"{name}: ct, shortfall from R's criterion", "R AdaRMST", 0.0, shortfall, 1e-12)
