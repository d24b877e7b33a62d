"""The state behind the Data and Analysis tabs, and every action on it. It makes no widget.

A result carries what it was computed from. So it is current exactly when that equals the state.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from adarmst_nb.analysis.analyze import Analysis, analyze
from adarmst_nb.analysis.compare import adaptive_procedures
from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.limits import MAX_GRID
from adarmst_nb.core.results import RmstResult
from adarmst_nb.core.settings import given, without_none
from adarmst_nb.core.trial import Trial
from adarmst_nb.digitising.reading import FigureReading
from adarmst_nb.display import workbench as shown
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.inference.search import default_range
from adarmst_nb.io.options import BASELINE, FITTING
from adarmst_nb.io.survey import Survey
from adarmst_nb.methods.dt import default_grid_size
from adarmst_nb.methods.registry import DEFAULT_METHOD
from adarmst_nb.methods.rmst import FixedRmst
from adarmst_nb.text.blocks import Block
from adarmst_nb.widgets.controls import as_text, asked_by, multiples, typed, typed_range
from adarmst_nb.widgets.figure_source import FigureSource, source_of
from adarmst_nb.widgets.source import OF_A_COLUMN, DataSource, OpenedFile
from adarmst_nb.widgets.store import Store, Worker, result_or_error

#: The numbers of random draws on offer. The first is few enough to keep up with a slider.
DRAWS = (4000, 10_000, 100_000)
#: These options leave the endpoint and its unit as they are, so the chosen times still hold.
_SAME_TRIAL = (*BASELINE, *FITTING, "case_weights", "pool_strata", "drop_missing")


# What is to be analysed


@dataclass(frozen=True)
class TimeScale:
    """The times at which a slider stops: multiples of a round step, within follow-up."""

    step: float
    n_steps: int

    @classmethod
    def of(cls, trial: Trial) -> "TimeScale":
        limit = prepare(FixedRmst().analysed(trial)).reach
        step = 10.0 ** math.floor(math.log10(limit / 50))
        return cls(step, math.floor(limit / step + 1e-9))

    @property
    def default_range(self) -> tuple[str, str]:
        first = max(1, round(default_range(self.n_steps)[0]))
        return as_text(first * self.step), as_text(self.n_steps * self.step)

    def stops(self, *, from_zero: bool) -> tuple[float, ...]:
        return multiples(self.step, 0 if from_zero else 1, self.n_steps)


@dataclass(frozen=True)
class Choices:
    """What the user has set, with numbers as typed. A time or a grid of None follows the trial."""

    method: str = DEFAULT_METHOD
    confidence_level: float = Level.confidence_level
    alternative: str = Level.alternative
    draws: int = DRAWS[0]
    range_start: str | None = None
    range_end: str | None = None
    grid: str | None = None
    #: The penalty, as a multiple of the method's default.
    penalty_multiple: str = "1"
    tau_guess: str | None = None
    #: The tau of a fixed analysis to show beside the adaptive one, or None for no such analysis.
    tau: str | None = None
    window_start: str = "0"

    def for_another_trial(self) -> "Choices":
        return Choices(self.method, self.confidence_level, self.alternative, self.draws)


@dataclass(frozen=True)
class View:
    """The choices as they apply to one trial."""

    source: DataSource
    trial: Trial
    scale: TimeScale
    choices: Choices

    @property
    def controls(self) -> dict[str, Any]:
        """The value of each control that applies."""
        start, end = self.scale.default_range
        grid = str(default_grid_size(len(self.trial)))
        chosen = {"range_start": start, "range_end": end, "grid": grid}
        chosen |= without_none(vars(self.choices))
        own = adaptive_procedures()[self.choices.method].declared()
        values: dict[str, Any] = {"tau_range": (chosen["range_start"], chosen["range_end"])}
        if "penalty" in own:
            values |= given(chosen, "penalty_multiple")
        if "grid" in own:
            values |= given(chosen, "grid")
        if "tau_guess" in own:
            values |= {"has_guess": "tau_guess" in chosen} | given(chosen, "tau_guess")
        values["has_tau"] = "tau" in chosen
        if "tau" in chosen:
            values |= given(chosen, "tau", "window_start")
        return values | given(chosen, "method", "draws", *Level.declared())

    def adjusted(self, control: str, value: Any) -> "View":
        """Return the view with a control's new value, unless that control does not apply."""
        if (before := self.controls.get(control, value)) == value:
            return self
        changes = {control: value}
        if control == "tau_range":
            ends = zip(("range_start", "range_end"), value, before, strict=True)
            changes = {name: new for name, new, old in ends if new != old}
        elif name := {"has_guess": "tau_guess", "has_tau": "tau"}.get(control):
            changes = {name: self._middle if value else None}
        return replace(self, choices=replace(self.choices, **changes))

    @property
    def _middle(self) -> str:
        ends = typed_range(self.scale.default_range)
        with suppress(InputError):
            ends = typed_range(self.controls["tau_range"])
        return as_text(sum(ends) / 2)

    @property
    def settings(self) -> dict[str, Any]:
        """The settings of `analyze`, without those that the method ignores."""
        controls, procedure = self.controls, adaptive_procedures()[self.choices.method]
        tau_range = typed_range(controls["tau_range"])
        own = self._times("tau_guess")
        own |= dict.fromkeys(("n_resamples", "n_calibrations"), self.choices.draws)
        if "grid" in controls:
            own["grid"] = typed(
                "grid", controls["grid"], checks.whole_number, least=2, most=MAX_GRID
            )
        multiple = typed("penalty_multiple", controls.get("penalty_multiple", "1"), least=0)
        if multiple != 1:
            own["penalty"] = multiple * procedure(tau_range=tau_range).search_in(self.trial).penalty
        named = {"method": self.choices.method, "tau_range": list(tau_range)}
        return named | given(own, *procedure.declared()) | self.level

    def _times(self, *names: str) -> dict[str, Any]:
        texts = given(self.controls, *names)
        return {name: typed(name, text, least=0) for name, text in texts.items()}

    @property
    def level(self) -> dict[str, Any]:
        return given(vars(self.choices), *Level.declared())

    @property
    def fixed_span(self) -> dict[str, Any]:
        """The settings of the fixed analysis, which are empty if there is none."""
        span = self._times("tau", "window_start")
        return span if span.get("window_start") else given(span, "tau")

    def analyse(self) -> tuple[Analysis, RmstResult | None]:
        """Return the adaptive analysis, and the result of any fixed one."""
        span = self.fixed_span
        analysis = analyze(self.trial, **self.settings)
        if not span:
            return analysis, None
        fixed = analyze(self.trial, method=FixedRmst.name, **span, **self.level).result
        assert isinstance(fixed, RmstResult)
        return analysis, fixed


