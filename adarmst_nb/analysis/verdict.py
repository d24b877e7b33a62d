"""The rules of the verdict, which `text/verdict.py` puts into words.

The primary test alone decides whether there is a finding. The check of the whole follow-up decides
whether that finding may name a winner, and so does the check of any competing events.
`Evidence.kind` brings them together.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from adarmst_nb import text
from adarmst_nb.analysis.looks import Monitoring
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.core.estimand import TIME_GAINED
from adarmst_nb.core.notes import Note, Printable
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import Finding, Period, Result, WindowResult, frame_of
from adarmst_nb.core.trial import (
    Trial,
    are_enough,
    are_few,
    each_competitor,
    with_causes,
    without_covariates,
)
from adarmst_nb.inference.difference import TauSearch
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.prepared import STRATA_COLUMN, prepare
from adarmst_nb.inference.procedure import CURRENT_RULES, Procedure
from adarmst_nb.inference.search import CALIBRATED, DEFAULT_DRAWS, Computing, default_range
from adarmst_nb.methods.cox import Cox
from adarmst_nb.methods.rmst import MOVER, WALD, FixedRmst
from adarmst_nb.methods.window import AdaptiveWindow

VerdictKind: TypeAlias = Literal["benefit", "harm", "mixed", "unclear", "non-inferior"]

# A period of the opposite effect makes the verdict mixed if it is this share of the finding's size.
_NOTABLE_SHARE = 0.1
# Neither fewer draws nor a stricter level for the primary test may make harm easier to miss.
_FEWEST_DRAWS, _HIGHEST_CONFIDENCE = 999, Level.confidence_level


@dataclass(frozen=True, repr=False)
class Verdict(Printable):
    """The answer of an analysis.

    Attributes
    ----------
    kind : {"benefit", "harm", "mixed", "unclear", "non-inferior"}
        It is "benefit" or "harm" if the primary test rejects and the whole follow-up bears that
        out, and "mixed" if it does not. It is "unclear" if the test does not reject or cannot be
        relied on, and "non-inferior" if a margin is excluded but superiority is not shown.
    opening : str
        The first paragraph, which is the answer.
    explanation : tuple of str
        The paragraphs that explain the answer.
    cautions : tuple of str
        A paragraph for each caution about the data.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> verdict = ada.analyze("veteran", method="logrank").verdict
    >>> verdict.kind, verdict.opening[:33]
    ('unclear', 'The data do not show a difference')
    """

    kind: VerdictKind
    opening: str
    explanation: tuple[str, ...]
    cautions: tuple[str, ...]

    def _blocks(self) -> "text.blocks.Block":
        return text.blocks.paragraphs(self.paragraphs)

    @property
    def paragraphs(self) -> list[str]:
        """The opening, its explanation and the cautions."""
        return [self.opening, *self.explanation, *self.cautions]

    @property
    def text(self) -> str:
        """All the paragraphs, with an empty line between them."""
        return "\n\n".join(self.paragraphs)

    def to_dict(self) -> dict[str, str]:
        return {"kind": self.kind, "text": self.text}

    def to_frame(self) -> pd.DataFrame:
        """Return a table of one row, with the ``kind`` and the ``text``."""
        return frame_of([self.to_dict()])


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """All that a verdict rests on."""

    trial: Trial
    procedure: Procedure
    result: Result
    #: The primary finding, which allows for any looks.
    finding: Finding
    why_no_test: Note | None
    check: "FollowUpCheck | None"
    competing: "CompetingCheck | None"
    #: If the level is shared with other looks, they decide.
    monitoring: Monitoring | None
    #: If a study went on after the last of those looks, the check of its latest follow-up.
    later: "FollowUpCheck | None"
    #: If the level is shared with other hypotheses, this decides.
    adjusted_pvalue: float | None
    #: Whether it is rejected only because a stored plan lets a finding of harm pass its level on.
    has_level_from_harm: bool

    @property
    def kind(self) -> VerdictKind:
        if self.why_no_test or not (self.rejects or self.side):
            return "unclear"
        is_opposed = self.opposite_period or self.later_period or self.trade_off
        if is_opposed or self.leans_back or self.is_too_early:
            return "mixed"
        return "benefit" if self.side > 0 else "harm" if self.side else "non-inferior"

    @property
    def rejects(self) -> bool:
        if self.adjusted_pvalue is None:
            return self.finding.rejects
        return bool(self.procedure.level.rejects(self.adjusted_pvalue))

    @property
    def side(self) -> int:
        """The side that the primary analysis shows: 1 for benefit, −1 for harm, 0 for neither."""
        if not self.procedure.allowed_loss:
            return self.finding.direction * self.rejects
        if self.adjusted_pvalue is not None:
            return 0  # superiority is then a hypothesis of its own
        return 0 if self.rejects and self.side_of_interval < 0 else self.side_of_interval

    @property
    def side_of_interval(self) -> int:
        """The side that the primary's interval shows, whatever its p-value is."""
        ends = self.finding.interval
        return int(self.procedure.side_of(*ends)) if ends else 0

    @property
    def has_own_span(self) -> bool:
        """Whether the finding is a difference in RMST in these data, and not an earlier look's."""
        monitoring = self.monitoring
        is_earlier = monitoring and monitoring.rests_on_an_earlier_look
        return self.result.measure in TIME_GAINED and not is_earlier

    @cached_property
    def opposite_period(self) -> Period | None:
        """The largest established period against the finding, if it is too large to pass over."""
        return self.check.largest(-self.side or -1, self._notable) if self.check else None

    @property
    def later_period(self) -> Period | None:
        """Such a period in the follow-up that has come since, or a net effect that has turned."""
        if (check := self.later) is None:
            return None
        has_turned = self.side and self.side * check.whole.estimate <= 0
        return check.largest(-self.side or -1, self._notable) or (
            check.whole if has_turned else None
        )

    @cached_property
    def trade_off(self) -> "TradeOff | None":
        """What the competing events set against the finding, if they set anything."""
        margin = 0.0 if self.side else self._notable
        check = self.competing
        return check.against(self.side or 1, self._notable, margin) if check else None

    @property
    def _notable(self) -> float:
        """The size from which an effect the other way keeps the finding from naming a winner."""
        if not self.side:
            end = self.check.whole.end if self.check else 0.0
            return self.procedure.time_at_the_margin(self.trial, end)
        whole = self.check.whole.estimate if self.check else 0.0
        return _NOTABLE_SHARE * abs((self.result.estimate if self.has_own_span else whole) or 0.0)

    @property
    def smaller_period(self) -> Period | None:
        """The largest established period against a finding that names a winner all the same."""
        periods = self.check.established(-self.side) if self.check else []
        return max(periods, key=lambda each: abs(each.estimate), default=None)

    @property
    def leans_back(self) -> bool:
        """Whether the net effect fails to have the sign of the finding."""
        check = self.check
        return bool(check and self.side and self.side * check.whole.estimate <= 0)

    @property
    def is_too_early(self) -> bool:
        """Whether a bound is crossed, but the trial has to go on."""
        monitoring = self.monitoring
        return bool(monitoring and monitoring.last.rejects and not monitoring.last.ends_the_trial)

    @property
    def is_at_the_edge(self) -> bool:
        """Whether the interval and the p-value disagree, as they can at the edge of the level."""
        if self.monitoring and (self.monitoring.is_of_a_study or self.monitoring.last.crossed_at):
            return False  # the two are then of other levels, or of other looks
        is_comparable = self.has_own_span or self.procedure.better_if_low
        agree = bool(self.side_of_interval) == self.finding.rejects
        return is_comparable and self.finding.interval is not None and not agree

    @property
    def alone(self) -> Finding:
        """What the test finds if it shares its level with no other look or hypothesis."""
        return self.result.finding

    def under_current_rules(self) -> Iterator[Note]:
        """Yield a note for each way in which today's defaults would have answered otherwise."""
        procedure = self.procedure
        if self.monitoring:
            yield from self.monitoring.under_current_rules(self.trial)
        if self.has_level_from_harm:
            yield Note("old_level_from_harm")
        if procedure.is_cut_short_by_its_rules(self.trial):
            yield Note("old_short_stratum")
        if self.default_test_differs and isinstance(procedure, TauSearch):
            yield Note("old_calibration", rejects=self.rejects)
        elif self.default_test_differs:
            yield Note("wald_differs", rejects=self.rejects)

    @cached_property
    def default_test_differs(self) -> bool:
        """Whether the method's default test, as it is today, would decide otherwise."""
        procedure, trial = self.procedure, self.trial
        if procedure.test is WALD:
            default = replace(procedure, test_name=MOVER.name)
        elif isinstance(procedure, TauSearch) and procedure.test.name == CALIBRATED.name:
            default = replace(procedure, rules=CURRENT_RULES)
            if default.tails(trial.n) == procedure.tails(trial.n):
                return False
        else:
            return False
        monitoring = self.monitoring
        if self.why_no_test or (monitoring and monitoring.rests_on_an_earlier_look):
            return False
        seed = self.result.settings.get("seed", Computing.seed)
        other = default.run(procedure.analysed(trial), Computing(seed, checks_balance=False))
        if monitoring and procedure.test is WALD:
            bound = monitoring.last.bound
            would_reject = bound is not None and procedure.level.evidence(other.statistic) > bound
            return would_reject != self.rejects
        finding, alone = other.findings[default.test.name], self.alone
        decisive = self.finding.pvalue if self.adjusted_pvalue is None else self.adjusted_pvalue
        if not (monitoring or self.adjusted_pvalue) or not (decisive and alone.pvalue):
            return finding.rejects != alone.rejects
        scaled = decisive * finding.pvalue / alone.pvalue
        return decisive < 1 and bool(procedure.level.rejects(scaled)) != self.rejects


