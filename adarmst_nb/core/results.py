"""What the methods return."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from adarmst_nb.core import printing
from adarmst_nb.core.arrays import Floats

#: The version of the JSON that `Comparison.to_dict` and `export` give.
RESULTS_FORMAT = 1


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


class Finding(NamedTuple):
    """One interval and test of a result. An adaptive result has the calibrated and the paper's."""

    name: str
    interval: Interval | None
    pvalue: float | None
    monte_carlo_error: float | None = None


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
    tau: float | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    #: `Trial.describe()` of the trial analysed.
    trial: Mapping[str, Any] = field(default_factory=dict, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The result in JSON types. An interval is [low, high], with None for an open end."""
        return plain(self)

    def to_frame(self) -> pd.DataFrame:
        """One row, with a column for each number."""
        listed = {name: getattr(self, name) for name in self.to_dict() if name != "settings"}
        row = dict(_flattened(listed | {"notes": " ".join(self.notes)}))
        return pd.DataFrame([row]).set_index("method")

    def _findings(self) -> list[Finding]:
        return [Finding("", self.confidence_interval, self.pvalue)]

    def _finding(self, calibrated: bool) -> Finding:
        """The calibrated test, or the method's own."""
        wanted = (each for each in self._findings() if (each.name == "calibrated") == calibrated)
        return next(wanted, Finding("", None, None))

    def _details(self) -> list[tuple[str, str]]:
        return []

    def __repr__(self) -> str:
        return printing.result_text(self)

    def _repr_html_(self) -> str:
        return printing.result_html(self)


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

    def _details(self) -> list[tuple[str, str]]:
        return printing.rmst_details(self)


@dataclass(frozen=True, kw_only=True, repr=False)
class MaximumResult(Result):
    """A test of the largest among several z statistics."""

    #: Each z, in the order of the weights or the taus in `settings`.
    components: tuple[float | None, ...]


@dataclass(frozen=True, kw_only=True, repr=False)
class AdaptiveResult(Result):
    """An analysis at a tau chosen from the data.

    `confidence_interval` and `pvalue` are the paper's. Their calibrated counterparts allow for
    the choice of tau. `standard_error` and `statistic` are those of a fixed analysis at `tau`.
    """

    tau: float
    estimate: float
    standard_error: float
    #: The penalised criterion at `tau`, which is its maximum.
    criterion: float
    #: Valid only if the treatment has an effect.
    tau_interval: Interval | None = None
    calibrated_pvalue: float | None = None
    calibrated_interval: Interval | None = None
    #: Monte Carlo standard errors of the resampled p-values.
    pvalue_error: float | None = None
    calibrated_pvalue_error: float | None = None
    #: Bootstrap resamples that had no estimable tau, and the optimum in each of the others.
    n_failed_resamples: int | None = None
    bootstrap_taus: Floats | None = field(default=None, compare=False)
    bootstrap_estimates: Floats | None = field(default=None, compare=False)

    def _findings(self) -> list[Finding]:
        error = self.calibrated_pvalue_error
        calibrated = Finding("calibrated", self.calibrated_interval, self.calibrated_pvalue, error)
        name = {"ct": "bootstrap", "dt": "uncorrected"}.get(self.method, "")
        papers = Finding(name, self.confidence_interval, self.pvalue, self.pvalue_error)
        return [finding for finding in (calibrated, papers) if finding.interval] or [papers]

    def _details(self) -> list[tuple[str, str]]:
        return printing.adaptive_details(self)


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Mapping[str, Result]):
    """The results of several methods on one trial, by the method's name."""

    results: Mapping[str, Result]
    trial: Mapping[str, Any]

    def __getitem__(self, method: str) -> Result:
        return self.results[method]

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def to_dict(self) -> dict[str, Any]:
        """The trial and every result, in JSON types."""
        return {"format_version": RESULTS_FORMAT} | plain(
            {"trial": self.trial, "results": self.results}
        )

    def to_frame(self) -> pd.DataFrame:
        """A row for each method."""
        frame = pd.concat([result.to_frame() for result in self.values()])
        return frame[[*frame.columns.drop("notes"), "notes"]]

    def __repr__(self) -> str:
        return printing.comparison_text(self)

    def _repr_html_(self) -> str:
        return printing.comparison_html(self)


def plain(value: Any) -> Any:
    """`value` in the types that JSON has. It has no infinity and no NaN."""
    if is_dataclass(value):
        return {f.name: plain(getattr(value, f.name)) for f in fields(value) if f.compare}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list | np.ndarray):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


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
