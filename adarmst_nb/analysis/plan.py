"""An analysis with every setting fixed in advance, and its file."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from adarmst_nb.analysis.plan_text import plan_paragraph
from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError, listing, unknown
from adarmst_nb.core.files import PathLike
from adarmst_nb.core.results import AdaptiveResult, plain
from adarmst_nb.core.trial import Trial
from adarmst_nb.core.units import YEARS_PER_UNIT, standard_unit
from adarmst_nb.core.yaml_files import check_keys, read_yaml, write_yaml
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.sampling import DEFAULT_SEED, checked_count
from adarmst_nb.inference.search import Grid, Penalty, TauRange, resolve_search
from adarmst_nb.methods.adaptive import (
    OWN_OPTIONS,
    adaptive_rmst,
    checked_test,
    refuse_ignored,
    refuse_too_few,
)

PLAN_FORMAT = 1
_COMMENT = "An adarmst_nb analysis plan. Do not edit it: write a new one with `adarmst plan`."
_SEALS = ("sha256", "fingerprints")


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Every setting of an adaptive analysis. `analysis_plan` and `read_plan` make one.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> plan = ada.analysis_plan((180, 2500), time_unit="days")
    >>> round(plan.run(ada.load_example("colon")).tau)
    1723
    """

    method: str
    test: str
    time_unit: str
    tau_range: tuple[float, float]
    penalty: float | None
    tau_guess: float | None
    grid: tuple[float, ...] | None
    strata: tuple[str, ...]
    pool_strata: int | None
    covariates: tuple[str, ...]
    confidence_level: float
    alternative: str
    n_resamples: int | None
    n_calibrations: int | None
    conservative: bool | None
    seed: int

    def to_dict(self) -> dict[str, Any]:
        """The settings in JSON types. One that the method does not use is None."""
        return plain(self)

    @property
    def sha256(self) -> str:
        """The hash of the settings. It shows that they are unchanged, not when they were fixed."""
        return _digest({"format_version": PLAN_FORMAT} | self.to_dict())

    def paragraph(self) -> str:
        """A draft for the statistical analysis plan."""
        return plan_paragraph(self.to_dict(), self.sha256)

    def write(self, path: PathLike) -> None:
        """Save the plan as YAML. It never replaces a file."""
        if Path(path).exists():
            raise InputError(f"{path} exists, and a plan never replaces a file. Give another name.")
        settings = self.to_dict()
        seals = {"sha256": self.sha256, "fingerprints": _fingerprints(settings)}
        write_yaml({"format_version": PLAN_FORMAT} | settings | seals, path, _COMMENT)

    def run(self, trial: Trial) -> AdaptiveResult:
        """The planned analysis, of a trial read with the plan's strata and covariates."""
        self.check_unit(trial)
        for kind in ("strata", "covariates"):
            found, planned = trial.describe()[kind], getattr(self, kind)
            if not same_columns(found, planned):
                raise InputError(
                    f"The plan has {kind} [{listing(planned)}], and the trial [{listing(found)}]. "
                    f"Read the trial with the plan's {kind}."
                )
        names = ("method", "tau_range", "confidence_level", "alternative")
        options = {name: getattr(self, name) for name in (*names, *OWN_OPTIONS[self.method])}
        pooled = trial.pool_strata(self.pool_strata) if self.pool_strata else trial
        return adaptive_rmst(pooled, rng=self.seed, **options)

    def check_unit(self, trial: Trial) -> None:
        """Refuse a trial whose times are not known to be in the plan's unit."""
        if trial.time_unit is None:
            raise InputError(
                f"The plan's time_unit is {self.time_unit}, and the data name no unit. If they are "
                f"in {self.time_unit}, say so with time_unit={self.time_unit!r}."
            )
        if trial.time_unit != self.time_unit:
            raise InputError(
                f"The plan's time_unit is {self.time_unit}, but the data are in {trial.time_unit}. "
                f"Convert the times to {self.time_unit}."
            )


