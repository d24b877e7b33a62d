"""The bounds and the dates of interim looks, against what R gives."""

import json
from collections.abc import Iterator

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.resources import bundled
from adarmst_nb.inference.spending import spending_bounds
from adarmst_nb.simulation.timing import expected_events
from adarmst_nb.validation.check import Check

_SOURCE = "R rpact"
# Both are numerical integrals.
_BOUND, _EVENTS = 1e-4, 0.01
_PATIENTS = 600
_CONDUCT = {"control": {"median": 12}, "accrual_rates": [10, 30], "accrual_change_points": [0, 6]}


def looks_against_r() -> Iterator[Check]:
    figures = json.loads((bundled("data") / "r_sequential.json").read_text(encoding="utf-8"))
    for r in figures["bounds"]:
        shares = fmt.joined(f"{share:.0%}" for share in r["information"])
        bounds = spending_bounds(r["information"], spending=r["spending"], gamma=r["gamma"])
        for look, pair in enumerate(zip(r["z"], bounds, strict=True), start=1):
            yield Check(f"{r['spending']} at {shares}: bound {look}", _SOURCE, *pair, _BOUND)
    for r in figures["logrank_designs"]:
        scenario = _CONDUCT | {"treatment": {"hazard_ratio": r["hazard_ratio"]}}
        found = expected_events(scenario, _PATIENTS, r["times"])["events"]
        for time, expected, observed in zip(r["times"], r["events"], found, strict=True):
            name = f"Hazard ratio {r['hazard_ratio']}: events expected by month {time:.1f}"
            yield Check(name, _SOURCE, expected, observed, _EVENTS)