def why_no_test(
    trial: Trial, procedure: Procedure, result: Result, *, has_looks: bool, is_one_of_many: bool
) -> Note | None:
    """Return what keeps the primary test from being relied on, if anything does."""
    last_time = (procedure.fixed_tau and result.tau) or procedure.last_time
    events, estimand = trial.patients.events_by(last_time), trial.estimand
    if events != trial.events:
        estimand = estimand.between(0.0, last_time)
    is_strict = has_looks or (is_one_of_many and procedure.has_first_rules)
    if not are_enough(events) if is_strict else are_few(events, trial.n):
        return Note("too_few_to_test", estimand=estimand, events=sum(events))
    if failed_balance := prepare(trial).failed_balance:
        return failed_balance
    rule = None
    if procedure.test.needs_events_in_each_arm:
        rule = Note("test_needs_each_arm")
    elif procedure.has_first_rules and (has_looks or is_one_of_many):
        rule = Note("plan_needs_each_arm")
    if rule and 0 in events:
        return Note("no_events_in_arm", estimand=estimand, arm=events.index(0), rule=rule)
    if has_looks and last_time < procedure.last_time:
        return Note("tau_not_reached")
    finding = result.finding
    is_unbounded = finding.interval and not any(map(math.isfinite, finding.interval))
    is_absent = finding.interval is None and finding.pvalue is None
    if is_unbounded or is_absent or not procedure.could_reject(result):
        return Note("too_few_draws_to_test") if procedure.test.draws else Note("no_test")
    return None


