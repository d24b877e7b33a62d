"""Scenarios from their descriptions: bundled ones by name, plain data, or a trial to fit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any, TypeAlias, TypeGuard

import numpy as np
import scipy

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.settings import check_keys
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.io.read import TrialLike, as_trial, names_data
from adarmst_nb.simulation.distributions import PAPER_ARMS, PAPER_MEANINGS, PiecewiseExponential
from adarmst_nb.simulation.scenario import Scenario

ScenarioLike: TypeAlias = str | Scenario | Mapping[str, Any]
Scenarios: TypeAlias = ScenarioLike | Sequence[ScenarioLike]

# By default, a fitted hazard has a piece for so many events, up to so many pieces.
_EVENTS_PER_PIECE, _MOST_PIECES = 50, 6


def _trial(
    hazard: float, ratios: Sequence[float], changes: Sequence[float] = (), **conduct: Any
) -> Scenario:
    """Make a scenario with a constant hazard on control, and a hazard ratio that may change."""
    treatment = PiecewiseExponential([hazard * ratio for ratio in ratios], [0, *changes])
    return Scenario(PiecewiseExponential([hazard]), treatment, **conduct)


# Oncology is in months, with a median of 12 on control. Cardiology is in years, with 3% a year
# having the event.
_oncology = partial(_trial, math.log(2) / 12, accrual_time=18, follow_up=12, dropout_rate=0.003)
_cardio = partial(_trial, 0.03, accrual_time=2, follow_up=3, dropout_rate=0.01)

# These are like trials as they are run. Each is given with its meaning.
_TYPICAL_TRIALS = {
    "oncology_null": (_oncology([1]), "no effect"),
    "oncology_ph": (_oncology([0.75]), "proportional hazards"),
    "oncology_delay": (_oncology([1, 0.6], [6]), "delayed effect"),
    "oncology_crossing": (_oncology([1.4, 0.55], [4]), "early harm, then benefit"),
    "oncology_early": (_oncology([0.55, 1], [6]), "early effect"),
    "cardio_null": (_cardio([1]), "no effect"),
    "cardio_ph": (_cardio([0.8]), "proportional hazards"),
    "cardio_delay": (_cardio([1, 0.7], [1.5]), "delayed effect"),
    "cardio_early": (_cardio([0.6, 1], [1]), "early effect"),
    "late_harm": (
        _trial(0.04, [0.3, 1.875], [5], accrual_time=18, follow_up=30),
        "early benefit, then harm",
    ),
}
PAPER_SCENARIOS = {
    name: Scenario(*arms, dropout_rate=0.5, follow_up=5, name=name, is_from_paper=True)
    for name, arms in PAPER_ARMS.items()
}
NAMED_SCENARIOS = PAPER_SCENARIOS | {
    name: replace(scenario, name=name) for name, (scenario, _) in _TYPICAL_TRIALS.items()
}
SCENARIO_MEANINGS = PAPER_MEANINGS | {name: words for name, (_, words) in _TYPICAL_TRIALS.items()}


def scenario_of(description: ScenarioLike | None, **conduct: Any) -> Scenario:
    """Make a scenario from its name, or from a dictionary as in a YAML file.

    `conduct` holds arguments of `Scenario`, which apply unless the dictionary sets its own.
    """
    if not isinstance(description, Scenario | Mapping):
        name = "null" if description is None else description  # YAML reads null as None
        description = NAMED_SCENARIOS[checks.choice("scenario", name, NAMED_SCENARIOS)]
    if isinstance(description, Scenario):
        return replace(description, **conduct) if conduct else description
    known = [*(field.name for field in fields(Scenario)), "like"]
    required = () if "like" in description else ("control", "treatment")
    settings = conduct | check_keys(description, "The scenario", known, required)
    if settings.keys() & {"control", "treatment"}:
        settings.setdefault("is_from_paper", False)
    if "like" in settings:
        return replace(scenario_of(settings.pop("like")), **settings)
    return Scenario(**settings)


def is_scenario(subject: object) -> TypeGuard[ScenarioLike]:
    """Tell a scenario from a trial's data. A word that names no data is taken for a scenario."""
    if isinstance(subject, str):
        return subject in NAMED_SCENARIOS or not names_data(subject)
    return subject is None or isinstance(subject, Scenario | Mapping)