# What has been found so far, and the work that finds it


@dataclass(frozen=True, eq=False)
class Reading:
    """The result of reading a source."""

    source: DataSource
    survey: Survey
    #: The trial with the scale of its sliders, or the error that stopped the reading.
    found: tuple[Trial, TimeScale] | Exception
    #: Each option that the reader has asked about since the file was opened, with its choices.
    asked: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    #: What was read of a figure, and that drawn over it. Both may be there without a trial.
    figure: FigureReading | None = None
    overlay: Block | None = None

    def outdated_since(self, before: "Reading") -> set[str]:
        """Return the options that were chosen for a column whose role another has now taken.

        That happens unasked when a time follows its status, or when the file has changed.
        """
        roles, options = before.survey.roles, before.source.options
        moved = [role for role, name in self.survey.roles.items() if roles.get(role, name) != name]
        kept = {name for name, value in self.source.options.items() if options.get(name) == value}
        return kept & {name for role in moved for name in OF_A_COLUMN.get(role, ())}


@dataclass(frozen=True, eq=False)
class ViewResult:
    """The analysis of a view, with its verdict and table ready to show."""

    view: View
    analysis: Analysis
    fixed: RmstResult | None
    numbers: Block


@dataclass(frozen=True)
class SessionState:
    """What the user has asked for, and the latest result of each step."""

    source: DataSource
    choices: Choices = field(default_factory=Choices)
    # Each of these may be of an earlier source or view.
    reading: Reading | None = None
    answer: ViewResult | None = None
    plot: tuple[View, Block] | None = None
    failure: tuple[View, Exception] | None = None
    #: The reading of a figure whose overlay the user has checked.
    accepted: Reading | None = None

    @property
    def reading_of_these_data(self) -> Reading | None:
        """The last reading, maybe under older options, unless it is of another file."""
        last = self.reading
        return last if last and last.source.data == self.source.data else None

    @property
    def current_reading(self) -> Reading | None:
        return self.reading if self.reading and self.reading.source == self.source else None

    @property
    def awaits_check(self) -> bool:
        """Whether a figure has been read, and the user has yet to accept its overlay."""
        reading = self.current_reading
        return bool(reading and reading.figure and reading is not self.accepted)

    @property
    def view(self) -> View | None:
        """The view that is asked for, or None until the source has been read as a trial."""
        reading = self.current_reading
        if reading is None or isinstance(reading.found, Exception) or self.awaits_check:
            return None
        return View(self.source, *reading.found, self.choices)

    @property
    def current_answer(self) -> ViewResult | None:
        return self.answer if self.answer and self.answer.view == self.view else None

    @property
    def data_error(self) -> Exception | None:
        found = self.current_reading and self.current_reading.found
        return found if isinstance(found, Exception) else None

    @property
    def analysis_error(self) -> Exception | None:
        return self.failure[1] if self.failure and self.failure[0] == self.view else None

    @property
    def has_current_plot(self) -> bool:
        return self.plot is not None and self.plot[0] == self.view


