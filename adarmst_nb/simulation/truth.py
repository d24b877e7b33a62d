"""What is true of a scenario's population, by numerical integration.

The first half gives the effects and the variances over a patient's own time. The second gives the
events over calendar time, and so the date at which an analysis is expected.
"""

import math
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.errors import InputError, RangePastFollowUpError
from adarmst_nb.core.times import reaches
from adarmst_nb.core.trial import Trial
from adarmst_nb.engine.optimum import criteria
from adarmst_nb.inference.cuts import last_visit
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import Looks, ending_at
from adarmst_nb.inference.procedure import Context, Weighing
from adarmst_nb.inference.search import Penalty, Search, TauRange, default_range
from adarmst_nb.methods.ct import ContinuousTau
from adarmst_nb.simulation.catalogue import ScenarioLike, scenario_of
from adarmst_nb.simulation.distributions import PAPER_GRID, PAPER_RANGE
from adarmst_nb.simulation.scenario import Scenario, with_accrual_time

_N_STEPS = 10_000
# Integration stops where the first share of an arm is at risk, and the default range at the second.
_NOBODY, _FEW = 1e-9, 0.05

# Events are summed at these shares of a date. They crowd near 0, as the date may be vast.
_SHARES_OF_A_DATE = np.union1d(np.linspace(0, 1, 1001), np.geomspace(1e-18, 1, 1000))
_LATEST_DATE = 1e12
#: The last few of a trial's events can take for ever. It may plan on this share of them all.
MOST_OF_THE_EVENTS = 0.98


class _Term(NamedTuple):
    """A term of a covariance: the sum over steps of a weight times two amounts left until tau."""

    #: The two amounts from each time to the end.
    one: Floats
    other: Floats
    #: The running sums of the weight: alone, times either amount, and times both.
    sums: list[Floats]

    @classmethod
    def of(cls, weight: Floats, one: Floats, other: Floats) -> Self:
        x, y = (each - np.diff(each, prepend=each[..., :1]) / 2 for each in (one, other))
        return cls(one, other, [np.cumsum(weight * each, axis=-1) for each in (1, x, y, x * y)])

    def at(self, start: Ints, end: Ints) -> Floats:
        alone, with_one, with_other, with_both = (each[..., start] for each in self.sums)
        one, other = self.one[..., start], self.other[..., end]
        return one * other * alone - one * with_other - other * with_one + with_both


