"""The Scenarios tab, which shows the truth in a scenario that the user types, and its power."""

import re
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar
from weakref import WeakSet

import ipywidgets as w

from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.limits import MAX_ROWS
from adarmst_nb.core.settings import as_numbers
from adarmst_nb.display import workbench as shown
from adarmst_nb.inference.search import Computing
from adarmst_nb.simulation.catalogue import PAPER_SCENARIOS, SCENARIO_MEANINGS
from adarmst_nb.simulation.distributions import PAPER_RANGE, PiecewiseExponential
from adarmst_nb.simulation.runner import simulate
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.text.blocks import Block
from adarmst_nb.widgets.controls import (
    COMPILES,
    LABELS,
    Field,
    Form,
    Slider,
    as_text,
    caption,
    code,
    control,
    error_notice,
    keywords,
    mark,
    multiples,
    named,
    notice,
    quoted,
    side_by_side,
    typed,
    typed_range,
)
from adarmst_nb.widgets.store import Store, Worker

_METHODS = ["ct_calibrated", "dt_calibrated", "ct_paper", "window", "rmst", "logrank", "maxcombo"]
_DRAWS = {"n_resamples": 399, "n_calibrations": 399}

_HELP = (
    "Give a hazard (events a year) for each start time, with spaces between them. A competing "
    "hazard is one number, or those of control and treatment."
)
_PRESETS = {f"{name}: {SCENARIO_MEANINGS[name]}": name for name in PAPER_SCENARIOS}
_TYPED = {"continuous_update": False}
#: Each control's class and arguments.
_CONTROLS: dict[str, tuple[Any, dict[str, Any]]] = {
    "preset": (w.Dropdown, {"options": {"your own": ""} | _PRESETS}),
    "change_points": (w.Text, _TYPED),
    "control_rates": (w.Text, _TYPED),
    "treatment_rates": (w.Text, _TYPED),
    "competing_rate": (w.Text, _TYPED),
    "dropout_rate": (Slider, {"stops": multiples(0.01, 0, 200)}),
    "follow_up": (Slider, {"stops": multiples(0.5, 1, 20)}),
    "tau_range": (Slider, {"stops": multiples(0.1, 0, 100)}),
    "n": (Slider, {"stops": multiples(50, 1, 60)}),
    "n_trials": (w.Dropdown, {"options": [200, 1000, 5000, 20_000]}),
}
_LABELS = LABELS | {"tau_range": f"{LABELS['tau_range']} (years)"}


# The state behind the tab, and every action on it


