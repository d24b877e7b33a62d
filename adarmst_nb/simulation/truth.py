"""What is true of a scenario's population, by numerical integration."""

import math
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError, RangePastFollowUpError
from adarmst_nb.core.times import reaches
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.optimum import criteria
from adarmst_nb.inference.looks import Looks, ending_at
from adarmst_nb.inference.procedure import Context, Weighing
from adarmst_nb.inference.search import Penalty, Search, TauRange, default_range
from adarmst_nb.methods.ct import ContinuousTau
from adarmst_nb.simulation.catalogue import ScenarioLike, scenario_of
from adarmst_nb.simulation.distributions import PAPER_GRID, PAPER_RANGE
from adarmst_nb.simulation.scenario import Scenario, accrual_of, enrolling, marginal_survival

_N_STEPS = 10_000
# Integration stops where this share of an arm is at risk, and the default range where that is.
_NOBODY, _FEW = 1e-9, 0.05

# The times of an integral, as shares of its range. They crowd near 0, as the range may be vast.
_STEPS = np.union1d(np.linspace(0, 1, 1001), np.geomspace(1e-18, 1, 1000))
_LATEST_DATE = 1e12
#: The last few of a trial's events can take for ever. It may plan on this share of them all.
MOST_OF_THE_EVENTS = 0.98


