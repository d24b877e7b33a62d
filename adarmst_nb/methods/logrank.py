"""The log-rank test, with Fleming-Harrington weights."""

from dataclasses import dataclass

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.results import Result
from adarmst_nb.core.settings import NOT_NEGATIVE, setting
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.trials import Trials
from adarmst_nb.inference.watch import Standing
from adarmst_nb.inference.weighted_logrank import LATE_WEIGHTS, WeightedLogrank, fleming_harrington


@dataclass(frozen=True, kw_only=True)
class Logrank(WeightedLogrank):
    name = "logrank"
    title = "Log-rank test"

    rho: float = setting(NOT_NEGATIVE, "above 0, the log-rank test stresses early events", 0)
    gamma: float = setting(NOT_NEGATIVE, "above 0, the log-rank test stresses late events", 0)

    def weigh(self, time: Floats, survival: Floats) -> Floats:
        return fleming_harrington(survival, self.rho, self.gamma)

    def standing(self, trials: Trials) -> Standing:
        found = super().standing(trials)
        if self.rho or self.gamma:
            return found
        return found._replace(information=trials.event.sum(axis=1))  # as protocols count it

    @property
    def heading(self) -> str:
        if self.rho or self.gamma:
            return f"Fleming-Harrington({self.rho:g}, {self.gamma:g}) test"
        return super().heading

    def scope_words(self, result: Result) -> str:
        scope = super().scope_words(result)
        return f"{scope} {LATE_WEIGHTS}" if self.gamma else scope


def late_weighted_z(trials: Trials) -> Floats:
    """That of Fleming-Harrington(0, 1), which turns negative when an early benefit reverses."""
    return Logrank(gamma=1).standing(trials).z


def logrank_test(
    trial: Trial,
    rho: float = Logrank.rho,
    gamma: float = Logrank.gamma,
    *,
    alternative: str = Level.alternative,
) -> Result:
    """The log-rank test, weighted by S^rho (1 − S)^gamma for the pooled survival S.

    Parameters
    ----------
    trial : Trial
        Its strata are used, each with its own S. Its covariates are not.
    rho, gamma : float
        Positive values stress early and late differences.
    alternative : {"two-sided", "greater", "less"}
        "greater" tests whether treatment does better.

    Returns
    -------
    Result
        ``statistic`` is z, whose square is the usual chi-square.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> round(ada.logrank_test(ada.load_example("colon")).statistic ** 2, 2)
    19.07
    """
    return Logrank(rho=rho, gamma=gamma, level=Level(alternative=alternative)).run(trial)
