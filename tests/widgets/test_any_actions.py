"""Whatever a user does, and however fast, what is shown as current is a fresh analysis."""

import tempfile
from pathlib import Path

import ipywidgets as w
import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)
from samples import random_trial
from widgets.screen import AMBIGUOUS, Screen, figures_of, is_old, shows, values_of

import adarmst_nb as ada
from adarmst_nb.core.errors import InputError
from adarmst_nb.display import workbench as shown
from adarmst_nb.inference.prepared import prepare
from adarmst_nb.methods.rmst import FixedRmst
from adarmst_nb.text.blocks import paragraph
from adarmst_nb.widgets.controls import Checkboxes, Slider


def trial_file(seed, n, unit):
    frame = random_trial(seed, n, n_strata=3, n_covariates=1).to_frame()
    late = frame.time > frame.time.median()  # as a stratum, it cuts follow-up short
    frame = frame.assign(time=frame.time * unit, late=late, ITTFL=np.arange(n) % 9 > 0)
    return frame.assign(had=frame.arm).to_csv(index=False).encode()


FILES = [
    trial_file(2, 90, 1),
    trial_file(3, 120, 365),
    trial_file(4, 60, 0.01),
    AMBIGUOUS,
    b"\x89P",
]
PLACES = st.integers(0, 100)


def pick(items, place):
    items = list(items)
    return items[place % len(items)]


