"""Non-inferiority: ruling out a loss in RMST as large as a margin."""

from dataclasses import replace

import numpy as np

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.findings import NON_INFERIORITY, Finding
from adarmst_nb.core.results import MarginResult
from adarmst_nb.inference.level import Level


def check_margin(margin: float, start: float, tau: float | None, level: Level) -> None:
    if tau is None:
        raise InputError(
            "A margin is a loss of time up to a tau that is fixed in advance. Give that too, as in "
            "tau=36."
        )
    if margin >= tau - start:
        raise InputError(
            f"The margin is {margin:g}, but no more than {tau - start:g} can be lost in the time "
            "that is counted. Give a smaller one, in the unit of tau."
        )
    if level.direction < 0:
        raise InputError(
            "A test for harm cannot show non-inferiority. Leave out alternative= or margin=."
        )


def against_margin(finding: Finding, result: MarginResult, one_sided: Level) -> Finding:
    """The finding of the test for no difference, turned into that of non-inferiority."""
    margin = fmt.in_units(f"{result.margin:g}", result.trial["time_unit"])
    return replace(
        finding,
        pvalue=result.non_inferiority_pvalue,
        rejects=bool(one_sided.rejects(result.non_inferiority_pvalue)),
        direction=int(np.sign(result.estimate + result.margin)),
        label=NON_INFERIORITY,
        meaning=f"the p-value is one-sided, against a loss of {margin} or more, and is judged at "
        f"{fmt.percent(one_sided.alpha)}",
    )


def planned_margin(margin: float, unit: str | None, level: Level, kind: str) -> str:
    """`kind` is that of the interval."""
    return (
        f"Non-inferiority is claimed if the lower end of the {kind} {level.interval_words} lies "
        f"above −{margin:g} {unit}, which is a one-sided test at the "
        f"{fmt.percent(level.for_benefit.alpha)} level. The margin rests on [its clinical "
        "justification]. Superiority is tested next, and only if non-inferiority is shown."
    )
