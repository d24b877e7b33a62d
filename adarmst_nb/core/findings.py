"""What one test finds."""

from dataclasses import dataclass, field
from typing import NamedTuple

#: What each direction is called.
EFFECTS = {1: "benefit", -1: "harm"}
NON_INFERIORITY = "non-inferiority"
#: The label of a finding that allows for interim looks.
REPEATED = "repeated"


class Interval(NamedTuple):
    """A confidence interval. A one-sided interval has an infinite end."""

    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class Finding:
    """The outcome of one test of one method. What the test does not give is None.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> finding = ada.analyze("colon", method="rmst", tau=1826).primary
    >>> round(finding.estimate), finding.rejects, finding.direction
    (234, True, 1)
    """

    method: str
    #: As the setting `test` names it.
    test: str = ""
    tau: float | None = None
    #: The start and the end of the time that the estimate covers.
    window: tuple[float, float] | None = None
    estimate: float | None = None
    interval: Interval | None = None
    pvalue: float | None = None
    #: Of a p-value that comes from random draws.
    monte_carlo_error: float | None = None
    #: 1 if it leans towards treatment, −1 if towards control, and otherwise 0. With a margin, 1
    #: only means that the estimated loss is less than that.
    direction: int = 0
    #: The p-value decides. A test that has none rejects if its interval excludes no effect.
    rejects: bool = False
    #: What tables call it, where its method has several tests, and what that word means.
    label: str = field(default="", compare=False, repr=False)
    meaning: str = field(default="", compare=False, repr=False)
    #: The samples whose estimates make up its interval, if that is not built around its own.
    gathers: str = field(default="", compare=False, repr=False)
