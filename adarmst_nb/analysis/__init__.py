"""From settings, and perhaps a plan, to an analysis and its verdict."""

from collections.abc import Mapping
from typing import Any

from adarmst_nb.core.settings import given
from adarmst_nb.core.trial import Trial
from adarmst_nb.io.load import load_trial
from adarmst_nb.io.options import READING


def trial_from(settings: Mapping[str, Any]) -> Trial:
    """For the notebooks that release dfe3f50 copied into users' folders."""
    return load_trial(settings["data"], **given(settings, *READING))
