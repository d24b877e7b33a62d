"""When a scenario's events are expected, and so its analyses."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.ties import reaches
from adarmst_nb.inference.looks import Looks, ending_at
from adarmst_nb.simulation.catalogue import ScenarioLike, scenario_of
from adarmst_nb.simulation.scenario import Scenario, accrual_of, enrolling, marginal_survival

# The times of an integral, as shares of its range. They crowd near 0, as the range may be vast.
_STEPS = np.union1d(np.linspace(0, 1, 1001), np.geomspace(1e-18, 1, 1000))
_LATEST_DATE = 1e12
#: The last few of a trial's events can take for ever. It may plan on this share of them all.
MOST_OF_THE_EVENTS = 0.98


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
