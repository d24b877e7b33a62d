"""The largest standardised RMST difference over a few taus (Horiguchi et al. 2018)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.limits import MAX_TIMES
from adarmst_nb.core.notes import Note
from adarmst_nb.core.results import MaximumResult
from adarmst_nb.core.times import reaches
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.mover import Mover
from adarmst_nb.inference.difference import TauSearch, no_variance
from adarmst_nb.inference.gaussian_maximum import Maxima, gaussian_maxima
from adarmst_nb.inference.level import BatchResults, HypothesisTest, Level, scalar
from adarmst_nb.inference.prepared import TrialBatch, prepare
from adarmst_nb.inference.search import Computing, Search, checked_grid
from adarmst_nb.io.read import TrialLike, as_trial

N_TAUS = 10
JOINT_NORMAL = HypothesisTest(trusts_variance=True)


@dataclass(frozen=True, kw_only=True)
class BestOfSeveralTaus(TauSearch):
    """The paper's comparator, with equally spaced taus over the part of the range followed."""

    name = "hctu"
    title = "RMST, best of several taus"
    tests = (JOINT_NORMAL,)
    needs_a_plain_trial = True  # with weights its Wald z rejects far too often, and dt serves

    #: Taus to test in place of the equally spaced ones.
    taus: tuple[float, ...] = ()

    def search_in(self, trial: Trial) -> Search:
        search = super().search_in(trial)
        return replace(search, grid=tuple(_taus(search, prepare(trial).reach).tolist()))

    def compute(self, trial: Trial, computing: Computing) -> MaximumResult:
        prepared, taus = prepare(trial), self.taus or self.search_in(trial).grid
        prepared.refuse_past_follow_up("The last tau is", taus[-1], trial.time_unit)
        found, error, maxima = self._best(prepared.unadjusted, np.array([taus]), computing.is_quick)
        if np.isnan(found.statistic).all():
            raise no_variance(trial, "at any of the taus")
        return self.result(
            MaximumResult,
            trial,
            settings={"taus": taus},
            notes=[Note("taus_left_out")] if None in maxima.listed else [],
            standard_error=scalar(error),
            tau=scalar(found.tau),
            components=maxima.listed,
            **found.fields,
        )

    def run_part(self, trials: TrialBatch, seeds: Ints) -> BatchResults:
        (fits, is_estimable), search = self.fits_of(trials), self.resolved_search
        found = self._best(fits, _taus(search, fits.reaches), is_quick=True)[0]
        return found.only(is_estimable & reaches(fits.reaches, search.earliest))

    def _best(
        self, fits: Fits, taus: Floats, is_quick: bool
    ) -> tuple[BatchResults, Floats, Maxima]:
        """Return the results at each trial's best tau, their standard errors, and the maxima.

        `taus` has a row for each trial. Of several with the same z, the earliest is taken.
        """
        effects, covariance = fits.jointly_at(taus)
        maxima = gaussian_maxima(
            effects, covariance, self.level, is_quick=is_quick, with_critical=True
        )
        best = np.arange(len(fits)), maxima.best
        effect, error, tau = effects[best], np.sqrt(covariance[*best, maxima.best]), taus[best]
        ends = self.level.band(effect, maxima.critical_value * error, tau)
        found: Any = maxima.z, maxima.pvalue, *ends
        is_empty = Mover.of(fits, 0.0, taus[:, -1]).has_an_arm_without_events & ~np.isnan(maxima.z)
        if is_empty.any() and not self.has_first_rules:
            found = np.where(is_empty, self._by_bonferroni(fits, tau, taus.shape[1]), found)
        z, pvalue, low, high = found
        return BatchResults(z, pvalue, effect, low, high, start=0.0, tau=tau), error, maxima

    def _by_bonferroni(self, fits: Fits, tau: Floats, count: int) -> tuple[Floats, ...]:
        """Test a trial with no event in an arm, whose variance of 0 a normal test would trust."""
        each = self.level.at_alpha(self.level.alpha / count)
        mover = Mover.of(fits, 0.0, tau)
        z, ends = mover.infer(0.0).z, each.between(*mover.interval(each.critical_z))
        return z, np.minimum(count * each.pvalues(z), 1.0), *ends


def _taus(search: Search, limits: Floats | float) -> Floats:
    """Return the taus for each follow-up limit, along a last axis."""
    low, high = search.tau_range
    last = np.clip(limits, low, high)[..., None]
    taus = low + np.arange(N_TAUS) * ((last - low) / (N_TAUS - 1))
    taus[..., -1:] = last
    return taus


def rmst_grid_test(
    trial: TrialLike,
    taus: Sequence[float],
    *,
    confidence_level: float = Level.confidence_level,
    alternative: str = Level.alternative,
) -> MaximumResult:
    """Test the RMST difference at several taus at once: the paper's comparator hctu.

    Parameters
    ----------
    trial : Trial, DataFrame, path or the name of an example
        Its strata are used. Its covariates are not.
    taus : sequence of float
        The restriction times. None of them may lie past the follow-up limit.
    confidence_level : float
        The coverage of the intervals, which is one less the level of the test.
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
    if not isinstance(times, tuple) or len(times) > MAX_TIMES:
        raise InputError(f"Give taus as a list of 1 to {MAX_TIMES} times, such as [6, 12, 24].")
    level = Level(confidence_level, alternative)
    return BestOfSeveralTaus(taus=times, tau_range=(0.0, times[-1]), level=level).run(
        as_trial(trial)
    )
