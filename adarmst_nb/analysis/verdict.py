"""What the primary test shows, in plain words."""

import math
from dataclasses import dataclass
from typing import Literal

from adarmst_nb.analysis.specification import Specification
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.reading import arm_names
from adarmst_nb.core.results import Result
from adarmst_nb.inference.procedure import IGNORES_COVARIATES

_NOT_SHOWN = {
    0: "The data do not show a difference between {treatment} and {control}.",
    1: "The data do not show that {treatment} does better than {control}.",
    -1: "The data do not show that {treatment} does worse than {control}.",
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

    #: "benefit" or "harm" if the primary test rejects, and otherwise "unclear".
    kind: Literal["benefit", "harm", "unclear"]
    text: str


def verdict_of(specification: Specification, result: Result) -> Verdict:
    procedure, finding = specification.procedure, specification.finding(result)
    control, treatment = arm_names(result.trial)
    evidence = _evidence(specification, result)
    kind: Literal["benefit", "harm", "unclear"] = "unclear"
    if not evidence:
        reason = "it needs more random draws" if specification.test.draws else "see the notes"
        opening = f"No test could be made: {reason}."
    elif not finding.rejects:
        opening = _NOT_SHOWN[procedure.level.direction].format(treatment=treatment, control=control)
    elif finding.direction > 0:
        kind, opening = "benefit", f"The data favour {treatment} over {control}."
    else:
        kind, opening = "harm", f"The data favour {control} over {treatment}."

    effect = procedure.effect_words(result)
    sentences = [opening, f"{effect} ({evidence})." if evidence else f"{effect}."]
    sentences.append(procedure.scope_words(result))
    if evidence:
        sentences.append(specification.test.basis)
        if finding.interval and bool(procedure.side_of(*finding.interval)) != finding.rejects:
            sentences.append(_AT_THE_EDGE)
    if IGNORES_COVARIATES in result.notes:
        sentences.append(IGNORES_COVARIATES)
    return Verdict(kind, " ".join(filter(None, sentences)))


def _evidence(specification: Specification, result: Result) -> str:
    """The interval and the p-value; nothing, if the test could never have rejected."""
    procedure, finding = specification.procedure, specification.finding(result)
    is_unbounded = finding.interval and not any(map(math.isfinite, finding.interval))
    if is_unbounded or not specification.can_reject:
        return ""
    parts = []
    if finding.interval:
        parts.append(f"{procedure.interval_words}: {fmt.interval(finding.interval)}")
    if finding.pvalue is not None:
        sides = "one-sided " if procedure.level.direction else ""
        parts.append(sides + fmt.p_equals(finding.pvalue))
    return "; ".join(parts)
