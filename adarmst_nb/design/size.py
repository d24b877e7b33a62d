"""The number of patients that gives a method its power."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy
from scipy.special import ndtri

from adarmst_nb import text
from adarmst_nb.core import checks
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError, NotEstimableError, RangePastFollowUpError
from adarmst_nb.core.limits import MAX_TRIALS
from adarmst_nb.core.notes import plain
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import EFFECTS, NON_INFERIORITY
from adarmst_nb.core.settings import without_none
from adarmst_nb.design.power import (
    MIN_SIZE,
    Candidate,
    Performance,
    Sought,
    approximate_power,
    curve_row,
    performance,
    statistics,
)
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import Looks, LooksLike, looks_of
from adarmst_nb.inference.search import Grid, TauRange
from adarmst_nb.simulation.catalogue import ScenarioLike, scenario_of
from adarmst_nb.simulation.cell import ResolvedMethod, refuse_unused, resolved
from adarmst_nb.simulation.measures import Measured, look_table
from adarmst_nb.simulation.method import Method, MethodLike, method_of, with_margin
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.truth import truth_of

# The shares of the trials that the rounds use.
_ROUNDS = (0.03, 0.12, 0.7)
_MOST_TRIES = 8

# If more trials than this show the opposite effect, the two directions are counted apart.
NOTABLE_RATE = 0.02

DEFAULT_POWER, DEFAULT_TRIALS = 0.8, 8000
# The share of the trials that confirms the search's answer.
_CONFIRMATION = 0.15
# With looks, the check also gives the chance of stopping at each.
_CONFIRMATION_WITH_LOOKS = 0.5
# A check that falls short is repeated, at most this often, with this share of the trials or more.
_MOST_RETRIES, _RETRY, _FEWEST_IN_RETRY = 3, 0.7, 400


def resolved_at(method: Method, candidate: Candidate, shared: Mapping[str, Any]) -> ResolvedMethod:
    return resolved(method, candidate.expected, candidate.n, shared)


def step_to(reached: float, power: float, slope: float) -> float:
    return float(np.clip((_probit(power) - _probit(reached)) / slope, -1.0, 1.0))


def approximate_size(
    scenario: Scenario, method: Method, shared: Mapping[str, Any], power: float, direction: int
) -> int | None:
    """By the large-sample approximation alone; None if it is too large."""
    sought = Sought(scenario)
    root = approximate_root(sought, method, shared, power, direction)
    return sought.rounded(root[0]) if root else None


def approximate_root(
    sought: Sought, method: Method, shared: Mapping[str, Any], power: float, direction: int
) -> tuple[float, float] | None:
    """The log of the size, and the slope of probit power there. It ignores any interim look."""

    def probit(log_size: float) -> float:
        candidate = sought.at(sought.rounded(log_size))
        if candidate.has_more_looks_than_events:
            return _probit(0.0)
        try:
            own = resolved_at(method, candidate, shared)
        except RangePastFollowUpError:
            return _probit(0.0)
        return _probit(approximate_power(candidate.expected, own, candidate.n, direction))

    target = _probit(power)
    if (
        enough := next((end for end in sought.upper_ends() if probit(end) >= target), None)
    ) is None:
        return None
    ends = math.log(MIN_SIZE), enough
    is_smallest = probit(ends[0]) >= target
    root = (
        ends[0]
        if is_smallest
        else scipy.optimize.brentq(lambda x: probit(x) - target, *ends, xtol=2e-3)
    )
    return root, max((probit(root + 0.15) - probit(root - 0.15)) / 0.3, 0.5)


def searched(
    simulated: Callable[[float, float], Measured],
    log_size: float,
    slope: float,
    power: float,
    highest: float,
) -> float | None:
    """The log of the size, or None if it is too large. Probit power is nearly linear in it."""
    roots: list[float] = []
    for share in _ROUNDS:
        for _ in range(_MOST_TRIES):
            reached, error = simulated(log_size, share)
            log_size = max(log_size + step_to(reached, power, slope), math.log(MIN_SIZE))
            if log_size > highest:
                return None
            # A long step leans on the approximate slope, so its round is repeated.
            if abs(reached - power) < max(3 * error, 0.03) or log_size == math.log(MIN_SIZE):
                break
        roots.append(log_size)
    return float(np.average(roots[1:], weights=_ROUNDS[1:]))


def _probit(power: float) -> float:
    return float(ndtri(np.clip(power, 1e-4, 1 - 1e-4)))


@dataclass(frozen=True, repr=False)
class SampleSize:
    """What `sample_size` returns.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> size = ada.sample_size("ph", "logrank", n_trials=1000, rng=1)
    >>> size.arm_sizes == (size.n / 2, size.n / 2), size.events < size.n
    (True, True)
    """

    method: str
    #: Patients in both arms, and as (control, treatment).
    n: int
    arm_sizes: tuple[int, int]
    #: The expected number of events.
    events: float
    #: The power in fresh trials of this size, and its Monte Carlo error. See `direction`.
    power: float
    power_error: float
    #: Where the search began: the size by the large-sample approximation.
    approximate_n: int
    settings: Mapping[str, Any]
    #: What the trial is sized to show: 1 for benefit, −1 for harm.
    direction: int = 1
    #: The share of the fresh trials that show the opposite.
    opposite_rate: float = 0.0
    #: The true RMST difference over the whole follow-up.
    net_effect: float = 0.0
    #: The fresh trials, as a row of `power_curve`.
    check: Mapping[str, float] = field(default_factory=dict)
    #: How many checks fell short before that one.
    n_retries: int = 0
    #: From the start of entry to the final analysis, as expected.
    duration: float = math.inf
    #: Whether that analysis is at `events`, and not at a date.
    is_event_driven: bool = False
    #: Whether those events are expected before all `n` patients have entered.
    ends_before_full: bool = False
    #: With the numbers of events that are needed.
    looks: Looks | None = None
    #: With looks, from the fresh trials: the rows of `Study.by_look`, each with its usual
    #: ``bound``; and the mean ``patients``, ``events`` and ``duration`` of a trial.
    by_look: tuple[Mapping[str, Any], ...] = ()
    expected: Mapping[str, float] | None = None

    @property
    def aim(self) -> str:
        """What the trial is sized to show: "benefit", "harm" or "non-inferiority"."""
        return NON_INFERIORITY if "margin" in self.settings else EFFECTS[self.direction]

    @property
    def falls_short(self) -> bool:
        """Whether the fresh trials had clearly less than the power that was asked for."""
        return is_short((self.power, self.power_error), self.settings["power"])

    @property
    def overshoots(self) -> bool:
        """Whether they had clearly more."""
        return self.power - self.settings["power"] > max(3 * self.power_error, 0.05)

    def cautions(self, unit: str | None = None) -> list[str]:
        """What its power does not say. `unit` is the scenario's unit of time."""
        opposite = EFFECTS[-self.direction]
        sentences = []
        found = (
            f"fresh trials of {size_words(self)} had {self.power:.0%} power, not "
            f"{fmt.percent(self.settings['power'])}."
        )
        if self.falls_short:
            sentences.append(
                f"{self.method} failed the check of its size: {found} Do not use it. Run it again "
                "with more trials."
            )
        elif self.overshoots:
            sentences.append(f"{self.method} may need fewer {counted_in(self)}: {found}")
        if self.direction < 0 and self.settings["alternative"] == Level.alternative:
            sentences.append(
                f"{self.method} is sized to show harm, which is what it mostly finds. With "
                "alternative set to greater, only benefit would count."
            )
        if self.ends_before_full:
            sentences.append(
                f"{self.method} is expected to have its events before all {self.n:,} patients have "
                "entered, so fewer would do."
            )
        if self.opposite_rate > NOTABLE_RATE:
            sentences.append(
                f"{self.method} finds {opposite} instead in {self.opposite_rate:.0%} of trials, "
                "which the power does not count."
            )
        if self.direction * self.net_effect < -self.settings.get("margin", 0):
            net = fmt.in_units(fmt.number(self.net_effect), unit)
            sentences.append(
                f"{self.method} shows {self.aim}, but the true net effect over the whole follow-up "
                f"is {opposite}: an RMST difference of {net}."
            )
        return sentences

    def to_dict(self) -> dict[str, Any]:
        """The result in JSON types."""
        return plain(self)

    def __repr__(self) -> str:
        control, treatment = self.arm_sizes
        rows = [
            ("Method", self.method),
            ("Patients", f"{self.n:,}: {control:,} on control and {treatment:,} on treatment"),
            ("Final events" if self.is_event_driven else "Expected events", f"{self.events:,.0f}"),
            ("Expected at time", fmt.number(self.duration) if self.is_event_driven else ""),
            ("Sized to show", self.aim),
            ("Margin", fmt.number(self.settings.get("margin"))),
            ("Power (Monte Carlo error)", fmt.rate(self.power, self.power_error)),
            ("Tau", fmt.number(self.settings.get("tau"))),
            ("Range of tau", fmt.interval(self.settings.get("tau_range"))),
            ("On average, it stops at", stopping_words(self.expected) if self.expected else ""),
            ("Seed", str(self.settings["seed"])),
        ]
        table = repr(text.blocks.TitledTable([row for row in rows if row[1]]))
        if self.by_look:
            header, cells = look_table(self.by_look)
            table += f"\n\n{text.blocks.TitledTable([header, *cells])!r}"
        return "\n".join(filter(None, [table, repr(text.blocks.notes(self.cautions()))]))


