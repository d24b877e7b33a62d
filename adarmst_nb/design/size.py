"""The number of patients that gives a method its power."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError, NotEstimableError, RangePastFollowUpError
from adarmst_nb.core.findings import EFFECTS
from adarmst_nb.core.limits import MAX_TRIALS
from adarmst_nb.core.progress import stage
from adarmst_nb.core.settings import without_none
from adarmst_nb.design.approximation import statistics
from adarmst_nb.design.monitored import Performance
from adarmst_nb.design.power import curve_row, performance
from adarmst_nb.design.result import NOTABLE_RATE, SampleSize, is_short
from adarmst_nb.design.search import approximate_root, resolved_at, searched, step_to
from adarmst_nb.design.sought import Candidate, Sought
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.looks import LooksLike, looks_of
from adarmst_nb.inference.search import Grid, TauRange
from adarmst_nb.simulation.catalogue import ScenarioLike, scenario_of
from adarmst_nb.simulation.cell import ResolvedMethod, refuse_unused
from adarmst_nb.simulation.measures import Measured
from adarmst_nb.simulation.method import Method, MethodLike, method_of, with_margin
from adarmst_nb.simulation.truth import truth_of

DEFAULT_POWER, DEFAULT_TRIALS = 0.8, 8000
# The share of the trials that confirms the search's answer.
_CONFIRMATION = 0.15
# With looks, the check also gives the chance of stopping at each.
_CONFIRMATION_WITH_LOOKS = 0.5
# A check that falls short is repeated, at most this often, with this share of the trials or more.
_MOST_RETRIES, _RETRY, _FEWEST_IN_RETRY = 3, 0.7, 400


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
        own.specification.watch()
    level = own.specification.procedure.level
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
    procedure = resolved_at(method, chosen, shared).specification.procedure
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
    procedure = method.specification.procedure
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
