"""The number of patients, or of events, that gives a method its power.

The large-sample approximation gives a first size. Rounds of simulated trials correct it, and fresh
trials check it. Probit power is nearly linear in the log of the size, so the search works on those
scales.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy.special import ndtri

from adarmst_nb import text
from adarmst_nb.core import checks
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError, NotEstimableError, RangePastFollowUpError
from adarmst_nb.core.limits import MAX_TRIALS
from adarmst_nb.core.notes import Printable, plain
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import EFFECTS, NON_INFERIORITY, frame_of
from adarmst_nb.core.settings import given, without_none
from adarmst_nb.design.power import Candidate, OperatingCharacteristics, simulate_candidate
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import Looks, LooksLike, ending_at, has_futility_rule, looks_of
from adarmst_nb.inference.search import Computing, Grid, TauRange
from adarmst_nb.simulation.catalogue import ScenarioLike, scenario_of
from adarmst_nb.simulation.cell import Cell
from adarmst_nb.simulation.method import Method, MethodLike, SharedOptions, method_of, refuse_unused
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.study import BENEFIT, EITHER, ExpectedEnd, LookRow, Measured
from adarmst_nb.simulation.truth import MOST_OF_THE_EVENTS, events_by, planned_events, truth_of

DEFAULT_POWER, DEFAULT_TRIALS = 0.8, 8000
_MIN_SIZE, _MAX_SIZE = 20, 50_000
#: If more trials than this show the opposite effect, the two directions are counted apart.
NOTABLE_RATE = 0.02
# Power may fall again as events accrue, so this many numbers of them are tried, in rising order.
_EVENT_COUNTS_TRIED = 12
_NORMAL_DRAWS = 8000

# Each round of the search uses this share of the trials, and may be run this often.
_ROUNDS, _MOST_REPEATS = (0.03, 0.12, 0.7), 8
# The check uses this share. With looks it needs more, as it gives the chance of stopping at each.
_CHECK, _CHECK_WITH_LOOKS = 0.15, 0.5
# A check that falls short is repeated, at most this often, with this share of the trials or more.
_MOST_RETRIES, _RETRY, _FEWEST_IN_RETRY = 3, 0.7, 400


@dataclass(frozen=True, repr=False)
class SampleSize(Printable):
    """The size that `sample_size` finds, and its power in fresh trials.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> size = ada.sample_size("ph", "logrank", n_trials=1000, rng=1)
    >>> size.arm_sizes == (size.n / 2, size.n / 2), size.events < size.n
    (True, True)
    """

    method: str
    #: The patients in both arms together, and as (control, treatment).
    n: int
    arm_sizes: tuple[int, int]
    #: The expected number of events.
    events: float
    #: The power in fresh trials of this size, and its Monte Carlo error. See `direction`.
    power: float
    power_error: float
    #: The size by the large-sample approximation, at which the search began.
    approximate_n: int
    settings: Mapping[str, Any]
    #: What the trial is sized to show: 1 for benefit, −1 for harm.
    direction: int = BENEFIT
    #: The share of the fresh trials that show the opposite.
    opposite_rate: float = 0.0
    #: The true RMST difference over the whole follow-up, or that in the time lost to the event.
    net_effect: float = 0.0
    #: The rates in the fresh trials, as a row of `power_curve`.
    check: Mapping[str, float] = field(default_factory=dict)
    #: The number of checks that fell short before that one.
    n_retries: int = 0
    #: The expected time from the start of entry to the final analysis.
    duration: float = math.inf
    #: Whether that analysis is at `events`, and not at a date.
    is_event_driven: bool = False
    #: Whether those events are expected before all `n` patients have entered.
    ends_before_full: bool = False
    #: The looks, with the numbers of events that are needed.
    looks: Looks | None = None
    #: With looks, the fresh trials' rows of `Study.by_look`, each with its typical ``bound``.
    by_look: tuple[LookRow, ...] = ()
    #: With looks, the mean ``patients``, ``events`` and ``duration`` of the fresh trials.
    expected: ExpectedEnd | None = None
    #: With competing risks, the competing hazards as (control, treatment).
    competing_rates: tuple[float, ...] | None = None

    @property
    def aim(self) -> str:
        """What the trial is sized to show: "benefit", "harm" or "non-inferiority"."""
        return NON_INFERIORITY if "margin" in self.settings else EFFECTS[self.direction]

    @property
    def falls_short(self) -> bool:
        """Whether the fresh trials had clearly less than the power that was asked for."""
        return is_short(Measured(self.power, self.power_error), self.settings["power"])

    @property
    def overshoots(self) -> bool:
        """Whether the fresh trials had clearly more than the power that was asked for."""
        return self.power - self.settings["power"] > max(3 * self.power_error, 0.05)

    @property
    def seeks_events(self) -> bool:
        return "n" in self.settings

    @property
    def amount(self) -> int:
        # This is the number that was sought, whether of events or of patients.
        return round(self.events) if self.seeks_events else self.n

    def cautions(self, unit: str | None = None) -> list[str]:
        """Return what the power does not say, in sentences. `unit` is the unit of time."""
        return text.design.cautions(self, unit)

    def to_dict(self) -> dict[str, Any]:
        """Return the result in JSON types."""
        return plain(self)

    def to_frame(self) -> pd.DataFrame:
        """Return a table of one row. With looks, it has the mean size at which a trial stops."""
        row = {"method": self.method, "aim": self.aim, "n": self.n}
        row["n_control"], row["n_treatment"] = self.arm_sizes
        row |= given(vars(self), "events", "duration", "power", "power_error", "opposite_rate")
        return frame_of([row | {f"expected_{k}": v for k, v in (self.expected or {}).items()}])

    def _blocks(self) -> "text.blocks.Block":
        return text.design.size_summary(self)


def is_short(measured: Measured, power: float) -> bool:
    """Tell whether a simulated power is clearly below the target."""
    return power - measured.value > max(2 * measured.error, 0.02)


@stage("Seeking the size")
def sample_size(
    scenario: ScenarioLike,
    method: MethodLike,
    *,
    power: float = DEFAULT_POWER,
    tau: float | None = None,
    margin: float | None = None,
    looks: LooksLike = None,
    n: int | None = None,
    tau_range: TauRange = None,
    grid: Grid = None,
    confidence_level: float = Level.confidence_level,
    alternative: str = Level.alternative,
    n_trials: int = DEFAULT_TRIALS,
    rng: Seed = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> SampleSize:
    """Find the size by the large-sample approximation, then correct and confirm it by simulation.

    The power is that to show benefit or harm, whichever the method mostly finds. The result says
    which, and how often the other is found. A check that falls short is repeated with more trials,
    and the size is raised if it falls short again.

    Parameters
    ----------
    scenario : str, Scenario or dict
    method : str, Method or function
        Any that `simulate` takes, such as a test of your own.
    power : float
        The power that is sought.
    margin : float, optional
        Test for non-inferiority, with "rmst" and a `tau`. The power is then that to show it.
    looks : Looks, optional
        The power is then over them all. Looks at numbers of events keep only their proportions,
        and the result has the numbers that are needed.
    n : int, optional
        For an analysis at a number of events: the patients, among whom the events are then sought.
        Without it the patients are sought, with the events expected by the end of ``follow_up``.
    n_trials : int
        About this many trials are simulated in all. The default puts the true power within about
        one percentage point of `power`.
    tau, tau_range, grid, confidence_level, alternative, rng, workers, scheduler
        As in `simulate`.

    Returns
    -------
    SampleSize

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> 300 < ada.sample_size("tran", "ct", n_trials=2000, rng=1).n < 400
    True
    """
    scenario, method = scenario_of(scenario), method_of(method, margin)
    n_trials = checks.whole_number("n_trials", n_trials, least=200, most=MAX_TRIALS)
    computing = Computing.of(rng, workers, scheduler)
    shared = {
        "tau": tau,
        "tau_range": tau_range,
        "grid": grid,
        "confidence_level": confidence_level,
        "alternative": alternative,
    }
    refuse_unused([method], shared)
    target = DesignTarget(scenario, looks_of(looks), n if n is None else sum(scenario.arm_sizes(n)))
    _refuse_hopeless(target.at(target.largest).cell(method, shared), power)
    return _SizeSearch(target, method, shared, power, n_trials, computing).run()


def _refuse_hopeless(largest: Cell, power: float) -> None:
    """Refuse, before any trial is simulated, a design that no size could serve."""
    [method] = largest.methods
    procedure, level = method.procedure, method.procedure.level
    if not level.alpha < checks.proportion("power", power, example=0.8):
        raise InputError(f"power is {power}, no more than the test's level. Give one such as 0.8.")
    drift, _, _ = _normal_statistics(largest)
    if procedure.allowed_loss and not np.any(drift > 1e-9):
        raise NotEstimableError(
            f"The scenario's true loss is the margin, {procedure.allowed_loss:g}, or more, so no "
            "size can show non-inferiority.",
            "Check the hazards of the arms, and the margin.",
        )
    if not np.any(np.abs(drift) > 1e-9):
        raise NotEstimableError(
            f"The scenario has no effect that {method.label} could see, so no size gives it power.",
            "Check the hazards of the arms, and the taus.",
        )
    if level.evidence(drift).max() <= 1e-9:
        raise NotEstimableError(
            "The effect is in the wrong direction for a test that looks only for "
            f"{EFFECTS[level.direction]}.",
            "Change alternative=, where 'greater' means that treatment does better, or swap the "
            "arms.",
        )


# What is sought


def is_event_driven(scenario: Scenario, looks: Looks | None) -> bool:
    """Tell whether the final analysis is at a number of events, and not at a date."""
    return looks.times is None if looks else scenario.events is not None


@dataclass(frozen=True)
class DesignTarget:
    """A trial whose size is sought: its patients or, if `n` fixes those, its events."""

    scenario: Scenario
    looks: Looks | None = None
    n: int | None = None

    def __post_init__(self) -> None:
        by_events = is_event_driven(self.scenario, self.looks)
        if self.n is not None and not by_events:
            raise InputError(
                "With n=, a design seeks the events, but this analysis is at a date. Give looks at "
                "shares of the information, such as {information: [1]}, or leave out n=."
            )
        if self.n is None and by_events and self.scenario.follow_up == math.inf:
            raise InputError(
                "An analysis at a number of events can be sized in two ways. Give n= to seek the "
                "events, or a follow_up to seek the patients who have enough of them by then."
            )

    @property
    def largest(self) -> int:
        """The largest size that is considered."""
        if self.n is not None:
            return _most_events(self.scenario, self.n)
        if self.looks and self.looks.times and not self.scenario.accrual_time:
            return int(min(self.scenario.accrual.patients_by(self.looks.times[-1]), _MAX_SIZE))
        return _MAX_SIZE

    def rounded(self, log_size: float) -> int:
        """Return a whole size. The allocation divides one of patients, if it is a simple ratio."""
        control_share = Fraction(float(self.scenario.shares[0])).limit_denominator(10)
        step = control_share.denominator if self.n is None else 1
        size = step * max(1, round(math.exp(log_size) / step))
        return size if self.largest == _MAX_SIZE else min(size, self.largest)

    def at(self, size: int) -> Candidate:
        """Return the trial of that size."""
        scenario, looks, n = self.scenario, self.looks, self.n or size
        if not is_event_driven(scenario, looks):
            return Candidate(scenario, n, looks)
        events = size
        if self.n is None:
            expected = planned_events(replace(scenario, events=None), n)
            events = max(min(expected, _most_events(scenario, n)), 1)
        if looks:
            return Candidate(scenario, n, ending_at(looks, events))
        return Candidate(replace(scenario, events=events), n, None)


def _most_events(scenario: Scenario, n: int) -> int:
    return int(MOST_OF_THE_EVENTS * events_by(scenario, n, math.inf))


# The large-sample approximation


def _normal_statistics(cell: Cell) -> tuple[Floats, Floats, Floats]:
    """Describe, in large samples, the z statistics that the cell's method picks among.

    Return their means over √n, their correlations, and their penalties on the scale z²/n. Any
    statistic that does not vary is dropped.
    """
    [method] = cell.methods
    form = method.procedure.large_sample(truth_of(cell.scenario, method.adjusted), cell.n)
    varies = np.diag(form.covariance) > 0
    scale = np.sqrt(np.diag(form.covariance)[varies])
    correlation = form.covariance[varies][:, varies] / np.outer(scale, scale)
    penalty = np.broadcast_to(form.penalty, varies.shape)
    return form.means[varies] / scale, correlation, penalty[varies]


def _approximate_power(cell: Cell, direction: int) -> float:
    """Return the large-sample power in a direction, as if there were only the final look.

    A test that allows for a search is taken for a calibrated one, which may overstate it.
    """
    procedure, n = cell.methods[0].procedure, cell.n
    level = procedure.test_level
    drift, correlation, penalty = _normal_statistics(cell)
    values, vectors = np.linalg.eigh(correlation)
    # The draws are the same at every n, so that power moves smoothly.
    normal = np.random.default_rng(0).standard_normal((len(values), _NORMAL_DRAWS // 2)).T
    noise = np.vstack([normal, -normal]) @ (vectors * np.sqrt(values.clip(0))) @ vectors.T
    z = noise + np.sqrt(n) * drift
    null_criteria, criteria = (level.evidence(x) * np.abs(x) - n * penalty for x in (noise, z))
    chosen = z[np.arange(len(z)), criteria.argmax(axis=1)]
    if len(values) == 1 or not procedure.test.allows_for_search:
        rejects = level.evidence(chosen) > level.critical_z
    else:
        rejects = criteria.max(axis=1) > np.quantile(null_criteria.max(axis=1), 1 - level.alpha)
    reached = truth_of(cell.scenario).chance_of_reaching(procedure.fixed_tau or 0, n)[0]
    return float(np.mean(rejects & (direction * chosen >= 0)) * reached)


class ApproximateSize(NamedTuple):
    """The size by the large-sample approximation."""

    log_size: float
    #: The slope there of probit power against the log of the size.
    slope: float


def approximate_size(
    target: DesignTarget, method: Method, shared: SharedOptions, power: float, direction: int
) -> ApproximateSize | None:
    """Solve the large-sample approximation for the size. Return None if none is large enough."""

    def probit(log_size: float) -> float:
        candidate = target.at(target.rounded(log_size))
        scenario, n, looks = candidate
        if looks and looks.events and len(looks) > _most_events(scenario, n):
            return _probit(0.0)
        try:
            cell = candidate.cell(method, shared)
        except RangePastFollowUpError:  # so small a trial ends before tau
            return _probit(0.0)
        return _probit(_approximate_power(cell, direction))

    goal, root, upper_ends = _probit(power), math.log(_MIN_SIZE), [math.log(target.largest)]
    if target.n:
        counts = np.geomspace(_MIN_SIZE, target.largest, _EVENT_COUNTS_TRIED + 1)[1:]
        upper_ends = np.log(counts).tolist()
    enough = next((end for end in upper_ends if probit(end) >= goal), None)
    if enough is None:
        return None
    if probit(root) < goal:
        root = scipy.optimize.brentq(lambda x: probit(x) - goal, root, enough, xtol=2e-3)
    return ApproximateSize(root, max((probit(root + 0.15) - probit(root - 0.15)) / 0.3, 0.5))


def _probit(power: float) -> float:
    return float(ndtri(np.clip(power, 1e-4, 1 - 1e-4)))


# The search by simulation


@dataclass
class _SizeSearch:
    """The search for one method's size in one scenario."""

    target: DesignTarget
    method: Method
    shared: SharedOptions
    power: float
    n_trials: int
    computing: Computing

    def __post_init__(self) -> None:
        self._seeds = np.random.default_rng(self.computing.seed)
        self._highest = math.log(self.target.largest)

    def run(self) -> SampleSize:
        if size := self._size(EITHER):
            return size
        n, looks = self.target.n, self.target.looks
        limit = f"any number of events among {n:,}" if n else f"{self.target.largest:,}"
        remedies = ["another method", "other taus"]
        if n:
            remedies.insert(0, "more patients")
        if looks and has_futility_rule(looks):
            remedies.append("a milder rule for futility")
        raise NotEstimableError(
            f"{self.method.label} does not reach {fmt.percent(self.power)} power with {limit} "
            "patients.",
            f"Choose {', '.join(remedies)} or a lower power.",
        )

    def _size(self, counted: int) -> SampleSize | None:
        """Find and check the size, if any will do. `counted` is the direction of its power."""
        start = approximate_size(self.target, self.method, self.shared, self.power, counted)
        if start is None or (log_size := self._corrected(start, counted)) is None:
            return None
        check = self._simulate(log_size, _CHECK_WITH_LOOKS if self.target.looks else _CHECK)
        if counted == EITHER and check.rates[-check.direction].value > NOTABLE_RATE:
            if size := self._size(check.direction) or self._size(-check.direction):
                return size
            raise NotEstimableError(
                f"{self.method.label} finds benefit in some trials and harm in others, and neither "
                f"in {fmt.percent(self.power)}.",
                "To size for benefit alone, set alternative to greater.",
            )
        # The first check is small, and may fail by chance. The size moves only if a larger fails.
        n_retries = 0
        while n_retries < _MOST_RETRIES and is_short(check.rates[counted], self.power):
            if n_retries:
                step = self._step(check.rates[counted].value, start.slope)
                log_size = min(log_size + step, self._highest)
            check = self._simulate(log_size, max(_RETRY, _FEWEST_IN_RETRY / self.n_trials))
            n_retries += 1
        return self._result(start, log_size, check, counted, n_retries)

    def _corrected(self, start: ApproximateSize, counted: int) -> float | None:
        """Return the log of the size after the rounds, or None if it passes the largest."""
        log_size, lowest, roots = start.log_size, math.log(_MIN_SIZE), []
        for share in _ROUNDS:
            for _ in range(_MOST_REPEATS):
                reached, error = self._simulate(log_size, share).rates[counted]
                log_size = max(log_size + self._step(reached, start.slope), lowest)
                if log_size > self._highest:
                    return None
                # A long step leans on the approximate slope, so its round is repeated.
                if abs(reached - self.power) < max(3 * error, 0.03) or log_size == lowest:
                    break
            roots.append(log_size)
        return float(np.average(roots[1:], weights=_ROUNDS[1:]))

    def _step(self, reached: float, slope: float) -> float:
        """Return Newton's step in the log of the size, from a size that reached this power."""
        return float(np.clip((_probit(self.power) - _probit(reached)) / slope, -1.0, 1.0))

    def _simulate(self, log_size: float, share: float) -> OperatingCharacteristics:
        """Simulate that share of the trials, under a new seed."""
        candidate = self.target.at(self.target.rounded(log_size))
        count = max(100, round(share * self.n_trials))
        computing = Computing.of(self._seeds, self.computing.workers, self.computing.scheduler)
        try:
            return simulate_candidate(candidate, self.method, self.shared, count, computing)
        except RangePastFollowUpError:  # so small a trial ends before tau
            return OperatingCharacteristics(dict.fromkeys((EITHER, *EFFECTS), Measured(0.0, 0.0)))

    def _result(
        self,
        start: ApproximateSize,
        log_size: float,
        check: OperatingCharacteristics,
        counted: int,
        n_retries: int,
    ) -> SampleSize:
        cell = self.target.at(self.target.rounded(log_size)).cell(self.method, self.shared)
        n, scenario, truth = cell.n, cell.scenario, truth_of(cell.scenario)
        procedure, direction = cell.methods[0].procedure, counted or check.direction
        draws = procedure.draw_counts()  # the size is for endless ones
        used = {
            name: value
            for name, value in procedure.settings.items()
            if value != procedure.declared()[name].default and name not in draws
        }
        asked = {"power": self.power, "n_trials": self.n_trials, "seed": self.computing.seed}
        return SampleSize(
            method=self.method.label,
            n=n,
            arm_sizes=scenario.arm_sizes(n),
            events=scenario.events or n * truth.event_share(),
            power=float(np.clip(check.rates[counted].value, 0, 1)),
            power_error=check.rates[counted].error,
            approximate_n=self.target.n or self.target.rounded(start.log_size),
            settings=used | procedure.level.settings | asked | without_none({"n": self.target.n}),
            direction=direction,
            opposite_rate=max(check.rates[-direction].value, 0.0),
            net_effect=float(truth.effect(truth.likely_limit(n))),
            check=check.curve_row(n),
            n_retries=n_retries,
            duration=scenario.duration,
            ends_before_full=scenario.follow_up < 0,
            is_event_driven=scenario.events is not None,
            looks=cell.looks,
            by_look=check.by_look,
            expected=check.expected,
            competing_rates=tuple(scenario.competing_rates.tolist())
            if scenario.has_competing
            else None,
        )
