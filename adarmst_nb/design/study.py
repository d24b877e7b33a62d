"""The design of a whole study: each hypothesis's power, the family's error and the looks."""

import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from adarmst_nb import text
from adarmst_nb.core import checks, limits
from adarmst_nb.core.arrays import Bools, Floats
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.estimand import HAZARD_RATIO
from adarmst_nb.core.files import PathLike
from adarmst_nb.core.notes import Printable, plain
from adarmst_nb.core.progress import stage
from adarmst_nb.core.settings import check_keys, read_yaml, without_none
from adarmst_nb.core.times import YEARS_PER_UNIT, days_in
from adarmst_nb.design.study_trials import SimulatedStudy, StudyOutcomes
from adarmst_nb.efficacy.family import PlannedHypothesis
from adarmst_nb.efficacy.plan import EfficacyPlan, read_plan, study_plan_in
from adarmst_nb.inference.looks import NEAR_THE_END
from adarmst_nb.inference.search import Computing
from adarmst_nb.io.read import bundled_or_own
from adarmst_nb.simulation.distributions import PiecewiseExponential
from adarmst_nb.simulation.illness_death import OS, PFS, StudyScenario, endpoint_in_the_model
from adarmst_nb.simulation.runner import on_threads
from adarmst_nb.simulation.scenario import NO_EFFECT, Scenario, with_accrual_time
from adarmst_nb.simulation.study import CENTRAL_SHARE, rate

#: The version of what `StudyDesign.to_dict` gives.
_STUDY_DESIGN_FORMAT = 1
DEFAULT_RUNS = 2000
_PATIENTS_PER_BATCH, _LARGEST_BATCH = 100_000, 100
# Curves that differ by less than this, which is the error of their integration, are equal.
_EQUAL = 1e-4
# A sample's data start on this day, and go on this much past its last look.
_FIRST_DAY, _PAST_THE_END = np.datetime64("2023-01-09"), 1.05


