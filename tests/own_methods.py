"""Methods that the package does not have, each with an option of its own."""

import math
from dataclasses import dataclass

from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.results import Result
from adarmst_nb.core.settings import NOT_NEGATIVE, POSITIVE, setting
from adarmst_nb.inference.kaplan_meier import arm_curves, point_at
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.methods.logrank import WeightedLogrank


@dataclass(frozen=True, kw_only=True)
class LateLogrank(WeightedLogrank):
    """Fleming-Harrington(0, lateness), so that the package has its answers under another name."""

    name = "late"
    title = "Late log-rank test"

    lateness: float = setting(NOT_NEGATIVE, "how much late events are stressed", 1)

    def weigh(self, time, survival):
        return (1 - survival) ** self.lateness


@dataclass(frozen=True, kw_only=True)
class DeathsBy(Procedure):
    """A test of two proportions, with nothing but `compute`. It ignores censoring."""

    name = "deaths"
    title = "Test of early deaths"

    until: float | None = setting(POSITIVE, "time up to which events are counted", unit="time")

    def compute(self, trial, computing):
        died = trial.event & (trial.time <= (self.until or math.inf))
        shares = [died[trial.arm == arm].mean() for arm in (0, 1)]
        variance = sum(share * (1 - share) / n for share, n in zip(shares, trial.n, strict=True))
        if not variance:
            raise NotEstimableError("All the patients of each arm fare alike.")
        z = float(shares[0] - shares[1]) / math.sqrt(variance)
        return self.result(Result, trial, statistic=z, pvalue=self.level.pvalue(z))


@dataclass(frozen=True, kw_only=True)
class Milestone(Procedure):
    name = "milestone"
    title = "Test of survival at a milestone"
    measure = "Survival difference"

    milestone: float = setting(POSITIVE, "time at which survival is compared", 1, unit="time")

    def compute(self, trial, computing):
        control, treatment = (point_at(curve, self.milestone) for curve in arm_curves(trial))
        if control is None or treatment is None or not control.variance + treatment.variance:
            raise NotEstimableError("Survival cannot be compared then.", "Change milestone=.")
        error = (control.variance + treatment.variance) ** 0.5
        wald = self.level.wald(treatment.survival - control.survival, error, 1)
        return self.result(Result, trial, tau=self.milestone, standard_error=error, **wald.fields)
