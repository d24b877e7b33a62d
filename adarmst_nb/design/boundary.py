"""The scenario in which a claim of non-inferiority is only just false."""

from dataclasses import replace

import scipy

from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.simulation.distributions import worsened
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.truth import truth_of

_HIGHEST_RATIO = 256


def at_the_margin(scenario: Scenario, procedure: Procedure) -> Scenario:
    """Treatment has control's hazard, raised until the true loss is the procedure's margin."""

    def with_ratio(ratio: float) -> Scenario:
        treatment = worsened(scenario.control, ratio)
        return replace(scenario, treatment=treatment, name="a true loss of the margin")

    def lead(ratio: float) -> float:
        """Over the margin."""
        return float(procedure.large_sample(truth_of(with_ratio(ratio)), 1).means[0])

    high = 2.0
    while lead(high) > 0:
        if (high := 2 * high) > _HIGHEST_RATIO:
            raise NotEstimableError(
                f"No treatment could well lose as much as the margin, {procedure.allowed_loss:g}, "
                "against this control. Give a smaller margin."
            )
    # A scenario's numbers seed its trials, and a root's last bits differ between processors.
    return with_ratio(round(scipy.optimize.brentq(lead, 1.0, high, xtol=1e-6), 6))