def analysis_plan(
    tau_range: TauRange,
    *,
    time_unit: str,
    method: str = "ct",
    test: str | None = None,
    penalty: Penalty = None,
    tau_guess: float | None = None,
    grid: Grid = None,
    n: int | None = None,
    strata: Sequence[str] = (),
    pool_strata: int | None = None,
    covariates: Sequence[str] = (),
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    n_resamples: int | None = None,
    n_calibrations: int | None = None,
    conservative: bool = False,
    seed: int = DEFAULT_SEED,
) -> Plan:
    """Fix an analysis before the data are seen, with every default worked out.

    Parameters
    ----------
    tau_range : (float, float)
    time_unit : str
        Data in another unit will be refused.
    test : {"calibrated", "paper"}, optional
        The test that gives the verdict. By default the calibrated one, which hulc lacks.
    n : int, optional
        The planned number of patients, from which dt's default grid follows.
    strata, covariates : sequence of str
        Names of columns.
    pool_strata : int, optional
        Strata with under this many patients in an arm will be merged.

    The others are as in `adaptive_rmst`, whose `rng` is `seed` here.

    Returns
    -------
    Plan

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> plan = ada.analysis_plan((3, 43), time_unit="months", strata=["stage"])
    >>> plan.tau_guess, plan.penalty
    (23.0, 2e-05)
    """
    level = Level(confidence_level, alternative)
    shape: dict[str, Any] = {"penalty": penalty, "tau_guess": tau_guess, "grid": grid}
    draws = {"n_resamples": n_resamples, "n_calibrations": n_calibrations}
    refuse_ignored(method, level, conservative=conservative, **shape, **draws)
    if method == "dt" and grid is None and n is None:
        raise InputError("The default grid depends on the number of patients. Give n= or grid=.")
    if n is not None and (method != "dt" or grid is not None):
        raise InputError("Only the default grid of dt uses n=. Leave it out.")
    unit = _unit(time_unit)
    size = 2 if n is None else checks.whole_number("n", n, least=2)
    search = resolve_search(method, size, tau_range, time_unit=unit, **shape)
    own: dict[str, Any] = {name: checked_count(name, count) for name, count in draws.items()}
    own |= search.settings
    own["conservative"] = checks.flag("conservative", conservative)
    used = ("tau_range", *OWN_OPTIONS[method])
    own = {name: own[name] if name in used else None for name in own | shape}
    test = checked_test(method, test, own)
    count = "n_calibrations" if test == "calibrated" else "n_resamples"
    if own[count] is not None:
        refuse_too_few(count, own[count], level)
    if len(search.grid) == 1:
        raise InputError("A grid of one time is a fixed analysis. Give dt two times or more.")
    if method == "hulc" and covariates:
        raise InputError("hulc cannot adjust for covariates. Leave them out, or choose ct or dt.")
    if pool_strata is not None and not strata:
        raise InputError("There are no strata to pool. Name some, or leave out pool_strata=.")
    return Plan(
        **own,
        **level.settings,
        method=method,
        test=test,
        time_unit=unit,
        strata=_names("strata", strata),
        pool_strata=checks.whole_number("pool_strata", pool_strata or 0) or None,
        covariates=_names("covariates", covariates),
        seed=checks.whole_number("seed", seed),
    )


def read_plan(path: PathLike) -> Plan:
    """Read a plan, and refuse one that was edited.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> plan = ada.analysis_plan((3, 43), time_unit="months")
    >>> plan.write("plan.yaml")
    >>> ada.read_plan("plan.yaml") == plan
    True
    """
    stored = read_yaml(path)
    checks.format_version(f"The plan {path}", stored.get("format_version"), PLAN_FORMAT)
    names = [field.name for field in fields(Plan)]
    keys = ["format_version", *names, *_SEALS]
    check_keys(stored, f"The plan {path}", keys, required=keys)
    settings = {name: stored[name] for name in names}
    plan = Plan(**{k: tuple(v) if isinstance(v, list) else v for k, v in settings.items()})  # type: ignore[arg-type]
    if plan.sha256 != stored["sha256"]:
        pairs = zip(
            names,
            _fingerprints(settings).split(),
            str(stored["fingerprints"]).split(),
            strict=False,
        )
        edited = [name for name, now, then in pairs if now != then] or ["sha256"]
        raise InputError(
            f"The plan {path} was edited after it was written: see {listing(edited)}. Restore it "
            "and give the change as an override, or write a new plan."
        )
    return plan


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


def _fingerprints(settings: Mapping[str, Any]) -> str:
    """A short hash of each setting, so that an edit can be named."""
    return " ".join(_digest(item)[:4] for item in settings.items())


def _unit(text: str) -> str:
    """Any unit will do, such as cycles, unless it looks like a slip for a usual one."""
    if not isinstance(text, str) or not text.strip():
        raise InputError("A plan needs the unit of its times. Give it, as in time_unit='months'.")
    if not standard_unit(text) and get_close_matches(text.casefold(), YEARS_PER_UNIT, cutoff=0.75):
        raise unknown("time unit", text, YEARS_PER_UNIT)
    return standard_unit(text) or text


def same_columns(some: Sequence[str], others: Sequence[str]) -> bool:
    """Neither their order nor their case matters to an analysis."""
    return sorted(map(str.casefold, some)) == sorted(map(str.casefold, others))


def _names(option: str, names: Sequence[str]) -> tuple[str, ...]:
    listed = names.split(",") if isinstance(names, str) else list(names)
    if not all(isinstance(name, str) and name.strip() for name in listed):
        raise InputError(f"{option} is {names!r}. Give the names of columns.")
    return tuple(name.strip() for name in listed)
