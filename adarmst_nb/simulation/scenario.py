"""How a trial's patients arrive, fare and leave."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, Self

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Bools, Floats
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.limits import MAX_CELLS, MAX_FACTORS, MAX_PIECES, MAX_ROWS, check_count
from adarmst_nb.core.notes import plain
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.randoms import Randoms, randoms_from
from adarmst_nb.inference.prepared import TrialBatch
from adarmst_nb.simulation.distributions import PAPER_ARMS, Distribution, arms_of

NO_EFFECT = "no effect"


@dataclass(frozen=True)
class Accrual:
    #: Both are empty for uniform entry.
    rates: tuple[float, ...]
    change_points: tuple[float, ...]
    #: From the start of entry to its end.
    time: float

    @classmethod
    def of(cls, rates: Any, change_points: Any, time: float) -> Self:
        if checks.is_empty(rates) and checks.is_empty(change_points):
            return cls((), (), time)
        listed = [rates] if np.isscalar(rates) else rates
        rates = checks.numbers("accrual_rates", listed, least=0, longest=MAX_PIECES)
        starts = [0] if checks.is_empty(change_points) else change_points
        points = checks.numbers("accrual_change_points", starts, longest=MAX_PIECES)
        if len(rates) != len(points) or points[0] != 0 or (np.diff(points) <= 0).any():
            raise InputError(
                f"accrual_change_points is {list(points)}, for {len(rates)} accrual_rates. Give "
                "the time at which each rate starts, rising from 0."
            )
        if not (rates[0] and rates[-1]):
            raise InputError("Give accrual_rates that start and end above 0.")
        return cls(rates, points, time)

    def time_for(self, n: int) -> float:
        """That which the rates take to bring in so many patients."""
        latest = self.change_points[-1] + n / self.rates[-1]
        times, entered = self._entered_by(latest)
        return float(np.interp(n, entered, times))

    def patients_by(self, date: float) -> float:
        """Those whom the rates would bring in. Without rates, there is no limit."""
        return float(self._entered_by(date)[1][-1]) if self.rates else math.inf

    def share_by(self, dates: Floats) -> Floats:
        """Of the patients, that which has entered."""
        if not self.time:
            return (dates >= 0).astype(float)
        if not self.rates:
            return np.clip(dates, 0.0, self.time) / self.time
        times, entered = self._entered_by(self.time)
        return np.interp(dates, times, entered / entered[-1])

    def before_the_last(self, uniform: Floats) -> Floats:
        """How long before the end of entry each patient comes."""
        if not self.rates:
            return self.time * uniform
        times, entered = self._entered_by(self.time)
        return self.time - np.interp(1 - uniform, entered / entered[-1], times)

    def _entered_by(self, end: float) -> tuple[Floats, Floats]:
        """The corners of the line that counts the patients."""
        times = np.array([*(point for point in self.change_points if point < end), end])
        return times, np.append(0.0, np.cumsum(np.diff(times) * self.rates[: len(times) - 1]))


def date_of_event(trials: TrialBatch, count: int) -> Floats:
    """In each trial. One that never has so many ends at its last event."""
    assert trials.entry is not None
    dates = np.where(trials.event, trials.entry + trials.time, np.inf)
    place = min(count, dates.shape[1]) - 1
    found = np.partition(dates, place, axis=1)[:, place]
    if np.isfinite(found).all():
        return found
    last = np.where(trials.event, dates, trials.entry).max(axis=1)
    return np.where(np.isfinite(found), found, last)


@dataclass(frozen=True)
class Cut:
    #: So that they stay a block, those yet to enter are there too, censored at time 0.
    trials: TrialBatch
    dates: Floats
    has_entered: Bools

    @classmethod
    def of(cls, trials: TrialBatch, dates: Floats, visit_interval: float | None) -> Self:
        assert trials.entry is not None
        is_over = trials.entry + trials.time <= dates[:, None]
        followed = dates[:, None] - trials.entry
        has_entered = followed >= 0
        if visit_interval:
            followed = np.floor(followed / visit_interval + 1e-9) * visit_interval
        time = np.where(is_over, trials.time, np.maximum(followed, 0.0))
        return cls(replace(trials, time=time, event=trials.event & is_over), dates, has_entered)

    def alone(self, number: int) -> TrialBatch:
        """One trial's own patients, as a block of one."""
        return self.trials.only(number, self.has_entered[number])

    def blocks(self, wanted: Bools) -> Iterator[tuple[slice, TrialBatch]]:
        """The wanted trials at least, each without the patients who have yet to enter."""
        if self.has_entered.all():
            yield slice(None), self.trials
            return
        for number in np.flatnonzero(wanted & self.has_entered.any(axis=1)).tolist():
            yield slice(number, number + 1), self.alone(number)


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
    accrual_time : float
        Patients enter over this time: uniformly, or in proportion to `accrual_rates`.
    accrual_rates, accrual_change_points : sequence of float
        Patients for each unit of time, from each change point on. Without an `accrual_time`, entry
        goes on until the trial is full.
    follow_up : float
        From the last entry to the analysis. By default, everyone is followed to the end.
    events : int, optional
        The analysis comes at this many events, whatever `follow_up` is.
    allocation : float
        Patients on treatment for each one on control.
    visit_interval : float, optional
        An event is seen at the next visit, and a censored time is that of the last visit.
    strata_hazard_ratios : sequence of float
        Equally common strata, each with this multiple of the hazard. Randomisation is stratified.
    covariate_hazard_ratios : sequence of float
        Independent standard normal covariates, each with this hazard ratio per unit.
    name : str, optional
    is_from_paper : bool
        True of the paper's scenarios, whose range of tau and grid are then the defaults. It stays
        so through other changes, but not with hazards that the paper does not have.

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

    def __post_init__(self) -> None:
        vars(self)["control"], vars(self)["treatment"] = arms_of(*self.arms)
        given: Any = self.dropout_rate
        rates = checks.numbers(
            "dropout_rate", [given] * 2 if np.isscalar(given) else given, least=0
        )
        if len(rates) != 2:
            raise InputError("Give dropout_rate as one rate, or as those of control and treatment.")
        settled: dict[str, Any] = {
            "dropout_rate": rates[0] if rates[0] == rates[1] else rates,
            "accrual_time": checks.number("accrual_time", self.accrual_time, least=0),
            "allocation": checks.number("allocation", self.allocation, above=0),
        }
        accrual = Accrual.of(
            self.accrual_rates, self.accrual_change_points, settled["accrual_time"]
        )
        settled |= {"accrual_rates": accrual.rates, "accrual_change_points": accrual.change_points}
        if self.events is not None:
            settled["events"] = checks.whole_number("events", self.events, least=1)
        if self.follow_up != math.inf:  # those events may be expected before the last entry
            least = -settled["accrual_time"] if self.events else 0
            settled["follow_up"] = checks.number("follow_up", self.follow_up, least=least)
        if self.visit_interval is not None:
            settled["visit_interval"] = checks.number(
                "visit_interval", self.visit_interval, above=0
            )
        for name in ("strata_hazard_ratios", "covariate_hazard_ratios"):
            ratios = getattr(self, name)
            settled[name] = (
                ()
                if checks.is_empty(ratios)
                else checks.numbers(name, ratios, checks.ratio, longest=MAX_FACTORS)
            )
        checks.label("name", self.name)
        is_marked = checks.flag("is_from_paper", self.is_from_paper)
        settled["is_from_paper"] = is_marked and self.arms in PAPER_ARMS.values()
        vars(self).update(settled)  # the checked values, though the class is frozen

        if self.duration == 0 and not (self.accrual_rates or self.events):
            raise InputError("Nobody is followed. Give a follow_up or an accrual_time above 0.")
        for arm, rate in zip(self.arms, rates, strict=True):
            if self.duration == math.inf and not (rate or self.events) and arm.survival(1e300) > 0:
                raise InputError("Some patients would be followed for ever. Give a follow_up.")

    @property
    def arms(self) -> tuple[Distribution, Distribution]:
        return self.control, self.treatment

    @property
    def duration(self) -> float:
        """From the first entry to the analysis."""
        return self.accrual_time + self.follow_up

    @property
    def shares(self) -> Floats:
        """Of control and of treatment."""
        return np.array([1.0, self.allocation]) / (1.0 + self.allocation)

    def arm_sizes(self, n: int) -> tuple[int, int]:
        n = checks.whole_number("n", n, least=2, most=MAX_ROWS)
        check_count("n times the covariates", n * len(self.covariate_hazard_ratios), MAX_CELLS)
        control = min(max(round(n * self.shares[0]), 1), n - 1)
        return control, n - control

    def followed(self, time: Floats) -> Floats:
        """The chance of being uncensored until each time: a row for each arm."""
        entered: Floats
        if self.accrual_time:
            entered = accrual_of(self).share_by(self.duration - time)
        else:
            entered = (time <= self.follow_up).astype(float)
        return entered * np.exp(-np.outer(np.resize(self.dropout_rate, 2), time))

    def under_null(self) -> "Scenario":
        """The same trial of a treatment that does just what control does."""
        return replace(self, treatment=self.control, name=NO_EFFECT)

    def sample(self, n: int, rng: Seed = None) -> Trial:
        """Draw a trial of `n` patients in all."""
        n = sum(self.arm_sizes(n))
        is_stream = isinstance(rng, np.random.Generator)
        random = np.random.default_rng(rng if is_stream else checks.seed_of(rng))
        randoms = randoms_from(random, n, len(self.covariate_hazard_ratios))
        trials = trials_of(enrolling(self, n), randoms)
        if self.events is None:
            return trials[0]
        return cut_at_events(self, trials).alone(0)[0]

    def to_dict(self) -> dict[str, Any]:
        """What differs from the defaults, in the form that a YAML file and `simulate` take."""
        return plain(
            {
                f.name: getattr(self, f.name)
                for f in fields(self)
                if getattr(self, f.name) != f.default
            }
        )


