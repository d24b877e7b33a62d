"""The search for tau, and the tests that allow for it: calibration and the paper's bootstrap."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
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
from adarmst_nb.core.settings import COUNT, Kind, Settings, as_numbers, setting
from adarmst_nb.core.times import TIE_TOLERANCE
from adarmst_nb.engine.draws import RESAMPLED, UNCUT, UNDER_NULL, Draws, Stream
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.mover import Mover
from adarmst_nb.engine.optimum import Objective, penalty
from adarmst_nb.engine.resampling import Optima, optima
from adarmst_nb.inference.level import (
    PAPER_FIELDS,
    BatchInference,
    Ends,
    HypothesisTest,
    Inference,
    Level,
    interval_of,
    sole,
)

TauRange: TypeAlias = Sequence[float] | None
Grid: TypeAlias = int | Sequence[float] | None
Penalty: TypeAlias = float | str | None

# The penalty squares distances within the range, which must neither overflow nor vanish.
_WIDEST = 1e150

DRAW_COUNT = Kind(partial(checks.whole_number, most=MAX_RESAMPLES), words=("N",))
DEFAULT_DRAWS = 10_000
# The differences at nearby taus are so alike that this many stand for a whole range, with room.
_TAUS_IN_A_RANGE = 100

# A null draw that repeats the data must count as reaching the observed maximum.
_ROUNDING = 1e-9


CALIBRATED = HypothesisTest(
    name="calibrated",
    fields=("calibrated_interval", "calibrated_pvalue", "calibrated_pvalue_error"),
    draws="n_calibrations",
    draws_in_study=999,  # so that 5% is a whole number of ranks
    label="calibrated",
)

BOOTSTRAP = HypothesisTest(
    name="paper",
    fields=PAPER_FIELDS,
    draws="n_resamples",
    draws_in_study=1000,  # as in the paper
    failed_draws="n_failed_resamples",
    doubles_tail=True,
    needs_events_in_each_arm=True,
    covers_best_tau=True,
    label="bootstrap",
)


@dataclass(frozen=True)
class Search:
    """It follows from the settings as given, even where they run past follow-up."""

    tau_range: tuple[float, float]
    penalty: float
    tau_guess: float
    #: Empty if tau is continuous.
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


def default_range(limit: float) -> tuple[float, float]:
    return 0.05 * limit, limit


def checked_range(name: str, tau_range: Any) -> tuple[float, float]:
    ends = checks.numbers(name, tau_range, least=0)
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(
            f"{name} is {list(ends)}. Give two times, the earlier first, such as 3 and 53."
        )
    return ends[0], ends[1]


def checked_grid(name: str, grid: Any) -> int | tuple[float, ...]:
    """A number of equally spaced times, or the times in order."""
    if isinstance(grid, Real):
        return checks.whole_number(name, grid, least=2, most=MAX_GRID)
    listed = checks.numbers(name, grid, least=0, longest=MAX_GRID)
    # A grid may start with its range, at 0. Elsewhere, a 0 is most likely the end of "1,000".
    checks.numbers(name, listed[1:] or listed, above=0)
    return tuple(sorted(set(listed)))


RANGE = Kind(checked_range, as_numbers, ("LOW", "HIGH"))


def null_draws() -> Any:
    """Declare a method's `n_calibrations`."""
    return setting(DRAW_COUNT, "null draws, or 0 for none", DEFAULT_DRAWS)


def resamples() -> Any:
    """Declare a method's `n_resamples`."""
    return setting(DRAW_COUNT, "bootstrap resamples, or 0 for none", DEFAULT_DRAWS)


@dataclass(frozen=True)
class Computing(Settings):
    """How any method is computed, as opposed to what it computes."""

    seed: int = setting(COUNT, "seed of the random draws", 2025)
    workers: int | None = setting(
        Kind(partial(checks.whole_number, least=1, most=MAX_WORKERS), words=("N",)),
        "threads; by default one for each core",
    )
    #: For one trial of many, in which a numerical integral may be rougher.
    is_quick: bool = False
    #: False for a trial that is known to be randomised, whatever its baseline looks like.
    checks_balance: bool = True

    @classmethod
    def of(cls, rng: Seed, workers: int | None) -> "Computing":
        """From the arguments of a function, where no seed means a fresh one."""
        return cls(checks.seed_of(rng), workers)


