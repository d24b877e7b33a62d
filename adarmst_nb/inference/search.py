"""The search for tau, and the calibrated test, which repeats it in draws under the null."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.limits import MAX_GRID, MAX_RESAMPLES, MAX_WORKERS
from adarmst_nb.core.notes import Note
from adarmst_nb.core.results import AdaptiveResult
from adarmst_nb.core.settings import COUNT, Kind, Settings, as_numbers, setting
from adarmst_nb.core.times import TIE_TOLERANCE
from adarmst_nb.engine.draws import RESAMPLED, UNCUT, UNDER_NULL, Draws, Stream
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.mover import Mover
from adarmst_nb.engine.optimum import Objective, criteria, penalty
from adarmst_nb.engine.resampling import Optima, optima
from adarmst_nb.inference.level import BatchResults, Ends, HypothesisTest, Level, scalar

TauRange: TypeAlias = Sequence[float] | None
Grid: TypeAlias = int | Sequence[float] | None
Penalty: TypeAlias = float | str | None

DRAW_COUNT = Kind(partial(checks.whole_number, most=MAX_RESAMPLES), words=("N",))
DEFAULT_DRAWS = 10_000
#: A null draw gains this much, so that one which repeats the data reaches the observed maximum.
TIE_WITH_DATA = 1e-9
# The penalty squares distances within the range, which must neither overflow nor vanish.
_WIDEST = 1e150
# The differences at nearby taus are so alike that this many stand for a whole range, with room.
_TAUS_IN_A_RANGE = 100

CALIBRATED = HypothesisTest(
    name="calibrated",
    fields=("calibrated_interval", "calibrated_pvalue", "calibrated_pvalue_error"),
    draws="n_calibrations",
    draws_in_study=999,  # so that 5% is a whole number of ranks
    label="calibrated",
)


# The settings of a search


def checked_range(name: str, tau_range: Any) -> tuple[float, float]:
    ends = checks.numbers(name, tau_range, least=0)
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(
            f"{name} is {list(ends)}. Give two times, the earlier first, such as 3 and 53."
        )
    return ends[0], ends[1]


RANGE = Kind(checked_range, as_numbers, ("LOW", "HIGH"))


def checked_grid(name: str, grid: Any) -> int | tuple[float, ...]:
    """Check a grid, which is a number of equally spaced times or the times themselves."""
    if isinstance(grid, Real):
        return checks.whole_number(name, grid, least=2, most=MAX_GRID)
    listed = checks.numbers(name, grid, least=0, longest=MAX_GRID)
    # A grid may start with its range, at 0. Elsewhere, a 0 is most likely the end of "1,000".
    checks.numbers(name, listed[1:] or listed, above=0)
    return tuple(sorted(set(listed)))


def default_range(limit: float) -> tuple[float, float]:
    return 0.05 * limit, limit


def null_draws() -> Any:
    """Declare a method's `n_calibrations`."""
    return setting(DRAW_COUNT, "null draws, or 0 for none", DEFAULT_DRAWS)


def resamples() -> Any:
    """Declare a method's `n_resamples`."""
    return setting(DRAW_COUNT, "bootstrap resamples, or 0 for none", DEFAULT_DRAWS)


@dataclass(frozen=True)
class Computing(Settings):
    """The options of a run that belong to no method, such as its seed and its threads."""

    seed: int = setting(COUNT, "seed of the random draws", 2025)
    workers: int | None = setting(
        Kind(partial(checks.whole_number, least=1, most=MAX_WORKERS), words=("N",)),
        "threads; by default one for each core",
    )
    #: Whether this is one trial of many, in which a numerical integral may be rougher.
    is_quick: bool = False
    #: This is False for a trial that is known to be randomised, whatever its baseline looks like.
    checks_balance: bool = True
    #: A Dask client, or its scheduler's address, to simulate on in place of threads.
    scheduler: Any = None

    @classmethod
    def of(cls, rng: Seed, workers: int | None, scheduler: Any = None) -> "Computing":
        """Take the arguments of a public function, where no seed means a fresh one."""
        if scheduler is not None and workers is not None:
            raise InputError("A cluster has its own workers. Leave out workers= or scheduler=.")
        return cls(checks.seed_of(rng), workers, scheduler=scheduler)


# The search, in the data and in random samples


@dataclass(frozen=True)
class Search:
    """Where tau is sought, and the penalty that draws it towards a guess.

    It follows from the settings as they were given, even where they run past the follow-up.
    """

    tau_range: tuple[float, float]
    penalty: float
    tau_guess: float
    #: The taus to try. This is empty if tau is continuous.
    grid: tuple[float, ...] = ()
    notes: tuple[Note, ...] = ()

    def __post_init__(self) -> None:
        low, high = self.tau_range
        if low < high and not 1 / _WIDEST < high - low < _WIDEST:
            raise InputError(f"Tau ranges from {low:g} to {high:g}. Give times within follow-up.")

    @property
    def settings(self) -> dict[str, Any]:
        named = {"tau_range": self.tau_range, "penalty": self.penalty, "tau_guess": self.tau_guess}
        return named | ({"grid": self.grid} if self.grid else {})

    @property
    def points(self) -> Floats:
        return np.array(self.grid, dtype=float)

    @property
    def earliest(self) -> float:
        return (self.grid or self.tau_range)[0]

    def objective(self, n: int, direction: int) -> Objective:
        return Objective(*self.tau_range, self.penalty, self.tau_guess, float(direction), float(n))


