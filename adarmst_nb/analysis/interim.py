"""An interim or a final look at a trial, under its plan."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from adarmst_nb.analysis import plan_file
from adarmst_nb.analysis.admission import doubts_about, next_look, on_record, refuse_taken
from adarmst_nb.analysis.analyze import PlanLike, analysis_of, settings_planned
from adarmst_nb.analysis.look import Look, tested
from adarmst_nb.analysis.monitoring import ONLY_NOMINAL, Monitoring
from adarmst_nb.analysis.outcome import Analysis, decision_of, monitored
from adarmst_nb.analysis.record import Record, record_path
from adarmst_nb.analysis.request import Request
from adarmst_nb.analysis.second_look import SecondLook
from adarmst_nb.analysis.specification import Specification
from adarmst_nb.analysis.tabulation import Tabulation
from adarmst_nb.analysis.verdict import Verdict
from adarmst_nb.analysis.verdict_text import verdict_without_a_test
from adarmst_nb.core.errors import InputError, NotEstimableError, cause_of
from adarmst_nb.core.files import PathLike, check_outputs
from adarmst_nb.core.findings import EFFECTS
from adarmst_nb.core.plain import plain
from adarmst_nb.core.progress import stage
from adarmst_nb.core.reading import arm_names
from adarmst_nb.core.settings import COUNT, FLAG, TEXT, Kind, Setting, given, parsed, unchecked
from adarmst_nb.core.tables import Printout, TitledTable
from adarmst_nb.core.trial import Trial, cutoff_of, timeline_of
from adarmst_nb.inference.looks import Looks
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.io.load import Data
from adarmst_nb.io.options import CARRIED, READING
from adarmst_nb.methods.rmst import FixedRmst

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
class Interim:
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
    _obstacle: str
    _computing: Computing

    @property
    def look(self) -> Look:
        return self.monitoring.last

    @property
    def second_look(self) -> SecondLook | None:
        """The periods of benefit and of harm. Their intervals do not allow for the looks."""
        return self._tabulated.second_look

    @cached_property
    def verdict(self) -> Verdict:
        """What the data show so far, in words."""
        if isinstance(tabulated := self._tabulated, Analysis):
            return tabulated.verdict
        return verdict_without_a_test(tabulated.background(self.monitoring), self._obstacle)

    @cached_property
    def _tabulated(self) -> Analysis | Tabulation:
        procedure = self.monitoring.specification.procedure
        fixed = FixedRmst(level=procedure.level.two_sided, rules=procedure.rules)
        return self.analysis or Tabulation(self.trial, fixed, (), self._computing)

    def decision(self) -> list[str]:
        """That of the plan's rule, in sentences."""
        return decision_of(self.analysis) if self.analysis else self.monitoring.decision()

    def cautions(self) -> list[str]:
        """What must be read beside the decision."""
        decision, whole = self.look.decision, self.second_look
        at_odds = {-1: decision != "harm", 1: decision in ("harm", "futility")}
        treatment = arm_names(self.trial.describe())[1]
        findings = [
            f"A check of the whole follow-up finds {EFFECTS[side]} from {treatment}, which that "
            "decision does not weigh. Read what the data show before acting on it."
            for side, matters in at_odds.items()
            if matters and whole and whole.contradicts(-side)
        ]
        doubts = doubts_about(self.trial, self.monitoring.looks)
        return [*findings, *doubts, *self.monitoring.departures()]

    def plan_status(self) -> list[str]:
        """The plan and the record, in sentences."""
        kept = (
            f"is in the record {self.record}" if self.record else "is an example, and is not kept"
        )
        return [
            f"The look is under the plan with SHA-256 {self.plan_sha256}. It {kept}.",
            ONLY_NOMINAL,
        ]

    def tables(self) -> list[TitledTable]:
        """That of the looks, and then those of `Analysis.tables` if there are any events."""
        described = self._tabulated.tables() if any(self.trial.events) else ()
        return [self.monitoring.table(), *described]

    def to_dict(self) -> dict[str, Any]:
        """The looks so far, the verdict and the trial, in JSON types."""
        return plain(
            {
                "format_version": INTERIM_FORMAT,
                "decision": self.look.decision,
                "looks": self.monitoring.looks,
                "verdict": self.verdict,
                "second_look": self.second_look,
                "cautions": self.cautions(),
                "plan": {"sha256": self.plan_sha256},
                "trial": self.trial.describe(),
            }
        )

    def __repr__(self) -> str:
        return repr(self._printout())

    def _repr_html_(self) -> str:
        return self._printout()._repr_html_()

    def _printout(self) -> Printout:
        cautions = [f"Caution: {each}" for each in self.cautions()]
        notes = [*self.trial.source.notes, *self.plan_status()]
        words = " ".join(self.decision()), *cautions, *self.verdict.paragraphs
        return Printout([*words, self.monitoring.table(), notes])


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
    specification, computing = Specification.of(request.settings), Computing.among(request.settings)
    schedule = specification.schedule(Looks(**planned["looks"]))
    final = LOOK_SETTINGS["final"].read("final", final)
    look = on_record(kept, as_cut, date, final=final)
    is_new = look is None
    if look is None:
        refuse_taken(kept, LOOK_SETTINGS["events"].read("events", events) or math.inf)
        look = next_look(kept, as_cut, date, schedule, final=final)
        check_outputs(kept.path, data=data, plan=plan)

    analysis, obstacle = _analysed(as_cut, request)
    trial = analysis.trial if analysis else as_cut
    if is_new:
        if not obstacle:
            look = tested(look, kept.looks, trial, specification.watch(), schedule, computing)
        kept = kept.with_look(look, trial)
    monitoring = Monitoring(specification, schedule.looks, kept.looks[: look.number])
    analysis = analysis and monitored(analysis, monitoring)
    return Interim(trial, monitoring, analysis, kept.path, kept.plan_sha256, obstacle, computing)


def _analysed(trial: Trial, request: Request) -> tuple[Analysis | None, str]:
    """As if this were the only look, and what keeps its test from being made."""
    try:
        analysis = analysis_of(trial, request.once_read())
    except NotEstimableError as error:
        return None, cause_of(error)  # the plan forbids its remedy
    return analysis, analysis.obstacle
