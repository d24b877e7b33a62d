"""Whether randomisation could have made the arms differ as they do at baseline.

A patient's arm is a coin toss, whose variance is at most 1/4 however the coin is weighted. So the
chi-square statistic of k columns, taken with that variance, has a tail within Chernoff's bound for
k normal variables. Unlike the chi-square tail itself, that holds with rare categories, skewed
values and few patients.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.core.errors import listing
from adarmst_nb.inference.covariates import DesignMatrix

#: The most that the chance of refusing a randomised trial's covariates can be.
FALSE_ALARM = 1e-6
# The standard deviation of the share on treatment, with 1:4 in some strata and 4:1 in the others.
_WIDEST_DESIGN = 0.3
# The data contradict one allocation in all the strata if their p-value is below this.
_UNEVEN = 0.001


def objection_to_covariates(design: DesignMatrix, arm: Ints, stratum: Ints) -> str | None:
    chance, names = least_likely(design, arm, stratum)
    if chance >= FALSE_ALARM:
        return None
    subject = "The covariate {} differs" if len(names) == 1 else "Together, {} differ"
    return (
        f"{subject.format(listing(names))} between the arms by far more than chance allows in a "
        "randomised trial. Adjusting for what was recorded after randomisation, such as the dose "
        "received, distorts the effect: keep only baseline variables in covariates=. If groups "
        "of patients were randomised in different ratios, name them in strata=."
    )


def least_likely(design: DesignMatrix, arm: Ints, stratum: Ints) -> tuple[float, list[str]]:
    """The covariate that differs most, or all of them; and a bound on the chance of so much."""
    names = list(dict.fromkeys(design.names))
    sets = [[name] for name in names] + ([names] if len(names) > 1 else [])
    values = pd.DataFrame(design.values)
    chances = []
    for columns in (values, values.rank()):  # an outlier can hide a difference in the values
        score, variance = _score(columns, arm, stratum)
        for each in sets:
            own = np.isin(design.names, each)
            statistic = score[own] @ np.linalg.pinv(variance[np.ix_(own, own)]) @ score[own]
            chances.append((_tail_bound(float(statistic), own.sum()) * 2 * len(sets), each))
    # Name one covariate, rather than all, if it is enough.
    alone = [(chance, each) for chance, each in chances if chance < FALSE_ALARM and len(each) == 1]
    return min(alone or chances, default=(1.0, []))


def objection_to_strata(arm: Ints, stratum: Ints) -> str | None:
    """Allocation may differ by stratum, so only strata that all but tell the arm are refused."""
    shares = _shares_beyond(_WIDEST_DESIGN, arm, stratum)
    return shares and (
        f"The strata all but reveal the arm: {shares}. Stratifying by what was recorded after "
        "randomisation, such as the treatment received, distorts the effect: keep only baseline "
        "variables in strata=."
    )


def is_allocation_even(arm: Ints, stratum: Ints) -> bool:
    """Whether the data allow one share on treatment in every stratum, by the chi-square test."""
    sizes, share = np.bincount(stratum), arm.mean()
    if len(sizes) == 1 or share in (0, 1):
        return True
    excess = np.bincount(stratum, arm) - share * sizes
    statistic = np.sum(excess**2 / sizes) / (share * (1 - share))
    return bool(chdtrc(len(sizes) - 1, statistic) >= _UNEVEN)


def allocation_note(arm: Ints, stratum: Ints) -> str | None:
    shares = _shares_beyond(0.0, arm, stratum)
    return shares and (
        f"The strata differ by more than chance allows: {shares}. That is sound if they were "
        "randomised in different ratios, but not if they were recorded after randomisation."
    )


def _shares_beyond(planned: float, arm: Ints, stratum: Ints) -> str | None:
    """The strata's shares on treatment, if chance cannot explain their spread past `planned`."""
    sizes = np.bincount(stratum)
    if len(sizes) == 1:
        return None
    shares = np.bincount(stratum, arm) / sizes
    excess = max(np.std(shares[stratum]) - planned, 0.0)
    if _tail_bound(len(arm) * excess**2 / _coin_variance(len(arm)), len(sizes) - 1) >= FALSE_ALARM:
        return None
    return f"from {shares.min():.0%} to {shares.max():.0%} of a stratum is in the treatment arm"


def _score(columns: pd.DataFrame, arm: Ints, stratum: Ints) -> tuple[Floats, Floats]:
    """The treated patients' excess over their strata's means, and the most its variance can be."""
    centred = (columns - columns.groupby(stratum).transform("mean")).to_numpy()
    weights = _coin_variance(np.bincount(stratum))[stratum]
    return arm @ centred, (centred.T * weights) @ centred


def _coin_variance(size: Any) -> Any:
    """A little over 1/4, as it is when the sizes of the arms were fixed beforehand."""
    return size / np.maximum(size - 1, 1) / 4


def _tail_bound(statistic: float, k: int) -> float:
    ratio = max(statistic / k, 1.0)
    return math.exp(k / 2 * (1 + math.log(ratio) - ratio))
