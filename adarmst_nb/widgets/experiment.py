"""The state behind the Scenarios tab, and every action on it. It knows of no widget."""

import re
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar
from weakref import WeakSet

from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.settings import as_numbers
from adarmst_nb.display import workbench as shown
from adarmst_nb.inference.search import Computing
from adarmst_nb.simulation.catalogue import PAPER_SCENARIOS
from adarmst_nb.simulation.distributions import PAPER_RANGE, PiecewiseExponential
from adarmst_nb.simulation.runner import simulate
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.text.blocks import Block
from adarmst_nb.widgets.keepsakes import keywords
from adarmst_nb.widgets.labels import quoted
from adarmst_nb.widgets.latest import Latest, Store

_METHODS = ["ct_calibrated", "dt_calibrated", "ct", "window", "rmst", "logrank", "maxcombo"]
_DRAWS = {"n_resamples": 399, "n_calibrations": 399}


@dataclass(frozen=True)
class Experiment:
    """The value of each control. The first three are as typed."""

    change_points: str
    control_rates: str
    treatment_rates: str
    dropout_rate: float
    follow_up: float
    tau_range: tuple[float, float] = PAPER_RANGE
    n: int = 300
    n_trials: int = 1000

    def scenario(self) -> Scenario:
        points = self._numbers("change_points")
        if points[0] != 0 or sorted(set(points)) != list(points):
            raise InputError(f"Under {quoted('change_points')}, give rising times that start at 0.")
        arms = [self._arm(name, points) for name in ("control_rates", "treatment_rates")]
        # The mark holds only for the paper's own hazards, which then get the paper's grid.
        return Scenario(
            *arms, dropout_rate=self.dropout_rate, follow_up=self.follow_up, is_from_paper=True
        )

    @property
    def preset(self) -> str:
        """The paper's scenario that the controls hold, if they hold one."""
        held = vars(self).items()
        return next((n for n in PAPER_SCENARIOS if preset_values(n).items() <= held), "")

    @property
    def options(self) -> dict[str, Any]:
        """The keywords of `simulate`."""
        own = {"n": self.n, "methods": _METHODS, "n_trials": self.n_trials}
        return own | {"tau_range": self.tau_range} | _DRAWS | {"rng": Computing.seed}

    def python_call(self) -> str:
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


def preset_values(name: str) -> dict[str, Any]:
    """What one of the paper's scenarios puts in the controls."""
    described = PAPER_SCENARIOS[name].to_dict()
    points = described["treatment"]["change_points"]
    lists = {
        "change_points": points,
        "control_rates": described["control"]["rates"] * len(points),
        "treatment_rates": described["treatment"]["rates"],
    }
    typed = {key: "  ".join(f"{value:g}" for value in values) for key, values in lists.items()}
    return typed | {key: described[key] for key in ("dropout_rate", "follow_up")}


@dataclass(frozen=True, eq=False)
class Run:
    """One press of the button. It goes on only while it is the state's own."""

    experiment: Experiment


@dataclass(frozen=True)
class SimulatorState:
    experiment: Experiment
    #: The last of each that was finished, with the experiment that it is of.
    truth: tuple[Experiment, Block] | None = None
    power: tuple[Experiment, Block] | None = None
    refusal: tuple[Experiment, Exception] | None = None
    run: Run | None = None
    #: The trials that the last run has finished.
    done: int = 0
    was_cancelled: bool = False

    @property
    def error(self) -> Exception | None:
        return self.refusal[1] if self.refusal and self.refusal[0] == self.experiment else None


class Simulator(Store[SimulatorState]):
    _all: ClassVar[WeakSet["Simulator"]] = WeakSet()

    def __init__(self) -> None:
        super().__init__(SimulatorState(Experiment(**preset_values("tran"))))
        for earlier in list(self._all):  # running the cell again takes away its Cancel button
            earlier.cancel()
        self._all.add(self)
        self._artist, self._runner = Latest(), Latest()
        self._artist.submit(self._draw)

    def adjust(self, control: str, value: Any) -> None:
        """Set a control, or the "preset". A simulation of the earlier settings stops."""
        changes = {control: value}
        if control == "preset":
            changes = preset_values(value) if value else {}
        with self.lock:
            experiment = replace(self.state.experiment, **changes)
            if experiment != self.state.experiment:
                was_running = self.state.run is not None
                self.update(experiment=experiment, run=None, was_cancelled=was_running)
                self._artist.submit(self._draw)

    def start(self) -> None:
        with self.lock:
            if self.state.run is None:
                run = Run(self.state.experiment)
                self.update(run=run, done=0, was_cancelled=False)
                self._runner.submit(partial(self._simulate, run))

    def cancel(self) -> None:
        with self.lock:
            if self.state.run:
                self.update(run=None, was_cancelled=True)

    def wait(self) -> None:
        """Until nothing more will change."""
        self._artist.wait()
        self._runner.wait()

    def _draw(self) -> None:
        experiment = self.state.experiment

        def work() -> tuple[Experiment, Block]:
            return experiment, shown.scenario_view(experiment.scenario(), experiment.tau_range)

        self.keep("truth", experiment, work, lambda now: now.experiment == experiment)

    def _simulate(self, run: Run) -> None:
        def report(done: int, _: int) -> None:
            with self.lock:
                if self.state.run is not run:
                    raise InterruptedError
                self.update(done=done)

        def work() -> tuple[Experiment, Block]:
            report(0, 0)
            study = simulate(run.experiment.scenario(), **run.experiment.options, progress=report)
            return run.experiment, shown.power_table(study)

        self.keep("power", run.experiment, work, lambda now: now.run is run, run=None)
