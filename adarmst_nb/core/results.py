"""What the methods return: findings, results, and the comparison of several results."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple, Protocol, Self

import pandas as pd

from adarmst_nb import text
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.estimand import Estimand
from adarmst_nb.core.notes import Note, Printable, plain, sentences, stored_as
from adarmst_nb.core.trial import TrialSummary

#: What each direction of an effect is called.
EFFECTS = {1: "benefit", -1: "harm"}
NON_INFERIORITY = "non-inferiority"
#: The label of a finding that allows for interim looks.
REPEATED = "repeated"

#: The version of the JSON that `Comparison.to_dict` and `export` give.
RESULTS_FORMAT = 2


class Interval(NamedTuple):
    """A confidence interval. A one-sided interval has an infinite end."""

    low: float
    high: float


@dataclass(frozen=True)
class Estimate:
    """A further quantity that a method estimates. A ratio has no standard error."""

    estimate: float
    standard_error: float | None
    confidence_interval: Interval | None
    pvalue: float | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Finding(Printable):
    """The outcome of one test of one method. What the test does not give is None.

    Attributes
    ----------
    method : str
        The method's name, such as "rmst".
    test : str
        The test's name, as the setting `test` takes it.
    tau : float or None
        The restriction time.
    window : (float, float) or None
        The start and the end of the time that the estimate covers.
    estimate : float or None
        The RMST difference, or the hazard ratio.
    interval : Interval or None
        The confidence interval, with the ends `low` and `high`.
    pvalue : float or None
        The p-value, which is one-sided if the alternative is, or if there is a margin.
    monte_carlo_error : float or None
        The standard error of a p-value that comes from random draws.
    direction : int
        1 if the test leans towards treatment, −1 if towards control, and otherwise 0. With a
        margin, 1 only means that the estimated loss is less than the margin.
    rejects : bool
        The p-value decides. A test that has none rejects if its interval excludes no effect.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> finding = ada.analyze("colon", method="rmst", tau=1826).primary
    >>> round(finding.estimate), finding.rejects, finding.direction
    (234, True, 1)
    """

    method: str
    test: str = ""
    tau: float | None = None
    window: tuple[float, float] | None = None
    estimate: float | None = None
    interval: Interval | None = None
    pvalue: float | None = None
    monte_carlo_error: float | None = None
    direction: int = 0
    rejects: bool = False
    #: What tables call the test, where its method has several.
    label: str = field(default="", compare=False, repr=False)

    def to_frame(self) -> pd.DataFrame:
        """Return a table of one row, with the interval as ``low`` and ``high``."""
        row = {name: getattr(self, name) for name in plain(self)}
        return frame_of([row | {"window_start": self.window and self.window[0]}])

    def _blocks(self) -> "text.blocks.Block":
        return text.brief.attributes({name: getattr(self, name) for name in plain(self)})


class _Procedure(Protocol):
    """The part of `Procedure` that a result needs. The class itself lies in a higher layer."""

    def findings_of(self, result: Any) -> Mapping[str, Finding]: ...


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Printable):
    """The answer of one method. What the method does not define is None.

    Differences are treatment minus control, and a positive `statistic` favours treatment.

    Attributes
    ----------
    method, title : str
        The method's name, such as "cox", and the method in words.
    measure : str or None
        What is estimated: "RMST difference" or "Hazard ratio". With competing risks it may be
        "RMTL reduction", which is control's time lost less treatment's, or "Subdistribution hazard
        ratio".
    estimate, standard_error : float or None
        The effect and its standard error, which for a hazard ratio is that of its logarithm.
    confidence_interval : Interval or None
        The ends are `low` and `high`. One of them is open if the analysis is one-sided.
    statistic, pvalue : float or None
        The z statistic and the p-value.
    test : str
        The test that `confidence_interval` and `pvalue` belong to, as the setting `test` names it.
    tau : float or None
        The restriction time.
    window : (float, float) or None
        The start and the end of the time that the estimate covers. It ends at `tau`.
    settings : mapping
        The options that were used, including the seed of any random draws.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> result = ada.cox_test(ada.load_example("colon"))
    >>> round(result.estimate, 3), result.tau
    (0.599, None)
    """

    method: str
    title: str
    measure: str | None = None
    estimate: float | None = None
    standard_error: float | None = None
    confidence_interval: Interval | None = None
    statistic: float | None = None
    pvalue: float | None = None
    test: str = ""
    tau: float | None = None
    window: tuple[float, float] | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    coded_notes: tuple[Note, ...] = stored_as("notes", default=())
    trial: TrialSummary = field(compare=False)
    #: The method that made the result, which turns its tests into findings.
    procedure: _Procedure | None = field(default=None, compare=False)

    @property
    def start(self) -> float:
        """The start of the window, which is 0 for an ordinary RMST."""
        return self.window[0] if self.window else 0.0

    @property
    def estimand(self) -> Estimand:
        return self.trial.estimand.between(self.start, self.tau)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know of this result, as sentences."""
        return sentences(self.coded_notes)

    @cached_property
    def findings(self) -> Mapping[str, Finding]:
        """The `Finding` of each of the method's tests, by the test's name."""
        return self.procedure.findings_of(self) if self.procedure else {}

    @property
    def finding(self) -> Finding:
        # This is the finding of the chosen test. It is empty if the method could not run.
        return self.findings.get(self.test, Finding(method=self.method))

    def noting(self, *notes: Note) -> Self:
        return replace(self, coded_notes=(*self.coded_notes, *notes))

    def to_dict(self) -> dict[str, Any]:
        """Return the result in JSON types. An interval is [low, high], with None if open."""
        return plain(self)

    def to_frame(self) -> pd.DataFrame:
        """Return a table of one row, with a column for each number."""
        listed = {name: getattr(self, name) for name in self.to_dict() if name != "settings"}
        listed = {k: v for k, v in listed.items() if v is not None or not k.endswith("ratio")}
        listed["window_start"] = self.start if listed.pop("window") else None
        return frame_of([listed | {"notes": " ".join(self.notes)}]).set_index("method")

    def details(self) -> list[tuple[str, str]]:
        """Return what is printed below the estimate and the tests: each row's name and text."""
        return text.results.details(self)

    def table(self) -> "text.blocks.Block":
        """Return the span, the estimate and the tests as a report prints them."""
        return text.results.result_table(self)

    def _blocks(self) -> "text.blocks.Block":
        return text.results.summary(self)


