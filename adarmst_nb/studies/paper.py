"""The simulation study of Sun, Schaubel and Tchetgen Tchetgen (2025), and its printed tables."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from adarmst_nb.core.files import bundled
from adarmst_nb.core.results import AdaptiveResult, Comparison, Finding, Result
from adarmst_nb.core.settings import without_none
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.search import BOOTSTRAP
from adarmst_nb.simulation.catalogue import PAPER_SCENARIOS, Scenarios
from adarmst_nb.simulation.distributions import PAPER_GRID, PAPER_RANGE
from adarmst_nb.simulation.method import Method, Methods, methods_of
from adarmst_nb.simulation.runner import simulate
from adarmst_nb.simulation.study import Study

#: In the paper's order.
PAPER_METHODS = ("ct", "dt", "hulc", "rmst_standard", "logrank", "maxcombo", "hctu", "oracle")
PAPER_TRIALS = 2000
TAU_MEASURES = ("bias", "sd", "rmse")
#: How far two studies of the paper's size may differ, in any of those measures.
TAU_TOLERANCE = {"ct": 0.07, "dt": 0.07, "hulc": 0.22}
_DRAW_COUNTS = ("n_resamples", "n_calibrations")

#: The ends of hulc's interval, as the paper prints them. They lie on both sides of 0.
PRINTED_HULL = ("-2.30", "1.56")

_RESAMPLED = "Monte Carlo error of the bootstrap."
_FOLDS = "The five folds are random, and their hull varies much from seed to seed."
_SIMULATED = "The paper's come from resampling, and ours from the normal approximation."


def paper_study(
    scenarios: Scenarios | None,
    n: int | Sequence[int],
    methods: Methods | None,
    *,
    draws: int | None = None,
    **options: Any,
) -> Study:
    """`simulate`, where None stands for the paper's scenarios, or its methods and the calibrated.

    `draws` is the number of resamples and of null draws, for the methods that need them.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> len(ada.paper_study(None, 100, None, n_trials=2, draws=39, rng=1).summary())
    90
    """
    names = ["ct_calibrated", "dt_calibrated", *PAPER_METHODS]
    if Level.among(options).direction:
        names.remove("hulc")
    default = [Method(name, name.removesuffix("_standard")) for name in names]
    configured = methods_of(methods or default)
    counts = {name: draws for name in _DRAW_COUNTS if any(name in m.takes for m in configured)}
    options = counts | without_none(options)
    return simulate(scenarios or list(PAPER_SCENARIOS), n, configured, **options)


def tau_tables(study: Study) -> pd.DataFrame:
    """The cells that the study shares with the paper's tables, with `agrees` for each.

    A study of fewer trials than the paper's is allowed three Monte Carlo errors on top.
    """
    settings = study.settings
    as_in_paper = (
        settings["tau_range"] in (None, list(PAPER_RANGE))
        and settings["grid"] in (None, PAPER_GRID)
        and not Level.among(settings).direction
    )
    scenarios = [
        s["name"] for s in settings["scenarios"] if as_in_paper and s in _papers_scenarios()
    ]
    methods = [
        m["label"] for m in settings["methods"] if m == {"name": m["name"], "label": m["name"]}
    ]
    printed = pd.read_csv(bundled("data") / "paper_tau_tables.csv", keep_default_na=False)
    printed = printed[printed["scenario"].isin(scenarios) & printed["method"].isin(methods)]
    table = printed.merge(study.summary(), on=["n", "scenario", "method"])
    errors_allowed = 3 if settings["n_trials"] < PAPER_TRIALS else 0
    table["agrees"] = True
    for measure in TAU_MEASURES:
        table[f"{measure}_gap"] = (table[f"tau_{measure}"] - table[measure]).abs()
        allowed = (
            table["method"].map(TAU_TOLERANCE).astype(float)
            + errors_allowed * table[f"tau_{measure}_error"]
        )
        table["agrees"] &= table[f"{measure}_gap"] <= allowed
    return table


def _papers_scenarios() -> list[dict]:
    return [scenario.to_dict() for scenario in PAPER_SCENARIOS.values()]


class Printed(NamedTuple):
    quantity: str
    printed: str
    recomputed: float | None
    #: Why they may differ.
    reason: str = "Unexplained with these settings."

    @property
    def rounded(self) -> str:
        """Our value, to the paper's digits."""
        digits, _, exponent = self.printed.partition("e")
        shape = f"z.{len(digits.partition('.')[2])}{'e' if exponent else 'f'}"
        return "" if self.recomputed is None else format(self.recomputed, shape)

    @property
    def agrees(self) -> bool:
        return bool(self.rounded) and float(self.rounded) == float(self.printed)