def counted_in(size: SampleSize) -> str:
    """What was sought."""
    return "events" if "n" in size.settings else "patients"


def amount_of(size: SampleSize) -> int:
    """How many of those."""
    return round(size.events) if "n" in size.settings else size.n


def size_words(size: SampleSize) -> str:
    events = f" and {size.events:,.0f} events" if size.is_event_driven else ""
    return f"{size.n:,} patients{events}"


def stopping_words(expected: Mapping[str, float], unit: str | None = None) -> str:
    duration = fmt.number(expected["duration"])
    return (
        f"{fmt.in_units(duration, unit) if unit else f'time {duration}'}, with "
        f"{expected['patients']:,.0f} patients and {expected['events']:,.0f} events"
    )


def is_short(measured: Measured, power: float) -> bool:
    reached, error = measured
    return power - reached > max(2 * error, 0.02)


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
) -> SampleSize:
    """Find the size by the large-sample approximation, then correct and confirm it by simulation.

    The power is that to show benefit or harm, whichever the method mostly finds. The result says
    which, and how often the other is found. A check that falls short is repeated with more trials,
    and the size is raised if it falls short again.

    Parameters
    ----------
    scenario : str or Scenario
    method : str or Method
        Any that `simulate` knows.
    power : float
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

    The others are as in `simulate`.

    Returns
    -------
    SampleSize

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> 300 < ada.sample_size("tran", "ct_calibrated", n_trials=2000, rng=1).n < 400
    True
    """
    scenario, method = scenario_of(scenario), with_margin(method_of(method), margin)
    n_trials = checks.whole_number("n_trials", n_trials, least=200, most=MAX_TRIALS)
    seed = checks.seed_of(rng)
    shared = {
        "tau": tau,
        "tau_range": tau_range,
        "grid": grid,
        "confidence_level": confidence_level,
        "alternative": alternative,
        "workers": workers,
    }
    refuse_unused([method], shared)
    sought = Sought(scenario, looks_of(looks), n if n is None else sum(scenario.arm_sizes(n)))
    largest = sought.at(sought.most)
    own = resolved_at(method, largest, shared)
    if largest.looks:
        own.procedure.interim_statistic()
    level = own.procedure.level
    if not level.alpha < checks.proportion("power", power, example=0.8):
        raise InputError(f"power is {power}, no more than the test's level. Give one such as 0.8.")
    _refuse_no_effect(largest, own)

    seeds, highest = _seeds(seed), math.log(sought.most)

    def simulated(log_size: float, share: float) -> Performance:
        candidate, count = sought.at(sought.rounded(log_size)), max(100, round(share * n_trials))
        try:
            return performance(candidate, method, count, shared | {"rng": next(seeds)})
        except RangePastFollowUpError:  # so small a trial ends before tau
            return Performance(dict.fromkeys((0, *EFFECTS), (0.0, 0.0)))

    def confirmed(counted: int) -> _Confirmed | None:
        start = approximate_root(sought, method, shared, power, counted)
        if start is None:
            return None
        found = searched(lambda *trial: simulated(*trial).rates[counted], *start, power, highest)
        if found is None:
            return None
        share = _CONFIRMATION_WITH_LOOKS if sought.looks else _CONFIRMATION
        return _Confirmed(*start, found, simulated(found, share), counted)

    outcome = confirmed(0)
    if outcome and outcome.rates[-outcome.direction][0] > NOTABLE_RATE:
        outcome = confirmed(outcome.direction) or confirmed(-outcome.direction)
        if outcome is None:
            raise NotEstimableError(
                f"{method.label} finds benefit in some trials and harm in others, and neither in "
                f"{fmt.percent(power)}. To size for benefit alone, set alternative to greater."
            )
    if outcome is None:
        remedies = ["more patients"] * bool(sought.n) + ["another method", "other taus"]
        remedies += ["a milder rule for futility"] * bool(sought.looks and sought.looks.futility)
        raise NotEstimableError(
            f"{method.label} does not reach {fmt.percent(power)} power with {sought.limit_words}. "
            f"Choose {', '.join(remedies)} or a lower power."
        )
    share = max(_RETRY, _FEWEST_IN_RETRY / n_trials)
    outcome = _retried(outcome, lambda log_size: simulated(log_size, share), power, highest)
    asked = {"power": power, "n_trials": n_trials, "seed": seed} | without_none({"n": sought.n})
    return _result(sought, method, shared, outcome, asked)


