"""The answer in plain words.

The primary test alone decides whether there is a finding. The second look decides its wording.
"""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from adarmst_nb.analysis.margin_text import margin_opening, superiority, unadjusted_loss, worst_loss
from adarmst_nb.analysis.monitoring import Monitoring
from adarmst_nb.analysis.obstacles import obstacle_to
from adarmst_nb.analysis.second_look import SecondLook
from adarmst_nb.analysis.second_look_text import WholeCurve
from adarmst_nb.analysis.specification import Specification
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.endpoints import WORDINGS
from adarmst_nb.core.findings import Finding
from adarmst_nb.core.reading import arm_names, favoured
from adarmst_nb.core.results import RMST_DIFFERENCE, MarginResult, Result, precision_of
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.procedure import IGNORES_COVARIATES

VerdictKind: TypeAlias = Literal["benefit", "harm", "mixed", "unclear", "non-inferior"]

_NOT_SHOWN = {
    0: "The data do not show a difference between {treatment} and {control}.",
    1: "The data do not show that {treatment} does better than {control}.",
    -1: "The data do not show that {treatment} does worse than {control}.",
}
_NOT_SHOWN_BY_PRIMARY = {
    0: "The primary test does not show a difference between {treatment} and {control}.",
    1: "The primary test does not show that {treatment} does better than {control}.",
    -1: "The primary test does not show that {treatment} does worse than {control}.",
}
_AT_THE_EDGE = (
    "The interval and the p-value disagree, as they can at the very edge of the level. The "
    "p-value decides."
)


@dataclass(frozen=True)
class Verdict:
    """The answer of an analysis.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> verdict = ada.analyze("veteran", method="logrank").verdict
    >>> verdict.kind, verdict.text[:33]
    ('unclear', 'The data do not show a difference')
    """

    #: "benefit" or "harm" if the primary test rejects, or "mixed" if the whole follow-up also
    #: shows the opposite. "unclear" if it does not reject, or cannot be relied on.
    #: "non-inferior" if a margin is excluded, but superiority is not shown.
    kind: VerdictKind
    text: str

    @property
    def paragraphs(self) -> list[str]:
        """Those of the text, in which an empty line separates them."""
        return self.text.split("\n\n")


