"""The settings that a user gives, laid over those of a plan, and where the two differ."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from typing import Any, Self

from adarmst_nb.analysis import plan_file
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.estimand import Weighting, is_good
from adarmst_nb.core.notes import plain
from adarmst_nb.core.settings import given, without_none
from adarmst_nb.core.trial import Deviation, Trial
from adarmst_nb.inference.looks import Looks, Schedule, looks_of
from adarmst_nb.inference.procedure import Procedure
from adarmst_nb.inference.search import Computing, checked_range
from adarmst_nb.io.options import CARRIED, OF_THE_ESTIMAND, READING
from adarmst_nb.io.read import TrialLike, is_example, load_trial
from adarmst_nb.methods.registry import (
    PROCEDURES,
    TABLE_SETTINGS,
    method_in,
    method_options,
    procedure_for,
    procedure_named,
)


@dataclass(frozen=True)
class Request:
    """What an analysis is asked to do. A setting that the user gives overrides the plan's."""

    asked: Mapping[str, Any]
    #: The settings as a plan's file holds them, and hashes them. Without a plan there are none.
    planned: Mapping[str, Any]
    #: The hash of a whole study's plan, if `planned` is one hypothesis's part of that.
    study_sha256: str | None = None

    @property
    def is_part_of_a_study(self) -> bool:
        return bool(self.study_sha256)

    @property
    def plan_sha256(self) -> str:
        return self.study_sha256 or plan_file.sha256_of(self.planned)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The settings that hold, whether they were planned or asked for."""
        if not self.planned:
            return dict(self.asked)
        rules = plan_file.rules_of(self.planned, is_of_a_study=self.is_part_of_a_study)
        return self._still_planned() | dict(self.asked) | {"rules": rules}

    @cached_property
    def procedure(self) -> Procedure:
        """The primary method."""
        return procedure_for(self._for_method(method_in(self.settings)))

    @property
    def procedures(self) -> tuple[Procedure, ...]:
        """Every method, each with the settings that concern it."""
        return tuple(each.of(self._for_method(name)) for name, each in PROCEDURES.items())

    @property
    def computing(self) -> Computing:
        return Computing.among(self.settings)

    @property
    def landmarks(self) -> tuple[float, ...]:
        return TABLE_SETTINGS["landmarks"].read("landmarks", self.settings.get("landmarks")) or ()

    @property
    def ties(self) -> str | None:
        return TABLE_SETTINGS["ties"].read("ties", self.settings.get("ties"))

    @property
    def looks(self) -> Looks | None:
        """The interim and final looks that the plan has, if it has any."""
        return looks_of(self.planned.get("looks"))

    @cached_property
    def schedule(self) -> Schedule:
        """The planned looks with their level. There must be some."""
        assert self.looks is not None
        return self.procedure.schedule(self.looks)

    def read(self, data: TrialLike) -> Trial:
        """Return the trial before any strata are pooled. Refuse one that does not suit the plan.

        A `Trial` is not read again, so it must come with the plan's columns, causes and weights.
        """
        source = self.asked if isinstance(data, Trial) else self.settings
        if is_example(data):  # whose causes cannot be changed, and so are checked as a Trial's are
            fixed = {"competing", "censor_competing", "case_weights"} - self.asked.keys()
            source = given(source, *source.keys() - fixed)
        trial = load_trial(data, **given(source, *READING.keys() - {"pool_strata"}))
        if event := trial.source.good_event or listing(c for c in trial.causes[:1] if is_good(c)):
            raise InputError(
                f"The endpoint is a time to {event}, so a shorter time is better. A verdict takes "
                "a longer one as better, and would name the wrong winner. For the estimates and "
                "tests alone, call compare or rmst_test in Python. If the event is in fact an "
                "unwanted one, rename the endpoint."
            )
        check_unit(self.planned.get("time_unit"), trial)
        for kind, planned in given(self.planned, *CARRIED).items():
            found = columns_of(trial)[kind]
            if kind not in source and not _same_columns(found, planned):
                raise InputError(
                    f"The plan has {kind} [{listing(planned)}], and the trial [{listing(found)}]. "
                    f"Read the trial with the plan's {kind}."
                )
        if self.looks:
            _refuse_with_looks(trial)
        if not self.is_part_of_a_study:  # which reads each trial under its plan, with any override
            self._check_estimand(trial, source)
        return trial

    def once_read(self) -> Self:
        """Return the request for the trial that `read` gave, or for a cut of that trial."""
        of_the_file = READING.keys() - {"pool_strata", *CARRIED}
        return replace(self, asked={k: v for k, v in self.asked.items() if k not in of_the_file})

    def adherence(self, resolved: Mapping[str, Any], as_read: Trial) -> "Adherence | None":
        """Compare what was used with what was planned, if there is a plan.

        It takes the resolved settings, since an override can change those that follow from it.
        """
        if not (planned := self.planned):
            return None
        used = plain(self.settings | dict(resolved) | columns_of(as_read))
        used["landmarks"] = list(self.landmarks)
        governed = (*planned, "pool_strata", "ties", *procedure_named(planned["method"]).declared())
        if self.is_part_of_a_study:  # whose plan fixes the tables too
            governed += ("subgroups", "landmarks")
        deviations = {
            name: Deviation(planned.get(name), used.get(name))
            for name in governed
            if name not in ("time_unit", "rules", *OF_THE_ESTIMAND)
            and (planned.get(name) is not None or name in self.asked)
            and not _same(name, planned.get(name), used.get(name))
        }
        deviations |= self._estimand_deviations(as_read) | dict(as_read.source.deviations)
        return Adherence(self.plan_sha256, deviations, is_for_a_study=self.is_part_of_a_study)

    def _estimand_deviations(self, trial: Trial) -> dict[str, Deviation]:
        """Compare the trial's causes and weights with the plan's, however it came by them."""
        planned, used = self.planned, _estimand_of(trial, self.planned)
        has_other_causes = _folded(used["competing"]) - _folded(planned.get("competing"))
        # Looks can only censor a competing event, and a plan to censor may find none to.
        if self.looks or (planned.get("censor_competing") and not has_other_causes):
            used["censor_competing"] = planned.get("censor_competing")
        return {
            name: Deviation(planned.get(name), used[name] or None)
            for name in OF_THE_ESTIMAND
            if _folded(planned.get(name)) != _folded(used[name])
        }

    def _check_estimand(self, trial: Trial, read_with: Mapping[str, Any]) -> None:
        """Refuse a trial that lacks the plan's causes or weights, unless that was asked for."""
        for name, (planned, used) in self._estimand_deviations(trial).items():
            is_added = name == "competing" and _folded(planned) < _folded(used)
            if name in self.settings and name not in read_with and not is_added:
                raise InputError(
                    f"The plan has {name} [{listing(_listed(planned))}], and the trial "
                    f"[{listing(_listed(used))}]. Read the trial with the plan's {name}."
                )

    def _for_method(self, name: str) -> dict[str, Any]:
        """Return one method's settings. A plan's test, penalty and guess suit only its primary."""
        primary = method_in(self.settings)
        unsuited = {"test"} if name != primary else set()
        if not name == self.planned.get("method") == primary:
            unsuited |= {key for key, each in method_options().items() if not each.suits_any_method}
        kept = self.settings.keys() - (unsuited - self.asked.keys())
        if name != primary:  # to one method it is a time, and to another a ratio
            kept -= {"margin"}
        return given(self.settings, *kept) | {"method": name}

    def _has_another_margin(self, planned_method: str) -> bool:
        method = self.asked.get("method", planned_method)
        return method != planned_method and "margin" in procedure_named(method).declared()

    def _still_planned(self) -> dict[str, Any]:
        """Return the plan's settings, less those that an override makes impossible."""
        # The plan's unit is checked against the data's, and never applied to them.
        asked, kept = self.asked, without_none({**self.planned, "time_unit": None})
        if _test_names(asked.get("method", kept["method"])) != _test_names(kept["method"]):
            del kept["test"]
        if "margin" in kept.keys() - asked.keys() and self._has_another_margin(kept["method"]):
            raise InputError(
                f"The plan's margin is for {kept['method']}, and means something else to "
                f"{asked['method']}. Give that its own, with margin=."
            )
        if "tau_range" in asked:
            low, high = checked_range("tau_range", asked["tau_range"])
            if not low <= kept.get("tau_guess", low) <= high:
                del kept["tau_guess"]
            if not all(low <= time <= high for time in kept.get("grid", ())):
                kept["grid"] = len(kept["grid"])
        if asked.get("strata") in ([], ()):
            kept.pop("pool_strata", None)
        for one, other in permutations(("case_weights", "propensity")):
            if asked.get(one):  # which takes the other's place
                kept.pop(other, None)
        weights = kept | dict(asked)
        if not weights.get("propensity"):
            kept.pop("propensity_target", None)
            if not weights.get("case_weights"):
                kept.pop("balance", None)
        return kept