class Truth:
    """The population of a scenario, as `inference.procedure.Population` describes it.

    Arrays run over strata, arms and times. A variance is n times that of the estimate. With a
    competing hazard, an arm's curve is 1 less the event's cumulative incidence, and `survival` is
    the chance of being free of both events.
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
        to_come = survival = np.maximum(survival, 1e-100)
        if scenario.has_competing:
            to_come, with_covariate = _still_to_come(scenario, self.times, seen)
            with_covariate = with_covariate - with_covariate[..., :1]
            survival = np.maximum(survival * scenario.spared(seen), 1e-100)
        if not adjusted:
            survival, to_come = (each.mean(axis=0, keepdims=True) for each in (survival, to_come))
            with_covariate = 0.0 * with_covariate
        # An arm's curve is the incidence that is still to come, plus that which never does.
        never = 1 - to_come[..., :1]
        self.survival, self._curve = survival, to_come + never
        self._incidence = -np.diff(to_come, prepend=to_come[..., :1])
        self._followed = np.maximum(scenario.followed(middle), 1e-100)

        # Areas are measured back from the end, where a large weight meets a small area.
        area = scipy.integrate.cumulative_trapezoid(to_come, self.times, initial=0)
        self._effect = np.diff(area + never * self.times, axis=1)[:, 0].mean(axis=0)
        area, inverse_share = area[..., -1:] - area, 1.0 / scenario.shares[:, None]
        inflation = inverse_share / self._followed
        self._terms = [_Term.of(np.diff(1 / survival, prepend=1.0) * inflation, area, area)]
        if scenario.has_competing:
            mixed, square = (each * inflation for each in self._competing_weights(to_come))
            time = np.broadcast_to(end - self.times, area.shape)
            terms = (mixed, area, time), (mixed, time, area), (square, time, time)
            self._terms += [_Term.of(*each) for each in terms]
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
        start, end = self._step_of(earlier), self._step_of(later)
        each = np.sum([term.at(start, end) for term in self._terms], axis=0)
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
        return self._curve[..., self._step_of(times)].mean(axis=0)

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
        # A cut at the scenario's number of events would suit only a trial of the planned size.
        by_date = replace(self.scenario, events=None, follow_up=max(self.scenario.follow_up, 0))
        trial = by_date.sample(n, seed)
        return trial if self._is_adjusted else trial.with_baseline()

    def context(self, n: int | None = None) -> Context:
        grid = PAPER_GRID if self.scenario.is_from_paper else None
        return Context(n=n, default_range=self.default_range, default_grid=grid, population=self)

    def event_share(self) -> float:
        """Return the expected events for each patient randomised."""
        return float(self._events().sum(axis=(1, 2)).mean())

    def logrank(self, weigh: Weighing, *, of_incidence: bool = False) -> tuple[Floats, Floats]:
        """Return the mean and the covariance of the weighted scores, per patient randomised.

        With `of_incidence`, patients stay at risk after a competing event, as in Gray's test.
        """
        events, curve = self._events(), self._curve if of_incidence else self.survival
        at_risk = _before(curve) * self._followed * self.scenario.shares[:, None]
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
                f"followed past {self.times[-1]:.4g}.",
                "Choose an earlier time.",
            )

    @cached_property
    def _variance(self) -> Floats:
        return np.maximum(self.covariance(self.times, self.times), 0.0)

    def _competing_weights(self, to_come: Floats) -> tuple[Floats, Floats]:
        """Return the weights of area × time, and of time², that join Greenwood's of area².

        By the delta method, the hazard of a cause moves the time lost in proportion to the area
        that is left, less the time that is left times that cause's height.
        """
        before, after = _before(self.survival), self.survival
        drops = np.array([self._incidence, before - after - self._incidence])
        heights = np.array([to_come - after, to_come]) / after
        mean, square = ((drops * heights**k).sum(axis=0) for k in (1, 2))
        return -mean / before, square - mean**2 / before

    def _events(self) -> Floats:
        """Return the events that are seen in each step, per patient randomised."""
        return self._incidence * self._followed * self.scenario.shares[:, None]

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


def _still_to_come(scenario: Scenario, times: Floats, seen: Floats) -> Floats:
    """Return `_marginal_survival` for the event's incidence from each seen time to the end."""
    falls = -np.diff(_marginal_survival(scenario, times))
    falls *= scenario.spared((times[1:] + times[:-1]) / 2)
    to_come = np.cumsum(np.insert(falls[..., ::-1], 0, 0.0, axis=-1), axis=-1)[..., ::-1]
    return np.apply_along_axis(lambda row: np.interp(seen, times, row), -1, to_come)


def _before(curve: Floats) -> Floats:
    """Return a curve at the start of each step."""
    return np.insert(curve[..., :-1], 0, 1.0, axis=-1)


def _horizon(scenario: Scenario) -> float:
    """Return the time at which follow-up ends, or an arm has as good as nobody left at risk."""
    times = np.geomspace(1e-9, 1e12, 2000)
    at_risk = _marginal_survival(scenario, times)[0].mean(axis=0) * scenario.followed(times)
    gone = times[(at_risk * scenario.spared(times)).min(axis=0) < _NOBODY]
    return min(scenario.longest, float(gone[0] if len(gone) else times[-1]))


def true_curve(
    scenario: ScenarioLike,
    tau_range: TauRange = None,
    *,
    penalty: Penalty = None,
    tau_guess: float | None = None,
    alternative: str = Level.alternative,
) -> pd.DataFrame:
    """Return the true RMST difference along tau: the population's counterpart of `rmst_curve`.

    With a competing hazard, the effect is control's time lost to the event less treatment's.

    Parameters
    ----------
    scenario : str, Scenario or dict
    tau_range : (float, float), optional
        The default is that of `simulate`.
    penalty, tau_guess, alternative : optional
        As in `adaptive_rmst`. A one-sided criterion is negative where the effect is the other way.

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
    direction = Level(alternative=alternative).direction
    best = truth.best_tau(search, direction)
    taus = np.union1d(np.linspace(low, min(high, truth.times[-1]), 401), best)
    columns = {"tau": taus, "effect": truth.effect(taus), "variance": truth.variance(taus)}
    columns["criterion"], columns["penalised_criterion"] = truth.criteria(taus, search, direction)
    curve = pd.DataFrame(columns)
    curve.attrs = search.settings | {"best_tau": best}
    return curve


# Calendar time


def expected_events(scenario: ScenarioLike, n: int, times: ArrayLike) -> pd.DataFrame:
    """Return the patients who have entered, and the events that are expected, by each time.

    The trial is taken to run on, whenever its analysis is. Competing events are not counted.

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
    dying = -np.diff(_marginal_survival(scenario, times)[0].mean(axis=0)) * scenario.spared(middle)
    if visit := scenario.visit_interval:
        middle = np.ceil(middle / visit) * visit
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
