"""The results of a simulation study."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from adarmst_nb import text
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.arrays import Bools, Floats
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.settings import without_none
from adarmst_nb.simulation.cell import FIELDS, Cell, ResolvedMethod
from adarmst_nb.simulation.measures import (
    Measured,
    endings,
    look_rows,
    mean,
    rate,
    spread,
    with_errors,
)
from adarmst_nb.simulation.monitoring import MonitoredCell
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.truth import truth_of

#: The version of the table that `adarmst simulate` writes.
SUMMARY_FORMAT = 1
_MEASURES = (
    "rejection_rate",
    "coverage",
    "coverage_at_best_tau",
    "interval_width",
    "effect_bias",
    "effect_sd",
    "tau_bias",
    "tau_sd",
    "tau_rmse",
    "benefit_rate",
    "harm_rate",
)


@dataclass(frozen=True, repr=False, eq=False)
class Study:
    """What `simulate` returns. `settings` has the seed.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> study = ada.simulate("ph", 200, ["logrank", "rmst"], n_trials=50, rng=1)
    >>> len(study.summary()), len(study.to_frame())
    (2, 100)
    """

    _cells: tuple[Cell, ...]
    _records: Floats
    settings: Mapping[str, Any]

    @property
    def scenarios(self) -> dict[str, Scenario]:
        """By name."""
        return {str(cell.scenario.name): cell.scenario for cell in self._cells}

    @property
    def margins(self) -> dict[str, float]:
        """Those of the methods that test for non-inferiority, by label."""
        losses = {m.label: m.procedure.allowed_loss for m in self._cells[0].methods}
        return without_none(losses)

    def summary(self) -> pd.DataFrame:
        """A row for each scenario, n and method. Columns in _error are Monte Carlo errors.

        ``rejection_rate`` counts either direction; ``benefit_rate`` and ``harm_rate`` split it.
        With a margin it counts non-inferiority, and they count the intervals above and below 0.
        ``n_failed`` counts trials in which the method gave no verdict. They count as not
        rejecting, and are left out of ``coverage``, whose target ``coverage_target`` names: the
        true effect at the population's best tau, or at the tau used in each trial.

        With looks, the rates are over them all, and an estimate is that of a trial's last look.
        There are no intervals, but there are ``futility_rate``, ``expected_patients``,
        ``expected_events`` and ``expected_duration``.
        """
        rows = [
            names | _summarise(cell, method, records)
            for names, cell, method, records in self._parts()
        ]
        return pd.DataFrame(rows)

    def by_look(self) -> pd.DataFrame:
        """A row for each look too: when it comes, and the share of trials that stop there.

        ``time`` is the mean from the start of entry, and 90% of the looks come from ``time_low`` to
        ``time_high``. ``reach`` is the median follow-up limit. These, ``patients`` and ``events``
        are as if no trial stopped. ``benefit_rate``, ``harm_rate`` and ``futility_rate`` are parts
        of ``stopping_rate``. A trial that crosses for benefit but may not stop counts at the look
        where it ends.
        """
        rows = [
            names | row
            for names, cell, _, records in self._parts()
            if isinstance(cell, MonitoredCell)
            for row in look_rows(_frame(cell, records), len(cell.looks))
        ]
        if not rows:
            raise InputError("The study has no looks. Give some to simulate, with looks=.")
        return pd.DataFrame(rows)

    def to_frame(self) -> pd.DataFrame:
        """A row for each analysis of each trial. ``direction`` is as in a `Finding`."""
        frames = (
            pd.DataFrame(
                names
                | {"trial": range(len(records))}
                | dict(zip(cell.fields, records.T, strict=True))
            )
            for names, cell, _, records in self._parts()
        )
        return pd.concat(frames, ignore_index=True)

    def _parts(self) -> Iterator[tuple[dict[str, Any], Cell, ResolvedMethod, Floats]]:
        for cell, records in zip(self._cells, self._records, strict=True):
            for i, method in enumerate(cell.methods):
                names = {"scenario": cell.scenario.name, "n": cell.n, "method": method.label}
                yield names, cell, method, records[:, i]

    def _rows(self) -> tuple[list[str], list[list[str]]]:
        header = ["Scenario", "n", "Method", "Rejects (error)", "Covers (error)", "Failed"]
        if "looks" in self.settings:
            return _rows_with_looks(self.summary(), header[:4])
        return [*header, "Benefit", "Harm"], [
            [
                *(row["scenario"], f"{row['n']:,}", row["method"]),
                *(fmt.rate(row[name], row[f"{name}_error"]) for name in _MEASURES[:2]),
                f"{row['n_failed']:,}",
                *(fmt.rate(row[name]) for name in ("benefit_rate", "harm_rate")),
            ]
            for row in self.summary().to_dict("records")
        ]

    def _size(self) -> str:
        size = f"{self.settings['n_trials']:,} trials a row, with seed {self.settings['seed']}."
        if "looks" in self.settings:
            return f"{size} The rates are over all the looks, and the rest are means at the last."
        if not self.margins:
            return size
        return f"{size} For {fmt.joined(self.margins)}, to reject is to show non-inferiority."

    def __repr__(self) -> str:
        header, rows = self._rows()
        return f"{text.blocks.TitledTable([header, *rows])!r}\n{self._size()}"

    def _repr_html_(self) -> str:
        header, rows = self._rows()
        return (
            f"{text.blocks.TitledTable(rows, header).html}<p>{text.blocks.escape(self._size())}</p>"
        )


def _rows_with_looks(summary: pd.DataFrame, header: list[str]) -> tuple[list[str], list[list[str]]]:
    return [*header, "Benefit", "Harm", "Futile", "Failed", "Patients", "Events", "Duration"], [
        [
            *(row["scenario"], f"{row['n']:,}", row["method"]),
            fmt.rate(row["rejection_rate"], row["rejection_rate_error"]),
            *(fmt.rate(row[f"{name}_rate"]) for name in ("benefit", "harm", "futility")),
            *(f"{row[name]:,.0f}" for name in ("n_failed", "expected_patients", "expected_events")),
            fmt.number(row["expected_duration"]),
        ]
        for row in summary.to_dict("records")
    ]


def _frame(cell: Cell, records: Floats) -> pd.DataFrame:
    return pd.DataFrame(records, columns=list(cell.fields))


def _summarise(cell: Cell, method: ResolvedMethod, records: Floats) -> dict[str, Any]:
    tau, estimate, low, high, pvalue, start, direction = records.T[: len(FIELDS)]
    has_tau = ~np.isnan(tau)
    has_interval = has_tau & ~np.isnan(low)
    procedure, truth = method.procedure, truth_of(cell.scenario)
    at_best = method.procedure.test.covers_best_tau
    best = procedure.true_effect(truth, np.zeros(len(tau)), np.full(len(tau), method.best_tau))
    target = best if at_best else procedure.true_effect(truth, start, tau)

    def coverage(of: Floats) -> Measured:
        return rate(((low <= of) & (of <= high))[has_interval & ~np.isnan(of)])

    deviation = (tau - method.best_tau)[has_tau]
    mean_square, its_error = mean(deviation**2)
    rmse = math.sqrt(mean_square)
    rejects = cell.rejects(method, records)
    # With a margin, a rejection is no benefit yet.
    shown = procedure.side_of(low, high) if procedure.allowed_loss else rejects * direction
    measured = (
        rate(rejects),
        coverage(target),
        coverage(best),
        mean((high - low)[has_interval & np.isfinite(high - low)]),
        mean((estimate - target)[has_tau]),
        spread(estimate[has_tau]),
        mean(deviation),
        spread(tau[has_tau]),
        (rmse, its_error / (2 * rmse) if rmse else 0.0),
        rate(shown > 0),
        rate(shown < 0),
    )
    row: dict[str, Any] = {
        "n_trials": len(records),
        "n_failed": int(np.count_nonzero(np.isnan(pvalue) & np.isnan(low))),
        "coverage_target": ("best tau" if at_best else "tau used") if has_tau.any() else "",
        "best_tau": method.best_tau,
    }
    row |= with_errors(dict(zip(_MEASURES, measured, strict=True)))
    if isinstance(cell, MonitoredCell):
        row["n_failed"] = int(np.count_nonzero(np.isnan(direction)))
        row |= endings(_frame(cell, records), len(cell.looks))
    return row


def clearly_above(shares: ArrayLike, n_trials: ArrayLike, true_share: float) -> Bools:
    """As rare by chance as three standard errors, but exactly: few trials are far from normal."""
    most = scipy.stats.binom.isf(scipy.stats.norm.sf(3), n_trials, true_share)
    return np.rint(np.multiply(shares, n_trials)) > most
