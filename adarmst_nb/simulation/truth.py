"""What is true of a scenario's population, by numerical integration.

The first half gives the effects and the variances over a patient's own time. The second gives the
events over calendar time, and so the date at which an analysis is expected.
"""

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
from adarmst_nb.simulation.scenario import Scenario, last_visit, with_accrual_time

_N_STEPS = 10_000
# Integration stops where the first share of an arm is at risk, and the default range at the second.
_NOBODY, _FEW = 1e-9, 0.05

# Events are summed at these shares of a date. They crowd near 0, as the date may be vast.
_SHARES_OF_A_DATE = np.union1d(np.linspace(0, 1, 1001), np.geomspace(1e-18, 1, 1000))
_LATEST_DATE = 1e12
#: The last few of a trial's events can take for ever. It may plan on this share of them all.
MOST_OF_THE_EVENTS = 0.98


class Truth:
    """The population of a scenario, as `inference.procedure.Population` describes it.

    Arrays run over strata, arms and times. A variance is n times that of the estimate.
    """

    def __init__(self, scenario: Scenario, adjusted: bool) -> None:
        self.scenario, self._is_adjusted, end = scenario, adjusted, _horizon(scenario)
        self.times = np.union1d(
            np.linspace(0, end, _N_STEPS + 1), np.geomspace(1e-9 * end, 0.1 * end, _N_STEPS // 5)
        )
        seen = self.times
        middle = np.append(0.0, (self.times[1:] + self.times[:-1]) / 2)
        if visit := scenario.visit_interval:
            seen = middle = last_visit(self.times, visit)
        survival, with_covariate = _marginal_survival(scenario, seen)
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
        """Return the RMST difference at each tau."""
        return np.interp(np.asarray(taus, dtype=float), self.times, self._effect)

    def covariance(self, earlier: Floats, later: Floats) -> Floats:
        """Return the covariance of the estimates at pairs of taus."""
        start = self._step_of(earlier)
        m0, m1, m2 = (moment[..., start] for moment in self._moments)
        end = self._step_of(later)
        one, other = self._area[..., start], self._area[..., end]
        each = one * other * m0 - (one + other) * m1 + m2
        return each.mean(axis=0).sum(axis=0) - self._explained[start] * self._explained[end]

    def variance(self, taus: Floats) -> Floats:
        return np.interp(taus, self.times, self._variance)

    def criteria(self, taus: Floats, search: Search, direction: int = 0) -> Floats:
        """Return the criterion at each tau in two rows: without the penalty, and with it."""
        variance = np.where(taus <= self.times[-1], self.variance(taus), 0.0)
        return criteria(taus, self.effect(taus), variance, search.objective(1, direction))

    def best_tau(self, search: Search, direction: int = 0) -> float:
        """Return the tau that maximises the criterion. Of several, take that nearest the guess."""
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
        """Return each arm's curve, averaged over the strata and the covariates."""
        return self.survival[..., self._step_of(times)].mean(axis=0)

    def at_risk(self, taus: ArrayLike) -> Floats:
        """Return the share of each stratum and arm that is at risk at each tau."""
        taus = np.atleast_1d(np.asarray(taus, dtype=float))
        return self.survival[..., self._step_of(taus)] * self.scenario.followed(taus)

    def chance_of_reaching(self, taus: ArrayLike, n: int) -> Floats:
        """Return the chance that each arm still has a patient at risk, in whichever stratum."""
        is_empty = ((1 - self.at_risk(taus)) ** self.group_sizes(n)).prod(axis=0)
        return (1 - is_empty).prod(axis=0)

    def group_sizes(self, n: int) -> Floats:
        """Return the patients of each arm in any one stratum, as a column."""
        return np.array(self.scenario.arm_sizes(n))[:, None] / len(self.survival)

    def likely_limit(self, n: int) -> float:
        """Return the median follow-up limit of trials of this size."""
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
        """Return the expected events for each patient randomised."""
        return float(self._events().sum(axis=(1, 2)).mean())

    def logrank(self, weigh: Weighing) -> tuple[Floats, Floats]:
        """Return the mean and the covariance of the weighted scores, per patient randomised."""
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
        """Return survival at the start of each step."""
        return np.insert(self.survival[..., :-1], 0, 1.0, axis=-1)

    def _events(self) -> Floats:
        """Return the events that are seen in each step, per patient randomised."""
        return (self._before() - self.survival) * self._followed * self.scenario.shares[:, None]

    def _step_of(self, taus: Floats) -> np.ndarray:
        return np.searchsorted(self.times[1:], taus, side="right")


@lru_cache(maxsize=16)
def truth_of(scenario: Scenario, adjusted: bool = True) -> Truth:
    """Return the truth for an analysis that uses the strata and the covariates, or does not."""
    if scenario.accrual.is_open or (scenario.events and scenario.follow_up == math.inf):
        raise InputError(
            "How long this scenario's patients are followed depends on their number. Give it an "
            "accrual_time and a follow_up."
        )
    return Truth(scenario, adjusted)


def _marginal_survival(scenario: Scenario, times: Floats) -> tuple[Floats, Floats]:
    """Return survival by stratum and arm, and its covariance with the standardised risk score."""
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


def _horizon(scenario: Scenario) -> float:
    """Return the time at which follow-up ends, or an arm has as good as nobody left at risk."""
    times = np.geomspace(1e-9, 1e12, 2000)
    at_risk = _marginal_survival(scenario, times)[0].mean(axis=0) * scenario.followed(times)
    gone = times[at_risk.min(axis=0) < _NOBODY]
    return min(scenario.duration, float(gone[0] if len(gone) else times[-1]))


def true_curve(
    scenario: ScenarioLike,
    tau_range: TauRange = None,
    *,
    penalty: Penalty = None,
    tau_guess: float | None = None,
) -> pd.DataFrame:
    """Return the true RMST difference along tau: the population's counterpart of `rmst_curve`.

    Parameters
    ----------
    scenario : str, Scenario or dict
    tau_range : (float, float), optional
        The default is that of `simulate`.
    penalty, tau_guess : optional
        As in `adaptive_rmst`.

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


# Calendar time


def expected_events(scenario: ScenarioLike, n: int, times: ArrayLike) -> pd.DataFrame:
    """Return the patients who have entered, and the events that are expected, by each time.

    The trial is taken to run on, whenever its analysis is.

    Parameters
    ----------
    scenario : str, Scenario or dict
    n : int
        The patients in both arms together.
    times : array_like
        Times from the start of entry.

    Returns
    -------
    DataFrame
        A row for each time, with ``patients``, ``events``, ``events_control`` and
        ``events_treatment``.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> ada.expected_events("oncology_ph", 600, [12, 24])["events"].round().tolist()
    [99.0, 301.0]
    """
    dates = np.array(checks.numbers("times", np.ravel(times).tolist(), least=0))
    chosen = with_accrual_time(scenario_of(scenario), n)
    control, treatment = np.transpose([_events_by(chosen, n, date) for date in dates])
    columns = {"patients": n * chosen.accrual.share_by(dates), "events": control + treatment}
    columns |= {"events_control": control, "events_treatment": treatment}
    return pd.DataFrame(columns, index=pd.Index(dates, name="time"))


def _events_by(scenario: Scenario, n: int, date: float) -> Floats:
    """Return the events that are expected in each arm by a date."""
    times = date * _SHARES_OF_A_DATE
    middle = (times[1:] + times[:-1]) / 2
    if visit := scenario.visit_interval:
        middle = np.ceil(middle / visit) * visit
    dying = -np.diff(_marginal_survival(scenario, times)[0].mean(axis=0))
    seen = scenario.retained(middle) * scenario.accrual.share_by(date - middle)
    return np.array(scenario.arm_sizes(n)) * (dying * seen).sum(axis=1)


@lru_cache(maxsize=64)
def events_by(scenario: Scenario, n: int, date: float) -> float:
    """Return the events that are expected in both arms by a date, which may be infinite."""
    return float(_events_by(with_accrual_time(scenario, n), n, min(date, _LATEST_DATE)).sum())


def planned_events(scenario: Scenario, n: int) -> int:
    """Return the scenario's number of events, or else that expected by the end of its follow-up."""
    end = with_accrual_time(scenario, n).duration
    return scenario.events or max(round(events_by(scenario, n, end)), 1)


def looks_in(scenario: Scenario, n: int, looks: Looks | None) -> Looks | None:
    """Return the looks with numbers of events in place of any information fractions."""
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
    """Give a scenario the entry and follow-up expected at the final analysis of `n` patients."""
    scenario, looks = with_accrual_time(scenario, n), looks_in(scenario, n, looks)
    if looks and looks.times:
        if not reaches(looks.times[-1], scenario.accrual_time):
            raise InputError(
                f"The final look, at {looks.times[-1]:g}, comes before entry ends, at "
                f"{scenario.accrual_time:.4g}. Give a later one, or a shorter entry."
            )
        follow_up = max(looks.times[-1] - scenario.accrual_time, 0.0)
        return replace(scenario, follow_up=follow_up, events=None)
    events = looks.events[-1] if looks and looks.events else scenario.events
    if not events:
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