@dataclass(frozen=True)
class Evidence:
    """All that a verdict rests on."""

    trial: Trial
    specification: Specification
    result: Result
    corrected_estimate: float | None
    second_look: SecondLook | None
    #: If the level is shared with other hypotheses, this decides.
    adjusted_pvalue: float | None = None
    #: If it is shared with other looks, the last of them decides.
    monitoring: Monitoring | None = None

    def verdict(self) -> Verdict:
        verdict = self._of_the_tests()
        cautions = ([f"Caution: {each}"] for each in self.trial.source.cautions)
        first, *others = verdict.paragraphs
        paragraphs = [first, self._endpoint()], *([each] for each in others), *cautions
        return replace(verdict, text=_text(*paragraphs))

    def _endpoint(self) -> str:
        """Its name, unless the words for a difference in RMST have said it."""
        endpoint = self.trial.source.endpoint
        if not endpoint or (endpoint in WORDINGS and self.result.measure == RMST_DIFFERENCE):
            return ""
        name = endpoint.lower() if endpoint in WORDINGS else f'"{endpoint}"'
        return f"The endpoint is {name}."

    def _of_the_tests(self) -> Verdict:
        control, treatment = arm_names(self.result.trial)
        finding, whole = self._finding, self._whole
        if obstacle := obstacle_to(self.trial, self.specification, self.result):
            return self._cannot_tell(obstacle)
        if isinstance(self.result, MarginResult):
            return self._against_margin(self.result)
        if not self._rejects:
            secondary = self._secondary()
            openings = _NOT_SHOWN_BY_PRIMARY if secondary else _NOT_SHOWN
            opening = openings[self.specification.procedure.level.direction]
            opening = self._allowing(opening.format(treatment=treatment, control=control))
            return Verdict("unclear", _text([opening, *self._primary()], secondary))
        if whole and whole.look.contradicts(finding.direction):
            primary = ["The primary analysis is only a part of that answer.", *self._primary()]
            return Verdict("mixed", _text(whole.mixed(finding.direction), primary))
        return self._winner(finding.direction)

    @property
    def _finding(self) -> Finding:
        alone = self.specification.finding(self.result)
        return self.monitoring.repeated(alone) if self.monitoring else alone

    @property
    def _whole(self) -> WholeCurve | None:
        return WholeCurve.of(self.second_look, is_monitored=bool(self.monitoring))

    @property
    def _rejects(self) -> bool:
        if self.adjusted_pvalue is None:
            return self._finding.rejects
        return bool(self.specification.procedure.level.rejects(self.adjusted_pvalue))

    def _allowing(self, opening: str) -> str:
        """Says so if the test would have rejected, had it stood alone."""
        if self._rejects == self.specification.finding(self.result).rejects:
            return opening
        others = "the looks" if self.monitoring else "the other hypotheses"
        return f"After allowing for {others}, {opening[0].lower()}{opening[1:]}"

    def _against_margin(self, result: MarginResult) -> Verdict:
        is_shown, whole = self._rejects, self._whole
        opening = [self._allowing(margin_opening(result, is_shown)), *self._primary()]
        side = int(self.specification.procedure.side_of(*result.confidence_interval or ()))
        kind: VerdictKind = "non-inferior" if is_shown else "unclear"
        if self.adjusted_pvalue is not None:  # superiority is then a hypothesis of its own
            opening.append(unadjusted_loss(result) if side < 0 else "")
            return Verdict(kind, _text(opening, self._secondary()))
        opening.append(superiority(result, is_shown, side))
        if side > 0 and whole and whole.look.contradicts(side):
            return Verdict("mixed", _text(whole.mixed(side), opening))
        if side > 0 or (side < 0 and not is_shown):
            kind = "benefit" if side > 0 else "harm"
        return Verdict(kind, _text(opening, self._secondary()))

    def _cannot_tell(self, obstacle: str) -> Verdict:
        control, treatment = arm_names(self.result.trial)
        secondary = self._secondary()
        by = ", by the primary test," if secondary else ""
        effect = self.specification.procedure.effect_words(self.result)
        sentences = [
            f"The data cannot tell{by} whether {treatment} or {control} does better: {obstacle}.",
            f"{effect}, but there is no interval or p-value to rely on.",
        ]
        return Verdict("unclear", _text(sentences, secondary))

    def _winner(self, direction: int) -> Verdict:
        winner, loser = (favoured(self.result.trial, side) for side in (direction, -direction))
        opening, look = f"The data favour {winner} over {loser}.", self.second_look
        checked = ["The whole follow-up could not be checked for a period of the opposite effect."]
        if self._whole:
            checked = self._whole.bears_out(loser, self.result.window)
        if look and direction * look.whole.estimate < 0:
            opening = (
                f"The primary test favours {winner} over {loser}, but over the whole follow-up "
                f"the difference leans towards {loser}."
            )
        kind: VerdictKind = "benefit" if direction > 0 else "harm"
        return Verdict(kind, _text([opening, *self._primary()], checked))

    def _secondary(self) -> list[str]:
        return self._whole.secondary() if self._whole else []

    def _primary(self) -> list[str]:
        """The primary test's own finding, and what it does not say."""
        procedure, result = self.specification.procedure, self.result
        finding, parts, kind = self._finding, [], "repeated " if self.monitoring else ""
        if finding.interval:
            ends = precision_of(result).interval(finding.interval)
            parts.append(f"{kind}{procedure.interval_words}: {ends}")
        if finding.pvalue is not None:
            sides = "one-sided " if procedure.test_level.direction else ""
            against = " for non-inferiority" if procedure.allowed_loss else ""
            parts.append(kind + sides + fmt.p_equals(finding.pvalue) + against)
        # With a margin, the two come from one Wald statistic.
        disagree = (
            finding.interval
            and not procedure.allowed_loss
            and bool(procedure.side_of(*finding.interval)) != finding.rejects
        )
        return [
            f"{procedure.effect_words(result)} ({'; '.join(parts)}).",
            worst_loss(result) if isinstance(result, MarginResult) else "",
            self._adjusted(),
            *(self.monitoring.allowance_words(result.trial) if self.monitoring else ()),
            procedure.scope_words(result),
            self.specification.test.basis,
            _AT_THE_EDGE if disagree else "",
            procedure.bias_words(result, self.corrected_estimate),
            IGNORES_COVARIATES if IGNORES_COVARIATES in result.notes else "",
        ]

    def _adjusted(self) -> str:
        if self.adjusted_pvalue is None:
            return ""
        procedure = self.specification.procedure
        doubled = " and doubled" if procedure.test_level.sides < procedure.level.sides else ""
        return (
            f"Adjusted for the other hypotheses{doubled}, {fmt.p_equals(self.adjusted_pvalue)}, "
            f"which is judged at {fmt.percent(procedure.level.alpha)}; no interval is adjusted."
        )


def _text(*paragraphs: list[str]) -> str:
    return "\n\n".join(" ".join(filter(None, each)) for each in paragraphs if each)
