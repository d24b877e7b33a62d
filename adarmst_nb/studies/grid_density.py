"""What the number of grid points does to dt."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from adarmst_nb.analysis.analyze import trial_from
from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.search import Search, default_grid_size, resolve_search
from adarmst_nb.methods.adaptive import search_for
from adarmst_nb.options import READING, given
from adarmst_nb.simulation.catalogue import scenario_of
from adarmst_nb.simulation.fitting import fit_scenario
from adarmst_nb.simulation.method import Method
from adarmst_nb.simulation.runner import simulate
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.study import rate
from adarmst_nb.simulation.truth import truth_of

_GRIDS = (2, 3, 5, 10, 20, 50)
_TESTS = {"dt": "wald", "dt_calibrated": "calibrated"}
#: A grid is as good as the best if it loses no more power and criterion than these shares.
POWER_SLACK, CRITERION_SLACK = 0.02, 0.05


@dataclass(frozen=True)
class GridDensity:
    scenario: Scenario
    #: The trial that the scenario was fitted to, if it was.
    trial: Trial | None
    time_unit: str | None
    n: int
    tau_range: tuple[float, float]
    n_trials: int
    alpha: float
    #: A row for each number of points. Each measure has a twin that ends in _error.
    table: pd.DataFrame
    #: The power of calibrated ct in the same trials.
    continuous_power: float

    @property
    def papers_rule(self) -> tuple[float, float]:
        return self.n**0.25, 2 * self.n**0.25

    @property
    def highest_level(self) -> float:
        """A test that keeps its level is seldom seen to reject more than this."""
        return self.alpha + 2 * math.sqrt(self.alpha * (1 - self.alpha) / self.n_trials)

    def keeping_level(self) -> list[int]:
        """The grids on which the Wald test shows no inflation."""
        return self.table.index[self.table["wald_level"] <= self.highest_level].tolist()

    def recommended(self) -> int:
        """For the calibrated test: the fewest points that give up little power and criterion."""
        power, lost = self.table["calibrated_power"], self.table["criterion_lost"]
        powerful = power >= power.max() - POWER_SLACK
        return int((powerful & (lost <= lost[powerful].min() + CRITERION_SLACK)).idxmax())


def grid_density(settings: Mapping[str, Any], n_trials: int, rng: int) -> GridDensity:
    """For the `scenario` of the settings if there is one, or else for one fitted to `data`."""
    trial, tau_range, n = None, settings["tau_range"], settings["n"]
    if settings["scenario"] is None:
        trial = trial_from(settings)
        scenario, n = fit_scenario(trial), len(trial) if n is None else n
        tau_range = search_for(trial, "ct", tau_range).tau_range
    elif settings["data"] != "colon" or given(settings, *READING.keys() - {"time_unit"}):
        raise InputError("A scenario takes the place of data. Set only one of the two.")
    elif n is None:
        raise InputError("A planned design needs its number of patients. Set n.")
    else:
        scenario = scenario_of(settings["scenario"])
    n, truth = sum(scenario.arm_sizes(n)), truth_of(scenario)
    search = resolve_search("hulc", n, truth.default_range if tau_range is None else tau_range)
    listed = settings["grids"] or (*_GRIDS, default_grid_size(n))
    grids = sorted({checks.whole_number("A value of grids", size, least=2) for size in listed})

    methods = [Method(name, f"{name} {size}", grid=size) for size in grids for name in _TESTS]
    level = given(settings, "confidence_level", "alternative")
    direction = Level(**level).direction
    if _true_criterion(scenario, search, direction) <= 1e-15:
        raise InputError(
            "In this range the scenario has no effect for the test to find, so no grid has any "
            "power. Check the scenario, the range and the alternative."
        )
    study = simulate(
        {"null": scenario.under_null(), "effect": scenario},
        n,
        [*methods, "ct_calibrated"],
        n_trials=n_trials,
        tau_range=search.tau_range,
        n_calibrations=settings["n_calibrations"],
        rng=rng,
        workers=settings["workers"],
        **level,
    )
    summary, trials = study.summary().set_index(["scenario", "method"]), study.to_frame()
    table = pd.DataFrame([_row(summary, trials, size) for size in grids], index=grids)
    table["criterion_lost"] = _criterion_lost(scenario, search.tau_range, grids, direction)
    continuous = float(summary.loc[("effect", "ct_calibrated"), "rejection_rate"])
    alpha = Level(**level).alpha
    unit = trial.time_unit if trial else settings["time_unit"]
    return GridDensity(
        scenario, trial, unit, n, search.tau_range, n_trials, alpha, table, continuous
    )


def _row(summary: pd.DataFrame, trials: pd.DataFrame, size: int) -> dict[str, float]:
    row = {}
    sources = {
        "level": ("null", "rejection_rate"),
        "power": ("effect", "rejection_rate"),
        "coverage": ("effect", "coverage"),
    }
    for method, test in _TESTS.items():
        for measure, (scenario, column) in sources.items():
            found = summary.loc[(scenario, f"{method} {size}")]
            row[f"{test}_{measure}"] = found[column]
            row[f"{test}_{measure}_error"] = found[f"{column}_error"]
    taus = trials["tau"][(trials["scenario"] == "effect") & (trials["method"] == f"dt {size}")]
    is_best = np.isclose(taus, summary.loc[("effect", f"dt {size}"), "best_tau"])
    row["best_chosen"], row["best_chosen_error"] = rate(is_best)
    return row


def _criterion_lost(
    scenario: Scenario, tau_range: tuple[float, float], grids: Sequence[int], direction: int
) -> list[float]:
    """The share of z² that the population loses at dt's best tau, against at ct's."""
    continuous = _true_criterion(scenario, resolve_search("ct", 1, tau_range), direction)
    searches = (resolve_search("dt", 1, tau_range, grid=size) for size in grids)
    reached = np.array([_true_criterion(scenario, search, direction) for search in searches])
    return np.clip(1 - reached / max(continuous, 1e-15), 0, 1).tolist()


def _true_criterion(scenario: Scenario, search: Search, direction: int) -> float:
    """Without the penalty, at the tau that the search finds in the population."""
    truth = truth_of(scenario)
    best = np.array([truth.best_tau(search, direction)])
    return float(truth.criteria(best, search, direction)[0, 0])