@dataclass(frozen=True)
class ScenarioSettings:
    """The value of each control. All but the last are text, as it was typed."""

    change_points: str
    control_rates: str
    treatment_rates: str
    competing_rate: str
    dropout_rate: str
    follow_up: str
    tau_range: tuple[str, ...] = tuple(map(as_text, PAPER_RANGE))
    n: str = "300"
    n_trials: int = 1000

    def scenario(self) -> Scenario:
        points = self._numbers("change_points")
        if points[0] != 0 or sorted(set(points)) != list(points):
            raise InputError(f"Under {quoted('change_points')}, give rising times that start at 0.")
        arms = [self._arm(name, points) for name in ("control_rates", "treatment_rates")]
        competing = self._numbers("competing_rate") if self.competing_rate.strip() else (0,)
        if len(competing) > 2:
            raise InputError(f"Under {quoted('competing_rate')}, give one number or two.")
        # The mark holds only for the paper's own hazards, which then get the paper's grid.
        return Scenario(
            *arms,
            dropout_rate=typed("dropout_rate", self.dropout_rate, least=0),
            competing_rate=(competing[0], competing[-1]),
            follow_up=typed("follow_up", self.follow_up, above=0),
            is_from_paper=True,
        )

    @property
    def preset(self) -> str:
        """The paper's scenario that the controls hold, if they hold one."""
        held = vars(self).items()
        return next((n for n in PAPER_SCENARIOS if _preset_values(n).items() <= held), "")

    @property
    def options(self) -> dict[str, Any]:
        """The keywords of `simulate`."""
        methods = [*_METHODS, "gray"] if self.scenario().has_competing else _METHODS
        n = typed("n", self.n, checks.whole_number, least=2, most=MAX_ROWS)
        own = {"n": n, "methods": methods, "n_trials": self.n_trials}
        return own | {"tau_range": typed_range(self.tau_range)} | _DRAWS | {"rng": Computing.seed}

    def python_call(self) -> str:
        """Return Python that runs the same simulation."""
        scenario = self.preset or self.scenario().to_dict()
        call = f"ada.simulate({scenario!r}{keywords(self.options)})"
        return f"import adarmst_nb as ada\n\nstudy = {call}"

    def _numbers(self, name: str) -> tuple[float, ...]:
        text = getattr(self, name)
        if doubtful := re.search(r"\S*\d,\d\S*", text):
            raise InputError(
                f"Under {quoted(name)}, {doubtful[0]!r} could be one number or several. Write "
                "decimals with a point, and put spaces between the numbers: 0.5 1.5"
            )
        return checks.numbers(quoted(name), as_numbers(text), least=0)

    def _arm(self, name: str, points: tuple[float, ...]) -> PiecewiseExponential:
        rates = self._numbers(name)
        if len(rates) != len(points):
            raise InputError(
                f"Give as many numbers under {quoted(name)} as under {quoted('change_points')}: "
                f"there are {len(rates)} and {len(points)}."
            )
        # A scenario's random numbers follow from how it is written, so write it in one way.
        changes = [i for i, rate in enumerate(rates) if i == 0 or rate != rates[i - 1]]
        return PiecewiseExponential([rates[i] for i in changes], [points[i] for i in changes])


def _preset_values(name: str) -> dict[str, Any]:
    """Return the values that one of the paper's scenarios puts in the controls."""
    described = PAPER_SCENARIOS[name].to_dict()
    points = described["treatment"]["change_points"]
    lists = {
        "change_points": points,
        "control_rates": described["control"]["rates"] * len(points),
        "treatment_rates": described["treatment"]["rates"],
        "competing_rate": [0],
        **{key: [described[key]] for key in ("dropout_rate", "follow_up")},
    }
    return {key: "  ".join(map(as_text, values)) for key, values in lists.items()}


@dataclass(frozen=True, eq=False)
class _Run:
    """The simulation that one press of the button starts. It stops once the state drops it."""

    settings: ScenarioSettings


@dataclass(frozen=True)
class SimulatorState:
    """What the user has asked for, and the latest results."""

    settings: ScenarioSettings
    # Each of these three is paired with its settings, which may be earlier ones.
    truth: tuple[ScenarioSettings, Block] | None = None
    power: tuple[ScenarioSettings, Block] | None = None
    failure: tuple[ScenarioSettings, Exception] | None = None
    run: _Run | None = None
    #: The number of trials that the last run has finished.
    done: int = 0
    was_cancelled: bool = False

    @property
    def error(self) -> Exception | None:
        return self.failure[1] if self.failure and self.failure[0] == self.settings else None