def scenarios_of(descriptions: Scenarios, **conduct: Any) -> dict[str, Scenario]:
    """Make scenarios, by name, from one description, a list of them, or a mapping from names."""
    arm_keys = {"like", "control", "treatment"}
    if isinstance(descriptions, Mapping) and not descriptions.keys() & arm_keys:
        pairs = [
            ("null" if k is None else str(k), scenario_of(v, **conduct))
            for k, v in descriptions.items()
        ]
    else:
        listed: Any = descriptions if isinstance(descriptions, list | tuple) else [descriptions]
        scenarios = enumerate((scenario_of(each, **conduct) for each in listed), start=1)
        pairs = [(str(each.name or f"scenario {i}"), each) for i, each in scenarios]
    checks.distinct("scenario", [name for name, _ in pairs], "Give each its own name.")
    return {name: replace(scenario, name=name) for name, scenario in pairs}


def fit_scenario(trial: TrialLike, n_pieces: int | None = None) -> Scenario:
    """Fit piecewise exponential arms, dropout in each arm and uniform entry to a trial.

    Any competing events get one constant hazard in each arm. Strata and covariates are not fitted,
    and case weights are refused. The fit follows the trial's noise as well as its effect.

    Parameters
    ----------
    trial : Trial, DataFrame, path or the name of an example
        The patients, with a row for each.
    n_pieces : int, optional
        The pieces hold equal numbers of events. By default one for each 50, from 2 to 6.

    Returns
    -------
    Scenario

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> scenario = ada.fit_scenario(ada.load_example("colon"))
    >>> scenario.treatment.survival(1826).round(1), scenario.control.survival(1826).round(1)
    (np.float64(0.6), np.float64(0.5))
    """
    trial = as_trial(trial)
    if trial.estimand.weighting:
        raise InputError(
            "A scenario is a randomised trial, so it cannot be fitted to one with case weights. "
            "Describe its hazards yourself, with Scenario."
        )
    prepared = prepare(trial.with_baseline())
    prepared.require_events()
    end = max(prepared.limit, trial.time.max()) * (1 + 1 / len(trial))
    if n_pieces is not None:
        n_pieces = checks.whole_number("n_pieces", n_pieces, least=1, most=100)

    accruals = np.union1d(np.linspace(0, end, 101)[1:], end / len(trial))
    ended = [(trial.time[trial.arm == i], trial.patients.any_event[trial.arm == i]) for i in (0, 1)]
    fits = np.array([[_fit_dropout(*arm, accrual, end) for arm in ended] for accrual in accruals])
    exposures = np.maximum(np.bincount(trial.arm, trial.time), 1e-300)
    best = fits[:, :, 1].sum(axis=1).argmin()
    return Scenario(
        *fitted_arms(trial.time, trial.event, trial.arm, n_pieces),
        dropout_rate=tuple(fits[best, :, 0]),
        competing_rate=tuple(trial.patients.competing_events / exposures),
        accrual_time=accruals[best],
        follow_up=end - accruals[best],
        allocation=trial.n[1] / trial.n[0],
        name="fitted to the trial",
    )


def fitted_arms(
    time: Floats, event: Bools, arm: Ints, n_pieces: int | None = None
) -> tuple[PiecewiseExponential, PiecewiseExponential]:
    """Fit each arm's hazard, in pieces that hold equal numbers of the trial's events."""
    n_pieces = n_pieces or min(max(int(event.sum()) // _EVENTS_PER_PIECE, 2), _MOST_PIECES)
    quantiles = np.quantile(time[event], np.arange(1, n_pieces) / n_pieces)
    control, treatment = ((time[arm == own], event[arm == own]) for own in (0, 1))
    points = np.union1d(0.0, quantiles[quantiles < min(control[0].max(), treatment[0].max())])
    return _fit_hazard(*control, points), _fit_hazard(*treatment, points)


def _fit_hazard(time: Floats, event: Bools, points: Floats) -> PiecewiseExponential:
    """Fit an arm's hazard from each change point on, as its events over its exposure."""
    exposure = np.clip(time[:, None] - points, 0, np.diff(points, append=np.inf)).sum(axis=0)
    events = np.bincount(np.searchsorted(points[1:], time[event]), minlength=len(points))
    return PiecewiseExponential(events / np.maximum(exposure, 1e-300), points.tolist())


def _fit_dropout(time: Floats, event: Bools, accrual: float, end: float) -> tuple[float, float]:
    """Return the best dropout rate for this accrual time, and minus its log likelihood."""
    closing = np.where(end - time <= accrual, 1 / (end - time), 0.0)[~event]
    still_open = np.log(np.minimum((end - time) / accrual, 1.0)).sum()
    most = max(len(closing), 1e-9) / max(time.sum(), 1e-300)
    best = scipy.optimize.minimize_scalar(
        lambda share: share * most * time.sum() - np.log(share * most + closing).sum(),
        bounds=(0, 1),
    )
    return float(best.x * most), float(best.fun - still_open)
