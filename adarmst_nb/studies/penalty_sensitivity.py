"""What the penalty and the guess do to ct."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from adarmst_nb.core.errors import InputError
from adarmst_nb.core.results import AdaptiveResult
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.level import Level
from adarmst_nb.methods.adaptive import adaptive_rmst
from adarmst_nb.options import given
from adarmst_nb.simulation.catalogue import PAPER_SCENARIOS
from adarmst_nb.simulation.method import Method
from adarmst_nb.simulation.runner import simulate

PAPER_PENALTIES = (0, 0.0005, 0.001, 0.002, 0.005, 0.01)
#: The p-value of each test.
TESTS = {"calibrated": "calibrated_pvalue", "bootstrap": "pvalue"}
# The penalties to try, as multiples of the reference. The paper's six are among them.
_MULTIPLES = (0, 0.01, 0.1, 0.25, 0.5, 1, 2.5, 5, 25)
_N_GUESSES = 7
_OPTIONS = ("n_resamples", "n_calibrations", "confidence_level", "alternative", "workers")


@dataclass(frozen=True)
class Sensitivity:
    #: The analysis with the settings as given.
    reference: AdaptiveResult
    #: `Result.to_frame` for each penalty and guess, with whether each test rejects.
    table: pd.DataFrame

    def along(self, setting: str) -> pd.DataFrame:
        """The rows in which only `setting`, "penalty" or "tau_guess", is changed."""
        other = "tau_guess" if setting == "penalty" else "penalty"
        return self.table[self.table[other] == self.reference.settings[other]].set_index(setting)

    def flips(self, test: str, setting: str) -> list[tuple[float, float]]:
        """Neighbouring values of the setting between which the verdict changes."""
        rejects = self.along(setting)[f"{test}_rejects"]
        changes = np.flatnonzero(np.diff(rejects.to_numpy()))
        return [(rejects.index[i], rejects.index[i + 1]) for i in changes]


def penalty_sensitivity(trial: Trial, settings: Mapping[str, Any], rng: int) -> Sensitivity:
    """Every analysis has the same seed, and so the same resamples and null draws."""
    options: dict[str, Any] = given(settings, *_OPTIONS) | {"rng": rng}
    if 0 in (options.get("n_resamples"), options.get("n_calibrations")):
        raise InputError("This report compares both tests. Give them resamples and null draws.")
    reference = adaptive_rmst(
        trial, **given(settings, "tau_range", "penalty", "tau_guess"), **options
    )
    tau_range, penalty, guess = (
        reference.settings[k] for k in ("tau_range", "penalty", "tau_guess")
    )
    scale = (
        penalty
        or adaptive_rmst(trial, tau_range, n_resamples=0, n_calibrations=0).settings["penalty"]
    )
    penalties = settings.get("penalties") or [multiple * scale for multiple in _MULTIPLES]
    guesses = (
        settings.get("tau_guesses") or np.linspace(tau_range[0], tau_range[1], _N_GUESSES).tolist()
    )
    guesses = [each for each in guesses if not np.isclose(each, guess)]
    frames = [
        adaptive_rmst(trial, tau_range, penalty=c, tau_guess=g, **options)
        .to_frame()
        .assign(penalty=c, tau_guess=g)
        for c in sorted({*penalties, penalty})
        for g in sorted({*guesses, guess})
    ]
    table, level = pd.concat(frames, ignore_index=True), Level(**given(options, "confidence_level"))
    verdicts = {f"{test}_rejects": level.rejects(table[column]) for test, column in TESTS.items()}
    return Sensitivity(reference, table.assign(**verdicts))


def power_by_penalty(n: int | list[int], n_trials: int, draws: int, **options: Any) -> pd.DataFrame:
    """`Study.summary` of both tests in the paper's scenarios, with `test` and `penalty` added."""
    methods = {
        f"{test} {penalty}": (name, test, penalty)
        for name, test in (("ct_calibrated", "calibrated"), ("ct", "bootstrap"))
        for penalty in PAPER_PENALTIES
    }
    configured = [Method(name, label, penalty=c) for label, (name, _, c) in methods.items()]
    options |= {"n_trials": n_trials, "n_resamples": draws, "n_calibrations": draws}
    summary = simulate(list(PAPER_SCENARIOS), n, configured, **options).summary()
    _, tests, penalties = zip(*summary["method"].map(methods), strict=True)
    return summary.assign(test=tests, penalty=penalties)
