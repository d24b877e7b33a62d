"""An interim or a final look at a trial, under its plan."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from adarmst_nb import text
from adarmst_nb.analysis import plan_file
from adarmst_nb.analysis.analyze import Analysis, PlanLike, analysis_of, settings_planned
from adarmst_nb.analysis.looks import Look, Monitoring, Record, record_path
from adarmst_nb.analysis.request import Request
from adarmst_nb.analysis.tables import Tabulation
from adarmst_nb.analysis.verdict import FollowUpCheck, Verdict
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.files import PathLike, check_outputs
from adarmst_nb.core.notes import Note, Printable, plain
from adarmst_nb.core.progress import stage
from adarmst_nb.core.settings import COUNT, FLAG, TEXT, Kind, Setting, given, parsed, unchecked
from adarmst_nb.core.trial import Trial, cutoff_of, timeline_of
from adarmst_nb.inference.looks import Looks
from adarmst_nb.inference.search import Computing
from adarmst_nb.io.options import CARRIED, READING
from adarmst_nb.io.read import Data
from adarmst_nb.methods.registry import procedure_for
from adarmst_nb.monitoring.look import (
    doubts_about,
    next_look,
    on_record,
    refuse_taken,
    with_its_test,
)

INTERIM_FORMAT = 1
LOOK_SETTINGS = {
    "cutoff": Setting(replace(TEXT, words=("DATE",)), "the last day of the data, as 2024-01-31"),
    "events": Setting(COUNT, "in place of a cutoff: cut on the day of this event"),
    "final": Setting(FLAG, "this is the final look, though it is short of the planned end", False),
    "record": Setting(
        Kind(unchecked, None, ("FILE",)), "the record of the looks; by default beside the plan"
    ),
}


def interim_settings() -> dict[str, Setting]:
    """The plan fixes all the others."""
    reading = [name for name in READING if name not in (*CARRIED, "pool_strata")]
    return given(READING, *reading) | given(Computing.declared(), "workers")


@dataclass(frozen=True, repr=False, eq=False)
class Interim(Printable):
    """What `interim` returns. It prints as the command does.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> found = ada.interim("simulated_adtte", plan="interim_plan", events=170)
    >>> found.look.number, round(found.look.share, 2), found.verdict.kind
    (1, 0.5, 'unclear')
    """

    #: As it stood at the cut-off.
    trial: Trial
    monitoring: Monitoring
    #: None if the planned method can give no answer on these data. `verdict` then says why.
    analysis: Analysis | None
    #: The file that holds the looks; None for the bundled example.
    record: Path | None
    plan_sha256: str
    #: Why the planned method can give no answer, if it cannot.
    failure: NotEstimableError | None
    computing: Computing

    @property
    def look(self) -> Look:
        """The look that was taken, with its z, its bound and its decision."""
        return self.monitoring.last

    @property
    def second_look(self) -> FollowUpCheck | None:
        """The check of the whole follow-up. Its intervals do not allow for the interim looks."""
        return self._tabulation.follow_up_check

    @cached_property
    def verdict(self) -> Verdict:
        """What the data show so far, in words."""
        if self.analysis:
            return self.analysis.verdict
        assert self.failure is not None
        cause = self.failure.cause  # the plan forbids its remedy
        return text.verdict.verdict_without_a_test(self._tabulation, cause, "", self.monitoring)

    @cached_property
    def _tabulation(self) -> Tabulation:
        if self.analysis:
            return self.analysis.tabulation
        return Tabulation.without_a_test(self.trial, self.monitoring.procedure, (), self.computing)

    @property
    def unweighed_effects(self) -> list[int]:
        # The directions that the whole follow-up establishes, and that the decision is at odds with.
        decision, check = self.look.decision, self._tabulation.follow_up_check
        at_odds = {-1: decision != "harm", 1: decision in ("harm", "futility")}
        return [side for side in at_odds if at_odds[side] and check and check.established(side)]

    @property
    def doubts(self) -> list[Note]:
        return list(doubts_about(self.trial, self.monitoring.looks))

    def decision(self) -> list[str]:
        """Return the decision of the plan's rule, in sentences."""
        return text.analysis.decision_of(self)

    def cautions(self) -> list[str]:
        """Return what must be read beside the decision, in sentences."""
        return text.analysis.interim_cautions(self)

    def plan_status(self) -> list[str]:
        """Return sentences that name the plan and the record."""
        return text.analysis.interim_status(self)

    def tables(self) -> "list[text.blocks.TitledTable]":
        """Return the table of the looks, and then those of `Analysis.tables` if there are events."""
        others = text.analysis.tables(self._tabulation) if any(self.trial.events) else ()
        return [text.looks.looks_table(self.monitoring), *others]

    def to_dict(self) -> dict[str, Any]:
        """The looks so far, the verdict and the trial, in JSON types."""
        return plain(
            {
                "format_version": INTERIM_FORMAT,
                "decision": self.look.decision,
                "looks": self.monitoring.looks,
                "verdict": self.verdict.to_dict(),
                "second_look": self.second_look,
                "cautions": self.cautions(),
                "plan": {"sha256": self.plan_sha256},
                "trial": self.trial.describe(),
            }
        )

    def _blocks(self) -> "text.blocks.Block":
        return text.analysis.interim_summary(self)