def _result(
    sought: Sought,
    method: Method,
    shared: Mapping[str, Any],
    outcome: "_Confirmed",
    asked: Mapping[str, Any],
) -> SampleSize:
    chosen = sought.at(sought.rounded(outcome.log_size))
    n, expected = chosen.n, chosen.expected
    truth, (reached, error) = truth_of(expected), outcome.rates[outcome.counted]
    procedure = resolved_at(method, chosen, shared).procedure
    draws = procedure.draw_counts()  # the size is for endless ones
    used = {
        name: value
        for name, value in procedure.settings.items()
        if value != procedure.declared()[name].default and name not in draws
    }
    return SampleSize(
        method=method.label,
        n=n,
        arm_sizes=expected.arm_sizes(n),
        events=expected.events or n * truth.event_share(),
        power=float(np.clip(reached, 0, 1)),
        power_error=error,
        approximate_n=sought.n or sought.rounded(outcome.start),
        settings=used | procedure.level.settings | dict(asked),
        direction=outcome.direction,
        opposite_rate=max(outcome.rates[-outcome.direction][0], 0.0),
        net_effect=float(truth.effect(truth.likely_limit(n))),
        check=curve_row(n, outcome.rates),
        n_retries=outcome.n_retries,
        duration=expected.duration,
        ends_before_full=expected.follow_up < 0,
        is_event_driven=expected.events is not None,
        looks=chosen.looks,
        by_look=outcome.checked.by_look,
        expected=outcome.checked.expected,
    )


