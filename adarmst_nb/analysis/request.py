"""The settings that a user gives, laid over those of a plan, and where the two differ."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from adarmst_nb.analysis import plan_file
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.notes import plain
from adarmst_nb.core.settings import given, without_none
from adarmst_nb.core.trial import Deviation, Trial
from adarmst_nb.inference.search import checked_range
from adarmst_nb.io.options import CARRIED, READING
from adarmst_nb.io.read import Data, load_trial
from adarmst_nb.methods.registry import TABLE_SETTINGS, method_in, method_options, procedure_named


@dataclass(frozen=True)
class Adherence:
    """How the settings that were used stand to those of a plan."""

    sha256: str
    deviations: Mapping[str, Deviation]
    is_for_a_study: bool = False

    def to_dict(self) -> dict[str, Any]:
        deviations = {name: each._asdict() for name, each in self.deviations.items()}
        return {"sha256": self.sha256, "deviations": plain(deviations)}


@dataclass(frozen=True)
class Request:
    asked: Mapping[str, Any]
    #: As a plan's file holds them; empty without a plan.
    planned: Mapping[str, Any]
    #: The hash of a whole study's plan, if `planned` is one hypothesis's part of that.
    study_sha256: str | None = None

    @cached_property
    def settings(self) -> dict[str, Any]:
        if not self.planned:
            return dict(self.asked)
        rules = plan_file.rules_of(self.planned, is_of_a_study=bool(self.study_sha256))
        return self._still_planned() | dict(self.asked) | {"rules": rules}

    @property
    def method(self) -> str:
        return method_in(self.settings)

    @property
    def landmarks(self) -> tuple[float, ...]:
        return TABLE_SETTINGS["landmarks"].read("landmarks", self.settings.get("landmarks")) or ()

    def for_method(self, name: str) -> dict[str, Any]:
        """A plan's test, penalty and guess were fixed for its own method, as the primary."""
        planned_alone = {"test"} if name != self.method else set()
        if not name == self.planned.get("method") == self.method:
            planned_alone |= {
                k for k, each in method_options().items() if not each.suits_any_method
            }
        kept = self.settings.keys() - (planned_alone - self.asked.keys())
        return given(self.settings, *kept) | {"method": name}

    def read(self, data: Data) -> Trial:
        """The trial before any strata are pooled. A `Trial` must come with the plan's columns."""
        source = self.asked if isinstance(data, Trial) else self.settings
        trial = load_trial(data, **given(source, *READING.keys() - {"pool_strata"}))
        if event := trial.source.good_event:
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
        return trial

    def once_read(self) -> Self:
        """For the trial that `read` gave, or a cut of it."""
        of_the_file = READING.keys() - {"pool_strata", *CARRIED}
        return replace(self, asked={k: v for k, v in self.asked.items() if k not in of_the_file})

    def adherence(self, resolved: Mapping[str, Any], as_read: Trial) -> Adherence | None:
        """Against the resolved settings, since an override can change those that follow from it."""
        if not (planned := self.planned):
            return None
        used = plain(self.settings | dict(resolved) | columns_of(as_read))
        used["landmarks"] = list(self.landmarks)
        governed = (*planned, "pool_strata", *procedure_named(planned["method"]).declared())
        if self.study_sha256:  # which fixes the tables too
            governed += ("subgroups", "landmarks")
        deviations = {
            name: Deviation(planned.get(name), used.get(name))
            for name in governed
            if name not in ("time_unit", "rules")
            and (planned.get(name) is not None or name in self.asked)
            and not _same(name, planned.get(name), used.get(name))
        }
        deviations |= as_read.source.deviations
        sha256 = self.study_sha256 or plan_file.sha256_of(planned)
        return Adherence(sha256, deviations, is_for_a_study=bool(self.study_sha256))

    def _still_planned(self) -> dict[str, Any]:
        """Without those that an override makes impossible. The unit is checked, not applied."""
        asked, kept = self.asked, without_none({**self.planned, "time_unit": None})
        if _test_names(asked.get("method", kept["method"])) != _test_names(kept["method"]):
            del kept["test"]
        if "tau_range" in asked:
            low, high = checked_range("tau_range", asked["tau_range"])
            if not low <= kept.get("tau_guess", low) <= high:
                del kept["tau_guess"]
            if not all(low <= time <= high for time in kept.get("grid", ())):
                kept["grid"] = len(kept["grid"])
        if asked.get("strata") in ([], ()):
            kept.pop("pool_strata", None)
        return kept


def check_unit(planned: str | None, trial: Trial) -> None:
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
    frames = {kind: getattr(trial, kind) for kind in CARRIED}
    return {kind: [] if frame is None else list(frame) for kind, frame in frames.items()}


def _same_columns(some: Sequence[str], others: Sequence[str]) -> bool:
    """Neither their order nor their case matters to an analysis."""
    return sorted(map(str.casefold, some)) == sorted(map(str.casefold, others))


def _test_names(method: str) -> list[str]:
    return [test.name for test in procedure_named(method).tests]


def _same(name: str, planned: Any, used: Any) -> bool:
    if name in CARRIED:
        return _same_columns(planned or (), used)
    return planned == used or (planned is None and used is False)
