"""The rules of the verdict.

The primary test alone decides whether there is a finding. The check of the whole follow-up decides
whether that finding may name a winner.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias

from adarmst_nb.analysis.monitoring import Monitoring
from adarmst_nb.analysis.second_look import SecondLook
from adarmst_nb.analysis.specification import Specification
from adarmst_nb.analysis.survival import Survival
from adarmst_nb.core.findings import Finding
from adarmst_nb.core.periods import Period
from adarmst_nb.core.results import RMST_DIFFERENCE, Result
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.calibration import CALIBRATED
from adarmst_nb.inference.difference import Searching
from adarmst_nb.inference.rules import CURRENT_RULES
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.methods.rmst import MOVER, WALD

VerdictKind: TypeAlias = Literal["benefit", "harm", "mixed", "unclear", "non-inferior"]

# A period of the opposite effect makes the verdict mixed if it is this share of the finding's size.
_NOTABLE_SHARE = 0.1


@dataclass(frozen=True)
class Verdict:
    """The answer of an analysis.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> verdict = ada.analyze("veteran", method="logrank").verdict
    >>> verdict.kind, verdict.opening[:33]
    ('unclear', 'The data do not show a difference')
    """

    #: "benefit" or "harm" if the primary test rejects and the whole follow-up bears that out, and
    #: "mixed" if it does not. "unclear" if the test does not reject, or cannot be relied on.
    #: "non-inferior" if a margin is excluded, but superiority is not shown.
    kind: VerdictKind
    text: str

    @property
    def paragraphs(self) -> list[str]:
        """Those of the text, in which an empty line separates them."""
        return self.text.split("\n\n")

    @property
    def opening(self) -> str:
        """The first paragraph, which is the answer. The others explain it."""
        return self.paragraphs[0]


@dataclass(frozen=True)
class Background:
    """What the data show, whether or not the planned test could be made."""

    trial: Trial
    second_look: SecondLook | None
    survival: Survival
    #: If the level is shared with other looks, they decide.
    monitoring: Monitoring | None = None


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """All that a verdict rests on."""

    background: Background
    specification: Specification
    result: Result
    #: It allows for any looks.
    finding: Finding
    #: What keeps the test from being relied on, as a clause; empty if nothing does.
    obstacle: str
    corrected_estimate: float | None
    #: The finding of ct, which a short answer shows too. It is run only if it is needed.
    ct: Callable[[], Finding]
    #: If the level is shared with other hypotheses, this decides.
    adjusted_pvalue: float | None
    #: Whether it is rejected only because a stored plan lets a finding of harm pass its level on.
    has_level_from_harm: bool

    @property
    def kind(self) -> VerdictKind:
        if self.obstacle or not (self.rejects or self.side):
            return "unclear"
        if self.opposite_period or self.leans_back or self.is_too_early:
            return "mixed"
        return "benefit" if self.side > 0 else "harm" if self.side else "non-inferior"

    @property
    def rejects(self) -> bool:
        if self.adjusted_pvalue is None:
            return self.finding.rejects
        return bool(self.specification.procedure.level.rejects(self.adjusted_pvalue))

    @property
    def side(self) -> int:
        """1 if the primary analysis shows a benefit, −1 if it shows harm, and otherwise 0."""
        if not self.specification.procedure.allowed_loss:
            return self.finding.direction * self.rejects
        if self.adjusted_pvalue is not None:
            return 0  # superiority is then a hypothesis of its own
        return 0 if self.rejects and self.side_of_interval < 0 else self.side_of_interval

    @property
    def side_of_interval(self) -> int:
        ends = self.finding.interval
        return int(self.specification.procedure.side_of(*ends)) if ends else 0

    @property
    def has_own_span(self) -> bool:
        """Whether the finding is a difference in RMST in these data, and not an earlier look's."""
        monitoring = self.background.monitoring
        is_earlier = monitoring and monitoring.rests_on_an_earlier_look
        return self.result.measure == RMST_DIFFERENCE and not is_earlier

    @cached_property
    def opposite_period(self) -> Period | None:
        """The largest that is established, if it is too large for the finding to stand alone."""
        if not (look := self.background.second_look):
            return None
        least = self.specification.procedure.allowed_loss or 0.0
        if self.side:
            size = self.result.estimate if self.has_own_span else look.whole.estimate
            least = _NOTABLE_SHARE * abs(size or 0.0)
        large = [each for each in look.established(-self.side or -1) if abs(each.estimate) >= least]
        periods = [each for each in large if each is not look.whole] or large
        return max(periods, key=lambda each: abs(each.estimate), default=None)

    @property
    def leans_back(self) -> bool:
        """Whether the net effect fails to have the sign of the finding."""
        look = self.background.second_look
        return bool(look and self.side and self.side * look.whole.estimate <= 0)

    @property
    def is_too_early(self) -> bool:
        """Whether a bound is crossed, but the trial has to go on."""
        monitoring = self.background.monitoring
        return bool(monitoring and monitoring.last.rejects and not monitoring.last.ends_the_trial)

    @cached_property
    def default_test_differs(self) -> bool:
        """Whether the method's default test, as it is today, would decide otherwise."""
        procedure, trial = self.specification.procedure, self.background.trial
        if procedure.test is WALD:
            default = replace(procedure, test_name=MOVER.name)
        elif isinstance(procedure, Searching) and procedure.test.name == CALIBRATED.name:
            default = replace(procedure, rules=CURRENT_RULES)
            if default.tails(trial.n) == procedure.tails(trial.n):
                return False
        else:
            return False
        monitoring = self.background.monitoring
        if self.obstacle or (monitoring and monitoring.rests_on_an_earlier_look):
            return False
        seed = self.result.settings.get("seed", Computing.seed)
        other = default.run(procedure.analysed(trial), Computing(seed, checks_balance=False))
        if monitoring and procedure.test is WALD:
            bound = monitoring.last.bound
            would_reject = bound is not None and procedure.level.evidence(other.statistic) > bound
            return would_reject != self.rejects
        finding, alone = other.findings[default.test.name], self.specification.finding(self.result)
        decisive = self.finding.pvalue if self.adjusted_pvalue is None else self.adjusted_pvalue
        if not (monitoring or self.adjusted_pvalue) or not (decisive and alone.pvalue):
            return finding.rejects != alone.rejects
        scaled = decisive * finding.pvalue / alone.pvalue
        return decisive < 1 and bool(procedure.level.rejects(scaled)) != self.rejects