class Session(Store[SessionState]):
    """The user's actions, after each of which the data are read, analysed and drawn as needed."""

    def __init__(self, source: DataSource) -> None:
        super().__init__(SessionState(source))
        # With a worker each, a new file never waits for an analysis, nor the numbers for a plot.
        self._reader, self._analyser, self._plotter = Worker(), Worker(), Worker()
        self._reader.submit(self._read)

    def open(self, data: OpenedFile | str) -> None:
        """Open a file or an example."""
        with self.lock:
            self._change_source(source_of(data), keep_times=False)

    def read_again(self) -> None:
        """Take the file on disk as it is now, under the same options."""
        with self.lock:
            source = self.state.source
            if source.file and source.file.origin:
                again = OpenedFile.of_path(source.file.origin)
                is_same = again.sha256 == source.file.sha256
                self._change_source(replace(source, data=again), keep_times=is_same)

    def choose(self, option: str, value: Any) -> None:
        """Set one of the options with which the data are read."""
        with self.lock:
            source = self.state.source.choose(option, value)
            self._change_source(source, keep_times=option in _SAME_TRIAL)

    def accept(self, reading: Reading) -> bool:
        """Go on to analyse a figure's patients, and tell whether that reading is still current."""
        with self.lock:
            if is_current := reading is self.state.current_reading:
                self.update(accepted=reading)
                self._analyser.submit(self._analyse)
            return is_current

    def adjust(self, control: str, value: Any) -> None:
        """Set one of the view's controls."""
        with self.lock:
            if view := self.state.view:
                self.update(choices=view.adjusted(control, value).choices)
                self._analyser.submit(self._analyse)

    def wait(self) -> None:
        """Wait until nothing more will change."""
        for worker in (self._reader, self._analyser, self._plotter):
            worker.wait()

    def _change_source(self, source: DataSource, *, keep_times: bool) -> None:
        choices = self.state.choices
        choices = choices if keep_times else choices.for_another_trial()
        # A figure waits for the user, and even a faded result could be taken for its own meanwhile.
        dropped = dict.fromkeys(("answer", "plot")) if isinstance(source, FigureSource) else {}
        self.update(source=source, choices=choices, **dropped)
        self._reader.submit(self._read)

    def _read(self) -> None:
        state = self.state
        if state.current_reading is None:
            reading = _reading_of(state.source, state.reading)
            stale = reading.outdated_since(state.reading) if state.reading else set()
            with self.lock:
                if self.state.source == state.source and stale:
                    self._change_source(state.source.without(stale), keep_times=False)
                elif self.state.source == state.source:
                    self.update(reading=reading)
        self._analyser.submit(self._analyse)

    def _analyse(self) -> None:
        state = self.state
        if (view := state.view) is None or state.analysis_error:
            return

        def analyse() -> ViewResult:
            analysis, fixed = view.analyse()
            return ViewResult(view, analysis, fixed, shown.numbers(analysis, fixed))

        if state.current_answer is None:
            self.compute("answer", view, analyse, lambda now: now.view == view)
        self._plotter.submit(self._draw)

    def _draw(self) -> None:
        state = self.state
        if (answer := state.current_answer) is None or state.has_current_plot:
            return

        def draw() -> tuple[View, Block]:
            return answer.view, shown.live_plot(answer.analysis, answer.fixed)

        self.compute("plot", answer.view, draw, lambda now: now.answer is answer)


def _reading_of(source: DataSource, before: Reading | None) -> Reading:
    """Read a source. The questions that were asked before about the same data are remembered."""
    if isinstance(source, FigureSource):
        reading = result_or_error(partial(_reading_of_figure, source))
        return Reading(source, Survey(), reading) if isinstance(reading, Exception) else reading

    def read() -> tuple[Trial, TimeScale]:
        trial = source.read()
        return trial, TimeScale.of(trial)

    found = result_or_error(read)
    survey = result_or_error(
        partial(source.survey, None if isinstance(found, Exception) else found[0])
    )
    asked = dict(before.asked) if before and before.source.data == source.data else {}
    asked |= asked_by(found)
    return Reading(source, Survey() if isinstance(survey, Exception) else survey, found, asked)


def _reading_of_figure(source: FigureSource) -> Reading:
    """Read a figure and draw its overlay, even if no patients can be made of it."""
    figure, made = source.figure(), result_or_error(source.reconstruct)
    if isinstance(made, Exception):
        return Reading(source, Survey(), made, figure=figure, overlay=shown.curves_read(figure))
    found = result_or_error(lambda: (made.trial, TimeScale.of(made.trial)))
    return Reading(source, Survey(), found, figure=figure, overlay=shown.patients_read(made))
