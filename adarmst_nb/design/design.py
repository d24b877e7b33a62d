"""A design over several plausible scenarios."""

import contextlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from adarmst_nb.core import checks
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import InputError, RangePastFollowUpError
from adarmst_nb.core.findings import NON_INFERIORITY
from adarmst_nb.core.progress import stage
from adarmst_nb.core.settings import given, without_none
from adarmst_nb.design.advice import Sized, savings
from adarmst_nb.design.boundary import at_the_margin
from adarmst_nb.design.monitored import monitored
from adarmst_nb.design.power import power_curve
from adarmst_nb.design.reach import follow_up_reach
from adarmst_nb.design.result import SampleSize, amount_of, counted_in
from adarmst_nb.design.sought import Candidate, Sought
from adarmst_nb.simulation.cell import resolved
from adarmst_nb.simulation.method import Method
from adarmst_nb.simulation.runner import simulate
from adarmst_nb.simulation.scenario import Scenario
from adarmst_nb.simulation.timing import at_size

_REACH_POINTS = 9
# A power curve is simulated at these multiples of its own size.
_MULTIPLES = (0.3, 0.6, 1.5, 2.0)
# The calibrated tests keep their level with any number of null draws.
_DRAWS_FOR_LEVEL = 199


@dataclass(frozen=True, repr=False, eq=False)
class Design:
    """What `design_trial` returns.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> design = ada.design_trial(["ph", "early"], "logrank", n_trials=500, rng=1)
    >>> design.worst_case("logrank") == design.sizes["logrank"]["early"].n
    True
    """

    scenarios: Mapping[str, Scenario]
    methods: Mapping[str, Method]
    #: By method, then by scenario. None where the power cannot be reached, and `notes` says why.
    sizes: Mapping[str, Mapping[str, SampleSize | None]]
    notes: tuple[str, ...]
    settings: Mapping[str, Any]

    @property
    def method(self) -> str:
        """The one that the trial is sized for: the first that reaches the power in any scenario."""
        return next(label for label, sizes in self.sizes.items() if any(sizes.values()))

    @property
    def size(self) -> SampleSize:
        """The largest that `method` needs."""
        return max(filter(None, self.sizes[self.method].values()), key=amount_of)

    @property
    def as_sized(self) -> dict[str, Scenario]:
        """The scenarios, with the entry and the follow-up that each is expected to have at `size`.

        One in which the patients would not have its events is left out.
        """
        found = {}
        for name, scenario in self.scenarios.items():
            with contextlib.suppress(InputError):
                found[name] = self._candidate(scenario).expected
        return found

    def worst_case(self, method: str) -> int | None:
        """The size that reaches the power in every scenario, if any does. It may be in events."""
        sizes = self.sizes[checks.choice("method", method, self.sizes)].values()
        return max(amount_of(size) for size in sizes if size) if all(sizes) else None

    def advice(self) -> list[str]:
        """Which other method or guess would need far fewer patients than `method`, in sentences."""
        sized = {
            label: Sized(method, without_none(self.sizes[label]))
            for label, method in self.methods.items()
        }
        primary = sized.pop(self.method)
        return savings(primary, list(sized.values()), self.scenarios, self.settings)

    def to_frame(self) -> pd.DataFrame:
        """A row for each method and scenario."""
        columns = ("n", "events", "power", "power_error", "direction", "opposite_rate")
        return pd.DataFrame(
            {"method": method, "scenario": scenario}
            | {c: getattr(size, c, np.nan) for c in columns}
            for method, sizes in self.sizes.items()
            for scenario, size in sizes.items()
        )

    @stage("Simulating power")
    def power_curves(self, n_trials: int = 400) -> pd.DataFrame:
        """The simulated power of each method in each scenario, at its size and on either side.

        The row at the size itself is that size's check. A method without a size is simulated
        across the others'. If the design seeks events, the column ``events`` has the sizes.
        """
        curves = (
            self._curve(label, name, n_trials).assign(method=label, scenario=name)
            for label in self.methods
            for name in self.scenarios
        )
        return pd.concat(curves, ignore_index=True)

    def _curve(self, label: str, name: str, n_trials: int) -> pd.DataFrame:
        method, size = self.methods[label], self.sizes[label][name]
        if size:
            points = amount_of(size) * np.array(_MULTIPLES)
        else:
            others = [amount_of(each) for row in self.sizes.values() if (each := row[name])]
            others = others or [amount_of(self.size)]
            points = np.geomspace(_MULTIPLES[0] * min(others), max(others), len(_MULTIPLES))
        sought = Sought(self.scenarios[name], self.settings.get("looks"), self.settings.get("n"))
        most = sought.most if sought.n or sought.looks else None
        options, rows = options_for(method, self.settings), dict[int, Mapping[Any, float]]()
        for point in np.unique(points.round().clip(10, most)).astype(int).tolist():
            scenario, n, looks = sought.at(point)
            with contextlib.suppress(RangePastFollowUpError):  # so small a trial ends before tau
                curve = power_curve(
                    scenario, method, [n], looks=looks, n_trials=n_trials, **options
                )
                rows[point] = curve.to_dict("records")[0]
        rows |= {amount_of(size): size.check} if size else {}
        curve = pd.DataFrame([rows[point] for point in sorted(rows)])
        return curve.assign(events=sorted(rows)) if sought.n else curve

    @stage("Simulating the looks")
    def by_look(self, n_trials: int = 1000) -> pd.DataFrame:
        """`Study.by_look` for `method` at `size`, in each scenario and with no effect.

        Each row also has its usual ``bound``, and its scenario's ``expected_patients``,
        ``expected_events`` and ``expected_duration``. Without looks, there are no rows.
        """
        method, rows = self.methods[self.method], []
        scenarios = [self.scenarios[name] for name in self.as_sized]
        if all(each.control != each.treatment for each in scenarios):
            scenarios.append(scenarios[0].under_null())
        for scenario in scenarios if self.size.looks else ():
            with contextlib.suppress(InputError):  # with no effect, the events may never come
                found = monitored(
                    self._candidate(scenario), method, n_trials, options_for(method, self.settings)
                )
                expected = {f"expected_{name}": v for name, v in (found.expected or {}).items()}
                rows += [{"scenario": scenario.name} | row | expected for row in found.by_look]
        return pd.DataFrame(rows)

    def _candidate(self, scenario: Scenario) -> Candidate:
        size = self.size
        events = round(size.events) if size.is_event_driven else None
        return Candidate(replace(scenario, events=events), size.n, size.looks)

    def reach(self) -> pd.DataFrame:
        """`follow_up_reach` at `size`, up to the latest tau used: the least over the scenarios."""
        used = self.size.settings
        low, high = used.get("tau_range", self.settings["tau_range"])
        if "tau" in used:
            low, high = used["tau"] / _REACH_POINTS, used["tau"]
        taus = np.linspace(low, high, _REACH_POINTS)
        each = (follow_up_reach(scenario, self.size.n, taus) for scenario in self.as_sized.values())
        return pd.concat(each).groupby("tau").min()

    def type_one_error(self, method: str, n: int, n_trials: int = 4000) -> pd.DataFrame:
        """`Study.summary` of the design with no effect, under the first scenario's control arm.

        With a margin, treatment is instead worse by exactly that much. Any looks are those of
        `size`, less the rule for futility, which need not be followed. There is no row if the
        final events are then expected before anybody is followed to the earliest tau.
        """
        chosen = self.methods[checks.choice("method", method, self.methods)]
        try:
            return self._with_no_effect(chosen, n, n_trials)
        except RangePastFollowUpError:
            if not self.size.is_event_driven:
                raise
            return pd.DataFrame()

    def _with_no_effect(self, chosen: Method, n: int, n_trials: int) -> pd.DataFrame:
        null, _, looks = self._candidate(next(iter(self.scenarios.values())).under_null())
        if null.events:  # with no effect, fewer may ever come
            sought = Sought(null, looks, n)
            null, _, looks = sought.at(min(null.events, sought.most))
        expected, options = at_size(null, n, looks), options_for(chosen, self.settings)
        procedure = resolved(chosen, expected, n, options).specification.procedure
        if procedure.allowed_loss:
            worse = at_the_margin(expected, procedure)
            # Not its follow-up, whose last bits would seed other trials on another processor.
            null = replace(null, treatment=worse.treatment, name=worse.name)
        if looks:
            options["looks"] = replace(looks, futility=None)
        elif chosen.is_calibrated and self.settings["confidence_level"] in (0.9, 0.95, 0.975):
            options["n_calibrations"] = _DRAWS_FOR_LEVEL
        return simulate(null, n, chosen, n_trials=n_trials, **options).summary()

    def __repr__(self) -> str:
        header, rows = size_rows(self)
        text = f"{fmt.text_table([header, *rows])}\n{fmt.text_list(size_key(self) + self.advice())}"
        return f"{text}\n\n{self.size}" if self.size.looks or self.size.is_event_driven else text

    def _repr_html_(self) -> str:
        header, rows = size_rows(self)
        return fmt.html_table(rows, header) + fmt.html_list(size_key(self) + self.advice())