def design_study(
    plan: PathLike | EfficacyPlan,
    scenarios: Mapping[str, Any],
    n: int,
    *,
    n_trials: int = DEFAULT_RUNS,
    allocation: Mapping[str, float] | None = None,
    populations: Mapping[str, float] | None = None,
    accrual_time: float | None = None,
    accrual_rates: Sequence[float] | None = None,
    accrual_change_points: Sequence[float] | None = None,
    dropout_rate: float | None = None,
    max_follow_up: float | None = None,
    own_bounds: bool = False,
    rng: Seed = None,
    workers: int | None = None,
) -> "StudyDesign":
    """Simulate a whole study under its plan, with PFS and OS from an illness-death model.

    Parameters
    ----------
    plan : path or EfficacyPlan
        A plan with looks, or the YAML file that describes one. Its strata and covariates are not
        simulated.
    scenarios : mapping
        Each has a name, and describes every arm: by ``median_pfs`` and ``median_os``, or by its
        hazards of ``progression``, ``death`` and ``death_after_progression``. For a treatment each
        of those may be a hazard ratio. The flag of a population may describe its arms otherwise.
        A scenario with no effect is added.
    n : int
        The patients in all the arms together.
    n_trials : int
        The number of simulated studies in each scenario.
    allocation : mapping, optional
        The relative size of each arm. By default they are equal.
    populations : mapping, optional
        The share of the patients that each hypothesis's own flag marks. Flags are independent.
    accrual_time, accrual_rates, accrual_change_points, dropout_rate, max_follow_up : optional
        As in `Scenario`.
    own_bounds : bool
        For the adaptive methods: draw each study's own null distributions, as a real look does,
        and not one that they all share. It is many times slower.
    rng : int or numpy.random.Generator, optional
        The seed. By default it is a fresh one.
    workers : int, optional
        The number of threads, on which no result depends. By default there is one for each core.

    Returns
    -------
    StudyDesign

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> plan = ada.efficacy_plan(
    ...     control="Placebo", treatments=["Drug"], time_unit="months", method="logrank",
    ...     looks={"events": [150, 250]}, endpoints={"PFS": {"looks": {"events": [250]}}, "OS": {}},
    ... )
    >>> arms = {"Placebo": {"median_pfs": 6, "median_os": 15}, "Drug": {"progression": 0.5}}
    >>> design = ada.design_study(plan, {"works": arms}, 400, accrual_time=18, n_trials=200, rng=1)
    >>> bool(design.to_frame()["power"]["works", "H1"] > 0.9)
    True
    """
    study, computing = _plan_with_looks(plan), Computing.of(rng, workers)
    labels = list(dict.fromkeys(arm for each in study.hypotheses for arm in each.arms))
    flags = list(dict.fromkeys(filter(None, (each.population for each in study.hypotheses))))
    n = checks.whole_number("n", n, least=2 * len(labels), most=limits.MAX_ROWS)
    n_trials = checks.whole_number("n_trials", n_trials, least=1, most=limits.MAX_TRIALS)
    if not (isinstance(scenarios, Mapping) and scenarios):
        raise InputError("Give scenarios, each with a name and a description of every arm.")
    named = {str(k): StudyScenario.of(str(k), v, labels, flags) for k, v in scenarios.items()}
    if not any(each == each.under_null() for each in named.values()):
        named.setdefault(NO_EFFECT, next(iter(named.values())).under_null())
    count = n_trials * len(named) * sum(len(each.schedule.looks) for each in study.hypotheses)
    limits.check_count("n_trials × scenarios × hypotheses × looks", count, limits.MAX_ANALYSES)

    entry: dict[str, Any] = {
        "accrual_rates": accrual_rates,
        "accrual_change_points": accrual_change_points,
    }
    entry |= {"accrual_time": accrual_time, "max_follow_up": max_follow_up}
    if dropout_rate is not None:
        entry["dropout_rate"] = checks.number("dropout_rate", dropout_rate, least=0)
    unused = PiecewiseExponential([1])
    conduct = with_accrual_time(Scenario(unused, unused, **without_none(entry)), n)
    arm, marked = _patients(n, labels, allocation, flags, populations)
    own_bounds = checks.flag("own_bounds", own_bounds)
    simulated = {
        name: SimulatedStudy(study.family, each, conduct, arm, marked, computing.seed, own_bounds)
        for name, each in named.items()
    }
    with stage("Simulating", n_trials * len(simulated)) as work:
        outcomes = {}
        for name, each in simulated.items():
            _refuse_unreachable(name, each)
            size, parts = int(np.clip(_PATIENTS_PER_BATCH // n, 1, _LARGEST_BATCH)), {}
            batches = [range(i, min(i + size, n_trials)) for i in range(0, n_trials, size)]
            _ = each.typical_nulls  # drawn once, before the threads need them
            jobs = [partial(each.run, numbers) for numbers in batches]
            with closing(on_threads(jobs, computing.workers)) as finished:
                for job, parts[job] in finished:
                    work.done += len(batches[job])
            columns = zip(*(parts[job] for job in sorted(parts)), strict=True)
            outcomes[name] = StudyOutcomes(*map(np.concatenate, columns))
    return StudyDesign(study, simulated, outcomes)


@dataclass(frozen=True, repr=False, eq=False)
class StudyDesign(Printable):
    """How a whole study fares in simulation. It prints as the command does.

    Attributes
    ----------
    plan : EfficacyPlan
        The plan that was simulated.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> arms = {"Placebo": {"median_pfs": 6, "median_os": 15}, "High": {}, "Low": {}}
    >>> design = ada.design_study("phase3_plan", {"none": arms}, 750, accrual_time=20, n_trials=20)
    >>> design.by_look()["look"].tolist()
    [1, 2, 3]
    """

    plan: EfficacyPlan
    scenarios: Mapping[str, SimulatedStudy]
    outcomes: Mapping[str, StudyOutcomes]

    @property
    def first(self) -> SimulatedStudy:
        # All that is not a hazard is the same in every scenario.
        return next(iter(self.scenarios.values()))

    @property
    def n_trials(self) -> int:
        return len(next(iter(self.outcomes.values())).times)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each scenario and hypothesis.

        ``power`` is the share of the studies that reject it, other than for harm, and ``by_look_1``
        and so on the share that have done so by each look. ``is_null`` says that it is true.
        """
        rows = []
        for name, found in self.outcomes.items():
            for place, planned in enumerate(self.plan.hypotheses):
                at, looks = found.rejected_at[:, place], range(1, found.times.shape[1] + 1)
                power, error = rate(at > 0)
                row: dict[str, Any] = {"scenario": name, "hypothesis": planned.name}
                row |= {"is_null": self._nulls[name][place], "power": power, "power_error": error}
                row |= {f"by_look_{k}": np.mean((at > 0) & (at <= k)) for k in looks}
                rows.append(row | {"harm_rate": np.mean(at < 0)})
        return pd.DataFrame(rows).set_index(["scenario", "hypothesis"])

    def family_error(self) -> pd.DataFrame:
        """Return each scenario's share of the studies that reject any true null hypothesis.

        No study stops for futility in this, as that rule does not bind. If no null hypothesis is
        true, the share is NaN.
        """
        rows = {}
        for name, found in self.outcomes.items():
            is_false = np.count_nonzero(found.rejected_without_futility * self._nulls[name], axis=1)
            rows[name] = rate(is_false > 0) if self._nulls[name].any() else (np.nan, np.nan)
        columns = ["family_error", "standard_error"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("scenario")

    def by_look(self) -> pd.DataFrame:
        """Return a row for each scenario and look, as if no study stopped early.

        ``time`` is the mean from the start of entry, and 90% of the studies lie between
        ``time_low`` and ``time_high``. The patients and the events are means. ``PFS`` and ``OS``
        count the events in all the arms, as a blinded team does, and a hypothesis's name has its
        own.
        """
        rows, tail = [], (1 - CENTRAL_SHARE) / 2
        for name, found in self.outcomes.items():
            for look, times in enumerate(found.times.T):
                low, high = np.quantile(times, [tail, 1 - tail])
                row = {"scenario": name, "look": look + 1, "time": times.mean()}
                row |= {
                    "time_low": low,
                    "time_high": high,
                    "patients": found.patients[:, look].mean(),
                }
                row |= dict(zip(("PFS", "OS"), found.all_events[:, look].mean(axis=0), strict=True))
                names = (f"events_{each.name}" for each in self.plan.hypotheses)
                rows.append(row | dict(zip(names, found.events[:, look].mean(axis=0), strict=True)))
        return pd.DataFrame(rows)

    def curves(self, scenario: str) -> tuple[Floats, dict[str, Floats]]:
        # These are the times, and each arm's true PFS and OS, for as long as a study may last.
        study = self.scenarios[scenario]
        found = {arm: self._curves(scenario, study.arm == arm) for arm in study.scenario.arms}
        return next(iter(found.values()))[0], {arm: curves for arm, (_, curves) in found.items()}

    def medians(self, scenario: str) -> dict[str, list[float | None]]:
        # These are each arm's true median PFS and OS. One that no study would reach is None.
        times, curves = self.curves(scenario)
        return {
            arm: [float(np.interp(-0.5, -own, times)) if own[-1] <= 0.5 else None for own in both]
            for arm, both in curves.items()
        }

    def sample(self, scenario: str | None = None, number: int = 0) -> pd.DataFrame:
        """Return one of the simulated studies as an ADTTE, to rehearse the looks on.

        Parameters
        ----------
        scenario : str, optional
            By default it is the first.
        number : int
            Which of the studies, from 0.
        """
        name = checks.choice("scenario", scenario or next(iter(self.scenarios)), self.scenarios)
        number, unit = checks.whole_number("number", number), self.plan.hypotheses[0].plan.time_unit
        if unit not in YEARS_PER_UNIT:
            raise InputError(f"Dates cannot be counted in {unit}. Plan in a unit such as months.")
        return _as_adtte(self.scenarios[name], number, days_in(unit), self.plan)

    def to_dict(self) -> dict[str, Any]:
        """Return the three tables, each as a list of its rows, in JSON types."""
        tables = {"hypotheses": self.to_frame(), "family_error": self.family_error()}
        rows = {name: each.reset_index().to_dict("records") for name, each in tables.items()}
        return plain(
            {"format_version": _STUDY_DESIGN_FORMAT, "plan": {"sha256": self.plan.sha256}}
            | {"n": len(self.first.arm), "n_trials": self.n_trials, "seed": self.first.seed}
            | rows
            | {"looks": self.by_look().to_dict("records")}
        )

    def _curves(self, scenario: str, members: Bools) -> tuple[Floats, Floats]:
        """Return the times, and the mean of those patients' true curves."""
        study, end = self.scenarios[scenario], float(self.outcomes[scenario].times.max())
        end = min(end, study.conduct.max_follow_up or end)
        parts = [(model.curves(end), (own & members).sum()) for model, own in study.models()]
        return parts[0][0][0], sum(curves * count for (_, curves), count in parts) / members.sum()

    @cached_property
    def _nulls(self) -> dict[str, Bools]:
        """Whether each null hypothesis is true in each scenario."""
        return {
            name: np.array([self._is_null(name, each) for each in self.plan.hypotheses])
            for name in self.scenarios
        }

    def _is_null(self, scenario: str, planned: PlannedHypothesis) -> bool:
        study, procedure = self.scenarios[scenario], planned.plan.procedure
        (times, control), (_, treatment) = (
            self._curves(scenario, study.members(planned) & (study.arm == arm))
            for arm in planned.arms
        )
        endpoint, margin = endpoint_in_the_model(planned.endpoint), procedure.allowed_loss
        if margin and procedure.measure == HAZARD_RATIO:
            control = control**margin
        start = procedure.settings.get("window_start") or 0.0
        counts = (start <= times) & (times <= procedure.last_time)
        lead = (treatment - control)[endpoint, counts]
        if procedure.fixed_tau:  # whose hypothesis is about the mean alone
            lead = lead.mean() + (margin or 0.0) / (procedure.fixed_tau - start)
        return bool(np.all(procedure.test_level.evidence(lead) < _EQUAL))

    def _blocks(self) -> "text.blocks.Block":
        return text.study_design.summary(self)


def _plan_with_looks(plan: Any) -> EfficacyPlan:
    if isinstance(plan, str | os.PathLike):
        is_fixed = "sha256" in read_yaml(bundled_or_own(plan))
        plan = read_plan(plan) if is_fixed else study_plan_in(plan)
    if not (isinstance(plan, EfficacyPlan) and plan.family.has_looks):
        raise InputError(
            "This needs the plan of a whole study, in which each hypothesis has its looks. For a "
            "single analysis, one number will do, as in looks: {events: [360]}."
        )
    for each in plan.hypotheses:
        endpoint_in_the_model(each.endpoint)
    return plan


def _patients(
    n: int, labels: list[str], allocation: Any, flags: list[str], populations: Any
) -> tuple[np.ndarray, dict[str, Bools]]:
    """Return each patient's arm, and whom each flag marks, in the same share of every arm."""
    stated = check_keys(allocation or dict.fromkeys(labels, 1), "allocation", labels, labels)
    weights = np.cumsum(
        [checks.number(f"The allocation of {k}", stated[k], above=0) for k in labels]
    )
    sizes = np.diff(np.round(n * weights / weights[-1]).astype(int), prepend=0)
    shares, marked = check_keys(populations or {}, "populations", flags, required=flags), {}
    rng = np.random.default_rng(0)  # which only makes the flags independent
    for flag in flags:
        share = checks.proportion(f"The share of {flag}", shares[flag], example=0.4)
        marked[flag] = np.concatenate([rng.permutation(k) < round(share * k) for k in sizes])
    arm = np.repeat(labels, sizes)
    if any(
        len(set(arm[rows])) < len(labels) for rows in (np.ones(n, dtype=bool), *marked.values())
    ):
        raise InputError("An arm has no patient in some population. Give more patients.")
    return arm, marked


def _refuse_unreachable(name: str, study: SimulatedStudy) -> None:
    """Refuse a study whose patients would seldom have the events that it waits for."""
    patients = study.draw(range(10), stream=1)
    for each in study.family.hypotheses:
        ever = study.comparison(each, patients).event.sum(axis=1).mean()
        if (events := each.schedule.looks.events) and ever * NEAR_THE_END < events[-1]:
            raise InputError(
                f"The final look of {each.name} is at {events[-1]:,} events, but in {name} its "
                f"patients have only about {ever:,.0f}, however long they are followed. Give more "
                "patients, or fewer events."
            )


def _as_adtte(study: SimulatedStudy, number: int, days: float, plan: EfficacyPlan) -> pd.DataFrame:
    patients, hypotheses = study.draw(range(number, number + 1)), study.family.hypotheses
    last = study.dates({each.name: study.comparison(each, patients) for each in hypotheses})[-1, 0]
    end, (entry,) = int(_PAST_THE_END * last * days), patients.entry
    order = np.argsort(entry)[: np.count_nonzero(entry * days < end)]
    starts, frames = (entry[order] * days).astype(int), []
    flags = {flag: np.where(marked[order], "Y", "N") for flag, marked in study.flags.items()}
    for code in dict.fromkeys(each.endpoint for each in hypotheses):
        endpoint, time = endpoint_in_the_model(code), patients.time[:, 0, order]
        ends = np.minimum((entry[order] + time[endpoint]) * days, end + 1).astype(int)
        is_event, is_followed = patients.event[endpoint, 0, order] & (ends <= end), ends > end
        has_died = (endpoint == OS) | (patients.event[OS, 0, order] & (time[OS] == time[PFS]))
        ends, is_done = np.minimum(ends, end), time[endpoint] == study.conduct.max_follow_up
        reasons = {
            "Death": is_event & has_died,
            "Progression": is_event,
            "Still followed": is_followed,
            "Completed follow-up": is_done,
        }
        columns: dict[str, Any] = {
            "USUBJID": [f"S{k + 1:04}" for k in range(len(order))],
            "PARAMCD": code or "OS",
        }
        columns |= {plan.arm or "TRTP": study.arm[order]}
        columns |= dict.fromkeys(filter(None, [plan.population]), "Y") | flags
        columns |= {"STARTDT": _FIRST_DAY + starts, "ADT": _FIRST_DAY + ends}
        columns |= {"AVAL": ends - starts + 1, "AVALU": "DAYS", "CNSR": 1 - is_event}
        columns["EVNTDESC"] = np.select(list(reasons.values()), list(reasons), "Lost to follow-up")
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)
