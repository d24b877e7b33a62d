"""A scenario says how patients arrive, fare and leave. Simulated trials are drawn from it."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.limits import MAX_CELLS, MAX_FACTORS, MAX_PIECES, MAX_ROWS, check_count
from adarmst_nb.core.notes import as_call, plain
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.randoms import Randoms, randoms_from
from adarmst_nb.inference.cuts import Cut, date_of_event, last_visit
from adarmst_nb.inference.prepared import TrialBatch
from adarmst_nb.simulation.distributions import PAPER_ARMS, Distribution, arms_of

#: The name of a scenario under the null hypothesis.
NO_EFFECT = "no effect"
# A competing hazard that never strikes, but keeps the analysis one of competing risks.
_NEGLIGIBLE_RATE = 1e-100


@dataclass(frozen=True)
class Accrual:
    """The entry of a scenario's patients over calendar time."""

    #: The rates and their change points are both empty for uniform entry.
    rates: Sequence[float]
    change_points: Sequence[float]
    #: The time from the start of entry to its end.
    time: float

    @property
    def is_open(self) -> bool:
        """Whether entry goes on until the trial is full, so that its length depends on the size."""
        return bool(self.rates) and not self.time

    def time_for(self, n: int) -> float:
        """Return the time that the rates take to bring in so many patients."""
        latest = self.change_points[-1] + n / self.rates[-1]
        times, entered = self._entered_by(latest)
        return float(np.interp(n, entered, times))

    def patients_by(self, date: float) -> float:
        """Return how many patients the rates would bring in. Without rates, there is no limit."""
        return float(self._entered_by(date)[1][-1]) if self.rates else math.inf

    def share_by(self, dates: Floats) -> Floats:
        """Return the share of the patients that has entered by each date."""
        if not self.time:
            return (dates >= 0).astype(float)
        if not self.rates:
            return np.clip(dates, 0.0, self.time) / self.time
        times, entered = self._entered_by(self.time)
        return np.interp(dates, times, entered / entered[-1])

    def before_the_last(self, uniform: Floats) -> Floats:
        """Turn uniform random numbers into how long before the end of entry each patient comes."""
        if not self.rates:
            return self.time * uniform
        times, entered = self._entered_by(self.time)
        return self.time - np.interp(1 - uniform, entered / entered[-1], times)

    def _entered_by(self, end: float) -> tuple[Floats, Floats]:
        """Return the times and the counts at the corners of the line that counts the patients."""
        times = np.array([*(point for point in self.change_points if point < end), end])
        return times, np.append(0.0, np.cumsum(np.diff(times) * self.rates[: len(times) - 1]))


