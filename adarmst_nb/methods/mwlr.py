"""The modestly weighted log-rank test (Magirr and Burman 2019)."""

from dataclasses import dataclass

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.results import Result
from adarmst_nb.core.settings import NOT_NEGATIVE, setting
from adarmst_nb.core.times import TIE_TOLERANCE
from adarmst_nb.inference.level import Level
from adarmst_nb.io.read import TrialLike, as_trial
from adarmst_nb.methods.logrank import WeightedLogrank

LARGEST_WEIGHT = 2


@dataclass(frozen=True, kw_only=True)
class ModestLogrank(WeightedLogrank):
    name = "mwlr"
    title = "Modestly weighted log-rank test"

    t_star: float | None = setting(
        NOT_NEGATIVE,
        f"time at which mwlr's weights stop growing; by default, on reaching {LARGEST_WEIGHT}",
        unit="time",
    )

    def weigh(self, time: Floats, survival: Floats) -> Floats:
        if self.t_star is None:
            return 1 / np.maximum(survival, 1 / LARGEST_WEIGHT)
        # Just before t_star, the curve is as high as just before the next event.
        is_later = time >= self.t_star * (1 - TIE_TOLERANCE)
        at_t_star = survival.max(axis=-1, keepdims=True, initial=0.0, where=is_later)
        return 1 / np.maximum(survival, at_t_star)


def modest_logrank_test(
    trial: TrialLike, t_star: float | None = None, *, alternative: str = Level.alternative
) -> Result:
    """Run the log-rank test with the weight 1 / max(S(t−), S(t_star−)), for the pooled survival S.

    It gains power if the effect is delayed. Unlike weights that start at 0, these favour a
    treatment whose survival is nowhere higher no more often than the level allows.

    Parameters
    ----------
    trial : Trial, DataFrame, path or the name of an example
        Its strata are used, each with its own S. Its covariates are not.
    t_star : float, optional
        The weights stop growing at this time. By default, they stop when they reach 2.
    alternative : {"two-sided", "greater", "less"}
        "greater" tests whether treatment does better.

    Returns
    -------
    Result
        ``statistic`` is z.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> round(ada.modest_logrank_test(ada.load_example("colon"), 365).statistic, 2)
    4.28
    """
    return ModestLogrank(t_star=t_star, level=Level(alternative=alternative)).run(as_trial(trial))