def accrual_of(scenario: Scenario) -> Accrual:
    rates, points = tuple(scenario.accrual_rates), tuple(scenario.accrual_change_points)
    return Accrual(rates, points, scenario.accrual_time)


def enrolling(scenario: Scenario, n: int) -> Scenario:
    """With the time that its rates of entry take to reach `n` patients, if that was left open."""
    if scenario.accrual_time or not scenario.accrual_rates:
        return scenario
    return replace(scenario, accrual_time=accrual_of(scenario).time_for(n))


def marginal_survival(scenario: Scenario, times: Floats) -> tuple[Floats, Floats]:
    """By stratum and arm: mean survival, and its covariance with the standardised risk score."""
    spread = float(np.linalg.norm(np.log(scenario.covariate_hazard_ratios)))
    scores, weights = np.polynomial.hermite_e.hermegauss(40 if spread else 1)
    weights = weights / weights.sum()
    risks = np.outer(scenario.strata_hazard_ratios or [1.0], np.exp(spread * scores))
    baseline = np.array([arm.survival(times) for arm in scenario.arms])
    means = [
        baseline[..., None] ** risk @ np.array([weights, weights * scores]).T for risk in risks
    ]
    survival, with_score = np.moveaxis(np.array(means), -1, 0)
    return survival, with_score