@dataclass(frozen=True)
class Scenario:
    """The population and the conduct of a trial.

    Parameters
    ----------
    control, treatment : PiecewiseExponential, Weibull or dict
        A dictionary is as in a YAML file, such as ``{"median": 12}`` or, for treatment,
        ``{"hazard_ratio": 0.7}``.
    dropout_rate : float or (float, float)
        The hazard of loss to follow-up, in both arms or as (control, treatment).
    competing_rate : float or (float, float)
        The hazard of a competing event, such as death before relapse, in both arms or as (control,
        treatment). `control` and `treatment` are then the event's cause-specific hazards, and the
        effect is control's time lost to the event less treatment's.
    accrual_time : float
        Patients enter over this time: uniformly, or in proportion to `accrual_rates`.
    accrual_rates, accrual_change_points : sequence of float
        Patients for each unit of time, from each change point on. Without an `accrual_time`, entry
        goes on until the trial is full.
    follow_up : float
        The time from the last entry to the analysis. By default, everyone is followed to the end.
    max_follow_up : float, optional
        Each patient is followed for this long at most.
    events : int, optional
        The analysis comes at this many events, whatever `follow_up` is.
    allocation : float
        Patients on treatment for each one on control.
    visit_interval : float, optional
        An event is seen at the next visit, and a censored time is that of the last visit.
    strata_hazard_ratios : sequence of float
        Equally common strata, each with this multiple of the event's hazard. Randomisation is
        stratified.
    covariate_hazard_ratios : sequence of float
        Independent standard normal covariates, each with this hazard ratio per unit.
    name : str, optional
        Its name in the results.
    is_from_paper : bool
        This marks the paper's scenarios, whose range of tau and grid are then the defaults. It
        stays through other changes, but not with hazards that the paper does not have.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> control = ada.PiecewiseExponential([0.06])
    >>> treatment = ada.PiecewiseExponential([0.06, 0.035], [0, 4])
    >>> scenario = ada.Scenario(control, treatment, accrual_time=18, follow_up=18, allocation=2)
    >>> scenario.sample(300, rng=1).n
    (100, 200)
    """

    control: Distribution
    treatment: Distribution
    _: KW_ONLY
    dropout_rate: float | Sequence[float] = 0.0
    accrual_time: float = 0.0
    follow_up: float = math.inf
    allocation: float = 1.0
    visit_interval: float | None = None
    strata_hazard_ratios: Sequence[float] = ()
    covariate_hazard_ratios: Sequence[float] = ()
    name: str | None = None
    is_from_paper: bool = False
    accrual_rates: Sequence[float] = ()
    accrual_change_points: Sequence[float] = ()
    events: int | None = None
    competing_rate: float | Sequence[float] = 0.0
    max_follow_up: float | None = None

    def __post_init__(self) -> None:
        checked = vars(self)  # it takes the checked values, though the class is frozen
        checked["control"], checked["treatment"] = arms_of(*self.arms)
        for name in ("dropout_rate", "competing_rate"):
            checked[name] = _checked_rates(name, checked[name])
        checked["accrual_time"] = checks.number("accrual_time", self.accrual_time, least=0)
        checked["allocation"] = checks.number("allocation", self.allocation, above=0)
        checked["accrual_rates"], checked["accrual_change_points"] = _checked_accrual(
            self.accrual_rates, self.accrual_change_points
        )
        if self.events is not None:
            checked["events"] = checks.whole_number("events", self.events, least=1)
        if self.follow_up != math.inf:  # those events may be expected before the last entry
            least = -self.accrual_time if self.events else 0
            checked["follow_up"] = checks.number("follow_up", self.follow_up, least=least)
        for name in ("visit_interval", "max_follow_up"):
            if checked[name] is not None:
                checked[name] = checks.number(name, checked[name], above=0)
        for name in ("strata_hazard_ratios", "covariate_hazard_ratios"):
            if not checks.is_empty(ratios := checked[name]):
                ratios = checks.numbers(name, ratios, checks.ratio, longest=MAX_FACTORS)
            checked[name] = tuple(ratios)
        checks.label("name", self.name)
        is_marked = checks.flag("is_from_paper", self.is_from_paper)
        checked["is_from_paper"] = is_marked and self.arms in PAPER_ARMS.values()

        if self.duration == 0 and not (self.accrual_rates or self.events):
            raise InputError("Nobody is followed. Give a follow_up or an accrual_time above 0.")
        for arm, rate in zip(self.arms, self.competing_rates + self.dropout_rate, strict=True):
            if self.longest == math.inf and not (rate or self.events) and arm.survival(1e300) > 0:
                raise InputError("Some patients would be followed for ever. Give a follow_up.")

    @property
    def arms(self) -> tuple[Distribution, Distribution]:
        return self.control, self.treatment

    @property
    def competing_rates(self) -> Floats:
        """The competing hazards on control and on treatment."""
        return np.resize(self.competing_rate, 2)

    @property
    def has_competing(self) -> bool:
        """Whether either arm has a competing hazard."""
        return self.competing_rate != 0

    @property
    def has_no_effect(self) -> bool:
        """Whether the arms are alike, in the event's hazard and in any competing one."""
        return self.control == self.treatment and np.isscalar(self.competing_rate)

    @property
    def n_normals(self) -> int:
        # A patient draws one for each covariate, and another for any competing event.
        return len(self.covariate_hazard_ratios) + self.has_competing

    @property
    def accrual(self) -> Accrual:
        return Accrual(self.accrual_rates, self.accrual_change_points, self.accrual_time)

    @property
    def duration(self) -> float:
        """The time from the first entry to the analysis."""
        return self.accrual_time + self.follow_up

    @property
    def longest(self) -> float:
        """The longest time for which any patient is followed."""
        return min(self.duration, self.max_follow_up or math.inf)

    @property
    def shares(self) -> Floats:
        """The shares of the patients on control and on treatment."""
        return np.array([1.0, self.allocation]) / (1.0 + self.allocation)

    def arm_sizes(self, n: int) -> tuple[int, int]:
        n = checks.whole_number("n", n, least=2, most=MAX_ROWS)
        check_count("n times the covariates", n * len(self.covariate_hazard_ratios), MAX_CELLS)
        control = min(max(round(n * self.shares[0]), 1), n - 1)
        return control, n - control

    def followed(self, time: Floats) -> Floats:
        """Return the chance of being uncensored until each time, in a row for each arm."""
        return self.accrual.share_by(self.duration - time) * self.retained(time)

    def retained(self, time: Floats) -> Floats:
        # This is the chance of not having dropped out or completed, in a row for each arm.
        is_within = time <= (self.max_follow_up or math.inf)
        return np.exp(-np.outer(np.resize(self.dropout_rate, 2), time)) * is_within

    def spared(self, time: Floats) -> Floats:
        # This is the chance that the competing hazard alone would spare, in a row for each arm.
        return np.exp(-np.outer(self.competing_rates, time))

    def under_null(self) -> "Scenario":
        """Return the same trial of a treatment that has control's hazards, competing or not."""
        rate = self.competing_rates[0] or _NEGLIGIBLE_RATE * self.has_competing
        return replace(self, treatment=self.control, competing_rate=rate, name=NO_EFFECT)

    def sample(self, n: int, rng: Seed = None) -> Trial:
        """Draw a trial of `n` patients in all."""
        n = sum(self.arm_sizes(n))
        is_stream = isinstance(rng, np.random.Generator)
        random = np.random.default_rng(rng if is_stream else checks.seed_of(rng))
        randoms = randoms_from(random, n, self.n_normals)
        trials = trials_of(with_accrual_time(self, n), randoms)
        if self.events is None:
            return trials[0]
        return cut_at_events(self, trials).alone(0)[0]

    def to_dict(self) -> dict[str, Any]:
        """Return what differs from the defaults, in the form that YAML and `simulate` take."""
        changed = (f.name for f in fields(self) if getattr(self, f.name) != f.default)
        return plain({name: getattr(self, name) for name in changed})

    def __repr__(self) -> str:
        return as_call(self)