class Simulator(Store[SimulatorState]):
    """The user's actions, which redraw the scenario, and start and stop its simulation."""

    _all: ClassVar[WeakSet["Simulator"]] = WeakSet()

    def __init__(self) -> None:
        super().__init__(SimulatorState(ScenarioSettings(**_preset_values("tran"))))
        for earlier in list(self._all):  # running the cell again takes away its Cancel button
            earlier.cancel()
        self._all.add(self)
        self._plotter, self._runner = Worker(), Worker()
        self._plotter.submit(self._draw)

    def adjust(self, control: str, value: Any) -> None:
        """Set a control, or the "preset". A simulation of the earlier settings stops."""
        changes = {control: value}
        if control == "preset":
            changes = _preset_values(value) if value else {}
        with self.lock:
            settings = replace(self.state.settings, **changes)
            if settings != self.state.settings:
                was_running = self.state.run is not None
                self.update(settings=settings, run=None, was_cancelled=was_running)
                self._plotter.submit(self._draw)

    def start(self) -> None:
        with self.lock:
            if self.state.run is None:
                run = _Run(self.state.settings)
                self.update(run=run, done=0, was_cancelled=False)
                self._runner.submit(partial(self._simulate, run))

    def cancel(self) -> None:
        with self.lock:
            if self.state.run:
                self.update(run=None, was_cancelled=True)

    def wait(self) -> None:
        """Wait until nothing more will change."""
        self._plotter.wait()
        self._runner.wait()

    def _draw(self) -> None:
        settings = self.state.settings

        def work() -> tuple[ScenarioSettings, Block]:
            return settings, shown.scenario_view(settings.scenario(), settings.options["tau_range"])

        self.compute("truth", settings, work, lambda now: now.settings == settings)

    def _simulate(self, run: _Run) -> None:
        def report(done: int, _: int) -> None:
            with self.lock:
                if self.state.run is not run:
                    raise InterruptedError
                self.update(done=done)

        def work() -> tuple[ScenarioSettings, Block]:
            report(0, 0)
            study = simulate(run.settings.scenario(), **run.settings.options, progress=report)
            return run.settings, shown.power_table(study)

        self.compute("power", run.settings, work, lambda now: now.run is run, run=None)


# The tab itself


class ScenarioTab:
    def __init__(self, simulator: Simulator) -> None:
        self.form = Form(list(_CONTROLS), simulator.adjust, simulator.lock)
        self.run = w.Button(description="Simulate power")
        self.cancel = w.Button(description="Cancel")
        self.progress = control(w.FloatProgress, "Progress", "progress", max=1)
        self.status, self.message, self.truth, self.power, self.call = (
            named(w.HTML(), name)
            for name in ("scenario-status", "scenario-message", "truth", "power", "power-call")
        )
        preset, *others = self.form.slots.values()
        help_text = w.HTML(caption(_HELP))
        self.widget = side_by_side(
            controls=[preset, help_text, *others, w.HBox([self.run, self.cancel]), self.progress],
            below_controls=[self.call],
            answer=[self.status, self.message],
            below_answer=[self.truth, self.power],
        )
        self.run.on_click(lambda _: simulator.start())
        self.cancel.on_click(lambda _: simulator.cancel())
        simulator.watch(self._show)

    def _show(self, state: SimulatorState) -> None:
        values = vars(state.settings) | {"preset": state.settings.preset}
        self.form.show(
            {
                name: Field(kind, _LABELS[name], values[name], details)
                for name, (kind, details) in _CONTROLS.items()
            }
        )
        self.run.disabled = bool(state.run or state.error)
        self.cancel.disabled = state.run is None
        self.progress.value = state.done / state.settings.n_trials if state.run else 0
        self.status.value, self.message.value = _status(state), error_notice(state.error)
        for part, result in ((self.truth, state.truth), (self.power, state.power)):
            part.value = result[1].html if result else ""
            mark(part, "old", bool(result and result[0] != state.settings))
        if state.power and state.power[0] == state.settings:
            call = state.settings.python_call()
            self.call.value = caption("This gives the same figures:") + code(call)
        else:
            self.call.value = ""


def _status(state: SimulatorState) -> str:
    """Return the notice that says what is shown, and whether it is current."""
    results = {"plots are": state.truth, "table is": state.power}
    old = [name for name, each in results.items() if each and each[0] != state.settings]
    faded = "".join(f" The faded {name} of earlier settings." for name in old)
    if state.error:
        return notice("old", f"No result under these settings.{faded}")
    if state.run:
        count = f"Simulated {state.done:,} of {state.settings.n_trials:,}…"
        return notice("busy", f"{count}{'' if state.done else COMPILES}{faded}")
    if not state.truth or state.truth[0] != state.settings:
        return notice("busy", f"Drawing the scenario…{faded}")
    opening = f"Cancelled after {state.done:,} trials." if state.was_cancelled else ""
    return notice("current", (opening + faded).strip() or "This is the result of these settings.")
