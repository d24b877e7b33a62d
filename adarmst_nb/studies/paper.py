"""The simulation study of Sun, Schaubel and Tchetgen Tchetgen (2025), and its printed tables."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from adarmst_nb.core.files import bundled
from adarmst_nb.core.settings import without_none
from adarmst_nb.inference.level import Level
from adarmst_nb.simulation.catalogue import PAPER_SCENARIOS, Scenarios, scenarios_of
from adarmst_nb.simulation.distributions import PAPER_GRID, PAPER_RANGE
from adarmst_nb.simulation.method import Methods, methods_of
from adarmst_nb.simulation.runner import simulate
from adarmst_nb.simulation.study import Study

#: The methods that the paper compares, in its order.
PAPER_METHODS = (
    "ct_paper",
    "dt_paper",
    "hulc",
    "rmst_standard",
    "logrank",
    "maxcombo",
    "hctu",
    "oracle",
)
#: The paper simulates this many trials of each scenario and size.
PAPER_TRIALS = 2000
#: Its tables give these measures of the error in the chosen tau.
TAU_MEASURES = ("bias", "sd", "rmse")
#: Two studies of the paper's size may differ by this much in any of those measures.
TAU_TOLERANCE = {"ct": 0.07, "dt": 0.07, "hulc": 0.22}

_DRAW_COUNTS = ("n_resamples", "n_calibrations")


def paper_study(
    scenarios: Scenarios | None,
    n: int | Sequence[int],
    methods: Methods | None,
    *,
    draws: int | None = None,
    **options: Any,
) -> Study:
    """Run the paper's simulation study, or a variation on it.

    Parameters
    ----------
    scenarios, methods
        As for `simulate`. None stands for the paper's nine scenarios, or for its methods together
        with the calibrated tests. With a competing hazard, Gray's test replaces hulc and hctu.
    n : int or sequence of int
        The number of patients in both arms together.
    draws : int, optional
        The number of resamples and of null draws, for the methods that need them.
    **options
        As for `simulate`.

    Returns
    -------
    Study

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> len(ada.paper_study(None, 100, None, n_trials=2, draws=39, rng=1).summary())
    90
    """
    names = ["ct_calibrated", "dt_calibrated", *PAPER_METHODS]
    scenarios = scenarios or list(PAPER_SCENARIOS)
    competing = [each.has_competing for each in scenarios_of(scenarios).values()]
    names += ["gray"] if all(competing) else []
    if Level.among(options).direction or any(competing):
        names.remove("hulc")
    if any(competing):
        names.remove("hctu")
    configured = methods_of(methods or names)
    counts = {name: draws for name in _DRAW_COUNTS if any(name in m.takes for m in configured)}
    options = counts | without_none(options)
    return simulate(scenarios, n, configured, **options)


def tau_tables(study: Study) -> pd.DataFrame:
    """Return the cells that the study shares with the paper's tables, with `agrees` for each.

    A study of fewer trials than the paper's is allowed three Monte Carlo errors on top.
    """
    settings = study.settings
    as_in_paper = (
        settings["tau_range"] in (None, list(PAPER_RANGE))
        and settings["grid"] in (None, PAPER_GRID)
        and not Level.among(settings).direction
    )
    papers = [scenario.to_dict() for scenario in PAPER_SCENARIOS.values()]
    scenarios = [s["name"] for s in settings["scenarios"] if as_in_paper and s in papers]
    # A method counts only if it has no options of its own. Its tests all choose the same tau.
    labels = {method.procedure: method.label for method in study.methods if not method.options}
    ours = study.summary()
    ours["method"] = ours["method"].map({label: name for name, label in labels.items()})
    printed = pd.read_csv(bundled("data") / "paper_tau_tables.csv", keep_default_na=False)
    printed = printed[printed["scenario"].isin(scenarios) & printed["method"].isin(labels)]
    table = printed.merge(ours.astype({"method": object}), on=["n", "scenario", "method"])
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
