"""The performance measures of a method over simulated trials, with their Monte Carlo errors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, NotRequired, TypeAlias, TypedDict, cast

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from adarmst_nb.core.arrays import Bools, Floats
from adarmst_nb.simulation.cell import FIELDS, Cell, ResolvedMethod
from adarmst_nb.simulation.monitoring import MonitoredCell
from adarmst_nb.simulation.truth import truth_of

#: The directions in which a test can reject.
BENEFIT, HARM, EITHER = 1, -1, 0
#: This share of the trials take a look between its `time_low` and its `time_high`.
CENTRAL_SHARE = 0.9


class Measured(NamedTuple):
    """An estimate from simulated trials, and its Monte Carlo error."""

    value: float
    error: float


#: The share of the trials that reject in each direction.
Rates: TypeAlias = dict[int, Measured]


class LookRow(TypedDict):
    """A row of `Study.by_look`, which explains its columns."""

    look: int
    time: float
    time_low: float
    time_high: float
    patients: float
    events: float
    reach: float
    stopping_rate: float
    stopping_rate_error: float
    benefit_rate: float
    benefit_rate_error: float
    harm_rate: float
    harm_rate_error: float
    futility_rate: float
    futility_rate_error: float
    #: A design adds the typical bound on z.
    bound: NotRequired[float]


class ExpectedEnd(TypedDict):
    """The mean size and duration of a trial that may stop early."""

    patients: float
    events: float
    duration: float


@dataclass(frozen=True, eq=False)
class Replicates:
    """One method's results in all the simulated trials of one cell."""

    cell: Cell
    method: ResolvedMethod
    #: An array over the trials and the cell's fields.
    records: Floats

    @cached_property
    def trials(self) -> pd.DataFrame:
        return pd.DataFrame(self.records, columns=list(self.cell.fields), copy=False)

    def rates(self) -> Rates:
        """Return the shares of the trials that reject, that show benefit and that show harm."""
        _, _, low, high, _, _, direction = self.records.T[: len(FIELDS)]
        procedure, rejects = self.method.procedure, self.cell.rejects(self.method, self.records)
        # With a margin, a rejection is no benefit yet.
        shown = procedure.side_of(low, high) if procedure.allowed_loss else rejects * direction
        return {EITHER: rate(rejects), BENEFIT: rate(shown > 0), HARM: rate(shown < 0)}

    def summary(self) -> dict[str, Any]:
        """Return the columns of `Study.summary`."""
        tau, estimate, low, high, pvalue, start, direction = self.records.T[: len(FIELDS)]
        has_tau = ~np.isnan(tau)
        has_interval = has_tau & ~np.isnan(low)
        procedure, best_tau = self.method.procedure, self.method.best_tau
        truth, at_best = truth_of(self.cell.scenario), procedure.test.covers_best_tau
        best = procedure.true_effect(truth, np.zeros(len(tau)), np.full(len(tau), best_tau))
        target = best if at_best else procedure.true_effect(truth, start, tau)

        def coverage(effect: Floats) -> Measured:
            return rate(((low <= effect) & (effect <= high))[has_interval & ~np.isnan(effect)])

        rates, deviation = self.rates(), (tau - best_tau)[has_tau]
        measures = {
            "rejection_rate": rates[EITHER],
            "coverage": coverage(target),
            "coverage_at_best_tau": coverage(best),
            "interval_width": mean((high - low)[has_interval & np.isfinite(high - low)]),
            "effect_bias": mean((estimate - target)[has_tau]),
            "effect_sd": _standard_deviation(estimate[has_tau]),
            "tau_bias": mean(deviation),
            "tau_sd": _standard_deviation(tau[has_tau]),
            "tau_rmse": _root_mean_square(deviation),
            "benefit_rate": rates[BENEFIT],
            "harm_rate": rates[HARM],
        }
        has_failed = np.isnan(pvalue) & np.isnan(low)
        if isinstance(self.cell, MonitoredCell):
            has_failed = np.isnan(direction)
            measures |= {
                "futility_rate": rate(self.trials["futile"].to_numpy() == 1),
                "expected_patients": self._at_the_end("patients"),
                "expected_events": self._at_the_end("events"),
                "expected_duration": self._at_the_end("time"),
            }
        return {
            "n_trials": len(tau),
            "n_failed": int(np.count_nonzero(has_failed)),
            "coverage_target": ("best tau" if at_best else "tau used") if has_tau.any() else "",
            "best_tau": best_tau,
            **with_errors(measures),
        }

    def by_look(self) -> list[LookRow]:
        """Return a row for each look, or none if the trials have no looks."""
        n_looks = len(self.cell.looks) if isinstance(self.cell, MonitoredCell) else 0
        return [self._at_look(look) for look in range(1, n_looks + 1)]

    def expected_end(self) -> ExpectedEnd:
        """Return the means at the last look that each trial takes."""
        patients, events, time = map(self._at_the_end, ("patients", "events", "time"))
        return ExpectedEnd(patients=patients.value, events=events.value, duration=time.value)

    def _at_look(self, look: int) -> LookRow:
        trials, times = self.trials, self.trials[f"time_{look}"]
        low, high = times.quantile([(1 - CENTRAL_SHARE) / 2, (1 + CENTRAL_SHARE) / 2])
        stops, shown = trials["look"] == look, trials["rejects"] * trials["direction"]
        timing = {
            "look": look,
            "time": float(times.mean()),
            "time_low": low,
            "time_high": high,
            "patients": float(trials[f"patients_{look}"].mean()),
            "events": float(trials[f"events_{look}"].mean()),
            "reach": float(trials[f"reach_{look}"].median()),
        }
        rates = {
            "stopping_rate": rate(stops),
            "benefit_rate": rate(stops & (shown > 0)),
            "harm_rate": rate(stops & (shown < 0)),
            "futility_rate": rate(stops & (trials["futile"] == 1)),
        }
        return cast(LookRow, timing | with_errors(rates))

    def _at_the_end(self, field: str) -> Measured:
        """Return the mean of a field at the last look that each trial takes."""
        at_looks = self.trials.filter(regex=rf"^{field}_\d+$").to_numpy()
        last = self.trials["look"].to_numpy(dtype=int) - 1
        return mean(at_looks[np.arange(len(last)), last])


