"""For the notebook penalty_sensitivity, as release dfe3f50 copied it into users' folders."""

from collections.abc import Mapping
from typing import Any

from adarmst_nb.core.settings import given
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.level import Level
from adarmst_nb.methods.ct import ContinuousTau
from adarmst_nb.studies.penalty import PenaltyStudy, penalty_study
from adarmst_nb.studies.penalty import power_by_penalty as power_by_penalty


def penalty_sensitivity(trial: Trial, settings: Mapping[str, Any], rng: int) -> PenaltyStudy:
    names = (*ContinuousTau.declared(), *Level.declared(), "penalties", "tau_guesses", "workers")
    return penalty_study(trial, rng=rng, **given(settings, *names))
