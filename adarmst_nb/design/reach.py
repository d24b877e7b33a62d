"""How far follow-up will reach."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from adarmst_nb.simulation.catalogue import ScenarioLike, scenario_of
from adarmst_nb.simulation.timing import at_size
from adarmst_nb.simulation.truth import truth_of


def follow_up_reach(scenario: ScenarioLike, n: int, taus: ArrayLike) -> pd.DataFrame:
    """For each tau, the expected numbers at risk and the chance that follow-up gets that far.

    Returns
    -------
    DataFrame
        ``at_risk_control``, ``at_risk_treatment``, and ``chance``: that each arm still has a
        patient at risk.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> ada.follow_up_reach("ph", 300, [2, 4.2])["chance"].round(2).tolist()
    [1.0, 0.13]
    """
    truth = truth_of(at_size(scenario_of(scenario), n))
    taus = np.atleast_1d(np.asarray(taus, dtype=float))
    control, treatment = (truth.group_sizes(n) * truth.at_risk(taus)).sum(axis=0)
    chance = truth.chance_of_reaching(taus, n)
    columns = {"at_risk_control": control, "at_risk_treatment": treatment, "chance": chance}
    return pd.DataFrame(columns, index=pd.Index(taus, name="tau"))
