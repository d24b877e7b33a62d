"""A plan's file, and its hash.

The hash is of what the file holds, and the file holds only what is set. So a setting that a later
release adds changes neither the hash of an earlier plan nor, while it is unset, its meaning.
"""

import hashlib
import json
import os
from collections.abc import Mapping
from typing import Any, Protocol

from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.files import PathLike, check_outputs, user_path
from adarmst_nb.core.notes import plain
from adarmst_nb.core.settings import check_keys, read_yaml, without_none, write_yaml
from adarmst_nb.inference.procedure import CURRENT_RULES, FIRST_RULES
from adarmst_nb.inference.search import CALIBRATED
from adarmst_nb.io.options import OF_THE_ESTIMAND
from adarmst_nb.io.read import bundled_or_own
from adarmst_nb.methods.registry import TABLE_SETTINGS, analysis_settings

#: In format 4 a plan names the edition of its rules. In 5 a study's hypotheses may have looks, and
#: these keys.
_PLAN_FORMAT, _FORMAT_5_KEYS = 5, {"population", "sensitivity"}
#: A single plan needs to name its rules only if it has one of these, or a calibrated test.
_GOVERNED_BY_RULES = ("strata", "covariates", "subgroups", "looks")
#: Format 3 is for a whole study. Each of its hypotheses holds the settings of format 2.
_STUDY_KEYS = ("population", "arm", "multiplicity", "hypotheses")
#: Format 1 has just these keys, set or not, and knows just these tests.
_FORMAT_1_KEYS = (
    "method", "test", "time_unit", "tau_range", "penalty", "tau_guess", "grid", "strata",
    "pool_strata", "covariates", "confidence_level", "alternative", "n_resamples",
    "n_calibrations", "conservative", "seed",
)  # fmt: skip
_FORMAT_1_TESTS = ("calibrated", "paper")

_SEALS = ("sha256", "fingerprints")
_COMMENT = "An adarmst_nb analysis plan. Do not edit it: write a new one with `adarmst plan`."


class PlanLike(Protocol):
    """A `Plan` or an `EfficacyPlan`, whose modules lie above those that take one."""

    def to_dict(self) -> dict[str, Any]: ...


def settings_of(plan: Any) -> dict[str, Any]:
    """Return the settings of a plan, or of the file that it names. Without one they are empty."""
    if isinstance(plan, str | os.PathLike):
        return read_settings(plan) if plan else {}
    if plan is not None and not hasattr(plan, "sha256"):
        raise InputError(f"plan is {plan!r}. Give a Plan, or the name of its file.")
    return {} if plan is None else _held(plan.to_dict())


def settings_planned(plan: Any) -> dict[str, Any]:
    """Return the settings of a plan for one analysis, and refuse a whole study's plan."""
    if is_for_a_study(planned := settings_of(plan)):
        raise InputError(
            "This plan is for a whole study. Run it with analyze_efficacy, or with the template "
            "efficacy_report."
        )
    return planned


def is_for_a_study(settings: Mapping[str, Any]) -> bool:
    return "hypotheses" in settings


def rules_of(settings: Mapping[str, Any], *, is_of_a_study: bool = False) -> int:
    """Return the edition of the rules that one analysis follows.

    A plan that should name its edition, and does not, was written under the first.
    """
    is_earlier = is_of_a_study or depends_on_rules(settings)
    return settings.get("rules", FIRST_RULES if is_earlier else CURRENT_RULES)


def depends_on_rules(settings: Mapping[str, Any]) -> bool:
    """Tell whether the editions of the rules would run this single plan differently."""
    is_calibrated = settings.get("test") == CALIBRATED.name
    return is_calibrated or any(settings.get(name) for name in _GOVERNED_BY_RULES)