@dataclass(frozen=True)
class Sampler:
    """The search for tau in each trial of a batch, and in random samples of that trial."""

    fits: Fits
    objective: Objective
    grid: Floats
    #: The seed of each trial's samples.
    seeds: Sequence[int]
    workers: int | None = 1
    #: This is 2 if a two-sided test calibrates benefit and harm apart, each at half of its level.
    tails: int = 1
    #: Whether the chosen span's interval is at least as wide as the MOVER one of a fixed span.
    widens: bool = False

    @cached_property
    def best(self) -> Optima:
        """The optima of the trials themselves."""
        return Optima(*(values[:, 0] for values in self.search(self.fits.observed)))

    @property
    def n_spans(self) -> int:
        """The number of spans that a single trial's search compares."""
        return len(self.grid) or _TAUS_IN_A_RANGE

    def search(self, draws: Draws) -> Optima:
        return optima(draws, self.objective, self.grid)

    def optima(self, count: int, *, null: bool, cut: Ints = UNCUT) -> Optima:
        """Return the optima of null draws or of resamples, by trial and draw.

        One seed gives the same samples, whatever the statistic or the cut.
        """
        states = (np.random.SeedSequence(seed).generate_state(2, np.uint64) for seed in self.seeds)
        keys = np.array([state[int(null)] for state in states])
        stream = Stream(self.fits.batch, UNDER_NULL if null else RESAMPLED, keys, cut)
        return self.search(Draws(stream, self.fits.covariates, count, self.workers))

    def margins(self, multiples: Floats, starts: Floats, ends: Floats, variances: Floats) -> Floats:
        """Return two rows: how far the intervals of these spans reach below and above."""
        return multiples * np.sqrt(np.where(variances > 0, variances, np.nan))

    def criteria(self, taus: Floats) -> Floats:
        """Return two rows: a single trial's criterion at each tau, and that less the penalty."""
        (effects,), (variances,) = self.fits.at(taus)
        return criteria(taus, effects, variances, self.objective)

    def least_penalty(self, limits: Floats) -> Floats:
        """Return the penalty at the tau nearest the guess that follow-up reaches."""
        nearest = np.clip(limits * (1 + TIE_TOLERANCE), self.objective.low, self.objective.guess)
        if len(self.grid):
            nearest = self.grid[np.searchsorted(self.grid[1:], nearest, side="right")]
        return penalty(nearest, self.objective)

    def penalised_z(self, optima: Optima) -> Floats:
        """Return the penalised maximum as a z. No look pays for falling short of the guess."""
        squared = self.objective.n * (optima.criterion + self.least_penalty(optima.limit))
        z = np.copysign(np.sqrt(np.abs(squared)), squared)
        return z if self.objective.direction else np.where(np.isfinite(z), np.maximum(z, 0.0), z)

    def corrected(self, resampled: Optima) -> float | None:
        """Return a single trial's estimate, less its selection bias.

        The bias is what resamples find in the spans that they choose, beyond what the data have
        there.
        """
        is_estimable = ~np.isnan(resampled.tau)
        if not is_estimable.any():
            return None
        starts, taus = resampled.start[is_estimable], resampled.tau[is_estimable]
        in_data = self.fits.at(taus)[0] - (self.fits.at(starts)[0] if starts.any() else 0.0)
        effect, variance = scalar(self.best.effect), scalar(self.best.variance)
        # In standard errors, or a few resamples with a long span would swamp a short one's effect.
        scale = np.sqrt(variance / resampled.variance[is_estimable])
        gaps = (resampled.effect[is_estimable] - in_data) * scale
        lean = self.objective.direction or np.sign(effect)
        most = lean * effect if lean * effect > 0 else np.inf
        return float(effect - lean * np.clip(lean * gaps.mean(), 0.0, most))


# The calibrated test


class Calibration(NamedTuple):
    """The calibrated test of each trial of a batch."""

    results: BatchResults
    #: The multiple of the standard error that covers the effect in every span at once.
    band_multiple: Floats
    #: The same for the lower and for the upper ends, which differ if the tails are apart.
    multiples: Floats
    #: The number of null draws that have an estimable tau, as the data do. The rest are left out.
    n_used: Ints
    n_draws: int
    #: As in `Sampler`, this is 2 if benefit and harm were calibrated apart.
    tails: int

    def added_to(self, result: AdaptiveResult, level: Level) -> AdaptiveResult:
        """Return a single trial's result with this test."""
        pvalue, used = scalar(self.results.pvalue), int(self.n_used[0])
        if used < self.n_draws:
            result = result.noting(Note("failed_null_draws", failed=self.n_draws - used))
        if level.tail_count(used) < self.tails:
            result = result.noting(Note("too_few_null_draws", count=used))
        return replace(
            result,
            calibrated_pvalue=pvalue,
            calibrated_pvalue_error=math.sqrt(pvalue * (self.tails - pvalue) / max(used, 1)),
            calibrated_interval=self.results.interval,
            band_multiple=scalar(self.band_multiple),
        )


