"""The standard table and the subgroups of the bundled trials, against what R gives."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from adarmst_nb.analysis.analyze import analyze
from adarmst_nb.analysis.subgroups import Factor
from adarmst_nb.analysis.survival import ArmSurvival
from adarmst_nb.core.resources import bundled
from adarmst_nb.validation.check import Check, exact, reached

_SOURCE, _PARTS = "R survival", ("", ", lower limit", ", upper limit")
_ITERATED = 1e-6  # R stops a Cox model's iterations early


def tables_against_r() -> Iterator[Check]:
    figures = json.loads((bundled("data") / "r_efficacy.json").read_text(encoding="utf-8"))
    for name, r in figures["trials"].items():
        landmarks = [time for time, *_ in r["control"]["landmarks"]]
        survival = analyze(name, method="logrank", landmarks=landmarks).survival
        for arm in ("control", "treatment"):
            yield from _arm(f"{name}, {arm}", getattr(survival, arm), r[arm])
        pvalues = r["proportional_hazards_p"], survival.proportional_hazards_pvalue
        yield Check(f"{name}: check of proportional hazards, p", _SOURCE, *pvalues, _ITERATED)
    for name, r in figures["colon_adtte"].items():
        paramcd, treatment = name.split()
        rows = {"paramcd": paramcd, "treatment": treatment, "subgroups": list(r["subgroups"])}
        analysis = analyze("colon_adtte", method="rmst", test="standard", tau=1826, **rows)
        yield exact(
            f"{name}: RMST difference", _SOURCE, r["rmst_1826"][0], analysis.result.estimate
        )
        logrank = analysis.survival.to_dict()["logrank_pvalue"]
        yield exact(f"{name}: log-rank p", _SOURCE, r["logrank_p"], logrank)
        for place, (column, expected) in enumerate(r["subgroups"].items()):
            assert analysis.subgroups
            yield from _factor(f"{name}, {column}", analysis.subgroups.factors[place], expected)


def _arm(name: str, found: ArmSurvival, r: Mapping[str, Any]) -> Iterator[Check]:
    for number, pair in enumerate(zip(r["quartiles"], found.quartiles, strict=True), start=1):
        for part, *values in zip(_PARTS, *pair, strict=True):
            yield reached(f"{name}: quartile {number}{part}", _SOURCE, *values)
    for (time, *expected), landmark in zip(r["landmarks"], found.landmarks, strict=True):
        for part, share, observed in zip(_PARTS, expected, landmark[1:], strict=True):
            yield exact(f"{name}: survival at {time}{part}", _SOURCE, share, observed)
    follow_up = r["median_follow_up"], found.median_follow_up
    yield reached(f"{name}: median follow-up", _SOURCE, *follow_up)


def _factor(name: str, found: Factor, r: Mapping[str, Any]) -> Iterator[Check]:
    for (value, expected), each in zip(r["levels"].items(), found.subgroups, strict=True):
        difference, ratio = each.rmst_difference, each.hazard_ratio
        observed = difference.estimate if difference else None
        yield exact(f"{name} {value}: RMST difference", _SOURCE, expected["rmst"][0], observed)
        observed = math.log(ratio.estimate) if ratio else None
        label = f"{name} {value}: log hazard ratio"
        yield Check(label, _SOURCE, expected["log_hr"][0], observed, _ITERATED)
    pvalues = r["rmst_interaction_p"], found.rmst_interaction_pvalue
    yield exact(f"{name}: interaction p", _SOURCE, *pvalues)
