"""What compares the arms' hazards: the terms of the log-rank tests, and the Cox model."""

import math
from typing import NamedTuple

import numpy as np

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.engine.counts import arm_sizes, observed_counts
from adarmst_nb.engine.fit import Fits
from adarmst_nb.engine.jit import kernel, part
from adarmst_nb.engine.layout import CENSORED, EVENT, Index, Layout, Layouts, layout_of


class LogrankTerms(NamedTuple):
    """A row for each trial. A stratum's event times start at the place of its first patient.

    The places left over hold time 0, with a survival of 1 and nothing to add.
    """

    time: Floats
    #: The stratum's Kaplan-Meier curve over both arms, just before the time.
    survival: Floats
    #: Expected less observed events under treatment, and the variance of that.
    shortfall: Floats
    variance: Floats


def logrank_terms(fits: Fits) -> LogrankTerms:
    terms = LogrankTerms(*np.empty((4, *fits.block.cells.shape)))
    _fill_terms(fits.block, terms)
    return terms


def log_hazard_ratios(fits: Fits) -> tuple[Floats, Floats]:
    """With their standard errors. NaN if an arm has no event while the other is at risk."""
    estimates, errors = np.empty((2, len(fits)))
    _fill_ratios(fits.block, estimates, errors)
    return estimates, errors


@part
def _risk_sets(layout: Layout, counts: Ints, stratum: int, sets: Floats) -> int:
    """For each event time: the time, and each arm's at risk and events. Returns how many."""
    first_row, end_row = layout.first_row[stratum], layout.first_row[stratum + 1]
    at_risk0, at_risk1 = arm_sizes(counts, first_row, end_row)
    size = Index(0)
    for row in range(first_row, end_row):
        events0, events1 = counts[row, 0, EVENT], counts[row, 1, EVENT]
        # Written whatever the row, since a branch here would be mispredicted.
        sets[size, 0], sets[size, 1], sets[size, 2] = layout.row_time[row], at_risk0, at_risk1
        sets[size, 3], sets[size, 4] = events0, events1
        size = Index(size + (events0 + events1 > 0))
        at_risk0 -= events0 + counts[row, 0, CENSORED]
        at_risk1 -= events1 + counts[row, 1, CENSORED]
    return size


@kernel
def _fill_terms(block: Layouts, terms: LogrankTerms) -> None:
    sets = np.empty((terms.time.shape[1], 5))
    for trial in range(len(block.cells)):
        layout = layout_of(block, trial)
        counts = observed_counts(layout)[0]
        time, before = terms.time[trial], terms.survival[trial]
        shortfall, variance = terms.shortfall[trial], terms.variance[trial]
        for stratum in range(len(layout.weights)):
            survival, place = 1.0, layout.first_patient[stratum]
            for i in range(_risk_sets(layout, counts, stratum, sets)):
                everyone, dying = sets[i, 1] + sets[i, 2], sets[i, 3] + sets[i, 4]
                share = sets[i, 2] / everyone
                spread = dying * share * (1.0 - share) * (everyone - dying)
                time[place], before[place] = sets[i, 0], survival
                shortfall[place] = (dying * sets[i, 2] - sets[i, 4] * everyone) / everyone
                variance[place] = spread / max(everyone - 1.0, 1.0)
                survival, place = survival * (1.0 - dying / everyone), Index(place + 1)
            for spare in range(place, layout.first_patient[stratum + 1]):
                time[spare], before[spare], shortfall[spare], variance[spare] = 0.0, 1.0, 0.0, 0.0


@kernel
def _fill_ratios(block: Layouts, estimates: Floats, errors: Floats) -> None:
    n = block.cells.shape[1]
    sets, control, treatment = np.empty((n, 5)), np.empty(n), np.empty(n)
    for trial in range(len(block.cells)):
        layout = layout_of(block, trial)
        counts, n_events, n_treated = observed_counts(layout)[0], 0, 0.0
        for stratum in range(len(layout.weights)):
            for i in range(_risk_sets(layout, counts, stratum, sets)):
                if sets[i, 1] > 0.0 and sets[i, 2] > 0.0:
                    # Efron: the k-th of d tied events finds k/d of each of them gone.
                    tied = sets[i, 3] + sets[i, 4]
                    for k in range(int(tied)):
                        gone = k / tied if k else 0.0
                        control[Index(n_events)] = sets[i, 1] - gone * sets[i, 3]
                        treatment[Index(n_events)] = sets[i, 2] - gone * sets[i, 4]
                        n_events += 1
                    n_treated += sets[i, 4]
        estimates[trial], errors[trial] = (
            _maximise_likelihood(control[:n_events], treatment[:n_events], n_treated)
            if 0 < n_treated < n_events
            else (np.nan, np.nan)
        )


@part
def _maximise_likelihood(
    control: Floats, treatment: Floats, n_treated: float
) -> tuple[float, float]:
    """Newton's method, from the numbers at risk in each arm at each event."""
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