def calibration(sampler: Sampler, count: int, level: Level) -> Calibration:
    """Test each trial's best criterion by its rank among those of `count` null draws.

    If benefit and harm are calibrated apart, only the draws on the side of the data count against
    it, and their share is doubled.
    """
    observed, null, n = sampler.best, sampler.optima(count, null=True), sampler.objective.n
    cost = penalty(observed.tau, sampler.objective)
    maxima = null.criterion + (TIE_WITH_DATA * (abs(observed.criterion) + cost))[:, None]
    if len(sampler.fits.batch.weights) > 1:
        # The limit is then the shortest of several, and a null draw nearly always shortens it.
        # Short of the guess, that would penalise the draws more than the data.
        maxima += sampler.least_penalty(null.limit)
        maxima -= sampler.least_penalty(observed.limit)[:, None]
    counts, tails = _n_estimable(null), sampler.tails
    rivals = on_the_side(maxima, null, observed.effect[:, None] * (tails - 1))
    n_beyond = np.count_nonzero(rivals >= observed.criterion[:, None], axis=1)
    pvalue = np.minimum(tails * (1 + n_beyond) / (counts + 1), 1.0)
    rejects, ranks = level.rejects(pvalue), level.tail_count(counts) // tails

    def multiples(values: Floats, charge: Any) -> Floats:
        if tails == 1:
            critical = [_ranked(values, counts, ranks)] * 2
        else:  # a lower end is wrong if z is too high by chance, and an upper end if it is too low
            critical = [_ranked(on_the_side(values, null, s), counts, ranks) for s in (1, -1)]
        return _as_multiple(np.array(critical) + charge, n, level)

    own, together = multiples(maxima, cost), multiples(null.peak, 0.0)
    # The penalty's share of the multiple grows with n, so the interval would never shrink.
    used = np.where(rejects, np.minimum(own, together), own)
    margins = sampler.margins(used, observed.start, observed.tau, observed.variance)
    span = observed.tau - observed.start
    low, high = holding_zero(observed.effect, margins, span, level, unless=rejects)
    if sampler.widens:
        low, high = _widened(low, high, sampler, level)
    band = together[0] if tails == 1 else band_multiple(null, n, level)
    results = BatchResults(pvalue=pvalue, low=low, high=high)
    return Calibration(results, band, together, counts, count, tails)


def band_multiple(null: Optima, n: float, level: Level) -> Floats:
    """Return the multiple of the standard error that covers the effect at every tau at once."""
    counts = _n_estimable(null)
    return _as_multiple(_ranked(null.peak, counts, level.tail_count(counts)), n, level)


def holding_zero(effect: Floats, margins: Floats, span: Any, level: Level, *, unless: Any) -> Ends:
    """Return intervals that contain 0, except in the trials that `unless` marks.

    `margins` has a row for below the effects, and one for above. A null draw that ties with the
    data leaves an end at 0, give or take rounding.
    """
    (low, _), (_, high) = (level.band(effect, margin, span) for margin in margins)
    return (
        np.where(unless, low, np.minimum(low, 0.0)),
        np.where(unless, high, np.maximum(high, 0.0)),
    )


def on_the_side(values: Floats, null: Optima, side: Any, elsewhere: float = -np.inf) -> Floats:
    """Keep the values of the draws whose effect has that sign. A side of 0 keeps them all."""
    return np.where(side * null.effect < 0, elsewhere, values)


def _widened(low: Floats, high: Floats, sampler: Sampler, level: Level) -> Ends:
    """Widen intervals to the MOVER interval that the chosen span would have if it were fixed.

    The search favours a span in which an arm has had few events, and so too small a variance. The
    test allows for that, so an end that excludes 0 stays where the test puts it.
    """
    span = np.nan_to_num([sampler.best.start, sampler.best.tau])
    least, most = Mover.of(sampler.fits, *span).interval(level.critical_z)
    return (
        np.where(low > 0, low, np.minimum(low, least)),
        np.where(high < 0, high, np.maximum(high, most)),
    )


def _n_estimable(null: Optima) -> Ints:
    return np.count_nonzero(~np.isnan(null.tau), axis=1)


def _ranked(maxima: Floats, counts: Ints, ranks: Ints) -> Floats:
    """Return the critical value. A draw that is left out has minus infinity, and so ranks last."""
    rank = np.minimum(ranks, counts)
    return np.where(rank > 0, np.sort(maxima)[np.arange(len(maxima)), -rank], np.inf)


def _as_multiple(criterion: Floats, n: float, level: Level) -> Floats:
    """Return the z that gives this unpenalised criterion. Only a one-sided z can be negative."""
    z = np.copysign(np.sqrt(n * np.abs(criterion)), criterion)
    return z if level.direction else np.maximum(z, 0.0)