def size_rows(design: Design) -> tuple[list[str], list[list[str]]]:
    rows = [
        [
            label,
            *(_patients(amount_of(size) if size else None, [size]) for size in sizes.values()),
            _patients(design.worst_case(label), sizes.values()),
        ]
        for label, sizes in design.sizes.items()
    ]
    return ["Method", *design.scenarios, "Worst case"], rows


def size_key(design: Design, unit: str | None = None) -> list[str]:
    power, seed = fmt.percent(design.settings["power"]), design.settings["seed"]
    among = f"among {design.size.n:,} patients" if design.settings.get("n") else "together"
    counted = f"{counted_in(design.size).capitalize()} in both arms {among}"
    key = [
        f"{counted}, for {power} power{' over all looks' * bool(design.size.looks)}. Seed {seed}."
    ]
    aims = {size.aim for row in design.sizes.values() for size in row.values() if size}
    mark = "otherwise" if NON_INFERIORITY in aims else "as for harm"
    key.append(f"Sizes are to show benefit, except where one is marked {mark}.")
    if tau := design.settings["tau"]:
        key.append(f"The fixed tau is {fmt.in_units(str(tau), unit)}.")
    cautions = (each for label in design.sizes for each in cautions_on(design, label, unit))
    return [*key, *design.notes, *cautions]


def cautions_on(design: Design, method: str, unit: str | None) -> list[str]:
    sizes = without_none(design.sizes[method])
    return [f"In {name}, {each}" for name, size in sizes.items() for each in size.cautions(unit)]


def options_for(method: Method, settings: Mapping[str, Any]) -> dict[str, Any]:
    return given(settings, *method.takes, "workers") | {"rng": settings["seed"]}


def _patients(n: int | None, sizes: Collection[SampleSize | None]) -> str:
    if n is None:
        return "not reached"
    directions = {size.direction for size in sizes if size}
    marks = [] if directions == {1} else ["harm" if directions == {-1} else "partly harm"]
    if any(size.aim == NON_INFERIORITY for size in sizes if size):
        marks.append(NON_INFERIORITY)
    if any(size.falls_short for size in sizes if size):
        marks.append("failed check")
    return f"{n:,} ({', '.join(marks)})" if marks else f"{n:,}"