def hull_finding(hulc: Result) -> Finding:
    (finding,) = hulc.findings.values()
    return finding


def count_rejecting(splits: Sequence[Result]) -> int:
    """Of hulc's results under several seeds, how many have an interval that excludes 0."""
    return sum(hull_finding(split).rejects for split in splits)


def application_figures(results: Comparison) -> list[Printed]:
    """Every figure of the Application section, for a comparison made with its settings."""
    ct, dt, hulc, rmst, hctu = (results[name] for name in ("ct", "dt", "hulc", "rmst", "hctu"))
    tau_interval = ct.tau_interval if isinstance(ct, AdaptiveResult) else None
    bootstrap, on_grid = (each.findings[BOOTSTRAP.name] for each in (ct, dt))
    wald = Level().wald(rmst.estimate, rmst.standard_error, rmst.tau).fields

    def ends(name: str, low: str, high: str, interval: tuple | None, *reason: str) -> list[Printed]:
        pairs = zip(("lower", "upper"), (low, high), interval or (None, None), strict=True)
        return [Printed(f"{name}, {end} limit", *figures, *reason) for end, *figures in pairs]  # type: ignore[arg-type]

    limit = "Ours is the data's follow-up limit, where the other printed figures hold."
    return [
        Printed(
            "Log-rank p",
            "0.40",
            results["logrank"].pvalue,
            "R gives our value on these data too; the paper's is ours to one digit.",
        ),
        Printed("Hazard ratio", "0.92", results["cox"].estimate),
        *ends("Hazard ratio", "0.77", "1.11", results["cox"].confidence_interval),
        Printed("ct: penalty", "8.89e-08", ct.settings["penalty"]),
        Printed("ct: tau", "15.5", ct.tau),
        *ends("ct: tau", "3.0", "19.7", tau_interval, _RESAMPLED),
        Printed("ct: effect", "0.845", ct.estimate),
        *ends("ct: effect", "0.0345", "1.5256", bootstrap.interval, _RESAMPLED),
        Printed("ct: p", "0.0392", bootstrap.pvalue, _RESAMPLED),
        Printed("dt: penalty", "2.22e-07", dt.settings["penalty"]),
        Printed("dt: tau", "14.1", dt.tau),
        Printed("dt: effect", "0.733", dt.estimate),
        *ends("dt: effect", "0.195", "1.27", on_grid.interval),
        Printed("dt: p", "0.00756", on_grid.pvalue),
        Printed("hulc: tau", "15.4", hulc.tau),
        Printed("hulc: effect", "0.843", hulc.estimate),
        *ends("hulc: effect", *PRINTED_HULL, hulc.confidence_interval, _FOLDS),
        Printed("rmst: tau", "41.3", rmst.tau, limit),
        Printed("rmst: effect", "0.964", rmst.estimate),
        *ends("rmst: effect, Wald", "-1.25", "3.18", wald["confidence_interval"]),
        Printed("rmst: Wald p", "0.393", wald["pvalue"]),
        Printed("MaxCombo p", "0.196", results["maxcombo"].pvalue, "Numerical integration."),
        Printed("hctu: tau", "15.7", hctu.tau),
        Printed("hctu: effect", "0.861", hctu.estimate),
        *ends("hctu: effect", "0.096", "1.627", hctu.confidence_interval, _SIMULATED),
        Printed("hctu: p", "0.02", hctu.pvalue, _SIMULATED),
    ]