@dataclass(frozen=True)
class Adherence:
    """How the settings that were used stand to those of a plan."""

    sha256: str
    deviations: Mapping[str, Deviation]
    is_for_a_study: bool = False

    def to_dict(self) -> dict[str, Any]:
        deviations = {name: each._asdict() for name, each in self.deviations.items()}
        return {"sha256": self.sha256, "deviations": plain(deviations)}


def check_unit(planned: str | None, trial: Trial) -> None:
    """Refuse a trial whose times are not known to be in the planned unit."""
    if planned and trial.time_unit is None:
        raise InputError(
            f"The plan's time_unit is {planned}, and the data name no unit. If they are in "
            f"{planned}, say so with time_unit={planned!r}."
        )
    if planned and trial.time_unit != planned:
        raise InputError(
            f"The plan's time_unit is {planned}, but the data are in {trial.time_unit}. Convert "
            f"the times, as with convert_to={planned!r}."
        )


def columns_of(trial: Trial) -> dict[str, list[str]]:
    """Return the names of the trial's strata, covariates and subgroups, under those keys."""
    frames = {kind: getattr(trial, kind) for kind in CARRIED}
    return {kind: [] if frame is None else list(frame) for kind, frame in frames.items()}


def settings_of(trial: Trial) -> dict[str, Any]:
    """Return the settings with which a plan would have the trial's unit, columns and estimand."""
    found = given(columns_of(trial), "strata", "covariates") | dict(trial.source.pooling)
    found |= {"time_unit": trial.time_unit} | _estimand_of(trial, {})
    return {name: value for name, value in found.items() if value}


