"""The comparisons of the arms' hazards: the terms of the log-rank tests, and the Cox model."""

import math
from typing import NamedTuple

import numpy as np

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.engine.counts import arm_sizes, observed_counts
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.jit import kernel, part
from adarmst_nb.engine.layout import CENSORED, EVENT, Index, Layout, Layouts, layout_of

# The columns of a table of risk sets. Each pair is control and then treatment.
_TIME, _AT_RISK0, _AT_RISK1, _EVENTS0, _EVENTS1 = range(5)


class LogrankTerms(NamedTuple):
    """The terms of the log-rank statistic at each event time, with a row for each trial.

    A stratum's event times start at the place of its first patient. The places left over hold time
    0, with a survival of 1 and nothing to add.
    """

    time: Floats
    #: The stratum's Kaplan-Meier curve over both arms, just before the time.
    survival: Floats
    #: The expected less the observed events under treatment, and the variance of that.
    shortfall: Floats
    variance: Floats


def logrank_terms(fits: Fits) -> LogrankTerms:
    terms = LogrankTerms(*np.empty((4, *fits.batch.cells.shape)))
    _fill_terms(fits.batch, terms)
    return terms


def log_hazard_ratios(fits: Fits, *, efron: bool = True) -> tuple[Floats, Floats]:
    """Return each trial's log hazard ratio and its error, with Efron's or Breslow's ties.

    Both are NaN if an arm has no event while the other is at risk.
    """
    estimates, errors = np.empty((2, len(fits)))
    _fill_ratios(fits.batch, efron, estimates, errors)
    return estimates, errors


@part
def _risk_sets(layout: Layout, counts: Ints, stratum: int, sets: Floats) -> int:
    """Fill in a row for each of a stratum's event times, and return how many those are."""
    first_row, end_row = layout.first_row[stratum], layout.first_row[stratum + 1]
    at_risk0, at_risk1 = arm_sizes(counts, first_row, end_row)
    size = Index(0)
    for row in range(first_row, end_row):
        events0, events1 = counts[row, 0, EVENT], counts[row, 1, EVENT]
        # Written whatever the row, since a branch here would be mispredicted.
        sets[size, _TIME] = layout.row_time[row]
        sets[size, _AT_RISK0], sets[size, _AT_RISK1] = at_risk0, at_risk1
        sets[size, _EVENTS0], sets[size, _EVENTS1] = events0, events1
        size = Index(size + (events0 + events1 > 0))
        at_risk0 -= events0 + counts[row, 0, CENSORED]
        at_risk1 -= events1 + counts[row, 1, CENSORED]
    return size


@kernel
def _fill_terms(batch: Layouts, terms: LogrankTerms) -> None:
    sets = np.empty((terms.time.shape[1], 5))
    for trial in range(len(batch.cells)):
        layout = layout_of(batch, trial)
        counts = observed_counts(layout)[0]
        time, before = terms.time[trial], terms.survival[trial]
        shortfall, variance = terms.shortfall[trial], terms.variance[trial]
        for stratum in range(len(layout.weights)):
            survival, place = 1.0, layout.first_patient[stratum]
            for i in range(_risk_sets(layout, counts, stratum, sets)):
                treated, events1 = sets[i, _AT_RISK1], sets[i, _EVENTS1]
                everyone, dying = sets[i, _AT_RISK0] + treated, sets[i, _EVENTS0] + events1
                share = treated / everyone
                spread = dying * share * (1.0 - share) * (everyone - dying)
                time[place], before[place] = sets[i, _TIME], survival
                shortfall[place] = (dying * treated - events1 * everyone) / everyone
                variance[place] = spread / max(everyone - 1.0, 1.0)
                survival, place = survival * (1.0 - dying / everyone), Index(place + 1)
            for spare in range(place, layout.first_patient[stratum + 1]):
                time[spare], before[spare], shortfall[spare], variance[spare] = 0.0, 1.0, 0.0, 0.0


@kernel
def _fill_ratios(batch: Layouts, efron: bool, estimates: Floats, errors: Floats) -> None:
    n = batch.cells.shape[1]
    sets, control, treatment = np.empty((n, 5)), np.empty(n), np.empty(n)
    for trial in range(len(batch.cells)):
        layout = layout_of(batch, trial)
        counts, n_events, n_treated = observed_counts(layout)[0], 0, 0.0
        for stratum in range(len(layout.weights)):
            for i in range(_risk_sets(layout, counts, stratum, sets)):
                at_risk0, at_risk1 = sets[i, _AT_RISK0], sets[i, _AT_RISK1]
                events0, events1 = sets[i, _EVENTS0], sets[i, _EVENTS1]
                if at_risk0 > 0.0 and at_risk1 > 0.0:
                    # Efron: the k-th of d tied events finds k/d of each gone. Breslow: none.
                    for k in range(int(events0 + events1)):
                        gone = k / (events0 + events1) if k and efron else 0.0
                        control[Index(n_events)] = at_risk0 - gone * events0
                        treatment[Index(n_events)] = at_risk1 - gone * events1
                        n_events += 1
                    n_treated += events1
        estimates[trial], errors[trial] = (
            _maximise_likelihood(control[:n_events], treatment[:n_events], n_treated)
            if 0 < n_treated < n_events
            else (np.nan, np.nan)
        )


@part
def _maximise_likelihood(
    control: Floats, treatment: Floats, n_treated: float
) -> tuple[float, float]:
    """Fit the log hazard ratio by Newton's method, from each arm's number at risk at each event."""
    log_ratio = information = 0.0
    for iteration in range(200):
        ratio, expected, information = math.exp(log_ratio), 0.0, 0.0
        for event in range(len(control)):
            weighted = ratio * treatment[event]
            chance = weighted / (control[event] + weighted)
            expected += chance
            information += chance * (1.0 - chance)
        step = (n_treated - expected) / information
        longest = 2.0 / math.sqrt(1.0 + iteration)  # ever shorter, so that Newton cannot cycle
        log_ratio += min(max(step, -longest), longest)
        if abs(step) < 1e-11:
            break
    return log_ratio, 1.0 / math.sqrt(information)
