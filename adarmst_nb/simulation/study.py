"""The results of a simulation study: each method's performance, with its Monte Carlo errors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, NotRequired, TypeAlias, TypedDict, cast

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from adarmst_nb import text
from adarmst_nb.core.arrays import Bools, Floats
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.notes import Printable, plain
from adarmst_nb.core.settings import without_none
from adarmst_nb.simulation.cell import FIELDS, Cell, ResolvedMethod
from adarmst_nb.simulation.method import Method
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.truth import truth_of

#: The version of the table that `adarmst simulate` writes. In the first, the methods "ct" and "dt"
#: have the paper's tests.
SUMMARY_FORMAT = 2
#: The directions in which a test can reject.
BENEFIT, HARM, EITHER = 1, -1, 0
#: This share of the trials take a look between its `time_low` and its `time_high`.
CENTRAL_SHARE = 0.9


@dataclass(frozen=True, repr=False, eq=False)
class Study(Printable):
    """The results of `simulate`. Its `settings` include the seed.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> study = ada.simulate("ph", 200, ["logrank", "rmst"], n_trials=50, rng=1)
    >>> len(study.summary()), len(study.to_frame())
    (2, 100)
    """

    _replicates: "tuple[Replicates, ...]"
    settings: Mapping[str, Any]
    methods: tuple[Method, ...]

    @property
    def scenarios(self) -> dict[str, Scenario]:
        """The scenarios, by name."""
        return {str(each.cell.scenario.name): each.cell.scenario for each in self._replicates}

    @property
    def has_competing(self) -> bool:
        """Whether any scenario has a competing hazard."""
        return any(each.has_competing for each in self.scenarios.values())

    @property
    def margins(self) -> dict[str, float]:
        """The margin of each method that tests for non-inferiority, by its label."""
        methods = self._replicates[0].cell.methods
        return without_none({method.label: method.procedure.allowed_loss for method in methods})

    def summary(self) -> pd.DataFrame:
        """Return a row for each scenario, n and method. Columns in _error are Monte Carlo errors.

        ``rejection_rate`` counts either direction; ``benefit_rate`` and ``harm_rate`` split it.
        With a margin it counts non-inferiority, and they count the intervals above and below 0.
        ``n_failed`` counts trials in which the method gave no verdict. They count as not
        rejecting, and are left out of ``coverage``, whose target ``coverage_target`` names: the
        true effect at the population's best tau, or at the tau used in each trial.

        The best tau is the target for hulc, the oracle and the paper's tests of ct and dt.
        ``coverage_at_best_tau`` always has that target. ``effect_bias`` has the same target as
        ``coverage``, and ``effect_sd`` and ``interval_width`` show the precision. ``tau_bias``,
        ``tau_sd`` and ``tau_rmse`` compare the chosen tau with ``best_tau``.

        With looks, the rates are over them all, and an estimate is that of a trial's last look.
        There are no intervals, but there are ``futility_rate``, ``expected_patients``,
        ``expected_events`` and ``expected_duration``.
        """
        return pd.DataFrame(each.labels | each.summary() for each in self._replicates)

    def by_look(self) -> pd.DataFrame:
        """Return a row for each look too: when it comes, and the share of trials that stop there.

        ``time`` is the mean from the start of entry, and 90% of the looks come from ``time_low`` to
        ``time_high``. ``reach`` is the median follow-up limit. These, ``patients`` and ``events``
        are as if no trial stopped. ``benefit_rate``, ``harm_rate`` and ``futility_rate`` are parts
        of ``stopping_rate``. A trial that crosses for benefit but may not stop counts at the look
        where it ends.
        """
        rows = [{**each.labels, **row} for each in self._replicates for row in each.by_look()]
        if not rows:
            raise InputError("The study has no looks. Give some to simulate, with looks=.")
        return pd.DataFrame(rows)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each analysis of each trial.

        ``direction`` is as in a `Finding`. For your own test, ``estimate`` is its z.
        """
        frames = (
            pd.DataFrame({**each.labels, "trial": range(len(each.trials)), **each.trials})
            for each in self._replicates
        )
        return pd.concat(frames, ignore_index=True)

    def to_dict(self) -> dict[str, Any]:
        """Return the settings and the rows of `summary` and of any `by_look`, in JSON types."""
        tables = {"summary": self.summary()}
        tables |= {"by_look": self.by_look()} if "looks" in self.settings else {}
        rows = {name: table.to_dict("records") for name, table in tables.items()}
        return plain({"settings": self.settings, **rows})

    def _blocks(self) -> "text.blocks.Block":
        return text.simulation.summary(self)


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
        return pd.DataFrame(self.records, columns=self.cell.fields, copy=False)

    @property
    def labels(self) -> dict[str, Any]:
        return {"scenario": self.cell.scenario.name, "n": self.cell.n, "method": self.method.label}

    def rates(self) -> Rates:
        """Return the shares of the trials that reject, that show benefit and that show harm."""
        _, _, low, high, pvalue, _, direction = self.records.T[: len(FIELDS)]
        procedure = self.method.procedure
        if self.cell.looks:
            rejects = self.trials["rejects"].to_numpy() == 1
        else:
            rejects = procedure.rejects(pvalue, low, high)
        # With a margin, a rejection is no benefit yet. Looks have no interval to tell them apart.
        by_interval = procedure.allowed_loss and not self.cell.looks
        shown = procedure.side_of(low, high) if by_interval else rejects * direction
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
        if self.cell.looks:
            has_failed = np.isnan(direction)
            if self.method.procedure.allowed_loss:  # superiority needs the interval that it lacks
                measures |= dict.fromkeys(("benefit_rate", "harm_rate"), Measured(np.nan, np.nan))
            measures["futility_rate"] = rate(self.trials["futile"].to_numpy() == 1)
            measures |= {f"expected_{name}": each for name, each in self.at_the_end().items()}
        return {
            "n_trials": len(tau),
            "n_failed": int(np.count_nonzero(has_failed)),
            "coverage_target": ("best tau" if at_best else "tau used") if has_tau.any() else "",
            "best_tau": best_tau,
            **_with_errors(measures),
        }

    def by_look(self) -> list[LookRow]:
        """Return a row for each look, or none if the trials have no looks."""
        return [self._at_look(look) for look in range(1, len(self.cell.looks or ()) + 1)]

    def at_the_end(self) -> dict[str, Measured]:
        """Return the means of `ExpectedEnd`, at the last look that each trial takes."""
        last = np.arange(len(self.trials)), self.trials["look"].to_numpy(dtype=int) - 1
        fields = {"patients": r"^patients_\d", "events": r"^events_\d", "duration": r"^time_\d"}
        return {
            name: mean(self.trials.filter(regex=at_looks).to_numpy()[last])
            for name, at_looks in fields.items()
        }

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
        return cast(LookRow, timing | _with_errors(rates))


def _with_errors(measures: Mapping[str, Measured]) -> dict[str, float]:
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


def exceeds(rows: pd.DataFrame, rate: str, level: float) -> pd.Series:
    """Tell in which rows of a summary that rate is over two Monte Carlo errors above the level."""
    return rows[rate] - 2 * rows[f"{rate}_error"] > level


def clearly_above(shares: ArrayLike, n_trials: ArrayLike, true_share: float) -> Bools:
    """Tell which shares are as rare by chance as three standard errors above the true one.

    The test is the exact binomial one, since a share of few trials is far from normal.
    """
    most = scipy.stats.binom.isf(scipy.stats.norm.sf(3), n_trials, true_share)
    return np.rint(np.multiply(shares, n_trials)) > most
