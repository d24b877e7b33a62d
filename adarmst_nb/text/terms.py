"""The terms that a report explains, which depend on what its trials estimate."""

import re
from dataclasses import dataclass

from adarmst_nb.core.estimand import Estimand
from adarmst_nb.core.results import EFFECTS
from adarmst_nb.text.blocks import Block, Blocks, Paragraph, heading
from adarmst_nb.text.words import only_if

_RMST = (
    "The *restricted mean survival time* (RMST) is the average time that a patient spends free of "
    "the event, up to a restriction time *tau*. It is the area under the survival curve, and needs "
    "no assumption of proportional hazards."
)
_RMTL = (
    "A *competing event* is one after which the event cannot happen, or no longer counts. The "
    "*cumulative incidence* is the share of patients who have had the event by a given time, "
    "before any competing event. The area under it, up to a restriction time *tau*, is the "
    "*restricted mean time lost* (RMTL) to the event. The *RMTL reduction* is control's time lost "
    "minus treatment's, so it is positive if treatment loses less."
)
_WEIGHTS = (
    "With *case weights*, some patients count for more than others, so that the arms may be more "
    "alike. A *robust* test or interval allows for the weights."
)
_DRAWS = (
    "These patients are never redrawn or shuffled, even for the bootstrap. A *multiplier draw* "
    "instead scales each patient's influence on the estimates by a random number."
)
_OF_A_TRIAL = (
    "A *window* counts only the time between two points, and the *adaptive window* chooses both "
    "from the data. The other *adaptive* methods choose tau, as in Sun, Schaubel and Tchetgen "
    "Tchetgen (2025), and a *penalty* pulls that choice towards a first guess. A *calibrated* test "
    "or interval allows for the choice."
)
_SYMBOLS = (
    "*z* is an estimate over its standard error, and *n* is the number of patients. The *Monte "
    "Carlo error* of a p-value comes from its random draws. Each method has a short name, given in "
    "brackets: *ct* chooses tau in continuous time, and *dt* in discrete time, from a grid."
)
_OF_A_STUDY = (
    "An *adjusted* p-value allows for testing all the hypotheses of the plan, and it alone decides "
    "each verdict. A *check of the whole follow-up* searches for periods of benefit or harm; it is "
    "not adjusted, and can only qualify a verdict."
)


@dataclass(frozen=True, repr=False)
class _Terms(Paragraph):
    """A paragraph whose terms stand between asterisks. It holds none of a user's text."""

    @property
    def html(self) -> str:
        return re.sub(r"\*(.+?)\*", r"<em>\1</em>", super().html)

    def wrapped(self, width: int) -> str:
        return Paragraph(self.content.replace("*", "")).wrapped(width)


def _explained(*sentences: str) -> Block:
    return _Terms(" ".join(filter(None, sentences)))


def effect_names(estimand: Estimand) -> dict[int, str]:
    return side_names(has_competing=bool(estimand.causes), is_weighted=bool(estimand.weighting))


def side_names(*, has_competing: bool, is_weighted: bool = False) -> dict[int, str]:
    """Name the two sides. Less of one cause is no benefit in itself, nor is an observed lead."""
    if has_competing:
        return {1: "less time lost", -1: "more time lost"}
    return {1: "treatment ahead", -1: "control ahead"} if is_weighted else EFFECTS


def has_multiplier_draws(estimand: Estimand) -> bool:
    return bool(estimand.causes or estimand.weighting)


def draws_name(estimand: Estimand) -> str:
    """Name the draws of ct's bootstrap."""
    return "multiplier draws" if has_multiplier_draws(estimand) else "bootstrap resamples"


def _weights_and_draws(estimand: Estimand) -> Block:
    draws = only_if(has_multiplier_draws(estimand), _DRAWS)
    return _explained(only_if(estimand.weighting, _WEIGHTS), draws)


def of_a_trial(estimand: Estimand) -> Block:
    measure = _explained(_RMTL if estimand.causes else _RMST, _OF_A_TRIAL)
    return Blocks([heading("Terms"), measure, _explained(_SYMBOLS), _weights_and_draws(estimand)])


def of_a_study(estimands: list[Estimand]) -> Block:
    measures = dict.fromkeys(_RMTL if each.causes else _RMST for each in estimands)
    weights = only_if(any(each.weighting for each in estimands), _WEIGHTS)
    return heading("Terms") + _explained(*measures, _OF_A_STUDY) + _explained(weights)


def of_a_design(*, is_adaptive: bool) -> Block:
    adaptive = (
        "*Adaptive* methods choose tau from the data. That costs patients when the shape of the "
        "effect is known, and can save them when it is not."
    )
    return _explained(_RMST, only_if(is_adaptive, adaptive))


def time_lost_instead() -> Block:
    """Return what a report that opens with the RMST must add if there are competing risks."""
    return _explained("With competing risks, the time lost takes the place of the RMST.", _RMTL)


def beyond_the_rmst(estimand: Estimand) -> Block:
    """Return all that such a report must add for this trial, which may be nothing."""
    return (time_lost_instead() if estimand.causes else Blocks()) + _weights_and_draws(estimand)
