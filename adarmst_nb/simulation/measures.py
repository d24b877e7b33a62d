"""What a study measures over its trials, each with its Monte Carlo error."""

import math
from typing import Any

from adarmst_nb.core.arrays import Bools, Floats

Measured = tuple[float, float]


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
