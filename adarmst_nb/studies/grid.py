"""A simulation of dt on grids of several sizes, from which to choose the number of points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from adarmst_nb import text
from adarmst_nb.analysis.request import settings_of
from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.notes import Printable, plain
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import Finding
from adarmst_nb.core.settings import given
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.difference import TauSearch
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.procedure import Context
from adarmst_nb.inference.search import CALIBRATED, Computing, TauRange
from adarmst_nb.io.read import TrialLike, as_trial
from adarmst_nb.methods.ct import ContinuousTau
from adarmst_nb.methods.dt import GridTau, default_grid_size
from adarmst_nb.simulation.catalogue import ScenarioLike, fit_scenario, is_scenario, scenario_of
from adarmst_nb.simulation.method import Method
from adarmst_nb.simulation.runner import simulate
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.study import rate
from adarmst_nb.simulation.truth import Truth, true_curve, truth_of

#: A grid is as good as the best if it loses no more power and criterion than these shares.
POWER_SLACK, CRITERION_SLACK = 0.02, 0.05
#: With less power than this on every grid, what sets them apart is mostly noise.
LEAST_POWER = 0.2

_DEFAULT_SIZES = (2, 3, 5, 10, 20, 50)
#: The test of the real trial has this many null draws.
_DRAWS_ON_TRIAL = 1999
#: The table has a column for each test and measure, such as "wald_level". A test is a simulated
#: method, and a measure is a scenario and a column of the study's summary.
_TESTS = {"wald": "dt_paper", "calibrated": "dt_calibrated"}
_MEASURES = {
    "level": ("null", "rejection_rate"),
    "power": ("effect", "rejection_rate"),
    "coverage": ("effect", "coverage"),
    "benefit": ("effect", "benefit_rate"),
    "harm": ("effect", "harm_rate"),
}


@dataclass(frozen=True, repr=False)
class GridStudy(Printable):
    """The type I error, power and coverage of dt on each grid, and what follows from them.

    It shows its answer: the grid to use, or why none can be chosen.
    """

    scenario: Scenario
    #: The trial that the scenario was fitted to, if it was.
    trial: Trial | None
    time_unit: str | None
    n: int
    tau_range: tuple[float, float]
    n_trials: int
    level: Level
    #: It has a row for each number of points. A column that ends in _error is a Monte Carlo error.
    table: pd.DataFrame
    #: The power of calibrated ct in the same trials.
    continuous_power: float
    #: The trial's own calibrated test over the range, with no penalty.
    finding: Finding | None

    @property
    def alpha(self) -> float:
        return self.level.alpha

    @property
    def papers_rule(self) -> tuple[float, float]:
        """The fewest and the most points that the paper advises for this number of patients."""
        return self.n**0.25, 2 * self.n**0.25

    @property
    def highest_level(self) -> float:
        """The highest rejection rate that a test which keeps its level is likely to show."""
        return self.alpha + 2 * math.sqrt(self.alpha * (1 - self.alpha) / self.n_trials)

    def keeping_level(self) -> list[int]:
        """Return the grids on which the Wald test's type I error shows no inflation."""
        return self.table.index[self.table["wald_level"] <= self.highest_level].tolist()

    def short_of_coverage(self) -> list[int]:
        """Return the grids on which the Wald interval misses its target more than it should."""
        return self.table.index[~(self.table["wald_coverage"] >= 1 - self.highest_level)].tolist()

    @property
    def fits_noise(self) -> bool:
        """Whether the trial shows no effect, so that the model fitted to it may hold only noise."""
        return self.finding is not None and not self.finding.rejects

    @property
    def net_effect(self) -> float:
        """The true difference over the whole follow-up, which may lie beyond the range."""
        truth = truth_of(self.scenario)
        return float(truth.effect(truth.likely_limit(self.n)))

    @property
    def can_choose(self) -> bool:
        """Whether there is enough of an effect for `recommended` to mean anything."""
        return not self.fits_noise and bool(self.table["calibrated_power"].max() >= LEAST_POWER)

    def taus(self, size: int) -> tuple[float, ...]:
        """Return the times of the grid that has this many points."""
        return GridTau(tau_range=self.tau_range, grid=size).search(Context()).grid

    def true_curve(self) -> pd.DataFrame:
        """Return the scenario's `true_curve`, for the study's range and alternative."""
        return true_curve(self.scenario, self.tau_range, alternative=self.level.alternative)

    def settings(self, size: int) -> dict[str, Any]:
        """Return the keywords of `analysis_plan` for the calibrated test on this many points."""
        data = settings_of(self.trial) if self.trial else given(vars(self), "time_unit")
        return {"method": GridTau.name, "grid": self.taus(size)} | data | self.level.settings

    def recommended(self) -> int:
        """Return the fewest points that lose the calibrated test little power and criterion."""
        power, lost = self.table["calibrated_power"], self.table["criterion_lost"].fillna(0)
        powerful = power >= power.max() - POWER_SLACK
        return int((powerful & (lost <= lost[powerful].min() + CRITERION_SLACK)).idxmax())

    def recommendation(self) -> "text.blocks.Block":
        """Return the reasons for the grid, its flags, and the grids that suit the Wald test."""
        return text.grids.recommendation(self)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each number of points, ``grid``.

        Each test, "calibrated" and "wald", has a column for its ``level`` (type I error),
        ``power``, ``coverage``, ``benefit`` and ``harm``, as in ``wald_level``. The last two split
        the power by direction. ``best_chosen`` is the share of trials that choose the grid's best
        point, and ``criterion_lost`` the share of ct's true criterion that this point lacks.
        """
        return self.table.rename_axis("grid").reset_index()

    def to_dict(self) -> dict[str, Any]:
        """Return the setting and the rows of `to_frame`, in JSON types.

        "recommended" is None unless `can_choose`.
        """
        return plain(
            {name: value for name, value in vars(self).items() if name != "level"}
            | self.level.settings
            | {
                "alpha": self.alpha,
                "scenario": self.scenario.to_dict(),
                "trial": self.trial and self.trial.describe(),
                "table": self.to_frame().to_dict("records"),
                "recommended": self.recommended() if self.can_choose else None,
            }
        )

    def _blocks(self) -> "text.blocks.Block":
        return text.grids.answer(self)


@stage("Comparing grids")
def grid_study(
    subject: TrialLike | ScenarioLike,
    n: int | None = None,
    tau_range: TauRange = None,
    *,
    n_trials: int,
    grids: Sequence[int] | None = None,
    time_unit: str | None = None,
    **options: Any,
) -> GridStudy:
    """Simulate dt on grids of several sizes, with an effect and without.

    Parameters
    ----------
    subject : scenario, or Trial, DataFrame, path or the name of an example
        The scenario to simulate, or a trial to fit one to.
    n : int, optional
        The number of patients in both arms together. By default it is the trial's.
    grids : sequence of int, optional
        The numbers of points to try. By default they run from 2 to 50.
    time_unit : str, optional
        The unit of a scenario's times. A trial has its own.
    tau_range, n_trials, **options
        As for `simulate`.

    Returns
    -------
    GridStudy
        It shows its answer, and ``recommendation()`` gives the reasons. ``to_frame()`` has a row
        for each grid, and ``recommended()`` picks one; heed that only if ``can_choose``.
        ``taus(size)`` gives a grid's times, and ``settings(size)`` the keywords of
        `analysis_plan` for it. It also has the ``scenario`` and its ``true_curve()``.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> ada.grid_study("tran", 100, grids=[3, 9], n_trials=20, rng=1).table.index.tolist()
    [3, 9]
    """
    level = Level.among(options)
    continuous = ContinuousTau.among({"tau_range": tau_range}, level=level)
    if not is_scenario(subject):
        trial = as_trial(subject)
        scenario, time_unit = fit_scenario(trial), trial.time_unit
        continuous = replace(continuous, tau_range=continuous.search_in(trial).tau_range)
        n = len(trial) if n is None else n
    elif n is None:
        raise InputError("A planned design needs its number of patients. Set n.")
    else:
        trial, scenario = None, scenario_of(subject)
    n, truth = sum(scenario.arm_sizes(n)), truth_of(scenario)
    ends = continuous.search(truth.context()).tau_range
    continuous = continuous.resolve(truth.context())
    listed = grids or (*_DEFAULT_SIZES, default_grid_size(n))
    sizes = sorted({checks.whole_number("A value of grids", size, least=2) for size in listed})
    unpenalised = replace(continuous, penalty=0.0)
    has_effect = _true_criterion(truth, unpenalised) > 1e-15
    if trial is None and not has_effect:
        raise InputError(
            "In this range the scenario has no effect for the test to find, so no grid has any "
            "power. Check the scenario, the range and the alternative."
        )

    methods = [Method(m, f"{m} {size}", grid=size) for size in sizes for m in _TESTS.values()]
    study = simulate(
        {"null": scenario.under_null(), "effect": scenario},
        n,
        [*methods, "ct_calibrated"],
        n_trials=n_trials,
        tau_range=ends,
        **options,
    )
    summary, trials = study.summary().set_index(["scenario", "method"]), study.to_frame()
    table = pd.DataFrame([_row(summary, trials, size) for size in sizes], index=sizes)
    on_grids = (GridTau(tau_range=ends, grid=size, level=level) for size in sizes)
    reached = np.array([_true_criterion(truth, each) for each in on_grids])
    lost = np.clip(1 - reached / max(_true_criterion(truth, continuous), 1e-15), 0, 1)
    table["criterion_lost"] = lost if has_effect else np.nan
    power = float(summary.loc[("effect", "ct_calibrated"), "rejection_rate"])

    finding = None
    if trial is not None:
        alone = replace(unpenalised, n_resamples=0, n_calibrations=_DRAWS_ON_TRIAL)
        computing = Computing(study.settings["seed"], workers=options.get("workers"))
        finding = alone.run(trial.with_baseline(), computing).findings[CALIBRATED.name]
    return GridStudy(scenario, trial, time_unit, n, ends, n_trials, level, table, power, finding)


def _row(summary: pd.DataFrame, trials: pd.DataFrame, size: int) -> dict[str, float]:
    """Return the simulated measures of the grid that has this many points."""
    row = {}
    for test, method in _TESTS.items():
        for measure, (scenario, column) in _MEASURES.items():
            found = summary.loc[(scenario, f"{method} {size}")]
            row[f"{test}_{measure}"] = found[column]
            row[f"{test}_{measure}_error"] = found[f"{column}_error"]
    taus = trials["tau"][
        (trials["scenario"] == "effect") & (trials["method"] == f"dt_paper {size}")
    ]
    is_best = np.isclose(taus, summary.loc[("effect", f"dt_paper {size}"), "best_tau"])
    row["best_chosen"], row["best_chosen_error"] = rate(is_best)
    return row


def _true_criterion(truth: Truth, procedure: TauSearch) -> float:
    """Return the unpenalised criterion at the tau that the method finds in the population."""
    best, search = np.array([procedure.best_tau(truth)]), procedure.search(Context())
    return float(truth.criteria(best, search, procedure.level.direction)[0, 0])