def with_errors(measures: Mapping[str, Measured]) -> dict[str, float]:
    """Return the measures as columns of a table, each followed by that of its error."""
    row: dict[str, float] = {}
    for name, (value, error) in measures.items():
        row |= {name: value, f"{name}_error": error}
    return row


def rate(successes: Bools) -> Measured:
    if not len(successes):
        return Measured(math.nan, math.nan)
    share = float(successes.mean())
    return Measured(share, math.sqrt(share * (1 - share) / len(successes)))


def mean(values: Floats) -> Measured:
    if len(values) < 2:
        return Measured(float(values[0]) if len(values) else math.nan, math.nan)
    return Measured(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values)))


def _standard_deviation(values: Floats) -> Measured:
    """Return the standard deviation, with an error that does not assume normal values."""
    if len(values) < 2:
        return Measured(math.nan, math.nan)
    if values.min() == values.max():  # their mean can be off by rounding
        return Measured(0.0, 0.0)
    deviation = float(values.std(ddof=1))
    return Measured(deviation, mean((values - values.mean()) ** 2).error / (2 * deviation))


def _root_mean_square(values: Floats) -> Measured:
    square = mean(values**2)
    root = math.sqrt(square.value)
    return Measured(root, square.error / (2 * root) if root else 0.0)


def clearly_above(shares: ArrayLike, n_trials: ArrayLike, true_share: float) -> Bools:
    """Tell which shares are as rare by chance as three standard errors above the true one.

    The test is the exact binomial one, since a share of few trials is far from normal.
    """
    most = scipy.stats.binom.isf(scipy.stats.norm.sf(3), n_trials, true_share)
    return np.rint(np.multiply(shares, n_trials)) > most