class Truth:
    """Arrays run over strata, arms and times. A variance is n times that of the estimate."""

    def __init__(self, scenario: Scenario, adjusted: bool) -> None:
        self.scenario, self._is_adjusted, end = scenario, adjusted, _horizon(scenario)
        self.times = np.union1d(
            np.linspace(0, end, _N_STEPS + 1), np.geomspace(1e-9 * end, 0.1 * end, _N_STEPS // 5)
        )
        seen = self.times
        middle = np.append(0.0, (self.times[1:] + self.times[:-1]) / 2)
        if visit := scenario.visit_interval:
            seen = middle = np.floor(self.times / visit + 1e-9) * visit
        survival, with_covariate = marginal_survival(scenario, seen)
        if not adjusted:
            survival, with_covariate = survival.mean(axis=0, keepdims=True), 0.0 * with_covariate
        self.survival = survival = np.maximum(survival, 1e-100)
        self._followed = np.maximum(scenario.followed(middle), 1e-100)

        # Areas are measured back from the end, where a large weight meets a small area.
        area = scipy.integrate.cumulative_trapezoid(survival, self.times, initial=0)
        self._effect = (area[:, 1] - area[:, 0]).mean(axis=0)
        self._area = area[..., -1:] - area
        inverse_share = 1.0 / scenario.shares[:, None]
        greenwood = np.diff(1 / survival, prepend=1.0) / self._followed * inverse_share
        within_step = self._area + np.diff(area, prepend=0.0) / 2
        self._moments = [np.cumsum(greenwood * within_step**k, axis=-1) for k in range(3)]
        covariance = (
            scipy.integrate.cumulative_trapezoid(with_covariate, self.times, initial=0)
            * inverse_share
        )
        self._explained = covariance.mean(axis=0).sum(axis=0) / math.sqrt(inverse_share.sum())

    def effect(self, taus: ArrayLike) -> Floats:
        return self._at(self._effect, taus)

    def covariance(self, earlier: Floats, later: Floats) -> Floats:
        """Of the estimates at pairs of taus."""
        start = self._step_of(earlier)
        m0, m1, m2 = (moment[..., start] for moment in self._moments)
        end = self._step_of(later)
        one, other = self._area[..., start], self._area[..., end]
        each = one * other * m0 - (one + other) * m1 + m2
        return each.mean(axis=0).sum(axis=0) - self._explained[start] * self._explained[end]

    def variance(self, taus: ArrayLike) -> Floats:
        return self._at(self._variance, taus)

    def criteria(self, taus: Floats, search: Search, direction: int = 0) -> Floats:
        """Two rows: without the penalty and with it."""
        variance = np.where(taus <= self.times[-1], self.variance(taus), 0.0)
        return criteria(taus, self.effect(taus), variance, search.objective(1, direction))

    def best_tau(self, search: Search, direction: int = 0) -> float:
        low, high = search.tau_range
        taus = (
            search.points
            if search.grid
            else np.append(np.linspace(low, high, 20_001), search.tau_guess)
        )
        values = self.criteria(taus, search, direction)[1]
        best = taus[values >= values.max() - 1e-14]
        return float(best[np.abs(best - search.tau_guess).argmin()])

    def survival_at(self, times: Floats) -> Floats:
        """Each arm's curve, over all strata and covariates."""
        return self.survival[..., self._step_of(times)].mean(axis=0)

    def at_risk(self, taus: ArrayLike) -> Floats:
        """The share of each stratum and arm that is at risk at each tau."""
        taus = np.atleast_1d(np.asarray(taus, dtype=float))
        return self.survival[..., self._step_of(taus)] * self.scenario.followed(taus)

    def chance_of_reaching(self, taus: ArrayLike, n: int) -> Floats:
        """That each arm still has a patient at risk, in whichever stratum."""
        is_empty = ((1 - self.at_risk(taus)) ** self.group_sizes(n)).prod(axis=0)
        return (1 - is_empty).prod(axis=0)

    def group_sizes(self, n: int) -> Floats:
        """Of each arm in any one stratum, as a column."""
        return np.array(self.scenario.arm_sizes(n))[:, None] / len(self.survival)

    def likely_limit(self, n: int) -> float:
        """The median follow-up limit of trials of this size."""
        times = self.times[::20]
        is_likely = truth_of(self.scenario).chance_of_reaching(times, n) >= 0.5
        return float(times[is_likely].max(initial=times[1]))

    def sample(self, n: int, seed: int) -> Trial:
        trial = self.scenario.sample(n, seed)
        return trial if self._is_adjusted else trial.with_baseline()

    def context(self, n: int | None = None) -> Context:
        grid = PAPER_GRID if self.scenario.is_from_paper else None
        return Context(n=n, default_range=self.default_range, default_grid=grid, population=self)

    def event_share(self) -> float:
        """The expected events for each patient randomised."""
        return float(self._events().sum(axis=(1, 2)).mean())

    def logrank(self, weigh: Weighing) -> tuple[Floats, Floats]:
        """The mean and the covariance of the weighted scores, for each patient randomised."""
        events = self._events()
        at_risk = self._before() * self._followed * self.scenario.shares[:, None]
        dying, everyone = events.sum(axis=1), at_risk.sum(axis=1)
        share, hazard = at_risk[:, 1] / everyone, dying / everyone
        pooled = np.cumprod(1 - np.insert(hazard[:, :-1], 0, 0, axis=1), axis=1)
        weight = np.hstack([weigh(self.times, stratum) for stratum in pooled])
        variances = (dying * share * (1 - share) * (1 - hazard)).ravel()
        excess = (dying * share - events[:, 1]).ravel()
        return weight @ excess / len(events), (weight * variances) @ weight.T / len(events)

    @cached_property
    def default_range(self) -> tuple[float, float]:
        if self.scenario.is_from_paper:
            return PAPER_RANGE
        at_risk = self.at_risk(self.times).min(axis=(0, 1))
        # A few events among many patients come when hardly any of those have entered.
        enough = at_risk >= min(_FEW, at_risk[0] / 2)
        return default_range(float(f"{self.times[enough][-1]:.3g}"))

    def refuse_past_end(self, subject: str, tau: float) -> None:
        if tau > self.times[-1]:
            raise RangePastFollowUpError(
                f"{subject} {tau:g}, but nobody in {self.scenario.name or 'the scenario'} is "
                f"followed past {self.times[-1]:.4g}. Choose an earlier time."
            )

    @cached_property
    def _variance(self) -> Floats:
        return np.maximum(self.covariance(self.times, self.times), 0.0)

    def _before(self) -> Floats:
        return np.insert(self.survival[..., :-1], 0, 1.0, axis=-1)

    def _events(self) -> Floats:
        return (self._before() - self.survival) * self._followed * self.scenario.shares[:, None]

    def _step_of(self, taus: Floats) -> np.ndarray:
        return np.searchsorted(self.times[1:], taus, side="right")

    def _at(self, values: Floats, taus: ArrayLike) -> Floats:
        return np.interp(np.asarray(taus, dtype=float), self.times, values)


@lru_cache(maxsize=16)
def truth_of(scenario: Scenario, adjusted: bool = True) -> Truth:
    """`adjusted` is whether the analysis uses the strata and the covariates."""
    is_open = scenario.accrual_rates and not scenario.accrual_time
    if is_open or (scenario.events and scenario.follow_up == math.inf):
        raise InputError(
            "How long this scenario's patients are followed depends on their number. Give it an "
            "accrual_time and a follow_up."
        )
    return Truth(scenario, adjusted)


def _horizon(scenario: Scenario) -> float:
    times = np.geomspace(1e-9, 1e12, 2000)
    at_risk = marginal_survival(scenario, times)[0].mean(axis=0) * scenario.followed(times)
    gone = times[at_risk.min(axis=0) < _NOBODY]
    return min(scenario.duration, float(gone[0] if len(gone) else times[-1]))


def true_curve(
    scenario: ScenarioLike,
    tau_range: TauRange = None,
    *,
    penalty: Penalty = None,
    tau_guess: float | None = None,
) -> pd.DataFrame:
    """The population's counterpart of `rmst_curve`.

    Returns
    -------
    DataFrame
        A row for each ``tau``, with ``effect``, ``variance`` (n times that of the estimate),
        ``criterion`` and ``penalised_criterion``. ``attrs["best_tau"]`` maximises the last.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> round(ada.true_curve("ph").attrs["best_tau"], 2)
    2.35
    """
    truth = truth_of(scenario_of(scenario))
    options = {"tau_range": tau_range, "penalty": penalty, "tau_guess": tau_guess}
    search = ContinuousTau.of(options).resolve(truth.context()).search(Context())
    low, high = search.tau_range
    best = truth.best_tau(search)
    taus = np.union1d(np.linspace(low, min(high, truth.times[-1]), 401), best)
    columns = {"tau": taus, "effect": truth.effect(taus), "variance": truth.variance(taus)}
    columns["criterion"], columns["penalised_criterion"] = truth.criteria(taus, search)
    curve = pd.DataFrame(columns)
    curve.attrs = search.settings | {"best_tau": best}
    return curve


def expected_events(scenario: ScenarioLike, n: int, times: ArrayLike) -> pd.DataFrame:
    """The patients who have entered, and the events expected, by each time from the start of entry.

    The trial is taken to run on, whenever its analysis is.

    Returns
    -------
    DataFrame
        ``patients``, ``events``, ``events_control`` and ``events_treatment``.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> ada.expected_events("oncology_ph", 600, [12, 24])["events"].round().tolist()
    [99.0, 301.0]
    """
    dates = np.array(checks.numbers("times", np.ravel(times).tolist(), least=0))
    chosen = enrolling(scenario_of(scenario), n)
    control, treatment = np.transpose([_events_by(chosen, n, date) for date in dates])
    columns = {"patients": n * accrual_of(chosen).share_by(dates), "events": control + treatment}
    columns |= {"events_control": control, "events_treatment": treatment}
    return pd.DataFrame(columns, index=pd.Index(dates, name="time"))


def _events_by(scenario: Scenario, n: int, date: float) -> Floats:
    """In each arm."""
    times = date * _STEPS
    middle = (times[1:] + times[:-1]) / 2
    if visit := scenario.visit_interval:
        middle = np.ceil(middle / visit) * visit
    dying = -np.diff(marginal_survival(scenario, times)[0].mean(axis=0))
    staying = np.exp(-np.outer(np.resize(scenario.dropout_rate, 2), middle))
    seen = staying * accrual_of(scenario).share_by(date - middle)
    return np.array(scenario.arm_sizes(n)) * (dying * seen).sum(axis=1)


@lru_cache(maxsize=64)
def events_by(scenario: Scenario, n: int, date: float) -> float:
    return float(_events_by(enrolling(scenario, n), n, min(date, _LATEST_DATE)).sum())


def planned_events(scenario: Scenario, n: int) -> int:
    """Its own number, or else those that are expected by the end of its follow-up."""
    return scenario.events or max(round(events_by(scenario, n, enrolling(scenario, n).duration)), 1)


def looks_in(scenario: Scenario, n: int, looks: Looks | None) -> Looks | None:
    """With numbers of events in place of any shares of them."""
    if not (looks and looks.information):
        return looks
    if not scenario.events and scenario.follow_up == math.inf:
        raise InputError(
            "The looks are at shares of the final events, which the scenario leaves open. Give it "
            "events or a follow_up, or give the looks their events."
        )
    return ending_at(looks, planned_events(scenario, n))


@lru_cache(maxsize=64)
def at_size(scenario: Scenario, n: int, looks: Looks | None = None) -> Scenario:
    """With the entry and the follow-up that are expected at the final analysis of `n` patients."""
    scenario, looks = enrolling(scenario, n), looks_in(scenario, n, looks)
    if looks and looks.times:
        if not reaches(looks.times[-1], scenario.accrual_time):
            raise InputError(
                f"The final look, at {looks.times[-1]:g}, comes before entry ends, at "
                f"{scenario.accrual_time:.4g}. Give a later one, or a shorter entry."
            )
        follow_up = max(looks.times[-1] - scenario.accrual_time, 0.0)
        return replace(scenario, follow_up=follow_up, events=None)
    if not (events := looks.events[-1] if looks and looks.events else scenario.events):
        return scenario
    if events > MOST_OF_THE_EVENTS * (ever := events_by(scenario, n, math.inf)):
        raise InputError(
            f"The analysis is at {events:,} events, but {n:,} patients in "
            f"{scenario.name or 'the scenario'} are expected to have only {ever:,.0f}, however "
            "long they are followed. Give more patients, or fewer events."
        )
    log_date = scipy.optimize.brentq(
        lambda x: events_by(scenario, n, math.exp(x)) - events,
        -20,
        math.log(_LATEST_DATE),
        xtol=1e-7,
    )
    return replace(scenario, follow_up=math.exp(log_date) - scenario.accrual_time, events=events)
