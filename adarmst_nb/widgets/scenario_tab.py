"""The tab for asking what would happen in another trial."""

import threading
from typing import Any

import ipywidgets as w

from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.settings import as_numbers, check_spelling
from adarmst_nb.display import workbench as shown
from adarmst_nb.display.blocks import paragraph
from adarmst_nb.display.panels import scenario_title
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.simulation.catalogue import PAPER_SCENARIOS
from adarmst_nb.simulation.distributions import PiecewiseExponential
from adarmst_nb.simulation.paper_arms import PAPER_RANGE
from adarmst_nb.simulation.runner import simulate
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.widgets.latest import Latest
from adarmst_nb.widgets.parts import ControlRecipe, Message, control, controls, named, side_by_side

_METHODS = ("ct_calibrated", "dt_calibrated", "ct", "window", "rmst", "logrank", "maxcombo")
_DRAWS = {"n_resamples": 399, "n_calibrations": 399}
_HELP = "Give a hazard (events a year) for each start time."
_TYPED = {"continuous_update": False}
_CONTROLS: dict[str, ControlRecipe] = {
    "change_points": (w.Text, "From (years)", _TYPED),
    "control_rates": (w.Text, "Control hazards", _TYPED),
    "treatment_rates": (w.Text, "Treatment hazards", _TYPED),
    "dropout_rate": (w.FloatSlider, "Dropout (a year)", {"max": 2, "step": 0.05}),
    "follow_up": (
        w.FloatSlider,
        "Follow-up (years)",
        {"min": 0.5, "max": 10, "step": 0.5},
    ),
    "tau_range": (w.FloatRangeSlider, "Tau range (years)", {"max": 10, "value": PAPER_RANGE}),
    "n": (
        w.IntSlider,
        "Size (patients)",
        {"min": 50, "max": 3000, "step": 50, "value": 300},
    ),
    "n_trials": (
        w.Dropdown,
        "Simulated trials",
        {"options": [200, 1000, 5000, 20_000], "value": 1000},
    ),
}


def _typed_numbers(name: str, text: str) -> tuple[float, ...]:
    check_spelling(name, text)
    return checks.numbers(name.capitalize(), as_numbers(text))


class ScenarioTab:
    def __init__(self) -> None:
        presets = {" ".join(scenario_title(name).split()): name for name in PAPER_SCENARIOS}
        self.preset = control(w.Dropdown, "Start from", "preset", options=presets, value="tran")
        self.controls = controls(_CONTROLS)
        self.run = w.Button(description="Simulate power")
        self.cancel = w.Button(description="Cancel", disabled=True)
        self.progress = control(w.FloatProgress, "Progress", "progress", max=1)
        self.message, self.truth, self.power = (
            Message("scenario"),
            w.HTML(),
            named(w.HTML(), "power"),
        )
        self._drawing, self._simulating = Latest(self.message.show), Latest(self._stopped)
        self._stop = threading.Event()
        help_text = w.HTML(paragraph(_HELP, style="caption").html)
        self.widget = side_by_side(
            [
                self.preset,
                help_text,
                *self.controls.values(),
                w.HBox([self.run, self.cancel]),
                self.progress,
            ],
            [self.message.widget, self.truth, self.power],
        )
        self._is_loading = False
        self.preset.observe(self._load_preset, "value")
        for each in self.controls.values():
            each.observe(self._changed, "value")
        self.run.on_click(self._simulate)
        self.cancel.on_click(lambda _: self._stop.set())
        self._load_preset()

    def scenario(self) -> Scenario:
        values = {name: each.value for name, each in self.controls.items()}
        points = _typed_numbers("the start times", values["change_points"])
        arms = (
            PiecewiseExponential(
                _typed_numbers(f"the {arm} hazards", values[f"{arm}_rates"]), points
            )
            for arm in ("control", "treatment")
        )
        return Scenario(*arms, dropout_rate=values["dropout_rate"], follow_up=values["follow_up"])

    def wait(self) -> None:
        self._drawing.wait()
        self._simulating.wait()

    def _load_preset(self, _: Any = None) -> None:
        described = PAPER_SCENARIOS[self.preset.value].to_dict()
        points = described["treatment"]["change_points"]
        lists = {
            "change_points": points,
            "control_rates": described["control"]["rates"] * len(points),
            "treatment_rates": described["treatment"]["rates"],
        }
        self._is_loading = True
        for name, values in lists.items():
            self.controls[name].value = "  ".join(f"{value:g}" for value in values)
        for name in ("dropout_rate", "follow_up"):
            self.controls[name].value = described[name]
        self._is_loading = False
        self._changed()

    def _changed(self, _: Any = None) -> None:
        if not self._is_loading:
            tau_range = self.controls["tau_range"].value
            self._drawing.submit(
                lambda: shown.scenario_view(self.scenario(), tau_range), self._drawn
            )

    def _drawn(self, block: Any) -> None:
        # The power on show, or on its way, is that of the scenario before.
        self._stop.set()
        self._simulating.cancel()
        self._finished("")
        self.truth.value = block.html
        self.message.clear()

    def _simulate(self, _: Any) -> None:
        self._drawing.wait()
        self._stop = stop = threading.Event()
        n, n_trials = (self.controls[name].value for name in ("n", "n_trials"))

        def report(done: int, total: int) -> None:
            if stop.is_set():
                raise InputError(f"Cancelled after {done:,} of {total:,} trials.")
            self.progress.value = done / total

        def work() -> str:
            options: dict[str, Any] = _DRAWS | {"rng": Computing.seed, "progress": report}
            options["tau_range"] = self.controls["tau_range"].value
            return shown.power_table(
                simulate(self.scenario(), n, _METHODS, n_trials=n_trials, **options)
            ).html

        self.run.disabled, self.cancel.disabled = True, False
        self.message.clear()
        self._simulating.submit(work, self._finished)

    def _finished(self, html: str) -> None:
        self.power.value, self.progress.value = html, 0
        self.run.disabled, self.cancel.disabled = False, True

    def _stopped(self, error: Exception) -> None:
        self._finished(self.power.value)
        self.message.show(error)