# The check of the whole follow-up


@dataclass(frozen=True, repr=False)
class FollowUpCheck(Printable):
    """What the whole follow-up shows, whichever method gave the answer."""

    #: The periods in which benefit or harm is established. Their intervals hold together.
    periods: tuple[Period, ...]
    #: The net effect, with an ordinary interval.
    whole: Period
    #: It ignores the "strata" or the "covariates" if there are too many of them for the events.
    ignores: tuple[str, ...]
    #: Whether it ends early with a stratum, as it must where the allocation differs between them.
    ends_with_a_stratum: bool
    #: The strata that it does without, as they would end it far earlier than that.
    left_out: tuple[str, ...]
    #: The adaptive window that found the periods.
    search: WindowResult = field(compare=False, repr=False)

    @property
    def ends_with_few_followed(self) -> bool:
        """Whether it ends early because too few patients are followed any further."""
        return any(note.code == "few_followed" for note in self.search.coded_notes)

    def established(self, direction: int) -> list[Period]:
        """Return the periods, and then the net effect, whose intervals show that direction."""
        return [each for each in (*self.periods, self.whole) if each.direction == direction]

    def largest(self, direction: int, least: float) -> Period | None:
        """Return the largest period in that direction, or else the net effect, if of that size."""
        large = [each for each in self.established(direction) if abs(each.estimate) >= least]
        periods = [each for each in large if each is not self.whole] or large
        return max(periods, key=lambda each: abs(each.estimate), default=None)

    def strongest(self, direction: int) -> Period | None:
        """Return the surest period in that direction, if there is any."""
        shown = [each for each in self.periods if each.direction == direction]
        return max(shown, key=lambda each: each.assured, default=None)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each period, and then one for the whole follow-up."""
        spans = [*(("period", each) for each in self.periods), ("whole", self.whole)]
        rows = frame_of({"span": span, **vars(each)} for span, each in spans)
        return rows.drop(columns="confidence_level")

    def _blocks(self) -> "text.blocks.Block":
        return text.brief.follow_up(self)


@stage("Analysing")
def check_follow_up(
    trial: Trial,
    tabled: FixedRmst,
    computing: Computing,
    draws: int | None = None,
    primary: Result | None = None,
    end: float | None = None,
) -> FollowUpCheck | None:
    """Search the whole follow-up for periods of benefit and harm, and estimate the net effect.

    The net effect has the level and the test of `tabled`, which is the standard table's RMST.
    `end` is that of the follow-up, if another check has settled it. Return None with too few
    events, or if no RMST difference can be estimated.
    """
    if are_few(trial.events, trial.n):
        return None
    windows = _windows(tabled, draws, end)
    fixed = FixedRmst(tau=end, level=tabled.level, test_name=tabled.test.name)
    computing = replace(computing, checks_balance=False)  # the trial itself has been checked
    kept, left_out = (trial, ()) if _shows_both(primary) else _without_short_strata(trial)
    for version in _versions(kept):
        with contextlib.suppress(NotEstimableError):
            net, search = fixed.run(version, computing), primary
            if not (version is trial and _is_result_of(windows, primary)):
                search = windows.run(version, computing)
            if _shows_both(primary) and not _shows_both(search):
                search = primary  # its own range has finer steps, and the two must not disagree
            assert isinstance(search, WindowResult)
            numbers = net.estimate, net.confidence_interval, fixed.level.confidence_level
            whole = Period(0.0, net.tau, *numbers)
            analysed = fixed.analysed(version)
            is_short = prepare(analysed).ends_early()
            ignored = _ignored(trial, analysed)
            return FollowUpCheck(search.periods, whole, ignored, is_short, left_out, search)
    return None


def _windows(tabled: FixedRmst, draws: int | None, end: float | None) -> AdaptiveWindow:
    """Return the two-sided search with which a check looks for periods."""
    return AdaptiveWindow(
        tau_range=default_range(end) if end else None,
        n_calibrations=max(draws or DEFAULT_DRAWS, _FEWEST_DRAWS),
        n_resamples=0,
        level=Level(min(tabled.level.confidence_level, _HIGHEST_CONFIDENCE)),
    )


def _without_short_strata(trial: Trial) -> tuple[Trial, tuple[str, ...]]:
    """Return the trial without the strata that end too early, and the names of those strata.

    Where strata cannot become covariates, one that ends early would hide all later harm. So those
    are kept which hold the most follow-up before the first of them ends.
    """
    prepared = prepare(trial)
    if prepared.is_allocation_even or not prepared.ends_early():
        return trial, ()
    limits = prepared.unadjusted.stratum_limits[0]
    own = limits[prepared.stratum]
    end = max(np.unique(limits), key=lambda end: np.minimum(trial.time, end)[own >= end].sum())
    if end <= 0 or (own >= end).all() or are_few((kept := trial.subset(own >= end)).events, kept.n):
        return trial, ()
    return kept, tuple(np.compress(limits < end, prepared.stratum_names).tolist())


def _versions(trial: Trial) -> Iterator[Trial]:
    """Yield the trial as adjusted as it can be, and then without its covariates.

    Strata that only cost follow-up, as matched pairs do, are left out.
    """
    with contextlib.suppress(NotEstimableError):
        prepared = prepare(FixedRmst().analysed(trial))
        if prepared.ends_early() and prepared.is_allocation_even:
            trial = trial.with_baseline(covariates=trial.covariates)
    yield trial
    if trial.covariates is not None:
        yield without_covariates(trial)


def _ignored(trial: Trial, analysed: Trial) -> tuple[str, ...]:
    """Return which of "strata" and "covariates" the trial has, but was analysed without."""
    used = analysed.estimand
    is_kept = {
        "strata": bool(used.strata) or STRATA_COLUMN in used.covariates,
        "covariates": bool({*used.covariates} - {STRATA_COLUMN}),
    }
    return tuple(kind for kind in trial.estimand.baseline if not is_kept[kind])


def _is_result_of(windows: AdaptiveWindow, result: Result | None) -> bool:
    """Tell whether the primary result is already that of this search, which then need not run."""
    own = result and result.procedure
    return (
        isinstance(own, AdaptiveWindow) and replace(own, n_resamples=0, test_name=None) == windows
    )


def _shows_both(result: Result | None) -> bool:
    """Tell whether a result establishes both a period of benefit and one of harm."""
    periods = result.periods if isinstance(result, WindowResult) else ()
    return {each.direction for each in periods} == {1, -1}


# The check of the competing events
#
# A treatment can lower the incidence of relapse by killing patients before they relapse. But one
# that only prevents relapse also leaves more patients to die, so more deaths alone prove nothing.


class TradeOff(NamedTuple):
    """A reason for which the competing events keep a finding from naming a winner."""

    #: A competing event's hazard or its time lost goes the other way. Or else the time that is
    #: free of every event does: in an established period, or by its net estimate.
    kind: Literal["hazard", "time lost", "period", "net"]
    cause: str | None = None
    #: The period that shows it. A hazard that has none differs over the whole follow-up.
    period: Period | None = None


@dataclass(frozen=True)
class Competitor:
    """What is established of one competing event. A side is 1 if treatment does better."""

    cause: str
    #: The side of its cause-specific hazard ratio, and that of its time lost.
    hazard: int
    time_lost: int
    #: The periods in which its cumulative hazards differ. A ratio of 1 can hide early deaths.
    periods: tuple[Period, ...]


@dataclass(frozen=True)
class CompetingCheck:
    """What the whole follow-up shows of the competing events, apart from any that are good."""

    #: The check of the time that is free of every event.
    any_event: FollowUpCheck | None
    competitors: tuple[Competitor, ...]

    def against(self, side: int, notable: float, margin: float = 0.0) -> TradeOff | None:
        """Return the first reason not to name a winner on that side, if there is any."""
        if established := self.established(-side, notable):
            return established
        if self.any_event is None:
            return None
        net = self.any_event.whole
        if side * net.estimate <= -margin:
            return TradeOff("net")
        for each in self.competitors:
            if each.time_lost == -side and net.direction != side:
                return TradeOff("time lost", each.cause)
        return None

    def established(self, side: int, least: float = 0.0) -> TradeOff | None:
        """Return a hazard or a period that establishes an effect on that side, if any does."""
        for each in self.competitors:
            if each.hazard == side:
                return TradeOff("hazard", each.cause)
        if period := self.any_event and self.any_event.largest(side, least):
            return TradeOff("period", period=period)
        for each in self.competitors:
            for period in each.periods:
                if period.direction == side:
                    return TradeOff("hazard", each.cause, period)
        return None


@stage("Analysing")
def check_competing(
    trial: Trial, tabled: FixedRmst, computing: Computing, draws: int | None, end: float | None
) -> CompetingCheck | None:
    """Check each bad competing event, and the time free of every bad event, if there are any."""
    bad = trial.estimand.bad_causes
    if trial.competing is None or not np.isin(trial.competing, bad[1:]).any():
        return None
    windows, computing = _windows(tabled, draws, end), replace(computing, checks_balance=False)

    def run(procedure: Procedure, version: Trial) -> Result | None:
        with contextlib.suppress(NotEstimableError):
            # A few deaths could not support the covariates, which only add precision.
            return procedure.run(without_covariates(version), computing)
        return None

    def side_of(result: Result | None) -> int:
        return result.finding.direction * result.finding.rejects if result else 0

    incidences = each_competitor(trial)

    def competitor(cause: int) -> Competitor:
        alone = with_causes(trial, [cause])
        search = None if are_few(alone.events, alone.n) else run(windows, alone)
        return Competitor(
            trial.causes[cause],
            side_of(run(Cox(level=windows.level), alone)),
            side_of(run(FixedRmst(tau=end, level=windows.level), incidences[cause - 1])),
            search.periods if isinstance(search, WindowResult) else (),
        )

    good = [cause for cause in range(len(trial.causes)) if cause not in bad]
    any_event = check_follow_up(with_causes(trial, bad, good), tabled, computing, draws, end=end)
    return CompetingCheck(any_event, tuple(map(competitor, bad[1:])))
