"""What the methods return, and how it prints."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import pandas as pd

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.findings import Finding, Interval
from adarmst_nb.core.periods import Period, established_periods
from adarmst_nb.core.plain import plain
from adarmst_nb.core.reading import has_few_events, trial_notes, trial_rows

RMST_DIFFERENCE, HAZARD_RATIO = "RMST difference", "Hazard ratio"


class Judge(Protocol):
    def findings_of(self, result: Any) -> Mapping[str, Finding]: ...


@dataclass(frozen=True)
class Estimate:
    """A further quantity that a method estimates. A ratio has no standard error."""

    estimate: float
    standard_error: float | None
    confidence_interval: Interval | None
    pvalue: float | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """The answer of one method. What the method does not define is None.

    Differences are treatment minus control, and a positive `statistic` favours treatment.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> result = ada.cox_test(ada.load_example("colon"))
    >>> round(result.estimate, 3), result.tau
    (0.599, None)
    """

    method: str
    #: The method in words, and what `estimate` is an estimate of.
    title: str
    measure: str | None = None
    estimate: float | None = None
    standard_error: float | None = None
    confidence_interval: Interval | None = None
    statistic: float | None = None
    pvalue: float | None = None
    #: The test that `confidence_interval` and `pvalue` belong to, as the setting `test` names it.
    test: str = ""
    tau: float | None = None
    #: The start and the end of the time that the estimate covers. It ends at `tau`.
    window: tuple[float, float] | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    #: `Trial.describe()` of the trial analysed.
    trial: Mapping[str, Any] = field(default_factory=dict, compare=False)
    #: The method that made it, which judges its tests.
    procedure: Judge | None = field(default=None, compare=False)

    @property
    def start(self) -> float:
        """That of the window, which is 0 for an ordinary RMST."""
        return self.window[0] if self.window else 0.0

    @cached_property
    def findings(self) -> Mapping[str, Finding]:
        """That of each of the method's tests, by the test's name."""
        return self.procedure.findings_of(self) if self.procedure else {}

    def to_dict(self) -> dict[str, Any]:
        """The result in JSON types. An interval is [low, high], with None for an open end."""
        return plain(self)

    def to_frame(self) -> pd.DataFrame:
        """One row, with a column for each number."""
        listed = {name: getattr(self, name) for name in self.to_dict() if name != "settings"}
        listed["window_start"] = self.start if listed.pop("window") else None
        row = dict(_flattened(listed | {"notes": " ".join(self.notes)}))
        return pd.DataFrame([row]).set_index("method")

    def details(self) -> fmt.Rows:
        """What is printed below the estimate and the tests: each row's name and text."""
        return []

    def __repr__(self) -> str:
        table = fmt.text_table(result_rows(self) + trial_rows(self.trial))
        return "\n".join(filter(None, [self.title, table, fmt.text_list(result_notes(self))]))

    def _repr_html_(self) -> str:
        table = fmt.html_table(result_rows(self) + trial_rows(self.trial))
        return f"<p><b>{fmt.escape(self.title)}</b></p>{table}{fmt.html_list(result_notes(self))}"


@dataclass(frozen=True, kw_only=True, repr=False)
class RmstResult(Result):
    """A fixed-tau analysis. A ratio is None where one of its terms is 0."""

    tau: float
    estimate: float
    standard_error: float
    control: Estimate
    treatment: Estimate
    ratio: Estimate | None
    #: The ratio of the restricted mean times lost, tau less the RMST.
    rmtl_ratio: Estimate | None

    def details(self) -> fmt.Rows:
        parts = {
            "RMST, control": self.control,
            "RMST, treatment": self.treatment,
            "RMST ratio": self.ratio,
            "Ratio of time lost (RMTL)": self.rmtl_ratio,
        }
        return [(name, _in_words(part)) for name, part in parts.items() if part is not None]


