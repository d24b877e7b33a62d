"""What an analysis estimates, in the sense of ICH E9(R1)."""

import re
from dataclasses import dataclass, field, replace
from typing import Self

#: The measures of effect.
RMST_DIFFERENCE, HAZARD_RATIO = "RMST difference", "Hazard ratio"
#: With competing risks, the first of these takes the place of the RMST difference. It is control's
#: restricted mean time lost to the event, less treatment's.
RMTL_REDUCTION, SUBDISTRIBUTION_HAZARD_RATIO = "RMTL reduction", "Subdistribution hazard ratio"
TIME_GAINED = (RMST_DIFFERENCE, RMTL_REDUCTION)

#: The endpoints that are known by name.
SURVIVAL, PROGRESSION_FREE = "Overall survival", "Progression-free survival"
DISEASE_FREE, EVENT_FREE = "Disease-free survival", "Event-free survival"
RELAPSE_FREE, RECURRENCE_FREE = "Relapse-free survival", "Recurrence-free survival"
RELAPSE, RECURRENCE, PROGRESSION = "Time to relapse", "Time to recurrence", "Time to progression"

_GOOD = re.compile(
    r"\b(respon(se|ded)|remission|recover(y|ed)|discharged?|heal(ing|ed)|resol(ution|ved)|cured?"
    r"|improve(ment|d)|eradicat(ion|ed)|clear(ance|ed)|pregnan(cy|t)|engraft(ment|ed)"
    r"|extubat(ion|ed))\b"
)
_NOT_GOOD = re.compile(
    r"\b(no|not|non|never|without|loss|lost|fail\w*|relapsed?|death|dead|died|hospice|mortality)\b"
)


def is_good(event: str) -> bool:
    """Tell whether the name of an event, such as "discharged", says that sooner is better."""
    words = event.casefold().replace("_", " ")
    return bool(_GOOD.search(words)) and not _NOT_GOOD.search(words)


@dataclass(frozen=True)
class Weighting:
    """Where the case weights of an observational comparison come from."""

    #: The name of the weights, if they were given.
    column: str | None = None
    #: Otherwise they are fitted to these columns, and stand for this one of `weighting.TARGETS`.
    propensity: tuple[str, ...] = ()
    target: str | None = None
    #: Equal weights leave every test as it is without them.
    are_equal: bool = field(default=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class Estimand:
    """Two arms, compared on one endpoint over a span of time.

    A trial's estimand covers its whole follow-up, and a result's has the span that the method used.
    Every sentence about an effect is worded from one of these.
    """

    #: The labels of control and of treatment.
    arms: tuple[str, str]
    #: The endpoint's name, such as "Overall survival", where the data leave no doubt of it.
    endpoint: str | None = None
    #: The value of PARAMCD by which the endpoint was chosen, if it was.
    endpoint_code: str | None = None
    time_unit: str | None = None
    #: The columns that the comparison is stratified by, and those that it is adjusted for.
    strata: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    #: With competing risks, the names of the event and then of each that competes with it. The
    #: effect is then control's time lost to the event, less treatment's.
    causes: tuple[str, ...] = ()
    weighting: Weighting | None = None
    #: The span that is counted. Without a tau, it is the whole follow-up.
    start: float = 0.0
    tau: float | None = None

    def between(self, start: float, tau: float | None) -> Self:
        """Return the same comparison over another span."""
        return replace(self, start=start, tau=tau)

    @property
    def endpoint_name(self) -> str:
        """The name of the endpoint, or else its code. A record of looks stores this."""
        return self.endpoint or self.endpoint_code or "Time to the event"

    @property
    def difference_name(self) -> str:
        """The name of the effect, such as "RMST difference"."""
        return RMTL_REDUCTION if self.causes else RMST_DIFFERENCE

    @property
    def bad_causes(self) -> list[int]:
        """The numbers of the event, and of each competing one that is not known to be good."""
        return [k for k, cause in enumerate(self.causes) if not (k and is_good(cause))]

    @property
    def has_robust_tests(self) -> bool:
        return self.weighting is not None and not self.weighting.are_equal

    @property
    def baseline(self) -> dict[str, tuple[str, ...]]:
        """The columns under "strata" and under "covariates". A kind that has none is left out."""
        kinds = {"strata": self.strata, "covariates": self.covariates}
        return {kind: names for kind, names in kinds.items() if names}
