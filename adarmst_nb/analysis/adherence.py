"""How an analysis follows a plan, and where the user's own settings depart from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from adarmst_nb.analysis.specification import procedure_named
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.plain import plain
from adarmst_nb.core.settings import given
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.search import checked_range
from adarmst_nb.io.options import BASELINE

NO_PLAN = (
    "No plan was given, so this report cannot tell whether the settings were fixed in advance."
)


@dataclass(frozen=True)
class Adherence:
    sha256: str
    #: For each setting that departs from the plan: what was planned, and what was used.
    deviations: Mapping[str, tuple[Any, Any]]

    def sentences(self) -> list[str]:
        verdict = "deviate from" if self.deviations else "follow exactly"
        return [
            f"The settings {verdict} the plan with SHA-256 {self.sha256}. The hash shows that "
            "the plan is unchanged, not when it was written. A plan does not name the endpoint, "
            "the arms or the population.",
            *(
                f"Deviation: {name} is {fmt.setting(used)}, where the plan has "
                f"{fmt.setting(planned)}."
                for name, (planned, used) in self.deviations.items()
            ),
        ]

    def to_dict(self) -> dict[str, Any]:
        deviations = {k: {"planned": p, "used": u} for k, (p, u) in self.deviations.items()}
        return {"sha256": self.sha256, "deviations": plain(deviations)}


def still_applying(planned: Mapping[str, Any], asked: Mapping[str, Any]) -> dict[str, Any]:
    """The plan's settings, without those that an override makes impossible."""
    kept = given(planned, *(name for name in planned if name != "time_unit"))
    if _test_names(asked.get("method", planned["method"])) != _test_names(planned["method"]):
        del kept["test"]
    if "tau_range" in asked:
        low, high = checked_range("tau_range", asked["tau_range"])
        if not low <= kept.get("tau_guess", low) <= high:
            del kept["tau_guess"]
        if not all(low <= time <= high for time in kept.get("grid", ())):
            kept["grid"] = len(kept["grid"])
    if asked.get("strata") == []:
        kept.pop("pool_strata", None)
    return kept


def deviations_from(
    planned: Mapping[str, Any], asked: Mapping[str, Any], used: Mapping[str, Any]
) -> dict[str, tuple[Any, Any]]:
    """`used` is resolved, since an override can change the settings that follow from it."""
    governed = (*planned, "pool_strata", *procedure_named(planned["method"]).declared())
    used = plain(used)
    return {
        name: (planned.get(name), used.get(name))
        for name in governed
        if name != "time_unit"
        and (planned.get(name) is not None or name in asked)
        and not _same(name, planned.get(name), used.get(name))
    }


def check_unit(planned: str | None, trial: Trial) -> None:
    if planned and trial.time_unit is None:
        raise InputError(
            f"The plan's time_unit is {planned}, and the data name no unit. If they are in "
            f"{planned}, say so with time_unit={planned!r}."
        )
    if planned and trial.time_unit != planned:
        raise InputError(
            f"The plan's time_unit is {planned}, but the data are in {trial.time_unit}. Convert "
            f"the times to {planned}."
        )


def same_columns(some: Sequence[str], others: Sequence[str]) -> bool:
    """Neither their order nor their case matters to an analysis."""
    return sorted(map(str.casefold, some)) == sorted(map(str.casefold, others))


def _test_names(method: str) -> list[str]:
    return [test.name for test in procedure_named(method).tests]


def _same(name: str, planned: Any, used: Any) -> bool:
    if name in BASELINE:
        return same_columns(planned, used)
    return planned == used or (planned is None and used is False)
