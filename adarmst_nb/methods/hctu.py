"""The largest standardised RMST difference over a few taus (Horiguchi et al. 2018)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.results import MaximumResult, Result
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.context import Context
from adarmst_nb.inference.difference import Searching
from adarmst_nb.inference.gaussian_maximum import GaussianMaximum
from adarmst_nb.inference.hypothesis_test import HypothesisTest
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.no_variance import no_variance
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.inference.search import Search, checked_grid

N_TAUS, MAX_TAUS = 10, 200


@dataclass(frozen=True, kw_only=True)
class BestOfSeveralTaus(Searching):
    """As in the paper: equally spaced taus over the part of the range that was followed."""

    name = "hctu"
    title = "RMST, best of several taus"
    tests = (
        HypothesisTest(
            basis="The interval and the p-value allow for that choice.",
            planned="{level} The p-value and the {interval} allow for the choice of tau, by the "
            "joint normal distribution of the differences.",
        ),
    )

    def compute(self, trial: Trial, computing: Computing) -> MaximumResult:
        return self.at(self.search_in(trial).grid, trial, computing)

    def search_in(self, trial: Trial) -> Search:
        search = super().search_in(trial)
        low, high = search.tau_range
        taus = np.linspace(low, max(low, min(high, prepare(trial).limit)), N_TAUS)
        return replace(search, grid=tuple(taus.tolist()))

    def at(self, taus: tuple[float, ...], trial: Trial, computing: Computing) -> MaximumResult:
        prepared = prepare(trial)
        prepared.refuse_past_follow_up("tau is", taus[-1])
        effects, covariance = prepared.unadjusted.jointly_at(taus)
        if not covariance.any():
            raise no_variance(trial, "at any of the taus")
        maximum = GaussianMaximum(effects, covariance, self.level, computing.is_quick)
        effect, error = float(effects[maximum.index]), math.sqrt(np.diag(covariance)[maximum.index])
        tau, left_out = taus[maximum.index], None in maximum.components
        return self.result(
            MaximumResult,
            trial,
            settings={"taus": taus},
            notes=["Taus that come before any event were left out."] if left_out else [],
            estimate=effect,
            standard_error=error,
            confidence_interval=self.level.around(effect, maximum.critical_value() * error, tau),
            statistic=maximum.z,
            pvalue=maximum.pvalue(),
            tau=tau,
            components=maximum.components,
        )

    def scope_words(self, result: Result) -> str:
        first, *_, last = result.settings["taus"]
        ends = fmt.in_units(f"{fmt.number(first)} to {fmt.number(last)}", result.trial["time_unit"])
        origin = "" if self.tau_range else ", since no range was given"
        return f"{super().scope_words(result)} It tried {N_TAUS} taus from {ends}{origin}."

    def tau_words(self, unit: str | None) -> str:
        low, high = self.search(Context()).tau_range
        return (
            f"Tau is chosen from the data, as the one with the most extreme z among {N_TAUS} "
            f"equally spaced times from {low:g} to {high:g} {unit}, or to the end of follow-up if "
            "that comes first (Horiguchi and others 2018)."
        )


def rmst_grid_test(
    trial: Trial,
    taus: Sequence[float],
    *,
    confidence_level: float = Level.confidence_level,
    alternative: str = Level.alternative,
) -> MaximumResult:
    """Test the RMST difference at several taus at once: the paper's comparator hctu.

    Parameters
    ----------
    trial : Trial
        Its strata are used. Its covariates are not.
    taus : sequence of float
        None may lie past the follow-up limit.
    confidence_level : float
    alternative : {"two-sided", "greater", "less"}
        "greater" tests whether treatment does better.

    Returns
    -------
    MaximumResult
        The difference at the tau with the most extreme z. Its interval is part of a band that
        holds at all the taus together.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> ada.rmst_grid_test(ada.load_example("colon"), [365, 730, 1826]).tau
    1826.0
    """
    times = checked_grid("taus", taus)
    if not isinstance(times, tuple) or len(times) > MAX_TAUS:
        raise InputError(f"Give taus as a list of 1 to {MAX_TAUS} times, such as [6, 12, 24].")
    procedure = BestOfSeveralTaus(level=Level(confidence_level, alternative))
    procedure.check_trial(trial, Computing())
    return procedure.at(times, trial, Computing())
