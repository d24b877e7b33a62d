"""Whether a published figure is within what rounding and digitising could make of ours.

`python benchmarks/reconstruction.py cautions` measures how often these limits are passed.
"""

import math

import numpy as np
import pandas as pd

# A hazard ratio may be out by a tenth, or in a small trial by half a standard error.
_LOG_RATIO, _STANDARD_ERRORS = math.log(1.1), 0.5
# At a published median the curve may miss a half by this much, and by this share of its length.
_HEIGHT, _LENGTH = 0.03, 0.02


def ratio_agrees(published: float, ours: float, log_error: float) -> bool:
    rounding = _rounding(published)
    nearest = np.clip(ours, published - rounding, published + rounding)
    return abs(math.log(ours / nearest)) <= max(_LOG_RATIO, _STANDARD_ERRORS * log_error)


def median_agrees(published: float | None, curve: pd.DataFrame) -> bool:
    """By the height of the curve, since on a plateau a tiny error moves the median far.

    None stands for a median that was not reached.
    """
    times, heights = curve["time"].to_numpy(), np.append(1.0, curve["survival"])
    slack = _LENGTH * times[-1]

    def height(time: float) -> float:
        return float(heights[np.searchsorted(times, time, side="right")])

    if published is None:
        return height(times[-1] - slack) >= 0.5 - _HEIGHT
    slack += _rounding(published)
    # A figure may stop before its median, and then says nothing against it.
    has_fallen = published + slack > times[-1] or height(published + slack) <= 0.5 + _HEIGHT
    return bool(has_fallen) and height(published - slack) >= 0.5 - _HEIGHT


def _rounding(value: float) -> float:
    """Half of its last digit. A whole number is taken to have been printed with one decimal."""
    return 0.5 * 10.0 ** -len(np.format_float_positional(value, min_digits=1).partition(".")[2])