def work(control, place, other):
    """Send one of the values that a control can take. A number is dragged to, or typed."""
    if isinstance(control, Checkboxes):
        control = pick(control.boxes.values(), place)
    if isinstance(control, w.Checkbox):
        control.value = not control.value
    elif isinstance(control, w.Dropdown):
        is_slow = "adarmst-draws" in control._dom_classes
        control.index = place % (2 if is_slow else len(control.options))
    elif isinstance(control, Slider) and place % 3:
        stops = sorted(each * control.handles.max // 100 for each in (place, other))
        control.handles.value = stops if len(control.boxes) == 2 else stops[0]
    elif isinstance(control, Slider):
        box = pick(control.boxes, other)
        box.value = str(float(box.value) * (0.5 + place / 137))
    elif "adarmst-pool_strata" in control._dom_classes:
        control.value = str(place // 4)


def stamp(analysis, fixed):
    """In place of a plot, which takes far longer."""
    return paragraph(repr((analysis.result.tau, analysis.result.estimate, fixed and fixed.tau)))


class User(RuleBasedStateMachine):
    n_checked = 0

    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.on_disk, self.as_opened = (Path(self.folder.name, n) for n in ("a.csv", "b.csv"))
        self.screen, self.seen, self.data = Screen(self.folder.name), [], "colon"
        self.checked, self.has_set_anything = None, False

    def teardown(self):
        self.screen.wait()
        self.folder.cleanup()

    def opened(self, content):
        self.as_opened.write_bytes(content)
        self.data = self.as_opened

    @initialize(content=st.sampled_from(FILES[:3]))
    def begin(self, content):
        self.on_disk.write_bytes(content)
        self.enter_the_path(True)

    @rule(content=st.sampled_from(FILES), is_patient=st.booleans())
    def upload(self, content, is_patient):
        self.screen.upload("trial.csv", content)
        self.opened(content)
        self.has_set_anything = False
        self.pause(is_patient)

    @rule(is_patient=st.booleans())
    def pick_an_example(self, is_patient):
        self.data = "colon" if self.data == "veteran" else "veteran"
        with self.screen.session.lock:
            self.screen.data.form.controls["example"].value = self.data
        self.has_set_anything = False
        self.pause(is_patient)

    @rule(is_patient=st.booleans())
    def enter_the_path(self, is_patient):
        path = self.screen.data.path
        path.value = f' "{self.on_disk}" '
        path._handle_custom_msg({"event": "submit"}, [])
        self.opened(self.on_disk.read_bytes())
        self.pause(is_patient)

    @rule(content=st.sampled_from(FILES))
    def change_the_file_on_disk_and_go_on(self, content):
        self.on_disk.write_bytes(content)
        self.change_the_reading("population", (0, 0), True)

    @rule(
        name=st.sampled_from(["strata", "strata", "covariates", "population", "control", None]),
        places=st.tuples(PLACES, PLACES),
        is_patient=st.booleans(),
    )
    def change_the_reading(self, name, places, is_patient):
        with self.screen.session.lock:
            controls = dict(self.screen.data.form.controls)
            del controls["example"]
            if controls:
                work(controls.get(name) or pick(controls.values(), places[1]), *places)
        self.pause(is_patient)

    @rule(moves=st.lists(st.tuples(PLACES, PLACES, PLACES), min_size=1, max_size=3))
    def change_the_settings(self, moves):
        for which, *places in moves:
            with self.screen.session.lock:
                if controls := self.screen.analysis.form.controls:
                    work(pick(controls.values(), which), *places)
                    self.has_set_anything = True
        self.pause(len(moves) != 2)

    @invariant()
    def a_control_that_has_gone_is_not_heard(self):
        """In a browser, its last messages may still be on their way."""
        with self.screen.session.lock:
            before, present = self.screen.session.state, self.screen.analysis.form.controls.values()
            for control in self.seen:
                if control not in present:
                    work(control, 41, 73)
            assert self.screen.session.state is before
            self.seen = list(present)

    def pause(self, is_patient):
        if not is_patient:
            return
        self.screen.session.wait()
        tab = self.screen.analysis
        assert "busy" not in tab.status.value + self.screen.data.status.value
        if is_old(tab.numbers):  # then there is a reason, and it is on the screen
            assert tab.message.value or self.screen.data.message.value
            with pytest.raises(InputError):
                self.fresh()
        else:
            assert not is_old(tab.plots)

    @invariant()
    def what_is_not_marked_old_is_fresh(self):
        tab = self.screen.analysis
        with self.screen.session.lock:
            if self.checked is self.screen.session.state:
                return
            self.checked = self.screen.session.state
            assert all(each.disabled == is_old(tab.numbers) for each in tab.export.buttons.values())
            if is_old(tab.numbers):
                assert is_old(tab.plots)
                assert "old one" in tab.status.value or not tab.numbers.value
                return
            analysis, fixed = self.fresh()
            assert shows(tab.numbers, figures_of(analysis, *filter(None, [fixed])))
            assert is_old(tab.plots) or tab.plots.value == stamp(analysis, fixed).html
            User.n_checked += 1

    def fresh(self):
        """By the public functions, from the bytes that were opened and the controls on screen."""
        options = {name: value for name, value in values_of(self.screen.data).items() if value}
        options.pop("example", None)
        trial = ada.load_trial(self.data, **options)
        if not (values := values_of(self.screen.analysis)):
            return ada.analyze(trial), None
        if not self.has_set_anything:
            limit = prepare(FixedRmst().analysed(trial)).limit
            low, high = map(float, values["tau_range"])
            assert 0.98 * limit <= high <= limit * (1 + 1e-9)
            assert abs(low - 0.05 * high) <= 0.0101 * limit
            assert not values.keys() & {"tau", "tau_guess"}
        level = {name: values[name] for name in ("confidence_level", "alternative")}
        own = {"method": values["method"], "tau_range": list(map(float, values["tau_range"]))}
        if (multiple := float(values.get("penalty_multiple", 1))) != 1:
            default = ada.analyze(trial, **own, n_resamples=0, n_calibrations=9).settings["penalty"]
            own["penalty"] = multiple * default
        own |= {name: values[name] for name in ("tau_guess", "grid") if name in values}
        draws = dict.fromkeys(("n_resamples", "n_calibrations"), values["draws"])
        analysis = ada.analyze(trial, **own, **level, **draws)
        if not values["has_tau"]:
            return analysis, None
        tau, start = float(values["tau"]), float(values["window_start"])
        return analysis, ada.rmst_test(trial, tau, start=start, **level)


def test_what_is_shown_as_current_equals_a_fresh_analysis(monkeypatch):
    monkeypatch.setattr(shown, "live_plot", stamp)
    monkeypatch.setattr(shown, "scenario_view", lambda *_: paragraph("A scenario."))
    run_state_machine_as_test(User, settings=settings(max_examples=12, stateful_step_count=15))
    assert User.n_checked > 50