@dataclass(frozen=True)
class Sampler:
    """Repeats the search for tau of each trial of a batch, in random samples of that trial."""

    fits: Fits
    objective: Objective
    grid: Floats
    #: One for each trial.
    seeds: Sequence[int]
    workers: int | None = 1
    #: 2 if a two-sided test calibrates benefit and harm apart, each at half of its level.
    tails: int = 1
    #: Whether the chosen span's interval is at least as wide as the MOVER one of a fixed span.
    widens: bool = False

    @cached_property
    def best(self) -> Optima:
        """Those of the trials themselves."""
        return Optima(*(values[:, 0] for values in self.search(self.fits.observed)))

    @property
    def n_spans(self) -> int:
        """How many spans a single trial's search compares."""
        return len(self.grid) or _TAUS_IN_A_RANGE

    def search(self, draws: Draws) -> Optima:
        return optima(draws, self.objective, self.grid)

    def optima(self, count: int, *, null: bool, cut: Ints = UNCUT) -> Optima:
        """By trial and draw. Whatever the statistic or the cut, one seed gives the same samples."""
        states = (np.random.SeedSequence(seed).generate_state(2, np.uint64) for seed in self.seeds)
        keys = np.array([state[int(null)] for state in states])
        stream = Stream(self.fits.batch, UNDER_NULL if null else RESAMPLED, keys, cut)
        return self.search(Draws(stream, self.fits.covariates, count, self.workers))

    def corrected(self, resampled: Optima) -> float | None:
        """A single trial's estimate, less its selection bias.

        That is what resamples find where they look, beyond what the data have there.
        """
        is_estimable = ~np.isnan(resampled.tau)
        if not is_estimable.any():
            return None
        starts, taus = resampled.start[is_estimable], resampled.tau[is_estimable]
        in_data = self.fits.at(taus)[0] - (self.fits.at(starts)[0] if starts.any() else 0.0)
        effect, variance = sole(self.best.effect), sole(self.best.variance)
        # In standard errors, or a few resamples with a long span would swamp a short one's effect.
        scale = np.sqrt(variance / resampled.variance[is_estimable])
        gaps = (resampled.effect[is_estimable] - in_data) * scale
        lean = self.objective.direction or np.sign(effect)
        most = lean * effect if lean * effect > 0 else np.inf
        return float(effect - lean * np.clip(lean * gaps.mean(), 0.0, most))


class Calibration(NamedTuple):
    """Of each trial of a batch."""

    tested: BatchInference
    band_multiple: Floats
    #: Of the standard error, for the lower and the upper ends of intervals that hold together.
    multiples: Floats
    #: The null draws that have an estimable tau, as the data do. The rest are left out.
    n_used: Ints


def calibration(sampler: Sampler, count: int, level: Level) -> Calibration:
    observed, null, n = sampler.best, sampler.optima(count, null=True), sampler.objective.n
    cost = penalty(observed.tau, sampler.objective)
    maxima = null.criterion + (_ROUNDING * (abs(observed.criterion) + cost))[:, None]
    if len(sampler.fits.batch.weights) > 1:
        # The limit is then the shortest of several, and a null draw nearly always shortens it.
        # Short of the guess, that would penalise the draws more than the data.
        maxima += least_penalty(null.limit, sampler)
        maxima -= least_penalty(observed.limit, sampler)[:, None]
    counts, tails = _n_estimable(null), sampler.tails
    rivals = on_the_side(maxima, null, observed.effect[:, None] * (tails - 1))
    n_beyond = np.count_nonzero(rivals >= observed.criterion[:, None], axis=1)
    pvalue = np.minimum(tails * (1 + n_beyond) / (counts + 1), 1.0)
    rejects, ranks = level.rejects(pvalue), level.tail_count(counts) // tails

    def multiples(values: Floats, charge: Any) -> Floats:
        """A lower end is wrong if z is too high by chance, and an upper end if it is too low."""
        sides = (on_the_side(values, null, side * (tails - 1)) for side in (1, -1))
        return _as_multiple(np.array([_ranked(s, counts, ranks) for s in sides]) + charge, n, level)

    own, together = multiples(maxima, cost), multiples(null.peak, 0.0)
    # The penalty's share of the multiple grows with n, so the interval would never shrink.
    margins = np.where(rejects, np.minimum(own, together), own) * np.sqrt(observed.variance)
    span = observed.tau - observed.start
    ends = holding_zero(observed.effect, margins, span, level, unless=rejects)
    if sampler.widens:
        ends = _widened(*ends, sampler, level)
    return Calibration(
        BatchInference(pvalue, *ends), band_multiple(null, n, level), together, counts
    )


def _widened(low: Floats, high: Floats, sampler: Sampler, level: Level) -> Ends:
    """The search favours a span in which an arm has had few events, and so too small a variance.

    The test allows for that, so an end that excludes 0 stays where the test puts it.
    """
    span = np.nan_to_num([sampler.best.start, sampler.best.tau])
    least, most = Mover.of(sampler.fits, *span).interval(level.critical_z)
    return np.where(low > 0, low, np.minimum(low, least)), np.where(
        high < 0, high, np.maximum(high, most)
    )


def on_the_side(values: Floats, null: Optima, side: Any, elsewhere: float = -np.inf) -> Floats:
    """Those of the draws whose effect has that sign. A side of 0 keeps them all."""
    return np.where(side * null.effect < 0, elsewhere, values)


def calibrate(sampler: Sampler, count: int, level: Level) -> Inference:
    return inference_of(calibration(sampler, count, level), sampler, count, level)