def frame_of(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """Return a table in which None is NaN, and each interval is a low and a high column."""
    return pd.DataFrame(dict(_flattened(row)) for row in rows)


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if name.endswith("interval"):
            stem = name.removesuffix("interval").removeprefix("confidence_")
            ends = value or Interval(math.nan, math.nan)
            yield from _flattened(ends._asdict(), prefix + stem)
        elif isinstance(value, Estimate):
            defined = {key: item for key, item in vars(value).items() if item is not None}
            yield from _flattened(defined, f"{name}_")
        elif name == "measure":
            yield name, value or ""
        elif not isinstance(value, tuple):
            yield prefix + name, math.nan if value is None else value


@dataclass(frozen=True, kw_only=True, repr=False)
class RmstResult(Result):
    """A fixed-tau analysis. A ratio is None where one of its terms is 0.

    With competing risks, `control` and `treatment` are the times lost, and `ratio` is None.
    """

    tau: float
    estimate: float
    standard_error: float
    control: Estimate
    treatment: Estimate
    ratio: Estimate | None
    #: The ratio of the restricted mean times lost, tau less the RMST.
    rmtl_ratio: Estimate | None


@dataclass(frozen=True, kw_only=True, repr=False)
class MarginResult(Result):
    """A test of non-inferiority. `statistic` and `pvalue` are still those of no difference."""

    margin: float
    #: The one-sided p-value against a loss of the margin or more.
    non_inferiority_pvalue: float


@dataclass(frozen=True, kw_only=True, repr=False)
class RmstMarginResult(MarginResult, RmstResult):
    """A test of non-inferiority whose margin is a loss of time, and not a hazard ratio."""


@dataclass(frozen=True, kw_only=True, repr=False)
class MaximumResult(Result):
    """A test of the largest among several z statistics."""

    #: Each z, in the order of the weights or the taus in `settings`.
    components: tuple[float | None, ...]


@dataclass(frozen=True, kw_only=True, repr=False)
class AdaptiveResult(Result):
    """An analysis at a tau chosen from the data.

    `confidence_interval` and `pvalue` are the calibrated ones, which allow for the choice of tau,
    unless the paper's test was asked for. Each test also has fields under its own name.
    `standard_error` and `statistic` are those of a Wald test at `tau`.

    Attributes
    ----------
    criterion : float
        The penalised criterion at `tau`, which is its maximum.
    corrected_estimate : float or None
        The estimate less the bias that comes from choosing tau. It needs bootstrap resamples.
    unpenalised_tau, unpenalised_estimate : float or None
        If there is a penalty, the tau that the data alone would choose, and the difference there.
    tau_interval : Interval or None
        The bootstrap interval for tau. It is valid only if the treatment has an effect.
    calibrated_pvalue, paper_pvalue : float or None
        The p-values of the calibrated test and of the paper's test.
    calibrated_interval, paper_interval : Interval or None
        The confidence intervals of those two tests.
    pvalue_error, calibrated_pvalue_error, paper_pvalue_error : float or None
        The Monte Carlo standard errors of the p-values that come from random draws.
    n_failed_resamples : int or None
        The number of bootstrap resamples that had no estimable tau.
    bootstrap_taus, bootstrap_estimates : ndarray or None
        The best tau in each of the other resamples, and the difference there.
    band_multiple : float or None
        The multiple of the standard error that covers the effect at every tau that was searched.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> result = ada.adaptive_rmst(ada.load_example("colon"), (180, 2500), rng=1)
    >>> result.test, result.pvalue == result.calibrated_pvalue
    ('calibrated', True)
    """

    tau: float
    estimate: float
    standard_error: float
    criterion: float
    corrected_estimate: float | None = None
    unpenalised_tau: float | None = None
    unpenalised_estimate: float | None = None
    tau_interval: Interval | None = None
    calibrated_pvalue: float | None = None
    calibrated_interval: Interval | None = None
    paper_pvalue: float | None = None
    paper_interval: Interval | None = None
    pvalue_error: float | None = None
    calibrated_pvalue_error: float | None = None
    paper_pvalue_error: float | None = None
    n_failed_resamples: int | None = None
    bootstrap_taus: Floats | None = field(default=None, compare=False)
    bootstrap_estimates: Floats | None = field(default=None, compare=False)
    band_multiple: float | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Period:
    """The time that treatment gains, on average, between two times. A loss is negative."""

    start: float
    end: float
    estimate: float
    interval: Interval
    confidence_level: float

    @property
    def direction(self) -> int:
        """The sign of the effect: 1 if the interval shows a benefit, −1 if harm, or else 0."""
        return int(self.interval.low > 0) - int(self.interval.high < 0)

    @property
    def assured(self) -> float:
        """The least gain or loss that its interval allows."""
        return max(self.interval.low, -self.interval.high, 0.0)

    def overlaps(self, other: "Period") -> bool:
        return self.start < other.end and other.start < self.end


def established_periods(windows: Sequence[Period]) -> tuple[Period, ...]:
    """Return the windows that assure the most gain or loss without overlapping, in order of time.

    The largest z would pick too short a window, and the largest estimate would stretch it over
    times with no difference. If windows of both directions exclude 0, both are always among them.
    """
    shown = sorted((each for each in windows if each.direction), key=lambda each: -each.assured)
    pairs = product(*([each for each in shown if each.direction == side] for side in (1, -1)))
    chosen = list(max(pairs, key=_merit, default=()))
    for period in shown:
        if not any(map(period.overlaps, chosen)):
            chosen.append(period)
    return tuple(sorted(chosen, key=lambda each: each.start))


def _merit(pair: tuple[Period, ...]) -> tuple[bool, float]:
    gain, loss = pair
    return not gain.overlaps(loss), gain.assured + loss.assured


@dataclass(frozen=True, kw_only=True, repr=False)
class WindowResult(AdaptiveResult):
    """An analysis in a window chosen from the data. Its one test is calibrated."""

    tried: Floats = field(compare=False)

    @property
    def windows(self) -> pd.DataFrame:
        """A table of every window that was tried. `low` and `high` hold for all at once."""
        columns = ["start", "end", "estimate", "standard_error", "low", "high"]
        return pd.DataFrame(self.tried, columns=columns)

    @cached_property
    def periods(self) -> tuple[Period, ...]:
        """A few windows that sum up where benefit and harm are established."""
        level = self.settings["confidence_level"]
        windows = [
            Period(start, end, estimate, Interval(low, high), level)
            for start, end, estimate, _, low, high in self.tried.tolist()
        ]
        return established_periods(windows)


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Printable, Mapping[str, Result]):
    """The results of several methods on one trial, by the method's name.

    It is a mapping, so `comparison["cox"]` is a `Result`.

    Attributes
    ----------
    results : mapping
        Each method's `Result`. That of a method which could not run has only its notes.
    trial : TrialSummary
        The trial's numbers of patients and of events, as `n` and `events`, and its `source`.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> comparison = ada.compare(ada.load_example("colon"), n_calibrations=0, n_resamples=0)
    >>> round(comparison["cox"].estimate, 3)
    0.599
    """

    results: Mapping[str, Result]
    trial: TrialSummary

    def __getitem__(self, method: str) -> Result:
        return self.results[method]

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def to_dict(self) -> dict[str, Any]:
        """Return the trial and every result, in JSON types."""
        return {"format_version": RESULTS_FORMAT} | plain(
            {"trial": self.trial.to_dict(), "results": self.results}
        )

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each method."""
        frame = pd.concat([result.to_frame() for result in self.values()])
        return frame[[*frame.columns.drop("notes"), "notes"]]

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know of these results, as sentences that name their methods."""
        return tuple(text.results.method_notes(self))

    def table(self) -> "text.blocks.Block":
        """Return the table of every method's tests as a report prints it, with its key."""
        return text.results.comparison_table(self)

    def _blocks(self) -> "text.blocks.Block":
        return text.results.comparison_summary(self)