@dataclass(frozen=True, kw_only=True, repr=False)
class MarginResult(RmstResult):
    """A test of non-inferiority. `statistic` and `pvalue` are still those of no difference."""

    margin: float
    #: One-sided, against a loss of the margin or more.
    non_inferiority_pvalue: float

    def details(self) -> fmt.Rows:
        margin = fmt.in_units(f"{self.margin:g}", self.trial["time_unit"])
        superiority = f"{headings(self.settings)[1]}, for no difference", fmt.pvalue(self.pvalue)
        return [("Margin", margin), superiority, *super().details()]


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
    """

    tau: float
    estimate: float
    standard_error: float
    #: The penalised criterion at `tau`, which is its maximum.
    criterion: float
    #: Less the bias that comes from choosing tau. It needs bootstrap resamples.
    corrected_estimate: float | None = None
    #: What the data alone would have chosen, if there is a penalty, and the difference there.
    unpenalised_tau: float | None = None
    unpenalised_estimate: float | None = None
    #: Valid only if the treatment has an effect.
    tau_interval: Interval | None = None
    calibrated_pvalue: float | None = None
    calibrated_interval: Interval | None = None
    paper_pvalue: float | None = None
    paper_interval: Interval | None = None
    #: Monte Carlo standard errors of the resampled p-values.
    pvalue_error: float | None = None
    calibrated_pvalue_error: float | None = None
    paper_pvalue_error: float | None = None
    #: Bootstrap resamples that had no estimable tau, and the optimum in each of the others.
    n_failed_resamples: int | None = None
    bootstrap_taus: Floats | None = field(default=None, compare=False)
    bootstrap_estimates: Floats | None = field(default=None, compare=False)
    #: The multiple of the standard error that covers the effect at every tau that was searched.
    band_multiple: float | None = field(default=None, compare=False)

    def details(self) -> fmt.Rows:
        settings, unit = self.settings, self.trial["time_unit"]
        rows = [("Range of tau", fmt.in_units(fmt.tau_range(settings["tau_range"]), unit))]
        if self.tau_interval:
            ends = fmt.in_units(fmt.interval(self.tau_interval), unit)
            rows.insert(0, ("Interval for tau", f"{ends}; valid only if there is an effect"))
        if settings.get("penalty"):
            guess = fmt.in_units(fmt.number(settings["tau_guess"]), unit)
            rows.append(("Penalty", f"{settings['penalty']:.3g}, towards {guess}"))
            alone = fmt.in_units(fmt.number(self.unpenalised_tau), unit)
            rows.append(("Tau without the penalty", alone))
        if self.corrected_estimate is not None:
            corrected = fmt.in_units(precision_of(self).number(self.corrected_estimate), unit)
            rows.insert(0, ("Difference, corrected", f"{corrected}; less the bias of the search"))
        return [*rows, ("Seed", str(settings["seed"]))]


@dataclass(frozen=True, kw_only=True, repr=False)
class WindowResult(AdaptiveResult):
    """An analysis in a window chosen from the data. Its one test is calibrated."""

    table: Floats = field(compare=False)

    @property
    def windows(self) -> pd.DataFrame:
        """Every window that was tried. `low` and `high` hold for all of them at once."""
        columns = ["start", "end", "estimate", "standard_error", "low", "high"]
        return pd.DataFrame(self.table, columns=columns)

    @cached_property
    def periods(self) -> tuple[Period, ...]:
        """A few windows that sum up where benefit and harm are established."""
        return established_periods([self._period(row) for row in self.table.tolist()])

    def leaning_most(self, direction: int) -> Period | None:
        """The window with the largest z in that direction, if any leans that way."""
        rows = self.windows.query("standard_error > 0")
        z = direction * rows["estimate"] / rows["standard_error"]
        return self._period(self.table[int(z.idxmax())].tolist()) if z.max() > 0 else None

    def _period(self, row: list[float]) -> Period:
        start, end, estimate, _, low, high = row
        return Period(start, end, estimate, Interval(low, high), self.settings["confidence_level"])


def require_adaptive(result: object) -> None:
    """For what shows a choice of tau. A comparison holds a bare result where a method failed."""
    if isinstance(result, AdaptiveResult):
        return
    remedy = "Give an adaptive method's result that has an estimate."
    if not isinstance(result, Result):
        raise InputError(f"A {type(result).__name__} is not a result. {remedy}")
    if result.estimate is None and result.pvalue is None:
        raise NotEstimableError(" ".join([f"{result.method} gave no estimate.", *result.notes]))
    raise InputError(f"This plot cannot show {result.method}. {remedy}")


def shown_findings(result: Result) -> list[Finding]:
    """Those of the tests that were run. If none was, one row still shows the estimate."""
    findings = list(result.findings.values()) or [
        Finding(method=result.method, interval=result.confidence_interval, pvalue=result.pvalue)
    ]
    return [each for each in findings if each.interval or each.pvalue is not None] or findings[-1:]


def precision_of(result: Result) -> fmt.Precision:
    """That in which its estimate and all its intervals are written."""
    return fmt.Precision.of(result.estimate, *(each.interval for each in shown_findings(result)))


def tabled_findings(result: Result) -> list[Finding]:
    """For a table of several tests, which on very few events would only contradict one another."""
    if not has_few_events(result.trial):
        return shown_findings(result)
    return [Finding(method=result.method)]


def labelled(name: str, finding: Finding) -> str:
    return f"{name}, {finding.label}" if finding.label else name


def headings(settings: Mapping[str, Any]) -> tuple[str, str]:
    """Of an interval and of a p-value."""
    level, alternative = settings.get("confidence_level"), settings.get("alternative")
    return (
        f"{fmt.percent(level)} interval" if level else "Interval",
        "One-sided p" if alternative in ("greater", "less") else "p",
    )


def result_rows(result: Result) -> fmt.Rows:
    unit = result.trial["time_unit"]
    estimate_unit = unit if result.measure == RMST_DIFFERENCE else None
    span = fmt.in_units(fmt.span(result.start, result.tau), unit)
    rows = [
        ("Window" if result.start else "Restriction time, tau", span),
        (
            result.measure or "",
            fmt.in_units(precision_of(result).number(result.estimate), estimate_unit),
        ),
    ]
    interval, pvalue = headings(result.settings)
    findings = shown_findings(result)
    for finding in findings if len(findings) == 1 else tabled_findings(result):
        error = finding.monte_carlo_error
        error_text = f" (Monte Carlo error {error:.1g})" if error else ""
        rows += [
            (labelled(interval, finding), precision_of(result).interval(finding.interval)),
            (labelled(pvalue, finding), fmt.pvalue(finding.pvalue) + error_text),
        ]
    if result.estimate is None:
        rows.append(("z", fmt.number(result.statistic)))
    return [row for row in rows if row[1]] + result.details()


def result_notes(result: Result) -> list[str]:
    return [*meanings(result), *trial_notes(result.trial), *result.notes]


def meanings(*results: Result) -> list[str]:
    """What each label of a test that was run means, and why an interval may miss its estimate."""
    run = [each for result in results for each in tabled_findings(result) if each.interval]
    labels = [f"{each.label.capitalize()}: {each.meaning}." for each in run if each.meaning]
    return list(dict.fromkeys(filter(None, [*labels, *map(outside_its_interval, run)])))


def outside_its_interval(finding: Finding) -> str:
    """A sentence, if its estimate is. Only an interval from parts or resamples can miss it."""
    estimate, (low, high) = finding.estimate, finding.interval or (-math.inf, math.inf)
    if not (finding.gathers and estimate is not None and not low <= estimate <= high):
        return ""
    return (
        f"The estimate of {labelled(finding.method, finding)} lies outside its interval, because "
        f"that interval gathers the estimates of {finding.gathers}, each of which chooses its own "
        "tau."
    )


def _in_words(part: Estimate) -> str:
    test = "" if part.pvalue is None else f", {fmt.p_equals(part.pvalue)}"
    return fmt.with_interval(part.estimate, part.confidence_interval) + test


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
        elif not isinstance(value, tuple) and not (value is None and name.endswith("ratio")):
            yield prefix + name, math.nan if value is None else value
