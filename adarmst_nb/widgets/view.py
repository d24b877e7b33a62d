"""A trial under the Analysis tab's settings, free of any widget."""

import math
from dataclasses import dataclass, replace
from typing import Any

from adarmst_nb.analysis.analyze import Analysis, analyze
from adarmst_nb.analysis.compare import adaptive_procedures
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.results import RmstResult
from adarmst_nb.core.settings import given
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.search import default_range
from adarmst_nb.methods.dt import default_grid_size
from adarmst_nb.methods.registry import DEFAULT_METHOD
from adarmst_nb.methods.rmst import FixedRmst
from adarmst_nb.widgets.labels import quoted
from adarmst_nb.widgets.source import DataSource

#: The first are few enough to keep up with a slider. The report of a view uses as many.
DRAWS = (4000, 10_000, 100_000)


@dataclass(frozen=True)
class TimeScale:
    """The times that a slider can take: multiples of a step, within follow-up."""

    step: float
    #: The default range, in round numbers.
    start: float
    end: float

    @classmethod
    def of(cls, trial: Trial) -> "TimeScale":
        limit = prepare(FixedRmst().analysed(trial)).limit
        unit = 10.0 ** math.floor(math.log10(limit / 50))
        end = tidy(math.floor(limit / unit + 1e-9) * unit)
        start = tidy(max(1, round(default_range(end)[0] / unit)) * unit)
        return cls(min(unit, 1.0), start, end)  # so that a time such as 1,826 days can be typed

    def nearest(self, time: float) -> float:
        return min(max(tidy(round(time / self.step) * self.step), 0.0), self.end)


@dataclass(frozen=True)
class Choices:
    """What the user has set. A time or a grid of None follows the trial."""

    method: str = DEFAULT_METHOD
    confidence_level: float = Level.confidence_level
    alternative: str = Level.alternative
    draws: int = DRAWS[0]
    range_start: float | None = None
    range_end: float | None = None
    grid: int | None = None
    #: The penalty, as a multiple of the method's default.
    penalty_multiple: float = 1.0
    tau_guess: float | None = None
    #: That of a fixed analysis to show beside the adaptive one; None for no such analysis.
    tau: float | None = None
    window_start: float | None = None

    def for_another_trial(self) -> "Choices":
        return Choices(self.method, self.confidence_level, self.alternative, self.draws)


@dataclass(frozen=True)
class View:
    """The choices as they apply to one trial. Strata may shorten a time, and never alter it."""

    source: DataSource
    trial: Trial
    scale: TimeScale
    choices: Choices

    @property
    def tau_range(self) -> tuple[float, float]:
        start, end, scale = self.choices.range_start, self.choices.range_end, self.scale
        start = scale.start if start is None else start
        return scale.nearest(start), scale.nearest(scale.end if end is None else end)

    @property
    def controls(self) -> dict[str, Any]:
        """The value of each control that applies."""
        choices = self.choices
        own = adaptive_procedures()[choices.method].declared()
        values: dict[str, Any] = {"tau_range": self.tau_range}
        if "penalty" in own:
            values["penalty_multiple"] = choices.penalty_multiple
        if "grid" in own:
            values["grid"] = choices.grid or default_grid_size(len(self.trial))
        if "tau_guess" in own:
            values["has_guess"] = choices.tau_guess is not None
            if choices.tau_guess is not None:
                values["tau_guess"] = self.scale.nearest(choices.tau_guess)
        values["has_tau"] = choices.tau is not None
        if choices.tau is not None:
            values["tau"] = max(self.scale.step, self.scale.nearest(choices.tau))
            values["window_start"] = self.scale.nearest(choices.window_start or 0)
        return values | given(vars(choices), "method", "draws", *Level.declared())

    def adjusted(self, control: str, value: Any) -> "View":
        """After a control has sent a value. Nothing changes if it does not apply or is not new."""
        if self.controls.get(control, value) == value:
            return self
        changes = {control: value}
        if control == "tau_range":
            ends = zip(("range_start", "range_end"), value, self.tau_range, strict=True)
            changes = {name: new for name, new, old in ends if self.scale.nearest(new) != old}
        elif name := {"has_guess": "tau_guess", "has_tau": "tau"}.get(control):
            changes = {name: sum(self.tau_range) / 2 if value else None}
        return replace(self, choices=replace(self.choices, **changes))

    @property
    def settings(self) -> dict[str, Any]:
        """Under the names of the report's parameters, and without those the method ignores."""
        choices, procedure = self.choices, adaptive_procedures()[self.choices.method]
        own = given(self.controls, "grid", "tau_guess")
        own |= dict.fromkeys(("n_resamples", "n_calibrations"), choices.draws)
        if choices.penalty_multiple != 1:
            default = procedure(tau_range=self.tau_range).search_in(self.trial).penalty
            own["penalty"] = float(f"{choices.penalty_multiple * default:.3g}")
        named = {"method": choices.method, "tau_range": list(self.tau_range)}
        return named | given(own, *procedure.declared()) | self.level

    @property
    def level(self) -> dict[str, Any]:
        return given(vars(self.choices), *Level.declared())

    @property
    def fixed_span(self) -> dict[str, Any]:
        """The settings of the fixed analysis; empty if there is none."""
        span = given(self.controls, "tau", "window_start")
        return span if span.get("window_start") else given(span, "tau")

    def analyse(self) -> tuple[Analysis, RmstResult | None]:
        if len(set(self.tau_range)) == 1:
            raise InputError(f"The two ends of {quoted('tau_range')} are together. Part them.")
        analysis = analyze(self.trial, **self.settings)
        if not self.fixed_span:
            return analysis, None
        fixed = analyze(self.trial, method=FixedRmst.name, **self.fixed_span, **self.level).result
        assert isinstance(fixed, RmstResult)
        return analysis, fixed


def tidy(value: Any) -> Any:
    """Without the rounding error that the steps of a slider gather."""
    if isinstance(value, tuple):
        return tuple(map(tidy, value))
    return float(f"{value:.10g}") if isinstance(value, float) else value