def read_settings(path: PathLike) -> dict[str, Any]:
    """Return the settings in a plan's file, and refuse a file that was edited."""
    path = bundled_or_own(path)
    # The plan is hashed as JSON, in which any name that an edit has added becomes text.
    stored, subject = json.loads(json.dumps(read_yaml(path))), f"The plan {path}"
    if "format_version" not in stored and stored.keys() & {"endpoints", "hypotheses"}:
        raise InputError(
            f"{path} describes a study, but has not been fixed as a plan. Do that first, with "
            f"`adarmst plan {path} -o plan.yaml`."
        )
    version = checks.format_version(subject, stored.get("format_version"), _PLAN_FORMAT)
    held = {name: value for name, value in stored.items() if name not in _SEALS}
    of_analysis = [*_FORMAT_1_KEYS, *analysis_settings(), *TABLE_SETTINGS, *_GOVERNED_BY_RULES]
    known = ["format_version", *of_analysis, *OF_THE_ESTIMAND, "rules", *_STUDY_KEYS, *_SEALS]
    if digest(held) != stored.get("sha256"):
        required = [*_FORMAT_1_KEYS, *_SEALS] if version == 1 else _SEALS
        check_keys(stored, subject, dict.fromkeys(known), required)
        raise InputError(
            f"{subject} was edited after it was written: see {listing(_edited(stored, held))}. "
            "Restore it and give the change as an override, or write a new plan."
        )
    nested = (name for each in held.get("hypotheses", ()) for name in each["analysis"])
    if later := [name for name in dict.fromkeys([*held, *nested]) if name not in known]:
        raise InputError(
            f"{subject} sets {listing(later)}, which this release lacks. Upgrade adarmst_nb."
        )
    del held["format_version"]
    return held


def write_settings(settings: Mapping[str, Any], path: PathLike) -> None:
    """Write a plan's file, sealed with its hash. Refuse to replace a file."""
    check_outputs(path)
    if user_path(path).exists():
        raise InputError(f"{path} exists, and a plan never replaces a file. Give another name.")
    held = _contents(settings)
    marks = _fingerprints(held)
    listed = " ".join(marks.values()) if held["format_version"] == 1 else marks
    write_yaml(held | {"sha256": digest(held), "fingerprints": listed}, path, _COMMENT)


def sha256_of(settings: Mapping[str, Any]) -> str:
    return digest(_contents(settings))


def digest(value: Any) -> str:
    """Return the SHA-256 of a value's JSON."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


def _contents(settings: Mapping[str, Any]) -> dict[str, Any]:
    held = _held(settings)
    return {"format_version": _version_for(held)} | held


def _held(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings as the file holds them."""
    held = plain(without_none(settings))
    return dict.fromkeys(_FORMAT_1_KEYS) | held if _version_for(held) == 1 else held


def _version_for(settings: Mapping[str, Any]) -> int:
    """Return the earliest format that can hold them, so that every release hashes them alike."""
    if is_for_a_study(settings):
        hypotheses = settings["hypotheses"]
        if any(each.keys() & _FORMAT_5_KEYS or "looks" in each["analysis"] for each in hypotheses):
            return 5
        return 4 if "rules" in hypotheses[0]["analysis"] else 3
    if "rules" in settings:
        return 4
    fits_format_1 = settings.keys() <= {*_FORMAT_1_KEYS} and settings["test"] in _FORMAT_1_TESTS
    return 1 if fits_format_1 else 2


def _edited(stored: Mapping[str, Any], held: Mapping[str, Any]) -> list[str]:
    """Return the names of the settings whose fingerprints have changed."""
    then, now = stored["fingerprints"], _fingerprints(held)
    if not isinstance(then, dict):
        then = dict(zip(_FORMAT_1_KEYS, str(then).split(), strict=False))
    return [name for name in now | then if now.get(name) != then.get(name)] or ["sha256"]


def _fingerprints(held: Mapping[str, Any]) -> dict[str, str]:
    """Return a short hash of each setting, so that an edit can be named."""
    return {name: digest([name, held[name]])[:4] for name in held if name != "format_version"}
