"""For the notebook grid_density, as release dfe3f50 copied it into users' folders."""

from collections.abc import Mapping
from typing import Any

from adarmst_nb.analysis import trial_from
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.settings import given
from adarmst_nb.inference.level import Level
from adarmst_nb.io.options import READING
from adarmst_nb.studies.grid import GridStudy, grid_study


def grid_density(settings: Mapping[str, Any], n_trials: int, rng: int) -> GridStudy:
    has_data = settings["data"] != "colon" or given(settings, *READING.keys() - {"time_unit"})
    if settings["scenario"] and has_data:
        raise InputError("A scenario takes the place of data. Set only one of the two.")
    names = ("n", "tau_range", "grids", "time_unit", "n_calibrations", "workers", *Level.declared())
    subject = settings["scenario"] or trial_from(settings)
    return grid_study(subject, n_trials=n_trials, rng=rng, **given(settings, *names))