def cut_at_events(scenario: Scenario, trials: TrialBatch) -> Cut:
    return Cut.of(trials, date_of_event(trials, scenario.events or 1), scenario.visit_interval)


def trials_of(scenario: Scenario, randoms: Randoms, *, to_the_end: bool = False) -> TrialBatch:
    """The patients that these random numbers give, once the scenario is `enrolling` them.

    With `to_the_end`, or an analysis at a number of events, they have yet to be cut.
    """
    n = randoms.event.shape[1]
    sizes = scenario.arm_sizes(n)
    arm, stratum, covariates = np.repeat([0, 1], sizes), None, None
    risk: Any = 1.0
    if ratios := scenario.strata_hazard_ratios:
        stratum = np.arange(n) % len(ratios)
        risk = np.take(ratios, stratum)
    if ratios := scenario.covariate_hazard_ratios:
        covariates = randoms.covariates
        risk = risk * np.exp(covariates @ np.log(ratios))

    levels = np.split(np.exp(randoms.event / -risk), sizes[:1], axis=1)
    dies = np.hstack([own.time_at(level) for own, level in zip(scenario.arms, levels, strict=True)])
    with np.errstate(divide="ignore"):
        drops_out = randoms.dropout / np.resize(scenario.dropout_rate, 2)[arm]
    is_uncut = to_the_end or scenario.events is not None
    before_the_last = accrual_of(scenario).before_the_last(randoms.entry)
    leaves = np.minimum(drops_out, math.inf if is_uncut else scenario.follow_up + before_the_last)
    if visit := scenario.visit_interval:
        dies, leaves = np.ceil(dies / visit) * visit, np.floor(leaves / visit + 1e-9) * visit
    time = np.minimum(dies, leaves)
    if not (is_uncut or np.isfinite(time.max())):
        raise InputError("Some patients would be followed for ever. Give a follow_up.")
    entry = scenario.accrual_time - before_the_last
    return TrialBatch(time, (dies <= leaves) & (dies < math.inf), arm, stratum, covariates, entry)
