"""The state behind the Data and Analysis tabs, and every action on it. It knows of no widget.

A result carries what it was computed from. So it is current exactly when that equals the state.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from adarmst_nb.analysis.analyze import Analysis
from adarmst_nb.core.results import RmstResult
from adarmst_nb.core.trial import Trial
from adarmst_nb.display import workbench as shown
from adarmst_nb.io.options import BASELINE
from adarmst_nb.io.survey import Survey
from adarmst_nb.text.blocks import Block
from adarmst_nb.widgets.latest import Latest, Store, outcome
from adarmst_nb.widgets.snapshot import Snapshot
from adarmst_nb.widgets.source import DataSource
from adarmst_nb.widgets.view import Choices, TimeScale, View

#: These leave the endpoint and its unit as they are, so the times that were chosen still hold.
_SAME_TRIAL = (*BASELINE, "pool_strata", "drop_missing")


@dataclass(frozen=True, eq=False)
class Reading:
    """What came of reading a source."""

    source: DataSource
    survey: Survey
    #: The trial, or why there is none.
    found: tuple[Trial, TimeScale] | Exception
    #: Each option that the reader has asked about since the file was opened, with its choices.
    asked: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Answer:
    view: View
    analysis: Analysis
    fixed: RmstResult | None
    numbers: Block


@dataclass(frozen=True)
class SessionState:
    source: DataSource
    choices: Choices = field(default_factory=Choices)
    #: The last of each that was finished, which may be of an earlier source or view.
    reading: Reading | None = None
    answer: Answer | None = None
    plot: tuple[View, Block] | None = None
    refusal: tuple[View, Exception] | None = None

    @property
    def current_reading(self) -> Reading | None:
        return self.reading if self.reading and self.reading.source == self.source else None

    @property
    def view(self) -> View | None:
        """None until the source has been read as a trial."""
        reading = self.current_reading
        if reading is None or isinstance(reading.found, Exception):
            return None
        return View(self.source, *reading.found, self.choices)

    @property
    def current_answer(self) -> Answer | None:
        return self.answer if self.answer and self.answer.view == self.view else None

    @property
    def data_error(self) -> Exception | None:
        found = self.current_reading and self.current_reading.found
        return found if isinstance(found, Exception) else None

    @property
    def analysis_error(self) -> Exception | None:
        return self.refusal[1] if self.refusal and self.refusal[0] == self.view else None

    @property
    def has_current_plot(self) -> bool:
        return self.plot is not None and self.plot[0] == self.view


class Session(Store[SessionState]):
    def __init__(self, source: DataSource) -> None:
        super().__init__(SessionState(source))
        # Apart, so that a new file never waits for an analysis, nor the numbers for a plot.
        self._reader, self._analyst, self._artist = Latest(), Latest(), Latest()
        self._reader.submit(self._read)

    def open(self, data: Snapshot | str) -> None:
        with self.lock:
            self._change_source(DataSource.of(data), keep_times=False)

    def read_again(self) -> None:
        """Take the file on disk as it is now, under the same options."""
        with self.lock:
            source = self.state.source
            if source.file and source.file.origin:
                again = Snapshot.of_file(source.file.origin)
                is_same = again.sha256 == source.file.sha256
                self._change_source(replace(source, data=again), keep_times=is_same)

    def choose(self, option: str, value: Any) -> None:
        """Set one of the options with which the data are read."""
        with self.lock:
            source = self.state.source.choose(option, value)
            self._change_source(source, keep_times=option in _SAME_TRIAL)

    def adjust(self, control: str, value: Any) -> None:
        """Set one of the view's controls."""
        with self.lock:
            if view := self.state.view:
                self.update(choices=view.adjusted(control, value).choices)
                self._analyst.submit(self._analyse)

    def wait(self) -> None:
        """Until nothing more will change."""
        for worker in (self._reader, self._analyst, self._artist):
            worker.wait()

    def _change_source(self, source: DataSource, *, keep_times: bool) -> None:
        choices = self.state.choices
        self.update(source=source, choices=choices if keep_times else choices.for_another_trial())
        self._reader.submit(self._read)

    def _read(self) -> None:
        state = self.state
        if state.current_reading is None:
            reading = _reading_of(state.source, state.reading)
            with self.lock:
                if self.state.source == state.source:
                    self.update(reading=reading)
        self._analyst.submit(self._analyse)

    def _analyse(self) -> None:
        state = self.state
        if (view := state.view) is None or state.analysis_error:
            return
        if state.current_answer is None:
            self.keep("answer", view, partial(_answer_to, view), lambda now: now.view == view)
        self._artist.submit(self._draw)

    def _draw(self) -> None:
        state = self.state
        if (answer := state.current_answer) is None or state.has_current_plot:
            return
        self.keep("plot", answer.view, partial(_plot_of, answer), lambda now: now.answer is answer)


def _reading_of(source: DataSource, before: Reading | None) -> Reading:
    def read() -> tuple[Trial, TimeScale]:
        trial = source.read()
        return trial, TimeScale.of(trial)

    found = outcome(read)
    survey = outcome(partial(source.survey, None if isinstance(found, Exception) else found[0]))
    is_same_file = before is not None and before.source.data == source.data
    asked = dict(before.asked) if before and is_same_file else {}
    asked |= getattr(found, "questions", {})
    return Reading(source, Survey() if isinstance(survey, Exception) else survey, found, asked)


def _answer_to(view: View) -> Answer:
    analysis, fixed = view.analyse()
    return Answer(view, analysis, fixed, shown.numbers(analysis, fixed))


def _plot_of(answer: Answer) -> tuple[View, Block]:
    return answer.view, shown.live_plot(answer.analysis, answer.fixed)