def _checked_rates(name: str, value: Any) -> float | Sequence[float]:
    rates = checks.numbers(name, [value] * 2 if np.isscalar(value) else value, least=0)
    if len(rates) != 2:
        raise InputError(f"Give {name} as one rate, or as those of control and treatment.")
    return rates[0] if rates[0] == rates[1] else rates


def _checked_accrual(rates: Any, change_points: Any) -> tuple[Sequence[float], Sequence[float]]:
    if checks.is_empty(rates) and checks.is_empty(change_points):
        return (), ()
    listed = [rates] if np.isscalar(rates) else rates
    rates = checks.numbers("accrual_rates", listed, least=0, longest=MAX_PIECES)
    starts = [0] if checks.is_empty(change_points) else change_points
    points = checks.numbers("accrual_change_points", starts, longest=MAX_PIECES)
    if len(rates) != len(points) or points[0] != 0 or (np.diff(points) <= 0).any():
        raise InputError(
            f"accrual_change_points is {list(points)}, for {len(rates)} accrual_rates. Give the "
            "time at which each rate starts, rising from 0."
        )
    if not (rates[0] and rates[-1]):
        raise InputError("Give accrual_rates that start and end above 0.")
    return rates, points


def with_accrual_time(scenario: Scenario, n: int) -> Scenario:
    """Give a scenario whose accrual is open the time that its rates take to reach `n` patients."""
    accrual = scenario.accrual
    return replace(scenario, accrual_time=accrual.time_for(n)) if accrual.is_open else scenario


# Simulated trials


def trials_of(scenario: Scenario, randoms: Randoms, *, to_the_end: bool = False) -> TrialBatch:
    """Return the trials that these random numbers give. The scenario's accrual must not be open.

    With `to_the_end`, or an analysis at a number of events, the trials have yet to be cut.
    """
    n = randoms.event.shape[1]
    sizes = scenario.arm_sizes(n)
    arm, stratum, covariates = np.repeat([0, 1], sizes), None, None
    risk: Any = 1.0
    if ratios := scenario.strata_hazard_ratios:
        stratum = np.arange(n) % len(ratios)
        risk = np.take(ratios, stratum)
    if ratios := scenario.covariate_hazard_ratios:
        covariates = np.ascontiguousarray(randoms.covariates[..., : len(ratios)])
        risk = risk * np.exp(covariates @ np.log(ratios))

    levels = np.split(np.exp(randoms.event / -risk), sizes[:1], axis=1)
    dies = np.hstack([own.time_at(level) for own, level in zip(scenario.arms, levels, strict=True)])
    with np.errstate(divide="ignore"):
        drops_out = randoms.dropout / np.resize(scenario.dropout_rate, 2)[arm]
        if scenario.has_competing:
            competes = -log_ndtr(randoms.covariates[..., -1]) / scenario.competing_rates[arm]
            is_competing, dies = competes < dies, np.minimum(dies, competes)
    is_uncut = to_the_end or scenario.events is not None
    before_the_last = scenario.accrual.before_the_last(randoms.entry)
    leaves = np.minimum(drops_out, math.inf if is_uncut else scenario.follow_up + before_the_last)
    leaves = np.minimum(leaves, scenario.max_follow_up or math.inf)
    if visit := scenario.visit_interval:
        dies, leaves = np.ceil(dies / visit) * visit, last_visit(leaves, visit)
    time = np.minimum(dies, leaves)
    if not (is_uncut or np.isfinite(time.max())):
        raise InputError("Some patients would be followed for ever. Give a follow_up.")
    entry = scenario.accrual_time - before_the_last
    is_seen = (dies <= leaves) & (dies < math.inf)
    trials = TrialBatch(time, is_seen, arm, stratum, covariates, entry)
    if not scenario.has_competing:
        return trials
    return replace(trials, event=is_seen & ~is_competing, competing=is_seen & is_competing)


def cut_at_events(scenario: Scenario, trials: TrialBatch) -> Cut:
    """Cut each trial at the scenario's number of events."""
    return Cut.of(trials, date_of_event(trials, scenario.events or 1), scenario.visit_interval)