@stage("Analysing")
def interim(
    data: Data,
    *,
    plan: PathLike | PlanLike,
    cutoff: object = None,
    events: int | None = None,
    final: bool = False,
    record: PathLike | None = None,
    **settings: Any,
) -> Interim:
    """Take a look at a trial under a plan with looks, and add it to their record.

    A look that is on record already is given again, and nothing changes.

    Parameters
    ----------
    data : path, DataFrame or Trial
        With the patients' dates of entry.
    plan : path or Plan
    cutoff : date or str, optional
        The last day of the data, such as "2026-03-31".
    events : int, optional
        In place of `cutoff`: cut on the day of this event.
    final : bool
        Spend all the level that is left. A look that reaches the planned end does so anyway.
    record : path, optional
        By default, the plan's file with the ending ``.looks.json``.
    **settings
        How to read the data, as in `read_trial`, and ``workers``.

    Returns
    -------
    Interim

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> looks = ada.Looks(events=[170, 340])
    >>> ada.analysis_plan(method="logrank", looks=looks).write("logrank.yaml")
    >>> look = ada.interim("simulated_adtte", plan="logrank.yaml", events=170).look
    >>> round(look.bound, 2), look.decision
    (2.96, 'continue')
    """
    if "looks" not in (planned := settings_planned(plan)):
        raise InputError(
            "A look needs a plan that has looks, fixed before the data were seen. Write one, as "
            "with `adarmst plan --look-events 170 250 340`."
        )
    request = Request(parsed(settings, interim_settings()), planned)
    kept = Record.read(record_path(plan, record), plan_file.sha256_of(planned))
    whole = request.read(data)
    kept.check_subject(whole)
    date = cutoff_of(whole, cutoff, events)
    as_cut = whole.cut(timeline_of(whole).calendar.shown(date))
    procedure, computing = procedure_for(request.settings), Computing.among(request.settings)
    schedule = procedure.schedule(Looks(**planned["looks"]))
    final = LOOK_SETTINGS["final"].read("final", final)
    look = on_record(kept, as_cut, date, final=final)
    is_new = look is None
    if look is None:
        refuse_taken(kept, LOOK_SETTINGS["events"].read("events", events) or math.inf)
        look = next_look(kept, as_cut, date, schedule, final=final)
        check_outputs(kept.path, data=data, plan=plan)

    try:
        analysis, failure = analysis_of(as_cut, request.once_read()), None
    except NotEstimableError as error:
        analysis, failure = None, error
    trial = analysis.trial if analysis else as_cut
    if is_new:
        if analysis and not analysis.why_no_test:
            look = with_its_test(
                look, kept.looks, trial, procedure.interim_statistic(), schedule, computing
            )
        kept = kept.with_look(look, trial)
    monitoring = Monitoring(procedure, schedule.looks, kept.looks[: look.number])
    analysis = analysis and analysis.at_look(monitoring)
    return Interim(trial, monitoring, analysis, kept.path, kept.plan_sha256, failure, computing)
