"""When a stratum ends before the span does, and whether the strata can then become covariates.

Adjusting for them as covariates estimates the same marginal difference, and keeps the follow-up.
"""

from typing import Any

import numpy as np

from adarmst_nb.core.arrays import Ints
from adarmst_nb.core.ties import reaches
from adarmst_nb.inference.balance import is_allocation_even

# A span that runs to the end of follow-up keeps its strata if they all reach this share of it.
_NEARLY_ALL = 0.9


def ends_early(stratified_limit: Any, whole_limit: Any, end: float) -> Any:
    """Whether the strata cut short a span that ends at `end`. The limits may be arrays."""
    needed = np.where(reaches(whole_limit, end), end, _NEARLY_ALL * whole_limit)
    return np.logical_not(reaches(stratified_limit, needed))


def can_be_covariates(arm: Ints, stratum: Ints) -> bool:
    """It needs one allocation in all the strata. Matched pairs are no baseline variable."""
    return bool(np.bincount(stratum).max() > 2) and is_allocation_even(arm, stratum)