@dataclass(frozen=True)
class _Confirmed:
    """The logs of the size at which a search began and ended, and the power there."""

    start: float
    #: Of probit power against the log of the size, at the start.
    slope: float
    log_size: float
    checked: Performance
    #: The direction that the search counted, or 0 for both.
    counted: int
    n_retries: int = 0

    @property
    def rates(self) -> dict[int, Measured]:
        return self.checked.rates

    @property
    def direction(self) -> int:
        return self.counted or max(EFFECTS, key=self.rates.__getitem__)


def _retried(
    outcome: _Confirmed, simulated: Callable[[float], Performance], power: float, highest: float
) -> _Confirmed:
    """A first check is small, and may fail by chance. The size moves only if a larger one fails."""
    for retry in range(_MOST_RETRIES):
        measured, log_size = outcome.rates[outcome.counted], outcome.log_size
        if not is_short(measured, power):
            break
        if retry:
            log_size = min(log_size + step_to(measured[0], power, outcome.slope), highest)
        outcome = replace(
            outcome, log_size=log_size, checked=simulated(log_size), n_retries=retry + 1
        )
    return outcome


def _refuse_no_effect(largest: Candidate, method: ResolvedMethod) -> None:
    drift = statistics(largest.expected, method, largest.n).drift
    procedure = method.procedure
    level = procedure.level
    if procedure.allowed_loss and not np.any(drift > 1e-9):
        raise NotEstimableError(
            f"The scenario's true loss is the margin, {procedure.allowed_loss:g}, or more, so no "
            "size can show non-inferiority. Check the hazards of the arms, and the margin."
        )
    if not np.any(np.abs(drift) > 1e-9):
        raise NotEstimableError(
            f"The scenario has no effect that {method.label} could see, so no size gives it "
            "power. Check the hazards of the arms, and the taus."
        )
    if level.evidence(drift).max() <= 1e-9:
        raise NotEstimableError(
            f"The effect is in the wrong direction for alternative={level.alternative!r}. "
            "'greater' means that treatment does better. Change it, or swap the arms."
        )


def _seeds(seed: int) -> Iterator[int]:
    random = np.random.default_rng(seed)
    while True:
        yield checks.seed_of(random)
