"""A design over several plausible scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from adarmst_nb.core import checks
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.design.power import power_curve
from adarmst_nb.design.size import DEFAULT_TRIALS, SampleSize, sample_size
from adarmst_nb.inference.search import Grid, TauRange, listed_grid
from adarmst_nb.options import given
from adarmst_nb.simulation.catalogue import Scenarios, scenarios_of
from adarmst_nb.simulation.cell import make_cell, refuse_unused
from adarmst_nb.simulation.method import Method, Methods, methods_of
from adarmst_nb.simulation.runner import simulate
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.truth import truth_of

DEFAULT_METHODS = ("ct_calibrated", "logrank", "maxcombo", "rmst")
_CURVE_POINTS = 5
# The calibrated tests keep their level with any number of null draws.
_DRAWS_FOR_LEVEL = 199


@dataclass(frozen=True, repr=False, eq=False)
class Design:
    """What `design_trial` returns.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> design = ada.design_trial(["ph", "early"], "logrank", n_trials=500, rng=1)
    >>> design.worst_case("logrank") == design.sizes["logrank"]["early"].n
    True
    """

    scenarios: Mapping[str, Scenario]
    methods: Mapping[str, Method]
    #: By method, then by scenario. None where the power cannot be reached, and `notes` says why.
    sizes: Mapping[str, Mapping[str, SampleSize | None]]
    notes: tuple[str, ...]
    settings: Mapping[str, Any]

    def worst_case(self, method: str) -> int | None:
        """The size that reaches the power in every scenario, if any does."""
        sizes = self.sizes[checks.choice("method", method, self.sizes)].values()
        return max(size.n for size in sizes if size) if all(sizes) else None

    def to_frame(self) -> pd.DataFrame:
        """A row for each method and scenario."""
        columns = ("n", "events", "power", "power_error")
        return pd.DataFrame(
            {"method": method, "scenario": scenario}
            | {c: getattr(size, c, np.nan) for c in columns}
            for method, sizes in self.sizes.items()
            for scenario, size in sizes.items()
        )

    def power_curves(self, n_trials: int = 400) -> pd.DataFrame:
        """The simulated power of each method in each scenario, over the sizes that matter."""
        found = self.to_frame().dropna()
        largest = min(found["n"].max(), 1.5 * found.groupby("scenario")["n"].min().max())
        sizes = np.unique(np.linspace(found["n"].min() / 2, 1.1 * largest, _CURVE_POINTS).round(-1))
        curves = (
            power_curve(
                scenario,
                method,
                sizes.clip(10).tolist(),
                n_trials=n_trials,
                **_options(method, self.settings),
            ).assign(method=label, scenario=name)
            for label, method in self.methods.items()
            for name, scenario in self.scenarios.items()
        )
        return pd.concat(curves, ignore_index=True)

    def type_one_error(self, method: str, n: int, n_trials: int = 4000) -> pd.DataFrame:
        """`Study.summary` of the design with no effect, under the first scenario's control arm."""
        chosen = self.methods[checks.choice("method", method, self.methods)]
        null = next(iter(self.scenarios.values())).under_null()
        options = _options(chosen, self.settings)
        if chosen.is_calibrated and self.settings["confidence_level"] in (0.9, 0.95, 0.975):
            options["n_calibrations"] = _DRAWS_FOR_LEVEL
        return simulate(null, n, chosen, n_trials=n_trials, **options).summary()

    def _rows(self) -> tuple[list[str], list[list[str]]]:
        rows = [
            [
                label,
                *(_patients(size.n if size else None) for size in sizes.values()),
                _patients(self.worst_case(label)),
            ]
            for label, sizes in self.sizes.items()
        ]
        return ["Method", *self.scenarios, "Worst case"], rows

    def _key(self) -> list[str]:
        power, seed = fmt.percent(self.settings["power"]), self.settings["seed"]
        return [f"Patients in both arms together, for {power} power. Seed {seed}.", *self.notes]

    def __repr__(self) -> str:
        header, rows = self._rows()
        return f"{fmt.text_table([header, *rows])}\n{fmt.text_list(self._key())}"

    def _repr_html_(self) -> str:
        header, rows = self._rows()
        return fmt.html_table(rows, header) + fmt.html_list(self._key())


def design_trial(
    scenarios: Scenarios,
    methods: Methods = DEFAULT_METHODS,
    *,
    power: float = 0.8,
    tau: float | None = None,
    tau_range: TauRange = None,
    grid: Grid = None,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    n_trials: int = 1000,
    rng: Seed = None,
    workers: int | None = None,
) -> Design:
    """`sample_size` for each method in each scenario, and the worst case of each method.

    The scenarios share one range of tau, by default that of the first.

    Returns
    -------
    Design

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> design = ada.design_trial(["ph", "tran"], ["ct_calibrated", "logrank"], n_trials=500, rng=1)
    >>> design.worst_case("ct_calibrated") < design.worst_case("logrank")
    True
    """
    named, configured = scenarios_of(scenarios), methods_of(methods)
    if tau_range is None:
        times, first = listed_grid(grid), next(iter(named.values()))
        tau_range = (times[0], times[-1]) if times else truth_of(first).default_range
    settings = {
        "power": power,
        "tau": tau,
        "tau_range": tau_range,
        "grid": grid,
        "confidence_level": confidence_level,
        "alternative": alternative,
        "n_trials": n_trials,
        "seed": checks.seed_of(rng),
        "workers": workers,
    }
    refuse_unused(configured, settings)
    for scenario in named.values():
        make_cell(scenario, 100, configured, settings)  # so that a mistake is refused at once

    sizes: dict[str, dict[str, SampleSize | None]] = {m.label: {} for m in configured}
    notes = []
    for method in configured:
        options = _options(method, settings) | given(settings, "power", "n_trials")
        for name, scenario in named.items():
            try:
                sizes[method.label][name] = sample_size(scenario, method, **options)
            except NotEstimableError as error:
                sizes[method.label][name] = None
                notes.append(f"In {name}: {error}")
    if not any(any(row.values()) for row in sizes.values()):
        raise NotEstimableError(notes[0])
    return Design(named, {m.label: m for m in configured}, sizes, tuple(notes), settings)


def design_from(settings: Mapping[str, Any], rng: int) -> Design:
    """From the parameters of the design report, where the scenarios may share their conduct."""
    conduct = given(settings, "accrual_time", "follow_up", "dropout_rate", "allocation")
    names = ("methods", "power", "tau", "tau_range", "grid", "confidence_level", "alternative")
    options = given(settings, *names, "n_trials", "workers")
    if settings.get("full_size"):
        options.setdefault("n_trials", DEFAULT_TRIALS)
    return design_trial(scenarios_of(settings["scenarios"], **conduct), rng=rng, **options)


def _options(method: Method, settings: Mapping[str, Any]) -> dict[str, Any]:
    names = {*method.takes, "confidence_level", "alternative", "workers"}
    return given(settings, *names) | {"rng": settings["seed"]}


def _patients(n: int | None) -> str:
    return "not reached" if n is None else f"{n:,}"
