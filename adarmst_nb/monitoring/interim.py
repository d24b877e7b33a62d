"""Taking a look at one comparison (trial.py) or at a whole study (study.py)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from adarmst_nb.analysis import plan_file
from adarmst_nb.analysis.looks import (
    Record,
    record_path,
)
from adarmst_nb.analysis.plan_file import PlanLike
from adarmst_nb.analysis.request import Request
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import PathLike
from adarmst_nb.core.progress import stage
from adarmst_nb.core.settings import COUNT, FLAG, TEXT, Setting, given, parsed
from adarmst_nb.efficacy.data import StudyData
from adarmst_nb.efficacy.plan import EfficacyPlan
from adarmst_nb.inference.search import Computing
from adarmst_nb.io.options import CARRIED, READING, comma_separated
from adarmst_nb.io.read import TrialLike
from adarmst_nb.monitoring.study import StudyInterim, hypotheses_named, look_at_study
from adarmst_nb.monitoring.trial import Interim, look_at_trial

#: The arguments of `interim` that say which look to take.
LOOK_SETTINGS = {
    "cutoff": Setting(replace(TEXT, words=("DATE",)), "the last day of the data, as 2024-01-31"),
    "events": Setting(COUNT, "in place of a cutoff: cut on the day of this event"),
    "final": Setting(FLAG, "this is the final look, though it is short of the planned end", False),
    "final_for": Setting(
        replace(TEXT, words=("NAME", "...")),
        "in a study: the endpoints or hypotheses that end here",
    ),
    "record": Setting(
        replace(TEXT, words=("FILE",)), "the record of the looks; by default beside the plan"
    ),
}


@stage("Analysing")
def interim(
    data: TrialLike,
    *,
    plan: PathLike | PlanLike,
    cutoff: object = None,
    events: int | None = None,
    final: bool = False,
    final_for: str | Sequence[str] = (),
    record: PathLike | None = None,
    **settings: Any,
) -> Interim | StudyInterim:
    """Take a look at a trial, or at a whole study, under its plan, and add it to the record.

    A look that is on record already is given again, and nothing changes.

    Parameters
    ----------
    data : path, DataFrame or Trial
        The patients, with their dates of entry.
    plan : path, Plan or EfficacyPlan
        It must have looks.
    cutoff : date or str, optional
        The last day of the data, such as "2026-03-31".
    events : int, optional
        In place of `cutoff`, for one comparison: cut on the day of this event.
    final : bool
        Spend all the level that is left. A look that reaches the planned end does so anyway.
    final_for : str or sequence of str, optional
        In a study, do that only for these endpoints or hypotheses.
    record : path, optional
        The file of the looks. By default it is the plan's, with the ending ``.looks.json``.
    **settings
        How to read the data, as in `read_trial`, and ``workers``.

    Returns
    -------
    Interim or StudyInterim

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> looks = ada.Looks(events=[170, 340])
    >>> ada.analysis_plan(method="logrank", looks=looks).write("logrank.yaml")
    >>> look = ada.interim("simulated_adtte", plan="logrank.yaml", events=170).look
    >>> round(look.bound, 2), look.decision
    (2.96, 'continue')
    """
    planned, asked = plan_file.settings_of(plan), parsed(settings, interim_settings())
    study = EfficacyPlan.of(planned) if plan_file.is_for_a_study(planned) else None
    if not (study.family.has_looks if study else planned.get("looks")):
        raise InputError(
            "A look needs a plan that has looks, fixed before the data were seen. Write one, as "
            "with `adarmst plan --look-events 170 250 340`."
        )
    kept = Record.read(record_path(plan, record), plan_file.sha256_of(planned))
    final, names = (
        LOOK_SETTINGS["final"].read("final", final),
        comma_separated(final_for, str.isalnum),
    )
    inputs = {"data": data, "plan": plan}
    if study is None:
        if names:
            raise InputError(
                "final_for= is for a whole study. For one comparison, pass final=True."
            )
        count = LOOK_SETTINGS["events"].read("events", events)
        return look_at_trial(data, Request(asked, planned), kept, cutoff, count, final, inputs)
    if events is not None or cutoff is None:
        raise InputError(
            "A study's hypotheses have different events, so its look needs a date. Give cutoff= "
            "alone. `adarmst predict` gives the date of an endpoint's event."
        )
    source = StudyData.of(data, study, asked)
    ending = study.hypotheses if final else hypotheses_named(study, names)
    return look_at_study(source, kept, cutoff, [each.name for each in ending], inputs)


def interim_settings() -> dict[str, Setting]:
    """Return the settings that `interim` takes, as the plan fixes all the others."""
    reading = [name for name in READING if name not in (*CARRIED, "pool_strata")]
    return given(READING, *reading) | given(Computing.declared(), "workers")
