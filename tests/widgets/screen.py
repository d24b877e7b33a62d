"""The workbench's widgets, worked as a browser would work them."""

from datetime import UTC, datetime

import numpy as np
from samples import random_trial

import adarmst_nb as ada
from adarmst_nb.text.blocks import escape
from adarmst_nb.text.results import comparison_rows
from adarmst_nb.widgets.controls import Slider

DRAWS = {"n_resamples": 4000, "n_calibrations": 4000}
LONG_NAMES = (
    "Placebo plus the investigator's choice of platinum-based doublet chemotherapy",
    "Pembrolizumab 200 mg every three weeks plus pemetrexed and carboplatin AUC 5",
)
TRIAL = random_trial(1, 120, n_strata=2, n_covariates=1)
AMBIGUOUS = (
    TRIAL.to_frame().assign(arm=np.take(["<b>A", "B"], TRIAL.arm)).to_csv(index=False).encode()
)


class Screen:
    def __init__(self, folder, trial=None):
        bench = ada.explore(trial, folder=folder)
        self.session, self.simulator = bench._session, bench._simulator
        self.data, self.analysis, self.scenarios = bench._data, bench._analysis, bench._scenarios
        self.figure, self.tabs = self.data.figure, bench._tabs

    def wait(self):
        self.session.wait()
        self.analysis.export.worker.wait()
        self.figure.worker.wait()
        self.simulator.wait()

    def upload(self, name, content):
        file = {"name": name, "type": "", "size": len(content), "last_modified": datetime.now(UTC)}
        self.data.upload.value = (file | {"content": memoryview(content)},)

    def set(self, tab, **values):
        for name, value in values.items():
            control = tab.form.controls[name]
            if isinstance(control, Slider):
                for box, number in zip(control.boxes, np.ravel(value), strict=True):
                    box.value = str(number)
            else:
                control.value = value
            self.wait()

    def tick(self, option, column, is_ticked=True):
        self.data.form.controls[option].boxes[column].value = is_ticked
        self.wait()

    def press(self, name):
        self.analysis.export.buttons[name].click()
        self.wait()
        return self.analysis.export.output.value


def values_of(tab):
    return {name: control.value for name, control in tab.form.controls.items()}


def range_of(tab):
    return [float(text) for text in values_of(tab)["tau_range"]]


def is_old(widget):
    return "adarmst-is-old" in widget._dom_classes


def figures_of(analysis, *others):
    """The verdict's opening, and the cells of the table."""
    _, rows = comparison_rows({each.method: each for each in (analysis.result, *others)})
    return [analysis.verdict.opening, *(cell for row in rows for cell in row if cell)]


def shows(widget, texts):
    return all(escape(text) in widget.value for text in texts)
