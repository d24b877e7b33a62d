"""The tab for asking what would happen in another trial."""

from typing import Any

import ipywidgets as w

from adarmst_nb.display.figures import scenario_title
from adarmst_nb.simulation.catalogue import PAPER_SCENARIOS
from adarmst_nb.text.blocks import paragraph
from adarmst_nb.widgets.experiment import Simulator, SimulatorState
from adarmst_nb.widgets.form import Field, Form
from adarmst_nb.widgets.labels import LABELS
from adarmst_nb.widgets.parts import (
    COMPILES,
    code,
    complaint,
    control,
    mark,
    named,
    notice,
    side_by_side,
)

_HELP = "Give a hazard (events a year) for each start time, with spaces between them."
_PRESETS = {" ".join(scenario_title(name).split()): name for name in PAPER_SCENARIOS}
_TYPED = {"continuous_update": False}
_CONTROLS: dict[str, tuple[Any, dict[str, Any]]] = {
    "preset": (w.Dropdown, {"options": {"your own": ""} | _PRESETS}),
    "change_points": (w.Text, _TYPED),
    "control_rates": (w.Text, _TYPED),
    "treatment_rates": (w.Text, _TYPED),
    "dropout_rate": (w.FloatSlider, {"max": 2, "step": 0.05}),
    "follow_up": (w.FloatSlider, {"min": 0.5, "max": 10, "step": 0.5}),
    "tau_range": (w.FloatRangeSlider, {"max": 10}),
    "n": (w.IntSlider, {"min": 50, "max": 3000, "step": 50}),
    "n_trials": (w.Dropdown, {"options": [200, 1000, 5000, 20_000]}),
}
_LABELS = LABELS | {"tau_range": f"{LABELS['tau_range']} (years)"}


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
        help_text = w.HTML(paragraph(_HELP, style="caption").html)
        self.widget = side_by_side(
            [preset, help_text, *others, w.HBox([self.run, self.cancel]), self.progress, self.call],
            [self.status, self.message, self.truth, self.power],
        )
        self.run.on_click(lambda _: simulator.start())
        self.cancel.on_click(lambda _: simulator.cancel())
        simulator.watch(self._show)

    def _show(self, state: SimulatorState) -> None:
        values = vars(state.experiment) | {"preset": state.experiment.preset}
        self.form.show(
            {
                name: Field(kind, _LABELS[name], values[name], details)
                for name, (kind, details) in _CONTROLS.items()
            }
        )
        self.run.disabled = bool(state.run or state.error)
        self.cancel.disabled = state.run is None
        self.progress.value = state.done / state.experiment.n_trials if state.run else 0
        self.status.value, self.message.value = _status(state), complaint(state.error)
        for part, result in ((self.truth, state.truth), (self.power, state.power)):
            part.value = result[1].html if result else ""
            mark(part, "old", bool(result and result[0] != state.experiment))
        is_current = state.power and state.power[0] == state.experiment
        self.call.value = _repeat(state.experiment.python_call()) if is_current else ""


def _status(state: SimulatorState) -> str:
    results = {"plots are": state.truth, "table is": state.power}
    old = [name for name, each in results.items() if each and each[0] != state.experiment]
    faded = "".join(f" The faded {name} of earlier settings." for name in old)
    if state.error:
        return notice("old", f"No result under these settings.{faded}")
    if state.run:
        count = f"Simulated {state.done:,} of {state.experiment.n_trials:,}…"
        return notice("busy", f"{count}{'' if state.done else COMPILES}{faded}")
    if not state.truth or state.truth[0] != state.experiment:
        return notice("busy", f"Drawing the scenario…{faded}")
    opening = f"Cancelled after {state.done:,} trials." if state.was_cancelled else ""
    return notice("current", (opening + faded).strip() or "This is the result of these settings.")


def _repeat(call: str) -> str:
    return paragraph("This gives the same figures:", style="caption").html + code(call)