def _estimand_of(trial: Trial, planned: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that give the trial's causes and weights, in a plan's terms."""
    weighting, balance = trial.estimand.weighting or Weighting(), trial.patients.balance
    names, keys = list(trial.causes[1:]), list(trial.source.competing_keys)
    is_by_name = not keys or _folded(names) == _folded(planned.get("competing"))
    cautions = {note.code for note in trial.source.cautions}
    shown = [] if balance is None else list(balance)
    return {
        "competing": names if is_by_name else keys,
        "censor_competing": "reading.competing_censored" in cautions,
        "case_weights": weighting.column,
        "propensity": list(weighting.propensity),
        "propensity_target": weighting.target,
        "balance": [name for name in shown if name not in weighting.propensity],
    }


def _refuse_with_looks(trial: Trial) -> None:
    if trial.estimand.weighting:
        raise InputError(
            "Interim looks cannot be combined with case weights, since no bounds are known to keep "
            "their level. Analyse a weighted comparison once, under a plan without looks."
        )
    if trial.causes:
        raise InputError(
            "Interim looks cannot be combined with competing risks, and these data have "
            f"{listing(trial.causes[1:])} as competing. To go on with the cause-specific analysis, "
            "which censors that, read them with censor_competing=True and no competing=."
        )


def _listed(value: Any) -> list[str]:
    return list(value) if isinstance(value, list | tuple) else [str(value)] * bool(value)


def _folded(value: Any) -> set[str]:
    return {each.casefold() for each in _listed(value)}


def _same_columns(some: Sequence[str], others: Sequence[str]) -> bool:
    """Tell whether these are the same columns, in whatever order and case."""
    return sorted(map(str.casefold, some)) == sorted(map(str.casefold, others))


def _same(name: str, planned: Any, used: Any) -> bool:
    if name in CARRIED:
        return _same_columns(planned or (), used)
    return planned == used or (planned is None and used is False)


def _test_names(method: str) -> list[str]:
    return [test.name for test in procedure_named(method).tests]