def inference_of(found: Calibration, sampler: Sampler, count: int, level: Level) -> Inference:
    """A single trial's calibration, with notes."""
    pvalue, used, notes = sole(found.tested.pvalue), int(found.n_used[0]), []
    if used < count:
        notes.append(Note("failed_null_draws", failed=count - used))
    if level.tail_count(used) < sampler.tails:
        notes.append(Note("too_few_null_draws", count=used))
    fields = {
        "calibrated_pvalue": pvalue,
        "calibrated_pvalue_error": math.sqrt(pvalue * (sampler.tails - pvalue) / max(used, 1)),
        "calibrated_interval": interval_of(found.tested.low, found.tested.high),
        "band_multiple": sole(found.band_multiple),
    }
    return Inference(fields, notes)


def band_multiple(null: Optima, n: float, level: Level) -> Floats:
    """The multiple of the standard error that covers the effect at every tau at once."""
    counts = _n_estimable(null)
    return _as_multiple(_ranked(null.peak, counts, level.tail_count(counts)), n, level)


def holding_zero(effect: Floats, margins: Floats, span: Any, level: Level, *, unless: Any) -> Ends:
    """Intervals, from a row of margins below the effects and a row of those above.

    A null draw that ties with the data leaves an end at 0, give or take rounding.
    """
    (low, _), (_, high) = (level.band(effect, margin, span) for margin in margins)
    return np.where(unless, low, np.minimum(low, 0.0)), np.where(
        unless, high, np.maximum(high, 0.0)
    )


def _n_estimable(null: Optima) -> Ints:
    return np.count_nonzero(~np.isnan(null.tau), axis=1)


def least_penalty(limits: Floats, sampler: Sampler) -> Floats:
    """The penalty at the tau nearest the guess that follow-up reaches."""
    objective, grid = sampler.objective, sampler.grid
    nearest = np.clip(limits * (1 + TIE_TOLERANCE), objective.low, objective.guess)
    if len(grid):
        nearest = grid[np.searchsorted(grid[1:], nearest, side="right")]
    return penalty(nearest, objective)


def _ranked(maxima: Floats, counts: Ints, ranks: Ints) -> Floats:
    """The critical value. A draw that is left out has minus infinity, and so ranks last."""
    rank = np.minimum(ranks, counts)
    return np.where(rank > 0, np.sort(maxima)[np.arange(len(maxima)), -rank], np.inf)


def _as_multiple(criterion: Floats, n: float, level: Level) -> Floats:
    """The z at which the unpenalised criterion has this value. Only a one-sided z is negative."""
    z = np.copysign(np.sqrt(n * np.abs(criterion)), criterion)
    return z if level.direction else np.maximum(z, 0.0)


def percentiles(effects: Floats, level: Level) -> BatchInference:
    """From a row of resampled effects for each trial. Any that is NaN is left out."""
    counts, each_side = np.count_nonzero(~np.isnan(effects), axis=1), BOOTSTRAP.tail(level)
    ends = np.full((2, len(effects)), np.nan)
    for count in np.unique(counts[counts > 0]):  # np.nanquantile would loop over the trials
        alike = effects[counts == count]
        kept = alike[~np.isnan(alike)].reshape(-1, count)
        ends[:, counts == count] = np.quantile(kept, [each_side, 1 - each_side], axis=1)
    found = np.minimum(1.0, level.sides * _tail(effects, level)), *level.between(*ends)
    return BatchInference(*np.where(counts > 0, found, np.nan))


def bootstrap(sampler: Sampler, count: int, level: Level) -> Inference:
    """A single trial's `percentiles`, with the resamples behind them and notes."""
    optima = sampler.optima(count, null=False)
    taus, effects = (values[~np.isnan(optima.tau)] for values in (optima.tau, optima.effect))
    n_failed, notes = count - len(taus), []
    fields: dict[str, Any] = {"n_failed_resamples": n_failed}
    if n_failed:
        notes.append(Note("failed_resamples", failed=n_failed, count=count))
    if not len(taus):
        return Inference(fields, notes)
    if len(taus) < BOOTSTRAP.least_draws(level):
        notes.append(Note("too_few_resamples", count=len(taus)))

    found, tail = percentiles(optima.effect, level), sole(_tail(optima.effect, level))
    fields |= {
        "paper_interval": interval_of(found.low, found.high),
        "tau_interval": interval_of(*np.quantile(taus, [level.alpha / 2, 1 - level.alpha / 2])),
        "paper_pvalue": sole(found.pvalue),
        "paper_pvalue_error": level.sides * math.sqrt(tail * (1 - tail) / len(effects)),
        "corrected_estimate": sampler.corrected(optima),
        "bootstrap_taus": taus,
        "bootstrap_estimates": effects,
    }
    return Inference(fields, notes)


def _tail(effects: Floats, level: Level) -> Floats:
    """The share of each row that lies beyond zero, with the data counted among it."""
    below, above = (np.count_nonzero(side * effects <= 0, axis=1) for side in (1, -1))
    beyond_zero = {0: np.minimum(below, above), 1: below, -1: above}[level.direction]
    return (1 + beyond_zero) / (np.count_nonzero(~np.isnan(effects), axis=1) + 1)
