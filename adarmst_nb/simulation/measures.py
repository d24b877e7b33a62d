"""What a study measures over its trials, each with its Monte Carlo error."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.arrays import Bools, Floats

Measured = tuple[float, float]

#: The share of the trials whose look comes between `time_low` and `time_high`.
SPREAD = 0.9
_EXPECTED = {
    "expected_patients": "patients",
    "expected_events": "events",
    "expected_duration": "time",
}


def with_errors(measured: dict[str, Measured]) -> dict[str, Any]:
    """As columns of a table."""
    row: dict[str, Any] = {}
    for name, (value, error) in measured.items():
        row |= {name: value, f"{name}_error": error}
    return row


def rate(successes: Bools) -> Measured:
    if not len(successes):
        return math.nan, math.nan
    share = float(successes.mean())
    return share, math.sqrt(share * (1 - share) / len(successes))


def mean(values: Floats) -> Measured:
    if len(values) < 2:
        return (float(values[0]) if len(values) else math.nan), math.nan
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))


def spread(values: Floats) -> Measured:
    """The standard deviation. Its error does not assume that the values are normal."""
    if len(values) < 2:
        return math.nan, math.nan
    if values.min() == values.max():  # their mean can be off by rounding
        return 0.0, 0.0
    deviation = float(values.std(ddof=1))
    error = mean((values - values.mean()) ** 2)[1]
    return deviation, error / (2 * deviation)


def endings(trials: pd.DataFrame, n_looks: int) -> dict[str, Any]:
    """The columns that a summary gains."""
    last = trials["look"].to_numpy(dtype=int) - 1
    measured = {"futility_rate": rate(trials["futile"].to_numpy() == 1)}
    for name, field in _EXPECTED.items():
        by_look = trials[[f"{field}_{look + 1}" for look in range(n_looks)]].to_numpy()
        measured[name] = mean(by_look[np.arange(len(last)), last])
    return with_errors(measured)


def look_rows(trials: pd.DataFrame, n_looks: int) -> Iterator[dict[str, Any]]:
    shown = (trials["rejects"] * trials["direction"]).to_numpy()
    for look in range(1, n_looks + 1):
        is_last, times = trials["look"].to_numpy() == look, trials[f"time_{look}"]
        low, high = times.quantile([(1 - SPREAD) / 2, (1 + SPREAD) / 2])
        timing = {"look": look, "time": times.mean(), "time_low": low, "time_high": high}
        timing |= {name: trials[f"{name}_{look}"].mean() for name in ("patients", "events")}
        rates = {
            "stopping_rate": is_last,
            "benefit_rate": is_last & (shown > 0),
            "harm_rate": is_last & (shown < 0),
            "futility_rate": is_last & (trials["futile"].to_numpy() == 1),
        }
        reach = {"reach": trials[f"reach_{look}"].median()}
        yield timing | reach | with_errors({name: rate(each) for name, each in rates.items()})


def look_table(
    rows: Sequence[Mapping[str, Any]], unit: str | None = None
) -> tuple[list[str], list[Any]]:
    """The header and the cells for `look_rows`. A kind of stop that no trial makes is left out."""
    kinds = [k for k in ("harm", "futility") if any(row[f"{k}_rate"] for row in rows)]
    has_bounds = "bound" in rows[0]
    header = [
        "Look",
        "Events",
        "Patients",
        f"{fmt.with_unit('Time', unit)}, and its {SPREAD:.0%} range",
    ]
    header += [fmt.with_unit("Follow-up reaches", unit), *["Bound on z"] * has_bounds]
    header += ["Shows benefit", *({"harm": "Shows harm", "futility": "Futile"}[k] for k in kinds)]
    return header, [
        [
            str(row["look"]),
            *(f"{row[name]:,.0f}" for name in ("events", "patients")),
            _time(row),
            fmt.number(row["reach"]),
            *([fmt.bound(row["bound"])] if has_bounds else []),
            *(fmt.rate(row[f"{kind}_rate"]) for kind in ("benefit", *kinds)),
        ]
        for row in rows
    ]


def _time(row: Mapping[str, Any]) -> str:
    ends = row["time_low"], row["time_high"]
    return fmt.with_interval(row["time"], ends if ends[0] < ends[1] else None)
